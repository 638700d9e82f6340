"""What a campaign draws from, and what the relay's settings ask of each draw."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

from hil import CT, BadInput, Case, Fault, Run, Shot, Timing
from procedures._remanence import hysteretic

Duty = Literal["must-trip", "must-not-trip", "either"]
Draw = Mapping[str, float]

TITLES = {
    "current_a": "Current (A)",
    "tau_s": "Time constant (s)",
    "inception_deg": "Inception (°)",
    "burden_ohm": "Burden (Ω)",
    "burden_deg": "Burden angle (°)",
    "remanence": "Remanence",
    "core_size": "Core size",
}
_GEOMETRIC = ("current_a", "tau_s")
# A relay may finish a trip that was nearly due when the current stopped.
_OVERSHOOT_MS = 50.0
# The ranges' corners are vetted with this much more current, for the peaks that lie between them.
_HEADROOM = 1.05
_MOST_REMANENCE = 0.8


@dataclass(frozen=True)
class Range:
    name: str
    low: float
    high: float

    @property
    def geometric(self) -> bool:
        return self.name in _GEOMETRIC

    @property
    def varies(self) -> bool:
        return self.low < self.high

    def at(self, share: float) -> float:
        """Rounded, so that a report gives it whole. Cores come in few sizes, as each has a curve to fit."""
        low, high = self.low, self.high
        value = low * (high / low) ** share if self.geometric else low + share * (high - low)
        return min(max(_rounded(value, 2 if self.name == "core_size" else 4), low), high)

    def share_of(self, value: float) -> float:
        if not self.varies:
            return 0.0
        if self.geometric:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class Faults:
    """The faults of a campaign. Currents are primary."""

    def __init__(self, run: Run, duration_s: float, given: Mapping[str, Sequence[float]]) -> None:
        """Ranges that are not given suit the run's CT and settings. Those past the bench are refused."""
        self._run, self.duration_s = run, duration_s
        self._cts: dict[float, CT] = {}
        self.secure_to_a = _edge(lambda current_a: self.duty(current_a) != "must-not-trip")[0]
        self.dependable_from_a = _edge(lambda current_a: self.duty(current_a) == "must-trip")[1]
        if self.duty(self.dependable_from_a) != "must-trip":
            raise BadInput(
                f"duration_s: at no current must element 50 or 51 trip within {duration_s:g} s, so "
                "dependability cannot be tested; lengthen the faults, or check the relay's settings"
            )
        usual = self._usual_ranges()
        self.ranges = {name: _range(name, given[name] or usual[name]) for name in TITLES}
        self.ct = _holding(run.ct, self.ranges["remanence"])
        self.limited_by_bench = False
        if given["current_a"]:
            self._vet()
        else:
            self._fit_currents()

    def timing(self, current_a: float) -> Timing:
        return self._run.timing(current_a / self._run.ct.ratio, offset=True)

    def duty(self, current_a: float) -> Duty:
        timing, duration_ms = self.timing(current_a), 1e3 * self.duration_s
        if timing.low_ms is None or timing.low_ms > duration_ms + _OVERSHOOT_MS:
            return "must-not-trip"
        return "either" if timing.high_ms is None or timing.high_ms > duration_ms else "must-trip"

    def ranges_for(self, duty: Duty) -> dict[str, Range]:
        """With only the currents that have this duty."""
        whole = self.ranges["current_a"]
        if duty == "must-trip":
            return self.ranges | {"current_a": replace(whole, low=max(whole.low, self.dependable_from_a))}
        return self.ranges | {"current_a": replace(whole, high=min(whole.high, self.secure_to_a))}

    def case(self, draw: Draw) -> Case:
        frequency_hz, size = self._run.settings.frequency_hz, draw["core_size"]
        if size not in self._cts:
            self._cts[size] = self.ct.scaled(size)
        burden = cmath.rect(draw["burden_ohm"], math.radians(draw["burden_deg"]))
        burden_h = burden.imag / (math.tau * frequency_hz)
        fault = Fault(
            current_a=draw["current_a"],
            tau_s=draw["tau_s"],
            inception_deg=draw["inception_deg"],
            duration_s=self.duration_s,
        )
        ct = self._cts[size].with_burden(round(burden.real, 6), round(burden_h, 9), draw["remanence"])
        return Case(frequency_hz=frequency_hz, fault=fault, ct=ct)

    def _usual_ranges(self) -> dict[str, Sequence[float]]:
        ct, settings = self._run.ct, self._run.settings
        burden_ohm = math.hypot(ct.burden_ohm, math.tau * settings.frequency_hz * ct.burden_h)
        held = min(_MOST_REMANENCE, ct.design.max_remanence)
        return {
            "current_a": self._currents_to(max(10 * ct.rated_primary_a, 2 * self.dependable_from_a)),
            "tau_s": (0.01, 0.1),
            "inception_deg": (0.0, 360.0),
            "burden_ohm": (_rounded(burden_ohm / 4, 3), _rounded(1.5 * burden_ohm, 3)),
            "burden_deg": (0.0, 60.0),
            # No other method claims to cope with remanence.
            "remanence": (-held, held) if settings.method == "tertiary-adaptive" else (0.0,),
            # A relay that the bench cannot set knows one core, and one scale for its flux inputs.
            "core_size": (0.7, 1.3) if self._run.can_set_relay else (1.0,),
        }

    def _currents_to(self, high_a: float) -> tuple[float, float]:
        """With about as many draws that must not trip as draws that must."""
        low_a = self.secure_to_a / min(high_a / self.dependable_from_a, 5)
        return _rounded(low_a, 3), _rounded(high_a, 3)

    def _fit_currents(self) -> None:
        while True:
            try:
                return self._vet()
            except BadInput:
                high_a = 0.9 * self.ranges["current_a"].high
                if high_a < 1.2 * self.dependable_from_a:
                    raise
                self.ranges["current_a"] = Range("current_a", *self._currents_to(high_a))
                self.limited_by_bench = True

    def _vet(self) -> None:
        """So that a long campaign is refused before it begins, and not part of the way through."""
        ends = {name: sorted({each.high, each.low}, reverse=True) for name, each in self.ranges.items()}
        ends["current_a"] = [_HEADROOM * self.ranges["current_a"].high]
        ends["tau_s"] = ends["tau_s"][:1]
        ends["inception_deg"] = sorted({self.ranges["inception_deg"].at(n / 8) for n in range(9)})
        for values in product(*ends.values()):
            corner = dict(zip(ends, values, strict=True))
            label = ", ".join(f"{name}={value:.4g}" for name, value in corner.items())
            try:
                self._run.vet([Shot(label, self.case(corner))])
            except BadInput as error:
                raise BadInput(
                    f"{error}\nThat is a corner of the campaign's ranges, with "
                    f"{100 * (_HEADROOM - 1):.0f} % more current; narrow them."
                ) from None


def _range(name: str, values: Sequence[float]) -> Range:
    if len(values) > 2 or values[0] > values[-1]:
        given = ", ".join(f"{value:g}" for value in values)
        raise BadInput(f"{name}: give one value, or the lowest and then the highest; got {given}")
    return Range(name, values[0], values[-1])


def _holding(ct: CT, remanence: Range) -> CT:
    """Without hysteresis, remanence makes the current step at inception, which no amplifier can follow."""
    most, held = max(abs(remanence.low), abs(remanence.high)), ct.design.max_remanence
    if most > held:
        raise BadInput(f"remanence: the core of CT {ct.name} holds {held:g} at most, not {most:g}")
    return hysteretic(ct) if most else ct


def _edge(reached: Callable[[float], bool]) -> tuple[float, float]:
    """The currents of four digits just below and just above the one from which a condition holds."""
    low_a, high_a = 1e-4, 4e5
    while low_a < (middle_a := _rounded(math.sqrt(low_a * high_a), 4)) < high_a:
        low_a, high_a = (low_a, middle_a) if reached(middle_a) else (middle_a, high_a)
    return low_a, high_a


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
