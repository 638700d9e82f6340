"""One Kalman filter of `tertiary-adaptive`. firmware/core/flux_filter.c follows it to the bit.

It explains i2 + σ·u3 as the primary current less the core's, and so learns the flux from saturation itself.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from relay_under_test.compensation.single_precision import (
    ONE,
    ZERO,
    Real,
    cached,
    compiled,
    inlined,
    plus,
    square,
)
from relay_under_test.nameplate import MAX_CURVE_POINTS

# A clean filter has the first FEW states. One that allows for harmonics 3, 5 and 7 has ALL.
COSINE, SINE, OFFSET, SLOPE, FLUX, GAIN, COERCIVE, SLIP, CURVE, HARMONICS = range(10)
FEW, ALL = 9, 15

# Standard deviations at the start. Currents are in rated ones, fluxes in shares of the saturation flux.
FAULT_RATINGS = Real(5.0)
HARMONIC_RATINGS = Real(0.043)
DECAY_SPREAD_PER_S = Real(11.0)
GAIN_SPREAD = Real(0.017)
COERCIVE_SPREAD = Real(0.066)
SLIP_SPREAD = Real(0.0025)
CURVE_SPREAD = Real(0.0046)
# How far each state wanders in a cycle, with currents in shares of the fault's.
PHASOR_WANDER = Real(0.0004)
SLOPE_WANDER = Real(0.083)
OFFSET_WANDER_PER_S = Real(0.18)
FLUX_WANDER_STEPS = Real(1.3)
FLUX_TRAVEL = Real(0.0019)
# A filter that fits badly is less sure of itself, in step with its misfit.
MISFIT_ONSET = Real(2.2)
MISFIT_RATE = Real(0.0068)
FLUX_DOUBT = Real(0.32)
CURRENT_DOUBT = Real(4.6)
COERCIVE_DOUBT = Real(1.0)
HARMONIC_DOUBT = Real(1.4)
# What the model leaves out.
MODEL_ERROR = Real(0.0012)
KINK_ERROR = Real(0.18)
BEND_ERROR = Real(0.6)
CURVE_ERROR = Real(0.0064)
FLUX_SLACK = Real(0.041)
# The offset is a blend of a slow and a fast decay.
DECAY_PER_S = Real(30.0)
SLOW_DECAY_PER_S = Real(15.0)
FAST_DECAY_PER_S = Real(40.0)
# A surprise is a squared innovation over its variance.
OUTLIER_SURPRISE = Real(70.0)
LEAP_SURPRISE = Real(8.9)
TAIL_SURPRISE = Real(4.9)
LEAP_DEVIATIONS = Real(1.6)
SCOUT_REACH = Real(0.68)
LOOP_WIDTH = Real(0.1)
ITERATIONS = 3


Record = Any


def fields(kind: Any, names: str) -> list[Any]:
    return [(name, kind) for name in names.split()]


def filter_type(real: Any) -> np.dtype[Any]:
    arrays = [("x", real, ALL), ("p", real, (ALL, ALL))]
    return np.dtype(
        [*fields(np.int64, "states scout"), *arrays, *fields(real, "loop misfit weight estimate surprise")],
        align=True,
    )


def model_type(real: Any) -> np.dtype[Any]:
    """What all the filters share: the CT, the sampling, and the sample in hand."""
    return np.dtype(
        [
            ("points", np.int64),
            *fields((real, MAX_CURVE_POINTS), "curve_flux curve_current curve_slope"),
            *fields((real, ALL), "h ph"),
            *fields(real, "step_s cycles turn turn_cos turn_sin"),
            *fields(real, "rated_a saturation_wb coercive_a noise_a2 step_v"),
            *fields(real, "measured_a rise_wb kink_wb peak_a slip harmonic_a2"),
            *fields(real, "flux_wb2 loop_rise slope_kept phasor_a2 slope_a2 model_a2"),
        ],
        align=True,
    )


@cached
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
    current = plus(m.curve_current[low], m.curve_slope[low], size - m.curve_flux[low])
    return math.copysign(current, flux), m.curve_slope[low]


@compiled
def _core(m: Record, f: Record, flux: float) -> tuple[float, float]:
    """A scout's core never saturates: its curve is flat beyond its reach."""
    reach = SCOUT_REACH * m.saturation_wb
    if f.scout and abs(flux) > reach:
        return magnetising(m, math.copysign(reach, flux))[0], ZERO
    current, slope = magnetising(m, flux)
    return current, slope


@compiled
def turn(m: Record) -> None:
    """Advance the fundamental and its harmonics by a sample, and work out how far the states wander in it."""
    h, slip = m.h, m.turn * m.slip
    turn_cos, turn_sin = m.turn_cos - slip * m.turn_sin, m.turn_sin + slip * m.turn_cos
    cos, sin = h[COSINE] * turn_cos - h[SINE] * turn_sin, h[SINE] * turn_cos + h[COSINE] * turn_sin
    length = math.sqrt(cos * cos + sin * sin)
    cos, sin = cos / length, sin / length
    h[COSINE], h[SINE] = cos, sin
    cos2, sin2 = cos * cos - sin * sin, (cos + cos) * sin
    for j in range(HARMONICS, ALL, 2):
        cos, sin = cos * cos2 - sin * sin2, sin * cos2 + cos * sin2
        h[j], h[j + 1] = cos, sin
    m.flux_wb2 = square(FLUX_WANDER_STEPS * m.step_v * m.step_s) + square(KINK_ERROR * m.kink_wb)
    m.flux_wb2 += square(FLUX_TRAVEL) * m.saturation_wb * abs(m.rise_wb)
    m.loop_rise = ONE / (LOOP_WIDTH * m.saturation_wb)
    m.slope_kept = ONE / (ONE + (SLOW_DECAY_PER_S + FAST_DECAY_PER_S) * m.step_s)
    m.phasor_a2 = m.cycles * square(PHASOR_WANDER * m.peak_a)
    m.slope_a2 = m.cycles * square(OFFSET_WANDER_PER_S * m.peak_a)
    m.model_a2 = square(MODEL_ERROR * m.peak_a)


@compiled
def start_scout(m: Record, f: Record) -> None:
    f.x[:] = 0.0
    f.p[:] = 0.0
    f.states, f.scout = FEW, 1
    f.x[SLIP] = m.slip
    f.p[SLIP, SLIP] = square(SLIP_SPREAD)
    f.loop, f.misfit, f.weight, f.surprise = 0.0, 0.0, 1.0, 0.0
    forget_current(m, f)


@compiled
def forget_current(m: Record, f: Record) -> None:
    variance = square(FAULT_RATINGS * m.rated_a)
    f.p[COSINE, COSINE] += variance
    f.p[SINE, SINE] += variance
    f.p[OFFSET, OFFSET] += variance
    f.p[OFFSET, SLOPE] -= DECAY_PER_S * variance
    f.p[SLOPE, OFFSET] -= DECAY_PER_S * variance
    f.p[SLOPE, SLOPE] += (square(DECAY_PER_S) + square(DECAY_SPREAD_PER_S)) * variance


@compiled
def doubt_core(m: Record, f: Record) -> None:
    """Load tells nothing of these, so they are held fixed until a fault begins."""
    f.p[GAIN, GAIN] = square(GAIN_SPREAD)
    f.p[CURVE, CURVE] = square(CURVE_SPREAD)
    f.p[COERCIVE, COERCIVE] = square(COERCIVE_SPREAD * m.coercive_a)
    f.p[SLIP, SLIP] += square(SLIP_SPREAD)


@compiled
def allow_harmonics(m: Record, f: Record) -> None:
    f.states = ALL
    for i in range(HARMONICS, ALL):
        f.p[i, i] += square(HARMONIC_RATINGS * m.rated_a)


@compiled
def set_flux(f: Record, flux_wb: float) -> None:
    f.x[FLUX] = flux_wb
    f.p[FLUX, :] = 0.0
    f.p[:, FLUX] = 0.0


@compiled
def commit(m: Record, f: Record, remanence_wb: float, swing_wb: float, spread_wb: float) -> None:
    """Make a scout a filter with this remanence. Its offset takes up the change in the core's current."""
    before_a = _core(m, f, f.x[FLUX])[0] + f.loop * f.x[COERCIVE]
    f.scout = 0
    set_flux(f, remanence_wb + swing_wb)
    # In a hysteretic core, remanence draws no current.
    f.loop = min(max(swing_wb * m.loop_rise - magnetising(m, remanence_wb)[0] / m.coercive_a, -ONE), ONE)
    current, slope = magnetising(m, f.x[FLUX])
    f.x[OFFSET] += current + f.loop * f.x[COERCIVE] - before_a
    f.p[FLUX, FLUX] = square(spread_wb)
    f.p[OFFSET, FLUX] = f.p[FLUX, OFFSET] = slope * f.p[FLUX, FLUX]
    f.p[OFFSET, OFFSET] += slope * f.p[OFFSET, FLUX]


@inlined
def _couple(p: Record, states: int, to: int, source: int, share: float) -> None:
    """The covariance after state `to` has gained a share of state `source`."""
    own = plus(p[to, to], share, plus(p[to, source] + p[to, source], share, p[source, source]))
    for i in range(states):
        p[to, i] = p[i, to] = plus(p[to, i], share, p[source, i])
    p[to, to] = own


@compiled
def predict(m: Record, f: Record) -> None:
    x, p, n = f.x, f.p, f.states
    rise = plus(m.rise_wb, x[GAIN], m.rise_wb)
    x[FLUX] += rise
    _couple(p, n, FLUX, GAIN, m.rise_wb)
    f.loop = min(max(plus(f.loop, rise, m.loop_rise), -ONE), ONE)

    x[OFFSET] = plus(x[OFFSET], m.step_s, x[SLOPE])
    _couple(p, n, OFFSET, SLOPE, m.step_s)
    pull = -SLOW_DECAY_PER_S * FAST_DECAY_PER_S * m.step_s
    x[SLOPE] = m.slope_kept * plus(x[SLOPE], pull, x[OFFSET])
    _couple(p, n, SLOPE, OFFSET, pull)
    for i in range(n):
        p[SLOPE, i] = p[i, SLOPE] = p[SLOPE, i] * m.slope_kept
    unsteady = plus(m.slope_a2, m.cycles * square(SLOPE_WANDER), square(x[SLOPE]))
    p[SLOPE, SLOPE] = plus(unsteady, m.slope_kept, p[SLOPE, SLOPE])

    lost = f.misfit / plus(f.misfit, m.peak_a, m.peak_a)
    p[FLUX, FLUX] += plus(m.flux_wb2, lost * (m.cycles * square(FLUX_DOUBT)), square(m.saturation_wb))
    p[COERCIVE, COERCIVE] += f.misfit * (m.cycles * square(COERCIVE_DOUBT))
    doubt = f.misfit * (m.cycles * square(CURRENT_DOUBT))
    p[OFFSET, OFFSET] += doubt
    p[COSINE, COSINE] += m.phasor_a2 + doubt
    p[SINE, SINE] += m.phasor_a2 + doubt
    for i in range(HARMONICS, n):
        p[i, i] += plus(m.harmonic_a2, f.misfit, m.cycles * square(HARMONIC_DOUBT))

    angle = m.turn * (x[SLIP] - m.slip)
    x[COSINE] = plus(x[COSINE], angle, x[SINE])
    x[SINE] = plus(x[SINE], -angle, x[COSINE])
    _couple(p, n, COSINE, SLIP, m.turn * x[SINE])
    _couple(p, n, SINE, SLIP, -m.turn * x[COSINE])


@inlined
def _primary_of(h: Record, v: Record, states: int) -> float:
    """What a vector over the states adds to the primary current."""
    total = plus(plus(v[OFFSET], h[COSINE], v[COSINE]), h[SINE], v[SINE])
    for j in range(HARMONICS, states):
        total = plus(total, h[j], v[j])
    return total


@inlined
def _secondary_of(h: Record, v: Record, states: int, loop: float, core_a: float) -> float:
    """And what it adds to the secondary current, the flux aside."""
    return plus(plus(_primary_of(h, v, states), -loop, v[COERCIVE]), -core_a, v[CURVE])


@compiled
def correct(m: Record, f: Record) -> None:
    """Take the sample in: the states, the weight, and the estimate of the primary current."""
    x, p, h, ph, n = f.x, f.p, m.h, m.ph, f.states
    flux, flux_variance = x[FLUX], p[FLUX, FLUX]
    current, slope = _core(m, f, flux)
    for i in range(n):
        ph[i] = _secondary_of(h, p[i], n, f.loop, current)
    unexplained = m.measured_a - _secondary_of(h, x, n, f.loop, current)
    misfit = f.misfit + m.model_a2
    noise = m.noise_a2 + misfit + square(CURVE_ERROR * current)
    variance = max(_secondary_of(h, ph, n, f.loop, current), ZERO) + noise

    # Just short of a sharp knee the tangent is flat, and could never explain a current that has collapsed.
    missing = unexplained + current
    if missing * flux < 0 and square(missing) > LEAP_SURPRISE * plus(variance, square(slope), flux_variance):
        flux += math.copysign(LEAP_DEVIATIONS * math.sqrt(abs(flux_variance)), flux)
        current, slope = _core(m, f, flux)
    # The curve is too steep for one tangent, so move the tangent to where the flux will end up.
    innovation, spread, tied = ZERO, ONE, ZERO
    for iteration in range(ITERATIONS):
        if iteration:
            flux = plus(x[FLUX], tied, innovation / spread)
            current, slope = _core(m, f, flux)
        innovation = plus(unexplained + current, slope, x[FLUX] - flux)
        tied = plus(ph[FLUX], -slope, flux_variance)
        spread = max(plus(variance, -slope, tied + ph[FLUX]), noise)
    doubt = math.sqrt(max(flux_variance - square(tied) / spread, ZERO))
    spread += square(BEND_ERROR * (_core(m, f, abs(flux) + doubt)[0] - abs(current) - slope * doubt))

    surprise = f.surprise = square(innovation) / spread
    f.weight *= math.sqrt(math.sqrt(m.noise_a2 / spread)) / square(ONE + surprise / TAIL_SURPRISE)
    # An outlier moves the states no further than a large error would.
    excess = max(surprise / OUTLIER_SURPRISE, ONE)
    inverse = ONE / (spread * excess)
    pull = innovation * inverse
    for i in range(n):
        ph[i] = plus(ph[i], -slope, p[FLUX, i])
    for i in range(n):
        x[i] = plus(x[i], ph[i], pull)
        gain = ph[i] * inverse
        for j in range(i + 1):
            p[i, j] = p[j, i] = plus(p[i, j], -gain, ph[j])

    # What the model misses is real current too. So is an outlier, unless a wrong flux would explain it.
    f.estimate = plus(_primary_of(h, x, n), misfit, pull)
    if excess > 1:
        slack = square(FLUX_SLACK * m.saturation_wb * slope) + m.noise_a2
        f.estimate += square(innovation) / (square(innovation) + slack) * innovation * (ONE - ONE / excess)
    growth = MISFIT_RATE * (min(surprise, OUTLIER_SURPRISE) - MISFIT_ONSET)
    f.misfit = max(plus(f.misfit, growth, m.noise_a2 + misfit), ZERO)
