"""A DMA controller's eight streams, between memory and a peripheral in direct mode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from relay_under_test.emulator.image import FLASH_BYTES, FLASH_START, RAM_BYTES, RAM_START
from relay_under_test.emulator.peripheral import Peripheral, Wiring
from relay_under_test.emulator.tracer import EVENTFUL

TO_MEMORY, FROM_MEMORY = 0, 1
_STREAM_REGISTERS = ("CR", "NDTR", "PAR", "M0AR", "M1AR", "FCR")
_EN, _CIRC, _PINC, _MINC, _INTERRUPT_ENABLES = 1, 1 << 8, 1 << 9, 1 << 10, 0x1E
_PFCTRL, _DBM, _DMDIS = 1 << 5, 1 << 18, 1 << 2
_TEIF, _HTIF, _TCIF = 8, 16, 32
_FLAG_SHIFTS = (0, 6, 16, 22)


@dataclass(frozen=True)
class Request:
    """A peripheral's request line, and what a stream must be set to in order to serve it."""

    streams: tuple[int, ...]
    channel: int
    address: int
    direction: int
    item_sizes: tuple[int, ...]


class Stream:
    def __init__(self, dma: Dma, number: int) -> None:
        self._dma, self._values = dma, dma.values
        self.name = f"{dma.name} stream {number}"
        self._cr, self._ndtr, self._par, self._m0ar, _, self._fcr = (
            f"S{number}{name}" for name in _STREAM_REGISTERS
        )
        self.flags_register, self._shift = "HISR" if number > 3 else "LISR", _FLAG_SHIFTS[number & 3]
        self.progress_registers = (self._cr, self._ndtr, self.flags_register)
        self.on_switch: Callable[[], None] = lambda: None
        self.enabled = False
        self.item_size = 1
        self._items = self._start = 0
        self._memory = dma.ram

    def remaining(self) -> int:
        return self._values[self._ndtr]

    def write(self, register: str, value: int) -> None:
        values = self._values
        if register == self._cr:
            self._write_control(value)
        elif self.enabled:
            self._dma.wiring.note(f"{self._dma.name} {register} was written while the stream was enabled")
        elif register == self._ndtr:
            values[register] = self._items = value & 0xFFFF
        else:
            values[register] = value

    def problem(self, request: Request) -> str | None:
        values, control = self._values, self._values[self._cr]
        if not self._dma.clocked:
            return f"{self._dma.name}'s clock is off"
        if not self.enabled:
            return f"{self.name} is not enabled"
        if control >> 25 & 7 != request.channel:
            return f"{self.name} is on channel {control >> 25 & 7}, not {request.channel}"
        if control >> 6 & 3 != request.direction:
            return f"{self.name} has the wrong direction"
        if values[self._par] != request.address or control & _PINC:
            return f"{self.name} does not keep to the data register at {request.address:#010x}"
        if self.item_size not in request.item_sizes:
            return f"{self.name} has the wrong size, {8 * self.item_size} bits"
        if not control & _MINC:
            return f"{self.name} does not step through memory (MINC)"
        if control & (_PFCTRL | _DBM) or values[self._fcr] & _DMDIS:
            return f"{self.name} uses its FIFO, double buffer or peripheral flow control, which have no model"
        return None

    def put(self, data: bytes) -> int:
        """Store what a peripheral gave. Returns the bytes taken, which are fewer if the transfer ends."""
        size, left = self.item_size, self._values[self._ndtr]
        count, room = len(data), left * size
        if count > room:
            self.put(data[:room])
            return room + self.put(data[room:]) if self.enabled else room
        at = self._start + self._items * size - room
        self._memory[at : at + count] = data
        self._step(left, left - count // size)
        return count

    def take(self, count: int) -> bytes:
        """The next bytes for a peripheral, up to the end of the buffer."""
        left = self._values[self._ndtr]
        count = min(count, left)
        at = self._start + self._items - left
        self._step(left, left - count)
        return bytes(self._memory[at : at + count])

    def _step(self, before: int, left: int) -> None:
        values = self._values
        if before > self._items >> 1 >= left:
            values[self.flags_register] |= _HTIF << self._shift
        values[self._ndtr] = left
        if not left:
            values[self.flags_register] |= _TCIF << self._shift
            if values[self._cr] & _CIRC:
                values[self._ndtr] = self._items
            else:
                values[self._cr] &= ~_EN
                self.enabled = False

    def _write_control(self, value: int) -> None:
        values = self._values
        if self.enabled:
            free = _EN | _INTERRUPT_ENABLES
            values[self._cr] = values[self._cr] & ~free | value & free
            if value & _EN:
                return
            values[self.flags_register] |= _TCIF << self._shift
            self.enabled = False
        else:
            self.item_size = 1 << (value >> 11 & 3)
            self.enabled = bool(value & _EN) and self._begin(value)
            values[self._cr] = value & ~_EN | self.enabled
            if not self.enabled:
                return
        self.on_switch()

    def _begin(self, control: int) -> bool:
        values, dma = self._values, self._dma
        if values[self.flags_register] >> self._shift & 0x3D:
            dma.wiring.note(f"{self.name} did not start, because its flags had not been cleared")
            return False
        self._items = values[self._ndtr] = values[self._ndtr] or self._items
        address, size = values[self._m0ar] & -self.item_size, self._items * self.item_size
        if RAM_START <= address <= RAM_START + RAM_BYTES - size:
            self._memory, self._start = dma.ram, address - RAM_START
        elif control >> 6 & 3 == FROM_MEMORY and FLASH_START <= address <= FLASH_START + FLASH_BYTES - size:
            self._memory, self._start = dma.flash, address - FLASH_START
        else:
            values[self.flags_register] |= _TEIF << self._shift
            dma.wiring.note(f"{self.name} had a transfer error: its buffer is not in RAM")
            return False
        return size > 0


class Dma(Peripheral):
    REGISTERS = {"LISR": 0x00, "HISR": 0x04, "LIFCR": 0x08, "HIFCR": 0x0C} | {
        f"S{stream}{name}": 0x10 + 0x18 * stream + 4 * index
        for stream in range(8)
        for index, name in enumerate(_STREAM_REGISTERS)
    }
    RESET = {f"S{stream}FCR": 0x21 for stream in range(8)}
    KINDS = {name: EVENTFUL for name in REGISTERS if name[2:] in ("SR", "CR", "NDTR")}

    def __init__(self, wiring: Wiring, number: int, ram: memoryview, flash: bytes) -> None:
        super().__init__(wiring, f"DMA{number}", 0x4002_5C00 + 0x400 * number, ("AHB1", 20 + number))
        self.ram, self.flash = ram, memoryview(flash)
        self.streams = [Stream(self, stream) for stream in range(8)]

    def serving(self, request: Request) -> Stream:
        """The stream that is meant for a request, whether or not it is set up rightly."""
        candidates = [self.streams[number] for number in request.streams]
        return min(candidates, key=lambda stream: (stream.problem(request) is not None, not stream.enabled))

    def writer(self, register: str) -> Callable[[int], None]:
        if register.startswith("S"):
            return partial(self.streams[int(register[1])].write, register)
        if register.endswith("IFCR"):
            return partial(self._clear, f"{register[0]}ISR")
        return lambda value: None

    def reset(self) -> None:
        super().reset()
        for stream in self.streams:
            stream.enabled = False

    def _clear(self, flags: str, value: int) -> None:
        self.values[flags] &= ~value
