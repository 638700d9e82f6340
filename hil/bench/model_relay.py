"""The Python relay model on a simulated bench."""

from __future__ import annotations

from hil.bench.file import RelayEntry
from hil.bench.programme import Programme
from hil.bench.rig import Rig
from hil.errors import BadInput
from hil.results.model import Equipment
from relay_under_test.hardware import RelayHardware
from relay_under_test.protection.relay import RelayModel
from relay_under_test.stream import Stream


def twin_details(hardware: RelayHardware) -> dict[str, str]:
    """The simulated hardware, for the report. Errors of zero are left out."""
    details: dict[str, str] = {}
    for key, value in hardware.model_dump().items():
        each = (
            {f"{key}.{name}": v for name, v in value.items() if v}
            if isinstance(value, dict)
            else {key: value}
        )
        details |= {name: f"{figure:g}" for name, figure in each.items()}
    return details


class ModelRelay:
    """It is powered up afresh for each shot, so that no shot depends on the ones before it."""

    settable = True

    def __init__(self, entry: RelayEntry, rig: Rig) -> None:
        details = twin_details(entry.twin)
        self.equipment = Equipment(role="relay", model="Python relay model", simulated=True, details=details)
        self._entry, self._rig = entry, rig
        self._model: RelayModel | None = None

    def prepare(self, programme: Programme, seed: int) -> None:
        try:
            self._model = RelayModel(
                programme.settings, programme.nameplate, programme.rate_hz, self._entry.twin, seed
            )
        except ValueError as error:
            raise BadInput(f"shot '{programme.shot.label}' was refused by the relay: {error}") from None
        self._rig.connect(self._model, programme.routes, seed)

    def stream(self) -> Stream | None:
        has_link = self._entry.sync_line is not None
        return self._model.take_stream() if self._model and has_link else None

    def close(self) -> None:
        self._model = None
