"""One phase of a fault through, or inside, a differential zone with a CT at each end."""

from __future__ import annotations

import cmath
import math
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from hil.power.ct import CT
from hil.power.fault import Fault
from hil.power.network import Switching
from hil.power.network_case import pass_through
from hil.power.network_circuit import Waves
from hil.signals import Signals
from relay_under_test.nameplate import Nameplate


class ThroughCase(Switching):
    """A stimulus. Both currents count into the zone, and each is referred to its own CT's secondary.

    `fault` gives the current at X. Load enters at X and leaves at Y, whatever the infeed.
    """

    frequency_hz: float = Field(default=60.0, ge=10, le=1000, description="Frequency of the power system")
    fault: Fault
    x: CT = CT()
    y: CT = CT()
    infeed: float = Field(
        default=-1.0, ge=-1, le=100, description="Y's fault current over X's: −1 passes through the zone"
    )

    @model_validator(mode="after")
    def _switches_within_the_shot(self) -> Self:
        self._require_switching_within(self.fault.duration_s)
        return self

    @property
    def duration_s(self) -> float:
        return self.fault.prefault_s + self.fault.duration_s

    def nameplate(self) -> Nameplate:
        return self.x.nameplate()

    def signals(self, rate_hz: float) -> Signals:
        prefault_s = self.fault.prefault_s
        ends, _ = pass_through((self.x, self.y), self._pieces(), prefault_s, self.duration_s, rate_hz)
        channels = {f"{end}.{name}": own[name] for end, own in zip("XY", ends, strict=True) for name in own}
        largest_a = self.fault.current_a * max(1 / self.x.ratio, abs(self.infeed) / self.y.ratio)
        return Signals(rate_hz, channels, prefault_s, math.sqrt(2) * largest_a)

    def _pieces(self) -> list[Waves]:
        """The primary currents at X and Y."""
        omega, tau_s = math.tau * self.frequency_hz, self.fault.time_constant_s(self.frequency_hz)
        source = cmath.rect(math.sqrt(2), math.radians(self.fault.angle_deg(self.frequency_hz)))
        load_a = source * cmath.rect(self.fault.load_a, -math.radians(self.fault.load_angle_deg))
        fault_a = source * cmath.rect(self.fault.current_a, -math.atan(omega * tau_s))
        loaded, faulted = np.array([load_a, -load_a]), np.array([fault_a, self.infeed * fault_a])
        pieces = [Waves(0.0, omega, loaded, np.empty((2, 0)), np.empty(0))]

        def switch(time_s: float, phasors: Any, closed: Any = 1.0) -> None:
            step_a = pieces[-1].at(np.array([time_s]))[:, 0] - (phasors * cmath.rect(1, omega * time_s)).imag
            offsets_a = (closed * step_a)[:, None]
            pieces.append(Waves(time_s, omega, closed * phasors, offsets_a, np.array([1 / tau_s])))

        switch(0.0, faulted)
        if self.clear_after_s is None:
            return pieces
        closed, time_s = np.ones(2, dtype=bool), self.clear_after_s
        end_s = self.reclose_s or self.fault.duration_s
        # An end with no infeed has no current zero to wait for: its load has simply died away.
        while (waiting := np.flatnonzero(closed & (faulted != 0))).size:
            zero = pieces[-1].mixed(np.eye(2)[waiting]).next_zero(time_s, end_s, 1e-8 * abs(fault_a))
            if zero is None:
                break
            time_s = zero[0]
            closed[waiting[zero[1]]] = False
            switch(time_s, faulted, closed)
        if self.reclose_s is not None:
            if waiting.size:
                raise self.still_flowing()
            switch(self.reclose_s, faulted if self.permanent else loaded)
        return pieces

    def describe(self) -> dict[str, Any]:
        values = {"frequency_hz": self.frequency_hz, **self.fault.model_dump(exclude_none=True)}
        values["tau_s"] = self.fault.time_constant_s(self.frequency_hz)
        values["inception_deg"] = self.fault.angle_deg(self.frequency_hz)
        if not self.fault.load_a:
            del values["load_angle_deg"]
        values |= self.model_dump(include={"infeed", "clear_after_s", "reclose_after_s"}, exclude_none=True)
        if self.reclose_s is not None:
            values["permanent"] = self.permanent
        for end, ct in (("x", self.x), ("y", self.y)):
            values |= {f"{end}_{key}": value for key, value in ct.describe().items()}
        return values
