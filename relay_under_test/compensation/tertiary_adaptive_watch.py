"""One sample of `tertiary-adaptive`: the noise, where a fault begins and ends, and the output.

firmware/core/adaptive.c follows it to the bit, since the choice between rivals can turn on the last digit.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from relay_under_test.compensation.single_precision import HALF, ONE, ZERO, Real, compiled, square
from relay_under_test.compensation.tertiary_adaptive_filter import (
    COSINE,
    FLUX,
    SINE,
    SLIP,
    Record,
    correct,
    fields,
    forget_current,
    magnetising,
    predict,
    set_flux,
    start_scout,
    turn,
)
from relay_under_test.compensation.tertiary_adaptive_search import (
    begin,
    begin_again,
    branch,
    prune,
)

# A fault begins above this multiple of the rms load, and no lower than so many deviations of the noise.
TRIGGER_RATIO = Real(1.5)
TRIGGER_NOISES = Real(8.0)
QUIET_CYCLES = 2
# A surprise is a squared innovation over its variance.
ONSET_SURPRISE = Real(27.0)
ONSET_CYCLES = Real(0.25)
CHANGE_SURPRISE = Real(97.0)
# The search begins again, but not within so many cycles, on a change or a misfit of this share of the peak.
CHANGE_CYCLES = Real(0.42)
LOST_CYCLES = Real(0.41)
LOST_MISFIT = Real(0.0071)
# Harmonics come with a growing current, and wander; both in shares of the peak.
HARMONIC_GROWTH = Real(0.00057)
HARMONIC_WANDER = Real(0.0002)
# The core is calm until its flux has swung this far, or a little and into the knee: soon, or with the scouts
# outweighed. A calm core shows no remanence, so the scouts speak for all and the output leans to the input.
WIDE_SWING = Real(0.12)
LEAST_SWING = Real(0.04)
STIRRING_FLUX = Real(0.86)
STIRRING_CYCLES = Real(0.5)
STIRRING_WEIGHT = Real(0.05)
SCOUT_SAY = Real(10000000000.0)
LEAN_RATE = Real(16.0)
LEAST_WEIGHT = Real(1e-20)
WILDEST_RANGES = 4
# The curve's current at this share of the saturation flux is the scale of any hysteresis.
HELD_FLUX = Real(0.8)
# The integral of u3 leaks, lest an offset build up: quickly on load, slowly in a fault.
# Nothing corrects a scout's flux, so in a long fault it takes the leaking one.
LOAD_LEAK_S = Real(0.05)
FAULT_LEAK_S = Real(1.0)
STALE_CYCLES = 30
# Noise is at least a step of a 12-bit converter. More is found from the median third difference, which is
# three standard deviations; the margin keeps the floor in force where it holds.
STEPS = 2048
NOISE_PER_MEDIAN = Real(0.27)
LOAD_NOISE_RATE = Real(8.0)
FAULT_NOISE_RATE = Real(0.25)


def watch_type(real: Any) -> np.dtype[Any]:
    return np.dtype(
        [
            *fields(np.int64, "faulted stirred quiet surprises"),
            *fields(real, "least_threshold_a threshold_a wildest_a core_loss step_a step_v noise_a"),
            *fields(real, "highest_wb lowest_wb lean_a"),
            *fields((real, 3), "earlier_a earlier_v"),
        ],
        align=True,
    )


@compiled
def _noise(noise: float, floor: float, rate: float, value: float, earlier: Record) -> float:
    """Move the estimate of a channel's noise towards this sample's, and remember the sample."""
    third = abs(value - earlier[2] - Real(3) * (earlier[0] - earlier[1]))
    earlier[0], earlier[1], earlier[2] = value, earlier[0], earlier[1]
    return max(noise * rate if NOISE_PER_MEDIAN * third > noise else noise / rate, floor)


@compiled
def take(m: Record, watch: Record, search: Record, filters: Record, i2_a: float, u3_v: float) -> None:
    """Work out what the filters share of a sample."""
    earlier_v = watch.earlier_v
    # The trapezoid, with Adams and Moulton's term for the curvature.
    m.kink_wb = m.step_s * (u3_v - (earlier_v[0] + earlier_v[0]) + earlier_v[1])
    m.rise_wb = HALF * m.step_s * (u3_v + earlier_v[0]) - m.kink_wb / Real(12)
    rate = ONE + m.cycles * (FAULT_NOISE_RATE if watch.faulted else LOAD_NOISE_RATE)
    m.step_v = _noise(m.step_v, watch.step_v, rate, u3_v, earlier_v)
    watch.noise_a = _noise(watch.noise_a, watch.step_a, rate, i2_a, watch.earlier_a)
    m.noise_a2 = square(watch.noise_a)
    watch.threshold_a = max(watch.least_threshold_a, TRIGGER_NOISES * watch.noise_a)
    if not search.alive:
        search.alive, search.age, search.swing_wb, watch.faulted, watch.quiet = 1, 0, 0.0, 0, 0
        m.h[COSINE], m.h[SINE], m.slip, m.peak_a = 1.0, 0.0, 0.0, watch.threshold_a
        start_scout(m, filters[0])
    leak_s = FAULT_LEAK_S if watch.faulted else LOAD_LEAK_S
    search.swing_wb = (search.swing_wb + m.rise_wb) / (ONE + m.step_s / leak_s)
    m.measured_a = i2_a + watch.core_loss * u3_v
    peak_a = max(m.peak_a, abs(m.measured_a))
    m.harmonic_a2 = square(HARMONIC_GROWTH) * (square(peak_a) - square(m.peak_a))
    m.harmonic_a2 += m.cycles * square(HARMONIC_WANDER * peak_a)
    m.peak_a = peak_a
    turn(m)


@compiled
def step(m: Record, watch: Record, search: Record, filters: Record) -> float:
    best = 0
    stale = search.age * m.cycles > STALE_CYCLES
    for k in range(search.alive):
        f = filters[k]
        predict(m, f)
        correct(m, f)
        if f.scout and stale:
            f.x[FLUX] = search.swing_wb
        if f.weight > filters[best].weight:
            best = k
    m.slip, top = filters[best].x[SLIP], filters[best].weight
    if watch.faulted and not watch.stirred:
        watch.stirred = _stirs(m, watch, search, filters, best)
    calm = not watch.stirred
    total: float = ZERO
    estimate: float = ZERO
    for k in range(search.alive):
        f = filters[k]
        f.weight = max(f.weight / top, LEAST_WEIGHT)
        # A weight is the root of a likelihood, which keeps it within single precision for longer.
        say = square(f.weight) * (SCOUT_SAY if f.scout and calm else ONE)
        total += say
        estimate += say * f.estimate
    estimate /= total
    plain_a: float = m.measured_a + magnetising(m, search.swing_wb)[0]
    if not abs(estimate) < watch.wildest_a or not (watch.faulted or abs(plain_a) < watch.wildest_a):
        # No CT gives such samples. Start afresh rather than hand the elements nonsense.
        search.alive = 0
        return m.measured_a  # type: ignore[no-any-return]
    if watch.faulted:
        _follow_fault(m, watch, search, filters, best)
        lean = m.cycles * LEAN_RATE / (ONE + m.cycles * LEAN_RATE)
        watch.lean_a = watch.lean_a + lean * (plain_a - estimate - watch.lean_a) if calm else ZERO
        estimate += watch.lean_a
        return estimate  # type: ignore[no-any-return]

    set_flux(filters[0], search.swing_wb)
    begun = abs(plain_a) > watch.threshold_a
    watch.quiet += 1
    # Noise can hide a slow onset.
    if filters[0].surprise > ONSET_SURPRISE or (begun and watch.quiet * m.cycles > ONSET_CYCLES):
        forget_current(m, filters[0])
        watch.quiet = 0
    if begun:
        watch.faulted, watch.stirred, watch.quiet, watch.surprises, watch.lean_a = 1, 0, 0, 0, 0.0
        watch.highest_wb = watch.lowest_wb = search.swing_wb
        begin(m, search, filters, plain_a)
    return plain_a


@compiled
def _stirs(m: Record, watch: Record, search: Record, filters: Record, best: int) -> bool:
    watch.highest_wb = max(watch.highest_wb, search.swing_wb)
    watch.lowest_wb = min(watch.lowest_wb, search.swing_wb)
    at_knee = abs(filters[best].x[FLUX]) > STIRRING_FLUX * m.saturation_wb
    for k in range(search.alive):
        if (
            filters[k].scout
            and filters[k].weight > STIRRING_WEIGHT * filters[best].weight
            and search.age * m.cycles > STIRRING_CYCLES
        ):
            at_knee = False
    return bool(
        watch.highest_wb - watch.lowest_wb > (LEAST_SWING if at_knee else WIDE_SWING) * m.saturation_wb
    )


@compiled
def _follow_fault(m: Record, watch: Record, search: Record, filters: Record, best: int) -> None:
    search.age += 1
    leader, cycles = filters[best], search.age * m.cycles
    watch.surprises = watch.surprises + 1 if leader.surprise > CHANGE_SURPRISE else 0
    watch.quiet = watch.quiet + 1 if abs(m.measured_a) < watch.threshold_a else 0
    changed = watch.surprises >= 2 and cycles > CHANGE_CYCLES
    lost = leader.misfit > square(LOST_MISFIT * m.peak_a) and cycles > LOST_CYCLES
    if watch.quiet * m.cycles > QUIET_CYCLES:
        search.alive = 0
    elif changed or lost:
        watch.surprises = 0
        watch.highest_wb -= search.swing_wb
        watch.lowest_wb -= search.swing_wb
        begin_again(m, search, filters, best)
    elif not branch(m, search, filters):
        prune(m, search, filters, best, not watch.stirred)
