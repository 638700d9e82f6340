"""The adaptive mho: a kink in a loop's R-X path is saturation, and an early one turns zone 1 towards R."""

from __future__ import annotations

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.protection.loops import Phasors
from relay_under_test.protection.phasor import Delay
from relay_under_test.settings import Distance

# In cycles after inception.
_SEARCH_FROM, _TURN_FROM, _FAR_TURN_UNTIL, _TURN_UNTIL = 1 / 16, 3 / 16, 3 / 8, 9 / 16
_FAR_TURN_DEG, _TURN_DEG = 30.0, 60.0
_JUMP = 3.0
_LEAST_KINK_OF_REACH = 0.01 / 31.2
_CHANGE_V = 1.0
_STEADY_CYCLES = 1 / 8
_CLEARED_OF_LOAD = 1.25
_SIGMAS = 5.0


class AdaptiveAngle:
    """For one loop. It knows only its own samples, and turns from the sample that shows saturation."""

    def __init__(self, settings: Distance, samples_per_cycle: int, noise_v: float, noise_a: float) -> None:
        self._cycle_ago = Delay(samples_per_cycle), Delay(samples_per_cycle)
        self._least_change = (
            max(_CHANGE_V, 2 * _SIGMAS * noise_v),
            max(settings.min_current_a, 2 * _SIGMAS * noise_a),
        )
        # A phasor's step is √2/N of two samples' difference, and three more differences give √20.
        gain = _SIGMAS * 2 * math.sqrt(20) / samples_per_cycle
        self._constants = (
            float(samples_per_cycle),
            float(settings.zone1.reach_ohm),
            float(settings.angle_deg),
            float(settings.min_current_a),
            gain * noise_v,
            gain * noise_a,
        )
        self._path = np.zeros(4, dtype=np.complex128)
        self._state = (0, -1, float(settings.angle_deg), 0.0, 0.0, 0.0)

    def process(
        self,
        samples_v: NDArray[np.float64],
        samples_a: NDArray[np.float64],
        voltage: Phasors,
        current: Phasors,
        ready: NDArray[np.bool_],
    ) -> Phasors:
        """Zone 1's diameter at each sample."""
        changed = np.zeros(len(ready), dtype=np.bool_)
        for samples, ago, least in zip(
            (samples_v, samples_a), self._cycle_ago, self._least_change, strict=True
        ):
            changed |= np.abs(samples - ago.process(samples)) > least
        diameters = np.empty(len(ready), dtype=np.complex128)
        self._state = _follow(
            voltage, current, changed, ready, self._constants, self._path, self._state, diameters
        )
        return diameters


@njit(cache=True)
def _follow(
    voltage: Phasors,
    current: Phasors,
    changed: NDArray[np.bool_],
    ready: NDArray[np.bool_],
    constants: tuple[float, ...],
    path: Phasors,
    state: tuple[int, int, float, float, float, float],
    diameters: Phasors,
) -> tuple[int, int, float, float, float, float]:
    cycle, reach, set_deg, least_a, noise_v, noise_a = constants
    # `age` counts samples since inception while it searches, and is -1 otherwise.
    steady, age, angle_deg, load_a, last_kink, kink_before = state
    diameter = cmath.rect(reach, math.radians(angle_deg))
    for n in range(len(current)):
        size_a = max(abs(current[n]), 1e-9)
        impedance = voltage[n] * current[n].conjugate() / size_a**2
        kink = abs(impedance - (4 * path[0] - 6 * path[1] + 4 * path[2] - path[3]))
        path[3], path[2], path[1], path[0] = path[2], path[1], path[0], impedance
        was_steady = steady >= _STEADY_CYCLES * cycle
        steady = 0 if changed[n] or not ready[n] else steady + 1
        if age >= 0:
            age += 1
            noise = math.hypot(noise_v, noise_a * abs(impedance)) / size_a
            limit = max(_JUMP * max(last_kink, kink_before), _LEAST_KINK_OF_REACH * reach, noise)
            if age > _TURN_UNTIL * cycle or abs(impedance - diameter / 2) < reach / 2:
                age = -1
            elif age >= _SEARCH_FROM * cycle and kink > limit:
                if age >= _TURN_FROM * cycle:
                    angle_deg = min(set_deg, _FAR_TURN_DEG if age <= _FAR_TURN_UNTIL * cycle else _TURN_DEG)
                    diameter = cmath.rect(reach, math.radians(angle_deg))
                age = -1
        elif angle_deg != set_deg:
            if was_steady and size_a < _CLEARED_OF_LOAD * load_a + least_a:
                angle_deg, diameter = set_deg, cmath.rect(reach, math.radians(set_deg))
        elif was_steady and changed[n]:
            age, load_a = 1, size_a  # A change shows a sample after it began, at the soonest.
        last_kink, kink_before = kink, last_kink
        diameters[n] = diameter
    return steady, age, angle_deg, load_a, last_kink, kink_before
