"""A fault on a three-phase network, seen through the relay's CTs and VTs."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from hil.errors import BadInput
from hil.inputs.validation import Value
from hil.power.clock import sample_count
from hil.power.ct import CT, load_ct
from hil.power.network import LineFault, Network
from hil.power.network_circuit import Waves, sampled, solve
from hil.signals import VOLTAGE, Samples, Signals
from relay_under_test.nameplate import Nameplate

SAMPLES_PER_CYCLE = 128
_LARGEST_CURRENT_A = 1e6
_Remanence = Annotated[float, Field(ge=-1, le=1)]
_Ohm = TypeVar("_Ohm", float, complex)


class NetworkCase(Value):
    """A stimulus. Its own sample rate serves `hil simulate`; a bench asks for the rate of its DAQ."""

    frequency_hz: float = Field(default=60.0, ge=10, le=1000, description="Frequency of the power system")
    sample_rate_hz: float = Field(default=0.0, ge=1, le=1e8, description="128 samples a cycle if not given")
    network: Network = Network()
    fault: LineFault
    ct: CT = Field(default_factory=lambda: load_ct("5P20 15VA 600/1"))
    remanence: tuple[_Remanence, _Remanence, _Remanence] | None = Field(
        default=None, description="For phases A, B and C; if not given, the CT's own on phase A alone"
    )
    neutral_ohm: float = Field(default=0.0, ge=0, le=1e4, description="Burden of the CTs' common return")
    single_loop: bool = Field(default=False, description="Only phase A's CT and voltage, on plain channels")

    @model_validator(mode="after")
    def _can_be_played(self) -> Self:
        if not self.sample_rate_hz:
            object.__setattr__(self, "sample_rate_hz", SAMPLES_PER_CYCLE * self.frequency_hz)
        sample_count(self.duration_s, self.sample_rate_hz)
        if self.single_loop and (self.fault.kind != "AG" or self.network.far_end_ohm is not None):
            raise ValueError(
                "single_loop needs an AG fault on a radial network with no load: "
                "in any other, phases B and C carry current that the relay would not see"
            )
        return self

    @property
    def duration_s(self) -> float:
        return self.fault.prefault_s + self.fault.duration_s

    @property
    def reclose_s(self) -> float | None:
        """The time of reclosing, from inception."""
        return self.fault.reclose_s

    def secondary_ohm(self, primary_ohm: _Ohm) -> _Ohm:
        """An impedance as the relay measures it."""
        return primary_ohm * self.ct.ratio / self.network.vt_ratio

    def zone1_settings(self, reach: float, six_loops: bool) -> dict[str, Any]:
        """The distance settings that cover a share of the line. With fewer loops, k0 is part of the reach."""
        k0 = self.network.k0
        line_ohm = self.secondary_ohm(self.network.line_z1_ohm) * (1 if six_loops else 1 + k0)
        set_k0 = k0 if six_loops else 0j
        return {
            "angle_deg": min(90.0, round(math.degrees(cmath.phase(line_ohm)), 2)),
            "k0": round(abs(set_k0), 4),
            "k0_angle_deg": round(math.degrees(cmath.phase(set_k0)), 2),
            "zone1": {"reach_ohm": float(f"{reach * abs(line_ohm):.5g}")},
        }

    def nameplate(self) -> Nameplate:
        return self.ct.nameplate()

    def signals(self, rate_hz: float) -> Signals:
        pieces = solve(self.network, self.fault, self.frequency_hz)
        peak_a = float(abs(pieces[1].phasors[:3]).max())
        if peak_a > math.sqrt(2) * _LARGEST_CURRENT_A:
            raise BadInput(
                f"the fault at location {self.fault.location:g} draws {peak_a / math.sqrt(2):.3g} A, and the "
                f"limit is {_LARGEST_CURRENT_A:g} A; check the source impedance"
            )
        groups = ("",) if self.single_loop else ("A.", "B.", "C.")
        remanence = self.remanence or (self.ct.remanence, 0.0, 0.0)
        cts = [self.ct.with_burden(remanence=share) for share in remanence[: len(groups)]]
        measured, primary = pass_through(
            cts, pieces, self.fault.prefault_s, self.duration_s, rate_hz, self.neutral_ohm
        )
        channels: dict[str, Samples] = {}
        for group, own, voltage_v in zip(groups, measured, primary[3:], strict=False):
            own = own | {VOLTAGE: voltage_v / self.network.vt_ratio}
            channels |= {group + name: values for name, values in own.items()}
        return Signals(
            rate_hz, channels, self.fault.prefault_s, peak_a / self.ct.ratio if peak_a > 1e-6 else None
        )

    def describe(self) -> dict[str, Any]:
        fault = self.fault.model_dump(exclude_none=True)
        if self.reclose_s is None:
            del fault["permanent"]
        wiring = self.model_dump(
            mode="json", include={"remanence", "neutral_ohm", "single_loop"}, exclude_defaults=True
        )
        system = {"frequency_hz": self.frequency_hz, **self.network.describe()}
        return system | fault | self.ct.describe() | wiring


def pass_through(
    cts: Sequence[CT],
    pieces: list[Waves],
    prefault_s: float,
    duration_s: float,
    rate_hz: float,
    neutral_ohm: float = 0.0,
) -> tuple[list[dict[str, Samples]], Samples]:
    """The channels of CTs that carry the first waveforms of `pieces`, and all those waveforms, sampled."""
    samples = sample_count(duration_s, rate_hz)
    from hil.power.solver import through_cts  # Brings in numba.

    # The CTs know the current only by its samples: they need them dense, and a cycle of load to settle on.
    frequency_hz = pieces[0].omega / math.tau
    finer = math.ceil(SAMPLES_PER_CYCLE * frequency_hz / rate_hz - 1e-9)
    fine_hz = finer * rate_hz
    sample_count(duration_s, fine_hz)
    lead = max(0, math.ceil((1 / frequency_hz - prefault_s) * fine_hz))
    primary = sampled(pieces, np.arange(-lead, samples * finer) / fine_hz - prefault_s)
    measured = through_cts(
        cts, primary[: len(cts)], fine_hz, prefault_s + lead / fine_hz, frequency_hz, neutral_ohm
    )
    kept = slice(lead, None, finer)
    channels = [
        {name: np.ascontiguousarray(values[kept]) for name, values in own.items()} for own in measured
    ]
    return channels, primary[:, kept]
