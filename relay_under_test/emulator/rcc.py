"""Reset and clock control, with the flash wait states and the regulator that limit it."""

from __future__ import annotations

from collections.abc import Iterator

from relay_under_test.emulator.errors import ChipFault
from relay_under_test.emulator.peripheral import Peripheral, Wiring

HSE_HZ = 8e6
HSI_HZ = 16e6
HSI_ERROR = 0.01
HZ_PER_WAIT_STATE = 30e6
_HSION, _HSEON, _HSEBYP, _PLLON = 1, 1 << 16, 1 << 18, 1 << 24
_HSIRDY, _HSERDY, _PLLRDY = _HSION << 1, _HSEON << 1, _PLLON << 1
_AHB_DIVIDERS = (1,) * 8 + (2, 4, 8, 16, 64, 128, 256, 512)
_APB_DIVIDERS = (1,) * 4 + (2, 4, 8, 16)
# For each regulator scale, by its VOS code: the fastest core clock without and with over-drive.
_FASTEST_HZ = ((120e6, 120e6), (120e6, 120e6), (144e6, 168e6), (168e6, 180e6))


class FlashInterface(Peripheral):
    REGISTERS = {"ACR": 0x00}

    def write_acr(self, value: int) -> None:
        self.values["ACR"] = value & 0x1F0F
        self.wiring.refresh()


class Power(Peripheral):
    REGISTERS = {"CR": 0x00, "CSR": 0x04}
    RESET = {"CR": 0xC000}

    def write_cr(self, value: int) -> None:
        self.values["CR"] = value
        self.wiring.refresh()

    def read_csr(self) -> int:
        """The regulator and its over-drive are ready at once."""
        return 1 << 14 | self.values["CR"] & 0x3_0000


class Rcc(Peripheral):
    REGISTERS = {
        "CR": 0x00,
        "PLLCFGR": 0x04,
        "CFGR": 0x08,
        "CIR": 0x0C,
        "AHB1RSTR": 0x10,
        "APB1RSTR": 0x20,
        "APB2RSTR": 0x24,
        "AHB1ENR": 0x30,
        "APB1ENR": 0x40,
        "APB2ENR": 0x44,
        "CSR": 0x74,
        "DCKCFGR": 0x8C,
    }
    RESET = {"CR": 0x83, "PLLCFGR": 0x2400_3010, "CSR": 0x0E00_0000}

    def __init__(self, wiring: Wiring, clock_ppm: float) -> None:
        super().__init__(wiring, "RCC", 0x4002_3800)
        self._flash = FlashInterface(wiring, "FLASH", 0x4002_3C00)
        self._power = Power(wiring, "PWR", 0x4000_7000, ("APB1", 28))
        self._hse_error = 1e-6 * clock_ppm
        self._source = 0
        self.core_hz = self.apb1_hz = self.apb2_hz = self.apb1_timer_hz = 0.0
        """True frequencies, with the oscillator's error."""

    def store(self, register: str, value: int) -> None:
        self.values[register] = value
        self.wiring.refresh()

    def write_cr(self, value: int) -> None:
        old = self.values["CR"]
        if old & _HSEON and (old ^ value) & _HSEBYP:
            self.wiring.note("RCC HSEBYP was changed while HSE was on, which has no effect")
            value ^= _HSEBYP
        # What drives the core cannot be switched off.
        oscillator = _HSEON if self._on_hse() else _HSION
        self.store("CR", value | oscillator | (_PLLON if self._source >= 2 else 0))

    def write_pllcfgr(self, value: int) -> None:
        if self.values["CR"] & _PLLON:
            self.wiring.note("RCC PLLCFGR was written while the PLL was on, which has no effect")
        else:
            self.store("PLLCFGR", value)

    def write_csr(self, value: int) -> None:
        flags = 0 if value & 1 << 24 else self.values["CSR"] & 0xFE00_0000
        self.values["CSR"] = flags | 3 * (value & 1)

    def refresh(self) -> None:
        values = self.values
        control = values["CR"] & ~(_HSIRDY | _HSERDY | _PLLRDY)
        control |= _HSIRDY * bool(control & _HSION) | _HSERDY * bool(control & _HSEON and control & _HSEBYP)
        values["CR"] = control
        if control & _PLLON and not self._pll_problem():
            values["CR"] |= _PLLRDY
        wanted = self.field("CFGR", 0, 2)
        if values["CR"] & (_HSIRDY, _HSERDY, _PLLRDY, _PLLRDY)[wanted]:
            self._source = wanted
        values["CFGR"] = values["CFGR"] & ~0xC | self._source << 2
        self._set_frequencies()
        for peripheral in self.wiring.peripherals:
            if peripheral.gate:
                bus, bit = peripheral.gate
                held = self.field(f"{bus}RSTR", bit)
                peripheral.clocked = bool(self.field(f"{bus}ENR", bit) and not held)
                if held:
                    peripheral.reset()

    def problems(self) -> Iterator[str]:
        if self.values["CR"] & (_HSEON | _HSEBYP) == _HSEON:
            yield "HSE cannot start without HSEBYP: the board has an 8 MHz clock signal and no crystal"
        if self.values["CR"] & _PLLON and (problem := self._pll_problem()):
            yield f"the PLL cannot lock: {problem}"
        if not self._on_hse():
            yield f"the core runs from the internal oscillator, which is {HSI_ERROR:.0%} off"

    def _on_hse(self) -> bool:
        return self._source == 1 or (self._source >= 2 and bool(self.field("PLLCFGR", 22)))

    def _pll_input_hz(self) -> float:
        return (HSE_HZ if self.field("PLLCFGR", 22) else HSI_HZ) / max(self.field("PLLCFGR", 0, 6), 1)

    def _vco_hz(self) -> float:
        return self._pll_input_hz() * self.field("PLLCFGR", 6, 9)

    def _pll_problem(self) -> str | None:
        if not self.values["CR"] & (_HSERDY if self.field("PLLCFGR", 22) else _HSIRDY):
            return "its source is not running"
        if not 0.95e6 <= self._pll_input_hz() <= 2.1e6:
            return f"its input is {self._pll_input_hz() / 1e6:g} MHz, outside 0.95 to 2.1"
        if not 100e6 <= self._vco_hz() <= 432e6:
            return f"its VCO would run at {self._vco_hz() / 1e6:g} MHz, outside 100 to 432"
        return None

    def _set_frequencies(self) -> None:
        p, r = 2 * self.field("PLLCFGR", 16, 2) + 2, max(self.field("PLLCFGR", 28, 3), 1)
        system_hz = (HSI_HZ, HSE_HZ, self._vco_hz() / p, self._vco_hz() / r)[self._source]
        core_hz = system_hz / _AHB_DIVIDERS[self.field("CFGR", 4, 4)]
        apb1, apb2 = (_APB_DIVIDERS[self.field("CFGR", position, 3)] for position in (10, 13))
        self._check_limits(core_hz, core_hz / apb1, core_hz / apb2)
        core_hz *= 1 + (self._hse_error if self._on_hse() else HSI_ERROR)
        if core_hz != self.core_hz:
            self.wiring.timeline.set_core_clock(core_hz)
        self.core_hz, self.apb1_hz, self.apb2_hz = core_hz, core_hz / apb1, core_hz / apb2
        self.apb1_timer_hz = min(core_hz, self.apb1_hz * (4 if self.field("DCKCFGR", 24) else 2))

    def _check_limits(self, core_hz: float, apb1_hz: float, apb2_hz: float) -> None:
        waits = self._flash.field("ACR", 0, 4)
        if core_hz > HZ_PER_WAIT_STATE * (waits + 1):
            raise ChipFault(f"crash: {waits} flash wait states are too few for {core_hz / 1e6:g} MHz")
        over_drive = self._power.field("CR", 16, 2) == 3
        for name, hz, fastest_hz in (
            ("the core", core_hz, _FASTEST_HZ[self._power.field("CR", 14, 2)][over_drive]),
            ("APB1", apb1_hz, 45e6 if over_drive else 42e6),
            ("APB2", apb2_hz, 90e6 if over_drive else 84e6),
        ):
            if hz > fastest_hz:
                raise ChipFault(f"crash: {name} runs at {hz / 1e6:g} MHz, over its {fastest_hz / 1e6:g} MHz")
