"""When method `neural` may replace the current: only after the current itself has shown distortion.

The network cannot decide that. It takes any large current for a saturated one, since it has seen no other.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.compensation.neural_taps import STEPS, Taps

# Shares of the last cycle's rms. Steady harmonics of 5 % stay below the first.
PLAIN_DISTORTION = 0.064
FAINT_DISTORTION = 0.011
# Of the floor. It is added to both while the gate is shut, to clear the noise.
NOISE = 0.04
# Shares of the last cycle's peak.
UNEVEN = 0.007
COLLAPSED = 0.6
CORRECTION = 0.1
LARGE_CORRECTION = 0.3
# Longer than an inception or a clearing stays among the taps.
HOLD_CYCLES = 1.25
_LULL_CYCLES = 3 / STEPS

_Array = NDArray[np.float64]


class Gate:
    def __init__(self, samples_per_cycle: float, floor_a: float, ceiling_a: float, soft_core: bool) -> None:
        """It is shut while the last cycle's peak is not between the floor and the ceiling."""
        spans = (max(round(cycles * samples_per_cycle), 1) for cycles in (HOLD_CYCLES, _LULL_CYCLES))
        self._constants = (*_healthy_shapes(), floor_a, ceiling_a, soft_core, *spans)
        self._counts = np.zeros(3, dtype=np.int64)

    def process(self, taps: _Array, estimate_a: _Array) -> NDArray[np.bool_]:
        """Where it is open."""
        opened: NDArray[np.bool_] = _opened(taps, estimate_a, self._counts, *self._constants)
        return opened


@cache
def _healthy_shapes() -> tuple[_Array, _Array, _Array]:
    """Orthonormal rows that span the taps of undistorted currents.

    Steady: a sinusoid and a sloping offset. Switched: for each instant, the pair that an inception or a
    clearing adds to those while the current stays continuous. Odd: steady, off frequency, with odd harmonics.
    """
    fine = 8
    cycle = fine * STEPS
    angle = math.tau * np.arange(3 * cycle) / cycle

    def spanning(*waves: _Array) -> _Array:
        columns = np.array([Taps(cycle).process(wave)[1][-1] for wave in waves]).T
        return np.ascontiguousarray(np.linalg.qr(columns)[0].T)

    steady = (np.cos(angle), np.sin(angle), np.ones_like(angle), angle)
    ages = (np.maximum(angle - instant, 0) for instant in angle[-cycle - fine : -fine : 2])
    switched = [spanning(*steady, np.sin(age), 1 - np.cos(age))[-2:] for age in ages]
    harmonics = (wave(order * angle) for order in (3, 5, 7) for wave in (np.cos, np.sin))
    odd = spanning(*steady, angle * steady[0], angle * steady[1], *harmonics)
    return spanning(*steady), np.array(switched), odd


@njit(cache=True)
def _explained(shapes: _Array, taps: _Array) -> float:
    """The mean square of the part of the taps that the shapes span."""
    squares = 0.0
    for row in range(len(shapes)):
        product = 0.0
        for lag in range(STEPS):
            product += shapes[row, lag] * taps[lag]
        squares += product * product
    return squares / STEPS


@njit(cache=True)
def _opened(
    taps: _Array,
    estimate_a: _Array,
    counts: NDArray[np.int64],
    steady: _Array,
    switched: _Array,
    odd: _Array,
    floor_a: float,
    ceiling_a: float,
    soft_core: bool,
    hold_samples: int,
    lull_samples: int,
) -> NDArray[np.bool_]:
    opened = np.zeros(len(taps), dtype=np.bool_)
    held, lull_left, uneven_for = counts[0], counts[1], counts[2]
    for n in range(len(taps)):
        row = taps[n]
        held, lull_left = max(held - 1, 0), max(lull_left - 1, 0)
        peak = square = 0.0
        for lag in range(STEPS):
            peak, square = max(peak, abs(row[lag])), square + row[lag] ** 2 / STEPS
        if not floor_a < peak < ceiling_a:
            uneven_for = 0
            continue
        if square - _explained(odd, row) > (UNEVEN * peak) ** 2:
            lull_left = lull_samples
        uneven_for = uneven_for + 1 if lull_left else 0
        # Gentle saturation distorts no more than harmonics do, but unevenly, and for longer than a switching.
        # A soft core cannot wait for that: deep in saturation, its current is a sinusoid again.
        added = abs(estimate_a[n] - row[0]) / peak
        faint_will_do = held > 0 or uneven_for > hold_samples or (soft_core and added > LARGE_CORRECTION)
        if added > CORRECTION and (faint_will_do or abs(row[0]) < COLLAPSED * peak):
            limit_a = (FAINT_DISTORTION if faint_will_do else PLAIN_DISTORTION) * math.sqrt(square)
            limit_a += 0.0 if held else NOISE * floor_a
            excess = square - _explained(steady, row) - limit_a**2
            instant = 0
            while instant < len(switched) and _explained(switched[instant], row) < excess:
                instant += 1
            if instant == len(switched):
                held = hold_samples
        opened[n] = held > 0
    counts[0], counts[1], counts[2] = held, lull_left, uneven_for
    return opened
