"""A shot's waveforms as every front draws them: time in ms from inception, with the sample errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.errors import BadInput
from hil.records.files import read_record
from hil.records.record import Record
from hil.results.model import Contact, ShotResults
from hil.signals import COMPENSATED, PRIMARY, SECONDARY, Samples, quantity_of

ERROR = "error_pct"
UNCOMPENSATED_ERROR = "uncompensated_error_pct"


@dataclass(frozen=True)
class Traces:
    time_ms: Samples
    groups: Mapping[str, Mapping[str, Samples]]
    """Waveforms by group ("" where there is one CT), then by quantity. NaN where there is no value."""
    contacts: Mapping[str, tuple[tuple[float, float], ...]]
    """The spans in which each contact was active."""
    marks: Mapping[str, float]


def load_traces(shot: ShotResults, folder: Path) -> Traces:
    """Read the shot's record in the run folder. Raises BadInput if it is missing or damaged."""
    if shot.record is None:
        raise BadInput("no record was kept")
    if not (folder / shot.record).is_file():
        raise BadInput(f"{shot.record} is missing")
    record = read_record(folder / shot.record)
    if record.samples < 2:
        raise BadInput(f"{shot.record} holds no waveform")
    return traces_of(shot, record)


def traces_of(shot: ShotResults, record: Record) -> Traces:
    groups: dict[str, dict[str, Samples]] = {}
    for channel in record.analog:
        groups.setdefault(channel.name.rpartition(".")[0], {})[quantity_of(channel.name)] = channel.values

    scored = (record.time_s >= shot.inception_s) & (record.time_s < shot.end_s)
    for group in groups.values():
        for error, current in ((ERROR, COMPENSATED), (UNCOMPENSATED_ERROR, SECONDARY)):
            if shot.reference_peak_a and PRIMARY in group and current in group:
                percent = 100 * (group[current] - group[PRIMARY]) / shot.reference_peak_a
                group[error] = np.where(scored, percent, np.nan)

    def to_ms(time_s: float) -> float:
        return 1e3 * (time_s - shot.inception_s)

    return Traces(
        time_ms=1e3 * (record.time_s - shot.inception_s),
        groups=groups,
        contacts={
            name: tuple((to_ms(on), to_ms(off)) for on, off in _active_spans(contact, record.duration_s))
            for name, contact in shot.contacts.items()
        },
        marks={name: to_ms(time_s) for name, time_s in shot.marks.items()},
    )


def decimate(time: Samples, values: Samples, columns: int) -> tuple[Samples, Samples]:
    """Keep the lowest and the highest sample in each of at most `columns` stretches, and both ends.

    A stretch with a gap keeps one NaN too, so that no line is drawn across missing samples.
    """
    count = len(values)
    if count <= 2 * columns:
        return time, values
    width = -(-count // columns)
    rows = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    missing = np.isnan(rows)
    starts = width * np.arange(len(rows))
    picks = (
        starts + np.where(missing, np.inf, rows).argmin(axis=1),
        starts + np.where(missing, -np.inf, rows).argmax(axis=1),
        (starts + missing.argmax(axis=1))[missing.any(axis=1)],
        np.array([0, count - 1]),
    )
    kept = np.unique(np.concatenate(picks))
    return time[kept], values[kept]


def envelope(time: Samples, values: Samples, columns: int) -> tuple[Samples, Samples]:
    """The highest value of each of `columns` stretches, then a NaN to lift the pen, then the lowest."""
    starts = np.unique(np.linspace(0, len(values), columns, endpoint=False).astype(int))
    middles = (time[starts] + np.append(time[starts[1:]], time[-1])) / 2
    highest, lowest = np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
    return np.concatenate([middles, [np.nan], middles]), np.concatenate([highest, [np.nan], lowest])


def _active_spans(contact: Contact, end_s: float) -> list[tuple[float, float]]:
    edges = ([0.0] if contact.initially_active else []) + list(contact.edges_s)
    return list(zip(edges[::2], [*edges[1::2], end_s], strict=False))
