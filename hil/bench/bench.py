"""An open bench: it fires shots, and leaves the outputs at zero whichever way they end."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from hil.bench.file import BenchFile
from hil.bench.injection import Injection
from hil.bench.operator import Operator
from hil.bench.programme import Programme
from hil.bench.readiness import Readiness
from hil.bench.relay import Relay, Telemetry
from hil.bench.safety import Guard
from hil.bench.shot import Capture, LiveBlock, Shot
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, BenchFault, Unsafe
from hil.results.model import Equipment
from instruments.amplifier import Amplifier
from instruments.base import Identity, InstrumentError
from instruments.daq import Daq
from relay_under_test.settings import RelaySettings

if TYPE_CHECKING:
    from hil.bench.calibration import Calibration


class Bench:
    """`hil.bench.assembly.opened` makes one."""

    def __init__(
        self, file: BenchFile, daq: Daq, amplifiers: Mapping[str, Amplifier], relay: Relay, operator: Operator
    ) -> None:
        self.file, self.daq, self.amplifiers, self.relay = file, daq, amplifiers, relay
        self.operator = operator
        self.calibration: Calibration | None = None
        # In real time, the block is also how long a stop may go unseen.
        self.block_s = 0.01 if file.real_time else 0.4 if file.relay.driver == "model" else 0.1
        self._require_wiring_fits()
        self.rate_hz = daq.coerce_rate(file.daq.sample_rate_hz)
        self.guard = Guard(file, daq, amplifiers)
        self._readiness = Readiness(file, daq, self.guard, operator)

    @property
    def equipment(self) -> tuple[Equipment, ...]:
        details = {"sample rate": f"{self.rate_hz:.2f} Hz"}
        if self.calibration:
            details |= {"calibrated": str(self.calibration.date), "due": str(self.calibration.due)}
        parts = (
            self.relay.equipment,
            _equipment("DAQ", self.daq.identity, details),
            *(_equipment(f"amplifier {name}", each.identity, {}) for name, each in self.amplifiers.items()),
        )
        # Whatever hangs on a simulated DAQ is simulated, though it may have no way to say so.
        if self.daq.identity.simulated:
            return tuple(part.model_copy(update={"simulated": True}) for part in parts)
        return parts

    @property
    def simulated(self) -> bool:
        return any(part.simulated for part in self.equipment)

    def programme(self, shot: Shot, settings: RelaySettings) -> Programme:
        """Work a shot out, or refuse it. Nothing is output."""
        ratings = {name: amplifier.rating for name, amplifier in self.amplifiers.items()}
        return Programme(shot, settings, self.file, ratings, self.rate_hz, self.calibration)

    def fire(
        self,
        programme: Programme,
        seed: int,
        stop: StopSwitch,
        on_live: Callable[[], None] = lambda: None,
        on_block: Callable[[LiveBlock], None] = lambda block: None,
    ) -> Capture:
        """`on_live` is called when only the injection is left to do; if it raises, nothing is output."""
        injection = Injection(self.daq, self.file, programme)

        def follow(block: LiveBlock) -> None:
            self.relay.poll(keep=injection.thinning == 1)
            on_block(block)

        try:
            self._readiness.before(programme, stop, with_relay=True)
            self.relay.prepare(programme, seed)
            on_live()
            self._inject(injection, programme, stop, follow)
            capture = injection.capture(self.relay.finish())
            self._readiness.after(programme, capture)
        except InstrumentError as error:
            raise BenchFault(str(error)) from error
        return capture

    def exercise(self, programme: Programme, stop: StopSwitch) -> Capture:
        """Fire to measure the bench itself: no dealings with the relay, and no verdict on the read-back."""
        injection = Injection(self.daq, self.file, programme, checked=False)
        try:
            self._readiness.before(programme, stop, with_relay=False)
            self.relay.attach(programme)
            self._inject(injection, programme, stop, lambda block: None)
        except InstrumentError as error:
            raise BenchFault(str(error)) from error
        return injection.capture(Telemetry())

    def _inject(
        self,
        injection: Injection,
        programme: Programme,
        stop: StopSwitch,
        follow: Callable[[LiveBlock], None],
    ) -> None:
        used = {route.wiring.amplifier for route in programme.routes.values()}
        amplifiers = {name: amplifier for name, amplifier in self.amplifiers.items() if name in used}
        try:
            stop.check()
            self.guard.require_sound()
            self.guard.enable(amplifiers)
            injection.run(self.block_s, stop, self.guard, follow, lambda: self._readiness.set_breaker(False))
        except BaseException as error:
            self._recover(error, amplifiers)
            raise
        self.guard.make_safe()
        self.require_no_alarms()
        self.guard.require_sound()

    def require_no_alarms(self) -> None:
        try:
            alarms = _alarms(self.amplifiers)
        except InstrumentError as error:
            raise BenchFault(str(error)) from error
        if alarms:
            raise BenchFault("; ".join(alarms))

    def _recover(self, error: BaseException, amplifiers: Mapping[str, Amplifier]) -> None:
        """Make safe after a shot was broken off. It raises if there is more to say than `error` does."""
        try:
            self.guard.make_safe(measure=self.file.real_time)
        except Unsafe as unsafe:
            raise Unsafe([*unsafe.problems, f"this followed: {error}"]) from error
        except BenchFault as fault:
            raise BenchFault(f"{error}; then {fault}") from error
        # An alarm is the cause of a wrong read-back, so it says more.
        if isinstance(error, BenchFault) and (alarms := _alarms(amplifiers)):
            raise BenchFault("; ".join([*alarms, str(error)])) from None

    def _require_wiring_fits(self) -> None:
        limits, file = self.daq.limits, self.file
        uses = [(f"line {line}", line, limits.timed_lines) for line in file.lines]
        uses += [(f"PFI line {line}", line, limits.static_lines) for line in file.static_lines]
        for name, channel in file.channels.items():
            uses.append((f"channels.{name}.output", channel.output, limits.outputs))
            uses.append((f"channels.{name}.readback", channel.readback, limits.inputs))
        for where, number, count in uses:
            if number >= count:
                raise BadInput(f"bench '{file.name}': {where}: the DAQ has 0 to {count - 1}, not {number}")


def _alarms(amplifiers: Mapping[str, Amplifier]) -> list[str]:
    return [
        f"amplifier '{name}' reports {alarm}" for name, each in amplifiers.items() for alarm in each.alarms()
    ]


def _equipment(role: str, identity: Identity, details: dict[str, str]) -> Equipment:
    return Equipment(
        role=role, model=identity.model, serial=identity.serial, simulated=identity.simulated, details=details
    )
