"""A simulated 16-bit DAQ. Time passes only while it is read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from instruments.base import Identity, InstrumentError, Samples
from instruments.daq import (
    Block,
    DaqLimits,
    Source,
    Transfer,
    require_channels,
    require_idle,
    require_possible,
    require_running,
)

TIMEBASE_HZ = 100e6
_HALF_CODES = 2**15


class Plant(Protocol):
    """Whatever is wired to the DAQ's terminals."""

    def advance(
        self, outputs_v: Mapping[int, Samples], samples: int, rate_hz: float
    ) -> tuple[Mapping[int, Samples], NDArray[np.uint32]]:
        """Hold each output sample for one period; an output that is left out is at zero.

        Gives each input's mean over each period, and the lines as they stood at its start.
        """

    def set_lines(self, levels: Mapping[int, bool]) -> None:
        """The DAQ's static lines have changed."""


class SimulatedDaq:
    lapses = ()

    def __init__(self, plant: Plant, outputs: int = 4) -> None:
        self.identity = Identity("Simulated DAQ, 16 bits, ±10 V", "", simulated=True)
        self.limits = DaqLimits(outputs, 32, timed_lines=32, static_lines=16, range_v=10.0, max_rate_hz=250e3)
        self.outputs_v = np.zeros(outputs)
        """What a voltmeter on each output would show now."""
        self._plant = plant
        self._transfer: Transfer | None = None
        self._source: Source | None = None
        self._position = 0
        self._previous_v = np.zeros(0)
        self._watchdog: tuple[float, Mapping[int, bool]] | None = None
        self._watchdog_left_s = 0.0

    def coerce_rate(self, rate_hz: float) -> float:
        if not 0 < rate_hz <= self.limits.max_rate_hz:
            raise InstrumentError(f"the DAQ runs at up to {self.limits.max_rate_hz:g} Hz, not {rate_hz:g}")
        return TIMEBASE_HZ / round(TIMEBASE_HZ / rate_hz)

    def start(self, transfer: Transfer, source: Source) -> None:
        require_idle(self._transfer)
        require_possible(transfer, self.limits)
        self._rate_hz = self.coerce_rate(transfer.rate_hz)
        self._transfer, self._source, self._position = transfer, source, 0
        self._previous_v = np.zeros(len(transfer.inputs))

    def read(self, samples: int) -> Block:
        transfer = require_running(self._transfer)
        if not 0 < samples <= transfer.samples - self._position:
            raise InstrumentError(f"the transfer has not {samples} more samples to read")
        waveforms = {}
        if self._source and transfer.outputs:
            volts = self._source(self._position, self._position + samples)
            waveforms = dict(zip(transfer.outputs, volts, strict=True))
        inputs, lines = self.advance(waveforms, samples, self._rate_hz)
        self._position += samples

        seen = np.zeros((len(transfer.inputs), samples + 1))
        seen[:, 0] = self._previous_v
        for row, number in enumerate(transfer.inputs):
            seen[row, 1:] = inputs.get(number, 0.0)
        self._previous_v = seen[:, -1].copy()
        mask = np.uint32(sum(1 << line for line in transfer.lines))
        return Block(self.quantised(seen[:, :-1]), lines & mask)

    def advance(
        self, waveforms_v: Mapping[int, Samples], samples: int, rate_hz: float
    ) -> tuple[Mapping[int, Samples], NDArray[np.uint32]]:
        """Let time pass, as `Plant.advance` does. An output without a waveform holds its value."""
        outputs = {int(n): np.full(samples, self.outputs_v[n]) for n in np.flatnonzero(self.outputs_v)}
        outputs.update({number: self._converted(volts) for number, volts in waveforms_v.items()})
        for number in waveforms_v:
            self.outputs_v[number] = outputs[number][-1]
        try:
            return self._plant.advance(outputs, samples, rate_hz)
        finally:
            self._watch(samples / rate_hz)

    @property
    def watchdog_expired(self) -> bool:
        return self._watchdog is not None and self._watchdog_left_s <= 0

    def stop_output(self) -> int:
        self.outputs_v[list(require_running(self._transfer).outputs)] = 0.0
        self._source = None
        return self._position

    def finish(self) -> None:
        self._transfer = self._source = None

    def hold(self, volts: Mapping[int, float]) -> None:
        require_idle(self._transfer)
        require_channels("output", tuple(volts), self.limits.outputs)
        self.outputs_v[list(volts)] = self._converted(np.array(list(volts.values())))

    def set_lines(self, levels: Mapping[int, bool]) -> None:
        require_channels("static line", tuple(levels), self.limits.static_lines)
        self._require_watchdog_content()
        self._plant.set_lines(levels)

    def arm_watchdog(self, timeout_s: float, safe_levels: Mapping[int, bool]) -> None:
        require_channels("static line", tuple(safe_levels), self.limits.static_lines)
        self._watchdog, self._watchdog_left_s = (timeout_s, safe_levels), timeout_s

    def feed_watchdog(self) -> None:
        self._require_watchdog_content()
        if self._watchdog:
            self._watchdog_left_s = self._watchdog[0]

    def disarm_watchdog(self) -> None:
        self._watchdog = None

    def close(self) -> None:
        self.finish()
        if self._watchdog:
            self._plant.set_lines(self._watchdog[1])
        self.disarm_watchdog()

    def _watch(self, elapsed_s: float) -> None:
        if self._watchdog and self._watchdog_left_s > 0:
            self._watchdog_left_s -= elapsed_s
            if self._watchdog_left_s <= 0:
                self._plant.set_lines(self._watchdog[1])

    def _require_watchdog_content(self) -> None:
        if self.watchdog_expired:
            raise InstrumentError("the DAQ's watchdog has expired")

    def _converted(self, volts: Samples) -> Samples:
        if not np.abs(volts).max(initial=0.0) <= self.limits.range_v:
            raise InstrumentError(f"an output value is outside ±{self.limits.range_v:g} V")
        return self.quantised(volts)

    def quantised(self, volts: Samples) -> Samples:
        step_v = self.limits.range_v / _HALF_CODES
        codes: Samples = np.rint(volts * (1 / step_v))
        np.clip(codes, -_HALF_CODES, _HALF_CODES - 1, out=codes)
        codes *= step_v
        return codes
