"""Gathers the frames of one stream, and decodes them together."""

from __future__ import annotations

import struct

import numpy as np

from relay_under_test.stream import Stream

INPUTS = ("i2_a", "u3_v", "integrator_wb", "voltage_v")

_HEAD = struct.Struct("<QI")
_SAMPLE = np.dtype([("codes", "<u2", len(INPUTS)), ("compensated_a", "<f4")])
_MAX_BLOCK_SAMPLES = 32
_MAX_NUMBER = 2**62


class Samples:
    def __init__(self, rate_hz: float, ranges: tuple[float, ...], zero_code: int, wait_samples: int) -> None:
        self._rate_hz, self._ranges = rate_hz, ranges
        self._zero_code, self._wait_samples = zero_code, wait_samples
        self._heads: list[tuple[int, int, int]] = []
        self._bodies: list[bytes] = []
        self._next_number = 0

    def add(self, payload: bytes) -> bool:
        """False, and it is left out, if the block is malformed or goes back in time."""
        count, rest = divmod(len(payload) - _HEAD.size, _SAMPLE.itemsize)
        if rest or not 0 < count <= _MAX_BLOCK_SAMPLES:
            return False
        first, toggles = _HEAD.unpack_from(payload)
        if not self._next_number <= first < _MAX_NUMBER:
            return False
        self._next_number = first + count
        self._heads.append((first, count, toggles))
        self._bodies.append(payload[_HEAD.size :])
        return True

    def take(self) -> Stream:
        firsts, counts, toggles = np.array(self._heads, dtype=np.int64).reshape(-1, 3).T
        samples = np.frombuffer(b"".join(self._bodies), dtype=_SAMPLE)
        self._heads, self._bodies = [], []
        places = np.arange(len(samples)) - np.repeat(np.cumsum(counts) - counts, counts)
        numbers = np.repeat(firsts, counts) + places
        zero, channels, clipped = self._zero_code, {}, {}
        for name, codes, full_scale in zip(INPUTS, samples["codes"].T, self._ranges, strict=True):
            channels[name] = (codes.astype(np.float64) - zero) * (full_scale / zero)
            clipped[name] = (codes == 0) | (codes >= 2 * zero - 1)
        with np.errstate(invalid="ignore"):  # A faulty firmware may send a signalling NaN.
            channels["compensated_a"] = samples["compensated_a"].astype(np.float64)
        toggled = (np.repeat(toggles, counts) >> places) & 1 == 1
        return Stream(self._rate_hz, numbers, channels, clipped, numbers[toggled], self._wait_samples)
