"""results.csv: a row for each measurement of every shot. Each row says what run it is from."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence

from hil.reports.identity import Notice, device, report_id
from hil.reports.outcome import error, run_outcome, shot_verdict
from hil.results.model import RunResults, ShotResults
from hil.results.wording import printable

_Cells = list[str | float | None]

_RUN = ("report_id", "procedure", "started", "operator", "site", "device_serial", "run_verdict", "simulated")
_SHOT = ("shot", "section", "label", "shot_verdict", "record")
_MEASUREMENT = ("measurement", "value", "unit", "expected", "error", "low", "high", "uncertainty", "verdict")
_COLUMNS = (*_RUN, "warnings", *_SHOT, *_MEASUREMENT, "note", "stimulus")


def render_csv(results: RunResults, notices: Sequence[Notice] = ()) -> Iterator[str]:
    verdict, reason = run_outcome(results)
    stated = results.particulars
    run: _Cells = [report_id(results), results.procedure, results.started, stated.operator, stated.site]
    run += [device(results)["Serial"], verdict, str(results.simulated).lower()]
    run = _as_text([*run, "; ".join(notice.stamp for notice in notices)])
    yield _lines([list(_COLUMNS)])
    for shot in results.shots:
        yield _lines(run + _as_text(row) for row in _rows(shot))
    if not results.shots:
        yield _lines([run + _as_text([*[None] * len(_SHOT + _MEASUREMENT), reason, None])])


def _lines(rows: Iterable[_Cells]) -> str:
    output = io.StringIO()
    csv.writer(output).writerows(rows)
    return printable(output.getvalue())


def _rows(shot: ShotResults) -> Iterator[_Cells]:
    """The stimulus is in a shot's first row alone."""
    start: _Cells = [shot.number, shot.section, shot.label, shot_verdict(shot), shot.record]
    stimulus = json.dumps(shot.stimulus, ensure_ascii=False)
    for each in shot.measurements:
        figures = [each.expected, error(each), each.low, each.high, each.uncertainty]
        yield [*start, each.name, each.value, each.unit, *figures, each.verdict, each.note, stimulus]
        stimulus = ""
    if not shot.measurements:
        yield [*start, *[None] * len(_MEASUREMENT), " ".join(shot.notes), stimulus]


def _as_text(cells: _Cells) -> _Cells:
    """An apostrophe keeps a spreadsheet from taking text for a formula. Numbers stay numbers."""
    return [f"'{cell}" if isinstance(cell, str) and _is_formula(cell) else cell for cell in cells]


def _is_formula(text: str) -> bool:
    return text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
