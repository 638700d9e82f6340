"""Schettino's detector: a low-pass, a Savitzky-Golay second derivative and a noise-adaptive threshold."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from relay_under_test.compensation.fault_fit import Floats

CUTOFF_HARMONIC = 10
NOISE_SIGMAS = 4.0
LEAST_MARGIN = 1.3


class Detector(NamedTuple):
    taps: Floats
    """The impulse response of both filters together."""
    lag: int
    """Their delay in samples, rounded up."""
    sine_gain: float
    """The thesis's G: the second derivative's gain at rated frequency."""
    noise_gain: float
    """The thesis's √Δ."""


def design_detector(per_cycle: float) -> Detector:
    """Seven points at 100 to 200 samples a cycle, as published, and about the same time at other rates."""
    half = max(1 if per_cycle < 50 else 2 if per_cycle < 99 else 3, round(3 * per_cycle / 200))
    offsets = np.arange(-half, half + 1)
    parabola = offsets**2 - np.mean(offsets**2)
    taps = 2 * parabola / (parabola @ parabola)
    sine_gain = abs(taps @ np.cos(math.tau * offsets / per_cycle))
    lag = float(half)
    if per_cycle > 2.5 * CUTOFF_HARMONIC:
        taps = np.convolve(taps, _low_pass(per_cycle))
        lag += 1 / (math.sqrt(2) * math.tan(math.pi * CUTOFF_HARMONIC / per_cycle))
    return Detector(taps, math.ceil(lag), float(sine_gain), math.sqrt(taps @ taps))


def _low_pass(per_cycle: float) -> Floats:
    """The impulse response of a second-order Butterworth, until it has died away."""
    length = max(24, round(0.3 * per_cycle))
    k = math.tan(math.pi * CUTOFF_HARMONIC / per_cycle)
    delay = np.exp(-1j * math.tau * np.fft.rfftfreq(4 * length))
    rise, fall = k * (1 + delay), 1 - delay
    return np.fft.irfft(rise**2 / (fall**2 + math.sqrt(2) * fall * rise + rise**2))[:length]


@njit(cache=True)
def curvature_a(detector: Detector, ring: Floats, n: int) -> float:
    total = 0.0
    for back in range(len(detector.taps)):
        total += detector.taps[back] * ring[(n - back) & (len(ring) - 1)]
    return total


@njit(cache=True)
def threshold_a(detector: Detector, fault_peak_a: float, noise_a: float) -> float:
    """Above what the largest unsaturated fault and the noise can give together."""
    clean_a = detector.sine_gain * fault_peak_a
    return max(clean_a + NOISE_SIGMAS * noise_a * detector.noise_gain, LEAST_MARGIN * clean_a)
