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


class RelaySettings(_Settings):
    frequency_hz: float = Field(60.0, ge=45, le=65, description="Rated frequency")
    method: str = Field("tertiary", description="Saturation compensator")
    max_load_a: float = Field(0.5, gt=0, le=1000, description="Largest load current")
    max_fault_a: float | None = Field(
        None, gt=0, le=10_000, description="Largest fault current; by default 20 times the CT's rating"
    )
    reset_ratio: float = Field(0.96, ge=0.5, lt=1, description="Dropout over pickup")
    instantaneous: Instantaneous = Instantaneous()
    time_overcurrent: TimeOvercurrent = TimeOvercurrent()

    @field_validator("method")
    @classmethod
    def _method_exists(cls, name: str) -> str:
        method_named(name)
        return name
