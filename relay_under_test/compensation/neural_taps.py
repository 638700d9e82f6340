"""The inputs of method `neural`."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

STEPS = 16
"""Lags in a cycle."""


class Taps:
    """The filtered current at each sixteenth of the last cycle, at any sample rate.

    The filter is a triangle that reaches one lag to either side, so it delays all frequencies alike.
    """

    def __init__(self, samples_per_cycle: float) -> None:
        self._spacing = samples_per_cycle / STEPS
        self.wait_samples = max(0, math.ceil(self._spacing - 1e-3) - 1)
        kernel = self._spacing - np.abs(np.arange(-self.wait_samples, self.wait_samples + 1))
        self._kernel = kernel / kernel.sum()
        self._past = np.zeros(2 * self.wait_samples + math.ceil(samples_per_cycle) + 1)
        self._begun = False

    def process(self, current_a: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The current as measured, and a row of taps for each sample; both are wait_samples late."""
        if len(current_a) and not self._begun:
            # A record may begin anywhere on the wave, and a jump from zero would pass for distortion.
            self._past[:], self._begun = current_a[0], True
        known = np.concatenate((self._past, current_a))
        first = len(self._past) - self.wait_samples
        self._past = known[len(current_a) :].copy()
        measured_a = known[first : first + len(current_a)]
        return measured_a, _taps(known, self._kernel, self._spacing, len(current_a))


@njit(cache=True)
def _taps(
    known: NDArray[np.float64], kernel: NDArray[np.float64], spacing: float, count: int
) -> NDArray[np.float64]:
    filtered = np.zeros(len(known) - len(kernel) + 1)
    for k in range(len(kernel)):
        for n in range(len(filtered)):
            filtered[n] += kernel[k] * known[n + k]
    taps = np.empty((count, STEPS))
    for n in range(count):
        for lag in range(STEPS):
            whole = int(lag * spacing)
            at = len(filtered) - count + n - whole
            taps[n, lag] = filtered[at] + (lag * spacing - whole) * (filtered[at - 1] - filtered[at])
    return taps
