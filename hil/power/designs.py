"""CTs as they are built, before any burden is connected: the presets, and what a CT file holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hil.inputs.validation import Value
from hil.power.cores import ArctanCore, Core, Curve, PointsCore
from relay_under_test.nameplate import MAX_CURVE_POINTS, Nameplate

MAX_FILE_POINTS = 2000


@dataclass(frozen=True)
class Design:
    """Everything but the ratio is referred to the secondary."""

    name: str
    rated_primary_a: float
    rated_secondary_a: float
    winding_ohm: float
    core_loss_siemens: float
    integrator_tau_s: float
    core: Core
    range_a: float
    range_u3_v: float
    range_integrator_wb: float
    summary: str = ""

    @cached_property
    def curve(self) -> Curve:
        return self.core.curve()

    @cached_property
    def nameplate(self) -> Nameplate:
        flux_wb, current_a = self.curve.points(MAX_CURVE_POINTS)
        return Nameplate(
            rated_secondary_a=self.rated_secondary_a,
            curve_flux_wb=tuple(flux_wb.tolist()),
            curve_current_a=tuple(current_a.tolist()),
            saturation_flux_wb=self.core.saturation_flux_wb,
            core_loss_siemens=self.core_loss_siemens,
            integrator_tau_s=self.integrator_tau_s,
            range_a=self.range_a,
            range_u3_v=self.range_u3_v,
            range_integrator_wb=self.range_integrator_wb,
        )


PRESETS = {
    "pereira": Design(
        name="pereira",
        summary="1 A : 1 A toroid with a tertiary winding, from Pereira, Guerra and da Costa (2012)",
        rated_primary_a=1.0,
        rated_secondary_a=1.0,
        winding_ohm=0.2,
        core_loss_siemens=0.0083,
        integrator_tau_s=0.05,
        core=ArctanCore(0.0664, 6.2, 3.2, tail=((6.0, 0.00086), (11.0, 0.00052), (16.0, 0.00034))),
        range_a=32.0,
        range_u3_v=64.0,
        range_integrator_wb=0.25,
    ),
}


class CTFile(Value):
    """The keys of a CT file."""

    name: str = Field(default="custom", min_length=1, max_length=200, description="Shown in reports")
    rated_primary_a: float = Field(ge=0.01, le=1e6, description="Rated primary current")
    rated_secondary_a: float = Field(ge=0.01, le=100, description="Rated secondary current")
    winding_ohm: float = Field(ge=0, le=1000, description="Resistance of the secondary winding")
    core_loss_siemens: float = Field(default=0.0, ge=0, le=10, description="Conductance across the core")
    integrator_tau_s: float = Field(default=0.05, ge=1e-3, le=1e6, description="Leak of the u3 integrator")
    curve: tuple[tuple[float, float], ...] = Field(description="Points as [peak A, peak Wb-turns]")
    saturation_flux_wb: float | None = Field(default=None, gt=0, description="100 % of remanence")
    range_a: float | None = Field(default=None, gt=0, le=1e5, description="Full scale of i2")
    range_u3_v: float | None = Field(default=None, gt=0, le=1e6, description="Full scale of u3")
    range_integrator_wb: float | None = Field(
        default=None, gt=0, le=1e4, description="Full scale of the integrator"
    )

    @field_validator("curve", mode="before")
    @classmethod
    def _is_pairs(cls, points: Any) -> Any:
        if not isinstance(points, list | tuple):
            raise ValueError("should be a list of [current in A, flux in Wb] points")
        if len(points) > MAX_FILE_POINTS:
            raise ValueError(f"has {len(points):,} points, and the limit is {MAX_FILE_POINTS:,}")
        for number, point in enumerate(points, 1):
            if not isinstance(point, list | tuple) or len(point) != 2:
                raise ValueError(f"point {number} should be [current in A, flux in Wb], got {point!r:.80}")
        return points

    @field_validator("curve")
    @classmethod
    def _rises(cls, points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        last_a, last_wb = 0.0, 0.0
        for number, (current_a, flux_wb) in enumerate(points, 1):
            if number == 1 and current_a == flux_wb == 0:
                continue
            point = f"point {number} ({current_a:g} A, {flux_wb:g} Wb)"
            if current_a <= last_a or flux_wb <= last_wb:
                raise ValueError(
                    f"{point} does not rise from ({last_a:g} A, {last_wb:g} Wb); current and flux must "
                    "both grow from each point to the next"
                )
            inductance_h = (flux_wb - last_wb) / (current_a - last_a)
            if current_a > 1e6 or not 1e-6 <= flux_wb <= 1e3 or not 1e-8 <= inductance_h <= 1e6:
                raise ValueError(
                    f"{point} is out of range: up to 1e6 A, 1e-6 to 1000 Wb, and a slope of 1e-8 to 1e6 H"
                )
            last_a, last_wb = current_a, flux_wb
        if last_wb == 0:
            raise ValueError("needs at least one point besides the origin")
        return points

    @model_validator(mode="after")
    def _saturates_on_the_curve(self) -> Self:
        top_wb = self.curve[-1][1]
        if self.saturation_flux_wb is not None and self.saturation_flux_wb > top_wb:
            raise ValueError(f"saturation_flux_wb lies past the curve's last point, at {top_wb:g} Wb")
        return self

    def design(self) -> Design:
        core = PointsCore(self.curve, self.saturation_flux_wb)
        return Design(
            name=self.name,
            rated_primary_a=self.rated_primary_a,
            rated_secondary_a=self.rated_secondary_a,
            winding_ohm=self.winding_ohm,
            core_loss_siemens=self.core_loss_siemens,
            integrator_tau_s=self.integrator_tau_s,
            core=core,
            # Room for 20 times rated current at full offset.
            range_a=self.range_a or 64 * self.rated_secondary_a,
            range_u3_v=self.range_u3_v or 640 * core.saturation_flux_wb,
            range_integrator_wb=self.range_integrator_wb or 2.5 * core.saturation_flux_wb,
        )
