"""A CT in service: its design, its burden and the flux left in its core."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hil.errors import BadInput
from hil.inputs.validation import Value, suggest, validated
from hil.power.ct_file import CTFile, read_ct_file
from hil.power.designs import Design
from hil.power.presets import PRESETS
from hil.power.ratings import EXAMPLES, class_design, looks_like_class
from relay_under_test.nameplate import Nameplate


class CT(Value):
    """The [ct] table of a case. A `file` is read at once, from the folder in the validation context."""

    preset: str | None = Field(default="pereira", description="A built-in CT, or a class such as C400 2000:5")
    file: str | None = Field(default=None, description="A CT file, in place of a preset")
    data: CTFile | None = Field(default=None, description="The keys of a CT file, in place of the file")
    burden_ohm: float = Field(default=2.4, ge=0, le=1e4, description="Resistance beside the winding's own")
    burden_h: float = Field(default=0.0, ge=0, le=10, description="Inductance in series with it")
    remanence: float = Field(default=0.0, ge=-1, le=1, description="Fraction of the saturation flux")
    hysteretic: bool = Field(default=False, description="A core that holds and builds remanence")
    scale: float = Field(default=1.0, ge=1e-3, le=1e3, description="Factor on the saturation voltage")

    @model_validator(mode="before")
    @classmethod
    def _reads_its_file(cls, values: Any, info: ValidationInfo) -> Any:
        if isinstance(values, str):
            values = {"file" if values.lower().endswith(".toml") else "preset": values}
        if not isinstance(values, dict):
            return values
        if "class" in values:
            if any(values.get(key) is not None for key in ("preset", "file", "data")):
                raise ValueError("give one of class, preset and file")
            values = {key: value for key, value in values.items() if key != "class"} | {
                "preset": values["class"]
            }
        file, data = values.get("file"), values.get("data")
        if file is None and data is None:
            return {key: value for key, value in values.items() if (key, value) != ("preset", None)}
        if values.get("preset") is not None:
            raise ValueError(f"give preset or {'data' if file is None else 'file'}, not both")
        if data is None and isinstance(file, str | Path):
            # A case written on Windows should open anywhere.
            file = str(file).replace("\\", "/")
            data = read_ct_file(Path((info.context or {}).get("folder", "."), file))
        return {**values, "preset": None, "file": file, "data": data}

    @field_validator("preset")
    @classmethod
    def _is_known(cls, preset: str | None) -> str | None:
        if preset is None:
            return None
        if preset.strip().lower() in PRESETS:
            return preset.strip().lower()
        if not _is_class(preset):
            raise ValueError(f"there is no preset '{preset}'; {_choices(preset)}")
        return class_design(preset).name

    @model_validator(mode="after")
    def _suits_its_design(self) -> Self:
        # A burden given in ohms alone is resistive, whatever the design's own.
        if "burden_ohm" not in self.model_fields_set:
            object.__setattr__(self, "burden_ohm", self.design.burden_ohm)
            if "burden_h" not in self.model_fields_set:
                object.__setattr__(self, "burden_h", self.design.burden_h)
        if self.hysteretic and abs(self.remanence) > self.design.max_remanence:
            raise ValueError(
                f"remanence is {self.remanence:g}, and this hysteretic core "
                f"holds {self.design.max_remanence:g} at most"
            )
        return self

    @property
    def design(self) -> Design:
        return _design_of(self.data or str(self.preset), self.scale)

    @property
    def name(self) -> str:
        return self.design.name

    @property
    def rated_primary_a(self) -> float:
        return self.design.rated_primary_a

    @property
    def rated_secondary_a(self) -> float:
        return self.design.rated_secondary_a

    @property
    def ratio(self) -> float:
        return self.rated_primary_a / self.rated_secondary_a

    def nameplate(self) -> Nameplate:
        return self.design.nameplate

    def saturation_v(self, frequency_hz: float) -> float:
        """The rms sinusoidal EMF that just reaches the saturation flux."""
        return math.tau * frequency_hz * self.design.core.saturation_flux_wb / math.sqrt(2)

    def scaled(self, factor: float) -> CT:
        """The same CT with `factor` times the saturation voltage; winding and burden stay."""
        return validated(CT, dict(self) | {"scale": self.scale * factor}, f"CT {self.name}")

    def with_burden(
        self, burden_ohm: float | None = None, burden_h: float | None = None, remanence: float | None = None
    ) -> CT:
        """The same CT with the given values changed."""
        changes = {"burden_ohm": burden_ohm, "burden_h": burden_h, "remanence": remanence}
        given = {key: value for key, value in changes.items() if value is not None}
        return validated(CT, dict(self) | given, f"CT {self.name}")

    def identify(self) -> dict[str, Any]:
        """JSON values that tell this design from any other, even one of the same name."""
        marks = {
            "ct_digest": self.data and self.data.digest(),
            "ct_assumed": self.design.assumed,
            "ct_scale": self.scale != 1 and self.scale,
            "ct_hysteretic": self.hysteretic,
        }
        return {"ct": self.name} | {key: mark for key, mark in marks.items() if mark}

    def describe(self) -> dict[str, Any]:
        return self.identify() | self.model_dump(include={"burden_ohm", "burden_h", "remanence"})


def presets() -> dict[str, str]:
    """The built-in CTs, each with a line about it."""
    return {name: design.summary for name, design in PRESETS.items()}


def load_ct(name_or_path: str | Path) -> CT:
    """A preset, a class or a CT file, with its own default burden."""
    name, path = str(name_or_path), Path(name_or_path)
    if name.strip().lower() in PRESETS:
        return CT(preset=name)
    if _is_class(name) and not path.is_file():
        try:
            class_design(name)
        except ValueError as error:
            raise BadInput(f"CT {error}") from None
        return CT(preset=name)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise BadInput(f"'{name}' is neither a CT preset, a class nor a file; {_choices(name)}")
    return CT(file=name, data=read_ct_file(path))


def _is_class(text: str) -> bool:
    return looks_like_class(text) and not re.search(r"\.[a-z]{3,4}$", text.strip(), re.IGNORECASE)


def _choices(word: str) -> str:
    advice = suggest(word, PRESETS)
    return (
        advice if advice.endswith("?") else f"{advice}, or a class such as {' or '.join(EXAMPLES.values())}"
    )


@lru_cache(maxsize=256)
def _design_of(source: str | CTFile, scale: float) -> Design:
    if scale != 1:
        return _design_of(source, 1.0).scaled(scale)
    return source.design() if isinstance(source, CTFile) else PRESETS.get(source) or class_design(source)
