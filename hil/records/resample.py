"""Band-limited resampling of a waveform whose sample rate may drift or change."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hil.signals import Samples

_HALF_WIDTH = 16
_KAISER_BETA = 8.0
_FRACTIONS = 8192
_EVEN_STEPS = 1.02
_BLOCK = 16_384


def resample(time_s: Samples, values: Samples, start_s: float, count: int, rate_hz: float) -> Samples:
    """`count` samples from `start_s`. What the new rate cannot carry is filtered out, not folded back."""
    factor = math.ceil(0.98 / (rate_hz * np.percentile(np.diff(time_s), 5)))
    if factor <= 1:
        return interpolate(time_s, values, start_s + np.arange(count) / rate_hz)
    margin = _HALF_WIDTH * factor
    wanted_s = start_s + np.arange(-margin, (count - 1) * factor + margin + 1) / (rate_hz * factor)
    # Past the ends, a mirror image through the end point keeps both value and slope.
    edge_s = np.clip(wanted_s, time_s[0], time_s[-1])
    fine = interpolate(time_s, values, 2 * edge_s - wanted_s)
    outside = edge_s != wanted_s
    fine[outside] = 2 * np.interp(edge_s[outside], time_s, values) - fine[outside]
    taps = _windowed_sinc(np.arange(-margin, margin + 1) / factor, cutoff=0.85)
    windows = sliding_window_view(fine, len(taps))[::factor]
    return np.asarray(np.einsum("ij,j->i", windows, taps / taps.sum()))


def interpolate(time_s: Samples, values: Samples, wanted_s: Samples) -> Samples:
    """A windowed sinc where the samples are even, and a local polynomial near an end or a change of rate."""
    wanted_s = np.clip(wanted_s, time_s[0], time_s[-1])
    steps = np.diff(time_s)
    even = np.zeros(len(steps), dtype=bool)
    if len(values) >= 2 * _HALF_WIDTH:
        around = sliding_window_view(steps, 2 * _HALF_WIDTH - 1)
        even[_HALF_WIDTH - 1 : 1 - _HALF_WIDTH] = around.max(axis=1) <= _EVEN_STEPS * around.min(axis=1)
    result = np.empty(len(wanted_s))
    for first in range(0, len(wanted_s), _BLOCK):
        at_s, block = wanted_s[first : first + _BLOCK], result[first : first + _BLOCK]
        before = np.minimum(np.searchsorted(time_s, at_s, side="right") - 1, len(steps) - 1)
        sinc = even[before]
        index = before[sinc]
        fraction = np.rint((at_s[sinc] - time_s[index]) / steps[index] * _FRACTIONS).astype(np.intp)
        nearby = values[index[:, None] + np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)]
        block[sinc] = np.einsum("ij,ij->i", nearby, _kernels()[fraction])
        block[~sinc] = _polynomial(time_s, values, at_s[~sinc], before[~sinc])
    return result


def _windowed_sinc(distance: Samples, cutoff: float = 1.0) -> Samples:
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / _HALF_WIDTH) ** 2, 0)))
    return np.asarray(np.sinc(cutoff * distance) * window)


@functools.cache
def _kernels() -> Samples:
    distance = np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
    kernels = _windowed_sinc(distance)
    return np.asarray(kernels / kernels.sum(axis=1, keepdims=True))


def _polynomial(time_s: Samples, values: Samples, at_s: Samples, before: NDArray[np.intp]) -> Samples:
    """Lagrange through up to four samples a side, about a step apart: closer ones would magnify noise."""
    last = len(time_s) - 1
    reach_s = 0.75 * (time_s[before + 1] - time_s[before])
    nodes = [before, before + 1]
    for _ in range(3):
        earlier = np.searchsorted(time_s, time_s[np.maximum(nodes[0], 0)] - reach_s, side="right") - 1
        later = np.searchsorted(time_s, time_s[np.minimum(nodes[-1], last)] + reach_s)
        nodes = [earlier, *nodes, later]
    exists = [(node >= 0) & (node <= last) for node in nodes]
    nodes = [np.clip(node, 0, last) for node in nodes]
    result = np.zeros(len(at_s))
    for own, node in enumerate(nodes):
        weight = exists[own].astype(float)
        for other in set(range(len(nodes))) - {own}:
            other_s = time_s[nodes[other]]
            both = exists[own] & exists[other]
            weight *= np.divide(at_s - other_s, time_s[node] - other_s, out=np.ones(len(at_s)), where=both)
        result += weight * values[node]
    return result
