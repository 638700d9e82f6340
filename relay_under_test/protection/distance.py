"""Element 21: mho zones on one loop or six."""

from __future__ import annotations

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate
from relay_under_test.protection.adaptive import AdaptiveAngle
from relay_under_test.protection.loops import LOOP_TURNS, POSITIVE_SEQUENCE, Phasors, faulted_loops, six_loops
from relay_under_test.protection.phasor import CosineFilter, FourierFilter
from relay_under_test.protection.security import SECURITY_CYCLES, Flags, SecureTimer
from relay_under_test.settings import Distance

MEASURED_GROUPS = {"six": ("A.", "B.", "C."), "single": ("",), "phase-a": ("A.",)}
LIVE_V = 0.5
DEAD_SHARE_OF_RANGE = 1 / 512
MEMORY_CYCLES = 4
MEMORY_HOLD_S = 1.0
# However fine the relay's ADC, its inputs come from a 16-bit source.
_FINEST_BITS = 16


def paper_hardware(hardware: RelayHardware) -> RelayHardware:
    """The adaptive mho's paper has no ADC and no contact. The release time stretches a trip of one sample."""
    return RelayHardware(
        clock_ppm=hardware.clock_ppm,
        samples_per_cycle=96,
        adc_bits=24,
        noise_steps=0,
        contact_operate_s=0,
        contact_release_s=0.01,
        contact_bounce_s=0,
    )


class Mho:
    def __init__(
        self, settings: Distance, nameplate: Nameplate, hardware: RelayHardware, rate_hz: float
    ) -> None:
        cycle, as_paper = hardware.samples_per_cycle, settings.loops == "phase-a"
        if as_paper:
            settings = settings.model_copy(update={"polarisation": "self", "filter": "fourier"})
        self._settings = settings
        self.groups = MEASURED_GROUPS[settings.loops]
        is_cosine, self._is_six = settings.filter == "cosine", settings.loops == "six"
        kind = CosineFilter if is_cosine else FourierFilter
        self._filters: list[CosineFilter | FourierFilter] = [kind(cycle) for _ in 2 * self.groups]
        self._k0 = cmath.rect(settings.k0, math.radians(settings.k0_angle_deg))
        self._dead_a = settings.min_current_a + DEAD_SHARE_OF_RANGE * nameplate.range_a
        self._memory = (cycle + is_cosine * cycle // 4, MEMORY_CYCLES * cycle, round(MEMORY_HOLD_S * rate_hz))
        self._remembered = (0j, 0, 0)
        security = 1 if as_paper else round(SECURITY_CYCLES * cycle)
        self._timers = [SecureTimer(security, round(zone.delay_s * rate_hz)) for zone in settings.zones]
        self._adaptive = []
        if settings.adaptive and settings.zone1.reach_ohm:
            if settings.zone1.reverse:
                raise ValueError("distance.adaptive turns a forward zone 1, and distance.zone1 is reverse")
            adc = math.hypot(hardware.noise_steps, 12**-0.5) * 2 ** (1 - hardware.adc_bits)
            noise = math.hypot(adc, 12**-0.5 * 2 ** (1 - _FINEST_BITS)) * (2 if self._is_six else 1)
            noises = noise * nameplate.range_voltage_v, noise * nameplate.range_a
            self._adaptive = [
                AdaptiveAngle(settings, cycle, *noises) for _ in range(6 if self._is_six else 1)
            ]

    def process(
        self, samples_v: NDArray[np.float64], samples_a: NDArray[np.float64], measured_a: NDArray[np.float64]
    ) -> tuple[Flags, Flags]:
        """Where a zone is picked up and where one operates. Each array has a row for each of `groups`.

        `samples_a` is the compensated current, and `measured_a` the CT's own.
        """
        settings, count = self._settings, samples_v.shape[1]
        rows = zip(self._filters, (*samples_v, *samples_a), strict=True)
        phasors = np.array([each.process(row) for each, row in rows])
        voltage, current = phasors[: len(self.groups)], phasors[len(self.groups) :]
        # As a dead line's last samples leave the window, their ratio can be any impedance at all.
        alive = np.logical_or.reduce((np.abs(samples_v) > LIVE_V) | (np.abs(measured_a) > self._dead_a))

        memory, ready = np.empty(count, dtype=np.complex128), np.empty(count, dtype=np.bool_)
        reference = (POSITIVE_SEQUENCE[:, None] * voltage).sum(axis=0) if self._is_six else voltage[0]
        self._remembered = _remember(reference, self._memory, self._remembered, memory, ready)
        allowed, polarising = ready[None], memory[None]
        if self._is_six:
            allowed, polarising = ready & faulted_loops(current), LOOP_TURNS[:, None] * memory
            voltage, current = six_loops(voltage), six_loops(current, self._k0)
        if settings.polarisation == "self":
            polarising = voltage

        started, operated = np.zeros((2, count), dtype=np.bool_)
        for number, (zone, timer) in enumerate(zip(settings.zones, self._timers, strict=True)):
            if self._adaptive and number == 0:
                if self._is_six:
                    samples_v, samples_a = six_loops(samples_v), six_loops(samples_a)
                loops = zip(self._adaptive, samples_v, samples_a, voltage, current, strict=True)
                diameter = np.array([each.process(v, i, pv, pi, ready) for each, v, i, pv, pi in loops])
            else:
                reach_ohm = -zone.reach_ohm if zone.reverse else zone.reach_ohm
                diameter = np.full(current.shape, cmath.rect(reach_ohm, math.radians(settings.angle_deg)))
            inside = _inside(voltage, current, polarising, diameter, allowed, settings.min_current_a)
            zone_started, zone_operated = timer.process(inside, alive)
            started |= zone_started
            operated |= zone_operated
        return started, operated


@njit(cache=True)
def _remember(
    voltage: Phasors,
    constants: tuple[int, int, int],
    state: tuple[complex, int, int],
    memories: Phasors,
    ready: Flags,
) -> tuple[complex, int, int]:
    """It is ready once a voltage has filled the filter. It follows that slowly, and holds if it collapses."""
    window, lag, hold = constants
    memory, filled, held = state
    for n in range(len(voltage)):
        live = voltage[n].real ** 2 + voltage[n].imag ** 2 > LIVE_V**2
        held = 0 if live else held + 1
        if filled < window:
            memory, filled = voltage[n], filled + 1 if live else 0
        elif live:
            memory += (voltage[n] - memory) * (1 / lag)
        elif held > hold:
            filled = 0
        memories[n], ready[n] = memory, filled == window
    return memory, filled, held


@njit(cache=True)
def _inside(
    voltage: Phasors, current: Phasors, polarising: Phasors, diameter: Phasors, allowed: Flags, least_a: float
) -> Flags:
    inside = np.zeros(voltage.shape[1], dtype=np.bool_)
    for loop in range(len(voltage)):
        for n in range(len(inside)):
            i, pole = current[loop, n], polarising[loop, n]
            if (
                allowed[loop, n]
                and i.real**2 + i.imag**2 > least_a**2
                and pole.real**2 + pole.imag**2 > LIVE_V**2
                and ((i * diameter[loop, n] - voltage[loop, n]) * pole.conjugate()).real > 0
            ):
                inside[n] = True
    return inside
