"""Whether one measurement got worse from run A to run B."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hil.reports.outcome import FAILING
from hil.results.model import Measurement, RunResults
from hil.results.wording import format_limits, verdict_word

Effect = Literal["worse", "changed", "better"]
Finding = tuple[Effect, str]

OPERATE_TIME = "operate_time_ms"
ERROR_PCT, NOISY_ERROR_PCT = 0.5, 3.0
"""The default tolerances of an error: between runs with the same noise, and between any others."""
TRIP_COUNTS = ("false_trips", "missed_trips", "changed_outcomes")
_RANKS = {"pass": 0, "marginal": 1, "fail": 2, "not-measured": 2}
_MS_PER_UNIT = {"ms": 1.0, "s": 1e3}
_LONG_TIME_MS = 100.0
_LESS_IS_BETTER = ("underreach", "overreach", "instructions", "needed_", "false_", "missed_")
# Rounding in a stored float is no change, even at a tolerance of zero.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Tolerances:
    """How much worse a value may get and still be no regression."""

    time_ms: float
    """It grows in proportion for times past 100 ms."""
    error_pct: float
    """Percentage points, for errors and for any value in per cent that has no limits."""
    other_pct: float
    """Of the room that the limits give, or of A's value where there are none."""
    named: Mapping[str, float] = field(default_factory=dict)
    """By measurement name, in its own unit."""

    def of(self, a: Measurement, b: Measurement) -> float:
        for name in (a.name, base_name(a)):
            if name in self.named:
                return self.named[name]
        size = abs(a.value or 0.0)
        if ms := _MS_PER_UNIT.get(a.unit):
            return self.time_ms / ms * max(1.0, size * ms / _LONG_TIME_MS)
        if a.unit == "%" and ("error" in a.name or (a.low is None and a.high is None)):
            return self.error_pct
        if a.low is not None and a.high is not None:
            size = (a.high - a.low) / 2
        elif a.high is not None:
            size = abs(a.high)
        elif a.low is not None:
            size = abs((a.value or 0.0) - a.low)
        return max(size * self.other_pct / 100, math.hypot(a.uncertainty or 0.0, b.uncertainty or 0.0))


def same_noise(a: RunResults, b: RunResults) -> bool:
    return a.simulated and b.simulated and a.seed == b.seed


def base_name(measurement: Measurement) -> str:
    """Without its group."""
    return measurement.name.rpartition(".")[2]


def is_judged(measurement: Measurement) -> bool:
    return measurement.verdict in _RANKS


def is_time(measurement: Measurement) -> bool:
    return measurement.unit in _MS_PER_UNIT


def limits_differ(a: Measurement, b: Measurement) -> bool:
    return (a.low, a.high) != (b.low, b.high) and format_limits(a) != format_limits(b)


def assess(a: Measurement | None, b: Measurement | None, tolerances: Tolerances) -> Finding | None:
    """None if nothing changed by more than its tolerance. A side that lacks the measurement is None."""
    if a is None:
        return ("worse", "new failure") if b and b.verdict in FAILING else ("changed", "only in B")
    if b is None:
        return ("changed", "only in A") if a.verdict == "not-applicable" else ("worse", "no longer taken")
    if a.unit != b.unit:
        return "worse", "another unit, so not comparable"
    of_value, of_verdict = _value_finding(a, b, tolerances), _verdict_finding(a, b)
    if of_value is None or of_verdict is None:
        return of_value or of_verdict
    if of_verdict[0] == "better" and not limits_differ(a, b) and b.value is not None:
        # Against the same limits the verdict knows best: a trip that came too early is now rightly later.
        return of_verdict
    effects = (of_value[0], of_verdict[0])
    return "worse" if "worse" in effects else of_verdict[0], f"{of_value[1]}; {of_verdict[1]}"


def _verdict_finding(a: Measurement, b: Measurement) -> Finding | None:
    if a.verdict == b.verdict:
        return None
    words = f"{verdict_word(a.verdict)} to {verdict_word(b.verdict)}".lower()
    if not is_judged(a):
        return "worse" if b.verdict in FAILING else "changed", words
    if not is_judged(b):
        return "worse", "no longer judged"
    if _RANKS[b.verdict] == _RANKS[a.verdict]:
        return "changed", words
    return "worse" if _RANKS[b.verdict] > _RANKS[a.verdict] else "better", words


def _value_finding(a: Measurement, b: Measurement, tolerances: Tolerances) -> Finding | None:
    is_trip = base_name(a) == OPERATE_TIME
    if a.value is None:
        if b.value is None:
            return None
        if is_trip:
            return "changed" if is_judged(b) else "worse", "trips now"
        return "changed", "has a value now"
    if b.value is None:
        return "worse", "no longer trips" if is_trip else "no longer measured"

    allowed = tolerances.of(a, b) + _ROUNDING * abs(a.value)
    rise = b.value - a.value
    if abs(rise) <= allowed:
        return None
    if a.low is not None and a.high is None:
        return ("worse", "lower") if rise < 0 else ("better", "higher")
    if is_time(a) and "error" not in a.name:
        return _time_finding(a, a.value, b.value)
    if (target := _target(a)) is not None:
        own_target = _target(b)
        loss = abs(b.value - (target if own_target is None else own_target)) - abs(a.value - target)
        if abs(loss) <= allowed:
            return "changed", "as far from its target"
        return ("worse", "less accurate") if loss > 0 else ("better", "more accurate")
    if a.high is not None or any(word in a.name for word in _LESS_IS_BETTER):
        if a.expected is not None and max(a.value, b.value) <= a.expected + allowed:
            return "changed", "higher" if rise > 0 else "lower"
        return ("worse", "higher") if rise > 0 else ("better", "lower")
    return "changed", "higher" if rise > 0 else "lower"


def _time_finding(a: Measurement, a_value: float, b_value: float) -> Finding:
    """An element with a set delay has a lower limit above zero, and aims at its expected time."""
    due = a.expected if a.low is not None and a.low > 0 else None
    closer = due is not None and abs(b_value - due) < abs(a_value - due)
    if b_value > a_value:
        return ("better", "later, and closer to the set time") if closer else ("worse", "slower")
    return ("better", "faster") if due is None or closer else ("changed", "faster, further from the set time")


def _target(measurement: Measurement) -> float | None:
    """The best value, where one can be too low as well as too high."""
    low, high, expected = measurement.low, measurement.high, measurement.expected
    if expected is not None and (low is not None or high is None):
        return expected
    if "error" in measurement.name:
        return 0.0
    if low is not None and high is not None and low != 0:
        return (low + high) / 2
    return None
