"""When method `neural` may replace the current: only after the current itself has shown distortion.

The network cannot decide that. It takes any large current for a saturated one, since it has seen no other.
"""

from __future__ import annotations

import math
from functools import lru_cache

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
FLOWING = 0.1
CORRECTION = 0.1
LARGE_CORRECTION = 0.3
# A tap this many times the peak of the cycle before shows that the current has been switched.
RISE = 1.5
# Longer than an inception or a clearing stays among the taps.
HOLD_CYCLES = 1.25
_LULL_CYCLES = 3 / STEPS
# Samples a cycle, above which the taps no longer depend on the rate.
_SMOOTH_CYCLE = 128
_INSTANTS_A_LAG = 4
_RECENT_LAGS = 12

_Array = NDArray[np.float64]


class Gate:
    def __init__(self, samples_per_cycle: float, floor_a: float, ceiling_a: float, soft_core: bool) -> None:
        """It is shut while the last cycle's peak is not between the floor and the ceiling."""
        spans = (max(round(cycles * samples_per_cycle), 1) for cycles in (HOLD_CYCLES, _LULL_CYCLES))
        shapes = _healthy_shapes(min(samples_per_cycle, _SMOOTH_CYCLE))
        self._constants = (*shapes, floor_a, ceiling_a, soft_core, *spans)
        self._counts = np.zeros(4, dtype=np.int64)
        self._peaks = np.full(max(round(samples_per_cycle), 1), np.nan)

    def process(self, taps: _Array, estimate_a: _Array) -> NDArray[np.bool_]:
        """Where it is open."""
        if len(taps) and np.isnan(self._peaks[0]):
            # As for the taps, the first sample stands for all before it.
            self._peaks[:] = abs(taps[0, -1])
        opened: NDArray[np.bool_] = _opened(taps, estimate_a, self._counts, self._peaks, *self._constants)
        return opened


@lru_cache(maxsize=8)
def _healthy_shapes(cycle: float) -> tuple[_Array, _Array, _Array]:
    """Orthonormal rows that span the taps of undistorted currents.

    Steady: a sinusoid and a sloping offset. Switched: for each instant, the pair that an inception or a
    clearing adds to those while the current stays continuous. Odd: steady, off frequency, with odd harmonics.
    """
    # Zero at the newest tap.
    angle = math.tau * (np.arange(-math.ceil(3 * cycle), 1) + Taps(cycle).wait_samples) / cycle

    def spanning(*waves: _Array) -> _Array:
        columns = np.array([Taps(cycle).process(wave)[1][-1] for wave in waves]).T
        return np.ascontiguousarray(np.linalg.qr(columns)[0].T)

    steady = (np.cos(angle), np.sin(angle), np.ones_like(angle), angle)
    instants = np.linspace(-math.tau, 0, _INSTANTS_A_LAG * STEPS, endpoint=False)
    ages = (np.maximum(angle - instant, 0) for instant in instants)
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
def _is_switching(taps: _Array, switched: _Array, excess: float, risen_a: float) -> bool:
    """Whether one switching explains `excess`. It must come before a recent rise past `risen_a`."""
    lag = STEPS - 1
    while lag > 0 and abs(taps[lag]) <= risen_a:
        lag -= 1
    most = 0.0
    allowed = _INSTANTS_A_LAG * (STEPS + 1 - lag) if lag < _RECENT_LAGS else len(switched)
    for pair in switched[:allowed]:
        most = max(most, _explained(pair, taps))
    return most >= excess


@njit(cache=True)
def _opened(
    taps: _Array,
    estimate_a: _Array,
    counts: NDArray[np.int64],
    peaks: _Array,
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
    held, lull_left, uneven_for, slot = counts
    for n in range(len(taps)):
        row = taps[n]
        held, lull_left = max(held - 1, 0), max(lull_left - 1, 0)
        peak = square = 0.0
        for lag in range(STEPS):
            peak, square = max(peak, abs(row[lag])), square + row[lag] ** 2 / STEPS
        slot = (slot + 1) % len(peaks)
        earlier_peak, peaks[slot] = peaks[slot], peak
        if not floor_a < peak < ceiling_a:
            uneven_for = 0
            continue
        if square - _explained(odd, row) > (UNEVEN * peak) ** 2:
            lull_left = lull_samples
        uneven_for = uneven_for + 1 if lull_left else 0
        # Gentle saturation distorts no more than harmonics do, but unevenly, and for longer than a switching.
        # A soft core cannot wait for that: deep in saturation, its current is a sinusoid again.
        added = abs(estimate_a[n] - row[0]) / peak
        softly = soft_core and added > LARGE_CORRECTION and abs(row[0]) > FLOWING * peak
        faint_will_do = held > 0 or uneven_for > hold_samples or softly
        if added > CORRECTION and (faint_will_do or abs(row[0]) < COLLAPSED * peak):
            limit_a = (FAINT_DISTORTION if faint_will_do else PLAIN_DISTORTION) * math.sqrt(square)
            limit_a += 0.0 if held else NOISE * floor_a
            excess = square - _explained(steady, row) - limit_a**2
            # The faint limit has no room for a real inception that is less than ideal.
            risen_a = math.inf if faint_will_do else max(RISE * earlier_peak, floor_a)
            if not _is_switching(row, switched, excess, risen_a):
                held = hold_samples
        opened[n] = held > 0
    counts[:] = held, lull_left, uneven_for, slot
    return opened
