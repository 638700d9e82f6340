"""The independent watchdog."""

from __future__ import annotations

from relay_under_test.emulator.errors import ChipFault
from relay_under_test.emulator.peripheral import Peripheral, Wiring

# Its oscillator is 32 kHz nominally, but may be this fast, and firmware must suit every chip.
FASTEST_HZ = 47e3
_UNLOCK, _FEED, _START = 0x5555, 0xAAAA, 0xCCCC


class Watchdog(Peripheral):
    REGISTERS = {"KR": 0x00, "PR": 0x04, "RLR": 0x08, "SR": 0x0C}
    RESET = {"RLR": 0xFFF}

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "IWDG", 0x4000_3000)
        self._now, self._due = wiring.timeline.now, wiring.timeline.due
        self._bite = wiring.timeline.add(self._on_bite)
        self._unlocked = self.running = False
        self._timeout_s = self._count_s(self.values["RLR"])

    def write_kr(self, value: int) -> None:
        key = value & 0xFFFF
        self._unlocked = key == _UNLOCK
        if key == _FEED and self.running:
            self._due[self._bite] = self._now() + self._timeout_s
        elif key == _START and not self.running:
            self.running = True
            self._due[self._bite] = self._now() + self._count_s(self.RESET["RLR"])

    def store(self, register: str, value: int) -> None:
        if not self._unlocked:
            self.wiring.note(f"IWDG {register} was written without its key, which has no effect")
        elif register != "SR":
            self.values[register] = value & (7 if register == "PR" else 0xFFF)
            self._timeout_s = self._count_s(self.values["RLR"])

    def _count_s(self, reload: int) -> float:
        return (reload + 1) * (4 << min(self.values["PR"], 6)) / FASTEST_HZ

    def _on_bite(self) -> bool:
        raise ChipFault(f"watchdog reset: it was not fed for {1e3 * self._timeout_s:.3g} ms")
