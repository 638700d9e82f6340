"""A relay's settings. Currents are secondary rms amperes."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from relay_under_test.compensation.methods import method_named
from relay_under_test.protection.curves import INVERSE_CURVES

Curve = Literal[
    "definite",
    "iec-standard",
    "iec-very",
    "iec-extremely",
    "uk-long",
    "ieee-moderately",
    "ieee-very",
    "ieee-extremely",
]


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Instantaneous(_Settings):
    """Element 50."""

    enabled: bool = True
    pickup_a: float = Field(3.0, ge=0.01, le=1000)
    delay_s: float = Field(0.0, ge=0, le=600)


class TimeOvercurrent(_Settings):
    """Element 51. Its inverse curves are flat above 20 times pickup."""

    enabled: bool = True
    pickup_a: float = Field(1.0, ge=0.01, le=1000)
    curve: Curve = "iec-standard"
    time_multiplier: float = Field(0.1, ge=0.01, le=100)
    delay_s: float = Field(0.3, ge=0, le=600, description="Operate time of the definite curve")
    reset: Literal["instant", "definite", "inverse"] = "instant"
    reset_s: float | None = Field(
        None,
        gt=0,
        le=600,
        description="Definite reset: the time. Inverse reset: tr, by default that of the IEEE curve",
    )

    @property
    def reset_time_s(self) -> float:
        """reset_s, or for an inverse reset without it the curve's own tr. Zero where there is neither."""
        curve = INVERSE_CURVES.get(self.curve)
        own_tr_s = curve.tr_s if curve and self.reset == "inverse" else None
        return self.reset_s or own_tr_s or 0.0

    @model_validator(mode="after")
    def _reset_has_a_time(self) -> Self:
        if self.reset == "definite" and not self.reset_time_s:
            raise ValueError("a definite reset needs reset_s, its time")
        if self.reset == "inverse" and not self.reset_time_s:
            raise ValueError(f"an inverse reset needs reset_s, since curve '{self.curve}' has no standard tr")
        return self


class Zone(_Settings):
    """A mho circle through the origin."""

    reach_ohm: float = Field(0.0, ge=0, le=10_000, description="Diameter, secondary; 0 turns the zone off")
    delay_s: float = Field(0.0, ge=0, le=600, description="Time inside the zone before it trips")
    reverse: bool = Field(False, description="Look behind the relay")


class Distance(_Settings):
    """Element 21."""

    enabled: bool = False
    loops: Literal["six", "single", "phase-a"] = Field(
        "six",
        description="Three ground and three phase loops; one CT and one voltage, with k0 folded into the "
        "reach; or phase A of three alone, as in the adaptive mho's paper",
    )
    angle_deg: float = Field(80.0, ge=10, le=90, description="Angle of the circles' diameter")
    k0: float = Field(0.0, ge=0, le=10, description="Residual compensation (Z0 − Z1)/3Z1, magnitude")
    k0_angle_deg: float = Field(0.0, ge=-180, le=180, description="Residual compensation, angle")
    polarisation: Literal["memory", "self"] = Field("memory", description="The voltage that gives direction")
    filter: Literal["fourier", "cosine"] = Field("fourier", description="Full-cycle phasor filter")
    min_current_a: float = Field(0.2, ge=0.01, le=1000, description="Least current in a loop that may trip")
    adaptive: bool = Field(False, description="Turn the circle when the R-X path shows saturation")
    zone1: Zone = Zone(reach_ohm=8.0)
    zone2: Zone = Zone(delay_s=0.3)
    zone3: Zone = Zone(delay_s=0.6)

    @property
    def zones(self) -> tuple[Zone, ...]:
        """Those that are on."""
        return tuple(zone for zone in (self.zone1, self.zone2, self.zone3) if zone.reach_ohm)


class Differential(_Settings):
    """Element 87. It operates above max(pickup, slope 1·Ir), and along slope 2 from the breakpoint on."""

    enabled: bool = False
    pickup_a: float = Field(0.3, ge=0.01, le=1000, description="Least differential current")
    slope1_pct: float = Field(25.0, ge=0, le=200, description="Slope up to the breakpoint")
    slope2_pct: float = Field(70.0, ge=0, le=200, description="Slope past the breakpoint")
    breakpoint_a: float = Field(3.0, gt=0, le=1000, description="Restraint current where the slope changes")
    restraint: Literal["half-sum", "sum", "max"] = Field("half-sum", description="Of the two magnitudes")


class RelaySettings(_Settings):
    frequency_hz: float = Field(60.0, ge=45, le=65, description="Rated frequency")
    method: str = Field("tertiary", description="Saturation compensator")
    max_load_a: float = Field(0.5, gt=0, le=1000, description="Largest load current")
    max_fault_a: float | None = Field(
        None, gt=0, le=10_000, description="Largest fault current; by default 20 times the CT's rating"
    )
    weights: str | None = Field(
        None, description="File from `hil train` for method neural; by default the shipped one for the CT"
    )
    reset_ratio: float = Field(0.96, ge=0.5, lt=1, description="Dropout over pickup")
    instantaneous: Instantaneous = Instantaneous()
    time_overcurrent: TimeOvercurrent = TimeOvercurrent()
    distance: Distance = Distance()
    differential: Differential = Differential()

    @field_validator("method")
    @classmethod
    def _method_exists(cls, name: str) -> str:
        method_named(name)
        return name
