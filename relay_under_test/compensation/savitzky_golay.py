"""Savitzky-Golay detection with a noise-adaptive threshold, and least squares across each saturation.

After B. M. Schettino, "Método para detecção e compensação dos efeitos causados pela saturação dos TCs de
proteção com meios adaptativos para mitigação da influência do ruído e dos desvios de frequência" (2015).
docs/methods/savitzky-golay.md says where this departs from the thesis.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.compensation.fault_fit import (
    FREQUENCY,
    OFFSET,
    TERMS,
    Fit,
    Floats,
    amplitude_a,
    fit_regions,
    predict,
)
from relay_under_test.compensation.savitzky_golay_detector import (
    curvature_a,
    design_detector,
    threshold_a,
)
from relay_under_test.compensation.savitzky_golay_regions import (
    STATE,
    Memory,
    exceeds_harmonics,
    first_clean_sample,
    fit_clean_samples,
    is_credible,
    largest_a,
    may_saturate,
    tempered,
)
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

OVERCURRENT_FACTOR = 20
INCEPTION_RATIO = 1.25
SEEN_FACTOR = 1.5
# Shares of the rated frequency.
UNKNOWN_FREQUENCY_SD, MEASURED_FREQUENCY_SD = 0.02, 0.004
# Cycles.
CONFIRM_WITHIN, PROVE_WITHIN, LONGEST_SATURATION = 0.2, 0.35, 0.85
# Of the peak current.
LEAST_COLLAPSE = 0.03


class SavitzkyGolay:
    def __init__(self, settings: RelaySettings, nameplate: Nameplate, rate_hz: float) -> None:
        per_cycle = rate_hz / settings.frequency_hz
        if not 8 <= round(per_cycle, 2) <= 20_000:
            raise ValueError(f"method 'savitzky-golay' needs 8 to 20000 samples a cycle, got {per_cycle:.6g}")
        fault_a = settings.max_fault_a or OVERCURRENT_FACTOR * nameplate.rated_secondary_a
        detector = design_detector(per_cycle)
        size = 2 ** math.ceil(math.log2(4 * per_cycle))
        rings = np.zeros(size), np.zeros(size), np.zeros(size, np.bool_)
        self._memory = Memory(per_cycle, math.sqrt(2) * fault_a, detector, *rings, np.zeros((3, 2), np.int64))
        self._fit = Fit(np.zeros(TERMS), np.zeros((TERMS, TERMS)), 0, 0.0, 0.0, 0.0, 0)
        self._state = np.zeros(1, STATE)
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
        return float(amplitude_a(self._fit))

    def process(self, samples: Mapping[str, Floats]) -> Floats:
        (current,) = stacked(samples, ("i2_a",))
        estimate, self.flagged = np.empty(len(current)), np.empty(len(current), np.bool_)
        self._fit = _compensate(current, self._memory, self._state, self._fit, estimate, self.flagged)
        return estimate


@njit(cache=True)
def _compensate(
    current: Floats, memory: Memory, states: Any, fit: Fit, estimate: Floats, flagged: NDArray[np.bool_]
) -> Fit:
    state, per_cycle, detector, ring = states[0], memory.per_cycle, memory.detector, memory.measured
    mask, lag, quarter = len(ring) - 1, detector.lag, round(per_cycle / 4)
    for k in range(len(current)):
        n = state.n
        ring[n & mask] = memory.estimate[n & mask] = current[k]
        memory.saturated[n & mask] = False
        if n % quarter == 0:
            state.earlier_peak_a = largest_a(ring, n - 5 * quarter, n - quarter)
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
            seen_a = SEEN_FACTOR * max(0.25 * state.earlier_peak_a, abs(current[k]))
            if abs(curvature) > threshold_a(detector, max(seen_a, 0.1 * memory.fault_peak_a), state.noise_a):
                fit, state.tried = _try_start(memory, state, fit, curvature), n
        if state.sign:
            _follow_collapse(memory, state, fit)
        estimate[k], flagged[k] = memory.estimate[(n - lag) & mask], memory.saturated[(n - lag) & mask]
        state.n += 1
    return fit


@njit(cache=True)
def _try_start(memory: Memory, state: Any, fit: Fit, curvature: float) -> Fit:
    """A new fit if this bend could be a start of saturation, or else the old one."""
    end, sign = state.n - memory.detector.lag, 1 if curvature < 0 else -1
    if sign * memory.measured[(end - 1) & (len(memory.measured) - 1)] <= 0:
        return fit
    first = first_clean_sample(memory, state, end)
    if state.confirmed and first < state.start:
        extended: Fit = _extended(memory, state, fit, end)
        return extended
    # A few more samples would not improve a long fit.
    if (
        state.sign == sign
        and end - state.start < 0.1 * memory.per_cycle
        and 2 * fit.samples > memory.per_cycle
    ):
        return fit
    if not may_saturate(memory, state, first, end, sign):
        return fit
    suspect = memory.regions[2, 0], memory.regions[2, 1]
    trial: Fit = tempered(memory, state, fit_clean_samples(memory, state, first, end), sign)
    if not is_credible(memory, state, trial):
        memory.regions[2, 0], memory.regions[2, 1] = suspect
        return fit
    if state.confirmed:
        state.end = state.n
    state.sign, state.start, state.confirmed = sign, end, False
    return trial


@njit(cache=True)
def _extended(memory: Memory, state: Any, fit: Fit, end: int) -> Fit:
    """A knee may bend twice. Take in the samples between, unless they have begun to collapse."""
    regions = memory.regions[1:2].copy()
    if fit.samples != regions[0, 1] - regions[0, 0]:
        return fit
    regions[0, 1] = end
    trial: Fit = fit_regions(memory.measured, regions, memory.per_cycle, state.frequency, state.frequency_sd)
    return trial if trial.misfit_a < 1.2 * fit.misfit_a else fit


@njit(cache=True)
def _measure_noise_and_frequency(memory: Memory, state: Any) -> None:
    """From the last two cycles, unless they hold an inception or saturation."""
    window = np.empty((1, 2), np.int64)
    window[0, 0], window[0, 1] = max(0, state.n - round(2 * memory.per_cycle)), state.n - memory.detector.lag
    at_rest = state.inception < memory.per_cycle / 4 or state.inception <= window[0, 0]
    if not at_rest or state.sign or state.end > window[0, 0] or window[0, 1] - window[0, 0] < 8:
        return
    fit = fit_regions(memory.measured, window, memory.per_cycle, state.frequency, 3 * UNKNOWN_FREQUENCY_SD)
    # Harmonics are in the misfit too, and would deafen the detector.
    noise_a = min(fit.misfit_a, 1.5 * fit.noise_a)
    # So would a saturation that was missed.
    if fit.misfit_a > max(2 * fit.noise_a, 0.03 * amplitude_a(fit)) and state.inception > memory.per_cycle:
        noise_a = min(noise_a, state.noise_a)
    state.noise_a = noise_a
    sd = math.sqrt(abs(fit.covariance[FREQUENCY, FREQUENCY]))
    if sd < UNKNOWN_FREQUENCY_SD / 2 and fit.misfit_a < 0.25 * amplitude_a(fit):
        state.frequency, state.frequency_sd = fit.terms[FREQUENCY], max(sd, MEASURED_FREQUENCY_SD)


@njit(cache=True)
def _mark_inception(memory: Memory, state: Any) -> None:
    """Go back to where the current left the course it took a cycle earlier."""
    ring, n, period = memory.measured, state.n, round(memory.per_cycle / state.frequency)
    mask, level_a = len(ring) - 1, 6 * state.noise_a + 0.1 * state.earlier_peak_a
    while state.n - n < period / 4 and abs(ring[(n - 1) & mask] - ring[(n - 1 - period) & mask]) > level_a:
        n -= 1
    state.inception, state.sign, state.offset_share = n, 0, 0.0
    memory.regions[:] = 0


@njit(cache=True)
def _has_fallen(memory: Memory, state: Any, fit: Fit, gap_a: float, sd_a: float) -> bool:
    """Clearly short of the fit, and neither reversed nor cleared."""
    ring, n, lag = memory.measured, state.n, memory.detector.lag
    mask = len(ring) - 1
    # The last row of a file is held for as long as the method waits, which looks like a bend.
    if ring[n & mask] == ring[(n - 1) & mask] != ring[(n - lag - 1) & mask]:
        return False
    current_a = state.sign * ring[n & mask]
    if gap_a <= 3 * (sd_a + fit.misfit_a) + LEAST_COLLAPSE * fit.peak_a:
        return False
    if current_a > 4 * state.noise_a + 0.01 * fit.peak_a:
        return True
    if current_a < -0.2 * fit.peak_a:
        return False
    if n - state.start <= lag + 2 and gap_a > 0.5 * fit.peak_a:
        return True
    # In the first cycle the current may yet grow the other way, and an arc may pause at zero.
    settled = state.start - state.inception > memory.per_cycle
    return bool(settled and current_a < -4 * state.noise_a - 0.03 * fit.peak_a)


@njit(cache=True)
def _follow_collapse(memory: Memory, state: Any, fit: Fit) -> None:
    """Believe the detector once the current falls away from the fit, and until the two meet again."""
    ring, n, per_cycle, regions = memory.measured, state.n, memory.per_cycle, memory.regions
    mask = len(ring) - 1
    fitted_a, sd_a = predict(fit, n, per_cycle)
    gap_a, cycles = state.sign * (fitted_a - ring[n & mask]), (n - state.start) / per_cycle
    first = n
    if not state.confirmed:
        fallen = _has_fallen(memory, state, fit, gap_a, sd_a)
        due = (n - state.start - memory.detector.lag) % math.ceil(per_cycle / 128) == 0
        if not (fallen and due and exceeds_harmonics(memory, state, fit)):
            if cycles > (PROVE_WITHIN if fallen else CONFIRM_WITHIN):
                state.sign = 0
            return
        state.confirmed, state.widest_a, first = True, gap_a, n - memory.detector.lag
        share = fit.terms[OFFSET] / (amplitude_a(fit) + 1e-18)
        state.offset_share = share if share * state.sign > 0 else 0.0
        for region in range(2):
            regions[region, 0], regions[region, 1] = regions[region + 1, 0], regions[region + 1, 1]
        if fit.covariance[FREQUENCY, FREQUENCY] < (state.frequency_sd / 2) ** 2:
            state.frequency = fit.terms[FREQUENCY]
    if gap_a >= state.widest_a:
        state.widest_a = state.narrowest_a = gap_a
    state.narrowest_a = min(state.narrowest_a, gap_a)
    # The exciting current has one hump. A gap that opens again is the fit's own error.
    reopened = state.narrowest_a < min(0.5 * state.widest_a, gap_a - 0.03 * state.widest_a - 5 * fit.misfit_a)
    met = gap_a < 0.02 * state.widest_a or (state.bent == n and gap_a < 0.1 * state.widest_a)
    reversed_ = state.sign * ring[n & mask] < -0.7 * fit.peak_a
    if met or reopened or reversed_ or gap_a < sd_a or cycles > LONGEST_SATURATION:
        state.sign, state.confirmed, state.end = 0, False, n
        return
    for m in range(first, n):
        earlier_a = predict(fit, m, per_cycle)[0]
        if state.sign * (earlier_a - ring[m & mask]) > fit.misfit_a:
            memory.estimate[m & mask], memory.saturated[m & mask] = earlier_a, True
    memory.estimate[n & mask], memory.saturated[n & mask] = fitted_a, True
