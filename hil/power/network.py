"""A line between two sources, and a fault on or near it. Ohms and volts are primary."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from hil.errors import BadInput
from hil.inputs.validation import Value, suggest, validated
from hil.power.network_presets import PRESETS, impedance_keys

FaultKind = Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"]
_Resistance = Annotated[float, Field(ge=0, le=1e5)]
_Reactance = Annotated[float, Field(ge=1e-4, le=1e5)]
_FAR_KEYS = ("far_r1_ohm", "far_x1_ohm", "far_r0_ohm", "far_x0_ohm")


class Network(Value):
    """The [network] table of a case. Keys given beside a preset replace its own.

    Reactances are those at the case's frequency. With no key at all it is the preset `radial`.
    """

    preset: str | None = Field(default=None, description="A built-in network")
    voltage_v: float = Field(ge=1, le=2e6, description="Voltage of both sources, line to line, rms")
    vt_ratio: float = Field(ge=1, le=1e5, description="Primary volts for each secondary volt")
    vt_side: Literal["bus", "line"] = Field(default="bus", description="The VT's side of the breaker")
    line_r1_ohm: _Resistance = Field(description="Whole line, positive-sequence resistance")
    line_x1_ohm: _Reactance = Field(description="Whole line, positive-sequence reactance")
    line_r0_ohm: _Resistance = Field(description="Whole line, zero-sequence resistance")
    line_x0_ohm: _Reactance = Field(description="Whole line, zero-sequence reactance")
    source_r1_ohm: _Resistance = Field(description="Source behind the relay, positive-sequence resistance")
    source_x1_ohm: _Reactance = Field(description="Source behind the relay, positive-sequence reactance")
    source_r0_ohm: _Resistance = Field(description="Source behind the relay, zero-sequence resistance")
    source_x0_ohm: _Reactance = Field(description="Source behind the relay, zero-sequence reactance")
    radial: bool = Field(default=False, description="There is no far source")
    far_r1_ohm: _Resistance | None = Field(default=None, description="Far source; as the near if not given")
    far_x1_ohm: _Reactance | None = Field(default=None, description="Far source, positive-sequence reactance")
    far_r0_ohm: _Resistance | None = Field(default=None, description="Far source, zero-sequence resistance")
    far_x0_ohm: _Reactance | None = Field(default=None, description="Far source, zero-sequence reactance")
    load_angle_deg: float = Field(
        default=0.0, ge=-90, le=90, description="Lead of the near source over the far; above 0 exports power"
    )
    load_r_ohm: _Resistance | None = Field(default=None, description="Earthed star load of a radial line")
    load_x_ohm: _Reactance | None = Field(default=None, description="Reactance in series with it")
    next_line: float = Field(
        default=0.0, ge=0, le=10, description="Line from the far bus to the far source, as a share of this"
    )

    if TYPE_CHECKING:

        def __init__(self, **keys: Any) -> None: ...  # A preset stands in for the required keys.

    @model_validator(mode="before")
    @classmethod
    def _starts_from_its_preset(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        preset = values.get("preset") if values else "radial"
        if not isinstance(preset, str):
            return values
        name = preset.strip().lower()
        if name not in PRESETS:
            raise ValueError(f"there is no preset '{preset}'; {suggest(preset, PRESETS)}")
        keys = dict(PRESETS[name])
        if "radial" in values:
            for key in (*_FAR_KEYS, "load_angle_deg") if values["radial"] else ("load_r_ohm", "load_x_ohm"):
                keys.pop(key, None)
        return keys | values | {"preset": name}

    @model_validator(mode="after")
    def _has_one_far_end(self) -> Self:
        far = [key for key in _FAR_KEYS if getattr(self, key) is not None]
        if self.radial and (far or self.load_angle_deg):
            key = far[0] if far else "load_angle_deg"
            raise ValueError(f"{key} needs a far source, and this network is radial; set radial = false")
        if far and len(far) < len(_FAR_KEYS):
            raise ValueError(f"give all of {', '.join(_FAR_KEYS)}, or none for a source like the near one")
        if (self.load_r_ohm is None) != (self.load_x_ohm is None):
            raise ValueError("give load_r_ohm and load_x_ohm together")
        if self.load_r_ohm is not None and not self.radial:
            raise ValueError("load_r_ohm is for a radial network; between two sources, give load_angle_deg")
        return self

    @property
    def line_z1_ohm(self) -> complex:
        return complex(self.line_r1_ohm, self.line_x1_ohm)

    @property
    def line_z0_ohm(self) -> complex:
        return complex(self.line_r0_ohm, self.line_x0_ohm)

    @property
    def source_z1_ohm(self) -> complex:
        return complex(self.source_r1_ohm, self.source_x1_ohm)

    @property
    def source_z0_ohm(self) -> complex:
        return complex(self.source_r0_ohm, self.source_x0_ohm)

    @property
    def far_end_ohm(self) -> tuple[complex, complex] | None:
        """Z1 and Z0 of the far source or the load. None where the line ends in nothing."""
        if self.radial:
            load = complex(self.load_r_ohm or 0, self.load_x_ohm or 0)
            return (load, load) if load else None
        if self.far_x1_ohm is None or self.far_x0_ohm is None:
            return self.source_z1_ohm, self.source_z0_ohm
        return complex(self.far_r1_ohm or 0, self.far_x1_ohm), complex(self.far_r0_ohm or 0, self.far_x0_ohm)

    @property
    def k0(self) -> complex:
        """The line's residual compensation factor, (Z0 − Z1) / 3 Z1."""
        return (self.line_z0_ohm - self.line_z1_ohm) / (3 * self.line_z1_ohm)

    def with_sir(self, sir: float, reach: float = 0.8) -> Network:
        """The near source at `sir` times the impedance of `reach` of the line, in each sequence.

        The source keeps its angles, and the far end stays as it is.
        """
        if not (0 < sir < math.inf and 0 < reach < math.inf):
            raise BadInput(f"the SIR and the reach must be above 0, got {sir:g} and {reach:g}")
        z1 = self.source_z1_ohm * sir * reach * abs(self.line_z1_ohm / self.source_z1_ohm)
        z0 = self.source_z0_ohm * sir * reach * abs(self.line_z0_ohm / self.source_z0_ohm)
        keys = dict(self) | impedance_keys("source", z1, z0)
        if not self.radial and self.far_end_ohm:
            keys |= impedance_keys("far", *self.far_end_ohm)
        return validated(Network, keys, f"the network at SIR {sir:g}")

    def describe(self) -> dict[str, Any]:
        """A preset's name and what differs from it, or else every key."""
        keys = self.model_dump(exclude={"preset"})
        if self.preset is None:
            return {key: value for key, value in keys.items() if value is not None}
        usual = dict(Network(preset=self.preset))
        return {"network": self.preset} | {key: value for key, value in keys.items() if value != usual[key]}


class Switching(Value):
    """When a fault is cleared and the breaker closed again."""

    clear_after_s: float | None = Field(
        default=None, gt=0, le=600, description="From inception; each pole opens at its next current zero"
    )
    reclose_after_s: float | None = Field(
        default=None, gt=0, le=600, description="Dead time, counted from clear_after_s"
    )
    permanent: bool = Field(default=True, description="The fault is still there on reclosing")

    @model_validator(mode="after")
    def _opens_before_it_recloses(self) -> Self:
        if self.reclose_after_s is not None and self.clear_after_s is None:
            raise ValueError("reclose_after_s needs clear_after_s")
        return self

    @property
    def reclose_s(self) -> float | None:
        """The time of reclosing, from inception."""
        if self.clear_after_s is None or self.reclose_after_s is None:
            return None
        return self.clear_after_s + self.reclose_after_s

    def _require_switching_within(self, duration_s: float) -> None:
        for event, time_s in (("clearing", self.clear_after_s), ("reclosing", self.reclose_s)):
            if time_s is not None and time_s >= duration_s:
                raise ValueError(
                    f"{event} comes {time_s:g} s after inception, and the shot ends at {duration_s:g} s; "
                    "lengthen duration_s"
                )

    def still_flowing(self) -> BadInput:
        """The error for a dead time that ends before the current does."""
        return BadInput(
            f"reclose_after_s: the current has not reached zero {self.reclose_after_s:g} s after "
            "clear_after_s, so the breaker is not yet open; lengthen the dead time"
        )


class LineFault(Switching):
    """The [fault] table of a network case."""

    kind: FaultKind = Field(default="AG", description="The faulted phases, and G for ground")
    location: float = Field(
        default=0.5, ge=-10, le=10, description="Share of the line: below 0 is reverse, above 1 beyond it"
    )
    resistance_ohm: float = Field(
        default=0.0, ge=0, le=1e5, description="To ground; between two phases; in each phase of ABC"
    )
    inception_deg: float = Field(
        default=0.0, ge=-360, le=360, description="Near source's phase A; 0 is the rising zero crossing"
    )
    prefault_s: float = Field(default=0.05, ge=0, le=600, description="Time before inception")
    duration_s: float = Field(default=0.25, ge=1e-4, le=600, description="Time from inception to the end")

    @field_validator("kind", mode="before")
    @classmethod
    def _as_people_type_it(cls, kind: Any) -> Any:
        if not isinstance(kind, str):
            return kind
        plain = kind.upper().replace("-", "").replace(" ", "").replace("N", "G").replace("E", "G")
        kinds = {"".join(sorted(each)): each for each in get_args(FaultKind)}
        return kinds.get("".join(sorted(plain)), kind)

    @model_validator(mode="after")
    def _switches_within_the_shot(self) -> Self:
        self._require_switching_within(self.duration_s)
        return self

    @property
    def on_the_line(self) -> bool:
        return 0 <= self.location <= 1
