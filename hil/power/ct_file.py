"""What a CT file holds."""

from __future__ import annotations

import hashlib
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hil.errors import BadInput
from hil.inputs.toml import read_toml
from hil.inputs.validation import Value, validated
from hil.power.cores import Core, Points, PointsCore, PowerCore
from hil.power.designs import Design
from hil.power.excitation import MAX_POINTS, excited_core, read_excitation

# Stored digests count these keys even where they are unset.
_ALWAYS_DIGESTED = {"saturation_flux_wb", "range_a", "range_u3_v", "range_integrator_wb"}


class CTFile(Value):
    """The keys of a CT file."""

    name: str = Field(default="custom", min_length=1, max_length=200, description="Shown in reports")
    rated_primary_a: float = Field(ge=0.01, le=1e6, description="Rated primary current")
    rated_secondary_a: float = Field(ge=0.01, le=100, description="Rated secondary current")
    winding_ohm: float = Field(ge=0, le=1000, description="Resistance of the secondary winding")
    core_loss_siemens: float = Field(default=0.0, ge=0, le=10, description="Conductance across the core")
    integrator_tau_s: float = Field(default=0.05, ge=1e-3, le=1e6, description="Leak of the u3 integrator")
    curve: Points | None = Field(default=None, description="Points as [peak A, peak Wb-turns]")
    saturation_flux_wb: float | None = Field(default=None, gt=0, description="100 % of remanence")
    range_a: float | None = Field(default=None, gt=0, le=1e5, description="Full scale of i2")
    range_u3_v: float | None = Field(default=None, gt=0, le=1e6, description="Full scale of u3")
    range_integrator_wb: float | None = Field(
        default=None, gt=0, le=1e4, description="Full scale of the integrator"
    )
    excitation: Points | None = Field(
        default=None, max_length=MAX_POINTS, description="A CSV file, or points as [rms V, rms A]"
    )
    saturation_v: float | None = Field(default=None, ge=0.1, le=1e5, description="PSRC Vs: rms volts at 10 A")
    slope: float | None = Field(default=None, ge=2, le=100, description="PSRC S: inverse log-log slope")
    frequency_hz: float | None = Field(default=None, ge=10, le=1000, description="At which the volts hold")
    winding_h: float | None = Field(default=None, ge=0, le=10, description="Leakage of the secondary")
    burden_ohm: float | None = Field(default=None, ge=0, le=1e4, description="Where a case gives no burden")
    burden_h: float | None = Field(default=None, ge=0, le=10, description="In series with it")
    max_remanence: float | None = Field(default=None, ge=0.01, le=0.95, description="Of a hysteretic core")

    @model_validator(mode="after")
    def _has_one_core(self) -> Self:
        if sum(core is not None for core in (self.curve, self.excitation, self.saturation_v)) != 1:
            raise ValueError("give one of curve, excitation and saturation_v")
        if (self.saturation_v is None) != (self.slope is None):
            raise ValueError("saturation_v and slope go together")
        if self.curve is None and self.frequency_hz is None:
            raise ValueError("frequency_hz is required: the frequency at which the volts were measured")
        if self.saturation_v is not None and self.saturation_flux_wb is not None:
            raise ValueError("give saturation_v or saturation_flux_wb, not both")
        return self

    @field_validator("curve", mode="before")
    @classmethod
    def _is_pairs(cls, points: Any) -> Any:
        if points is None:
            return None
        if not isinstance(points, list | tuple):
            raise ValueError("should be a list of [current in A, flux in Wb] points")
        if len(points) > MAX_POINTS:
            raise ValueError(f"has {len(points):,} points, and the limit is {MAX_POINTS:,}")
        for number, point in enumerate(points, 1):
            if not isinstance(point, list | tuple) or len(point) != 2:
                raise ValueError(f"point {number} should be [current in A, flux in Wb], got {point!r:.80}")
        return points

    @field_validator("curve")
    @classmethod
    def _rises(cls, points: Points | None) -> Points | None:
        if points is None:
            return None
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

    @model_validator(mode="wrap")
    @classmethod
    def _reads_its_excitation(cls, values: Any, handler: Any, info: ValidationInfo) -> Any:
        """The points take the place of the file's name, so that a saved case needs no CSV beside it."""
        path, rows = None, list[str]()
        if isinstance(values, dict) and isinstance(values.get("excitation"), str | Path):
            path = Path((info.context or {}).get("folder", "."), str(values["excitation"]).replace("\\", "/"))
            points, rows = read_excitation(path)
            values = {**values, "excitation": points}
        file = handler(values)
        try:
            core = file._core(rows)
        except ValueError as error:
            raise ValueError(f"excitation: {f'{path}: ' if path else ''}{error}") from None
        if file.saturation_flux_wb is not None:
            top_wb = core.curve().flux_wb[-1]
            if file.saturation_flux_wb > top_wb:
                raise ValueError(f"saturation_flux_wb lies past the curve's last point, at {top_wb:g} Wb")
        return file

    def _core(self, rows: list[str] | None = None) -> Core:
        if self.curve is not None:
            return PointsCore(self.curve, self.saturation_flux_wb)
        assert self.frequency_hz is not None
        if self.excitation is not None:
            loss, rated_a = self.core_loss_siemens, self.rated_secondary_a
            core = excited_core(self.excitation, self.frequency_hz, loss, rated_a, rows or ())
            return PointsCore(core.points, self.saturation_flux_wb or core.saturation_flux_wb)
        assert self.saturation_v is not None and self.slope is not None
        flux_wb = math.sqrt(2) * self.saturation_v / (math.tau * self.frequency_hz)
        return PowerCore.drawing(10.0, flux_wb, self.slope, 0.0, self.rated_secondary_a)

    def digest(self) -> str:
        unset = {key for key, value in self if value is None} - _ALWAYS_DIGESTED
        return hashlib.sha256(self.model_dump_json(exclude=unset).encode()).hexdigest()[:12]

    def design(self) -> Design:
        core = self._core()
        keys = set(Design.__dataclass_fields__) - _ALWAYS_DIGESTED
        design = Design.with_ranges(core=core, **self.model_dump(include=keys, exclude_none=True))
        u3_v, integrator_wb = 640 * core.saturation_flux_wb, 2.5 * core.saturation_flux_wb
        if self.burden_ohm is not None:
            u3_v = design.range_u3_v
        elif self.curve is None:
            u3_v = max(u3_v, design.range_u3_v)
        return replace(
            design,
            range_a=self.range_a or design.range_a,
            range_u3_v=self.range_u3_v or u3_v,
            range_integrator_wb=self.range_integrator_wb
            or (integrator_wb if self.curve else design.range_integrator_wb),
        )


def read_ct_file(path: Path) -> CTFile:
    if path.suffix.lower() == ".csv":
        raise BadInput(
            f'{path}: a curve alone is not a CT; name it in a CT file as excitation = "{path.name}", with '
            "frequency_hz, rated_primary_a, rated_secondary_a and winding_ohm"
        )
    values = read_toml(path)
    if "fault" in values:
        raise BadInput(f"{path}: this is a case file, and a CT file is needed here")
    return validated(CTFile, {"name": path.stem, **values}, str(path), context={"folder": path.parent})
