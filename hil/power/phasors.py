"""Steady secondary currents and voltages, injected with no CT in the way."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hil.inputs.validation import Value, suggest
from hil.power.clock import sample_count, samples_before
from hil.power.ct import CT
from hil.power.states import BLEND_S
from hil.signals import FLUX, INTEGRATOR, PRIMARY, SECONDARY, TERTIARY, VOLTAGE, Samples, Signals, quantity_of
from relay_under_test.nameplate import Nameplate

_WIRINGS = (
    (SECONDARY, VOLTAGE),
    tuple(f"{phase}.{name}" for phase in "ABC" for name in (SECONDARY, VOLTAGE)),
    (f"X.{SECONDARY}", f"Y.{SECONDARY}"),
)
_LARGEST = 1e6


class Phasors(Value):
    """A stimulus of two states, each a complex rms value by channel name, such as "A.i2_a" or "voltage_v".

    A channel that a state leaves out is zero in it. An amplifier cannot follow a step, so the one at
    inception is spread over a millisecond. The CT gives only its nameplate.
    """

    frequency_hz: float = Field(default=60.0, ge=1, le=1e4)
    fault: Mapping[str, complex]
    prefault: Mapping[str, complex] = Field(default_factory=dict)
    prefault_s: float = Field(default=0.05, ge=0, le=600, description="Time before inception")
    fault_s: float = Field(default=0.25, ge=1e-4, le=600, description="Time from inception to the end")
    inception_deg: float = Field(
        default=0.0, ge=-360, le=360, description="Phase of a real phasor; 0 is the rising zero crossing"
    )
    ct: CT = CT()

    @field_validator("fault", "prefault")
    @classmethod
    def _can_be_injected(cls, state: Mapping[str, complex]) -> Mapping[str, complex]:
        known = [name for wiring in _WIRINGS for name in wiring]
        for name, value in state.items():
            if name not in known:
                raise ValueError(f"there is no channel '{name}'; {suggest(name, known)}")
            if not abs(value) <= _LARGEST:
                raise ValueError(f"{name} must be at most {_LARGEST:g} in size, got {value:g}")
        return state

    @model_validator(mode="after")
    def _has_one_wiring(self) -> Self:
        if len(self._wirings()) != 1:
            raise ValueError("name the channels of one CT, or of phases A, B and C, or of ends X and Y")
        return self

    def _wirings(self) -> list[tuple[str, ...]]:
        return [wiring for wiring in _WIRINGS if {*self.prefault, *self.fault} & {*wiring}]

    @property
    def duration_s(self) -> float:
        return self.prefault_s + self.fault_s

    def nameplate(self) -> Nameplate:
        return self.ct.nameplate()

    def signals(self, rate_hz: float) -> Signals:
        samples = sample_count(self.duration_s, rate_hz)
        time_s = np.arange(samples) / rate_hz - self.prefault_s
        start = cmath.rect(math.sqrt(2), math.radians(self.inception_deg))
        turning = start * np.exp(1j * math.tau * self.frequency_hz * time_s)
        split = samples_before(self.prefault_s, rate_hz)
        blend = slice(split, samples_before(self.prefault_s + BLEND_S, rate_hz))
        falling = 0.5 + 0.5 * np.cos(np.pi * time_s[blend] / BLEND_S)
        zero = np.broadcast_to(0.0, samples)

        channels: dict[str, Samples] = {}
        for name in self._wirings()[0]:
            if name == VOLTAGE and name not in {*self.prefault, *self.fault}:
                continue
            before, after = self.prefault.get(name, 0j), self.fault.get(name, 0j)
            values = np.concatenate(((before * turning[:split]).imag, (after * turning[split:]).imag))
            values[blend] -= ((after - before) * start).imag * falling
            if quantity_of(name) == VOLTAGE:
                channels[name] = values
            else:
                own = {PRIMARY: values, SECONDARY: values, TERTIARY: zero, FLUX: zero, INTEGRATOR: zero}
                channels |= {name.removesuffix(SECONDARY) + key: each for key, each in own.items()}
        currents_a = [abs(value) for name, value in self.fault.items() if quantity_of(name) == SECONDARY]
        return Signals(rate_hz, channels, self.prefault_s, math.sqrt(2) * max(currents_a, default=0) or None)

    def describe(self) -> dict[str, Any]:
        values = self.model_dump(include={"frequency_hz", "prefault_s", "fault_s", "inception_deg"})
        for label, state in (("prefault", self.prefault), ("fault", self.fault)):
            for name, value in sorted(state.items()):
                values[f"{label}_{name}"] = abs(value)
                values[f"{label}_{name.rpartition('_')[0]}_deg"] = math.degrees(cmath.phase(value))
        return values | self.ct.identify()
