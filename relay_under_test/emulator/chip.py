"""The STM32F446, put together from its parts."""

from __future__ import annotations

from collections.abc import Iterator

from relay_under_test.emulator.adc import Adc
from relay_under_test.emulator.analog import AnalogInputs
from relay_under_test.emulator.bus import Bus
from relay_under_test.emulator.dma import Dma
from relay_under_test.emulator.errors import ChipFault
from relay_under_test.emulator.gpio import Gpio
from relay_under_test.emulator.image import Image
from relay_under_test.emulator.peripheral import Wiring
from relay_under_test.emulator.processor import Processor
from relay_under_test.emulator.rcc import Rcc
from relay_under_test.emulator.system import System
from relay_under_test.emulator.timeline import Timeline
from relay_under_test.emulator.timer import Timer
from relay_under_test.emulator.tracer import COUNTER, STORES
from relay_under_test.emulator.usart import Usart
from relay_under_test.emulator.watchdog import Watchdog
from relay_under_test.front_end import seeded

NEGLECT_S = 0.15


class Chip:
    def __init__(
        self, image: Image, inputs: AnalogInputs, clock_ppm: float, seed: int, counting: bool
    ) -> None:
        processor = self.processor = Processor(image, seeded(seed, "ram"))
        timeline = self.timeline = Timeline(processor.trace, counting)
        processor.at_limit = timeline.at_limit
        wiring = self._wiring = Wiring(timeline)
        rcc = Rcc(wiring, clock_ppm)  # First, so that the others refresh against the new clocks.
        self.ports = {letter: Gpio(wiring, letter) for letter in "ABC"}
        dma1, dma2 = (Dma(wiring, number, processor.ram, processor.flash) for number in (1, 2))
        self._adc = Adc(wiring, rcc, dma2, self.ports, inputs)
        Timer(wiring, rcc, self.ports["B"], self._adc.trigger)
        self.usart = Usart(wiring, rcc, dma1, self.ports["A"])
        self.watchdog = Watchdog(wiring)
        System(wiring, rcc, processor.trace)
        wiring.refresh()
        self._bus = Bus(processor, wiring)
        self._review = timeline.add(self._on_review)
        timeline.due[self._review] = NEGLECT_S
        self._scans = self._stores = 0
        self._was_listening = False

    def run_until(self, end_s: float) -> None:
        self.timeline.begin(end_s)
        self.processor.run()

    def problems(self) -> Iterator[str]:
        yield from self._wiring.notes
        for peripheral in self._wiring.peripherals:
            yield from peripheral.problems()

    def clues(self) -> Iterator[str]:
        """The problems that may explain a fault: not those of parts that the firmware has yet to set up."""
        yield from self._wiring.notes
        last = self._bus.waiting_on
        if last and last.polled:
            for peripheral in self._wiring.peripherals:
                if peripheral is last.owner or (peripheral.gate and peripheral.clocked):
                    yield from peripheral.problems()

    def _on_review(self) -> bool:
        """Catches a loop that polls and feeds the watchdog, but no longer does a relay's work."""
        polled = [register for register in self._bus.registers.values() if register.polled]
        names = {(register.owner.name, register.name) for register in polled}
        sampling = {("TIM2", "SR")} | {("DMA2", name) for name in self._adc.stream.progress_registers}
        receiving = {("USART2", "SR")} | {("DMA1", name) for name in self.usart.sink.progress_registers}
        stored = self.processor.trace[STORES] != self._stores
        neglect = None
        if 0 < self._scans < self._adc.scans and not (stored and names & sampling):
            neglect = "has taken no sample from the ADC"
        elif self._was_listening and not names & receiving:
            neglect = "has not looked at the serial link"
        elif not (names & (sampling | receiving) or any(register.kind & COUNTER for register in polled)):
            neglect = "has looked at neither the ADC nor the serial link"
        if neglect:
            last = self._bus.waiting_on
            waiting = f", waiting on {last.owner.name} {last.name}" if last and last.polled else ""
            raise ChipFault(f"hang: for {NEGLECT_S:g} s the firmware {neglect}{waiting}")
        for register in polled:
            register.polled = False
        self._scans, self._stores = self._adc.scans, self.processor.trace[STORES]
        self._was_listening = self.usart.listening
        self.timeline.due[self._review] += NEGLECT_S
        return False
