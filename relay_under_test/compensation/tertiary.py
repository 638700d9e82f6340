"""Flux integration from a tertiary winding.

After F. A. Pereira, F. C. F. Guerra and E. G. da Costa, "Correção de correntes distorcidas no
enrolamento secundário de TCs" (2012). It assumes that the core holds no remanence.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.compensation.methods import METHODS, require_curve
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

# Of the rms load, so 6 % above its peak. A later trigger would latch more of the integrator's leak.
TRIGGER_RATIO = 1.5
TRIGGER_SAMPLES = 3
REARM_CYCLES = 2


class Tertiary:
    wait_samples = 0

    def __init__(self, settings: RelaySettings, nameplate: Nameplate, rate_hz: float) -> None:
        require_curve("tertiary", nameplate)
        self._constants = (
            np.array(nameplate.curve_flux_wb, dtype=np.float64),
            np.array(nameplate.curve_current_a, dtype=np.float64),
            float(nameplate.core_loss_siemens),
            TRIGGER_RATIO * settings.max_load_a,
            round(REARM_CYCLES * rate_hz / settings.frequency_hz),
            1 / rate_hz,
        )
        self._state = (False, 0, 0.0, 0.0)

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        current, u3, integrator = stacked(samples, METHODS["tertiary"].needs)
        estimate = np.empty(len(current))
        self._state = _compensate(current, u3, integrator, *self._constants, self._state, estimate)
        return estimate


@njit(cache=True)
def _compensate(
    current: NDArray[np.float64],
    u3: NDArray[np.float64],
    integrator: NDArray[np.float64],
    curve_flux: NDArray[np.float64],
    curve_current: NDArray[np.float64],
    core_loss: float,
    threshold: float,
    rearm_samples: int,
    step_s: float,
    state: tuple[bool, int, float, float],
    estimate: NDArray[np.float64],
) -> tuple[bool, int, float, float]:
    # `run` counts the samples in a row that speak for leaving the present state.
    triggered, run, flux, last_u3 = state
    for n in range(len(current)):
        above = abs(current[n]) > threshold
        run = 0 if above == triggered else run + 1
        if triggered:
            flux += 0.5 * step_s * (u3[n] + last_u3)
            if run >= rearm_samples:
                triggered, run = False, 0
        elif run >= TRIGGER_SAMPLES:
            triggered, run, flux = True, 0, integrator[n]
        last_u3 = u3[n]
        estimate[n] = current[n]
        if triggered:
            estimate[n] += _magnetising_current(flux, curve_flux, curve_current) + core_loss * u3[n]
    return triggered, run, flux, last_u3


@njit(cache=True)
def _magnetising_current(
    flux: float, curve_flux: NDArray[np.float64], curve_current: NDArray[np.float64]
) -> float:
    low, high = 0, len(curve_flux) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if curve_flux[middle] <= abs(flux):
            low = middle
        else:
            high = middle
    slope = (curve_current[high] - curve_current[low]) / (curve_flux[high] - curve_flux[low])
    current: float = curve_current[low] + slope * (abs(flux) - curve_flux[low])
    return current if flux >= 0 else -current
