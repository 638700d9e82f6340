"""What all peripheral models share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import ClassVar

from relay_under_test.emulator.timeline import Timeline


class Wiring:
    """What a peripheral knows of the chip around it."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.peripherals: list[Peripheral] = []
        self.notes: dict[str, None] = {}
        """Mistakes seen so far, in order and each once."""

    def note(self, text: str) -> None:
        self.notes[text] = None

    def refresh(self) -> None:
        """After a change that others depend on, such as a clock or a pin's mode."""
        for peripheral in self.peripherals:
            peripheral.refresh()


class Peripheral:
    """A register is plain storage in `values`, unless there is a method `read_<name>` or `write_<name>`."""

    REGISTERS: ClassVar[Mapping[str, int]]
    """Offsets, under the names in ST's SVD."""
    RESET: ClassVar[Mapping[str, int]] = {}
    KINDS: ClassVar[Mapping[str, int]] = {}
    """For registers that change without a write: tracer.EVENTFUL, COUNTER or FLEETING."""

    def __init__(self, wiring: Wiring, name: str, base: int, gate: tuple[str, int] | None = None) -> None:
        """`gate` is the bus and the bit of its clock enable. Without one it is always clocked."""
        self.wiring, self.name, self.base, self.gate = wiring, name, base, gate
        self.clocked = gate is None
        self.values = {register: self.RESET.get(register, 0) for register in self.REGISTERS}
        wiring.peripherals.append(self)

    def reader(self, register: str) -> Callable[[], int]:
        return getattr(self, f"read_{register.lower()}", None) or partial(self.values.__getitem__, register)

    def writer(self, register: str) -> Callable[[int], None]:
        return getattr(self, f"write_{register.lower()}", None) or partial(self.store, register)

    def store(self, register: str, value: int) -> None:
        self.values[register] = value
        self.refresh()

    def field(self, register: str, position: int, width: int = 1) -> int:
        return self.values[register] >> position & (1 << width) - 1

    def reset(self) -> None:
        self.values.update({register: self.RESET.get(register, 0) for register in self.REGISTERS})

    def refresh(self) -> None:
        """Work out again whatever follows from the registers."""

    def problems(self) -> Iterator[str]:
        """Why it cannot do its job, as it is set up now."""
        return iter(())
