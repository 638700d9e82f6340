"""The operate times that a relay's settings and its declared accuracy allow."""

from __future__ import annotations

from dataclasses import dataclass

from pydantic import Field

from hil.inputs.validation import Value
from hil.scoring.curves import curve_time_s, operate_time_s
from relay_under_test.settings import RelaySettings


class Accuracy(Value):
    """What the relay's data sheet declares. Limits derive from it."""

    pickup_pct: float = Field(2.5, gt=0, le=20, description="Pickup accuracy")
    reset_ratio: float = Field(0.02, gt=0, le=0.2, description="Allowed departure from the set ratio")
    time_pct: float = Field(5.0, gt=0, le=50, description="Timing accuracy, or time_ms if that is more")
    time_ms: float = Field(20.0, gt=0, le=500)
    start_cycles: float = Field(1.25, gt=0, le=10, description="Longest time to measure a fault")
    output_ms: float = Field(8.0, ge=0, le=100, description="Longest time for a contact to close")
    overreach_pct: float = Field(20.0, gt=0, le=100, description="Transient overreach, at any X/R")

    def start_ms(self, frequency_hz: float) -> float:
        """The longest time from inception to the contact of an element with no delay."""
        return 1e3 * self.start_cycles / frequency_hz + self.output_ms

    def around(self, time_ms: float) -> tuple[float, float]:
        """The earliest and latest contact for an element that should take `time_ms`."""
        margin_ms = max(self.time_pct / 100 * time_ms, self.time_ms)
        return max(0.0, time_ms - margin_ms), time_ms + margin_ms + self.output_ms


@dataclass(frozen=True)
class Timing:
    """Milliseconds from inception."""

    expected_ms: float | None
    """By the closed form; None if the settings call for no trip."""
    low_ms: float | None
    """None if any trip is a false one."""
    high_ms: float | None
    """None if the relay need not trip."""


def timing(settings: RelaySettings, accuracy: Accuracy, current_a: float, offset: bool = False) -> Timing:
    """For a steady rms current; `offset` allows for the overreach that a DC offset causes."""
    error = accuracy.pickup_pct / 100
    most_a = current_a * (1 + error) * (1 + accuracy.overreach_pct / 100 if offset else 1)
    least_a = current_a * (1 - error)
    earliest: list[float] = []
    latest: list[float] = []

    fast = settings.instantaneous
    if fast.enabled:
        low_ms, high_ms = accuracy.around(1e3 * fast.delay_s)
        start_ms = 1e3 * fast.delay_s + accuracy.start_ms(settings.frequency_hz)
        if most_a > fast.pickup_a:
            earliest.append(low_ms)
        if least_a > fast.pickup_a:
            latest.append(max(high_ms, start_ms) if fast.delay_s else start_ms)

    # Timing accuracy is declared from twice pickup. Below that, the curve magnifies the pickup's error.
    slow = settings.time_overcurrent
    near_pickup = current_a < 2 * slow.pickup_a * (1 - 1e-9)
    if (time_s := curve_time_s(slow, most_a if near_pickup else current_a)) is not None:
        earliest.append(accuracy.around(1e3 * time_s)[0])
    if (time_s := curve_time_s(slow, least_a if near_pickup else current_a)) is not None:
        latest.append(accuracy.around(1e3 * time_s)[1])

    expected_s = operate_time_s(settings, current_a)
    expected_ms = None if expected_s is None else 1e3 * expected_s
    return Timing(expected_ms, min(earliest, default=None), min(latest, default=None))
