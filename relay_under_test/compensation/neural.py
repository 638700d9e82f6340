"""An 11-16-1 network on the last cycle of secondary current.

After M. A. Roselli, "Correção da Saturação de Transformadores de Corrente via Redes Neurais Artificiais e
seus Efeitos na Proteção de Distância" (2007). His network is always on; here a gate lets it in.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.compensation.neural_gate import Gate
from relay_under_test.compensation.neural_taps import Taps
from relay_under_test.compensation.neural_weights import LAGS, Weights, current_scale, weights_for
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

# Of the largest training fault, so by default the CT's rating. Below it the network's own error prevails.
FLOOR = 0.05


class Neural:
    def __init__(
        self, settings: RelaySettings, nameplate: Nameplate, rate_hz: float, weights: Weights | None = None
    ) -> None:
        weights = weights or weights_for(settings, nameplate).weights
        cycle = rate_hz / settings.frequency_hz
        self._taps = Taps(cycle)
        self.wait_samples = self._taps.wait_samples
        scale = current_scale(weights.trained_for, settings, nameplate)
        scale_a, max_fault_a = scale * weights.scale_a, scale * weights.trained_for.max_fault_a
        self._network = (
            np.array(LAGS),
            np.array(weights.hidden) / scale_a,
            np.array(weights.hidden_bias),
            np.array(weights.output) * scale_a,
            weights.output_bias * scale_a,
        )
        floor_a = math.sqrt(2) * max(settings.max_load_a, FLOOR * max_fault_a)
        # The largest training fault, fully offset. Past it the network's output flattens.
        ceiling_a = 2 * math.sqrt(2) * max_fault_a
        self._gate = Gate(cycle, floor_a, ceiling_a, _is_soft(nameplate))

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        current_a: NDArray[np.float64] = stacked(samples, ("i2_a",))[0]
        # In pieces, since the taps take sixteen times the memory of the samples.
        for start in range(0, len(current_a), 8192):
            piece = current_a[start : start + 8192]
            measured_a, taps = self._taps.process(piece)
            estimate_a = _estimate(taps, *self._network)
            piece[:] = np.where(self._gate.process(taps, estimate_a), estimate_a, measured_a)
        return current_a


def _is_soft(nameplate: Nameplate) -> bool:
    """Whether ten times rated current, on the curve's last slope, would double its last flux."""
    flux_wb, current_a = nameplate.curve_flux_wb, nameplate.curve_current_a
    if not flux_wb:
        return False
    added = 10 * nameplate.rated_secondary_a * (flux_wb[-1] - flux_wb[-2])
    return added > flux_wb[-1] * (current_a[-1] - current_a[-2])


@njit(cache=True)
def _estimate(
    taps: NDArray[np.float64],
    lags: NDArray[np.int64],
    hidden: NDArray[np.float64],
    hidden_bias: NDArray[np.float64],
    output: NDArray[np.float64],
    output_bias: float,
) -> NDArray[np.float64]:
    """In a loop, since a matrix product rounds differently for each block size."""
    estimate = np.full(len(taps), output_bias)
    for n in range(len(taps)):
        for unit in range(len(output)):
            total = hidden_bias[unit]
            for k in range(len(lags)):
                total += hidden[unit, k] * taps[n, lags[k]]
            estimate[n] += output[unit] * math.tanh(total)
    return estimate
