"""The decision rule: from a value and its limits to a verdict, and from verdicts to a run's."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hil.errors import BadInput
from hil.results.model import Measurement, RunVerdict, ShotResults, Verdict

_UNITS = {"ms": "ms", "s": "s", "us": "µs", "pct": "%", "a": "A", "v": "V", "wb": "Wb", "ohm": "Ω"}
_UNITS |= {"hz": "Hz", "deg": "°", "ppm": "ppm", "bytes": "B"}


def unit_in(name: str) -> str:
    """The unit that a measurement's name ends in."""
    return _UNITS.get(name.rpartition("_")[2], "") if "_" in name else ""


def judged(
    name: str,
    value: float | None,
    low: float | None = None,
    high: float | None = None,
    *,
    unit: str | None = None,
    expected: float | None = None,
    uncertainty: float | None = None,
    note: str = "",
) -> Measurement:
    for limit in (low, high):
        if limit is not None and not math.isfinite(limit):
            raise BadInput(f"{name}: a limit must be a finite number, not {limit}")
    if low is not None and high is not None and low > high:
        raise BadInput(f"{name}: the low limit {low:g} is above the high limit {high:g}")
    value = float(value) if value is not None and math.isfinite(value) else None
    uncertainty = None if uncertainty is None else abs(uncertainty)
    return Measurement(
        name=name,
        value=value,
        unit=unit_in(name) if unit is None else unit,
        low=low,
        high=high,
        verdict=_verdict(value, low, high, uncertainty or 0.0),
        expected=expected,
        uncertainty=uncertainty,
        note=note,
    )


def _verdict(value: float | None, low: float | None, high: float | None, uncertainty: float) -> Verdict:
    if low is None and high is None:
        return "info"
    if value is None:
        return "not-measured"
    margin = min(math.inf if low is None else value - low, math.inf if high is None else high - value)
    if margin < 0:
        return "fail"
    return "marginal" if margin < uncertainty else "pass"


def run_verdict(shots: Sequence[ShotResults]) -> tuple[RunVerdict, str]:
    """The verdict of a run that reached its end, and the reason if it is not a pass."""
    verdicts = [measurement.verdict for shot in shots for measurement in shot.measurements]
    failed, missing = verdicts.count("fail"), verdicts.count("not-measured")
    limited = failed + missing + verdicts.count("pass") + verdicts.count("marginal")
    if not shots:
        return "fail", "The procedure fired no shots."
    if not limited:
        return "fail", "Nothing was judged: no measurement that applies had a limit."
    if failed or missing:
        parts = [f"{failed} failed"] * bool(failed) + [f"{missing} could not be taken"] * bool(missing)
        return "fail", f"Of {limited} measurements with limits, {' and '.join(parts)}."
    return "pass", ""
