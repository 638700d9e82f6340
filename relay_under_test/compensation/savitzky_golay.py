"""Savitzky-Golay detection with a noise-adaptive threshold, and least squares across each saturation.

After B. M. Schettino, "Método para detecção e compensação dos efeitos causados pela saturação dos TCs de
proteção com meios adaptativos para mitigação da influência do ruído e dos desvios de frequência" (2015).
docs/methods/savitzky-golay.md says where this departs from the thesis.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.compensation.fault_fit import (
    FREQUENCY,
    TERMS,
    Fit,
    Floats,
    amplitude_a,
    fit_regions,
    predict,
)
from relay_under_test.compensation.savitzky_golay_detector import (
    Detector,
    curvature_a,
    design_detector,
    threshold_a,
)
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

OVERCURRENT_FACTOR = 20
INCEPTION_RATIO = 1.25
SEEN_FACTOR = 1.5
# Shares of the rated frequency.
UNKNOWN_FREQUENCY_SD, MEASURED_FREQUENCY_SD = 0.02, 0.004
# Cycles.
SHORTEST_REGION, OLDEST_REGION, CONFIRM_WITHIN, LONGEST_SATURATION = 0.06, 2.6, 0.2, 0.85
SOFTEST_KNEE = 0.12
# Shares of the peak current.
GOOD_MISFIT, FAIR_MISFIT, WORST_MISFIT, LEAST_COLLAPSE = 0.001, 0.008, 0.03, 0.03
MAX_TRIMS = 6

# Times are sample numbers. `sign` is that of a collapse, suspected or confirmed, and 0 where there is none.
_STATE = np.dtype(
    [(name, np.int64) for name in ("n", "inception", "rising", "bent", "smooth_from", "start", "end", "sign")]
    + [(name, np.float64) for name in ("noise_a", "frequency", "frequency_sd", "earlier_peak_a", "widest_a")]
    + [("tried", np.int64), ("confirmed", np.bool_)],
    align=True,
)


class _Memory(NamedTuple):
    per_cycle: float
    fault_peak_a: float
    detector: Detector
    measured: Floats
    estimate: Floats
    saturated: NDArray[np.bool_]
    regions: NDArray[np.int64]
    """Two clean regions that ended in saturation, then the one on trial."""


class SavitzkyGolay:
    def __init__(self, settings: RelaySettings, nameplate: Nameplate, rate_hz: float) -> None:
        per_cycle = rate_hz / settings.frequency_hz
        if not 8 <= round(per_cycle, 2) <= 20_000:
            raise ValueError(f"method 'savitzky-golay' needs 8 to 20000 samples a cycle, got {per_cycle:.6g}")
        fault_a = settings.max_fault_a or OVERCURRENT_FACTOR * nameplate.rated_secondary_a
        detector = design_detector(per_cycle)
        size = 2 ** math.ceil(math.log2(4 * per_cycle))
        rings = np.zeros(size), np.zeros(size), np.zeros(size, np.bool_)
        self._memory = _Memory(
            per_cycle, math.sqrt(2) * fault_a, detector, *rings, np.zeros((3, 2), np.int64)
        )
        self._fit = Fit(np.zeros(TERMS), np.zeros((TERMS, TERMS)), 0, 0.0, 0.0, 0.0)
        self._state = np.zeros(1, _STATE)
        self._state["frequency"], self._state["frequency_sd"] = 1.0, UNKNOWN_FREQUENCY_SD
        self._state["end"] = self._state["rising"] = -size
        self._rated_hz = settings.frequency_hz
        self.wait_samples = detector.lag
        self.flagged = np.zeros(0, np.bool_)

    @property
    def noise_a(self) -> float:
        """Rms, as last measured."""
        return float(self._state["noise_a"][0])

    @property
    def frequency_hz(self) -> float:
        """As last measured; the rated one until there has been a current."""
        return float(self._state["frequency"][0]) * self._rated_hz

    @property
    def fitted_peak_a(self) -> float:
        """The AC amplitude of the latest fit across a collapse."""
        return amplitude_a(self._fit)

    def process(self, samples: Mapping[str, Floats]) -> Floats:
        (current,) = stacked(samples, ("i2_a",))
        estimate, self.flagged = np.empty(len(current)), np.empty(len(current), np.bool_)
        self._fit = _compensate(current, self._memory, self._state, self._fit, estimate, self.flagged)
        return estimate


@njit(cache=True)
def _compensate(
    current: Floats, memory: _Memory, states: Any, fit: Fit, estimate: Floats, flagged: NDArray[np.bool_]
) -> Fit:
    state, per_cycle, detector, ring = states[0], memory.per_cycle, memory.detector, memory.measured
    mask, lag, quarter = len(ring) - 1, detector.lag, round(per_cycle / 4)
    for k in range(len(current)):
        n = state.n
        ring[n & mask] = memory.estimate[n & mask] = current[k]
        memory.saturated[n & mask] = False
        if n % quarter == 0:
            state.earlier_peak_a = _peak_a(ring, n - 5 * quarter, n - quarter)
            if n in (2 * quarter, 3 * quarter) or n % (4 * quarter) == 0:
                _measure_noise_and_frequency(memory, state)
        if abs(current[k]) > INCEPTION_RATIO * state.earlier_peak_a + 6 * state.noise_a:
            if n - state.rising > quarter and n - state.end > per_cycle and not state.confirmed:
                _mark_inception(memory, state)
            state.rising = n
        curvature = curvature_a(detector, ring, n)
        if abs(curvature) > threshold_a(detector, memory.fault_peak_a, state.noise_a):
            if n - state.bent > max(1, lag // 2):
                fit = _try_start(memory, state, fit, curvature)
            state.bent, state.smooth_from = n, n - lag + 1
        elif not state.sign and n - max(state.bent, state.tried) > lag and curvature * current[k] < 0:
            # A fault well below the largest bends less when it saturates.
            seen_a = SEEN_FACTOR * max(state.earlier_peak_a, abs(current[k]))
            if abs(curvature) > threshold_a(detector, max(seen_a, 0.1 * memory.fault_peak_a), state.noise_a):
                fit, state.tried = _try_start(memory, state, fit, curvature), n
        if state.sign:
            _follow_collapse(memory, state, fit)
        estimate[k], flagged[k] = memory.estimate[(n - lag) & mask], memory.saturated[(n - lag) & mask]
        state.n += 1
    return fit


@njit(cache=True)
def _try_start(memory: _Memory, state: Any, fit: Fit, curvature: float) -> Fit:
    """A new fit if this bend could be a start of saturation, or else the old one."""
    first = max(state.smooth_from, state.inception, state.n - round(memory.per_cycle))
    end, sign = state.n - memory.detector.lag, 1 if curvature < 0 else -1
    if not _may_saturate(memory, state, first, end, sign):
        return fit
    suspect = memory.regions[2, 0], memory.regions[2, 1]
    trial = _fit_clean_samples(memory, state, first, end)
    if not _is_credible(memory, state, trial):
        memory.regions[2, 0], memory.regions[2, 1] = suspect
        return fit
    if state.confirmed:
        state.end = state.n
    state.sign, state.start, state.confirmed = sign, end, False
    return trial


@njit(cache=True)
def _peak_a(ring: Floats, first: int, end: int) -> float:
    peak = 0.0
    for n in range(first, end):
        peak = max(peak, abs(ring[n & (len(ring) - 1)]))
    return peak


@njit(cache=True)
def _measure_noise_and_frequency(memory: _Memory, state: Any) -> None:
    """From the last two cycles, unless they hold an inception or saturation."""
    window = np.empty((1, 2), np.int64)
    window[0, 0], window[0, 1] = max(0, state.n - round(2 * memory.per_cycle)), state.n - memory.detector.lag
    at_rest = state.inception < memory.per_cycle / 4 or state.inception <= window[0, 0]
    if not at_rest or state.sign or state.end > window[0, 0] or window[0, 1] - window[0, 0] < 8:
        return
    fit = fit_regions(memory.measured, window, memory.per_cycle, state.frequency, 3 * UNKNOWN_FREQUENCY_SD)
    # Harmonics are in the misfit too, and would deafen the detector.
    state.noise_a = min(fit.misfit_a, 1.5 * fit.noise_a)
    sd = math.sqrt(abs(fit.covariance[FREQUENCY, FREQUENCY]))
    if sd < UNKNOWN_FREQUENCY_SD / 2 and fit.misfit_a < 0.25 * amplitude_a(fit):
        state.frequency, state.frequency_sd = fit.terms[FREQUENCY], max(sd, MEASURED_FREQUENCY_SD)


@njit(cache=True)
def _mark_inception(memory: _Memory, state: Any) -> None:
    """Go back to where the current left the course it took a cycle earlier."""
    ring, n, period = memory.measured, state.n, round(memory.per_cycle / state.frequency)
    mask, level_a = len(ring) - 1, 6 * state.noise_a + 0.1 * state.earlier_peak_a
    while state.n - n < period / 4 and abs(ring[(n - 1) & mask] - ring[(n - 1 - period) & mask]) > level_a:
        n -= 1
    state.inception, state.sign = n, 0
    memory.regions[:] = 0


@njit(cache=True)
def _may_saturate(memory: _Memory, state: Any, first: int, end: int, sign: int) -> bool:
    """Tells a start of saturation from its end, from a breaker opening, and from a step in the current."""
    ring, per_cycle = memory.measured, memory.per_cycle
    mask = len(ring) - 1
    if end - first < max(5, SHORTEST_REGION * per_cycle):
        return False
    peak_a, lowest_a, rise_a = _peak_a(ring, first, end), math.inf, 0.0
    for n in range(first, end):
        lowest_a = min(lowest_a, sign * ring[n & mask])
        rise_a = max(rise_a, sign * ring[n & mask] - lowest_a)
    # The flux grows only while the current flows its way, and a saturated current only decays.
    if sign * ring[(end - 1) & mask] < 0.15 * peak_a or rise_a < 0.3 * peak_a + 6 * state.noise_a:
        return False
    if end - state.inception < per_cycle or end - state.end < 2 * per_cycle or state.confirmed:
        return True
    # A core that held a cycle ago saturates now only if an offset has added flux since.
    period, charge = round(per_cycle / state.frequency), 0.0
    for n in range(end - period, end):
        charge += sign * ring[n & mask]
    return bool(charge > 0.03 * peak_a * period)


@njit(cache=True)
def _fit_clean_samples(memory: _Memory, state: Any, first: int, end: int) -> Fit:
    """Together with the regions before it, less any that disagree."""
    regions = memory.regions
    if first < state.end < end - 2 * SHORTEST_REGION * memory.per_cycle:
        first = state.end
    oldest = 0
    while True:
        usable = regions[oldest, 0] < regions[oldest, 1] <= first
        if oldest == 2 or (usable and end - regions[oldest, 0] < OLDEST_REGION * memory.per_cycle):
            regions[2, 0], regions[2, 1] = first, end
            fit = _trimmed_fit(memory, state, regions[oldest:])
            if oldest == 2 or _is_credible(memory, state, fit):
                return fit
        oldest += 1


@njit(cache=True)
def _trimmed_fit(memory: _Memory, state: Any, regions: NDArray[np.int64]) -> Fit:
    """A soft knee spoils the ends of the newest region. Cut the worse end for as long as that helps."""
    ring, per_cycle = memory.measured, memory.per_cycle
    fit = _fit_after_saturation(memory, state, regions)
    earliest_end = regions[-1, 1] - SOFTEST_KNEE * per_cycle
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
def _fit_after_saturation(memory: _Memory, state: Any, regions: NDArray[np.int64]) -> Fit:
    """An end of saturation often stays under the threshold. Move the newest region's start past it."""
    end = regions[-1, 1]
    best = fit_regions(memory.measured, regions, memory.per_cycle, state.frequency, state.frequency_sd)
    best_first = first = regions[-1, 0]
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
def _is_credible(memory: _Memory, state: Any, fit: Fit) -> bool:
    """It must match its own samples, and reach the last cycle's peaks, which saturation only lowers."""
    if fit.misfit_a > 2 * state.noise_a + WORST_MISFIT * fit.peak_a:
        return False
    ring, per_cycle = memory.measured, memory.per_cycle
    first = max(state.inception, fit.origin - round(per_cycle))
    high_a = 0.85 * _peak_a(ring, first, fit.origin)
    for n in range(first, fit.origin, math.ceil(per_cycle / 32)):
        sample_a = ring[n & (len(ring) - 1)]
        if abs(sample_a) > high_a and predict(fit, n, per_cycle)[0] / sample_a < 0.6:
            return False
    return amplitude_a(fit) <= 1.5 * memory.fault_peak_a


@njit(cache=True)
def _follow_collapse(memory: _Memory, state: Any, fit: Fit) -> None:
    """Believe the detector once the current falls away from the fit, and until the two meet again."""
    ring, n, per_cycle, regions = memory.measured, state.n, memory.per_cycle, memory.regions
    mask = len(ring) - 1
    fitted_a, sd_a = predict(fit, n, per_cycle)
    gap_a, cycles = state.sign * (fitted_a - ring[n & mask]), (n - state.start) / per_cycle
    first = n
    if not state.confirmed:
        if gap_a <= 3 * (sd_a + fit.misfit_a) + LEAST_COLLAPSE * fit.peak_a:
            if cycles > CONFIRM_WITHIN:
                state.sign = 0
            return
        state.confirmed, state.widest_a, first = True, gap_a, n - memory.detector.lag
        for region in range(2):
            regions[region, 0], regions[region, 1] = regions[region + 1, 0], regions[region + 1, 1]
        if fit.covariance[FREQUENCY, FREQUENCY] < (state.frequency_sd / 2) ** 2:
            state.frequency = fit.terms[FREQUENCY]
    state.widest_a = max(state.widest_a, gap_a)
    met = gap_a < 0.02 * state.widest_a or (state.bent == n and gap_a < 0.1 * state.widest_a)
    reversed_ = state.sign * ring[n & mask] < -0.7 * fit.peak_a
    if met or reversed_ or gap_a < sd_a or cycles > LONGEST_SATURATION:
        state.sign, state.confirmed, state.end = 0, False, n
        return
    for m in range(first, n):
        earlier_a = predict(fit, m, per_cycle)[0]
        if state.sign * (earlier_a - ring[m & mask]) > fit.misfit_a:
            memory.estimate[m & mask], memory.saturated[m & mask] = earlier_a, True
    memory.estimate[n & mask], memory.saturated[n & mask] = fitted_a, True
