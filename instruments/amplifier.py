"""The amplifier's role: it turns a DAQ output into a current, and shows that current on a monitor output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from instruments.base import Identity


@dataclass(frozen=True)
class Rating:
    gain_a_per_v: float = 5.0
    bandwidth_hz: float = 10_000.0
    peak_a: float = 50.0
    compliance_v: float = 30.0
    monitor_a_per_v: float = 5.0

    @property
    def delay_s(self) -> float:
        """The lag of a first-order response of this bandwidth."""
        return 1 / (2 * math.pi * self.bandwidth_hz)


class Amplifier(Protocol):
    @property
    def identity(self) -> Identity: ...

    @property
    def rating(self) -> Rating: ...

    @property
    def lapses(self) -> Sequence[str]:
        """Calls that have failed since it was opened, even if the driver got over them."""

    def enable(self) -> None: ...

    def disable(self) -> None: ...

    def alarms(self) -> list[str]:
        """What went wrong since the last call, such as an overload or the compliance limit."""

    def close(self) -> None: ...
