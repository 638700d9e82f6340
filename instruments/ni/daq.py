"""An NI X Series device in the DAQ's role. This module can be imported without nidaqmx."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from instruments.base import Identity, InstrumentError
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
from instruments.ni.errors import DriverMissing

if TYPE_CHECKING:
    from instruments.ni.transfer import RunningTransfer

_INPUT_MODES = ("differential", "rse", "nrse")


class NiDaq:
    """`server` is HOST:PORT of NI's gRPC device server. Opening changes nothing on the device.

    `deadline_s` is how long a call may take, beyond the time of the samples that it waits for.
    """

    def __init__(
        self,
        device: str = "Dev1",
        server: str | None = None,
        counter: int = 0,
        input_mode: str = "differential",
        *,
        deadline_s: float = 5.0,
    ) -> None:
        try:
            from instruments.ni import session, static, transfer
        except ImportError as error:
            raise DriverMissing(
                f'an NI device needs the nidaqmx package: run `pip install "nidaqmx[grpc]"` ({error})'
            ) from error
        if input_mode not in _INPUT_MODES:
            raise InstrumentError(f"input_mode is one of {', '.join(_INPUT_MODES)}, not '{input_mode}'")
        self._input_mode = input_mode
        self._transfer: RunningTransfer | None = None
        self._failed = False
        self._rates: dict[float, float] = {}
        self._session = session.Session(device, server, deadline_s)
        try:
            with self._session.translating():
                self.identity, self.limits, max_convert_hz = self._query()
        except BaseException:
            self._session.close()
            raise
        self.lapses = self._session.lapses
        self._clock = transfer.Clock(self._session, counter, max_convert_hz)
        self._outputs = static.Outputs(self._session, self.limits.range_v)
        self._lines = static.Lines(self._session)

    def coerce_rate(self, rate_hz: float) -> float:
        if not 1 <= rate_hz <= self.limits.max_rate_hz:
            raise InstrumentError(f"the DAQ runs at 1 to {self.limits.max_rate_hz:g} Hz, not {rate_hz:g}")
        if rate_hz not in self._rates:
            real_hz = self._clock.probe(rate_hz)
            self._rates[rate_hz] = self._rates[real_hz] = real_hz
        return self._rates[rate_hz]

    def start(self, transfer: Transfer, source: Source) -> None:
        from instruments.ni.transfer import RunningTransfer

        require_idle(self._transfer)
        require_possible(transfer, self.limits)
        transfer = replace(transfer, rate_hz=self.coerce_rate(transfer.rate_hz))
        self._transfer = RunningTransfer(self._clock, self._outputs, transfer, source)
        self._failed = False
        try:
            with self._noting_failure():
                self._transfer.start(self._input_mode)
        except BaseException:
            with suppress(InstrumentError):
                self.finish()
            raise

    def read(self, samples: int) -> Block:
        transfer = require_running(self._transfer)
        if self._failed:
            raise InstrumentError("the transfer has failed")
        if not 0 < samples <= transfer.remaining:
            raise InstrumentError(f"the transfer has not {samples} more samples to read")
        with self._noting_failure():
            return transfer.read(samples)

    def stop_output(self) -> int:
        transfer = require_running(self._transfer)
        with self._noting_failure():
            return transfer.stop_output()

    def finish(self) -> None:
        transfer, self._transfer = self._transfer, None
        if transfer:
            transfer.finish()

    def hold(self, volts: Mapping[int, float]) -> None:
        if not self._failed:
            require_idle(self._transfer)
        require_channels("output", tuple(volts), self.limits.outputs)
        if not all(abs(value) <= self.limits.range_v for value in volts.values()):
            raise InstrumentError(f"an output value is outside ±{self.limits.range_v:g} V")
        if volts:
            self._outputs.hold(volts)
        with suppress(InstrumentError):  # the outputs are set, and `start` would clear these too
            self._session.sweep("inputs", "lines", "clock")

    def set_lines(self, levels: Mapping[int, bool]) -> None:
        require_channels("static line", tuple(levels), self.limits.static_lines)
        self._lines.set(levels)

    def arm_watchdog(self, timeout_s: float, safe_levels: Mapping[int, bool]) -> None:
        require_channels("static line", tuple(safe_levels), self.limits.static_lines)
        # NI takes -1 to mean a watchdog that never expires.
        if not timeout_s > 0:
            raise InstrumentError(f"the watchdog's time must be above zero, not {timeout_s:g} s")
        self._lines.arm(timeout_s, safe_levels)

    def feed_watchdog(self) -> None:
        self._lines.feed()

    def disarm_watchdog(self) -> None:
        self._lines.disarm()

    def close(self) -> None:
        from instruments.ni.session import WATCHDOG

        # A watchdog whose lines could not be made safe is left to expire.
        leave: str | None = WATCHDOG
        try:
            with suppress(InstrumentError):  # what is left over is cleared below
                self.finish()
            self._lines.close()
            leave = None
        finally:
            self._session.close(leave)

    def _query(self) -> tuple[Identity, DaqLimits, float | None]:
        device = self._session.describe()
        model = device.product_type
        if device.product_category.name != "X_SERIES_DAQ":
            raise InstrumentError(f"DAQ {self._session.device} is a {model}. Use an X Series (63xx) device")
        outputs = device.ao_physical_chans.channel_names
        if not any(outputs):
            raise InstrumentError(f"DAQ {self._session.device}, a {model}, has no analog outputs")
        ports = [name.split("/")[-2] for name in device.do_lines.channel_names]
        convert_hz = device.ai_max_multi_chan_rate
        limits = DaqLimits(
            outputs=len(outputs),
            inputs=len(device.ai_physical_chans.channel_names),
            timed_lines=ports.count("port0"),
            static_lines=ports.count("port1") + ports.count("port2"),
            range_v=max(device.ao_voltage_rngs),
            max_rate_hz=min(device.ao_max_rate, device.di_max_rate, convert_hz / 2),
        )
        identity = Identity(f"NI {model}", f"{device.serial_num:08X}", bool(device.is_simulated))
        return identity, limits, None if device.ai_simultaneous_sampling_supported else convert_hz

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._failed = True
            if self._transfer:
                self._transfer.distrust()
            raise
