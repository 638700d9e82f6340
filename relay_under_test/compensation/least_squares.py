"""Bridging a saturated interval with a sinusoid and a ramp, fitted to the clean samples either side.

After Pan et al. (2004), as Toller describes it. Ours also moves the edges outwards until the samples
beyond them agree with the fit, and refuses a bridge that does not look like saturation.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

# Lengths are in 96ths of a cycle, which are Toller's samples. Pan's windows are 10 before and 6 after.
PARTS = 96
BEFORE = (28, 18, 10)
AFTER = (18, 11, 6)
WIDENINGS = (1, 2, 4, 6, 9, 12, 16)
MIN_CLEAN_SAMPLES = 11
# A correction must be this many times its own uncertainty, and this share of the current.
SIGNIFICANCE = 5.0
MIN_CORRECTION = 0.004
SHALLOW = 0.35
# Magnetising current keeps one sign through an interval; this share of its peak may have the other.
MAX_REVERSAL = 0.15
# Saturation is taken to begin at this share of the deepest loss, and to end on less current than it began.
ONSET = 0.1
MAX_EXIT = 0.6
MAX_REBOUND = 0.4
# For this long after a bridge the current must swing by a share of the peak, and stay near the fit.
SEQUEL = 30
MIN_SWING = 0.1
MAX_MISS = 0.25


@njit(cache=True)
def samples_in(parts: float, per_cycle: float, least: int = 1) -> int:
    return max(least, round(parts * per_cycle / PARTS))


@njit(cache=True)
def bridge(
    current: NDArray[np.float64], first: int, last: int, per_cycle: float, noise_a: float
) -> tuple[int, NDArray[np.float64], float]:
    """Where to start replacing, with what, and how uncertain it is in amperes: infinite for a refusal.

    `current[first : last + 1]` is the suspect interval. The fit may use any sample outside it.
    """
    terms = _terms(len(current), first, per_cycle)
    sums = _running_sums(terms, current)
    weights, work = np.zeros(4), np.empty((6, 6))
    best, best_start, best_stop = math.inf, 0, 0
    # The edges barely interact, so each is settled in turn: widening and window, the end first.
    edges = np.array([_edge(2, 10, per_cycle), _edge(2, 6, per_cycle)])
    edges[0, 1] = min(edges[0, 1], first - edges[0, 0])
    for side in (1, 0, 1, 0):
        trial = edges.copy()
        for widening in WIDENINGS:
            for window in AFTER if side else BEFORE:
                trial[side, 0], trial[side, 1] = _edge(widening, window, per_cycle)
                start, stop = first - trial[0, 0], last + 1 + trial[1, 0]
                low, high = max(0, start - trial[0, 1]), min(len(current), stop + trial[1, 1])
                if min(start - low, high - stop) < 4 or start - low + high - stop < MIN_CLEAN_SAMPLES:
                    continue
                for row in range(5):
                    for column in range(row + 1):
                        total = sums[:, row, column]
                        work[row, column] = total[start] - total[low] + total[high] - total[stop]
                doubt = _uncertainty(work, terms[(start + stop) // 2], noise_a)
                if doubt < best:
                    best, best_start, best_stop = doubt, start, stop
                    edges[side] = trial[side]
                    _solve(work, weights)
    reach = min(len(current), best_stop + samples_in(SEQUEL, per_cycle, 5))
    fitted, length = (terms[best_start:reach] * weights).sum(axis=1), best_stop - best_start
    if best == math.inf or not _is_saturation(current[best_start:reach], fitted, length, best):
        return 0, fitted[:0], math.inf
    return best_start, fitted[:length], best


@njit(cache=True)
def _edge(widening: int, window: int, per_cycle: float) -> tuple[int, int]:
    return samples_in(widening, per_cycle, 0), samples_in(window, per_cycle, 4 + window // 6)


@njit(cache=True)
def _terms(count: int, origin: int, per_cycle: float) -> NDArray[np.float64]:
    terms = np.ones((count, 4))
    for n in range(count):
        angle = math.tau * (n - origin) / per_cycle
        terms[n, 1], terms[n, 2], terms[n, 3] = angle, math.cos(angle), math.sin(angle)
    return terms


@njit(cache=True)
def _running_sums(terms: NDArray[np.float64], current: NDArray[np.float64]) -> NDArray[np.float64]:
    """Products of the terms and the current. Differences give any window's normal equations."""
    sums = np.zeros((len(current) + 1, 5, 5))
    for n in range(len(current)):
        for row in range(5):
            left = terms[n, row] if row < 4 else current[n]
            for column in range(row + 1):
                right = terms[n, column] if column < 4 else current[n]
                sums[n + 1, row, column] = sums[n, row, column] + left * right
    return sums


@njit(cache=True)
def _uncertainty(work: NDArray[np.float64], middle: NDArray[np.float64], noise_a: float) -> float:
    """How far the misfit of the clean samples could move the middle of the bridge.

    It factors the normal equations in place (Cholesky). The current's row then holds the misfit, and
    the row added for the middle its leverage.
    """
    count = work[0, 0]
    work[5, :4] = middle
    misfit, leverage = work[4, 4], 0.0
    for column in range(4):
        for row in range(column, 6):
            for k in range(column):
                work[row, column] -= work[row, k] * work[column, k]
        if not work[column, column] > 1e-10:
            return math.inf
        pivot = math.sqrt(work[column, column])
        for row in range(column, 6):
            work[row, column] /= pivot
        misfit -= work[4, column] ** 2
        leverage += work[5, column] ** 2
    # Noise averages out over the window; what misfit there is beyond it does not.
    excess = max(0.0, misfit / (count - 4) - noise_a**2)
    return math.sqrt(leverage * (count * excess + 4 * noise_a**2))


@njit(cache=True)
def _solve(factor: NDArray[np.float64], weights: NDArray[np.float64]) -> None:
    for row in range(3, -1, -1):
        rest = factor[4, row]
        for k in range(row + 1, 4):
            rest -= factor[k, row] * weights[k]
        weights[row] = rest / factor[row, row]


@njit(cache=True)
def _is_saturation(
    measured: NDArray[np.float64], fitted: NDArray[np.float64], length: int, doubt_a: float
) -> bool:
    """The first `length` samples are the bridge, and the rest what follows it."""
    lost = (fitted - measured)[:length]
    sign = np.sign(lost[np.argmax(np.abs(lost))])
    measured, fitted, lost = sign * measured, sign * fitted, sign * lost
    depth_a, peak_a = lost.max(), np.abs(fitted).max()
    # Harmonics can pass for shallow saturation, so that needs better evidence.
    significance = SIGNIFICANCE * (1 if depth_a > SHALLOW * peak_a else 3)
    if depth_a <= max(significance * doubt_a, MIN_CORRECTION * peak_a):
        return False
    deep = np.flatnonzero(lost > ONSET * depth_a)
    inside, entry_a = measured[deep[0] : deep[-1] + 1], measured[max(0, deep[0] - 1)]
    return bool(
        lost.min() > -MAX_REVERSAL * depth_a
        # The current that drives the core into saturation has the sign of what is lost, and then collapses.
        and entry_a > ONSET * depth_a
        and inside[-1] < MAX_EXIT * entry_a
        and inside[-1] - inside.min() < MAX_REBOUND * depth_a
        # The flux stays above its level at the entry.
        and inside.sum() > -MAX_REVERSAL * lost.sum()
        and _resumes(measured[length:], fitted[length:], entry_a, depth_a, peak_a)
    )


@njit(cache=True)
def _resumes(
    measured: NDArray[np.float64], fitted: NDArray[np.float64], entry_a: float, depth_a: float, peak_a: float
) -> bool:
    """Whether the fault goes on as fitted, or saturates the other way. A cleared fault does neither."""
    if np.ptp(measured) < MIN_SWING * peak_a:
        return False
    miss = fitted - measured
    tolerance_a = MAX_MISS * min(depth_a, np.ptp(measured))
    return bool(miss.max() < tolerance_a and (miss.min() > -tolerance_a or measured.min() < -0.5 * entry_a))
