"""Testing one overcurrent element at a time."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hil import RelaySettings, Result, Run, Shot, State, States

PREFAULT_S = 0.03
OVERRUN_S = 0.05


def deviation(values: Sequence[float]) -> float | None:
    """The sample's standard deviation, as in the report's own statistics."""
    return statistics.stdev(values) if len(values) > 1 else None


def only_51(run: Run, **changes: Any) -> RelaySettings:
    """Settings with element 50 off, as a lab would have them. A relay that cannot be set keeps its own."""
    if not run.can_set_relay:
        return run.settings
    return run.settings_with(instantaneous={"enabled": False}, time_overcurrent=changes)


def only_50(run: Run) -> RelaySettings:
    return run.settings_with(time_overcurrent={"enabled": False}) if run.can_set_relay else run.settings


def pulse(run: Run, current_a: float, duration_s: float, angle_deg: float = 0.0) -> States:
    """No current, then a steady one with no offset."""
    states = [State(0.0, PREFAULT_S), State(current_a, duration_s)]
    return States(run.settings.frequency_hz, states, run.ct, angle_deg=angle_deg)


def pulse_for_50_s(run: Run, highest_a: float) -> float | None:
    """A pulse long enough for 50 to trip, or None if 51 could trip in one too."""
    settings = only_50(run)
    latest_ms = run.accuracy.around(1e3 * settings.instantaneous.delay_s)[1]
    duration_ms = latest_ms + 2 * run.accuracy.start_ms(settings.frequency_hz)
    if not run.can_set_relay:
        slow_ms = run.timing(highest_a, run.settings_with(instantaneous={"enabled": False})).low_ms
        if slow_ms is not None and slow_ms < duration_ms + 50:
            return None
    return duration_ms / 1e3


@dataclass(frozen=True)
class Threshold:
    current_a: float | None
    """None if it is outside the range searched."""
    half_step_a: float
    last: Result
    """The last shot of the search, which carries its measurements."""
    note: str = ""


def trip_threshold(run: Run, shot_at: Callable[[float], Shot], low_a: float, high_a: float) -> Threshold:
    """The least current that trips, by bisection to a tenth of the declared pickup accuracy."""

    def fire(current_a: float) -> Result:
        result = run.fire(shot_at(current_a))
        result.check("operate_time_ms", result.operate_time_ms)
        return result

    if not (last := fire(high_a)).tripped:
        return Threshold(None, 0.0, last, f"No trip at {high_a:.4g} A, the top of the search.")
    if (last := fire(low_a)).tripped:
        return Threshold(None, 0.0, last, f"A trip at {low_a:.4g} A, the bottom of the search.")
    while high_a - low_a > low_a * run.accuracy.pickup_pct / 1000:
        middle_a = (low_a + high_a) / 2
        last = fire(middle_a)
        low_a, high_a = (low_a, middle_a) if last.tripped else (middle_a, high_a)
    return Threshold((low_a + high_a) / 2, (high_a - low_a) / 2, last)


def skip(run: Run, name: str, why: str) -> None:
    """Put on record a measurement that this relay or bench cannot have, with a shot of no current."""
    run.fire(Shot(f"No current, in place of {name}", pulse(run, 0.0, PREFAULT_S))).not_applicable(name, why)
