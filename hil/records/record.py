"""A recording in memory, whatever file it came from."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from hil.signals import Samples


@dataclass(frozen=True)
class AnalogChannel:
    name: str
    unit: str
    values: Samples
    """a·x + b as stored, with NaN where a value is missing."""
    phase: str = ""
    circuit: str = ""
    skew_s: float = 0.0
    primary: float | None = None
    secondary: float | None = None
    is_primary: bool | None = None
    """Whether the values are primary ones; None where the file does not say."""


@dataclass(frozen=True)
class StatusChannel:
    name: str
    values: NDArray[np.bool_]
    phase: str = ""
    circuit: str = ""
    normal: bool = False


@dataclass(frozen=True)
class Record:
    """Channels in the file's order: users count them from 1."""

    time_s: Samples
    """From the first sample: by the rate table, or by the time stamps where there is none."""
    analog: tuple[AnalogChannel, ...]
    status: tuple[StatusChannel, ...] = ()
    frequency_hz: float = 0.0
    """The line frequency; 0 where the file does not give it."""
    rates: tuple[tuple[float, int], ...] = ()
    """(rate in Hz, number of the last sample at that rate); empty where time comes from the stamps."""
    stamp_s: Samples | None = None
    """Time by the file's stamps, where they are usable. They show gaps that the rate table hides."""
    station: str = ""
    device: str = ""
    revision: int = 2013
    start: datetime | None = None
    trigger_s: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def samples(self) -> int:
        return len(self.time_s)

    @property
    def duration_s(self) -> float:
        """From the first sample to the last."""
        return float(self.time_s[-1]) if self.samples else 0.0
