"""A fault seen through one CT, and the file that describes it."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from hil.errors import BadInput
from hil.inputs.toml import read_toml
from hil.inputs.validation import Value, validated
from hil.power.clock import sample_count
from hil.power.ct import CT
from hil.power.fault import Fault
from hil.power.network_case import SAMPLES_PER_CYCLE, NetworkCase
from hil.signals import Signals
from relay_under_test.nameplate import Nameplate


class Case(Value):
    """A stimulus. Its own sample rate serves `hil simulate`; a bench asks for the rate of its DAQ."""

    frequency_hz: float = Field(default=60.0, ge=10, le=1000, description="Frequency of the power system")
    sample_rate_hz: float = Field(default=0.0, ge=1, le=1e8, description="128 samples a cycle if not given")
    fault: Fault
    ct: CT = CT()

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if not self.sample_rate_hz:
            object.__setattr__(self, "sample_rate_hz", SAMPLES_PER_CYCLE * self.frequency_hz)
        sample_count(self.duration_s, self.sample_rate_hz)
        return self

    @property
    def duration_s(self) -> float:
        return self.fault.prefault_s + self.fault.duration_s

    def nameplate(self) -> Nameplate:
        return self.ct.nameplate()

    def signals(self, rate_hz: float) -> Signals:
        samples = sample_count(self.duration_s, rate_hz)
        from hil.power.solver import fault_through_ct  # Brings in numba.

        channels = fault_through_ct(self.ct, self.fault, self.frequency_hz, rate_hz, samples)
        peak_a = math.sqrt(2) * self.fault.current_a / self.ct.ratio
        return Signals(rate_hz, channels, self.fault.prefault_s, peak_a)

    def describe(self) -> dict[str, Any]:
        fault = self.fault.model_dump(exclude_none=True)
        fault["tau_s"] = self.fault.time_constant_s(self.frequency_hz)
        fault["inception_deg"] = self.fault.angle_deg(self.frequency_hz)
        if not self.fault.load_a:
            del fault["load_angle_deg"]
        return {"frequency_hz": self.frequency_hz, **fault, **self.ct.describe()}


def load_case(path: str | Path) -> Case | NetworkCase:
    """Read a case file, and the CT file it names, if any. One with a [network] is a NetworkCase."""
    path = Path(path)
    values, context = read_toml(path), {"folder": path.parent}
    if "network" in values:
        return validated(NetworkCase, values, str(path), context)
    if isinstance(fault := values.get("fault"), dict) and (keys := sorted({"kind", "location"} & set(fault))):
        raise BadInput(f"{path}: fault.{keys[0]}: is for a fault on a line, which needs a [network] table")
    return validated(Case, values, str(path), context)
