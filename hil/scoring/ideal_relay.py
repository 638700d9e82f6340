"""When a relay's settings call for a trip on any waveform.

It shares no code with the relay model on purpose: a mistake in one must not cancel in the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.scoring.curves import FLAT_ABOVE, curve_time_s, reset_time_s
from hil.scoring.timing import Accuracy, Timing
from hil.signals import PRIMARY, SECONDARY, Samples, Signals
from relay_under_test.settings import RelaySettings, TimeOvercurrent

Duty = Literal["must-trip", "must-not-trip", "either", "too-wide"]

_WIDEST_SHARE = 0.5


@dataclass(frozen=True)
class TripWindow(Timing):
    duty: Duty
    """With "either" a trip and no trip are both within the declared accuracy. With "too-wide" the relay must
    trip, but at almost any time. A relay can fail these two, but neither shows that it works."""
    element: str | None
    """The ideal relay's first element to operate: "50" or "51"."""
    starts_before_inception: bool
    trips_before_inception: bool


@dataclass(frozen=True)
class _Pickup:
    """One unbroken time for which an element is picked up."""

    first: int
    progress: Samples
    """Towards a trip, which comes at 1."""
    pace: Samples
    """Progress a second."""


def trip_window(signals: Signals, settings: RelaySettings, accuracy: Accuracy | None = None) -> TripWindow:
    """For the true current: i1_a where the signals have it, otherwise i2_a. The relay starts out reset."""
    accuracy = accuracy or Accuracy()
    rate_hz = signals.rate_hz
    current_a = signals.channels[PRIMARY if PRIMARY in signals.channels else SECONDARY]
    rms_a = fundamental_rms(current_a, rate_hz, settings.frequency_hz)
    error, share, margin_s = accuracy.pickup_pct / 100, accuracy.time_pct / 100, accuracy.time_ms / 1e3
    fast = TimeOvercurrent(curve="definite", **dict(settings.instantaneous))

    ideal: list[tuple[int, str]] = []
    started, soonest, earliest, latest = [], [], [], []
    for name, element in (("50", fast), ("51", settings.time_overcurrent)):
        if not element.enabled:
            continue
        for pickup in _pickups(rms_a, rate_hz, element, settings.reset_ratio):
            ideal += [(at, name) for at in _first(pickup, pickup.progress >= 1)]
        for pickup in _pickups(rms_a / (1 - error), rate_hz, element, settings.reset_ratio):
            started.append(pickup.first)
            due = _first(pickup, pickup.progress + np.maximum(share, pickup.pace * margin_s) >= 1)
            # What a short delay leaves of the margin goes to a relay that measures faster than Fourier.
            spare_s = max(margin_s - element.delay_s, 0.0) if element.curve == "definite" else 0.0
            soonest += due
            earliest += [at - round(spare_s * rate_hz) for at in due]
        for pickup in _pickups(rms_a / (1 + error), rate_hz, element, settings.reset_ratio):
            timed_out_s = np.cumsum(pickup.progress >= 1) / rate_hz
            latest += _first(pickup, (pickup.progress >= 1 + share) & (timed_out_s > margin_s))

    def since_inception_ms(sample: int) -> float:
        return 1e3 * (sample / rate_hz - signals.inception_s)

    expected_ms = since_inception_ms(min(ideal)[0]) if ideal else None
    low_ms = max(since_inception_ms(min(earliest)), 0.0) if earliest else None
    high_ms = since_inception_ms(min(latest)) + accuracy.output_ms if latest else None
    if high_ms is not None and high_ms > since_inception_ms(signals.samples):
        high_ms = None
    return TripWindow(
        expected_ms=expected_ms,
        low_ms=low_ms,
        high_ms=high_ms,
        duty=_duty(low_ms, high_ms, expected_ms or 0.0, accuracy, settings.frequency_hz),
        element=min(ideal)[1] if ideal else None,
        starts_before_inception=any(since_inception_ms(at) < 0 for at in started),
        trips_before_inception=any(since_inception_ms(at) < 0 for at in soonest),
    )


def _duty(
    low_ms: float | None, high_ms: float | None, expected_ms: float, accuracy: Accuracy, frequency_hz: float
) -> Duty:
    if low_ms is None:
        return "must-not-trip"
    if high_ms is None:
        return "either"
    usual_low_ms, usual_high_ms = accuracy.around(max(expected_ms, accuracy.time_ms))
    widest_ms = max(usual_high_ms - usual_low_ms + 1e3 / frequency_hz, _WIDEST_SHARE * expected_ms)
    return "must-trip" if high_ms - low_ms <= widest_ms else "too-wide"


def fundamental_rms(current_a: Samples, rate_hz: float, frequency_hz: float) -> Samples:
    """By Fourier over the cycle that ends at each sample, with no current before the first."""
    number = np.arange(len(current_a))
    a_cycle = rate_hz / frequency_hz
    turned = current_a * np.exp(-2j * np.pi * number / a_cycle)
    integral = np.cumsum(turned) - turned / 2
    cycle_ago = np.interp(number - a_cycle, number, integral, left=0)
    return np.asarray(np.abs(integral - cycle_ago) * math.sqrt(2) / a_cycle)


def _first(pickup: _Pickup, reached: np.ndarray) -> list[int]:
    """The sample at which a condition first holds, or nothing."""
    return [pickup.first + int(np.argmax(reached))] if reached.any() else []


def _pickups(
    rms_a: Samples, rate_hz: float, element: TimeOvercurrent, reset_ratio: float
) -> Iterator[_Pickup]:
    multiple = rms_a / element.pickup_a
    # Between dropout and pickup, the element stays as the last sample outside that band left it.
    decisive = np.where((multiple > 1) | (multiple < reset_ratio), np.arange(len(multiple)), 0)
    picked_up = multiple[np.maximum.accumulate(decisive)] > 1
    edges = np.flatnonzero(np.diff(np.concatenate(([0], picked_up, [0]))))
    pace = _pace(multiple, element, rate_hz)
    reset_s = reset_time_s(element, 0.0)
    kept, dropped = 0.0, 0
    for first, end in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        if element.reset == "inverse":
            kept = max(kept - float(np.sum(1 - multiple[dropped:first] ** 2)) / (rate_hz * reset_s), 0.0)
        elif (first - dropped) / rate_hz >= reset_s:
            kept = 0.0
        progress = kept + np.cumsum(pace[first:end]) / rate_hz
        yield _Pickup(first, progress, pace[first:end])
        kept, dropped = min(float(progress[-1]), 1.0), end


def _pace(multiple: Samples, element: TimeOvercurrent, rate_hz: float) -> Samples:
    """One over the closed-form operate time, which is smooth enough to read from a table."""
    if element.curve == "definite":
        return np.full(len(multiple), 1 / max(element.delay_s, 0.5 / rate_hz))
    table = np.geomspace(1, FLAT_ABOVE, 400)
    pace = [1 / (curve_time_s(element, each * element.pickup_a) or math.inf) for each in table]
    return np.interp(multiple, table, pace)
