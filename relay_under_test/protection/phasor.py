"""The full-cycle Fourier filter."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray


class FourierFilter:
    """The rms phasor of the latest cycle, against a cosine that peaks at sample 0. It starts at rest."""

    def __init__(self, samples_per_cycle: int) -> None:
        turns = np.arange(samples_per_cycle) / samples_per_cycle
        self._weights = math.sqrt(2) / samples_per_cycle * np.exp(-2j * np.pi * turns)
        self._window = np.zeros(samples_per_cycle)
        self._state = (0, 0j, 0j)

    def process(self, samples: NDArray[np.float64]) -> NDArray[np.complex128]:
        phasors = np.empty(len(samples), dtype=np.complex128)
        self._state = _slide(samples, self._weights, self._window, self._state, phasors)
        return phasors


@njit(cache=True)
def _slide(
    samples: NDArray[np.float64],
    weights: NDArray[np.complex128],
    window: NDArray[np.float64],
    state: tuple[int, complex, complex],
    phasors: NDArray[np.complex128],
) -> tuple[int, complex, complex]:
    slot, sliding, fresh = state
    for n in range(len(samples)):
        sliding += (samples[n] - window[slot]) * weights[slot]
        fresh += samples[n] * weights[slot]
        window[slot] = samples[n]
        slot += 1
        if slot == len(window):
            # A sum begun anew each cycle replaces the sliding one, so rounding errors cannot pile up.
            slot, sliding, fresh = 0, fresh, 0j
        phasors[n] = sliding
    return slot, sliding, fresh
