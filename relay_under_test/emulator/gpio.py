"""A port of sixteen pins."""

from __future__ import annotations

from collections.abc import Callable

from relay_under_test.emulator.peripheral import Peripheral, Wiring

OUTPUT, ALTERNATE, ANALOG = 1, 2, 3
# The debug pins are not inputs after reset.
_RESET = {
    "A": {"MODER": 0xA800_0000, "PUPDR": 0x6400_0000},
    "B": {"MODER": 0x280, "OSPEEDR": 0xC0, "PUPDR": 0x100},
}


class Gpio(Peripheral):
    """Whatever is wired to a pin pulls it low, so only a push-pull output can raise it."""

    REGISTERS = {
        "MODER": 0x00,
        "OTYPER": 0x04,
        "OSPEEDR": 0x08,
        "PUPDR": 0x0C,
        "IDR": 0x10,
        "ODR": 0x14,
        "BSRR": 0x18,
        "AFRL": 0x20,
        "AFRH": 0x24,
    }

    def __init__(self, wiring: Wiring, letter: str) -> None:
        index = ord(letter) - ord("A")
        super().__init__(wiring, f"GPIO{letter}", 0x4002_0000 + 0x400 * index, ("AHB1", index))
        self._letter = letter
        self.on_change: Callable[[float, int], None] = lambda time_s, levels: None
        self.levels = 0
        self._outputs = self._alternates = self._signals = 0
        self._functions: dict[int, int] = {}
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.values.update(_RESET.get(self._letter, {}))

    def route(self, pin: int, function: int) -> None:
        """Declare the alternate function by which `signal` reaches a pin."""
        self._functions[pin] = function

    def signal(self, pin: int, high: bool, time_s: float) -> None:
        self._signals = self._signals & ~(1 << pin) | high << pin
        self._drive(time_s)

    def problem(self, pin: int, mode: int, function: int = 0, drives: bool = False) -> str | None:
        name = f"P{self._letter}{pin}"
        if self.field("MODER", 2 * pin, 2) != mode:
            return f"{name} is not in {('input', 'output', 'alternate function', 'analog')[mode]} mode"
        chosen = self.field("AFRH" if pin > 7 else "AFRL", 4 * (pin & 7), 4)
        if mode == ALTERNATE and chosen != function:
            return f"{name} is set to AF{chosen}, not AF{function}"
        if drives and self.field("OTYPER", pin):
            return f"{name} is open-drain, with nothing to pull it up"
        return None

    def store(self, register: str, value: int) -> None:
        self.values[register] = value
        self.wiring.refresh()

    def read_idr(self) -> int:
        return self.levels

    def write_odr(self, value: int) -> None:
        self.values["ODR"] = value & 0xFFFF
        self._drive(self.wiring.timeline.now())

    def write_bsrr(self, value: int) -> None:
        old = self.values["ODR"]
        new = old & ~(value >> 16) | value & 0xFFFF
        if new != old:
            self.write_odr(new)

    def refresh(self) -> None:
        modes, open_drain = self.values["MODER"], self.values["OTYPER"]
        self._outputs = sum(1 << pin for pin in range(16) if modes >> 2 * pin & 3 == OUTPUT) & ~open_drain
        self._alternates = sum(
            1 << pin
            for pin, af in self._functions.items()
            if not self.problem(pin, ALTERNATE, af, drives=True)
        )
        self._drive(self.wiring.timeline.now())

    def _drive(self, time_s: float) -> None:
        levels = self.values["ODR"] & self._outputs | self._signals & self._alternates
        if levels != self.levels:
            self.levels = levels
            self.on_change(time_s, levels)
