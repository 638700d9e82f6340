"""One Kalman filter of `tertiary-adaptive`. firmware/core/flux_filter.c follows it line by line.

It explains i2 + σ·u3 as the primary current less the core's, and so learns the flux from saturation itself.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit

from relay_under_test.nameplate import MAX_CURVE_POINTS

# A filter has the first FEW states while it has many rivals, and ALL of them afterwards.
COSINE, SINE, OFFSET, SLOPE, FLUX, GAIN, COERCIVE, SLIP, DRIFT, CURVE, HARMONICS = range(11)
FEW, ALL = 8, 16

# Standard deviations at the start. Currents are in shares of the fault's, fluxes of the saturation flux.
FAULT_RATINGS = 5.0
DECAY_SPREAD_PER_S = 15.0
FLUX_SPREAD = 0.05
GAIN_SPREAD = 0.02
COERCIVE_SPREAD = 0.2
DRIFT_STEPS = 0.3
SLIP_SPREAD = 0.01
CURVE_SPREAD = 0.0047
HARMONIC_SPREAD = 0.00021
# How far each state wanders in a cycle.
PHASOR_WANDER = 0.0005
EARLY_WANDER = 0.0012
SLOPE_WANDER = 0.2
FLUX_WANDER_STEPS = 1.2
OFFSET_WANDER_PER_S = 0.2
# A filter that fits badly is less sure of itself, in step with its misfit.
FLUX_DOUBT = 0.6
GAIN_DOUBT = 0.05
HARMONIC_DOUBT = 1.5
CURRENT_DOUBT = 2.0
# What the model leaves out.
EARLY_MISFIT = 0.01
MISFIT_ONSET = 3.0
KINK_ERROR = 0.4
BEND_ERROR = 0.5
CURVE_ERROR = 0.01
MISFIT_RATE = 0.05
DECAY_PER_S = 30.0
SLOW_DECAY_PER_S = 15.0
FAST_DECAY_PER_S = 40.0
SURPRISE = 40.0
LOOP_WIDTH = 0.1
ITERATIONS = 3


def _reals(names: str) -> list[Any]:
    return [(name, float) for name in names.split()]


FILTER = np.dtype(
    [("x", float, ALL), ("p", float, (ALL, ALL)), *_reals("cos sin loop misfit weight estimate surprise")]
)
# What all the filters share: the CT, the sampling, and the sample in hand.
MODEL = np.dtype(
    [
        *((name, float, MAX_CURVE_POINTS) for name in ("curve_flux", "curve_current")),
        *((name, float, ALL) for name in ("h", "ph")),
        ("points", np.int64),
        ("states", np.int64),
        *_reals("step_s cycles turn turn_cos turn_sin rated_a saturation_wb coercive_a noise_a2 step_v"),
        *_reals("measured_a rise_wb kink_wb peak_a"),
    ]
)
Record = Any


@njit(cache=True)
def magnetising(m: Record, flux: float) -> tuple[float, float]:
    """The curve's current and slope."""
    size = abs(flux)
    low, high = 0, m.points - 1
    while high - low > 1:
        middle = (low + high) // 2
        if m.curve_flux[middle] <= size:
            low = middle
        else:
            high = middle
    slope = (m.curve_current[high] - m.curve_current[low]) / (m.curve_flux[high] - m.curve_flux[low])
    current = m.curve_current[low] + slope * (size - m.curve_flux[low])
    return (current if flux >= 0 else -current), slope


@njit(cache=True)
def start(m: Record, f: Record, remanence_wb: float, swing_wb: float) -> None:
    f.x[:] = 0.0
    f.p[:] = 0.0
    f.x[FLUX] = remanence_wb + swing_wb
    f.p[FLUX, FLUX] = (FLUX_SPREAD * m.saturation_wb) ** 2
    f.p[GAIN, GAIN] = GAIN_SPREAD**2
    f.p[SLIP, SLIP] = SLIP_SPREAD**2
    f.p[COERCIVE, COERCIVE] = (COERCIVE_SPREAD * m.coercive_a) ** 2
    # In a hysteretic core, remanence draws no current.
    f.loop = min(
        max(swing_wb / (LOOP_WIDTH * m.saturation_wb) - magnetising(m, remanence_wb)[0] / m.coercive_a, -1.0),
        1.0,
    )
    f.cos, f.sin, f.misfit, f.weight, f.surprise = 1.0, 0.0, 0.0, 1.0, 0.0
    forget_current(m, f)


@njit(cache=True)
def forget_current(m: Record, f: Record) -> None:
    variance = (FAULT_RATINGS * m.rated_a) ** 2
    f.p[COSINE, COSINE] += variance
    f.p[SINE, SINE] += variance
    f.p[OFFSET, OFFSET] += variance
    f.p[OFFSET, SLOPE] -= DECAY_PER_S * variance
    f.p[SLOPE, OFFSET] -= DECAY_PER_S * variance
    f.p[SLOPE, SLOPE] += (DECAY_PER_S**2 + DECAY_SPREAD_PER_S**2) * variance


@njit(cache=True)
def widen(m: Record, f: Record) -> None:
    """From FEW states to ALL."""
    f.p[DRIFT, DRIFT] = (DRIFT_STEPS * m.step_v) ** 2
    f.p[CURVE, CURVE] = CURVE_SPREAD**2
    for i in range(HARMONICS, ALL):
        f.p[i, i] = (HARMONIC_SPREAD * m.peak_a) ** 2


@njit(cache=True)
def _couple(m: Record, f: Record, to: int, source: int, share: float) -> None:
    """The covariance after state `to` has gained a share of state `source`."""
    own = f.p[to, to] + share * (2 * f.p[to, source] + share * f.p[source, source])
    for i in range(m.states):
        f.p[to, i] += share * f.p[source, i]
        f.p[i, to] = f.p[to, i]
    f.p[to, to] = own


@njit(cache=True)
def predict(m: Record, f: Record) -> None:
    x, p = f.x, f.p
    rise = (1 + x[GAIN]) * m.rise_wb - m.step_s * x[DRIFT]
    x[FLUX] += rise
    _couple(m, f, FLUX, GAIN, m.rise_wb)
    p[FLUX, FLUX] += (FLUX_WANDER_STEPS * m.step_v * m.step_s) ** 2 + (KINK_ERROR * m.kink_wb) ** 2
    f.loop = min(max(f.loop + rise / (LOOP_WIDTH * m.saturation_wb), -1.0), 1.0)

    x[OFFSET] += m.step_s * x[SLOPE]
    _couple(m, f, OFFSET, SLOPE, m.step_s)
    # The offset is a blend of a slow and a fast decay.
    pull = -SLOW_DECAY_PER_S * FAST_DECAY_PER_S * m.step_s
    x[SLOPE] += pull * x[OFFSET]
    _couple(m, f, SLOPE, OFFSET, pull)
    kept = 1 / (1 + (SLOW_DECAY_PER_S + FAST_DECAY_PER_S) * m.step_s)
    x[SLOPE] *= kept
    for i in range(m.states):
        p[SLOPE, i] *= kept
        p[i, SLOPE] = p[SLOPE, i]
    p[SLOPE, SLOPE] = kept * p[SLOPE, SLOPE] + m.cycles * (
        (SLOPE_WANDER * x[SLOPE]) ** 2 + (OFFSET_WANDER_PER_S * m.peak_a) ** 2
    )

    wander = m.cycles * ((PHASOR_WANDER if m.states == ALL else EARLY_WANDER) * m.peak_a) ** 2
    lost = m.cycles * f.misfit / (f.misfit + m.peak_a**2)
    p[FLUX, FLUX] += lost * (FLUX_DOUBT * m.saturation_wb) ** 2
    p[GAIN, GAIN] += lost * GAIN_DOUBT**2
    wander += m.cycles * f.misfit * CURRENT_DOUBT**2
    p[OFFSET, OFFSET] += m.cycles * f.misfit * CURRENT_DOUBT**2
    p[COSINE, COSINE] += wander
    p[SINE, SINE] += wander
    _couple(m, f, COSINE, SLIP, m.turn * x[SINE])
    _couple(m, f, SINE, SLIP, -m.turn * x[COSINE])
    if m.states == ALL:
        _couple(m, f, FLUX, DRIFT, -m.step_s)
        for i in range(HARMONICS, ALL):
            p[i, i] += m.cycles * f.misfit * HARMONIC_DOUBT**2
    slip = m.turn * x[SLIP]
    turn_cos, turn_sin = m.turn_cos - slip * m.turn_sin, m.turn_sin + slip * m.turn_cos
    cos, sin = f.cos * turn_cos - f.sin * turn_sin, f.sin * turn_cos + f.cos * turn_sin
    length = math.sqrt(cos * cos + sin * sin)
    f.cos, f.sin = cos / length, sin / length


@njit(cache=True)
def correct(m: Record, f: Record) -> None:
    """Take the sample in: the states, the weight, and the estimate of the primary current."""
    x, p, h, ph, n = f.x, f.p, m.h, m.ph, m.states
    h[COSINE], h[SINE] = f.cos, f.sin
    primary = x[OFFSET] + f.cos * x[COSINE] + f.sin * x[SINE]
    for i in range(n):
        ph[i] = p[OFFSET, i] + f.cos * p[COSINE, i] + f.sin * p[SINE, i] - f.loop * p[COERCIVE, i]
    current, slope = magnetising(m, x[FLUX])
    h[CURVE] = -current
    if n == ALL:
        # The third, fifth and seventh harmonics.
        cos2, sin2, cos, sin = f.cos * f.cos - f.sin * f.sin, 2 * f.cos * f.sin, f.cos, f.sin
        for j in range(HARMONICS, ALL, 2):
            cos, sin = cos * cos2 - sin * sin2, sin * cos2 + cos * sin2
            h[j], h[j + 1] = cos, sin
            primary += cos * x[j] + sin * x[j + 1]
        for i in range(ALL):
            total = ph[i]
            for j in range(CURVE, ALL):
                total += h[j] * p[j, i]
            ph[i] = total
    variance = ph[OFFSET] + f.cos * ph[COSINE] + f.sin * ph[SINE] - f.loop * ph[COERCIVE]
    for j in range(CURVE, n):
        variance += h[j] * ph[j]
    misfit = f.misfit + (0.0 if n == ALL else (EARLY_MISFIT * m.peak_a) ** 2)
    noise = m.noise_a2 + misfit + (CURVE_ERROR * current) ** 2
    variance = max(variance, 0.0) + noise
    unexplained = m.measured_a - primary + f.loop * x[COERCIVE] + current * x[CURVE]

    # The curve is too steep for one tangent, so move the tangent to where the flux will end up.
    flux, flux_variance, innovation, spread = x[FLUX], p[FLUX, FLUX], 0.0, 1.0
    for iteration in range(ITERATIONS):
        if iteration:
            flux = x[FLUX] + (ph[FLUX] - slope * flux_variance) * innovation / spread
            current, slope = magnetising(m, flux)
        innovation = unexplained + current + slope * (x[FLUX] - flux)
        spread = max(variance + slope * (slope * flux_variance - 2 * ph[FLUX]), noise)
    doubt = math.sqrt(max(flux_variance - (ph[FLUX] - slope * flux_variance) ** 2 / spread, 0.0))
    bend = (BEND_ERROR * (magnetising(m, abs(flux) + doubt)[0] - abs(current) - slope * doubt)) ** 2
    spread += bend

    surprise = innovation * innovation / spread
    f.weight *= math.sqrt(math.sqrt(m.noise_a2 / spread)) / (1 + surprise / 8) ** 2
    f.surprise = surprise
    # An outlier moves the states no further than a large error would.
    spread *= max(surprise / SURPRISE, 1.0)
    pull = innovation / spread
    for i in range(n):
        ph[i] -= slope * p[FLUX, i]
    for i in range(n):
        x[i] += ph[i] * pull
        gain = ph[i] / spread
        for j in range(i + 1):
            p[i, j] -= gain * ph[j]
            p[j, i] = p[i, j]

    primary = x[OFFSET] + f.cos * x[COSINE] + f.sin * x[SINE]
    for j in range(HARMONICS, n):
        primary += h[j] * x[j]
    # What the model misses is real current too, and an outlier is nothing else.
    f.estimate = primary + misfit * pull + innovation * (1 - 1 / max(surprise / SURPRISE, 1.0))
    f.misfit = max(
        f.misfit + MISFIT_RATE * (min(surprise, SURPRISE) - MISFIT_ONSET) * (m.noise_a2 + misfit), 0.0
    )
