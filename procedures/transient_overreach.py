from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Annotated

from hil import Param, Run, Shot
from procedures._elements import PREFAULT_S, only_50, pulse, pulse_for_50_s, skip, trip_threshold

TimeConstant = Annotated[float, Param("Milliseconds", ge=1, le=1000)]

# A full-cycle Fourier filter overreaches most near the first of these.
TAUS_MS = (12, 100)


def transient_overreach(
    run: Run,
    taus_ms: Annotated[Sequence[TimeConstant], Param("Time constants of the offset", min_length=1)] = TAUS_MS,
) -> None:
    """How much less current trips element 50 when it is fully offset, through an ideal CT."""
    settings = only_50(run)
    set_a, limit_pct = settings.instantaneous.pickup_a, run.accuracy.overreach_pct
    margin = 2 * run.accuracy.pickup_pct / 100
    low_a, high_a = set_a * (1 - margin), set_a * (1 + margin)
    description = "Overreach is 100·(threshold with no offset / threshold with full offset − 1) %."
    with run.section("Transient overreach, 50", description):
        duration_s = pulse_for_50_s(run, 1.2 * high_a) if settings.instantaneous.enabled else None
        if duration_s is None:
            return skip(run, "overreach_pct", "Element 50 is off, or 51 would trip during the pulses.")

        def symmetrical(current_a: float) -> Shot:
            return Shot(f"{current_a:.4g} A, no offset", pulse(run, current_a, duration_s), settings)

        def offset(tau_ms: float, current_a: float) -> Shot:
            primary_a = current_a * run.ct.ratio
            case = run.case(
                primary_a, tau_s=tau_ms / 1e3, offset=1, prefault_s=PREFAULT_S, duration_s=duration_s
            )
            return Shot(f"{current_a:.4g} A, τ = {tau_ms:g} ms", case, settings, ideal_ct=True)

        steady = trip_threshold(run, symmetrical, low_a, high_a)
        steady.last.check("threshold_a", steady.current_a, note=steady.note)
        for tau_ms in taus_ms:
            found = trip_threshold(run, partial(offset, tau_ms), low_a / (1 + 2 * limit_pct / 100), high_a)
            found.last.check("threshold_a", found.current_a)
            ratio = steady.current_a / found.current_a if steady.current_a and found.current_a else None
            found.last.check(
                "overreach_pct",
                None if ratio is None else 100 * (ratio - 1),
                high=limit_pct,
                uncertainty=100 * (steady.half_step_a + found.half_step_a) / set_a,
                note=steady.note or found.note,
            )
