from __future__ import annotations

from pathlib import Path
from typing import Annotated

from hil import BadInput, NetworkCase, Param, Run, load_case
from procedures._faults import PAPER_RESISTIVE_PCT, judge_fault, with_reference
from procedures._line_fault import fire_line_fault


def single_shot(
    run: Run,
    case: Annotated[Path | None, Param("Case file; without one, a 4 A fault through the run's CT")] = None,
    ct: Annotated[str | None, Param("CT preset or file; a case file names its own")] = None,
    max_delay_ms: Annotated[float, Param("How far the CT may move the trip", gt=0)] = 5.0,
    max_error_pct: Annotated[float, Param("Limit on the sample error", gt=0)] = PAPER_RESISTIVE_PCT,
) -> None:
    """One fault from a case file, against the relay's settings and an ideal CT."""
    fault = load_case(case) if case else run.case(4 * run.ct.rated_primary_a)
    if ct and run.ct.identify() != fault.ct.identify():
        raise BadInput(
            f"ct: {case} has its own CT, {fault.ct.name}; to test {ct}, name it in that file's [ct]"
        )
    label = case.stem if case else "4 times rated current"
    if isinstance(fault, NetworkCase):
        return fire_line_fault(run, label, fault, max_delay_ms, max_error_pct)
    ideal, real = run.fire_all(with_reference(label, fault))
    judge_fault(run, fault, ideal, real, max_delay_ms, max_error_pct)
