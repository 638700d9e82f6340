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
from relay_under_test.compensation.neural_weights import LAGS, Weights, current_scale, weights_for
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

STEPS = 16
"""Lags in a cycle."""
# The gate's thresholds are shares of the last cycle's peak.
SHORTFALL = 0.08
CORRECTION = 0.1
NET_SHORTFALL = 0.3
# A soft core in deep saturation gives a smooth current, so a large correction alone opens the gate,
# and a smaller one keeps it open.
OVERRIDE = 1.0
SUSTAIN = 0.3
HOLD_CYCLES = 1.25
# A peak in the last _RECENT lags that is RISE times the load before them marks an inception.
RISE = 1.25
_RECENT = 4
# Of the largest training fault, so by default the CT's rating. Below it the network's own error prevails.
FLOOR = 0.05
# Three samples of a sinusoid plus a constant give the next: x0 = _PREDICTOR·(x1 − x2) + x3.
_PREDICTOR = 1 + 2 * math.cos(math.tau / STEPS)


class Taps:
    """The filtered current at each sixteenth of the last cycle, at any sample rate.

    The filter is a triangle that reaches one lag to either side, so it delays all frequencies alike.
    """

    def __init__(self, samples_per_cycle: float) -> None:
        self._spacing = samples_per_cycle / STEPS
        self.wait_samples = max(0, math.ceil(self._spacing - 1e-3) - 1)
        kernel = self._spacing - np.abs(np.arange(-self.wait_samples, self.wait_samples + 1))
        self._kernel = kernel / kernel.sum()
        self._past = np.zeros(2 * self.wait_samples + math.ceil(samples_per_cycle) + 1)

    def process(self, current_a: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The current as measured, and a row of taps for each sample; both are wait_samples late."""
        known = np.concatenate((self._past, current_a))
        first = len(self._past) - self.wait_samples
        self._past = known[len(current_a) :].copy()
        measured_a = known[first : first + len(current_a)]
        return measured_a, _taps(known, self._kernel, self._spacing, len(current_a))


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
        self._constants = (
            np.array(LAGS),
            np.array(weights.hidden) / scale_a,
            np.array(weights.hidden_bias),
            np.array(weights.output) * scale_a,
            weights.output_bias * scale_a,
            math.sqrt(2) * max(settings.max_load_a, FLOOR * max_fault_a),
            # The largest training fault, fully offset. Past it the network's output flattens.
            2 * math.sqrt(2) * max_fault_a,
            round(HOLD_CYCLES * cycle),
        )
        self._held = 0

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        estimate: NDArray[np.float64] = stacked(samples, ("i2_a",))[0]
        # In pieces, since the taps take sixteen times the memory of the samples.
        for start in range(0, len(estimate), 8192):
            piece = estimate[start : start + 8192]
            piece[:], taps = self._taps.process(piece)
            self._held = _correct(piece, taps, *self._constants, self._held)
        return estimate


@njit(cache=True)
def _taps(
    known: NDArray[np.float64], kernel: NDArray[np.float64], spacing: float, count: int
) -> NDArray[np.float64]:
    filtered = np.zeros(len(known) - len(kernel) + 1)
    for k in range(len(kernel)):
        for n in range(len(filtered)):
            filtered[n] += kernel[k] * known[n + k]
    taps = np.empty((count, STEPS))
    for n in range(count):
        for lag in range(STEPS):
            whole = int(lag * spacing)
            at = len(filtered) - count + n - whole
            taps[n, lag] = filtered[at] + (lag * spacing - whole) * (filtered[at - 1] - filtered[at])
    return taps


@njit(cache=True)
def _shortfall(taps: NDArray[np.float64], n: int, lag: int) -> float:
    """What the three taps before it predict for a tap, less the tap."""
    predicted: float = _PREDICTOR * (taps[n, lag + 1] - taps[n, lag + 2]) + taps[n, lag + 3]
    return predicted - float(taps[n, lag])


@njit(cache=True)
def _correct(
    current: NDArray[np.float64],
    taps: NDArray[np.float64],
    lags: NDArray[np.int64],
    hidden: NDArray[np.float64],
    hidden_bias: NDArray[np.float64],
    output: NDArray[np.float64],
    output_bias: float,
    floor_a: float,
    ceiling_a: float,
    hold_samples: int,
    held: int,
) -> int:
    """Replaces `current` where the gate is open, and returns for how many samples more it stays so."""
    for n in range(len(current)):
        held = max(held - 1, 0)
        earlier_peak = 0.0
        for lag in range(_RECENT, STEPS):
            earlier_peak = max(earlier_peak, abs(taps[n, lag]))
        peak = earlier_peak
        for lag in range(_RECENT):
            peak = max(peak, abs(taps[n, lag]))
        if not floor_a < peak < ceiling_a:
            continue
        # Saturation pulls the current towards zero, away from the course that it was on.
        sign = math.copysign(1.0, taps[n, 1])
        collapsing = sign * _shortfall(taps, n, 0) > SHORTFALL * peak and abs(taps[n, 1]) > floor_a / 2
        if collapsing and not held and earlier_peak < min(peak / RISE, 1.5 * floor_a):
            # Inception leaves a shortfall too, but just after an excess of about the same size.
            net = 0.0
            for lag in range(_RECENT):
                net += sign * _shortfall(taps, n, lag)
            collapsing = net > NET_SHORTFALL * peak and abs(taps[n, 1]) > floor_a
        estimate = output_bias
        for unit in range(len(output)):
            total = hidden_bias[unit]
            for k in range(len(lags)):
                total += hidden[unit, k] * taps[n, lags[k]]
            estimate += output[unit] * math.tanh(total)
        added = (estimate - taps[n, 0]) / peak
        if (collapsing and sign * added > CORRECTION) or abs(added) > (SUSTAIN if held else OVERRIDE):
            held = hold_samples
        if held:
            current[n] = estimate
    return held
