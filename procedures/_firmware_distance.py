"""The checks of `firmware-validation` for element 21."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil import CT, Case, RelaySettings, Shot, Signals
from procedures._elements import skip
from procedures._firmware_checks import Checks

PREFAULT_S = 0.05
HEALTHY_V = 40.0
ANGLE_DEG = 75.0
MARGIN = 0.03
# It outlasts the filters' transient, so that the steady reach decides.
SETTLE_S = 0.03
LATEST_CYCLES = 2.5


@dataclass(frozen=True)
class LoopFault:
    """A healthy voltage, then a fault with no offset. The voltage keeps its angle: memory adds no reach."""

    frequency_hz: float
    impedance_ohm: complex
    current_a: float
    fault_s: float
    ct: CT

    @property
    def duration_s(self) -> float:
        return PREFAULT_S + self.fault_s

    def nameplate(self) -> Any:
        return self.ct.nameplate()

    def signals(self, rate_hz: float) -> Signals:
        time_s = np.arange(int(self.duration_s * rate_hz)) / rate_hz - PREFAULT_S
        phase = math.tau * self.frequency_hz * time_s
        rms_v = np.where(time_s > 0, self.current_a * abs(self.impedance_ohm), HEALTHY_V)
        channels = {
            "i2_a": math.sqrt(2) * self.current_a * np.sin(phase) * (time_s > 0),
            "voltage_v": math.sqrt(2) * rms_v * np.sin(phase + cmath.phase(self.impedance_ohm)),
        }
        return Signals(rate_hz, channels, PREFAULT_S)

    def describe(self) -> dict[str, Any]:
        impedance = {"resistance_ohm": self.impedance_ohm.real, "reactance_ohm": self.impedance_ohm.imag}
        return {
            "frequency_hz": self.frequency_hz,
            **impedance,
            "current_a": self.current_a,
            "fault_s": self.fault_s,
        }


def check_distance(checks: Checks) -> None:
    run = checks.run
    assert run.firmware
    if "distance" not in run.firmware.identity.elements:
        return skip(run, "distance_trips", "The firmware reports no distance element.")
    current_a = 4 * run.ct.rated_secondary_a
    reach_ohm = HEALTHY_V / 2 / current_a

    def fire(label: str, share: float, angle_deg: float, delay_s: float | None, **distance: Any) -> None:
        """`delay_s` is that of the zone which must trip, if any."""
        impedance_ohm = cmath.rect(share * reach_ohm, math.radians(angle_deg))
        settings = _only_21(
            checks, "none", **{"zone1": {"reach_ohm": reach_ohm, "delay_s": SETTLE_S}, **distance}
        )
        fault = LoopFault(settings.frequency_hz, impedance_ohm, current_a, (delay_s or 0) + 0.12, run.ct)
        _judge(checks, Shot(f"21, {label}", fault, settings), delay_s)

    for angle_deg, filter_name in ((ANGLE_DEG, "fourier"), (30.0, "cosine")):
        edge = math.cos(math.radians(ANGLE_DEG - angle_deg))
        for share, delay_s in ((1 - MARGIN, SETTLE_S), (1 + MARGIN, None)):
            label = f"{share:g} × reach at {angle_deg:g}°, {filter_name}"
            fire(label, share * edge, angle_deg, delay_s, filter=filter_name)

    # Too little voltage to give a direction: only the memory can.
    close, at_once = 0.002, {"reach_ohm": reach_ohm}
    fire("close in", close, ANGLE_DEG, SETTLE_S)
    fire("close in, reverse", close, ANGLE_DEG - 180, None, zone1=at_once)
    fire("zone 2", 1.2, ANGLE_DEG, 0.25, zone2={"reach_ohm": 1.5 * reach_ohm, "delay_s": 0.25})
    behind = {"reach_ohm": reach_ohm, "delay_s": 0.1, "reverse": True}
    fire("reverse zone 3", 0.5, ANGLE_DEG - 180, 0.1, zone3=behind, polarisation="self")
    _in_saturation(checks)


@dataclass(frozen=True)
class WithVoltage:
    """A case, and the voltage that its true current would raise across a resistance."""

    case: Case
    resistance_ohm: float

    @property
    def frequency_hz(self) -> float:
        return self.case.frequency_hz

    @property
    def duration_s(self) -> float:
        return self.case.duration_s

    def nameplate(self) -> Any:
        return self.case.nameplate()

    def signals(self, rate_hz: float) -> Signals:
        signals = self.case.signals(rate_hz)
        voltage_v = self.resistance_ohm * signals.channels["i1_a"]
        return replace(signals, channels={**signals.channels, "voltage_v": voltage_v})

    def describe(self) -> dict[str, Any]:
        return {**self.case.describe(), "loop_resistance_ohm": self.resistance_ohm}


def _in_saturation(checks: Checks) -> None:
    """The CT's own current is too small here, so only the compensated one gives the right reach."""
    case, current_a = checks.steady_saturation()
    reach_ohm = HEALTHY_V / 2 / current_a
    zone1 = {"reach_ohm": reach_ohm, "delay_s": SETTLE_S}
    settings = _only_21(checks, "tertiary", angle_deg=10, zone1=zone1)
    for share, delay_s in ((0.92, SETTLE_S), (1.08, None)):
        stimulus = WithVoltage(case, share * reach_ohm * math.cos(math.radians(10)))
        _judge(checks, Shot(f"21, {share:g} × reach, steady saturation", stimulus, settings), delay_s)


def _only_21(checks: Checks, method: str, **distance: Any) -> RelaySettings:
    """The checks fix every setting of the element, whatever the run's are."""
    return RelaySettings.model_validate(
        checks.run.settings.model_dump()
        | {"method": method, "instantaneous": {"enabled": False}, "time_overcurrent": {"enabled": False}}
        | {"distance": {"enabled": True, "loops": "single", "angle_deg": ANGLE_DEG, **distance}}
    )


def _judge(checks: Checks, shot: Shot, delay_s: float | None) -> None:
    result = checks.fire(shot)
    if delay_s is None:
        result.expect_no_trip()
    else:
        latest_ms = 1e3 * (delay_s + LATEST_CYCLES / result.settings.frequency_hz)
        result.expect_trip(latest_ms, after_ms=1e3 * delay_s)
