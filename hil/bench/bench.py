"""An open bench: it fires shots, and leaves the outputs at zero whichever way they end."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Self

from hil.bench.file import BenchFile
from hil.bench.injection import Injection
from hil.bench.programme import Programme
from hil.bench.relay import Relay
from hil.bench.shot import Capture, LiveBlock, Shot
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, BenchFault
from hil.results.model import Equipment
from instruments.amplifier import Amplifier
from instruments.base import Identity, InstrumentError
from instruments.daq import Daq
from relay_under_test.settings import RelaySettings


class Bench:
    def __init__(self, file: BenchFile, daq: Daq, amplifiers: Mapping[str, Amplifier], relay: Relay) -> None:
        self.file, self.daq, self.amplifiers, self.relay = file, daq, amplifiers, relay
        self.block_s = 0.1
        self._require_wiring_fits()
        self.rate_hz = daq.coerce_rate(file.daq.sample_rate_hz)

    def __enter__(self) -> Self:
        self.make_safe()
        return self

    def __exit__(self, *_: object) -> None:
        with ExitStack() as closing:
            for close in (self.relay.close, self.daq.close, *(a.close for a in self.amplifiers.values())):
                closing.callback(close)
            self.make_safe()

    @property
    def equipment(self) -> tuple[Equipment, ...]:
        return (
            self.relay.equipment,
            _equipment("DAQ", self.daq.identity, {"sample rate": f"{self.rate_hz:.2f} Hz"}),
            *(_equipment(f"amplifier {name}", each.identity, {}) for name, each in self.amplifiers.items()),
        )

    @property
    def simulated(self) -> bool:
        return any(part.simulated for part in self.equipment)

    def programme(self, shot: Shot, settings: RelaySettings) -> Programme:
        """Work a shot out, or refuse it. Nothing is output."""
        ratings = {name: amplifier.rating for name, amplifier in self.amplifiers.items()}
        return Programme(shot, settings, self.file, ratings, self.rate_hz)

    def fire(
        self,
        programme: Programme,
        seed: int,
        stop: StopSwitch,
        on_live: Callable[[], None] = lambda: None,
        on_block: Callable[[LiveBlock], None] = lambda block: None,
    ) -> Capture:
        """`on_live` is called when only the injection is left to do; if it raises, nothing is output."""
        used = {route.wiring.amplifier for route in programme.routes.values()}
        amplifiers = {name: amplifier for name, amplifier in self.amplifiers.items() if name in used}
        injection = Injection(self.daq, self.file, programme)

        def follow(block: LiveBlock) -> None:
            self.relay.poll()
            on_block(block)

        try:
            self.relay.prepare(programme, seed)
            on_live()
            try:
                for amplifier in amplifiers.values():
                    amplifier.alarms()
                    amplifier.enable()
                injection.run(self.block_s, stop, follow)
            except BenchFault as fault:
                # An alarm is the cause of a wrong read-back, so it says more.
                self.make_safe()
                raise BenchFault("; ".join([*_alarms(amplifiers), str(fault)])) from None
            finally:
                self.make_safe()
            if alarms := _alarms(amplifiers):
                raise BenchFault("; ".join(alarms))
            return injection.capture(self.relay.finish())
        except InstrumentError as error:
            raise BenchFault(str(error)) from error

    def make_safe(self) -> None:
        """Outputs to zero and amplifiers off. Every step is tried, whatever the others do."""
        zeros = {channel.output: 0.0 for channel in self.file.channels.values()}
        steps: list[Callable[[], None]] = [self.daq.finish, lambda: self.daq.hold(zeros)]
        steps += [amplifier.disable for amplifier in self.amplifiers.values()]
        failures: list[BaseException] = []
        for step in steps:
            try:
                step()
            except BaseException as error:
                failures.append(error)
        if failures:
            causes = "; ".join(str(error) or type(error).__name__ for error in failures)
            raise BenchFault(
                "SAFE STATE NOT CONFIRMED: current may still flow. "
                f"Switch the amplifier off by hand. ({causes})"
            )

    def _require_wiring_fits(self) -> None:
        limits = self.daq.limits
        for name, channel in self.file.channels.items():
            for key, number, count in (
                ("output", channel.output, limits.outputs),
                ("readback", channel.readback, limits.inputs),
            ):
                if number >= count:
                    cause = f"the DAQ has 0 to {count - 1}, not {number}"
                    raise BadInput(f"bench '{self.file.name}': channels.{name}.{key}: {cause}")


def _alarms(amplifiers: Mapping[str, Amplifier]) -> list[str]:
    return [
        f"amplifier '{name}' reports {alarm}" for name, each in amplifiers.items() for alarm in each.alarms()
    ]


def _equipment(role: str, identity: Identity, details: dict[str, str]) -> Equipment:
    return Equipment(
        role=role, model=identity.model, serial=identity.serial, simulated=identity.simulated, details=details
    )
