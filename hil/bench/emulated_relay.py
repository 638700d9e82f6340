"""The firmware on an emulated board. The emulator cannot lose a cable, so any silence is the firmware's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from hil.bench.entries import RelayEntry
from hil.bench.firmware import Firmware, image_of
from hil.bench.linked_relay import begin_shot, end_shot, follow_shot
from hil.bench.programme import Programme
from hil.bench.relay import Telemetry, twin_details
from hil.bench.rig import Rig
from hil.errors import RelayFault
from hil.results.model import Equipment
from hil.signals import Samples
from relay_under_test.emulator.board import Board
from relay_under_test.emulator.errors import FirmwareFault
from relay_under_test.link.client import Link, LinkError


class EmulatedRelay:
    """It is powered up afresh for each shot, so that no shot depends on the ones before it."""

    settable = True
    _board: Board | None = None
    _link: Link

    def __init__(self, entry: RelayEntry, rig: Rig) -> None:
        self._entry, self._rig = entry, rig
        self._image = image_of(entry.firmware)
        self._counting = False
        self.firmware = Firmware(self._image, self._linked)
        self.equipment = Equipment(
            role="relay",
            model="Firmware on an emulated STM32F446",
            simulated=True,
            details={
                "ELF SHA-256": self._image.sha256,
                "build hash": self._image.build_hash or "none",
                **twin_details(entry.twin),
            },
        )

    def prepare(self, programme: Programme, seed: int) -> None:
        identity = self.firmware.identity
        self._counting = programme.shot.count_instructions
        with self._blaming_firmware():
            board = self._power_up(seed, self._counting)
            begin_shot(self._link, identity, programme)
            board.connect(programme.nameplate, programme.rate_hz)
        self._rig.connect(self, programme.routes, seed)

    def advance(self, inputs: Mapping[str, Samples]) -> NDArray[np.uint8]:
        assert self._board
        with self._blaming_firmware():
            return self._board.advance(inputs)

    def attach(self, programme: Programme) -> None:
        self.prepare(programme, seed=0)

    def poll(self, keep: bool) -> None:
        with self._blaming_firmware():
            follow_shot(self._link, keep)

    def finish(self) -> Telemetry:
        assert self._board
        with self._blaming_firmware():
            instructions = self._board.worst_instructions
            self._board.disconnect()
            telemetry = end_shot(self._link)
        # Without the count, the emulated processor takes no time, and its cycle counter means nothing.
        del telemetry.status["worst_cycles"]
        telemetry.status["watchdog_stopped"] = not self._board.watchdog_running
        if self._counting:
            telemetry.status["worst_instructions"] = instructions
        return telemetry

    def close(self) -> None:
        if self._board:
            self._board.close()
        self._board = None

    def _power_up(self, seed: int, counting: bool) -> Board:
        self.close()
        self._board = Board(self._image, self._entry.twin, seed, count_instructions=counting)
        self._link = Link(self._board.port)
        return self._board

    @contextmanager
    def _linked(self) -> Iterator[Link]:
        with self._blaming_firmware():
            self._power_up(seed=0, counting=False)
            yield self._link

    @contextmanager
    def _blaming_firmware(self) -> Iterator[None]:
        try:
            yield
        except FirmwareFault as fault:
            raise RelayFault(str(fault)) from fault
        except LinkError as error:
            noticed = self._board.diagnosis() if self._board else []
            raise RelayFault("; ".join([str(error), *noticed])) from error
