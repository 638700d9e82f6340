"""Line frequency, fault inception and faulted phase, as the samples show them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.records.resample import interpolate
from hil.records.stretches import Stretch
from hil.signals import Samples

_LEAST_RISE = 1.2
"""A fault lifts a phase's rms by this factor from one cycle to the next,"""
_LEAST_SHARE = 0.1
"""and by this share of the largest rms, which keeps out noise and the switching of load."""


@dataclass(frozen=True)
class Disturbance:
    inception_s: float
    cleared_s: float
    """When the last current above the level before the fault has ended."""


def estimate_frequency_hz(time_s: Samples, channels: Sequence[Samples]) -> float | None:
    """50 or 60, whichever clearly holds the more; None if neither does."""
    weights = np.gradient(time_s) if len(time_s) > 1 else np.zeros(len(time_s))
    # Blocks of 0.1 s hold whole cycles of both, so neither leaks into the other.
    block = np.minimum(time_s // 0.1, len(time_s)).astype(np.intp)
    power = {50.0: 0.0, 60.0: 0.0}
    total = 0.0
    for values in map(np.nan_to_num, channels):
        total += float(weights @ values**2)
        for frequency_hz in power:
            turned = weights * values * np.exp(2j * np.pi * frequency_hz * time_s)
            sums = np.bincount(block, turned.real) + 1j * np.bincount(block, turned.imag)
            power[frequency_hz] += 2 * float(np.sum(np.abs(sums) ** 2)) / 0.1
    weaker, stronger = sorted(power, key=lambda frequency_hz: power[frequency_hz])
    sampled_enough = len(time_s) > 1 and np.min(weights) < 1 / 180
    clear = power[stronger] > max(2 * power[weaker], 0.1 * total)
    return stronger if sampled_enough and clear else None


def rms_between(
    time_s: Samples, values: Samples, start_s: Samples | float, end_s: Samples | float
) -> Samples:
    """Over each span, or the part of it that the samples cover."""
    squares = values**2
    energy = np.concatenate(([0.0], np.cumsum(np.diff(time_s) * (squares[1:] + squares[:-1]) / 2)))
    first, last = (np.clip(each, time_s[0], time_s[-1]) for each in (start_s, end_s))
    gained = np.interp(last, time_s, energy) - np.interp(first, time_s, energy)
    return np.asarray(np.sqrt(np.maximum(gained, 0) / np.maximum(last - first, 1e-12)))


def find_disturbance(
    stretch: Stretch, frequency_hz: float, start_s: float, end_s: float
) -> Disturbance | None:
    """The first sudden rise of current between two times. It needs a cycle of the stretch before it."""
    time_s, period_s = stretch.time_s, 1 / frequency_hz
    behind = np.array([rms_between(time_s, each, time_s - period_s, time_s) for each in stretch.channels])
    ahead = np.array([rms_between(time_s, each, time_s, time_s + period_s) for each in stretch.channels])
    first_s = max(start_s, stretch.start_s + period_s)
    inside = (time_s >= first_s) & (time_s <= min(end_s, stretch.end_s) - period_s / 2)
    if not inside.any():
        return None
    least_a = _LEAST_SHARE * ahead[:, inside].max()
    rising = inside & ((ahead > _LEAST_RISE * behind) & (ahead - behind > least_a)).any(axis=0)
    if not rising.any():
        return None
    onset = int(np.argmax(rising))

    # The rms ahead warns up to a cycle early. The change from the cycle before marks the instant.
    first, last = np.searchsorted(
        time_s, (max(first_s, time_s[onset] - 2 * period_s), time_s[onset] + 1.5 * period_s)
    )
    near_s = time_s[first:last]
    change = np.max(
        [abs(each[first:last] - interpolate(time_s, each, near_s - period_s)) for each in stretch.channels],
        axis=0,
    )
    quiet = change[near_s < time_s[onset] - period_s / 2]
    floor = max(3 * float(np.median(quiet)) if len(quiet) else 0.0, 0.002 * change.max())
    clear = int(np.argmax(change >= 0.15 * change.max()))
    # A DC offset can make the first swing a small one.
    lately = near_s >= near_s[clear] - period_s / 2
    stirred = lately & (change > max(2 * floor, 0.01 * change.max()))
    clear = min(clear, int(np.argmax(stirred))) if stirred.any() else clear
    # Going back, stop where the change no longer shrinks: a recorder's filter rings ahead of a step.
    while clear > 0 and change[clear] > floor and change[clear - 1] < change[clear]:
        clear -= 1
    load = behind[:, onset, None]
    faulted = (behind > np.maximum(_LEAST_RISE * load, load + least_a)).any(axis=0) & (time_s <= end_s)
    return Disturbance(float(near_s[clear]), float(time_s[faulted].max(initial=near_s[clear])))
