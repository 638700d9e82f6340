"""TIM2 counting up, with its trigger output and channel 3."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from relay_under_test.emulator.gpio import ALTERNATE, Gpio
from relay_under_test.emulator.peripheral import Peripheral, Wiring
from relay_under_test.emulator.rcc import Rcc
from relay_under_test.emulator.tracer import COUNTER, EVENTFUL

CHANNEL_3_PIN, CHANNEL_3_FUNCTION = 10, 1
_UIF, _CC3IF = 1, 8
_TRGO_RESET, _TRGO_UPDATE = 0, 2
_SET, _CLEAR, _TOGGLE, _FORCE_LOW, _FORCE_HIGH, _PWM_1, _PWM_2 = range(1, 8)


class Timer(Peripheral):
    REGISTERS = {
        "CR1": 0x00,
        "CR2": 0x04,
        "SMCR": 0x08,
        "DIER": 0x0C,
        "SR": 0x10,
        "EGR": 0x14,
        "CCMR1_Output": 0x18,
        "CCMR2_Output": 0x1C,
        "CCER": 0x20,
        "CNT": 0x24,
        "PSC": 0x28,
        "ARR": 0x2C,
        "CCR1": 0x34,
        "CCR2": 0x38,
        "CCR3": 0x3C,
        "CCR4": 0x40,
    }
    RESET = {"ARR": 0xFFFF_FFFF}
    KINDS = {"SR": EVENTFUL, "CNT": COUNTER}

    def __init__(self, wiring: Wiring, rcc: Rcc, port: Gpio, trigger: Callable[[float, float], None]) -> None:
        """`trigger` gets the time of each pulse on TRGO, and the period that follows it."""
        super().__init__(wiring, "TIM2", 0x4000_0000, ("APB1", 0))
        self._rcc, self._port, self._trigger = rcc, port, trigger
        port.route(CHANNEL_3_PIN, CHANNEL_3_FUNCTION)
        self._due = wiring.timeline.due
        self._overflow, self._match = (
            wiring.timeline.add(self._on_overflow),
            wiring.timeline.add(self._on_match),
        )
        self.reset()

    def reset(self) -> None:
        super().reset()
        # The registers in force, as against those that wait for an update event.
        self._prescaler, self._top, self._compare = 0, self.RESET["ARR"], 0
        self._tick_s = 0.0
        """Zero while it is stopped."""
        self._zero_s = self._period_s = 0.0
        self._reference = self._steady = self._triggers = False

    def read_cnt(self) -> int:
        return self._count(self.wiring.timeline.now())

    def write_cnt(self, value: int) -> None:
        self.values["CNT"], self._tick_s = value, 0.0
        self.refresh()

    def write_sr(self, value: int) -> None:
        self.values["SR"] &= value

    def write_ccr3(self, value: int) -> None:
        if value == self.values["CCR3"]:
            return
        self.values["CCR3"], self._steady = value, False
        if not self.field("CCMR2_Output", 3):
            self.refresh()

    def write_egr(self, value: int) -> None:
        if value & 1:
            now = self.wiring.timeline.now()
            self._restart(now)
            if not self.field("CR1", 1, 2):
                self.values["SR"] |= _UIF
            if self._triggers or self.field("CR2", 4, 3) == _TRGO_RESET:
                self._trigger(now, self._period_s)

    def refresh(self) -> None:
        if not self.field("CR1", 7):
            self._top = self.values["ARR"]
        if not self.field("CCMR2_Output", 3):
            self._compare = self.values["CCR3"]
        self._triggers = self.field("CR2", 4, 3) == _TRGO_UPDATE and not self.field("CR1", 1)
        self._schedule(self.wiring.timeline.now())

    def problems(self) -> Iterator[str]:
        if problem := self._why_stopped():
            yield f"TIM2 does not count: {problem}"
        elif not self._triggers:
            yield "TIM2 does not send its updates to TRGO (CR2 MMS, CR1 UDIS)"
        if problem := self._port.problem(CHANNEL_3_PIN, ALTERNATE, CHANNEL_3_FUNCTION, drives=True):
            yield f"the sync pin does not follow TIM2: {problem}"
        elif not self._output_enabled():
            yield "the sync pin is still: TIM2 channel 3 is not enabled as an output"

    def _why_stopped(self) -> str | None:
        if not self.clocked:
            return "its clock is off"
        if not self.field("CR1", 0) or not self._top:
            return "CEN or ARR is zero"
        if self.field("CR1", 3, 4) or self.field("SMCR", 0, 3):
            return "only counting up, continuously and on the internal clock, has a model"
        return None

    def _output_enabled(self) -> bool:
        return bool(self.field("CCER", 8)) and not self.field("CCMR2_Output", 0, 2)

    def _count(self, now: float) -> int:
        if not self._tick_s:
            return self.values["CNT"]
        return int((now - self._zero_s) / self._tick_s + 1e-3) & 0xFFFF_FFFF

    def _restart(self, now: float) -> None:
        values = self.values
        if not self.field("CR1", 1):
            self._prescaler, self._top, self._compare = values["PSC"] & 0xFFFF, values["ARR"], values["CCR3"]
        values["CNT"], self._tick_s = 0, 0.0
        self._schedule(now)
        if self._compare == 0 and self._tick_s:
            self._matched(now)

    def _schedule(self, now: float) -> None:
        count = self.values["CNT"] = self._count(now)
        tick_s = 0.0 if self._why_stopped() else (self._prescaler + 1) / self._rcc.apb1_timer_hz
        if tick_s != self._tick_s:
            self._tick_s, self._zero_s = tick_s, now - count * tick_s
        self._period_s = (self._top + 1) * tick_s
        # A counter that is already past ARR goes the long way round.
        ticks = self._top + 1 if count <= self._top else 2**32
        self._due[self._overflow] = self._zero_s + ticks * tick_s if tick_s else math.inf
        matches = tick_s and count < self._compare <= self._top
        self._due[self._match] = self._zero_s + self._compare * tick_s if matches else math.inf
        self._steady = False
        mode = self.field("CCMR2_Output", 4, 3)
        if mode >= _PWM_1:
            self._reference = (count < self._compare) == (mode == _PWM_1)
        elif mode >= _FORCE_LOW:
            self._reference = mode == _FORCE_HIGH
        self._output(now)

    def _on_overflow(self) -> bool:
        now, values = self._due[self._overflow], self.values
        if self._steady:
            self._zero_s = now
            self._due[self._overflow] = now + self._period_s
        else:
            self._restart(now)
            toggles = self._compare == 0 and self.field("CCMR2_Output", 4, 3) == _TOGGLE
            self._steady = self._due[self._match] == math.inf and not toggles
        if self._triggers:
            self._trigger(now, self._period_s)
        if values["SR"] & _UIF or self.field("CR1", 1):
            return False
        values["SR"] |= _UIF
        return True

    def _on_match(self) -> bool:
        now, self._due[self._match] = self._due[self._match], math.inf
        self._matched(now)
        return True

    def _matched(self, now: float) -> None:
        self.values["SR"] |= _CC3IF
        after = {_SET: True, _CLEAR: False, _TOGGLE: not self._reference, _PWM_1: False, _PWM_2: True}
        self._reference = after.get(self.field("CCMR2_Output", 4, 3), self._reference)
        self._output(now)

    def _output(self, now: float) -> None:
        high = self._output_enabled() and self._reference != self.field("CCER", 9)
        self._port.signal(CHANNEL_3_PIN, high, now)
