"""A run in the terminal: a progress bar, then a table."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from rich import box
from rich.panel import Panel
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from hil.cli.plain import new_console
from hil.reports.identity import notices
from hil.results.journal import RunEnded, ShotFinished
from hil.results.model import RunResults, ShotResults
from hil.results.wording import counted, format_limits, format_measured, printable, title_of, verdict_word
from hil.runs.events import Event, OutputLive, OutputUnknown, Planned

_STYLES = {"pass": "green", "marginal": "yellow", "fail": "bold red", "not-measured": "bold red"}
_STYLES |= {"aborted": "bold red"}
_MAX_SHOTS = 100
_SHORT_RUN_SHOTS = 4


class ProgressBar:
    def __init__(self) -> None:
        console = new_console(stderr=True)
        self._progress = Progress(
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        self._task = self._progress.add_task("Preparing", total=None)

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.__exit__()
        try:
            yield
        finally:
            self._progress.start()

    def follow(self, event: Event) -> None:
        match event:
            case Planned():
                self._progress.update(self._task, total=event.shots)
            case OutputLive():
                self._progress.update(self._task, description=event.label)
            case ShotFinished():
                self._progress.advance(self._task)
            case OutputUnknown():
                new_console(stderr=True).print(Panel(Text(event.warning), title="DANGER", style="bold red"))
            case RunEnded():
                self._progress.update(self._task, description="Writing the report")


def show_results(results: RunResults, report: Path) -> None:
    console = new_console()
    # A short run shows its information too; a long one only what was judged.
    short = len(results.shots) <= _SHORT_RUN_SHOTS
    judged = [shot for shot in results.shots if shot.verdict != "info" or (short and shot.measurements)]
    shown = judged
    if len(judged) > _MAX_SHOTS:
        shown = [shot for shot in judged if shot.verdict != "pass"][:_MAX_SHOTS]
    if shown:
        console.print(_table(shown, short))
    if len(shown) < len(judged):
        console.print(f"{len(judged) - len(shown)} more judged shots are in the report.")
    show_verdict(results, report)


def show_verdict(results: RunResults, report: Path) -> None:
    console = new_console()
    bench = f"bench '{results.bench}'" + (" (simulated)" if results.simulated else "")
    marginal = sum(each.verdict == "marginal" for shot in results.shots for each in shot.measurements)
    details = [results.reason, f"Marginal measurements: {marginal}." if marginal else ""]
    shots = counted(len(results.shots), "shot")
    summary = printable(" ".join([f" {results.procedure} on {bench}, {shots}.", *filter(None, details)]))
    console.print(Text(results.verdict.upper(), f"bold {_STYLES[results.verdict]}"), summary, soft_wrap=True)
    for notice in notices(results):
        if notice.stamp.startswith("CALIBRATION"):
            console.print(Text(f"{notice.stamp}.", "bold yellow"), printable(notice.text), soft_wrap=True)
    console.print(f"Report: {report}", soft_wrap=True)


def _table(shots: list[ShotResults], with_info: bool) -> Table:
    table = Table("Shot", "Measurement", "Measured", "Limits", "Verdict", box=box.SIMPLE_HEAD, pad_edge=False)
    table.columns[2].justify = "right"
    section = None
    for shot in shots:
        if shot.section != section:
            section = shot.section
            table.add_row(Text(section, "bold"))
        label = f"  {shot.label}"
        for measurement in shot.measurements:
            if with_info or measurement.verdict != "info":
                verdict = Text(verdict_word(measurement.verdict), _STYLES.get(measurement.verdict, "dim"))
                cells = (title_of(measurement.name), format_measured(measurement), format_limits(measurement))
                table.add_row(label, *cells, verdict)
                label = ""
    return table
