"""Full-cycle phasor filters."""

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


class CosineFilter:
    """The same phasor from the cosine sum alone, now and a quarter cycle ago. It rejects decaying offsets."""

    def __init__(self, samples_per_cycle: int) -> None:
        if samples_per_cycle % 4:
            raise ValueError(
                f"the cosine filter needs samples_per_cycle to be a multiple of 4, not {samples_per_cycle}"
            )
        self._fourier = FourierFilter(samples_per_cycle)
        self._turns = np.exp(2j * np.pi * np.arange(samples_per_cycle) / samples_per_cycle)
        self._earlier = Delay(samples_per_cycle // 4)
        self._slot = 0

    def process(self, samples: NDArray[np.float64]) -> NDArray[np.complex128]:
        turns = self._turns[np.arange(self._slot, self._slot + len(samples)) % len(self._turns)]
        self._slot = (self._slot + len(samples)) % len(self._turns)
        cosine = (self._fourier.process(samples) * turns).real
        phasors: NDArray[np.complex128] = (cosine + 1j * self._earlier.process(cosine)) * turns.conj()
        return phasors


class Delay:
    """Gives each sample a fixed number of samples later, and zeros until then."""

    def __init__(self, samples: int) -> None:
        self._held = np.zeros(samples)

    def process(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        joined = np.concatenate((self._held, samples))
        self._held = joined[len(samples) :]
        return joined[: len(samples)]
