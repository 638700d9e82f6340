"""The checks of `firmware-validation` for the method `tertiary-adaptive`."""

from __future__ import annotations

import math
from functools import partial

from hil import Case, Run, Shot
from procedures import _stream_probes as probes
from procedures._elements import skip
from procedures._firmware_checks import Checks, expect_as_python
from procedures.ct_saturation import REMANENCE_ERROR_PCT

METHOD = "tertiary-adaptive"
# The method's 3 %, and as much again for the anti-alias filter's delay, which a bench counts as error.
SETTLED_ERROR_PCT = 6.0


def adaptive_faults(run: Run) -> list[Shot]:
    """Empty for a firmware without the method."""
    assert run.firmware
    if METHOD not in run.firmware.identity.methods:
        return []
    shots, rated_a = [], run.ct.rated_primary_a
    held = min(run.ct.design.max_remanence, 0.8) if run.ct.hysteretic else 0.8
    for frequency_hz, multiple, inductive, remanence in (
        (60, 10, False, -held),
        (60, 4, False, 0.75 * held),
        (50, 6, True, 0.75 * held),
    ):
        burden = {"burden_ohm": 0.25, "burden_h": 2.39 / (math.tau * frequency_hz)} if inductive else {}
        case = run.case(multiple * rated_a, remanence=remanence, duration_s=0.1, **burden)
        kind = "inductive" if inductive else "resistive"
        label = f"{multiple} × rated, {kind}, remanence {100 * remanence:+.0f} %, {frequency_hz} Hz"
        stimulus = Case(frequency_hz=frequency_hz, fault=case.fault, ct=case.ct)
        shots.append(Shot(label, stimulus, run.settings_with(method=METHOD, frequency_hz=frequency_hz)))
    return shots


def check_adaptive(checks: Checks) -> None:
    shots = adaptive_faults(checks.run)
    if not shots:
        skip(checks.run, "max_error_pct", f"The firmware reports no method '{METHOD}'.")
    for shot in shots:
        settled = partial(probes.error_from, 1 / shot.stimulus.frequency_hz)
        result = checks.fire(shot, python=probes.difference_from_python, settled=settled)
        expect_as_python(result)
        result.expect_error(REMANENCE_ERROR_PCT)
        note = "After the first cycle."
        result.check(
            "settled_error_pct",
            result.probes["settled"],
            high=SETTLED_ERROR_PCT,
            uncertainty=result.error_uncertainty_pct,
            note=note,
        )
