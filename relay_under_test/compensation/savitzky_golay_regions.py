"""What `savitzky-golay` remembers, which samples it takes as unsaturated, and whether it trusts their fit."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.compensation.fault_fit import OFFSET, Fit, Floats, amplitude_a, fit_regions, predict
from relay_under_test.compensation.savitzky_golay_detector import Detector
from relay_under_test.compensation.savitzky_golay_harmonics import distortion

# Cycles.
SHORTEST_REGION, OLDEST_REGION, SOFTEST_KNEE, HARMONIC_BEND = 0.06, 2.6, 0.12, 0.12
SHORT_REGION, LONG_REGION = 0.15, 0.35
# Shares of the peak current.
GOOD_MISFIT, FAIR_MISFIT, WORST_MISFIT = 0.001, 0.008, 0.03
MAX_TRIMS = 6
# In the units of `distortion`: three harmonics of 5 % each.
MOST_DISTORTION = 3.0
# Of the largest fault.
LARGEST_LOAD = 0.3

# Times are sample numbers. `sign` is that of a collapse, suspected or confirmed, and 0 where there is none.
_WHOLE = ("n", "inception", "rising", "bent", "tried", "smooth_from", "start", "end", "sign")
_REAL = ("noise_a", "frequency", "frequency_sd", "earlier_peak_a", "widest_a", "narrowest_a", "offset_share")
STATE = np.dtype(
    [(name, np.int64) for name in _WHOLE]
    + [(name, np.float64) for name in _REAL]
    + [("confirmed", np.bool_)],
    align=True,
)


class Memory(NamedTuple):
    per_cycle: float
    fault_peak_a: float
    detector: Detector
    measured: Floats
    estimate: Floats
    saturated: NDArray[np.bool_]
    regions: NDArray[np.int64]
    """Two clean regions that ended in saturation, then the one on trial."""


@njit(cache=True)
def largest_a(ring: Floats, first: int, end: int) -> float:
    peak = 0.0
    for n in range(first, end):
        peak = max(peak, abs(ring[n & (len(ring) - 1)]))
    return peak


@njit(cache=True)
def _earliest_clean(memory: Memory, state: Any) -> int:
    return int(max(state.inception + memory.detector.lag, state.end, state.n - round(memory.per_cycle)))


@njit(cache=True)
def first_clean_sample(memory: Memory, state: Any, end: int) -> int:
    """Just after the last bend, or before it if the bends are no more than harmonics give."""
    ring, per_cycle = memory.measured, memory.per_cycle
    first: int = max(state.smooth_from, state.inception, state.n - round(per_cycle))
    if first < state.end < end - 2 * SHORTEST_REGION * per_cycle:
        first = state.end
    earliest = _earliest_clean(memory, state)
    scale_a = 0.6 * largest_a(ring, end - round(per_cycle), end)
    short = end - first < LONG_REGION * per_cycle
    while short and not state.confirmed and first - earliest > HARMONIC_BEND * per_cycle and scale_a > 0:
        _, found = distortion(ring, earliest, end, end, per_cycle / state.frequency, scale_a, state.noise_a)
        if found < MOST_DISTORTION:
            return int(earliest)
        earliest += math.ceil(HARMONIC_BEND * per_cycle)
    return first


@njit(cache=True)
def exceeds_harmonics(memory: Memory, state: Any, fit: Fit) -> bool:
    """Whether the samples since the region on trial are more distorted than an unsaturated current can be."""
    ring, per_cycle, end = memory.measured, memory.per_cycle, state.n + 1
    first, split = memory.regions[2, 0], memory.regions[2, 1]
    scale_a = max(amplitude_a(fit), 0.6 * largest_a(ring, end - round(per_cycle), end))
    noise_a = max(state.noise_a, fit.noise_a)
    before, now = distortion(ring, first, split, end, per_cycle / state.frequency, scale_a, noise_a)
    # A long region would have shown the harmonics. A short one can lie between two of their bends.
    shortness = min(1.0, max(0.0, (LONG_REGION - fit.samples / per_cycle) / (LONG_REGION - SHORT_REGION)))
    before = max(before, 0.0)
    if end - state.end < per_cycle:  # A core that has just saturated needs less proof.
        return bool(now - before > 0.2 + before + MOST_DISTORTION * shortness**2)
    limit = 0.7 + min(12 * before, MOST_DISTORTION + before) + MOST_DISTORTION * shortness**2
    if now - before <= limit:
        return False
    earliest = _earliest_clean(memory, state)
    if now - before < MOST_DISTORTION and first - earliest > HARMONIC_BEND * per_cycle:
        earlier = distortion(ring, earliest, split, split, per_cycle / state.frequency, scale_a, noise_a)[1]
        limit = max(limit, 8 * earlier)
    # Were it unsaturated, the current might be larger than the region suggests, and its harmonics too.
    whole = np.empty((1, 2), np.int64)
    whole[0, 0], whole[0, 1] = first, end
    whole_a = amplitude_a(fit_regions(ring, whole, per_cycle, state.frequency, state.frequency_sd))
    return bool(now - before > limit * max(1.0, min(whole_a, memory.fault_peak_a) / scale_a))


@njit(cache=True)
def may_saturate(memory: Memory, state: Any, first: int, end: int, sign: int) -> bool:
    """Tells a start of saturation from its end, from a breaker opening, and from a step in the current."""
    ring, per_cycle = memory.measured, memory.per_cycle
    mask = len(ring) - 1
    if end - first < max(5, SHORTEST_REGION * per_cycle):
        return False
    peak_a, lowest_a, rise_a = largest_a(ring, first, end), math.inf, 0.0
    for n in range(first, end):
        lowest_a = min(lowest_a, sign * ring[n & mask])
        rise_a = max(rise_a, sign * ring[n & mask] - lowest_a)
    # The flux grows only while the current flows its way, and a saturated current only decays.
    if sign * ring[(end - 1) & mask] < 0.15 * peak_a or rise_a < 0.3 * peak_a + 6 * state.noise_a:
        return False
    # An offset that saturated the core one way keeps it from saturating the other way.
    if sign * state.offset_share * math.exp(-0.3 * (end - state.end) / per_cycle) < -0.25:
        return False
    # A record that opens on load has had no inception.
    if end < per_cycle and peak_a < 0.1 * memory.fault_peak_a:
        return False
    if end - state.inception < per_cycle or end - state.end < 2 * per_cycle or state.confirmed:
        return True
    # A core that held a cycle ago saturates now only if an offset has added flux since.
    # The last quarter cycle is left out: a fault may have begun in it.
    period, charge = round(per_cycle / state.frequency), 0.0
    for n in range(end - period - period // 4, end - period // 4):
        charge += sign * ring[n & mask]
    if charge > 0.03 * peak_a * period:
        return True
    # Unless it did not hold. Only a load is as distorted as that, and no load is so large.
    if peak_a < LARGEST_LOAD * memory.fault_peak_a:
        return False
    return bool(
        distortion(ring, end - period, end, end, float(period), peak_a, state.noise_a)[1] > MOST_DISTORTION
    )


@njit(cache=True)
def fit_clean_samples(memory: Memory, state: Any, first: int, end: int) -> Fit:
    """Together with the regions before it, less any that disagree."""
    regions = memory.regions
    oldest = 0
    while True:
        usable = regions[oldest, 0] < regions[oldest, 1] <= first
        if oldest == 2 or (usable and end - regions[oldest, 0] < OLDEST_REGION * memory.per_cycle):
            regions[2, 0], regions[2, 1] = first, end
            fit: Fit = _trimmed_fit(memory, state, regions[oldest:])
            if oldest == 2 or is_credible(memory, state, fit):
                return fit
        oldest += 1


@njit(cache=True)
def tempered(memory: Memory, state: Any, fit: Fit, sign: int) -> Fit:
    """A fit of one ripple of a harmonic can overshoot wildly. Prefer a longer one that rises far less."""
    ring, per_cycle, newest = memory.measured, memory.per_cycle, memory.regions[2:]
    first, end = newest[0, 0], newest[0, 1]
    earliest = max(state.inception + 1, state.end, end - round(per_cycle))
    ahead = end + round(per_cycle / 4)
    high_a = sign * predict(fit, ahead, per_cycle)[0]
    if fit.samples > 0.6 * per_cycle or high_a < fit.peak_a:
        return fit
    scale_a = 0.6 * largest_a(ring, end - round(per_cycle), end)
    while first - earliest > SHORTEST_REGION * per_cycle:
        _, found = distortion(ring, earliest, end, end, per_cycle / state.frequency, scale_a, state.noise_a)
        if found < 2 * MOST_DISTORTION:
            newest[0, 0] = earliest
            longer: Fit = fit_regions(ring, newest, per_cycle, state.frequency, state.frequency_sd)
            if high_a - sign * predict(longer, ahead, per_cycle)[0] > 0.4 * fit.peak_a:
                return longer
            newest[0, 0] = first
            break
        earliest += math.ceil(HARMONIC_BEND * per_cycle)
    return fit


@njit(cache=True)
def _trimmed_fit(memory: Memory, state: Any, regions: NDArray[np.int64]) -> Fit:
    """A soft knee spoils the ends of the newest region. Cut the worse end for as long as that helps."""
    ring, per_cycle = memory.measured, memory.per_cycle
    earliest_end = regions[-1, 1] - SOFTEST_KNEE * per_cycle
    fit: Fit = _fit_after_saturation(memory, state, regions)
    for _ in range(MAX_TRIMS):
        first, end = regions[-1, 0], regions[-1, 1]
        cut = max(1, (end - first) // 8)
        good = fit.misfit_a <= 1.1 * state.noise_a + GOOD_MISFIT * fit.peak_a
        if good or end - first - cut < max(5, SHORTEST_REGION * per_cycle):
            break
        head_a = abs(predict(fit, first, per_cycle)[0] - ring[first & (len(ring) - 1)])
        tail_a = abs(predict(fit, end - 1, per_cycle)[0] - ring[(end - 1) & (len(ring) - 1)])
        from_head = head_a > tail_a or end - cut < earliest_end
        regions[-1, 0], regions[-1, 1] = (first + cut, end) if from_head else (first, end - cut)
        trial = fit_regions(ring, regions, per_cycle, state.frequency, state.frequency_sd)
        if trial.misfit_a > 0.92 * fit.misfit_a:
            regions[-1, 0], regions[-1, 1] = first, end
            break
        fit = trial
    return fit


@njit(cache=True)
def _fit_after_saturation(memory: Memory, state: Any, regions: NDArray[np.int64]) -> Fit:
    """An end of saturation often stays under the threshold. Move the newest region's start past it."""
    end = regions[-1, 1]
    best: Fit = fit_regions(memory.measured, regions, memory.per_cycle, state.frequency, state.frequency_sd)
    best_first = first = regions[-1, 0]
    # The misfit may as well come from a soft knee at the other end.
    knee = round(SOFTEST_KNEE * memory.per_cycle)
    if end - first > 3 * knee and best.misfit_a > 1.1 * state.noise_a + FAIR_MISFIT * best.peak_a:
        regions[-1, 1] = end - knee
        fit = fit_regions(memory.measured, regions, memory.per_cycle, state.frequency, state.frequency_sd)
        if fit.misfit_a < 0.5 * best.misfit_a:
            best, end = fit, end - knee
        regions[-1, 1] = end
    follows_inception = first <= state.inception + 2 * memory.detector.lag
    while not follows_inception and best.misfit_a > 1.1 * state.noise_a + FAIR_MISFIT * best.peak_a:
        first += (end - first + 2) // 3
        if end - first < max(5, SHORTEST_REGION * memory.per_cycle):
            break
        regions[-1, 0] = first
        fit = fit_regions(memory.measured, regions, memory.per_cycle, state.frequency, state.frequency_sd)
        if fit.misfit_a < 0.7 * best.misfit_a:
            best, best_first = fit, first
    regions[-1, 0] = best_first
    return best


@njit(cache=True)
def is_credible(memory: Memory, state: Any, fit: Fit) -> bool:
    """It must match its own samples, and reach the last cycle's peaks, which saturation only lowers."""
    ring, per_cycle = memory.measured, memory.per_cycle
    # A long fit leaves the harmonics in its misfit.
    worst = WORST_MISFIT * (2 if fit.samples > LONG_REGION * per_cycle else 1)
    if fit.misfit_a > 2 * state.noise_a + worst * fit.peak_a:
        return False
    # A short bend in a saturated current looks like the trough of a huge offset one.
    doubtful = fit.samples < 0.2 * per_cycle and fit.origin - state.inception > per_cycle / 4
    if abs(fit.terms[OFFSET]) > (0.6 if doubtful else 1.5) * amplitude_a(fit):
        return False
    first = max(state.inception, fit.origin - round(per_cycle))
    high_a = 0.85 * largest_a(ring, first, fit.origin)
    for n in range(first, fit.origin, math.ceil(per_cycle / 32)):
        sample_a = ring[n & (len(ring) - 1)]
        if abs(sample_a) > high_a and predict(fit, n, per_cycle)[0] / sample_a < 0.6:
            return False
    return bool(amplitude_a(fit) <= 1.5 * memory.fault_peak_a)
