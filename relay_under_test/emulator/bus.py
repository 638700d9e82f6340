"""Routes register accesses to the peripherals, and tells from them when the firmware is idle or stuck."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from relay_under_test.emulator.errors import ChipFault
from relay_under_test.emulator.peripheral import Changes, Peripheral, Wiring
from relay_under_test.emulator.processor import Processor
from relay_under_test.emulator.tracer import EXECUTED, LIMIT, SITE, STORES

REGIONS = {0x4000_0000: 0x8_0000, 0xE000_0000: 0x10_0000}
EQUAL_PASSES = 32
LONGEST_SKIP_S = 1e-3
LONGEST_COUNTER_SKIP_S = 50e-6


@dataclass(slots=True)
class Register:
    owner: Peripheral
    name: str
    read: Callable[[], int]
    write: Callable[[int], None]
    eventful: bool
    counter: bool
    polled: bool = False


class Bus:
    """The firmware is idle when it reads a register at the same place again, and finds it unchanged.

    One such pass is proof if the register is one that events change and nothing was stored meanwhile.
    Otherwise the loop may be working through a backlog, and it takes EQUAL_PASSES of equal length.
    """

    def __init__(self, processor: Processor, wiring: Wiring) -> None:
        self._wiring, self._trace = wiring, processor.trace
        self.registers = {
            owner.base + offset: Register(
                owner,
                name,
                owner.reader(name),
                owner.writer(name),
                eventful=owner.CHANGES.get(name) is Changes.AT_EVENTS,
                counter=owner.CHANGES.get(name) is Changes.ALL_THE_TIME,
            )
            for owner in wiring.peripherals
            for name, offset in owner.REGISTERS.items()
        }
        self._reads: dict[int, tuple[int, int, int, int, int]] = {}
        """For each place: the value, the stores and instructions so far, the last pass's length, repeats."""
        self.waiting_on: Register | None = None
        for start, size in REGIONS.items():
            self._map(processor, start, size)

    def _map(self, processor: Processor, start: int, size: int) -> None:
        # These two run a dozen times a sample, hence the closures and the lack of helpers.
        registers = {
            at - start: register for at, register in self.registers.items() if 0 <= at - start < size
        }
        trace, timeline, reads = self._trace, self._wiring.timeline, self._reads
        counting = timeline.counting

        def read(engine: int, offset: int, size: int) -> int:
            register = registers.get(offset)
            if register is None:
                self._register_at(start + offset, "read of")
                return read(engine, offset & ~3, size) >> 8 * (offset & 3)
            value = register.read() if register.owner.clocked else self._read_unclocked(register)
            register.polled = True
            timeline.accesses += 1
            place = trace[SITE] + (offset << 8)
            last = reads.get(place)
            if last is None or (last[0] != value and not register.counter):
                reads[place] = (value, trace[STORES], trace[EXECUTED], 0, 0)
                if counting and last and register.eventful:
                    timeline.keeps_sampling()
                return value
            executed = trace[EXECUTED]
            if register.eventful and last[1] == trace[STORES]:
                length, repeats = 0, EQUAL_PASSES
            else:
                length = executed - last[2]
                repeats = last[4] + 1 if length == last[3] or last[4] == EQUAL_PASSES else 1
            if repeats >= EQUAL_PASSES:
                self.waiting_on = register
                reads.clear()
                longest_s = LONGEST_COUNTER_SKIP_S if register.counter else LONGEST_SKIP_S
                if timeline.skip(longest_s, executed - length * (EQUAL_PASSES - 1)):
                    value, repeats = register.read() if register.owner.clocked else 0, 0
                else:
                    repeats = EQUAL_PASSES  # The skip goes on from this very place.
            reads[place] = (value, trace[STORES], executed, length, repeats)
            return value

        def write(engine: int, offset: int, size: int, value: int) -> None:
            register = registers.get(offset)
            trace[STORES] -= 1  # Only those to RAM count as work.
            timeline.accesses += 1
            if register is None or size != 4 or not register.owner.clocked:
                self._write_oddly(start + offset, size, value)
            else:
                register.write(value & 0xFFFF_FFFF)
            if counting:
                trace[LIMIT] = 0  # The write may have brought an event forward.

        processor.map_registers(start, size, read, write)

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
