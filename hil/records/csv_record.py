"""A record as a CSV table: a time column, then a column for each channel."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import BadInput
from hil.records.record import AnalogChannel, Record, StatusChannel
from hil.signals import Samples, unit_of
from hil.tables import load_table, write_table

_SECONDS = {"_s": 1.0, "_sec": 1.0, "_ms": 1e-3, "_us": 1e-6, "_µs": 1e-6, "": 1.0}
_TIME_COLUMNS = {word + unit: seconds for unit, seconds in _SECONDS.items() for word in ("t", "time")}
_NAME_AND_UNIT = re.compile(r"(.*?) *(?:\[([^][]*)\]|\(([kmM]?(?:A|V|Wb))\))")
_STATUS = "status"
# Times rounded for print still show one rate if they stay within this share of a step.
_ROUNDING = 0.02


def read_csv(path: Path, encoding: str | None = None) -> Record:
    table = load_table(path, (), list(_TIME_COLUMNS), all_columns=True, allow_missing=True, encoding=encoding)
    columns = dict(table.columns)
    clock = next((name for name in _TIME_COLUMNS if name in columns), None)
    if clock is None:
        raise BadInput(f"{path}: no time column among {', '.join(columns):.300}; name it t_s, or t_ms")
    written_s = columns.pop(clock) * _TIME_COLUMNS[clock]
    if not columns:
        raise BadInput(f"{path}: has a time column but no channel")
    wrong = np.flatnonzero(~(np.diff(written_s, prepend=-np.inf) > 0))
    if wrong.size:
        cause = "is missing" if np.isnan(written_s[wrong[0]]) else "is not later than in the row before"
        raise BadInput(f"{path}: line {table.lines[wrong[0]]}, column '{clock}': the time {cause}")

    analog, status = [], []
    for title, values in columns.items():
        found = _NAME_AND_UNIT.fullmatch(title)
        name, unit = (found[1], found[2] or found[3] or "") if found else (title, _unit_in(title))
        if unit.lower() != _STATUS:
            analog.append(AnalogChannel(name, unit, values))
        elif (wrong := np.flatnonzero((values != 0) & (values != 1))).size:
            raise BadInput(f"{path}: line {table.lines[wrong[0]]}, column '{title}': should be 0 or 1")
        else:
            status.append(StatusChannel(name, values == 1))
    time_s = written_s - written_s[0]
    rate_hz = _steady_rate(time_s)
    warnings = [f"column '{name}' holds no numbers, and is left out" for name in table.remarks]
    if "_" not in clock:
        warnings.append(f"column '{clock}' names no unit, and is read as seconds")
    return Record(
        time_s=np.arange(len(time_s)) / rate_hz if rate_hz else time_s,
        analog=tuple(analog),
        status=tuple(status),
        rates=((rate_hz, len(time_s)),) if rate_hz else (),
        stamp_s=time_s,
        trigger_s=-float(written_s[0]) if written_s[0] < 0 <= written_s[-1] else None,
        warnings=tuple(warnings),
    )


def write_csv(record: Record, path: Path) -> None:
    channels: list[tuple[str, str, NDArray[Any]]] = [
        *((channel.name, channel.unit, channel.values) for channel in record.analog),
        *((channel.name, _STATUS, channel.values.astype(np.uint8)) for channel in record.status),
    ]
    columns = {"t_s": record.time_s}
    for number, (name, unit, values) in enumerate(channels, 1):
        plain = name and unit == _unit_in(name) and not _NAME_AND_UNIT.fullmatch(name)
        ending = "" if plain else f" [{unit}]"
        while name + ending in columns:
            name += f" #{number}"
        columns[name + ending] = values
    write_table(path, columns)


def _unit_in(name: str) -> str:
    """The unit that ends a name such as i2_a. In "V_A" or "u_a", the letter is a phase."""
    return unit_of(name.lower()) if re.search(r"\w{2}_(a|v|wb)$", name, re.IGNORECASE) else ""


def _steady_rate(time_s: Samples) -> float | None:
    if len(time_s) < 2:
        return None
    rate_hz = float(f"{(len(time_s) - 1) / time_s[-1]:.14g}")
    return rate_hz if np.abs(time_s * rate_hz - np.arange(len(time_s))).max() <= _ROUNDING else None
