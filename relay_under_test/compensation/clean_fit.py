"""Least squares over any choice of clean samples, quick enough to try a hundred choices for one interval.

The current is a sinusoid with a decaying offset, and odd harmonics if asked. All but the sinusoid and the
offset's size have Gaussian priors, so a short window leans on them and a long one does not.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.compensation.lanes import LANES, add_scaled

if TYPE_CHECKING:
    _Function = TypeVar("_Function")

    def inner(function: _Function) -> _Function: ...
else:
    # For what only compiled code calls. It is quicker to compile, and the caller's cache holds it.
    inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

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
# Given a literal 0, numba would compile the function a second time.
FIRST: int = np.intp(0)  # type: ignore[assignment]


class Table(NamedTuple):
    """Differences of its running sums give the normal equations of any window."""

    terms: Floats
    sums: Floats
    """Of the products of the terms and, last, the current: a matrix for each sample, in whole lanes."""
    counts: NDArray[np.int64]
    ridge: Floats
    noise_a: float
    least_misfit_a: float


@inner
def terms_at(first: float, count: int, per_cycle: float, frequency: float, weights: Floats) -> Floats:
    """For `count` samples from time `first`, in samples. The frequency term varies the wave in `weights`."""
    terms, turn_rad = np.empty((count, WITH_HARMONICS)), math.tau * frequency / per_cycle
    wave = complex(math.cos(turn_rad * first), math.sin(turn_rad * first))
    turn = complex(math.cos(turn_rad), math.sin(turn_rad))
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


@inner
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
    count, width = len(current), (size // LANES + 1) * LANES
    counts, rows = np.empty(count + 1, np.int64), np.zeros((count, width))
    counts[0], peak_a = 0, noise_a
    for n in range(count):
        counts[n + 1] = counts[n] + clean[n]
        peak_a = max(peak_a, abs(current[n]))
        if clean[n]:
            for term in range(size):
                rows[n, term] = terms[n, term]
            rows[n, size] = current[n]
    area = (size + 1) * width
    sums = np.empty((count + 1, area))
    for at in range(area):
        sums[0, at] = 0.0
    for n in range(count):
        # Of each symmetrical matrix, only the lanes that reach the diagonal are needed.
        for lane in range(0, width, LANES):
            for row in range(min(lane + LANES, size + 1)):
                at = n * area + row * width + lane
                add_scaled(sums, at + area, at, rows[n, row], rows, n * width + lane)
    least_a = LEAST_MISFIT * peak_a
    variance = noise_a**2 + least_a**2 * per_cycle / INDEPENDENT_MISFITS_A_CYCLE
    ridge, spread = np.empty(size), 0.5 * peak_a
    for term in range(size):
        ridge[term] = variance / (100 * peak_a if term <= OFFSET else HARMONIC_SD * peak_a) ** 2
    for power in range(1, FREQUENCY - OFFSET):
        spread *= DECAY_SD / power
        ridge[OFFSET + power] = variance / spread**2
    ridge[FREQUENCY] = variance / frequency_sd**2
    return Table(terms, sums, counts, ridge, noise_a, least_a)


@inner
def doubt(table: Table, bounds: tuple[int, int, int, int], probes: Floats, probe: int, work: Floats) -> float:
    """How far noise and misfit could move `probes[probe] @ weights`, fitting [low, start) and [stop, high).

    It leaves the normal equations in `work`, made triangular by elimination. That also turns the current's
    row into the misfit, and the probe's, which comes after it, into the leverage.
    """
    (low, start, stop, high), sums, size = bounds, table.sums, len(table.ridge)
    area, width = sums.shape[1], work.shape[1]
    for lane in range(0, width, LANES):
        for row in range(min(lane + LANES, size + 1)):
            at = row * width + lane
            add_scaled(work, at, area + width, 1.0, sums, start * area + at)
            add_scaled(work, at, at, -1.0, sums, low * area + at)
            add_scaled(work, at, at, 1.0, sums, high * area + at)
            add_scaled(work, at, at, -1.0, sums, stop * area + at)
    for column in range(width):
        work[size + 1, column] = probes[probe, column] if column < size else 0.0
    leverage = 0.0
    for column in range(size):
        pivot = work[column, column] = max(work[column, column] + table.ridge[column], 1e-30)
        scale, share = -1 / pivot, work[size + 1, column]
        leverage -= share * share * scale
        for lane in range(column - column % LANES, width, LANES):
            source = column * width + lane
            for row in range(column + 1, min(lane + LANES, size + 1)):
                add_scaled(
                    work, row * width + lane, row * width + lane, work[column, row] * scale, work, source
                )
            add_scaled(work, area + lane, area + lane, share * scale, work, source)
    count = table.counts[start] - table.counts[low] + table.counts[high] - table.counts[stop]
    # Noise averages out over the samples; misfit beyond it does not.
    misfit = work[size, size] / max(count - size // 2 - 1, 1)
    excess = max(0.0, misfit - table.noise_a**2) + table.least_misfit_a**2
    return math.sqrt(leverage * (count * excess + 4 * table.noise_a**2))


@inner
def scratch(table: Table) -> Floats:
    """A row for each term, the current and the probe, and one that stays zero."""
    size = len(table.ridge)
    return np.zeros((size + 3, table.sums.shape[1] // (size + 1)))


@inner
def solved(table: Table, low: int, start: int, stop: int, high: int) -> tuple[Floats, float]:
    """The weight of each term, and the doubt in the frequency."""
    probes, work, size = np.zeros((1, WITH_HARMONICS)), scratch(table), len(table.ridge)
    probes[0, FREQUENCY] = 1.0
    frequency_sd = doubt(table, (low, start, stop, high), probes, FIRST, work)
    weights = np.zeros(WITH_HARMONICS)
    for row in range(size - 1, -1, -1):
        rest = work[row, size]
        for k in range(row + 1, size):
            rest -= work[row, k] * weights[k]
        weights[row] = rest / work[row, row]
    return weights, frequency_sd


@inner
def combined(terms: Floats, weights: Floats) -> Floats:
    values = np.zeros(len(terms))
    for term in range(len(weights)):
        for n in range(len(terms)):
            values[n] += terms[n, term] * weights[term]
    return values


@inner
def shifted(frequency: float, shift: float) -> float:
    return min(max(frequency + shift, 1 - MAX_FREQUENCY_SHIFT), 1 + MAX_FREQUENCY_SHIFT)


@inner
def grouped(current: Floats, group: int) -> Floats:
    """Means of `group` samples. A fit gains nothing from finer samples, and would only be slower."""
    means = np.zeros(len(current) // group)
    for k in range(group):
        for n in range(len(means)):
            means[n] += current[n * group + k] / group
    return means


@njit(cache=True, error_model="numpy")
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
        weights, doubt_sd = solved(table, FIRST, count, count, count)
        frequency, squares = shifted(frequency, weights[FREQUENCY]), 0.0
        for n, value in enumerate(combined(terms, weights)):
            squares += (current[n] - value) ** 2
        if done and abs(weights[FREQUENCY]) < SETTLED_SHIFT:
            break
    misfit_a = math.sqrt(max(0.0, squares / count - noise_a**2))
    return frequency, doubt_sd, math.hypot(weights[0], weights[1]), misfit_a
