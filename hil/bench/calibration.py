"""The calibration file: what each channel was measured to do, when, and with which instruments."""

from __future__ import annotations

import datetime
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from platformdirs import user_data_path
from pydantic import Field, model_validator

from hil.bench.file import BenchFile
from hil.errors import BadInput
from hil.inputs.text import read_bytes, read_text
from hil.inputs.validation import Value, validated
from hil.results.model import Equipment
from hil.saving import save

# Past these, something is wired or stated wrongly, and correcting for it would hide that.
MAX_GAIN_ERROR = 0.1
MAX_OFFSET_V = 0.25
MAX_DELAY_US = 2000.0
_MAX_BYTES = 1 << 20


class ChannelCalibration(Value):
    gain: float = Field(ge=1 - MAX_GAIN_ERROR, le=1 + MAX_GAIN_ERROR, strict=True)
    """Read back over commanded, at power frequency."""
    offset_v: float = Field(ge=-MAX_OFFSET_V, le=MAX_OFFSET_V, strict=True)
    """At the read-back input, with the output at zero."""
    delay_us: float = Field(ge=0, le=MAX_DELAY_US, strict=True)
    bandwidth_hz: float | None = Field(gt=0, strict=True)
    """None if it is above half the sample rate."""


class Calibration(Value):
    format: Literal[1]
    date: datetime.date
    due: datetime.date
    instruments: dict[str, str]
    """Model and serial number, by role."""
    wiring: dict[str, str]
    channels: dict[str, ChannelCalibration]

    @model_validator(mode="after")
    def _is_due_after_its_date(self) -> Self:
        if self.due < self.date:
            raise ValueError(f"due: {self.due} is before its date, {self.date}")
        return self


def new_calibration(
    file: BenchFile,
    equipment: Iterable[Equipment],
    channels: Mapping[str, ChannelCalibration],
    today: datetime.date,
) -> Calibration:
    day = 28 if (today.month, today.day) == (2, 29) else today.day
    return Calibration(
        format=1,
        date=today,
        due=today.replace(year=today.year + 1, day=day),
        instruments=_instruments(equipment),
        wiring=_wiring(file),
        channels=dict(channels),
    )


def calibration_path(file: BenchFile) -> Path:
    if file.calibration:
        return file.calibration
    folder = os.environ.get("HIL_DATA_DIR") or user_data_path("hil", appauthor=False)
    return Path(folder) / f"{file.name}.calibration.json"


def save_calibration(file: BenchFile, calibration: Calibration) -> Path:
    """The file that it replaces is kept beside it."""
    path = calibration_path(file)
    if path.exists():
        save(path.with_suffix(f".previous{path.suffix}"), [read_bytes(path, _MAX_BYTES)])
    save(path, [calibration.model_dump_json(indent=2).encode(), b"\n"])
    return path


def load_calibration(file: BenchFile, equipment: Iterable[Equipment]) -> Calibration | None:
    """None if the bench has never been calibrated. One that was made for another bench is refused."""
    path = calibration_path(file)
    if not path.exists():
        return None
    advice = "Run `hil bench calibrate` for this bench, or delete the file to run uncalibrated"
    try:
        calibration = validated(Calibration, _read_json(path), str(path))
    except BadInput as error:
        raise BadInput(f"{error}\n{advice}") from None
    changes = [
        *_changes(calibration.instruments, _instruments(equipment)),
        *_changes(calibration.wiring, _wiring(file)),
    ]
    changes = changes or [
        f"channels.{name} has no figures" for name in file.channels if name not in calibration.channels
    ]
    if changes:
        raise BadInput(f"{path}: does not fit this bench: {'; '.join(changes)}\n{advice}")
    return calibration


def _read_json(path: Path) -> dict[str, Any]:
    text = read_text(path, _MAX_BYTES)
    try:
        values = json.loads(text, object_pairs_hook=_each_key_once)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path}: is not valid JSON: {error}") from None
    if not isinstance(values, dict):
        raise BadInput(f"{path}: is no calibration file")
    if values.get("format", 1) != 1:
        raise BadInput(f"{path}: format: this version of hil reads 1, not {values['format']!r:.40}")
    return values


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"'{key}' is given twice")
        values[key] = value
    return values


def _instruments(equipment: Iterable[Equipment]) -> dict[str, str]:
    """The relay is left out: it is what a bench is for, and changes."""
    return {
        part.role: part.model + (f", serial {part.serial}" if part.serial else "")
        for part in equipment
        if part.role != "relay"
    }


def _wiring(file: BenchFile) -> dict[str, str]:
    """All that the figures depend on. A low-level input's scale is not: they are in the DAQ's volts."""
    wiring = {"daq": f"{file.daq.sample_rate_hz:g} Hz, {file.daq.input_mode}"}
    for name, channel in file.channels.items():
        path = [f"ao{channel.output}", f"ai{channel.readback}"]
        if channel.amplifier:
            entry = file.amplifiers[channel.amplifier]
            scales = (f"{key} {value:g}" for key, value in entry.stated.items() if key.endswith("_per_v"))
            path[1:1] = filter(None, [f"amplifier {channel.amplifier}", entry.profile, *scales])
        wiring[f"channels.{name}"] = ", ".join(path)
    return wiring


def _changes(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [
        f"{key} was {then.get(key, 'absent')!r} and is {now.get(key, 'absent')!r}"
        for key in {**then, **now}
        if then.get(key) != now.get(key)
    ]
