"""Letting current flow, and stopping it by whatever path still works."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from hil.bench.file import BenchFile
from hil.errors import BenchFault, Unsafe
from instruments.amplifier import Amplifier
from instruments.daq import Block, Daq, Transfer

# Half a percent of full scale: above an uncalibrated offset, and 0.25 A on the default amplifier.
_ZERO_V = 0.05
_LISTEN_SAMPLES = 48

_Step = tuple[str, Callable[[], None]]


class Guard:
    """The DAQ or an amplifier may be missing, if it could not be opened."""

    def __init__(self, file: BenchFile, daq: Daq | None, amplifiers: Mapping[str, Amplifier]) -> None:
        self._file, self._daq, self._amplifiers = file, daq, amplifiers
        self._safety = safety = file.safety
        line = safety.enable_line
        self._disabled = {} if line is None else {line: safety.enable_active == "low"}
        self._fed_at = 0.0

    def enable(self, amplifiers: Mapping[str, Amplifier]) -> None:
        """The enable line goes active last, and only under the watchdog."""
        for name, amplifier in amplifiers.items():
            if alarms := amplifier.alarms():
                raise BenchFault(f"before the shot, amplifier '{name}' reports {'; '.join(alarms)}")
            amplifier.enable()
        if self._disabled and self._daq:
            self._daq.arm_watchdog(self._safety.watchdog_s, self._disabled)
            self._fed_at = time.monotonic()
            self._daq.set_lines({line: not level for line, level in self._disabled.items()})

    def keep_watch(self, lines: NDArray[np.uint32]) -> None:
        """For each block of a shot."""
        self.require_interlock(lines)
        due = not self._file.real_time or time.monotonic() - self._fed_at > self._safety.watchdog_s / 10
        if self._disabled and self._daq and due:
            self._fed_at = time.monotonic()
            self._daq.feed_watchdog()

    def require_interlock(self, lines: NDArray[np.uint32]) -> None:
        line = self._safety.interlock_line
        if line is not None and ((lines >> line) & 1 != (self._safety.interlock_closed == "high")).any():
            raise BenchFault(f"the interlock on line {line} is open")

    def listen(self) -> Block:
        """Two milliseconds of every read-back and line, with the outputs as they stand."""
        assert self._daq
        inputs = tuple(channel.readback for channel in self._file.channels.values())
        rate_hz = self._daq.coerce_rate(self._file.daq.sample_rate_hz)
        transfer = Transfer(rate_hz, _LISTEN_SAMPLES, (), inputs, self._file.lines)
        try:
            self._daq.start(transfer, lambda start, stop: np.zeros((0, stop - start)))
            return self._daq.read(_LISTEN_SAMPLES)
        finally:
            self._daq.finish()

    def make_safe(self, measure: bool = False) -> None:
        """Outputs to zero, enable line dropped, amplifiers off; with `measure`, proven by read-back.

        Every step gets two tries, whatever the others do. If one fails for good, this raises Unsafe.
        If one only failed at first, the bench is safe but not sound, and this raises BenchFault.
        """
        paths = [[(f"switching amplifier '{name}' off", a.disable)] for name, a in self._amplifiers.items()]
        if self._daq:
            paths.insert(0, self._daq_steps(self._daq))
        outcomes = _take_paths(paths, side_by_side=self._file.real_time)
        if measure and self._daq and all(done for done, _ in outcomes):
            outcomes += _take_steps([("measuring zero", self._require_zero)])
        if lasting := [problem for done, problem in outcomes if not done]:
            raise Unsafe(lasting)
        if outcomes:
            raise BenchFault("; ".join(problem for _, problem in outcomes) + " (a second try worked)")

    def require_sound(self) -> None:
        """No verdict may rest on an instrument that has failed a call, even if a second try worked."""
        for instrument in (self._daq, *self._amplifiers.values()):
            if instrument and instrument.lapses:
                raise BenchFault(f"an instrument is unreliable: {instrument.lapses[0]}")

    def _daq_steps(self, daq: Daq) -> list[_Step]:
        zeros = {channel.output: 0.0 for channel in self._file.channels.values()}

        def zero() -> None:
            try:
                daq.finish()
            finally:
                daq.hold(zeros)

        def drop_enable() -> None:
            try:
                daq.set_lines(self._disabled)
            except Exception:
                # A watchdog that has expired holds the line until it is armed afresh.
                daq.arm_watchdog(self._safety.watchdog_s, self._disabled)
                daq.set_lines(self._disabled)
            daq.disarm_watchdog()

        steps: list[_Step] = [("zeroing the outputs", zero)]
        return [*steps, ("dropping the enable line", drop_enable)] if self._disabled else steps

    def _require_zero(self) -> None:
        for name, volts in zip(self._file.channels, self.listen().volts, strict=True):
            if not (level_v := float(np.abs(volts[len(volts) // 2 :]).mean())) <= _ZERO_V:
                raise BenchFault(f"the read-back of {name} still shows {level_v:.3g} V")


def _take_paths(paths: list[list[_Step]], side_by_side: bool) -> list[tuple[bool, str]]:
    """Side by side, an instrument that hangs holds up no other."""
    if side_by_side and len(paths) > 1:
        # Python gives no more threads once its main one has ended, and a run may outlive that.
        with suppress(RuntimeError), ThreadPoolExecutor(len(paths)) as pool:
            return [outcome for path in pool.map(_take_steps, paths) for outcome in path]
    return [outcome for path in paths for outcome in _take_steps(path)]


def _take_steps(steps: list[_Step]) -> list[tuple[bool, str]]:
    """For each step that failed at first: whether the second try worked, and what went wrong."""
    failed = [(step, problem) for step in steps if (problem := _attempt(step))]
    return [(not (again := _attempt(step)), again or problem) for step, problem in failed]


def _attempt(step: _Step) -> str | None:
    what, action = step
    try:
        action()
    except BaseException as error:
        return f"{what}: {str(error) or type(error).__name__}"
    return None
