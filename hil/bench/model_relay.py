"""The Python relay model on a simulated bench."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

import relay_under_test
from hil.bench.entries import RelayEntry
from hil.bench.programme import Programme
from hil.bench.relay import Telemetry, twin_details
from hil.bench.rig import Rig
from hil.errors import BadInput
from hil.results.model import Equipment
from hil.signals import prefixes_of
from relay_under_test.protection.relay import RelayModel
from relay_under_test.settings import Differential, Distance, RelaySettings


@cache
def source_sha256() -> str:
    """The model's code and shipped weights are its firmware: once they are edited, it is another relay."""
    root, digest = Path(relay_under_test.__file__).parent, hashlib.sha256()
    patterns = ("*.py", "protection/**/*.py", "compensation/**/*.py", "compensation/weights/*.json")
    for name in sorted(path.relative_to(root).as_posix() for each in patterns for path in root.glob(each)):
        digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class ModelRelay:
    """It is powered up afresh for each shot, so that no shot depends on the ones before it."""

    settable = True
    firmware = None

    def __init__(self, entry: RelayEntry, rig: Rig) -> None:
        details = {"source hash": source_sha256()[:16], **twin_details(entry.twin)}
        self.equipment = Equipment(role="relay", model="Python relay model", simulated=True, details=details)
        self._entry, self._rig = entry, rig
        self._model: RelayModel | None = None

    def prepare(self, programme: Programme, seed: int) -> None:
        self._power_up(programme, programme.settings, seed)

    def attach(self, programme: Programme) -> None:
        # A shot that measures the bench need not have the channels of elements 21 and 87.
        off = {"distance": Distance(), "differential": Differential()}
        self._power_up(programme, programme.settings.model_copy(update=off), seed=0)

    def _power_up(self, programme: Programme, settings: RelaySettings, seed: int) -> None:
        groups = prefixes_of(programme.routes)
        try:
            self._model = RelayModel(
                settings, programme.nameplate, programme.rate_hz, self._entry.twin, seed, groups
            )
        except ValueError as error:
            raise BadInput(f"shot '{programme.shot.label}' was refused by the relay: {error}") from None
        self._rig.connect(self._model, programme.routes, seed)

    def poll(self, keep: bool) -> None:
        if self._model and not keep:
            self._model.take_stream()

    def finish(self) -> Telemetry:
        has_link = self._entry.sync_line is not None
        return Telemetry(self._model.take_stream() if self._model and has_link else None)

    def close(self) -> None:
        self._model = None
