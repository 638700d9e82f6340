"""ADC1, scanning its regular group on TIM2's trigger into DMA."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator

from relay_under_test.emulator.analog import AnalogInputs
from relay_under_test.emulator.dma import TO_MEMORY, Dma, Request
from relay_under_test.emulator.gpio import ANALOG, Gpio
from relay_under_test.emulator.peripheral import Peripheral, Wiring
from relay_under_test.emulator.rcc import Rcc
from relay_under_test.emulator.tracer import EVENTFUL

FASTEST_HZ = 36e6
# The port and pin of each wired channel, in the order of analog.CHANNELS.
_WIRED = {0: ("A", 0), 1: ("A", 1), 4: ("A", 4), 8: ("B", 0)}
_UNWIRED = len(_WIRED)
_SAMPLING_CYCLES = (3, 15, 28, 56, 84, 112, 144, 480)
_TIM2_TRGO = 6
_OVR = 1 << 5
_REQUEST = Request(streams=(0, 4), channel=0, address=0x4001_204C, direction=TO_MEMORY, item_sizes=(2, 4))


class Adc(Peripheral):
    REGISTERS = {
        "SR": 0x00,
        "CR1": 0x04,
        "CR2": 0x08,
        "SMPR1": 0x0C,
        "SMPR2": 0x10,
        "SQR1": 0x2C,
        "SQR2": 0x30,
        "SQR3": 0x34,
        "DR": 0x4C,
        "CCR": 0x304,
    }
    KINDS = {"SR": EVENTFUL}

    def __init__(
        self, wiring: Wiring, rcc: Rcc, dma: Dma, ports: dict[str, Gpio], inputs: AnalogInputs
    ) -> None:
        super().__init__(wiring, "ADC1", 0x4001_2000, ("APB2", 8))
        self._rcc, self._dma, self._ports, self._inputs = rcc, dma, ports, inputs
        self._timeline = wiring.timeline
        self._due, self._converted = wiring.timeline.due, wiring.timeline.add(self._on_converted)
        self.stream = dma.streams[0]
        for number in _REQUEST.streams:
            dma.streams[number].on_switch = self.refresh
        self.scans = 0
        """How many have reached memory."""
        self._unsent = b""
        self._exhausted = self._stale = self._armed = self._served = False

    def write_sr(self, value: int) -> None:
        self.values["SR"] &= value

    def write_cr2(self, value: int) -> None:
        if value & 1 << 30:
            self.wiring.note("ADC1 was started by software, which has no model")
        self._exhausted &= bool(value & 1 << 8)
        self.store("CR2", value & ~(1 << 30))

    def refresh(self) -> None:
        self._stale = True

    def trigger(self, now: float, period_s: float) -> None:
        if self._stale:
            self._configure()
        if not self._armed or self.values["SR"] & _OVR:
            return
        if self._unsent:
            self.wiring.note("ADC1 missed a trigger, because its scan takes longer than the sample period")
            return
        data = self._inputs.sample(now, period_s)
        if not self._as_wired:
            codes = (*struct.unpack("<4H", data), 0)
            data = self._pack(*(codes[at] >> self._dropped << self._raised for at in self._order))
        self._unsent = data
        self._due[self._converted] = now + self._steps_s[0]

    def problems(self) -> Iterator[str]:
        self._configure()
        if problem := self._why_deaf():
            yield f"ADC1 does not convert: {problem}"
            return
        if problem := self._why_unserved():
            yield f"ADC1's samples do not reach memory: {problem}"
        elif self.values["SR"] & _OVR:
            yield "ADC1 has stopped on an overrun: it converted before DMA was ready"
        if not self.field("CR1", 8) and self.field("SQR1", 20, 4):
            yield "ADC1 converts only its first channel, because SCAN is off"
        for channel in self._sequence():
            if problem := self._why_blind(channel):
                yield f"ADC1 channel {channel} reads zero: {problem}"

    def _clock_hz(self) -> float:
        return self._rcc.apb2_hz / (2 * self.field("CCR", 16, 2) + 2)

    def _why_deaf(self) -> str | None:
        if not self.clocked:
            return "its clock is off"
        if not self.field("CR2", 0):
            return "ADON is off"
        if not self.field("CR2", 28, 2) or self.field("CR2", 24, 4) != _TIM2_TRGO:
            return "its trigger is not TIM2's TRGO (EXTEN, EXTSEL)"
        if self._clock_hz() > FASTEST_HZ:
            return f"its clock is {self._clock_hz() / 1e6:.0f} MHz, over the {FASTEST_HZ / 1e6:g} MHz allowed"
        if self.field("CR2", 1) or self.field("CR1", 11) or self.field("CCR", 0, 5):
            return "continuous, discontinuous and multiple modes have no model"
        return None

    def _why_unserved(self) -> str | None:
        if not self.field("CR2", 8):
            return "its DMA bit is off"
        if self._exhausted:
            return "it stopped asking after one buffer, because DDS is off"
        return self.stream.problem(_REQUEST)

    def _why_blind(self, channel: int) -> str | None:
        if channel not in _WIRED:
            return "nothing is wired to it"
        port, pin = _WIRED[channel]
        return self._ports[port].problem(pin, ANALOG)

    def _sequence(self) -> list[int]:
        length = self.field("SQR1", 20, 4) + 1 if self.field("CR1", 8) else 1
        return [self.field(f"SQR{3 - rank // 6}", 5 * (rank % 6), 5) for rank in range(length)]

    def _configure(self) -> None:
        self._stale = False
        self.stream = self._dma.serving(_REQUEST)
        self._armed, self._served = not self._why_deaf(), not self._why_unserved()
        self._endless = bool(self.field("CR2", 9))
        sequence = self._sequence()
        self._order = [_UNWIRED if self._why_blind(ch) else list(_WIRED).index(ch) for ch in sequence]
        self._dropped = 2 * self.field("CR1", 24, 2)
        bits = 12 - self._dropped
        self._raised = ((16 if bits > 6 else 8) - bits) * self.field("CR2", 11)
        item = struct.Struct("<I" if self.stream.item_size == 4 else "<H")
        self._pack = struct.Struct(f"<{len(sequence)}{item.format[1]}").pack
        in_order = self._order == list(range(len(_WIRED)))
        self._as_wired = in_order and item.size == 2 and not self._dropped and not self._raised
        codes = [self.field("SMPR1" if ch > 9 else "SMPR2", 3 * (ch % 10), 3) for ch in sequence]
        times_s = [(_SAMPLING_CYCLES[code] + bits) / self._clock_hz() for code in codes]
        # Where instructions take time, the firmware can catch a scan half done.
        self._steps_s = times_s if self._timeline.counting else [sum(times_s)]
        self._step_bytes = item.size * len(sequence) // len(self._steps_s)

    def _on_converted(self) -> bool:
        data, self._unsent = self._unsent[: self._step_bytes], self._unsent[self._step_bytes :]
        if self._stale:
            self._configure()
        stream = self.stream
        if self._served and not self._endless and stream.remaining() * stream.item_size <= len(data):
            self._exhausted = self._stale = True
        if not (self._served and stream.enabled and stream.put(data) == len(data)):
            self._unsent = b""
            if self.field("CR2", 8) and not self._exhausted:
                self.values["SR"] |= _OVR
        elif self._unsent:
            self._due[self._converted] += self._steps_s[
                -(len(self._unsent) // self._step_bytes) % len(self._steps_s)
            ]
            return True
        else:
            self.scans += 1
            if self._timeline.counting:
                self._timeline.sample_arrived()
        self._due[self._converted] = math.inf
        return True
