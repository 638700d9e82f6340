"""The primary current of a fault on an R-L circuit."""

from __future__ import annotations

import cmath
import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from hil.inputs.validation import Value
from hil.signals import Samples

DEFAULT_TAU_S = 0.0252


class Fault(Value):
    """Steady load, then a fault whose DC offset keeps the current continuous. Amperes are primary."""

    current_a: float = Field(gt=0, le=1e6, description="Steady fault current, primary, rms, symmetrical")
    tau_s: float | None = Field(
        default=None, ge=1e-4, le=10, description="Time constant of the DC offset; 25.2 ms if not given"
    )
    x_over_r: float | None = Field(default=None, ge=0.05, le=1000, description="X/R, in place of tau_s")
    inception_deg: float = Field(
        default=0.0, ge=-360, le=360, description="Source voltage angle; 0 is the rising zero crossing"
    )
    offset: float | None = Field(
        default=None,
        ge=-1,
        le=1,
        description="In place of inception_deg: start at the angle that gives this share of full DC offset",
    )
    prefault_s: float = Field(default=0.05, ge=0, le=600, description="Time before inception")
    duration_s: float = Field(default=0.25, ge=1e-4, le=600, description="Time from inception to the end")
    load_a: float = Field(default=0.0, ge=0, le=1e6, description="Current before the fault, primary, rms")
    load_angle_deg: float = Field(
        default=0.0, ge=-180, le=180, description="Angle by which the load lags the source voltage"
    )

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        if self.tau_s is not None and self.x_over_r is not None:
            raise ValueError("give tau_s or x_over_r, not both")
        if self.offset is not None and self.inception_deg != 0:
            raise ValueError("give inception_deg or offset, not both")
        return self

    def time_constant_s(self, frequency_hz: float) -> float:
        if self.x_over_r is not None:
            return self.x_over_r / (math.tau * frequency_hz)
        return self.tau_s or DEFAULT_TAU_S

    def angle_deg(self, frequency_hz: float) -> float:
        """The source voltage angle at inception, whichever way it was given."""
        if self.offset is None:
            return self.inception_deg
        load, fault = self._phasors(frequency_hz)
        return math.degrees(-cmath.phase(fault - load) - math.asin(self.offset))

    def load_current(self, time_s: Samples, frequency_hz: float) -> tuple[Samples, Samples]:
        """The current before the fault and its slope, with time counted from inception."""
        return self._sinusoid(self._phasors(frequency_hz)[0], time_s, frequency_hz)

    def fault_current(self, time_s: Samples, frequency_hz: float) -> tuple[Samples, Samples]:
        """The current in the fault and its slope, with time counted from inception."""
        load, fault = self._phasors(frequency_hz)
        tau_s = self.time_constant_s(frequency_hz)
        step_a = ((load - fault) * cmath.rect(1, math.radians(self.angle_deg(frequency_hz)))).imag
        offset_a = step_a * np.exp(-time_s / tau_s)
        steady_a, slope = self._sinusoid(fault, time_s, frequency_hz)
        return steady_a + offset_a, slope - offset_a / tau_s

    def _phasors(self, frequency_hz: float) -> tuple[complex, complex]:
        """Peak load and fault current against the source voltage."""
        lag = math.atan(math.tau * frequency_hz * self.time_constant_s(frequency_hz))
        load = cmath.rect(math.sqrt(2) * self.load_a, -math.radians(self.load_angle_deg))
        return load, cmath.rect(math.sqrt(2) * self.current_a, -lag)

    def _sinusoid(self, phasor: complex, time_s: Samples, frequency_hz: float) -> tuple[Samples, Samples]:
        omega = math.tau * frequency_hz
        angle = omega * time_s + (math.radians(self.angle_deg(frequency_hz)) + cmath.phase(phasor))
        return abs(phasor) * np.sin(angle), abs(phasor) * omega * np.cos(angle)
