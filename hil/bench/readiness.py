"""Between shots: cooling down, the relay's reset, its latch, the interlock and the breaker's status."""

from __future__ import annotations

import subprocess
import time

from hil.bench.file import BenchFile
from hil.bench.heat import Heat
from hil.bench.operator import Operator
from hil.bench.ownership import LAST_OUTPUT, SWITCHED_OFF, daq_address, read_time, state_file, write_time
from hil.bench.programme import Programme
from hil.bench.safety import Guard
from hil.bench.shot import Capture
from hil.bench.stop import StopSwitch
from hil.errors import BenchFault, Stopped
from hil.scoring.curves import reset_time_s
from hil.signals import SECONDARY, quantity_of
from instruments.daq import Daq

_FRESH_S = 0.2
"""For this long after a shot, its last samples still tell the state of the lines."""
_RELEASE_S = 1.0
_RESET_PULSE_S = 0.1
_BREAKER_SETTLE_S = 0.05
_COMMAND_TIMEOUT_S = 30
_WORTH_TELLING_S = 2.0


class Readiness:
    def __init__(self, file: BenchFile, daq: Daq, guard: Guard, operator: Operator) -> None:
        self._file, self._daq, self._guard, self._operator = file, daq, guard, operator
        self._heat = Heat(file.limits, state_file(daq_address(file), ".heat") if file.physical else None)
        self._idle_at = -float("inf")
        # The relay may still be resetting from the run before.
        self._output_ended_at = time.monotonic() - max(0.0, time.time() - read_time(file, LAST_OUTPUT))
        self._switched_off = read_time(file, SWITCHED_OFF)
        self._breaker_closed = False

    def before(self, programme: Programme, stop: StopSwitch, with_relay: bool) -> None:
        i2t_a2s = self._heating(programme)
        if self._file.real_time:
            self._wait(self._heat.wait_s(i2t_a2s), "to cool down", stop)
            if with_relay:
                reset_at = self._output_ended_at + self._reset_s(programme)
                self._wait(reset_at - time.monotonic(), "for the relay to reset", stop)
        # A linked relay is reset over its link, and a contact that stays active is its own failure.
        black_box = with_relay and self._file.relay.driver == "contacts"
        watched = black_box or self._file.safety.interlock_line is not None
        if watched and time.monotonic() - self._idle_at > _FRESH_S and self._active() and black_box:
            self._release(stop)
        if not self._breaker_closed and self.set_breaker(closed=True) and self._file.real_time:
            stop.wait(_BREAKER_SETTLE_S)
        if read_time(self._file, SWITCHED_OFF) != self._switched_off:
            raise Stopped("stopped by `hil bench off`")
        self._heat.add(i2t_a2s)
        write_time(self._file, LAST_OUTPUT, programme.samples / programme.rate_hz)

    def after(self, programme: Programme, capture: Capture) -> None:
        if capture.end_s < (programme.end - 1) / programme.rate_hz and (planned := self._heating(programme)):
            currents = [v for name, v in capture.channels.items() if quantity_of(name) == SECONDARY]
            self._heat.add(max(float((v * v).sum()) for v in currents) / capture.rate_hz - planned)
        self._output_ended_at = now = time.monotonic()
        write_time(self._file, LAST_OUTPUT)
        if not any(levels[-1] for levels in capture.lines.values()):
            self._idle_at = now
        if capture.contacts["trip"].edges_s and self._breaker_closed:
            self.set_breaker(closed=False)

    def set_breaker(self, closed: bool) -> bool:
        """False if the bench has no status outputs."""
        breaker = self._file.breaker
        states = ((breaker.line_52a, closed), (breaker.line_52b, not closed))
        if levels := {line: level for line, level in states if line is not None}:
            self._daq.set_lines(levels)
        self._breaker_closed = closed
        return bool(levels)

    def _reset_s(self, programme: Programme) -> float:
        relay, slow = self._file.relay, programme.settings.time_overcurrent
        own_s = reset_time_s(slow, 0.0) if relay.driver == "contacts" and slow.enabled else 0.0
        return max(relay.reset_time_s, 1.1 * own_s)

    def _heating(self, programme: Programme) -> float:
        amplified = [name for name, route in programme.routes.items() if route.wiring.amplifier]
        return max((programme.i2t_a2s[name] for name in amplified), default=0.0)

    def _wait(self, seconds: float, why: str, stop: StopSwitch) -> None:
        if seconds > _WORTH_TELLING_S:
            self._operator.tell(f"Waiting {seconds:.0f} s {why}.")
        stop.wait(seconds)

    def _active(self) -> list[str]:
        """The contacts that are active now. An open interlock raises."""
        lines = self._guard.listen().lines
        self._guard.require_interlock(lines)
        contacts = self._file.contacts.items()
        return [name for name, c in contacts if ((lines >> c.line) & 1 == (c.active == "high")).any()]

    def _release(self, stop: StopSwitch) -> None:
        relay = self._file.relay
        if relay.latch_reset == "line" and relay.reset_line is not None:
            try:
                self._daq.set_lines({relay.reset_line: True})
                stop.wait(_RESET_PULSE_S)
            finally:
                self._daq.set_lines({relay.reset_line: False})
        elif relay.latch_reset == "command":
            _run(relay.reset_command)
        elif relay.latch_reset == "prompt":
            with stop.interruptible():
                self._operator.ask("Reset the relay's latched trip.")
        deadline = time.monotonic() + _RELEASE_S
        while active := self._active():
            if time.monotonic() > deadline:
                raise BenchFault(
                    f"with no current flowing, the relay's {' and '.join(active)} contact stays active; "
                    "check its polarity in the bench file, and relay.latch_reset if it latches its trip"
                )
            stop.wait(0.02)


def _run(command: tuple[str, ...]) -> None:
    try:
        subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_COMMAND_TIMEOUT_S, check=True
        )
    except (OSError, subprocess.SubprocessError) as error:
        raise BenchFault(f"relay.reset_command failed: {error}") from None
