"""The relay as the bench sees it, beside its contacts."""

from __future__ import annotations

from typing import Protocol

from hil.bench.programme import Programme
from hil.results.model import Equipment
from relay_under_test.stream import Stream


class Relay(Protocol):
    @property
    def equipment(self) -> Equipment: ...

    @property
    def settable(self) -> bool:
        """Whether the bench can change its settings."""

    def prepare(self, programme: Programme, seed: int) -> None:
        """Give it the shot's settings and CT nameplate, and leave it reset."""

    def stream(self) -> Stream | None:
        """Its samples since `prepare`; None if it has no link."""

    def close(self) -> None: ...
