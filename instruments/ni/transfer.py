"""One hardware-timed transfer: a counter clocks the outputs, the inputs and the lines.

The inputs are converted after the pulse's rising edge. On its falling edge, when the last conversion is over,
the outputs move and the lines are sampled.
"""
# mypy: disable-error-code="import-untyped"

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from nidaqmx.constants import AcquisitionType, Edge, RegenerationMode, TaskMode, TerminalConfiguration
from nidaqmx.stream_readers import AnalogMultiChannelReader, DigitalSingleChannelReader
from nidaqmx.stream_writers import AnalogMultiChannelWriter

from instruments.base import InstrumentError
from instruments.daq import Block, Source, Transfer
from instruments.ni.errors import UNDERFLOW, NiError
from instruments.ni.session import Session, Task, attempt_all
from instruments.ni.static import WAVEFORM, Outputs

_TIMEBASE_HZ = 100e6
_GUARD_TICKS = 50
# The first write delays the shot, so it is short; the lead then grows, gently enough not to delay reads.
_FIRST_WRITE_S, _CHUNK_S, _LEAD_S = 0.5, 0.25, 3.0
_LEAD_GROWTH = 2
_READ_S, _BUFFER_S = 0.1, 5.0
# The device's clock and the computer's together.
_CLOCK_TOLERANCE = 200e-6
_MODES = {"differential": "DIFF", "rse": "RSE", "nrse": "NRSE"}


@dataclass(frozen=True)
class Clock:
    session: Session
    counter: int
    max_convert_hz: float | None
    """None where each input has a converter of its own."""

    @property
    def terminal(self) -> str:
        return f"/{self.session.device}/Ctr{self.counter}InternalOutput"

    def convert_ticks(self, rate_hz: float, inputs: int) -> int:
        """A quarter of the period is shared among the inputs, since a multiplexer needs time to settle."""
        if not inputs or self.max_convert_hz is None:
            return 0
        return max(math.ceil(_TIMEBASE_HZ / self.max_convert_hz), int(_TIMEBASE_HZ / rate_hz / 4 / inputs))

    def probe(self, rate_hz: float) -> float:
        """The rate that the counter says it gives. A task of its own leaves a running transfer alone."""
        self.session.distrust("probe")
        task = self.session.task("probe", None, lambda task: None)
        with self.session.translating():
            return self._configure(task, rate_hz, _GUARD_TICKS)

    def prepare(self, rate_hz: float, inputs: int) -> Task:
        high = inputs * self.convert_ticks(rate_hz, inputs) + _GUARD_TICKS
        if high + _GUARD_TICKS > round(_TIMEBASE_HZ / rate_hz):
            raise InstrumentError(
                f"DAQ {self.session.device} cannot convert {inputs} inputs within a sample "
                f"at {rate_hz:g} Hz. Lower sample_rate_hz"
            )

        def configure(task: Task) -> None:
            real_hz = self._configure(task, rate_hz, high)
            if not math.isclose(real_hz, rate_hz, rel_tol=1e-8):
                raise InstrumentError(
                    f"DAQ {self.session.device} would run at {real_hz:.4f} Hz, not {rate_hz:.4f} Hz. "
                    "Choose a sample_rate_hz that divides 100 MHz"
                )

        return self.session.task("clock", (rate_hz, high), configure)

    def _configure(self, task: Task, rate_hz: float, high: int) -> float:
        device, period = self.session.device, round(_TIMEBASE_HZ / rate_hz)
        channel = task.co_channels.add_co_pulse_chan_freq(
            f"{device}/ctr{self.counter}", freq=_TIMEBASE_HZ / period, duty_cycle=high / period
        )
        channel.co_ctr_timebase_src = f"/{device}/100MHzTimebase"
        task.timing.cfg_implicit_timing(AcquisitionType.CONTINUOUS)
        return float(channel.co_pulse_freq)


class RunningTransfer:
    def __init__(self, clock: Clock, outputs: Outputs, transfer: Transfer, source: Source) -> None:
        self._session, self._clock, self._outputs = clock.session, clock, outputs
        self._transfer, self._source = transfer, source
        self._waveform: Task = None
        self._inputs: Task = None
        self._lines: Task = None
        self._written = self._position = 0
        self._started_s = 0.0

    @property
    def remaining(self) -> int:
        return self._transfer.samples - self._position

    def start(self, input_mode: str) -> None:
        transfer = self._transfer
        clock = self._clock.prepare(transfer.rate_hz, len(transfer.inputs))
        with self._session.translating():
            # The counter takes its idle level now, before anything listens for its edges.
            if self._session.changes("clock", "committed", True):
                clock.control(TaskMode.TASK_COMMIT)
            if transfer.inputs:
                self._start_inputs(input_mode)
            if transfer.lines:
                self._start_lines()
            if transfer.outputs:
                self._start_waveform()
            self._started_s = time.perf_counter()
            clock.start()

    def read(self, samples: int) -> Block:
        volts = np.empty((len(self._transfer.inputs), samples))
        lines = np.zeros(samples, np.uint32)
        step = self._samples_in(_READ_S)
        with self._session.translating():
            for start in range(0, samples, step):
                if self._waveform is not None and self._written - self._position < self._lead:
                    self._write(self._samples_in(_CHUNK_S))
                piece = self._read(min(step, samples - start))
                volts[:, start : start + step], lines[start : start + step] = piece.volts, piece.lines
            if self._waveform is not None and not self.remaining:
                # Raises an underflow that came after the last write.
                self._waveform.is_task_done()
        return Block(volts, lines)

    def stop_output(self) -> int:
        self._waveform = None
        if self._transfer.outputs:
            failure = None
            with suppress(InstrumentError):  # `hold` tries again
                failure = self._outputs.release_waveform()
            self._outputs.hold(dict.fromkeys(self._transfer.outputs, 0.0))
            if isinstance(failure, NiError) and failure.code in UNDERFLOW:
                raise failure
        # A USB device's own count lags by what is in transit. The time since before its start cannot.
        elapsed_s = (time.perf_counter() - self._started_s) * (1 + _CLOCK_TOLERANCE)
        first_zero = math.ceil(elapsed_s * self._transfer.rate_hz) + 1
        return min(max(first_zero, self._position), self._transfer.samples)

    def distrust(self) -> None:
        """After a failure no task is used again."""
        for role in (WAVEFORM, "inputs", "lines", "clock"):
            self._session.distrust(role)

    def finish(self) -> None:
        """A task that failed while it ran has told `read` so, and is simply cleared."""
        used = {"inputs": self._transfer.inputs, "lines": self._transfer.lines, "clock": True}
        stops = [partial(self._session.rest, role, lambda task: task.stop()) for role in used if used[role]]
        attempt_all(self._outputs.release_waveform, *stops)

    def _start_inputs(self, mode: str) -> None:
        transfer, range_v = self._transfer, self._outputs.range_v
        names = ",".join(f"{self._session.device}/ai{number}" for number in transfer.inputs)
        wiring = TerminalConfiguration[_MODES[mode]]
        self._inputs = self._session.task(
            "inputs",
            names,
            lambda task: task.ai_channels.add_ai_voltage_chan(names, "", wiring, -range_v, range_v),
        )
        self._follow_clock("inputs", self._inputs, Edge.RISING)
        ticks = self._clock.convert_ticks(transfer.rate_hz, len(transfer.inputs))
        if ticks and self._session.changes("inputs", "convert", ticks):
            self._inputs.timing.ai_conv_rate = _TIMEBASE_HZ / ticks
        self._inputs.start()

    def _start_lines(self) -> None:
        names = ",".join(f"{self._session.device}/port0/line{n}" for n in sorted(set(self._transfer.lines)))
        self._lines = self._session.task("lines", names, lambda task: task.di_channels.add_di_chan(names))
        self._follow_clock("lines", self._lines, Edge.FALLING)
        self._lines.start()

    def _start_waveform(self) -> None:
        outputs = self._transfer.outputs

        def configure(task: Task) -> None:
            self._outputs.add_to(task, outputs)
            task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION

        self._outputs.prepare(outputs)
        self._waveform = self._session.task(WAVEFORM, outputs, configure)
        self._follow_clock(WAVEFORM, self._waveform, Edge.FALLING)
        self._write(self._samples_in(_FIRST_WRITE_S))
        self._waveform.start()

    def _follow_clock(self, role: str, task: Task, edge: Edge) -> None:
        rate_hz, samples = self._transfer.rate_hz, self._transfer.samples
        if self._session.changes(role, "timing", (rate_hz, samples)):
            task.timing.cfg_samp_clk_timing(
                rate_hz, self._clock.terminal, edge, AcquisitionType.FINITE, samples
            )
        # Whole pages suit USB transfers. There is room for the whole lead, so a write never waits.
        buffer = math.ceil(self._samples_in(_BUFFER_S) / 4096) * 4096
        if role == WAVEFORM:
            if self._session.changes(role, "buffer", min(buffer, samples)):
                task.out_stream.output_buf_size = min(buffer, samples)
        elif self._session.changes(role, "buffer", buffer):
            task.in_stream.input_buf_size = buffer

    def _write(self, samples: int) -> None:
        stop = min(self._written + samples, self._transfer.samples)
        if stop == self._written:
            return
        volts = np.ascontiguousarray(self._source(self._written, stop), dtype=np.float64)
        if volts.shape != (len(self._transfer.outputs), stop - self._written):
            raise InstrumentError("the waveform has not a row for each output and a value for each sample")
        # Written this way round to catch NaN, which nidaqmx lets through.
        if not np.abs(volts).max() <= self._outputs.range_v:
            raise InstrumentError(f"an output value is outside ±{self._outputs.range_v:g} V")
        writer = AnalogMultiChannelWriter(self._waveform.out_stream, auto_start=False)
        writer.verify_array_shape = False
        self._require_all(writer.write_many_sample(volts, self._session.deadline_s), volts.shape[1])
        self._written = stop

    def _read(self, samples: int) -> Block:
        block = Block(np.empty((len(self._transfer.inputs), samples)), np.zeros(samples, np.uint32))
        timeout_s = samples / self._transfer.rate_hz + self._session.deadline_s
        if self._inputs is not None:
            reader = AnalogMultiChannelReader(self._inputs.in_stream)
            reader.verify_array_shape = False
            self._require_all(reader.read_many_sample(block.volts, samples, timeout_s), samples)
        if self._lines is not None:
            reader = DigitalSingleChannelReader(self._lines.in_stream)
            reader.verify_array_shape = False
            self._require_all(reader.read_many_sample_port_uint32(block.lines, samples, timeout_s), samples)
        self._position += samples
        if self._inputs is None and self._lines is None:
            due_s = self._started_s + self._position / self._transfer.rate_hz
            time.sleep(max(0.0, due_s - time.perf_counter()))
            if self._waveform is not None and not self.remaining:
                self._waveform.wait_until_done(self._session.deadline_s)
        return block

    @property
    def _lead(self) -> int:
        return min(
            self._samples_in(_FIRST_WRITE_S) + _LEAD_GROWTH * self._position, self._samples_in(_LEAD_S)
        )

    def _require_all(self, moved: int, samples: int) -> None:
        if moved != samples:
            raise InstrumentError(f"DAQ {self._session.device} moved only {moved} of {samples} samples")

    def _samples_in(self, seconds: float) -> int:
        return max(2, round(seconds * self._transfer.rate_hz))
