"""Relays on real wires: a black box known by its contacts, and a board that also has the link."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from hil.bench.entries import RelayEntry
from hil.bench.firmware import Firmware, image_of
from hil.bench.linked_relay import begin_shot, end_shot, follow_shot
from hil.bench.programme import Programme
from hil.bench.relay import Telemetry
from hil.errors import BenchFault
from hil.results.model import Equipment
from relay_under_test.link.client import Link, LinkError, open_port


class BlackBox:
    """The bench can only read its contacts, so there is nothing to prepare, poll or close."""

    settable = False
    firmware = None

    def __init__(self, entry: RelayEntry) -> None:
        self.equipment = Equipment(
            role="relay",
            model=entry.model or "Relay, known by its contacts",
            serial=entry.serial,
            simulated=False,
            details={"settings": "as stated, not read from the relay"},
        )

    def attach(self, programme: Programme) -> None: ...

    def prepare(self, programme: Programme, seed: int) -> None: ...

    def poll(self, keep: bool) -> None: ...

    def finish(self) -> Telemetry:
        return Telemetry()

    def close(self) -> None: ...


class SerialRelay:
    """Silence on a cable may be the cable's doing, so it is a bench fault, never a verdict."""

    settable = True
    _in_force: object = None

    def __init__(self, entry: RelayEntry, stand_in: bool = False) -> None:
        self._stand_in = stand_in
        image = image_of(entry.firmware) if entry.firmware else None
        self._url = entry.port or ""
        try:
            self._port = open_port(self._url)
        except LinkError as error:
            raise BenchFault(str(error)) from None
        self._link = Link(self._port)
        self.firmware = Firmware(image, self._lent)
        try:
            identity = self.firmware.identity
            if image and image.build_hash != identity.build_hash:
                raise BenchFault(f"the board on {self._url} does not run {entry.firmware}; flash it first")
        except BaseException:
            self.close()
            raise
        details = {"build hash": identity.build_hash} | ({"ELF SHA-256": image.sha256} if image else {})
        model = entry.model or f"{identity.name} on {identity.board}"
        self.equipment = Equipment(
            role="relay", model=model, serial=entry.serial, simulated=False, details=details
        )

    def attach(self, programme: Programme) -> None:
        """It is wired for good."""

    def prepare(self, programme: Programme, seed: int) -> None:
        wanted, in_force = (programme.settings, programme.nameplate), self._in_force
        self._in_force = None
        with self._linked() as link:
            begin_shot(link, self.firmware.identity, programme, configured=wanted == in_force)
        self._in_force = wanted

    def poll(self, keep: bool) -> None:
        with self._linked() as link:
            follow_shot(link, keep)

    def finish(self) -> Telemetry:
        with self._linked() as link:
            telemetry = end_shot(link)
        if self._stand_in:
            # To keep up with real time its processor takes none, so its cycle counter means nothing.
            del telemetry.status["worst_cycles"]
        return telemetry

    def close(self) -> None:
        self._port.close()

    def _lent(self) -> AbstractContextManager[Link]:
        """To a procedure, which may change the settings."""
        self._in_force = None
        return self._linked()

    @contextmanager
    def _linked(self) -> Iterator[Link]:
        try:
            yield self._link
        except LinkError as error:
            raise BenchFault(f"the board on {self._url}: {error}") from error
