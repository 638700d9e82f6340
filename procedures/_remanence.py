"""Flux left in a core: how reclosing adds to it, and what a report must say about it."""

from __future__ import annotations

import math

from hil import CT, Run


def hysteretic(ct: CT, remanence: float = 0.0) -> CT:
    return ct.model_copy(update={"hysteretic": True}).with_burden(remanence=remanence)


def dead_time_in_step_s(clear_after_s: float, at_least_s: float, frequency_hz: float) -> float:
    """Reclosing a whole number of cycles after inception repeats the offset, so the two fluxes add."""
    cycles = math.ceil((clear_after_s + at_least_s) * frequency_hz - 1e-6)
    return cycles / frequency_hz - clear_after_s


def note_blind_compensator(run: Run, remanence: float) -> None:
    if remanence and run.settings.method == "tertiary":
        run.note(
            "The compensator 'tertiary' assumes no remanence, so here it may do harm as well as good. "
            "Compare a run with method=none."
        )
