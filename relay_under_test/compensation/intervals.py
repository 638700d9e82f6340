"""What the three edge detectors share: thresholds, flags, and the wait for the fit."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.compensation.least_squares import samples_in
from relay_under_test.compensation.measures import noise_sd
from relay_under_test.compensation.repair import HISTORY, Repairer, Tracks
from relay_under_test.compensation.saturation_shape import largest
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

# In 96ths of a cycle. A soft knee, or a sharp one in noise, shows only between samples this far apart.
COARSE_SPACING = 4
NOISE_MARGIN = 4.5
NOISE_CYCLES = 2
# Of the rated current. Keeps the choice of a fit from resting on rounding.
LEAST_NOISE = 2e-5


class EdgeCompensator(ABC):
    """A detector of the edges of saturation, followed by least squares. It waits one cycle."""

    lag_spacings = 0
    """How long after a sharp edge the detector responds to it. A rounded one takes one more."""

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
        self._spacings = sorted({samples_in(1, per_cycle), samples_in(COARSE_SPACING, per_cycle)})
        self.wait_samples = max(16, round(per_cycle))
        load_peak_a = math.sqrt(2) * max(settings.max_load_a, rated_a)
        self._repairer = Repairer(per_cycle, self.wait_samples, LEAST_NOISE * rated_a, load_peak_a)
        self._rated_hz = settings.frequency_hz
        self.flagged = np.zeros(0, dtype=np.bool_)
        history = HISTORY * self.wait_samples
        self._tracks = Tracks(
            np.zeros(history), np.zeros(history), np.zeros(history, np.bool_), np.zeros(history, np.bool_)
        )
        self._deviations = np.zeros((len(self._spacings), history))
        self._flags = np.zeros((len(self._spacings), history))
        self._levels = np.tile([math.inf, 0.0], (len(self._spacings), 1))
        self._seen = 0

    @property
    def frequency_hz(self) -> float:
        """As last estimated."""
        return self._repairer.frequency * self._rated_hz

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        (block,) = stacked(samples, ("i2_a",))
        count, history = len(block), HISTORY * self.wait_samples
        tracks = Tracks(*(_extended(track, count) for track in self._tracks))
        current = tracks.current
        current[history:] = tracks.estimate[history:] = block
        deviations, flags = _extended(self._deviations, count), _extended(self._flags, count)
        for row, spacing in enumerate(self._spacings):
            step_rad = math.tau * spacing / self._per_cycle
            deviations[row, history:] = np.abs(self.deviation(_taps(current, count, spacing), step_rad))
            lag = (self.lag_spacings + row) * spacing
            limits = (*self.threshold(step_rad, self._rated_a), self._max_peak_a)
            _flag(current, deviations[row], history, self._seen, limits, self._levels[row], flags[row], lag)
        self._repairer.repair(tracks, flags, self._seen)

        self._seen += count
        self._tracks = Tracks._make(track[count:] for track in tracks)
        self._deviations, self._flags = deviations[:, count:], flags[:, count:]
        due = slice(history - self.wait_samples, len(current) - self.wait_samples)
        self.flagged = tracks.saturated[due].copy()
        return tracks.estimate[due].copy()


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


@njit(cache=True, error_model="numpy")
def _flag(
    current: NDArray[np.float64],
    deviation: NDArray[np.float64],
    history: int,
    seen: int,
    limits: tuple[float, float, float],
    levels: NDArray[np.float64],
    flags: NDArray[np.float64],
    lag: int,
) -> None:
    """`levels` holds the noise threshold and the peak current, both renewed four times a cycle.

    A flag is the deviation itself where that passes the threshold, and otherwise zero.
    """
    fixed_a, share, max_peak_a = limits
    wait = history // HISTORY
    for n in range(history, len(current)):
        number = seen + n - history
        if number and number % (wait // 4) == 0:
            first, stride = n - min(number, NOISE_CYCLES * wait), max(1, wait // 64)
            sizes = np.empty((n - first - 1) // stride + 1)
            for k in range(len(sizes)):
                sizes[k] = deviation[first + k * stride]
            levels[0], levels[1] = NOISE_MARGIN * noise_sd(sizes), largest(current[first:n])
        levels[1] = max(levels[1], abs(current[n]))
        if deviation[n] > max(fixed_a, share * min(levels[1], max_peak_a), levels[0]):
            flags[n - lag] = deviation[n]
