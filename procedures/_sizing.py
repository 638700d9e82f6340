"""The search for the least CT with which zone 1 does its duty."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from hil import CT, Result, Run, Shot
from procedures._distance import Kind, Protected

MUST_TRIP_PCT = {"Close in": 1.0, "80 %": 80.0}
MUST_NOT_TRIP_PCT = {"110 %": 110.0, "Reverse": -1.0}
POSITIONS_PCT = MUST_TRIP_PCT | MUST_NOT_TRIP_PCT
# A size is the saturation voltage per ohm of the secondary loop, over that of the user's CT.
SMALLEST, LARGEST, RUNG = 1 / 32, 32.0, 1.1
# A duty is left out of the descent while its flux stays this far below saturation.
UNSATURATED = 0.8


@dataclass(frozen=True)
class Duty:
    place: str
    inception_deg: float
    remanence: float

    @property
    def must_trip(self) -> bool:
        return self.place in MUST_TRIP_PCT


@dataclass
class Sizing:
    """Tries sizes of one CT on the duties that the relay meets through an ideal one."""

    run: Run
    protected: Protected
    kind: Kind
    vary: Literal["ct", "burden"]
    late_ms: float
    ideal: dict[Duty, Result] = field(default_factory=dict)
    failures: dict[float, Duty | None] = field(default_factory=dict)
    """By size: the first duty that it failed, or None if it met them all."""
    _met: set[tuple[Duty, float]] = field(default_factory=set)

    @property
    def largest(self) -> float:
        ct = self.protected.ct
        if self.vary == "burden" and ct.design.winding_ohm:
            return min(LARGEST, loop_ohm(ct) / ct.design.winding_ohm)
        return LARGEST

    def ct_at(self, size: float) -> CT:
        ct = self.protected.ct
        if self.vary == "ct":
            return ct.scaled(size)
        return ct.with_burden(min(1e4, max(0.0, loop_ohm(ct) / size - ct.design.winding_ohm)))

    def shot(self, duty: Duty, size: float | None = None) -> Shot:
        protected = self.protected if size is None else self.protected.with_ct(self.ct_at(size))
        shot = protected.shot(POSITIONS_PCT[duty.place], self.kind, duty.inception_deg, duty.remanence)
        return shot if size is None else replace(shot, label=f"{self.name(size)}: {shot.label}")

    def name(self, size: float) -> str:
        return f"{self.amount(size):.4g} {'V' if self.vary == 'ct' else 'Ω'}"

    def amount(self, size: float) -> float:
        ct = self.ct_at(size)
        return ct.saturation_v(self.run.settings.frequency_hz) if self.vary == "ct" else ct.burden_ohm

    def meets(self, duty: Duty, result: Result) -> bool:
        time_ms, ideal_ms = result.operate_time_ms, self.ideal[duty].operate_time_ms
        if not duty.must_trip:
            return time_ms is None
        return time_ms is not None and ideal_ms is not None and time_ms - ideal_ms <= self.late_ms

    def safe_size(self, duty: Duty) -> float:
        """Above it the core stays well out of saturation, by the flux that the true current would drive."""
        ct, frequency_hz = self.protected.ct, self.protected.settings.frequency_hz
        signals = self.shot(duty).stimulus.signals(64 * frequency_hz)
        ohm = loop_ohm(ct) + 3 * self.protected.neutral_ohm
        most_wb = 0.0
        for name, current_a in signals.channels.items():
            if name.endswith("i1_a"):
                flux_wb = ohm * np.cumsum(current_a) / signals.rate_hz + ct.burden_h * current_a
                flux_wb -= flux_wb[: round(signals.inception_s * signals.rate_hz)].mean()
                # With no remanence too: the other phases have none, and a compensator may assume so.
                for level in (duty.remanence, 0.0):
                    most_wb = max(most_wb, flux_wb.max() / (1 - level), -flux_wb.min() / (1 + level))
        return float(
            most_wb * math.tau * frequency_hz / math.sqrt(2) / ct.saturation_v(frequency_hz) / UNSATURATED
        )

    def passes(self, size: float, duties: list[Duty]) -> bool:
        """It stops at the first failure, and tries first the duties that other sizes failed."""
        if self.failures.get(size) is None:
            untried = [duty for duty in duties if (duty, size) not in self._met]
            untried.sort(key=lambda duty: duty not in self.failures.values())
            self.failures[size] = next((duty for duty in untried if not self._try(duty, size)), None)
        return self.failures[size] is None

    def search(self, resolution_pct: float) -> tuple[float | None, float | None]:
        """The size that fails and the one that passes, either side of the limit; None past the range.

        A CT may overreach only in a narrow band of sizes and pass again below it. So the search comes down
        from a size that cannot saturate, and the first failure ends it.
        """
        safe = {duty: self.safe_size(duty) for duty in self.ideal}
        top = math.ceil(math.log(max(1.0, *safe.values()), RUNG))
        ladder = [RUNG**step for step in range(top, math.floor(math.log(SMALLEST, RUNG)), -1)]
        good, bad = None, None
        for size in dict.fromkeys(min(size, self.largest) for size in ladder):
            if not self.passes(size, [duty for duty in safe if size < safe[duty]]):
                bad = size
                break
            good = size
        everything = list(safe)
        while good is None or not self.passes(good, everything):
            bad = good or bad or 1.0
            if bad >= self.largest:
                return bad, None
            good = min(bad * RUNG, self.largest)
        while bad is not None and good / bad > 1 + resolution_pct / 100:
            middle = math.sqrt(good * bad)
            bad, good = (bad, middle) if self.passes(middle, everything) else (middle, good)
        return bad, good

    def record(self, duty: Duty, size: float, result: Result) -> bool:
        if self.meets(duty, result):
            self._met.add((duty, size))
        elif self.failures.get(size) is None:
            self.failures[size] = duty
        return (duty, size) in self._met

    def _try(self, duty: Duty, size: float) -> bool:
        result = self.run.fire(self.shot(duty, size))
        result.check("operate_time_ms", result.operate_time_ms)
        return self.record(duty, size, result)


def loop_ohm(ct: CT) -> float:
    return ct.design.winding_ohm + ct.burden_ohm
