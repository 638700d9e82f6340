"""Least squares over any choice of clean samples, quick enough to try a hundred choices for one interval.

The current is a sinusoid with a decaying offset, and odd harmonics if asked. All but the sinusoid and the
offset's size have Gaussian priors, so a short window leans on them and a long one does not.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The terms: cosine, sine, four for the offset, a step in frequency, then harmonics 3, 5 and 7.
OFFSET, FREQUENCY, PLAIN, WITH_HARMONICS = 2, 6, 7, 13
# Per rated cycle. The offset is this decay times a cubic, which stands for any other decay.
USUAL_DECAY, DECAY_SD = 0.5, 0.4
# Shares of the peak current.
HARMONIC_SD = 0.02
LEAST_MISFIT = 2e-4
# What the model leaves out, such as exciting current, does not average away as noise does.
INDEPENDENT_MISFITS_A_CYCLE = 8
# Shares of the rated frequency.
MAX_FREQUENCY_SHIFT, SETTLED_SHIFT = 0.12, 0.002
STEADY_SAMPLES_A_CYCLE = 32


class Table(NamedTuple):
    """Differences of its running sums give the normal equations of any window."""

    terms: Floats
    sums: Floats
    """Of the products of the current and the terms: a lower triangle, row by row, the current first."""
    counts: NDArray[np.int64]
    ridge: Floats
    noise_a: float
    least_misfit_a: float


@njit(cache=True, fastmath=True, error_model="numpy")
def terms_at(first: float, count: int, per_cycle: float, frequency: float, weights: Floats) -> Floats:
    """For `count` samples from time `first`, in samples. The frequency term varies the wave in `weights`."""
    terms, turn_rad = np.empty((count, WITH_HARMONICS)), math.tau * frequency / per_cycle
    wave, turn = cmath.rect(1.0, turn_rad * first), cmath.rect(1.0, turn_rad)
    decay, fading = math.exp(-USUAL_DECAY * first / per_cycle), math.exp(-USUAL_DECAY / per_cycle)
    for n in range(count):
        time = (first + n) / per_cycle
        terms[n, 0], terms[n, 1] = wave.real, wave.imag
        power = decay
        for term in range(OFFSET, FREQUENCY):
            terms[n, term] = power
            power *= time
        slope, harmonic = weights[1] * wave.real - weights[0] * wave.imag, wave
        for term in range(PLAIN, WITH_HARMONICS, 2):
            harmonic *= wave * wave
            terms[n, term], terms[n, term + 1] = harmonic.real, harmonic.imag
            slope += (term - PLAIN + 3) * (weights[term + 1] * harmonic.real - weights[term] * harmonic.imag)
        terms[n, FREQUENCY] = math.tau * time * slope
        wave, decay = wave * turn, decay * fading
    return terms


@njit(cache=True)
def tabulated(
    current: Floats,
    clean: NDArray[np.bool_],
    terms: Floats,
    size: int,
    per_cycle: float,
    noise_a: float,
    frequency_sd: float,
) -> Table:
    """For the first `size` terms."""
    sums = np.empty((len(current) + 1, (size + 1) * (size + 2) // 2))
    counts, row = np.zeros(len(current) + 1, np.int64), np.empty(size + 1)
    for at in range(sums.shape[1]):
        sums[0, at] = 0.0
    peak_a = noise_a
    for n in range(len(current)):
        counts[n + 1] = counts[n] + clean[n]
        peak_a = max(peak_a, abs(current[n]))
        row[0] = current[n] * clean[n]
        for term in range(size):
            row[term + 1] = terms[n, term] * clean[n]
        at = 0
        for left in range(size + 1):
            factor = row[left]
            for right in range(left + 1):
                sums[n + 1, np.uintp(at)] = sums[n, np.uintp(at)] + factor * row[right]
                at += 1
    spread = np.full(size, HARMONIC_SD * peak_a)
    spread[0] = spread[1] = spread[OFFSET] = 100 * peak_a
    spread[FREQUENCY] = frequency_sd
    for power in range(1, FREQUENCY - OFFSET):
        spread[OFFSET + power] = 0.5 * peak_a * DECAY_SD**power / math.gamma(power + 1)
    least_a = LEAST_MISFIT * peak_a
    variance = noise_a**2 + least_a**2 * per_cycle / INDEPENDENT_MISFITS_A_CYCLE
    return Table(terms, sums, counts, variance / spread**2, noise_a, least_a)


@njit(cache=True, fastmath=True, error_model="numpy")
def doubt(table: Table, bounds: tuple[int, int, int, int], probe: Floats, work: Floats) -> float:
    """How far noise and misfit could move `probe @ weights`, for a fit to [low, start) and [stop, high).

    It factors the normal equations into `work` (Cholesky). The current's row then holds the misfit, and
    the probe's its leverage.
    """
    (low, start, stop, high), sums, size = bounds, table.sums, len(table.ridge)
    at = 0
    for left in range(size + 1):
        for right in range(left + 1):
            total = sums[start, at] - sums[low, at] + sums[high, at] - sums[stop, at]
            if right:
                work[left - 1, right - 1] = total
            else:
                work[size, left - 1 if left else size] = total
            at += 1
    misfit, leverage = work[size, size], 0.0
    for column in range(size):
        work[column, column] += table.ridge[column]
        work[size + 1, column] = probe[column]
        scale = 0.0
        for row in range(column, size + 2):
            total = work[row, column]
            for k in range(column):
                total -= work[row, k] * work[column, k]
            if row == column:
                scale = 1 / math.sqrt(max(total, 1e-30))
            work[row, column] = total * scale
        misfit -= work[size, column] ** 2
        leverage += work[size + 1, column] ** 2
    count = table.counts[start] - table.counts[low] + table.counts[high] - table.counts[stop]
    # Noise averages out over the samples; misfit beyond it does not.
    excess = max(0.0, misfit / max(count - size // 2 - 1, 1) - table.noise_a**2) + table.least_misfit_a**2
    return math.sqrt(leverage * (count * excess + 4 * table.noise_a**2))


@njit(cache=True)
def scratch() -> Floats:
    return np.empty((WITH_HARMONICS + 2, WITH_HARMONICS + 1))


@njit(cache=True)
def solved(table: Table, bounds: tuple[int, int, int, int]) -> tuple[Floats, float]:
    """The weight of each term, and the doubt in the frequency."""
    weights, work, size = np.zeros(WITH_HARMONICS), scratch(), len(table.ridge)
    weights[FREQUENCY] = 1.0
    frequency_sd = doubt(table, bounds, weights, work)
    for row in range(size - 1, -1, -1):
        rest = work[size, row]
        for k in range(row + 1, size):
            rest -= work[k, row] * weights[k]
        weights[row] = rest / max(work[row, row], 1e-30)
    return weights, frequency_sd


@njit(cache=True)
def combined(terms: Floats, weights: Floats) -> Floats:
    values = np.zeros(len(terms))
    for n in range(len(terms)):
        for term in range(len(weights)):
            values[n] += terms[n, term] * weights[term]
    return values


@njit(cache=True)
def shifted(frequency: float, shift: float) -> float:
    return min(max(frequency + shift, 1 - MAX_FREQUENCY_SHIFT), 1 + MAX_FREQUENCY_SHIFT)


@njit(cache=True)
def grouped(current: Floats, group: int) -> Floats:
    """Means of `group` samples. A fit gains nothing from finer samples, and would only be slower."""
    means = np.zeros(len(current) // group)
    for n in range(len(means)):
        for k in range(group):
            means[n] += current[n * group + k]
        means[n] /= group
    return means


@njit(cache=True)
def steady_fit(
    current: Floats, per_cycle: float, noise_a: float, frequency: float, frequency_sd: float
) -> tuple[float, float, float, float]:
    """One wave through all the samples: its frequency, the doubt in that, its amplitude and rms misfit.

    The misfit is what the noise does not account for.
    """
    group = max(1, int(per_cycle / STEADY_SAMPLES_A_CYCLE))
    current, per_cycle, noise_a = grouped(current, group), per_cycle / group, noise_a / math.sqrt(group)
    count, size = len(current), WITH_HARMONICS if per_cycle >= 16 else PLAIN
    clean, weights, doubt_sd, squares = np.ones(count, np.bool_), np.zeros(WITH_HARMONICS), math.inf, 0.0
    for done in range(5):
        terms = terms_at(-count / 2, count, per_cycle, frequency, weights)
        table = tabulated(current, clean, terms, size, per_cycle, noise_a, frequency_sd)
        weights, doubt_sd = solved(table, (0, count, count, count))
        frequency, squares = shifted(frequency, weights[FREQUENCY]), 0.0
        for n, value in enumerate(combined(terms, weights)):
            squares += (current[n] - value) ** 2
        if done and abs(weights[FREQUENCY]) < SETTLED_SHIFT:
            break
    misfit_a = math.sqrt(max(0.0, squares / count - noise_a**2))
    return frequency, doubt_sd, math.hypot(weights[0], weights[1]), misfit_a
