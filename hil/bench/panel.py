"""The digital side of a simulated bench: enable line, interlock, and a trip that latches."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from hil.bench.file import BenchFile
from hil.bench.rig import Rig
from hil.signals import Samples


class Panel:
    """A `Plant` around the rig. `on_rate` is told when the DAQ's rate changes, and before the first block."""

    def __init__(self, file: BenchFile, rig: Rig, on_rate: Callable[[float], None] = lambda hz: None) -> None:
        self._file, self._rig, self._on_rate = file, rig, on_rate
        self.levels: dict[int, bool] = {}
        self.interlock_closed = True
        self.latched = False
        self._amplified = {channel.output for channel in file.channels.values() if channel.amplifier}
        self._live_s = self._rate_hz = 0.0

    @property
    def enabled(self) -> bool:
        """A line that nothing drives rests at its inactive level."""
        safety = self._file.safety
        return safety.enable_line is None or self.levels.get(safety.enable_line) == (
            safety.enable_active == "high"
        )

    def set_lines(self, levels: Mapping[int, bool]) -> None:
        self.levels = self.levels | dict(levels)

    def advance(
        self, outputs_v: Mapping[int, Samples], samples: int, rate_hz: float
    ) -> tuple[Mapping[int, Samples], NDArray[np.uint32]]:
        file = self._file
        if rate_hz != self._rate_hz:
            self._rate_hz = rate_hz
            self._on_rate(rate_hz)
        if not self.enabled:
            outputs_v = {
                number: volts for number, volts in outputs_v.items() if number not in self._amplified
            }
        inputs_v, lines = self._rig.advance(outputs_v, samples, rate_hz)

        if file.loopback and file.loopback.interlock_opens_after_s is not None:
            self._live_s += samples / rate_hz * any(volts.any() for volts in outputs_v.values())
            self.interlock_closed &= self._live_s < file.loopback.interlock_opens_after_s
        line = file.safety.interlock_line
        if line is not None and self.interlock_closed == (file.safety.interlock_closed == "high"):
            lines = lines | np.uint32(1 << line)
        return inputs_v, self._latching(lines) if file.loopback and file.loopback.latching_trip else lines

    def _latching(self, lines: NDArray[np.uint32]) -> NDArray[np.uint32]:
        trip, reset_line = self._file.contacts["trip"], self._file.relay.reset_line
        self.latched &= not (reset_line is not None and self.levels.get(reset_line, False))
        active = (lines >> trip.line) & 1 == (trip.active == "high")
        held = np.logical_or.accumulate(active) | self.latched
        self.latched = bool(held[-1])
        return np.where(held != active, lines ^ np.uint32(1 << trip.line), lines)
