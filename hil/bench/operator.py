"""The person at the bench, if there is one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from hil.errors import BadInput, BenchFault


class Operator(Protocol):
    def arm(self, warning: str) -> None:
        """Returns only if the bench may output. Otherwise it raises BadInput."""

    def ask(self, action: str) -> None:
        """Returns once the action is done. Otherwise it raises Stopped or BenchFault."""

    def tell(self, news: str) -> None:
        """Why the bench is waiting."""


@dataclass(frozen=True)
class Unattended:
    armed: bool = False

    def arm(self, warning: str) -> None:
        if not self.armed:
            raise BadInput(f"{warning} Nobody is here to arm it; to run unattended, give --yes.")

    def ask(self, action: str) -> None:
        raise BenchFault(f"this needs a person, and the run is unattended: {action}")

    def tell(self, news: str) -> None:
        """Nobody listens."""
