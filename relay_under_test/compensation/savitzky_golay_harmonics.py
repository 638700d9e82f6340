"""Tells a saturation from harmonics, which bend the current as much."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from relay_under_test.compensation.fault_fit import Floats

# The size of each harmonic from the second on that counts as one unit of distortion, as a share of the first.
USUAL_HARMONICS = (0.1, 0.05, 0.025, 0.05, 0.02, 0.05, 0.01, 0.025, 0.01, 0.035, 0.005, 0.03)
# Of the amplitude: what is neither noise nor one of those harmonics.
ROUGHNESS = 0.0005
# Next to harmonics the fundamental and the offset are free.
FREE = 400.0
# So that what noise adds to the distortion varies by much less than one unit.
NOISE_WEIGHT = 12.0
FREQUENCY_SD = 0.02
MAX_POINTS = 32


@njit(cache=True)
def distortion(
    ring: Floats, first: int, split: int, end: int, period: float, amplitude_a: float, noise_a: float
) -> tuple[float, float]:
    """The least harmonic content that explains the samples from `first` to `split`, and to `end`.

    It is the sum of each harmonic's square over its usual one's, so 5 % of a fifth gives at most about 1.
    The least sum is y'K⁻¹y, where K is the covariance that such harmonics give the samples y.
    """
    stride = math.ceil((end - first) / MAX_POINTS)
    points = (end - first) // stride
    covariance = np.empty(points)
    for apart in range(points):
        cycles = apart * stride / period
        before, wave = 1.0, math.cos(math.tau * cycles)
        drift = (math.tau * FREQUENCY_SD * cycles) ** 2
        twice, total = 2 * wave, FREE * (wave + math.exp(-0.02 * cycles**2)) + wave * math.exp(-drift / 2)
        # Harmonic k keeps its phase by exp(-drift·k²/2).
        coherence = step = math.exp(-drift / 2)
        fading = step**2
        for size in USUAL_HARMONICS:
            step *= fading
            coherence *= step
            before, wave = wave, twice * wave - before
            total += size**2 * wave * coherence
        covariance[apart] = total
    noise = (noise_a / amplitude_a) ** 2 / stride
    covariance[0] += NOISE_WEIGHT * (noise + ROUGHNESS**2)
    # Levinson's recursion: each sample is predicted from all those before it.
    samples, weights, earlier = np.zeros(points), np.zeros(points), np.zeros(points)
    variance, part, whole = covariance[0], 0.0, 0.0
    for k in range(points):
        stop = end - (points - 1 - k) * stride
        for n in range(stop - stride, stop):
            samples[k] += ring[n & (len(ring) - 1)] / (stride * amplitude_a)
        if k:
            reflection = covariance[k]
            for back in range(1, k):
                reflection -= weights[back] * covariance[k - back]
                earlier[back] = weights[back]
            weights[k] = reflection = reflection / variance
            for back in range(1, k):
                weights[back] -= reflection * earlier[k - back]
            variance *= 1 - reflection**2
        miss, noise_gain = samples[k], 1.0
        for back in range(1, k + 1):
            miss -= weights[back] * samples[k - back]
            noise_gain += weights[back] ** 2
        whole += (miss**2 - noise_gain * noise) / variance
        if stop <= split:
            part = whole
    return part, whole
