"""The core's own registers: FPU access, the cycle counter and system control."""

from __future__ import annotations

from relay_under_test.emulator.errors import ChipFault
from relay_under_test.emulator.peripheral import Peripheral, Wiring
from relay_under_test.emulator.rcc import Rcc
from relay_under_test.emulator.tracer import COUNTER, FPU_OFF


class System(Peripheral):
    REGISTERS = {
        "DWT_CTRL": 0x1000,
        "DWT_CYCCNT": 0x1004,
        "CPUID": 0xED00,
        "VTOR": 0xED08,
        "AIRCR": 0xED0C,
        "SCR": 0xED10,
        "SHCSR": 0xED24,
        "CPACR": 0xED88,
        "DEMCR": 0xEDFC,
        "FPCCR": 0xEF34,
    }
    RESET = {"DWT_CTRL": 0x4000_0000, "CPUID": 0x410F_C241, "AIRCR": 0xFA05_0000, "FPCCR": 0xC000_0000}
    KINDS = {"DWT_CYCCNT": COUNTER}

    def __init__(self, wiring: Wiring, rcc: Rcc, trace: memoryview) -> None:
        super().__init__(wiring, "core", 0xE000_0000)
        self._rcc, self._trace, self._now = rcc, trace, wiring.timeline.now
        self._cycles = 0
        self._since_s = self._hz = 0.0

    def read_dwt_cyccnt(self) -> int:
        return self._cycles + int((self._now() - self._since_s) * self._hz) & 0xFFFF_FFFF

    def write_dwt_cyccnt(self, value: int) -> None:
        self._cycles, self._since_s = value, self._now()

    def write_aircr(self, value: int) -> None:
        if value >> 16 == 0x05FA and value & 4:
            raise ChipFault("reset: the firmware asked for one (SYSRESETREQ)")

    def refresh(self) -> None:
        self._trace[FPU_OFF] = not (self.field("CPACR", 20) and self.field("CPACR", 22))
        self.write_dwt_cyccnt(self.read_dwt_cyccnt())
        self._hz = self._rcc.core_hz * self.field("DEMCR", 24) * self.field("DWT_CTRL", 0)
