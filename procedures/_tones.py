"""A sine wave on each of the relay's inputs, with no CT behind them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil import CT, Signals

QUIET_S = 0.02


@dataclass(frozen=True)
class Tones:
    frequency_hz: float
    tones: Mapping[str, tuple[float, int]]
    """For each input, its peak and its harmonic number. Each starts at a zero crossing."""
    cycles: int
    ct: CT

    @property
    def duration_s(self) -> float:
        return QUIET_S + self.cycles / self.frequency_hz

    def nameplate(self) -> Any:
        return self.ct.nameplate()

    def signals(self, rate_hz: float) -> Signals:
        time_s = np.maximum(np.arange(int(self.duration_s * rate_hz)) / rate_hz - QUIET_S, 0)
        phase = math.tau * self.frequency_hz * time_s
        channels = {name: peak * np.sin(harmonic * phase) for name, (peak, harmonic) in self.tones.items()}
        return Signals(rate_hz, channels, QUIET_S)

    def describe(self) -> dict[str, Any]:
        peaks = {f"peak_{name}": peak for name, (peak, _) in self.tones.items()}
        harmonics = [harmonic for _, harmonic in self.tones.values()]
        return {"frequency_hz": self.frequency_hz, **peaks, "harmonics": harmonics, "cycles": self.cycles}
