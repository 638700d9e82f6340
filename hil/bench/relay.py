"""The relay as the bench sees it, beside its contacts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from hil.bench.programme import Programme
from hil.results.model import Equipment
from relay_under_test.hardware import RelayHardware
from relay_under_test.stream import Stream

if TYPE_CHECKING:
    from hil.bench.firmware import Firmware


@dataclass(frozen=True)
class Telemetry:
    """What a relay told of one shot over its link."""

    stream: Stream | None = None
    status: dict[str, float] = field(default_factory=dict)
    events: tuple[tuple[int, str, bool], ...] = ()


class Relay(Protocol):
    @property
    def equipment(self) -> Equipment: ...

    @property
    def settable(self) -> bool:
        """Whether the bench can change its settings."""

    @property
    def firmware(self) -> Firmware | None:
        """None unless it speaks the link protocol."""

    def attach(self, programme: Programme) -> None:
        """Be the load for a shot that measures the bench, and that the relay has no part in."""

    def prepare(self, programme: Programme, seed: int) -> None:
        """Give it the shot's settings and CT nameplate, and leave it reset."""

    def poll(self, keep: bool) -> None:
        """For each block of a shot: take in what its link has sent, without waiting, and keep it or not."""

    def finish(self) -> Telemetry: ...

    def close(self) -> None: ...


def twin_details(hardware: RelayHardware) -> dict[str, str]:
    """A simulated relay's hardware, for the report. Errors of zero are left out."""
    figures: dict[str, float] = {}
    for key, value in hardware.model_dump().items():
        if isinstance(value, dict):
            figures |= {f"{key}.{name}": error for name, error in value.items() if error}
        else:
            figures[key] = value
    return {name: f"{figure:g}" for name, figure in figures.items()}
