"""Probes that compare a firmware's ADC stream with what the bench injected. None: it cannot be told."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hil import Capture

ADC_STEPS = 4096
SETTLE_S = 0.002

_Samples = NDArray[np.float64]


def _during(capture: Capture, start_s: float) -> tuple[_Samples, dict[str, _Samples]] | None:
    """The stream from `start_s` to the end of the stimulus, with its times on the DAQ's clock."""
    if capture.stream is None or capture.clock is None:
        return None
    time_s = capture.clock.time_s(capture.stream.numbers)
    inside = (time_s >= start_s) & (time_s < capture.end_s - SETTLE_S)
    if np.count_nonzero(inside) < 16:
        return None
    return time_s[inside], {name: values[inside] for name, values in capture.stream.channels.items()}


def adc_fit(capture: Capture) -> dict[str, dict[str, float]]:
    """For each input, a least-squares fit of its samples to the read-back, its slope and a constant."""
    fits: dict[str, dict[str, float]] = {}
    time_s, streamed = _during(capture, capture.inception_s + SETTLE_S) or (np.zeros(0), {})
    for name in streamed.keys() & capture.channels.keys():
        injected = capture.channels[name]
        slope = np.gradient(injected) * capture.rate_hz
        columns = [np.interp(time_s, capture.time_s, wave) for wave in (injected, slope)]
        # The last column takes up the error in the fitted clock's drift, which is not the ADC's noise.
        basis = np.column_stack([*columns, np.ones(len(time_s)), columns[1] * (time_s - time_s.mean())])
        in_phase, quadrature, offset, _ = weights = np.linalg.lstsq(basis, streamed[name], rcond=None)[0]
        omega = columns[1].std() / columns[0].std()
        step = 2 * capture.nameplate.full_scale(name) / ADC_STEPS
        noise = (streamed[name] - basis @ weights).std()
        # Twice the standard error of a mean; over the tone's rms, that of its gain and of its phase.
        spread = 2 * noise / np.sqrt(len(time_s))
        fits[name] = {
            "gain_error_pct": 100 * (np.copysign(np.hypot(in_phase, quadrature * omega), in_phase) - 1),
            "delay_us": 1e6 * np.arctan2(-quadrature * omega, in_phase) / omega,
            "offset_steps": offset / step,
            "noise_steps": noise / step,
            "u_gain_error_pct": 100 * spread / columns[0].std(),
            "u_delay_us": 1e6 * spread / columns[1].std(),
            "u_offset_steps": spread / step,
            "u_noise_steps": spread / np.sqrt(2) / step,
        }
    return fits


def clipping(capture: Capture) -> dict[str, float] | None:
    """Where the current is well past the range, the samples must rest at its end, and not wrap round."""
    found = _during(capture, capture.inception_s)
    if found is None:
        return None
    time_s, streamed = found
    range_a = capture.nameplate.range_a
    injected = np.interp(time_s, capture.time_s, capture.channels["i2_a"])
    past = np.abs(injected) > 1.08 * range_a
    if not past.any():
        return None
    end_a = np.copysign(range_a, injected[past])
    return {
        name: 100 * np.abs(streamed[name][past] - end_a).max() / range_a for name in ("i2_a", "compensated_a")
    }


def difference_from_python(capture: Capture) -> float | None:
    """The firmware's compensated current against Python's on the same samples, in percent of the peak."""
    reference = capture.reference_compensation()
    if reference is None or capture.stream is None:
        return None
    difference = np.abs(capture.stream.channels["compensated_a"] - reference).max()
    return float(100 * difference / np.abs(reference).max()) if reference.any() else None


def error_from(start_s: float, capture: Capture) -> float | None:
    """The largest sample error from `start_s` after inception to the end of the stimulus."""
    found = _during(capture, capture.inception_s + start_s)
    if found is None or not capture.reference_peak_a:
        return None
    time_s, streamed = found
    true_a = np.interp(time_s, capture.time_s, capture.channels["i1_a"])
    return float(100 * np.abs(streamed["compensated_a"] - true_a).max() / capture.reference_peak_a)


def link_health(capture: Capture) -> dict[str, float | None]:
    """The firmware's counters, and how its stream and events agree with what the DAQ saw."""
    stream, clock = capture.stream, capture.clock
    health: dict[str, float | None] = dict(capture.status)
    if stream is None or clock is None:
        return health
    length_s = len(capture.time_s) / capture.rate_hz
    time_s = clock.time_s(stream.numbers)
    inside = np.count_nonzero((time_s >= 0) & (time_s < length_s))
    # The shot's first and last sample may fall either side of its ends.
    health["lost_samples"] = max(int(np.diff(stream.numbers).sum()) + 1 - len(time_s), 0) or max(
        int(length_s / clock.period_s) - 1 - int(inside), 0
    )
    health["clock_error_ppm"] = 1e6 * (1 / (clock.period_s * 128 * capture.settings.frequency_hz) - 1)
    health["length_s"], health["frequency_hz"] = length_s, capture.settings.frequency_hz
    health["unmatched_events"] = sum(_unmatched(capture, name) for name in ("start", "trip"))
    return health


def _unmatched(capture: Capture, name: str) -> int:
    """Whether a contact operated with no event just before it, or an event told of one that never did."""
    if name not in capture.contacts or capture.clock is None:
        return 0
    numbers = np.array([n for n, event, active in capture.events if event == name and active], dtype=np.int64)
    told_s = capture.clock.time_s(numbers)
    told_s = told_s[told_s < capture.end_s]
    seen_s = capture.contacts[name].operations_s
    if not len(told_s):
        return int(any(time_s < capture.end_s for time_s in seen_s))
    return int(not any(-0.001 < time_s - told_s[0] < 0.02 for time_s in seen_s))
