"""Puts the relay's samples on the DAQ's clock, from its sync pin alone."""

from __future__ import annotations

import numpy as np

from hil.bench.shot import RelayClock
from hil.signals import Samples
from relay_under_test.stream import Stream

_PATTERN = 6
"""Intervals in a row that identify themselves."""
_TRIES = 8
_MAX_RESIDUAL_SAMPLES = 0.5


def align(edges_s: Samples, stream: Stream) -> RelayClock | None:
    """Fit offset and drift to the captured edges. None if they are not the ones the relay reports."""
    toggles = stream.sync_numbers
    if min(len(edges_s), len(toggles)) <= _PATTERN:
        return None
    intervals = np.rint(np.diff(edges_s) * stream.rate_hz).astype(np.int64)
    # Whole intervals count the samples from the first edge on, whatever the drift.
    counted = np.concatenate(([0], np.cumsum(intervals)))
    reported = np.diff(toggles)

    for first in sorted({n * (len(intervals) - _PATTERN) // (_TRIES - 1) for n in range(_TRIES)}):
        matches = np.arange(len(reported) - _PATTERN + 1)
        for step, interval in enumerate(intervals[first : first + _PATTERN]):
            matches = matches[reported[matches + step] == interval]
        for match in matches:
            numbers = counted - counted[first] + toggles[match]
            # Toggles in lost frames were never reported; all others must agree.
            expected = toggles[(toggles >= numbers[0]) & (toggles <= numbers[-1])]
            if (numbers[numbers.searchsorted(expected)] == expected).all():
                return _fitted(numbers.astype(np.float64), edges_s)
    return None


def _fitted(numbers: Samples, edges_s: Samples) -> RelayClock | None:
    centred = numbers - numbers.mean()
    period_s = float((centred * edges_s).sum() / (centred * centred).sum())
    residual_s = edges_s - edges_s.mean() - period_s * centred
    if np.abs(residual_s).max() > _MAX_RESIDUAL_SAMPLES * period_s:
        return None
    return RelayClock(float(edges_s.mean() - period_s * numbers.mean()), period_s)
