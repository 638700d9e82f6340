"""Servers on 127.0.0.1 that stand in for a bench's instruments and its relay, in real time.

As a program, it reads a bench as one line of JSON, answers with the same bench at the stand-ins' addresses,
and serves until its input is closed.
"""

from __future__ import annotations

import socket
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hil.bench.amplifiers import profile_of
from hil.bench.file import BenchFile
from hil.bench.firmware import image_of
from hil.bench.panel import Panel
from hil.bench.programme import route_for, with_relay_ranges
from hil.bench.rig import Rig
from hil.bench.twins import amplifier_twins
from hil.power.ct import CT
from hil.signals import Samples, prefixes_of
from instruments.loopback.ni_server import NiStandIn
from instruments.loopback.scpi_server import ScpiStandIn
from relay_under_test.emulator.board import Board
from relay_under_test.emulator.errors import FirmwareFault
from relay_under_test.nameplate import Nameplate
from relay_under_test.protection.relay import RelayModel


class _BoardOnSocket:
    """An emulated board whose serial port is a TCP socket. A board that has crashed falls silent."""

    def __init__(self, file: BenchFile, nameplate: Nameplate) -> None:
        self._board = Board(image_of(file.relay.firmware), file.relay.twin)
        self._board.port.timeout = 0
        self._nameplate = nameplate
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._peer: socket.socket | None = None

    def set_rate(self, rate_hz: float) -> None:
        with suppress(FirmwareFault):
            self._board.connect(self._nameplate, rate_hz)

    def advance(self, inputs: Mapping[str, Samples]) -> NDArray[np.uint8]:
        self._listen()
        try:
            pins = self._board.advance(inputs)
        except (FirmwareFault, RuntimeError):
            return np.zeros(len(next(iter(inputs.values()))), np.uint8)
        sent = self._board.port.read(1 << 20)
        # As on a serial line, what the host does not take in time is lost.
        if sent and self._peer:
            with suppress(OSError):
                self._peer.send(sent)
        return pins

    def close(self) -> None:
        for part in (self._peer, self._server):
            if part:
                part.close()
        self._board.close()

    def _listen(self) -> None:
        with suppress(BlockingIOError):
            newcomer = self._server.accept()[0]
            newcomer.setblocking(False)
            newcomer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._peer:
                self._peer.close()
            self._peer = newcomer
        with suppress(OSError):
            if self._peer and (received := self._peer.recv(1 << 16)):
                self._board.port.write(received)


class _ClosedRelay:
    """The relay model with its stated settings and no link."""

    def __init__(self, file: BenchFile, nameplate: Nameplate) -> None:
        self._entry, self._nameplate = file.relay, nameplate
        self._groups = prefixes_of(file.channels)

    def set_rate(self, rate_hz: float) -> None:
        self._model = RelayModel(
            self._entry.settings, self._nameplate, rate_hz, self._entry.twin, 0, self._groups
        )

    def advance(self, inputs: Mapping[str, Samples]) -> NDArray[np.uint8]:
        pins = self._model.advance(inputs)
        self._model.take_stream()
        return pins


class StandIns:
    """Once entered, `file` is the bench at their addresses."""

    def __init__(self, file: BenchFile) -> None:
        self.file = file
        self._running = ExitStack()

    def __enter__(self) -> Self:
        file = self.file
        with ExitStack() as stack:
            nameplate = with_relay_ranges(replace(CT().nameplate(), range_a=64.0), file)
            relay, entry = self._relay(nameplate, stack), file.relay
            self.twins = amplifier_twins(file)
            ratings = {name: twin.rating for name, twin in self.twins.items()}
            routes = {
                name: route_for(name, file, ratings.get(channel.amplifier or ""), nameplate)
                for name, channel in file.channels.items()
            }
            rig = Rig(file, self.twins)
            rig.connect(relay, routes, seed=0)
            self.panel = Panel(file, rig, relay.set_rate)
            self._warm_up()

            self.scpi: dict[str, ScpiStandIn] = {}
            amplifiers = dict(file.amplifiers)
            for name, amplifier in file.amplifiers.items():
                if amplifier.driver == "scpi":
                    self.scpi[name] = stack.enter_context(
                        ScpiStandIn(self.twins[name], profile_of(amplifier))
                    )
                    address = {"resource": self.scpi[name].resource, "visa_library": "@py"}
                    amplifiers[name] = amplifier.model_copy(update=address)
                else:
                    self.twins[name].enable()
            self.ni = stack.enter_context(NiStandIn(self.panel, file.daq.twin_outputs))
            if isinstance(relay, _BoardOnSocket):
                entry = entry.model_copy(update={"port": relay.url})
            daq = file.daq.model_copy(update={"server": self.ni.address, "device": "Dev1"})
            self.file = file.model_copy(update={"daq": daq, "amplifiers": amplifiers, "relay": entry})
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def _relay(self, nameplate: Nameplate, stack: ExitStack) -> _BoardOnSocket | _ClosedRelay:
        if self.file.relay.driver == "contacts":
            return _ClosedRelay(self.file, nameplate)
        board = _BoardOnSocket(self.file, nameplate)
        stack.callback(board.close)
        return board

    def _warm_up(self) -> None:
        """Have the kernels compiled before the clock starts."""
        for twin in self.twins.values():
            twin.enable()
        self.panel.advance({}, 2400, self.file.daq.sample_rate_hz)
        for twin in self.twins.values():
            twin.disable()


def _serve() -> None:
    with StandIns(BenchFile.model_validate_json(sys.stdin.buffer.readline())) as stand_ins:
        sys.stdout.buffer.write(stand_ins.file.model_dump_json().encode() + b"\n")
        sys.stdout.flush()
        sys.stdin.buffer.read()


if __name__ == "__main__":
    _serve()
