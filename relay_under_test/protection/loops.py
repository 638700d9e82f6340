"""The six fault loops of a three-phase line, and which of them may trip."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Phasors = NDArray[np.complex128]

_A = cmath.rect(1, math.tau / 3)
POSITIVE_SEQUENCE = np.array([1, _A, _A * _A]) / 3
LOOP_TURNS = np.array([1, _A * _A, _A, 1 - _A * _A, _A * _A - _A, _A - 1])
"""The voltages of AG, BG, CG, AB, BC and CA in a balanced system, over phase A's."""

_LEAST_RESIDUAL = 0.1
_LEAST_OF_PHASES = 0.5
_LEAST_OF_PAIRS = 0.75
_SECTOR_TANGENT = math.tan(math.radians(50))


def six_loops(phases: NDArray[Any], residual_share: complex = 0) -> NDArray[Any]:
    """Rows AG, BG, CG, AB, BC and CA from rows A, B and C."""
    ground = phases + residual_share * phases.sum(axis=0) if residual_share else phases
    return np.concatenate((ground, phases - phases[[1, 2, 0]]))


@njit(cache=True)
def faulted_loops(currents: Phasors) -> NDArray[np.bool_]:
    """Phase selection. Without it, a fault between two phases and ground makes a ground loop overreach."""
    chosen = np.empty((6, currents.shape[1]), dtype=np.bool_)
    phases, pairs = np.empty(3), np.empty(3)
    for n in range(currents.shape[1]):
        residual = currents[0, n] + currents[1, n] + currents[2, n]
        for p in range(3):
            phases[p] = _squared(currents[p, n])
            pairs[p] = _squared(currents[p, n] - currents[(p + 1) % 3, n])
        top_phase, top_pair = max(phases[0], phases[1], phases[2]), max(pairs[0], pairs[1], pairs[2])
        to_ground = _squared(residual) > _LEAST_RESIDUAL**2 * top_phase
        for p in range(3):
            # Negative and zero sequence are in phase for the one phase that differs from the other two.
            negative = currents[p, n] + _A * (_A * currents[(p + 1) % 3, n] + currents[(p + 2) % 3, n])
            between = negative * residual.conjugate()
            in_sector = abs(between.imag) < _SECTOR_TANGENT * between.real
            chosen[p, n] = to_ground and in_sector and phases[p] >= _LEAST_OF_PHASES**2 * top_phase
            chosen[3 + p, n] = pairs[p] >= _LEAST_OF_PAIRS**2 * top_pair
    return chosen


@njit(cache=True)
def _squared(phasor: complex) -> float:
    return phasor.real**2 + phasor.imag**2
