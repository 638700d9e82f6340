"""What a repair reads off the current and the flags: noise, starts and lengths."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.compensation.clean_fit import Floats
from relay_under_test.compensation.least_squares import samples_in
from relay_under_test.compensation.saturation_shape import largest

# In 96ths of a cycle, as in least_squares.
BURST_GAP = 3
# A flag this many times stronger than another makes that one meaningless.
OUTSHINE = 8
QUARTILE_OF_UNIT_NOISE = 0.3186


@njit(cache=True)
def noise_sd(sizes: Floats) -> float:
    """Of the noise whose absolute values these are. It reorders them.

    The quartile holds even if most of them are edges.
    """
    # Quickselect, in place. numba's own takes ten seconds to compile.
    rank, low, high = len(sizes) // 4, 0, len(sizes)
    while True:
        pivot = sizes[rank]
        sizes[rank], sizes[high - 1], below, equal = sizes[high - 1], pivot, low, 0
        for n in range(low, high - 1):
            size = sizes[n]
            sizes[n], sizes[below] = sizes[below], size
            # Ties go to each side in turn, or a silent input would take quadratic time.
            equal += size == pivot
            below += (size < pivot) | ((size == pivot) & equal)
        sizes[high - 1], sizes[below] = sizes[below], pivot
        if below == rank:
            return float(pivot) / QUARTILE_OF_UNIT_NOISE
        low, high = (below + 1, high) if below < rank else (low, below)


@njit(cache=True)
def white_noise_a(window: Floats) -> float:
    # A third difference has 20 times the variance of white noise, and little of the waveform.
    bends = np.empty(len(window) - 3)
    for n in range(len(bends)):
        bends[n] = abs(window[n + 3] - 3 * window[n + 2] + 3 * window[n + 1] - window[n])
    return float(noise_sd(bends)) / math.sqrt(20)


@njit(cache=True)
def possible_starts(flags: Floats, low: int, high: int, ahead: int) -> NDArray[np.bool_]:
    """The flags in [low, high) that no far stronger one soon follows. Harmonics raise many weak ones."""
    starts = np.zeros((len(flags), high - low), np.bool_)
    for row in range(len(flags)):
        for n in range(low, high):
            if flags[row, n]:
                starts[row, n - low] = largest(flags[row, n : n + ahead]) < OUTSHINE * flags[row, n]
    return starts


@njit(cache=True)
def live_length(current: Floats) -> int:
    """Past the end of a file its last row is repeated, which would pass for a cleared fault."""
    length = len(current)
    while length > 1 and current[length - 1] == current[length - 2]:
        length -= 1
    return length if len(current) - length >= 3 else len(current)


@njit(cache=True)
def paired_length(flags: Floats, per_cycle: float) -> int:
    """Up to the start of the second burst of flags, or to the end of the first if it stands alone."""
    gap, last = samples_in(BURST_GAP, per_cycle, BURST_GAP), 0
    least = largest(flags[: gap + 1]) / OUTSHINE**2
    for n in range(1, len(flags)):
        if flags[n] > least:
            if n - last > gap:
                return n
            last = n
    return last + 1


@njit(cache=True)
def balanced_length(current: Floats, slack: int) -> int:
    """Samples until the flux in a resistive burden is back at its level on entry; 0 if never.

    The entry is the largest current up to `slack` samples after `current[0]`, since a flag can be early.
    """
    entry = 0
    for n in range(1, min(slack + 1, len(current))):
        if abs(current[n]) > abs(current[entry]):
            entry = n
    flux = 0.5 * current[entry]
    for n in range(entry + 1, len(current)):
        flux += current[n]
        if flux * current[entry] <= 0:
            return n - 1
    return 0


@njit(cache=True)
def lost_current_a(estimate: Floats, current: Floats) -> float:
    """Summed over the samples."""
    total = 0.0
    for n in range(len(current)):
        total += estimate[n] - current[n]
    return total


@njit(cache=True)
def deep_part(estimate: Floats, current: Floats, noise_a: float) -> tuple[int, int]:
    """The first and last sample at which clearly some current was lost."""
    depth_a, first, last = 0.0, len(current), 0
    for n in range(len(current)):
        depth_a = max(depth_a, abs(estimate[n] - current[n]))
    for n in range(len(current)):
        if abs(estimate[n] - current[n]) >= min(max(3 * noise_a, 0.01 * depth_a), depth_a):
            first, last = min(first, n), n
    return first, last
