"""A CT in service: its design, its burden and the flux left in its core."""

from __future__ import annotations

import hashlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hil.errors import BadInput
from hil.inputs.toml import read_toml
from hil.inputs.validation import Value, suggest, validated
from hil.power.designs import PRESETS, CTFile, Design
from relay_under_test.nameplate import Nameplate

_design_of = lru_cache(maxsize=64)(CTFile.design)


class CT(Value):
    """The [ct] table of a case. A `file` is read at once, from the folder in the validation context."""

    preset: str | None = Field(default="pereira", description="A built-in CT")
    file: str | None = Field(default=None, description="A CT file, in place of a preset")
    data: CTFile | None = Field(default=None, description="The keys of a CT file, in place of the file")
    burden_ohm: float = Field(default=2.4, ge=0, le=1e4, description="Resistance beside the winding's own")
    burden_h: float = Field(default=0.0, ge=0, le=10, description="Inductance in series with it")
    remanence: float = Field(default=0.0, ge=-1, le=1, description="Fraction of the saturation flux")

    @model_validator(mode="before")
    @classmethod
    def _reads_its_file(cls, values: Any, info: ValidationInfo) -> Any:
        if not isinstance(values, dict):
            return values
        file, data = values.get("file"), values.get("data")
        if file is None and data is None:
            return {key: value for key, value in values.items() if (key, value) != ("preset", None)}
        if values.get("preset") is not None:
            raise ValueError(f"give preset or {'data' if file is None else 'file'}, not both")
        if data is None and isinstance(file, str | Path):
            # A case written on Windows should open anywhere.
            file = str(file).replace("\\", "/")
            data = _read_ct_file(Path((info.context or {}).get("folder", "."), file))
        return {**values, "preset": None, "file": file, "data": data}

    @field_validator("preset")
    @classmethod
    def _is_known(cls, preset: str | None) -> str | None:
        if preset is None:
            return None
        if preset.strip().lower() not in PRESETS:
            raise ValueError(f"there is no preset '{preset}'; {suggest(preset, PRESETS)}")
        return preset.strip().lower()

    @property
    def design(self) -> Design:
        return PRESETS[str(self.preset)] if self.data is None else _design_of(self.data)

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

    def with_burden(
        self, burden_ohm: float | None = None, burden_h: float | None = None, remanence: float | None = None
    ) -> CT:
        """The same CT with the given values changed."""
        changes = {"burden_ohm": burden_ohm, "burden_h": burden_h, "remanence": remanence}
        given = {key: value for key, value in changes.items() if value is not None}
        return validated(CT, dict(self) | given, f"CT {self.name}")

    def identify(self) -> dict[str, Any]:
        """JSON values that tell this design from any other, even one of the same name."""
        if self.data is None:
            return {"ct": self.name}
        digest = hashlib.sha256(self.data.model_dump_json().encode()).hexdigest()
        return {"ct": self.name, "ct_digest": digest[:12]}

    def describe(self) -> dict[str, Any]:
        return self.identify() | self.model_dump(include={"burden_ohm", "burden_h", "remanence"})


def presets() -> dict[str, str]:
    """The built-in CTs, each with a line about it."""
    return {name: design.summary for name, design in PRESETS.items()}


def load_ct(name_or_path: str | Path) -> CT:
    """A preset or a CT file, with the default burden."""
    name, path = str(name_or_path), Path(name_or_path)
    if name.strip().lower() in PRESETS:
        return CT(preset=name)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise BadInput(f"'{name}' is neither a CT preset nor a file; {suggest(name, PRESETS)}")
    return CT(file=name, data=_read_ct_file(path))


def _read_ct_file(path: Path) -> CTFile:
    values = read_toml(path)
    if "fault" in values:
        raise BadInput(f"{path}: this is a case file, and a CT file is needed here")
    return validated(CTFile, {"name": path.stem, **values}, str(path))
