"""An amplifier with a fixed gain and no remote control."""

from __future__ import annotations

from instruments.amplifier import Rating
from instruments.base import Identity


class ManualAmplifier:
    """Only the bench's enable line can switch it, and only the read-back can show that it was overloaded."""

    lapses = ()

    def __init__(self, rating: Rating, model: str = "", serial: str = "") -> None:
        self.rating = rating
        self.identity = Identity(model or "Amplifier without remote control", serial, simulated=False)

    def enable(self) -> None:
        pass

    def disable(self) -> None:
        pass

    def alarms(self) -> list[str]:
        return []

    def close(self) -> None:
        pass
