"""Routes the processor's register accesses to the peripherals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from relay_under_test.emulator.errors import ChipFault
from relay_under_test.emulator.peripheral import Peripheral, Wiring
from relay_under_test.emulator.processor import Processor
from relay_under_test.emulator.tracer import (
    ACCESSES,
    COUNTER,
    FLEETING,
    IDLE,
    KIND,
    LIMIT,
    STORES,
    VALUE,
    VALUES_KNOWN,
)

LONGEST_SKIP_S = 1e-3
LONGEST_COUNTER_SKIP_S = 50e-6


@dataclass(slots=True)
class Register:
    owner: Peripheral
    name: str
    read: Callable[[], int]
    write: Callable[[int], None]
    kind: int
    polled: bool = False


class Bus:
    def __init__(self, processor: Processor, wiring: Wiring) -> None:
        self._wiring, self._timeline, self._trace = wiring, wiring.timeline, processor.trace
        self.registers: dict[int, Register] = {}
        for owner in wiring.peripherals:
            for name, offset in owner.REGISTERS.items():
                kind = owner.KINDS.get(name, 0)
                if kind & COUNTER and self._timeline.counting:
                    kind |= FLEETING
                register = Register(owner, name, owner.reader(name), owner.writer(name), kind)
                self.registers[owner.base + offset] = register
        self.waiting_on: Register | None = None
        processor.map_registers(self._answer, self._write)

    def _answer(self, question: int, address: int, idle_since: int) -> int:
        register = self.registers.get(address) or self._register_at(address, "read of")
        register.polled = True
        if question == IDLE:
            self.waiting_on = register
            longest_s = LONGEST_COUNTER_SKIP_S if register.kind & COUNTER else LONGEST_SKIP_S
            if not self._timeline.skip(longest_s, idle_since):
                return 0
        trace = self._trace
        trace[VALUE] = register.read() if register.owner.clocked else self._read_unclocked(register)
        trace[KIND] = register.kind
        return 1

    def _write(self, start: int, engine: int, offset: int, size: int, value: int) -> None:
        trace = self._trace
        trace[STORES] -= 1  # Only those to RAM count as work.
        trace[ACCESSES] += 1
        trace[VALUES_KNOWN] = 0
        register = self.registers.get(start + offset)
        if register is None or size != 4 or not register.owner.clocked:
            self._write_oddly(start + offset, size, value)
        else:
            register.write(value & 0xFFFF_FFFF)
        if self._timeline.counting:
            trace[LIMIT] = 0  # The write may have brought an event forward.

    def _read_unclocked(self, register: Register) -> int:
        self._wiring.note(f"{register.owner.name} was read with its clock off")
        return 0

    def _write_oddly(self, address: int, size: int, value: int) -> None:
        register = self._register_at(address, "write to")
        if not register.owner.clocked:
            self._wiring.note(f"{register.owner.name} was written with its clock off")
            return
        shift = 8 * (address & 3)
        mask = (1 << 8 * size) - 1 << shift
        register.write(register.owner.values[register.name] & ~mask | value << shift & mask)

    def _register_at(self, address: int, access: str) -> Register:
        if register := self.registers.get(address & ~3):
            return register
        raise ChipFault(f"crash: {access} {address:#010x}, which is unmapped or a register with no model")
