"""Least squares for a sinusoid with a decaying offset, whose frequency and decay are known only roughly.

Samples lie in a ring whose length is a power of two, and regions are rows of (first, end) sample numbers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SINE, COSINE, OFFSET, DECAY, FREQUENCY = range(5)
"""The terms. Decay is per rated cycle, and frequency is a share of the rated one."""
TERMS = 5
USUAL_DECAY, DECAY_SD, MAX_DECAY = 0.5, 0.5, 6.0
MAX_FREQUENCY_SHIFT = 0.15
PASSES = 6
# What the model leaves out, such as exciting current, does not average away as noise does.
INDEPENDENT_MISFITS = 8
LEAST_MISFIT, USUAL_MISFIT = 0.001, 0.005


class Fit(NamedTuple):
    terms: Floats
    covariance: Floats
    origin: int
    """The sample at which time is zero."""
    misfit_a: float
    """The rms residual."""
    noise_a: float
    """The white part of it."""
    peak_a: float
    """Of the samples."""
    samples: int


@njit(cache=True)
def fit_regions(
    ring: Floats, regions: NDArray[np.int64], per_cycle: float, frequency: float, frequency_sd: float
) -> Fit:
    """Gauss-Newton, with Gaussian priors on decay and frequency. The last region is the newest."""
    origin = regions[-1, 1]
    terms = np.zeros(TERMS)
    terms[DECAY], terms[FREQUENCY] = USUAL_DECAY, frequency
    normal, pull, slopes = np.zeros((TERMS, TERMS)), np.zeros(TERMS), np.zeros(TERMS)
    misfit = noise = peak = 0.0
    count = 0
    for done in range(PASSES):
        normal[:], pull[:] = 0.0, 0.0
        squares = roughness = 0.0
        count = bends = 0
        turn = math.tau * terms[FREQUENCY] / per_cycle
        rotation, fading = complex(math.cos(turn), math.sin(turn)), math.exp(-terms[DECAY] / per_cycle)
        for region in range(len(regions)):
            first, end = regions[region, 0], regions[region, 1]
            if end <= first:
                continue
            wave = complex(math.cos(turn * (first - origin)), math.sin(turn * (first - origin)))
            decay = math.exp(-terms[DECAY] * (first - origin) / per_cycle)
            last = before = 0.0
            for n in range(first, end):
                sample = ring[n & (len(ring) - 1)]
                residual = sample - _model(terms, (n - origin) / per_cycle, wave, decay, slopes)
                for row in range(TERMS):
                    pull[row] += slopes[row] * residual
                    for column in range(TERMS):
                        normal[row, column] += slopes[row] * slopes[column]
                if n >= first + 2:
                    roughness += (residual - 2 * last + before) ** 2
                    bends += 1
                squares, count, peak = squares + residual**2, count + 1, max(peak, abs(sample))
                last, before, wave, decay = residual, last, wave * rotation, decay * fading
        misfit = math.sqrt(squares / max(count - 3, 1))
        noise = min(misfit, math.sqrt(roughness / (6 * max(bends, 1))))
        unmodelled = misfit**2 - noise**2 + (LEAST_MISFIT * peak) ** 2
        if 0 < done < PASSES - 1:
            # Or a wrong frequency would excuse its own misfit, and stay.
            unmodelled = min(unmodelled, (USUAL_MISFIT * peak) ** 2)
        variance = noise**2 + unmodelled * max(1.0, count / INDEPENDENT_MISFITS) + 1e-18
        for term, usual, sd in ((DECAY, USUAL_DECAY, DECAY_SD), (FREQUENCY, frequency, frequency_sd)):
            normal[term, term] += variance / sd**2
            pull[term] += variance / sd**2 * (usual - terms[term])
        _invert(normal)
        for row in range(TERMS):
            for column in range(TERMS):
                if done < PASSES - 1:
                    terms[row] += normal[row, column] * pull[column]
                normal[row, column] *= variance
        terms[DECAY] = min(max(terms[DECAY], 0.0), MAX_DECAY)
        terms[FREQUENCY] = min(max(terms[FREQUENCY], 1 - MAX_FREQUENCY_SHIFT), 1 + MAX_FREQUENCY_SHIFT)
    return Fit(terms, normal, origin, misfit, noise, peak, count)


@njit(cache=True)
def predict(fit: Fit, n: int, per_cycle: float) -> tuple[float, float]:
    """The fitted current at sample n, and its standard deviation."""
    cycles = (n - fit.origin) / per_cycle
    angle = math.tau * fit.terms[FREQUENCY] * cycles
    slopes = np.empty(TERMS)
    wave, decay = complex(math.cos(angle), math.sin(angle)), math.exp(-fit.terms[DECAY] * cycles)
    current = _model(fit.terms, cycles, wave, decay, slopes)
    variance = 0.0
    for row in range(TERMS):
        for column in range(TERMS):
            variance += slopes[row] * fit.covariance[row, column] * slopes[column]
    return current, math.sqrt(abs(variance))


@njit(cache=True)
def amplitude_a(fit: Fit) -> float:
    return math.hypot(fit.terms[SINE], fit.terms[COSINE])


@njit(cache=True, inline="always")
def _model(terms: Floats, cycles: float, wave: complex, decay: float, slopes: Floats) -> float:
    """The current. Its derivative by each term goes to `slopes`."""
    slopes[SINE], slopes[COSINE], slopes[OFFSET] = wave.imag, wave.real, decay
    slopes[DECAY] = -cycles * terms[OFFSET] * decay
    slopes[FREQUENCY] = math.tau * cycles * (terms[SINE] * wave.real - terms[COSINE] * wave.imag)
    current: float = terms[SINE] * wave.imag + terms[COSINE] * wave.real + terms[OFFSET] * decay
    return current


@njit(cache=True)
def _invert(matrix: Floats) -> None:
    """In place, for a positive definite matrix. numba's own inverse would load scipy and may raise."""
    for k in range(TERMS):
        pivot = max(matrix[k, k], 1e-30)
        matrix[k, k] = 1.0
        for column in range(TERMS):
            matrix[k, column] /= pivot
        for row in range(TERMS):
            if row != k:
                factor, matrix[row, k] = matrix[row, k], 0.0
                for column in range(TERMS):
                    matrix[row, column] -= factor * matrix[k, column]
