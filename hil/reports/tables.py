"""The tables that read the same on the page and in the PDF, as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hil.reports.identity import NOT_STATED, device, instruments, report_id
from hil.reports.outcome import FAILING, ROUNDING, margin, run_outcome, tally, verdict_counts
from hil.results.model import AsFound, Measurement, RunResults, RunVerdict, ShotResults, Table, Verdict
from hil.results.wording import (
    NOTHING,
    flatten,
    format_limits,
    format_measured,
    format_time,
    format_value,
    title_of,
    verdict_word,
)

MAX_ROWS = 300


@dataclass(frozen=True)
class Marked:
    """Text in the colour of a verdict."""

    text: str
    verdict: Verdict | RunVerdict


Row = Sequence[str | Marked]


@dataclass(frozen=True)
class Grid:
    title: str
    columns: Sequence[str]
    rows: Sequence[Row]
    numeric: Sequence[int] = ()
    """The columns that are set flush right."""
    note: str = ""


def marked(verdict: Verdict | RunVerdict) -> Marked:
    return Marked(verdict_word(verdict), verdict)


def procedure_table(table: Table) -> Grid:
    width = max([len(table.columns), *map(len, table.rows), 1])
    rows = [[cell if isinstance(cell, str) else format_value(cell) for cell in row] for row in table.rows]
    numeric = {n for row in table.rows for n, cell in enumerate(row) if isinstance(cell, int | float)}
    columns, *rows = ([*row, *[""] * (width - len(row))] for row in (table.columns, *rows))
    return _capped(table.title, columns, rows, sorted(numeric))


def instrument_table(run: RunResults) -> Grid:
    rows: list[Row] = []
    listed = instruments(run)
    for each in listed:
        part, certificate = each.part, each.certificate
        absent = NOTHING if part.simulated else "missing"
        rows.append(
            [
                part.role,
                part.model + (" (simulated)" if part.simulated and "imulated" not in part.model else ""),
                part.serial or absent,
                str(certificate.calibrated or absent),
                str(certificate.due or absent),
                certificate.reference or NOTHING,
                each.status if each.in_order else Marked(each.status, "fail"),
            ]
        )
    details = [
        f"{each.part.role} {key} {text}." for each in listed for key, text in each.part.details.items()
    ]
    columns = ("Role", "Model", "Serial", "Calibrated", "Due", "Certificate", "Calibration")
    return Grid("", columns, rows, note=" ".join(details) if rows else "The bench was never opened.")


def statistics(shots: Iterable[ShotResults]) -> list[Grid]:
    """Each test's quantities that were judged or taken more than once, over all its shots."""
    groups: dict[tuple[str, str, str], list[Measurement]] = {}
    for shot in shots:
        for each in shot.measurements:
            groups.setdefault((shot.section, each.name, each.unit), []).append(each)
    rows: list[Row] = []
    for (section, name, unit), group in groups.items():
        if len(group) > 1 or group[0].verdict not in ("info", "not-applicable"):
            quantity = title_of(name) + (f", {unit}" if unit else "")
            rows.append([section, quantity, *_figures(group)])
    columns = (
        "Test",
        "Quantity",
        "n",
        "Least",
        "Mean",
        "Most",
        "Std dev",
        "Margin",
        "Largest U",
        "Flagged",
    )
    note = (
        "n counts the values that were taken. The standard deviation is the sample's, over shots whose "
        "stimuli may differ. Margin is the least distance to a limit, negative past it."
    )
    return [_capped("", columns, rows, range(2, 9), note)] if rows else []


def _figures(group: Sequence[Measurement]) -> Row:
    values = np.array([each.value for each in group if each.value is not None])
    with np.errstate(all="ignore"):
        spread = [values.min(), values.mean(), values.max()] if len(values) else [None] * 3
        deviation = float(values.std(ddof=1)) if len(values) > 1 else None
    if deviation and deviation < ROUNDING * np.abs(values).max():
        deviation = 0.0
    least = min((inside for each in group if (inside := margin(each)) is not None), default=None)
    uncertainty = max((each.uncertainty for each in group if each.uncertainty is not None), default=None)
    counts = Counter(each.verdict for each in group if each.verdict in (*FAILING, "marginal"))
    return [
        str(len(values)),
        *map(format_value, spread),
        *(format_value(figure, digits=3) for figure in (deviation, least)),
        format_value(uncertainty, digits=2),
        Marked(tally(counts), "marginal" if set(counts) == {"marginal"} else "fail") if counts else NOTHING,
    ]


def found_and_left(run: RunResults) -> list[Grid]:
    found = run.as_found
    if found is None:
        return []
    verdict, reason = run_outcome(run)
    relay = device(run)
    rows: list[Row] = [
        ["Report ID", found.report_id, report_id(run)],
        ["Procedure", found.procedure, run.procedure],
        ["Started", format_time(found.started), format_time(run.started)],
        ["Operator", found.operator or NOT_STATED, run.particulars.operator or NOT_STATED],
        ["Bench", *("SIMULATED" if each else "physical" for each in (found.simulated, run.simulated))],
        *([key, found.device.get(key) or NOTHING, relay.get(key) or NOTHING] for key in found.device | relay),
        ["Shots", tally(found.counts), tally(verdict_counts(run.shots))],
        ["Verdict", marked(found.verdict), marked(verdict)],
    ]
    if found.reason or reason:
        rows.append(["Reason", found.reason or NOTHING, reason or NOTHING])
    note = f"SHA-256 of the as-found journal: {found.journal_sha256}"
    return [
        Grid("", ("", "As found", "As left"), rows, note=note),
        _changed_settings(flatten(found.settings), flatten(run.settings)),
        _changed_results(found, run.shots),
    ]


def _changed_settings(found: Mapping[str, str], left: Mapping[str, str]) -> Grid:
    keys = [key for key in {**found, **left} if found.get(key) != left.get(key)]
    rows = [[key, found.get(key, NOTHING), left.get(key, NOTHING)] for key in keys]
    note = f"{'Every other' if rows else 'Every'} setting was found as it stands under Relay settings."
    return Grid("Settings that were changed", ("Setting", "As found", "As left"), rows, note=note)


def _changed_results(found: AsFound, shots: Sequence[ShotResults]) -> Grid:
    left: dict[tuple[str, str, str], list[Measurement]] = {}
    for shot in shots:
        for each in shot.measurements:
            left.setdefault((shot.section, shot.label, each.name), []).append(each)
    taken = Counter(
        (shot.section, shot.label, each.name) for shot in found.shots for each in shot.measurements
    )

    def rows() -> Iterator[Row]:
        for shot in found.shots:
            for each in shot.measurements:
                key = shot.section, shot.label, each.name
                twins = left.get(key, [])
                # Shots that share a label cannot be paired.
                paired = len(twins) == taken[key] == 1
                after = (
                    _reading(twins[0]) if paired else ["see its test" if twins else "no such shot", "", ""]
                )
                yield [f"{shot.section}: {shot.label}", title_of(each.name), *_reading(each), *after]

    columns = ("Shot", "Quantity", "As found", "Limits", "Verdict", "As left", "Limits", "Verdict")
    judged = sum(count for verdict, count in found.counts.items() if verdict != "info")
    note = f"The worst {len(found.shots)} of {judged} judged shots." if len(found.shots) < judged else ""
    return _capped("Results, the worst as found first", columns, list(rows()), (2, 3, 5, 6), note)


def _reading(measurement: Measurement) -> Row:
    return [format_measured(measurement), format_limits(measurement), marked(measurement.verdict)]


def _capped(
    title: str, columns: Sequence[str], rows: Sequence[Row], numeric: Sequence[int], note: str = ""
) -> Grid:
    if len(rows) > MAX_ROWS:
        note = f"The first {MAX_ROWS} of {len(rows)} rows; results.json holds the data of all. {note}".strip()
    return Grid(title, columns, rows[:MAX_ROWS], numeric, note)
