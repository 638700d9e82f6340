"""The board's four analog inputs, sampled whenever the firmware's timer says."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.front_end import adc_levels, anti_alias_pole, low_pass, seeded
from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate

CHANNELS = ("i2_a", "u3_v", "integrator_wb", "voltage_v")
ADC_BITS = 12
_PLANNED_AT_REST = 256


class AnalogInputs:
    """Converting one sample at a time would be slow, so it converts ahead, assuming that the rate holds."""

    def __init__(self, hardware: RelayHardware, seed: int) -> None:
        self._hardware = hardware
        self._randoms = [seeded(seed, name) for name in CHANNELS]
        self._noise = np.empty((len(CHANNELS), 0))
        """Drawn, but not yet used. The nth sample gets the nth draw, however often plans are dropped."""
        self._times: list[float] = []
        self._codes = b""
        self._used = 0
        self._block: NDArray[np.float64] | None = None
        self._origin_s, self._start = 0.0, 0
        self.connect(Nameplate(), 1.0)

    def connect(self, nameplate: Nameplate, rate_hz: float) -> None:
        self._nameplate, self._rate_hz = nameplate, rate_hz
        self._pole = anti_alias_pole(self._hardware, rate_hz)
        self._modes = np.zeros(len(CHANNELS), dtype=np.complex128)
        self._drop_plan()

    def begin_block(self, inputs: Mapping[str, NDArray[np.float64]], origin_s: float, start: int) -> int:
        """The block begins `start` intervals after `origin_s`. Returns its length."""
        if not inputs:
            raise ValueError("a block needs at least one channel, to give its length")
        zeros = np.zeros(len(next(iter(inputs.values()))))
        self._block = stacked({name: inputs.get(name, zeros) for name in CHANNELS}, CHANNELS)
        self._origin_s, self._start = origin_s, start
        self._drop_plan()
        return int(self._block.shape[1])

    def end_block(self) -> None:
        """The inputs are at zero until the next."""
        assert self._block is not None
        low_pass(self._block, np.empty(0), self._pole, self._modes, np.empty((len(CHANNELS), 0)))
        self._block = None
        self._drop_plan()

    def sample(self, time_s: float, period_s: float) -> bytes:
        """The code of each of CHANNELS, as little-endian halfwords."""
        used = self._used
        if used == len(self._times) or self._times[used] != time_s:
            self._plan(time_s, period_s)
            used = 0
        self._used = used + 1
        return self._codes[8 * used : 8 * used + 8]

    def _drop_plan(self) -> None:
        self._noise = self._noise[:, self._used :]
        self._times, self._used = [], 0

    def _plan(self, first_s: float, period_s: float) -> None:
        self._drop_plan()
        count = _PLANNED_AT_REST
        if self._block is not None:
            left_s = self._origin_s + (self._start + self._block.shape[1]) / self._rate_hz - first_s
            count = math.ceil(left_s / period_s) if period_s else 1
        steps = np.full(max(count, 1), period_s)
        steps[0] = first_s
        times = np.add.accumulate(steps)  # Rounds just as the timer's own sums do.
        analog = np.zeros((len(CHANNELS), len(times)))
        if self._block is not None:
            positions = (times - self._origin_s) * self._rate_hz - self._start
            positions = positions.clip(0, math.nextafter(self._block.shape[1], 0))
            low_pass(self._block, positions, self._pole, self._modes.copy(), analog)
        if (missing := len(times) - self._noise.shape[1]) > 0:
            drawn = [random.standard_normal(missing + _PLANNED_AT_REST) for random in self._randoms]
            self._noise = np.concatenate((self._noise, drawn), axis=1)
        levels = [
            adc_levels(name, row, noise[: len(times)], self._nameplate, self._hardware)
            for name, row, noise in zip(CHANNELS, analog, self._noise, strict=True)
        ]
        codes = np.array(levels) * 2.0 ** (ADC_BITS - self._hardware.adc_bits) + 2 ** (ADC_BITS - 1)
        self._times, self._codes = times.tolist(), codes.T.astype("<u2").tobytes()
