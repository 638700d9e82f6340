from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated

from hil import BadInput, Case, Param, Result, Run
from procedures._elements import OVERRUN_S
from procedures._faults import PAPER_INDUCTIVE_PCT, PAPER_RESISTIVE_PCT, judge_fault, with_reference

Currents = Annotated[
    Sequence[Annotated[float, Param("Amperes", gt=0)]],
    Param("Primary rms fault currents; by default 4, 6 and 10 times the CT's rating"),
]
Burdens = Annotated[Sequence[float | str], Param("Burdens, such as 2.4 or 0.25+j2.39", min_length=1)]
Inceptions = Annotated[Sequence[float], Param("Source voltage angles at inception", min_length=1)]

# Burden, and the paper's largest error without and with compensation.
PAPER = (("2.4", 119.87, PAPER_RESISTIVE_PCT), ("0.25+j2.39", 41.74, PAPER_INDUCTIVE_PCT))
PAPER_FAULT_A = 4.0
PAPER_LOAD_A = 0.055
PAPER_TITLE = "Correção de correntes distorcidas no enrolamento secundário de TCs"
BURDENS = tuple(burden for burden, _, _ in PAPER)
INCEPTIONS_DEG = (0.0, 90.0)
SHORTEST_FAULT_S = 0.25
MAX_DELAY_MS = 5.0
REMANENCES = (-0.8, -0.4, 0.4, 0.8)
REMANENCE_ERROR_PCT = 15.0


@dataclass(frozen=True)
class _Fault:
    label: str
    case: Case
    error_pct: float


def ct_saturation(
    run: Run,
    currents_a: Currents = (),
    burdens_ohm: Burdens = BURDENS,
    inceptions_deg: Inceptions = INCEPTIONS_DEG,
    remanence: Annotated[float, Param("Of saturation flux", ge=-1, le=1)] = 0.0,
    max_delay_ms: Annotated[float, Param("How far the CT may move the trip", gt=0)] = MAX_DELAY_MS,
    max_error_pct: Annotated[
        float | None, Param("Limit on the sample error; by default the paper's for such a burden", gt=0)
    ] = None,
) -> None:
    """Operate time and sample error through a saturating CT, over current, burden and inception.

    Each fault is fired twice: through an ideal CT, and through the real one.
    """
    faults = planned_faults(run, currents_a, burdens_ohm, inceptions_deg, remanence, max_error_pct)
    with run.section("CT saturation", "Each fault goes through an ideal CT first, then the real one."):
        _fire(run, faults, max_delay_ms)
        if run.ct.preset != "pereira":
            run.note("The paper's two cases are left out, since they need its CT.")
            return
    with run.section("The paper's cases", f"Pereira, Guerra and da Costa, “{PAPER_TITLE}”, 2012."):
        _paper_cases(run, max_delay_ms)


def planned_faults(
    run: Run,
    currents_a: Sequence[float],
    burdens_ohm: Sequence[float | str],
    inceptions_deg: Sequence[float],
    remanence: float = 0.0,
    max_error_pct: float | None = None,
) -> list[_Fault]:
    """Every combination. If the bench cannot inject one of them, this refuses them all."""
    faults = []
    currents_a = currents_a or [multiple * run.ct.rated_primary_a for multiple in (4, 6, 10)]
    for current_a, burden, inception_deg in product(currents_a, burdens_ohm, inceptions_deg):
        impedance = _impedance(burden)
        usual_pct = PAPER_INDUCTIVE_PCT if impedance.imag > impedance.real else PAPER_RESISTIVE_PCT
        case = _case(run, current_a, impedance, inception_deg=inception_deg, remanence=remanence)
        label = f"{current_a:g} A, {burden} Ω, {inception_deg:g}°"
        faults.append(_Fault(label, case, max_error_pct or usual_pct))
    run.vet(shot for fault in faults for shot in with_reference(fault.label, fault.case))
    return faults


def planned_remanence(run: Run, burdens_ohm: Sequence[float | str]) -> list[_Fault]:
    """Faults on a magnetised core, if the relay's method claims to cope with one."""
    if run.settings.method != "tertiary-adaptive":
        return []
    faults = []
    current_a = 6 * run.ct.rated_primary_a
    held = run.ct.design.max_remanence / max(REMANENCES) if run.ct.hysteretic else 1.0
    for burden, remanence in product(burdens_ohm, (min(held, 1.0) * each for each in REMANENCES)):
        case = _case(run, current_a, _impedance(burden), remanence=round(remanence, 6))
        label = f"{current_a:g} A, {burden} Ω, remanence {100 * remanence:+.0f} %"
        faults.append(_Fault(label, case, REMANENCE_ERROR_PCT))
    run.vet(shot for fault in faults for shot in with_reference(fault.label, fault.case))
    return faults


def remanence_cases(run: Run, faults: list[_Fault]) -> None:
    if faults:
        with run.section("Remanence", "The core starts with a flux that the relay is not told."):
            _fire(run, faults, MAX_DELAY_MS)


def _paper_cases(run: Run, max_delay_ms: float) -> None:
    faults = [
        _Fault(
            f"Paper, {burden} Ω", _case(run, PAPER_FAULT_A, _impedance(burden), load_a=PAPER_LOAD_A), limit
        )
        for burden, _, limit in PAPER
    ]
    rows = [
        (burden, real.uncompensated_error_pct, uncompensated, real.max_error_pct, compensated)
        for (burden, uncompensated, compensated), real in zip(
            PAPER, _fire(run, faults, max_delay_ms), strict=True
        )
    ]
    columns = ("Burden (Ω)", "Secondary, here", "Secondary, paper", "Compensated, here", "Compensated, paper")
    run.table("Largest sample error (%)", columns, rows)
    run.note(
        f"The paper does not state its fault current. These shots use {PAPER_FAULT_A:g} A, as its plots "
        "suggest; no one current gives both of its uncompensated figures, and none was fitted to them."
    )


def _fire(run: Run, faults: list[_Fault], max_delay_ms: float) -> list[Result]:
    results = []
    for fault in faults:
        ideal, real = run.fire_all(with_reference(fault.label, fault.case))
        judge_fault(run, fault.case, ideal, real, max_delay_ms, fault.error_pct)
        results.append(real)
    return results


def _case(run: Run, current_a: float, burden: complex, **more: float) -> Case:
    burden_h = burden.imag / (math.tau * run.settings.frequency_hz)
    # A fault that ended before the trip was due would pass a relay that never trips.
    latest_ms = run.timing(current_a / run.ct.ratio, offset=True).high_ms or 0.0
    duration_s = max(SHORTEST_FAULT_S, latest_ms / 1e3 + OVERRUN_S)
    return run.case(current_a, burden_ohm=burden.real, burden_h=burden_h, duration_s=duration_s, **more)


def _impedance(burden: float | str) -> complex:
    text = re.sub(r"j([\d.]+)", r"\1j", re.sub(r"\s|Ω|ohms?", "", str(burden)).replace(",", ".").lower())
    try:
        return complex(text)
    except ValueError:
        raise BadInput(f"burdens_ohm: '{burden}' is no impedance; write it as 2.4 or 0.25+j2.39") from None
