"""One network case, judged against zone 1's settings and an ideal CT."""

from __future__ import annotations

import cmath
import math
from typing import Literal

import numpy as np

from hil import NetworkCase, Run, Shot
from procedures._distance import (
    TIMED_UP_TO_PCT,
    Protected,
    describe,
    expect_no_zone1,
    expect_zone1,
    latest_ms,
    other_trip,
    protect,
    require_distance,
    set_k0,
)

_PER_CYCLE = 64


def fire_line_fault(run: Run, label: str, case: NetworkCase, delay_ms: float, error_pct: float) -> None:
    require_distance(run)
    protected = protect(run, case.network, case.ct, single_loop=case.single_loop)
    shot = Shot(label, case, protected.settings)
    due = _due(run, protected, case, shot)
    ideal, real = run.fire_all([shot.through_ideal_ct(), shot])
    describe(run, protected)
    real.expect_error(error_pct)
    if due == "trip":
        expect_zone1(run, ideal)
        expect_zone1(run, real, later_ms=delay_ms)
        real.expect_delay(ideal, delay_ms)
    elif due == "no trip":
        expect_no_zone1(ideal)
        expect_no_zone1(real)
    else:
        real.note("The settings allow either a trip or none, so only the CT's effect is judged.")
        own_ms, ideal_ms = real.operate_time_ms, ideal.operate_time_ms
        real.check("operate_time_ms", own_ms)
        real.check("ideal_time_ms", ideal_ms)
        real.check("changed_outcomes", int((own_ms is None) != (ideal_ms is None)), high=0, expected=0)
        if own_ms is not None and ideal_ms is not None:
            real.check("delay_ms", own_ms - ideal_ms)


def _due(run: Run, protected: Protected, case: NetworkCase, shot: Shot) -> Literal["trip", "no trip"] | None:
    fault, distance = case.fault, protected.settings.distance
    beyond = protected.reach(fault.kind) * (1 + run.accuracy.overreach_pct / 100)
    if fault.location < 0 or fault.location > beyond:
        return None if other_trip(run, shot) else "no trip"
    lasts_s = min(fault.duration_s, fault.clear_after_s or math.inf)
    if 1e3 * lasts_s < latest_ms(run, protected.settings):
        return None
    voltage_v, current_a = _loop_phasors(protected, case, lasts_s)
    if abs(current_a) < 2 * distance.min_current_a:
        return None
    # Memory polarisation only widens the circle for a forward fault.
    centre_ohm = cmath.rect(distance.zone1.reach_ohm / 2, math.radians(distance.angle_deg))
    centre_ohm *= TIMED_UP_TO_PCT / 100
    return "trip" if abs(voltage_v / current_a - centre_ohm) <= 1.01 * abs(centre_ohm) else None


def _loop_phasors(protected: Protected, case: NetworkCase, lasts_s: float) -> tuple[complex, complex]:
    """The faulted loop's true voltage and current, rms, over the last cycle of the fault."""
    signals = case.signals(_PER_CYCLE * case.frequency_hz)
    end = min(signals.samples, int((signals.inception_s + lasts_s) * signals.rate_hz))
    cycles = np.arange(_PER_CYCLE) / _PER_CYCLE
    # The last three take up what is left of the DC offset.
    basis = np.array([np.cos(math.tau * cycles), -np.sin(math.tau * cycles), cycles**0, cycles, cycles**2])
    fit = np.linalg.pinv(basis.T)

    def phasor(name: str) -> complex:
        return complex(*(fit @ signals.channels[name][end - _PER_CYCLE : end])[:2]) / math.sqrt(2)

    if case.single_loop:
        return phasor("voltage_v"), phasor("i1_a") * (1 + set_k0(protected.settings))
    first, second = case.fault.kind[0], case.fault.kind[1]
    voltage_v, current_a = phasor(f"{first}.voltage_v"), phasor(f"{first}.i1_a")
    if second == "G":
        residual_a = sum(phasor(f"{phase}.i1_a") for phase in "ABC")
        return voltage_v, current_a + set_k0(protected.settings) * residual_a
    return voltage_v - phasor(f"{second}.voltage_v"), current_a - phasor(f"{second}.i1_a")
