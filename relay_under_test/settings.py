"""A relay's settings. Currents are secondary rms amperes."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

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
