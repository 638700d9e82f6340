"""What software drives at once: held outputs, static lines and their watchdog."""
# mypy: disable-error-code="import-untyped"

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
from nidaqmx.constants import Level, TaskMode
from nidaqmx.stream_writers import AnalogMultiChannelWriter, DigitalMultiChannelWriter
from nidaqmx.types import DOExpirationState

from instruments.base import InstrumentError
from instruments.ni.errors import NO_WATCHDOG, WATCHDOG_EXPIRED, NiError
from instruments.ni.session import WATCHDOG, Session, Task, attempt_all

WAVEFORM = "waveform"


class Outputs:
    """On-demand tasks reserve an output only while they write, so they are kept."""

    def __init__(self, session: Session, range_v: float) -> None:
        self._session, self.range_v = session, range_v

    def add_to(self, task: Task, outputs: tuple[int, ...]) -> None:
        names = ",".join(f"{self._session.device}/ao{number}" for number in outputs)
        task.ao_channels.add_ao_voltage_chan(names, min_val=-self.range_v, max_val=self.range_v)

    def prepare(self, outputs: tuple[int, ...]) -> Task:
        outputs = tuple(sorted(outputs))
        return self._session.task(_hold_role(outputs), outputs, lambda task: self.add_to(task, outputs))

    def release_waveform(self) -> InstrumentError | None:
        """Unreserving frees the outputs, and drops the samples that are still queued."""

        def stop(task: Task) -> None:
            task.stop()
            task.control(TaskMode.TASK_UNRESERVE)

        return self._session.rest(WAVEFORM, stop)

    def hold(self, volts: Mapping[int, float]) -> None:
        try:
            self._write(volts)
        except InstrumentError:
            self._session.distrust(WAVEFORM)
            self._session.distrust(_hold_role(tuple(sorted(volts))))
            self._write(volts)

    def _write(self, volts: Mapping[int, float]) -> None:
        self.release_waveform()
        task = self.prepare(tuple(volts))
        with self._session.translating():
            writer = AnalogMultiChannelWriter(task.out_stream, auto_start=True)
            writer.verify_array_shape = False
            values = np.array([volts[number] for number in sorted(volts)], dtype=np.float64)
            writer.write_one_sample(values, self._session.deadline_s)


def _hold_role(outputs: tuple[int, ...]) -> str:
    return "-".join(["hold", *map(str, outputs)])


class Lines:
    """A task for each line, so that writing one never disturbs another."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._watchdog: Task = None
        self._safe_levels: Mapping[int, bool] = {}
        self._known_disarmed = False

    def set(self, levels: Mapping[int, bool]) -> None:
        attempt_all(*(partial(self._set, line, level) for line, level in levels.items()))

    def arm(self, timeout_s: float, safe_levels: Mapping[int, bool]) -> None:
        def configure(task: Task) -> None:
            task.timeout = timeout_s
            if safe_levels:
                task.cfg_watchdog_do_expir_states(
                    [
                        DOExpirationState(self._name(line), Level.HIGH if high else Level.LOW)
                        for line, high in safe_levels.items()
                    ]
                )
            task.clear_expiration()

        if self._watchdog is not None:
            self.disarm()
        self._known_disarmed = False
        task = self._session.task(WATCHDOG, (timeout_s, tuple(safe_levels.items())), configure)
        self._watchdog, self._safe_levels = task, dict(safe_levels)
        with self._session.translating():
            task.start()

    def feed(self) -> None:
        if self._watchdog is None:
            return
        with self._session.translating():
            self._watchdog.reset_timer()

    def disarm(self) -> None:
        if self._known_disarmed:
            return
        task, self._watchdog = self._watchdog, None
        try:
            if task is None:
                self._remove_watchdog()
            else:
                with self._session.translating():
                    task.clear_expiration()
                    task.stop()
        except InstrumentError:
            self._remove_watchdog()
        self._known_disarmed = True

    def close(self) -> None:
        """Clearing an armed watchdog would leave its lines live, so they are made safe first."""
        if self._watchdog is not None:
            try:
                self.set(self._safe_levels)
            except NiError as error:
                if error.code not in WATCHDOG_EXPIRED:
                    raise
            self.disarm()

    def _remove_watchdog(self) -> None:
        """An expiry belongs to the device, and it takes a watchdog task to clear it."""
        self._session.distrust(WATCHDOG)
        try:
            self._session.task(WATCHDOG, None, lambda task: task.clear_expiration())
        except NiError as error:
            if error.code != NO_WATCHDOG:
                raise
            self._session.forget(WATCHDOG)
        self._session.clear(WATCHDOG)

    def _set(self, line: int, level: bool) -> None:
        try:
            self._write(line, level)
        except InstrumentError as error:
            if isinstance(error, NiError) and error.code in WATCHDOG_EXPIRED:
                if self._watchdog is not None:
                    raise
                self._remove_watchdog()
            self._session.distrust(f"pfi{line}")
            self._write(line, level)

    def _write(self, line: int, level: bool) -> None:
        task = self._session.task(f"pfi{line}", line, lambda t: t.do_channels.add_do_chan(self._name(line)))
        with self._session.translating():
            writer = DigitalMultiChannelWriter(task.out_stream, auto_start=True)
            writer.verify_array_shape = False
            writer.write_one_sample_one_line(np.array([level], dtype=np.bool_), self._session.deadline_s)

    def _name(self, pfi: int) -> str:
        return f"{self._session.device}/port{1 + pfi // 8}/line{pfi % 8}"
