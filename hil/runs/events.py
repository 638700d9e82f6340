"""What the runner tells a front: the journal's entries, and these, which are not stored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from hil.bench.programme import Programme
from hil.bench.shot import LiveBlock
from hil.results.journal import Entry


@dataclass(frozen=True)
class Planned:
    """How many shots the run is now known to have in all."""

    shots: int


@dataclass(frozen=True)
class OutputLive:
    number: int
    label: str
    programme: Programme


@dataclass(frozen=True)
class OutputOff:
    """The outputs are confirmed to be at zero."""


@dataclass(frozen=True)
class OutputUnknown:
    """The safe state could not be confirmed. A front must say so loudly."""

    warning: str


Event = Entry | Planned | OutputLive | LiveBlock | OutputOff | OutputUnknown
Listener = Callable[[Event], None]
