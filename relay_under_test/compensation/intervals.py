"""What the three edge detectors share: thresholds, the pairing of edges, and the wait for the fit."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.compensation.least_squares import BEFORE, PARTS, WIDENINGS, bridge, samples_in
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

# Lengths are in 96ths of a cycle, as in least_squares.
LONGEST_INTERVAL = 72
BURST_GAP = 3
RETRY = 4
# A soft knee, or a sharp one in noise, shows only between samples further apart than Toller's.
COARSE_SPACING = 4
NOISE_MARGIN = 4.5
MEDIAN_OF_UNIT_NOISE = 0.6745
# Of the rated current. Keeps the choice of a fit from resting on rounding.
LEAST_NOISE = 2e-5


class EdgeCompensator(ABC):
    """A detector of the edges of saturation, followed by least squares. It waits one cycle."""

    pairs_edges = True
    """Whether the next burst of flags ends an interval. Otherwise only the flux balance does."""

    @staticmethod
    @abstractmethod
    def deviation(taps: list[NDArray[np.float64]], step_rad: float) -> NDArray[np.float64]:
        """The detector's signal. `taps[k]` is the current k spacings ago, each spacing `step_rad` long."""

    @staticmethod
    @abstractmethod
    def threshold(step_rad: float, rated_a: float) -> tuple[float, float]:
        """Without noise it is the larger of these: amperes, and a share of the peak current."""

    def __init__(self, settings: RelaySettings, nameplate: Nameplate, rate_hz: float) -> None:
        self._per_cycle = per_cycle = rate_hz / settings.frequency_hz
        self._rated_a = rated_a = nameplate.rated_secondary_a
        self._max_peak_a = math.sqrt(2) * (settings.max_fault_a or 20 * rated_a)
        self._load_peak_a = math.sqrt(2) * max(settings.max_load_a, rated_a)
        self._spacings = sorted({samples_in(1, per_cycle), samples_in(COARSE_SPACING, per_cycle)})
        self.wait_samples = max(16, round(per_cycle))
        self.flagged = np.zeros(0, dtype=np.bool_)
        history = 2 * self.wait_samples
        self._current, self._estimate = np.zeros(history), np.zeros(history)
        self._saturated = np.zeros(history, dtype=np.bool_)
        self._deviations = np.zeros((len(self._spacings), history))
        self._flags = np.zeros((len(self._spacings), history), dtype=np.bool_)
        self._levels = np.tile([math.inf, 0.0], (len(self._spacings), 1))
        self._seen = 0
        # The first sample that a fit may use and the first that may start an interval, within the history.
        self._marks = np.array([history, history])

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        (block,) = stacked(samples, ("i2_a",))
        count, history = len(block), len(self._current)
        current, estimate = np.concatenate((self._current, block)), np.concatenate((self._estimate, block))
        saturated, flags = _extended(self._saturated, count), _extended(self._flags, count)
        deviations = _extended(self._deviations, count)
        for row, spacing in enumerate(self._spacings):
            step_rad = math.tau * spacing / self._per_cycle
            deviations[row, history:] = np.abs(self.deviation(_taps(current, count, spacing), step_rad))
            limits = (*self.threshold(step_rad, self._rated_a), self._max_peak_a)
            _flag(current, deviations[row], history, self._seen, limits, self._levels[row], flags[row])
        rules = (
            self._per_cycle,
            self.wait_samples,
            self.pairs_edges,
            LEAST_NOISE * self._rated_a,
            self._load_peak_a,
        )
        _repair(current, flags, rules, self._marks, estimate, saturated)

        self._seen += count
        self._marks = np.maximum(self._marks - count, 0)
        self._current, self._estimate, self._saturated = current[count:], estimate[count:], saturated[count:]
        self._deviations, self._flags = deviations[:, count:], flags[:, count:]
        due = slice(history - self.wait_samples, len(current) - self.wait_samples)
        self.flagged = saturated[due].copy()
        return estimate[due].copy()


def _extended(past: NDArray[Any], count: int) -> NDArray[Any]:
    return np.concatenate((past, np.zeros((*past.shape[:-1], count), past.dtype)), axis=-1)


def _taps(current: NDArray[np.float64], count: int, spacing: int) -> list[NDArray[np.float64]]:
    """For the last `count` samples. Each is the mean over one spacing, which takes out noise."""
    span, end = count + 7 * spacing, len(current)
    mean = current[end - span :].copy()
    for back in range(1, spacing):
        mean += current[end - span - back : end - back]
    mean /= spacing
    return [mean[(7 - k) * spacing : span - k * spacing] for k in range(8)]


@njit(cache=True)
def _flag(
    current: NDArray[np.float64],
    deviation: NDArray[np.float64],
    history: int,
    seen: int,
    limits: tuple[float, float, float],
    levels: NDArray[np.float64],
    flags: NDArray[np.bool_],
) -> None:
    """`levels` holds the noise threshold and the peak current, both renewed four times a cycle."""
    fixed_a, share, max_peak_a = limits
    for n in range(history, len(current)):
        number = seen + n - history
        if number and number % (history // 8) == 0:
            past = slice(n - min(number, history), n)
            levels[0] = NOISE_MARGIN * np.median(deviation[past]) / MEDIAN_OF_UNIT_NOISE
            levels[1] = np.abs(current[past]).max()
        levels[1] = max(levels[1], abs(current[n]))
        flags[n] = deviation[n] > max(fixed_a, share * min(levels[1], max_peak_a), levels[0])


@njit(cache=True)
def _repair(
    current: NDArray[np.float64],
    flags: NDArray[np.bool_],
    rules: tuple[float, int, bool, float, float],
    marks: NDArray[np.int64],
    estimate: NDArray[np.float64],
    saturated: NDArray[np.bool_],
) -> None:
    """Each start is judged at the last moment at which its widest bridge can still reach the output."""
    per_cycle, wait, pairs_edges, least_noise_a, load_peak_a = rules
    widest = samples_in(WIDENINGS[-1], per_cycle, 0)
    for now in range(2 * wait, len(current)):
        first = now - wait + widest
        for row in range(len(flags)):
            edges = flags[row, first : now + 1]
            if first < marks[1] or not edges[0]:
                continue
            # The coarse flags straight after an interval are those of its end.
            if row and first < marks[0] + widest:
                continue
            # A flag that follows another is tried only now and then; the widening covers those between.
            retry = samples_in(RETRY, per_cycle)
            if first < marks[1] + retry - 1 and flags[row, first - 1]:
                continue
            low = max(marks[0], first - widest - samples_in(BEFORE[0], per_cycle, 6))
            window = current[low : now + 1]
            # Past the end of a file its last row is repeated, which would pass for a cleared fault.
            while len(window) > first - low + 8 and window[-1] == window[-2]:
                window = window[:-1]
            if np.abs(window).max() <= load_peak_a:
                continue
            noise_a = max(least_noise_a, _noise_a(window))
            longest = samples_in(LONGEST_INTERVAL, per_cycle)
            paired = _paired_length(edges, longest, per_cycle) if pairs_edges and row == 0 else 0
            best, start, fitted = math.inf, 0, window[:0].copy()
            for length in (paired, _balanced_length(current[first - 1 : first + longest + 1])):
                if 0 < length < len(window) - (first - low):
                    at, values, doubt_a = bridge(
                        window, first - low, first - low + length - 1, per_cycle, noise_a
                    )
                    if doubt_a < best:
                        best, start, fitted = doubt_a, low + at, values
            if len(fitted):
                stop = start + len(fitted)
                estimate[start:stop] = fitted
                lost = np.abs(fitted - current[start:stop])
                deep = np.flatnonzero(lost >= min(max(3 * noise_a, 0.01 * lost.max()), lost.max()))
                saturated[start + deep[0] : start + deep[-1] + 1] = True
                marks[:] = stop
            elif row == len(flags) - 1 or not flags[-1, first]:
                marks[1] = first + 1


@njit(cache=True)
def _noise_a(window: NDArray[np.float64]) -> float:
    # A third difference has 20 times the variance of white noise, and little of the waveform.
    return float(np.median(np.abs(np.diff(window.copy(), 3)))) / (MEDIAN_OF_UNIT_NOISE * math.sqrt(20))


@njit(cache=True)
def _paired_length(edges: NDArray[np.bool_], longest: int, per_cycle: float) -> int:
    """Up to the start of the second burst of flags, or to the end of the first if it stands alone."""
    gap, last = max(BURST_GAP, round(BURST_GAP * per_cycle / PARTS)), 0
    for n in range(1, min(longest, len(edges))):
        if edges[n]:
            if n - last > gap:
                return n
            last = n
    return last + 1


@njit(cache=True)
def _balanced_length(current: NDArray[np.float64]) -> int:
    """Samples until the flux in a resistive burden is back where it was at `current[0]`; 0 if never."""
    flux = 0.5 * current[0]
    for n in range(1, len(current)):
        flux += current[n]
        if flux * current[0] <= 0:
            return n - 1
    return 0
