"""Overcurrent elements. Element 50 is a definite-time stage that resets at once."""

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.protection.curves import FLAT_ABOVE_MULTIPLE, INVERSE_CURVES
from relay_under_test.settings import RelaySettings, TimeOvercurrent


class Overcurrent:
    def __init__(self, element: TimeOvercurrent, reset_ratio: float, rate_hz: float) -> None:
        # Times are counted in samples. Definite time is the curve with k = 0.
        scale = element.time_multiplier * rate_hz
        if curve := INVERSE_CURVES.get(element.curve):
            k, alpha, c = curve.k_s * scale, curve.alpha, curve.c_s * scale
        else:
            k, alpha, c = 0.0, 0.0, element.delay_s * rate_hz
        hold = element.reset_time_s * rate_hz if element.reset == "definite" else 0.0
        tr = element.reset_time_s * scale if element.reset == "inverse" else 0.0
        dropout_a = reset_ratio * element.pickup_a
        self._stage = (element.pickup_a, dropout_a, k, alpha, c, FLAT_ABOVE_MULTIPLE, hold, tr)
        self._state = (False, 0.0, 0)

    def process(self, current_a: NDArray[np.float64]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Where the element is picked up and where it operates, for a block of rms currents."""
        started, operated = np.empty((2, len(current_a)), dtype=np.bool_)
        self._state = _time(current_a, self._stage, self._state, started, operated)
        return started, operated


def overcurrent_elements(settings: RelaySettings, rate_hz: float) -> list[Overcurrent]:
    """Those that are enabled."""
    instantaneous = TimeOvercurrent(curve="definite", **dict(settings.instantaneous))
    stages = (instantaneous, settings.time_overcurrent)
    return [Overcurrent(stage, settings.reset_ratio, rate_hz) for stage in stages if stage.enabled]


@njit(cache=True)
def _time(
    current_a: NDArray[np.float64],
    stage: tuple[float, ...],
    state: tuple[bool, float, int],
    started: NDArray[np.bool_],
    operated: NDArray[np.bool_],
) -> tuple[bool, float, int]:
    pickup_a, dropout_a, k, alpha, c, flat_above, hold, tr = stage
    # `travel` is the integral of dt / t(M), like an induction disc's: the element operates at 1.
    picked_up, travel, idle = state
    for n in range(len(current_a)):
        multiple = min(current_a[n] / pickup_a, flat_above)
        picked_up = current_a[n] >= dropout_a if picked_up else multiple > 1
        if picked_up:
            idle = 0
            if k == 0:
                travel += 1 / max(c, 1.0)
            elif multiple > 1:
                excess = multiple**alpha - 1
                travel += excess / (k + c * excess)
            travel = min(travel, 1.0)
        elif tr > 0:
            travel = max(travel - (1 - multiple * multiple) / tr, 0.0)
        else:
            idle += 1
            if idle > hold:
                travel = 0.0
        started[n] = picked_up
        operated[n] = picked_up and travel >= 1
    return picked_up, travel, idle
