"""What the page and the PDF say, worked out and drawn once for both."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from hil.errors import BadInput
from hil.reports import tables
from hil.reports.chart_plot import draw_chart
from hil.reports.drawing import Picture, one_line, report_style
from hil.reports.identity import NOT_STATED, Notice, device, report_id
from hil.reports.outcome import (
    FAILING,
    WORST_FIRST,
    run_outcome,
    shot_verdict,
    tally,
    verdict_counts,
    worst_first,
)
from hil.reports.shot_plot import ShotPlotter
from hil.reports.tables import Grid
from hil.results.folder import JOURNAL
from hil.results.manifest import file_hash
from hil.results.model import Chart, RunResults, RunVerdict, Section, ShotResults, Verdict, relay_of, worst
from hil.results.traces import load_traces
from hil.results.wording import counted, flatten, format_time, verdict_word
from hil.scoring.planes import shot_plane

MAX_PLOTS = 40
MAX_PLANES = 12
MAX_TESTS = 200
MAX_NOTES = 100
_MAX_VALUE = 120
# A run this large has used much memory already, so it gets a shorter selection to typeset.
_CAMPAIGN_SHOTS = 2000

READING = (
    "A figure after ± is the expanded uncertainty U, in the unit of its value; the guard band is U wide. "
    "U covers what the bench resolves and reads back: the sampling of a contact's edge, the step of a "
    "search, the noise in a fit, and for a sample error the injected signals' departure from those wanted. "
    "It leaves out the gain and clock accuracy of the instruments, which their certificates give. "
    "Counts and sizes are exact, and have none. "
    "Error in a table is measured less expected. In a plot it is the difference from the referred primary "
    "current, as a percentage of its steady peak; currents are instantaneous, on the CT's secondary side."
)


@dataclass(frozen=True)
class Test:
    """A section with its shots."""

    title: str
    description: str
    notes: Sequence[str]
    shots: Sequence[ShotResults]
    verdict: Verdict | RunVerdict
    tally: str
    charts: Sequence[tuple[str, Picture]]
    tables: Sequence[Grid]
    common_stimulus: Mapping[str, str]

    def own_stimulus(self, shot: ShotResults) -> dict[str, str]:
        return _without(_brief(shot.stimulus), self.common_stimulus)


@dataclass(frozen=True)
class Listing:
    """The shots that one document has room for."""

    numbers: frozenset[int]
    failures: Sequence[ShotResults]
    marginal: Sequence[ShotResults]
    settings: Grid

    def of(self, shots: Sequence[ShotResults]) -> list[ShotResults]:
        return [shot for shot in shots if shot.number in self.numbers]

    def left_out(self, shots: Sequence[ShotResults]) -> str:
        rest = [shot for shot in shots if shot.number not in self.numbers]
        if not rest:
            return ""
        counts = tally(verdict_counts(rest))
        return f"Not listed here: {len(rest)} of {len(shots)} shots ({counts}). results.csv lists every one."


@dataclass(frozen=True)
class Content:
    run: RunResults
    report_id: str
    verdict: RunVerdict
    reason: str
    notices: Sequence[Notice]
    journal_sha256: str
    tests: Sequence[Test]
    ranked: Sequence[ShotResults]
    statistics: Sequence[Grid]
    plots: Mapping[int, Picture | str]
    """By shot, worst first: its picture, or why there is none."""
    plottable: int
    planes: Mapping[int, tuple[str, Picture]]

    @property
    def stamp(self) -> str:
        """For every page. It holds no user's text."""
        words = [verdict_word(self.verdict).upper(), *(notice.stamp for notice in self.notices)]
        return " · ".join(dict.fromkeys(words))

    @property
    def tone(self) -> Verdict | RunVerdict:
        """The stamp's colour: a pass is green only if nothing is to be said against it."""
        if self.verdict != "pass" or not self.notices:
            return self.verdict
        return "fail" if any(notice.grave for notice in self.notices) else "marginal"

    @property
    def count(self) -> str:
        shots = len(self.run.shots)
        counts = f": {tally(verdict_counts(self.run.shots))}" if shots else ""
        return f"{counted(shots, 'shot')}{counts}."

    @property
    def facts(self) -> dict[str, str]:
        run, stated = self.run, self.run.particulars
        resumed = ", ".join(map(format_time, run.resumed))
        facts = {
            "Report ID": self.report_id,
            "Condition": stated.condition.replace("-", " "),
            "Operator": stated.operator,
            "Reviewer": stated.reviewer,
            "Site": stated.site,
            "Ambient": stated.ambient,
            "Started": format_time(run.started),
            "Finished": format_time(run.finished) if run.finished else "did not finish",
            "Bench": run.bench,
            "Software": f"hil {run.version}, seed {run.seed}",
        }
        return _stated(facts | ({"Resumed after a break": resumed} if resumed else {}))

    @property
    def identity(self) -> dict[str, str]:
        """Facts that need a whole line."""
        facts = {f"Relay {key[0].lower()}{key[1:]}": text for key, text in device(self.run).items()}
        facts |= {"Procedure SHA-256": self.run.procedure_sha256}
        return _stated(facts | {"Deviations": self.run.particulars.deviations or "none stated"})

    @property
    def appendices(self) -> dict[str, dict[str, str]]:
        run = self.run
        relay = relay_of(run).details
        return {
            "CT and wiring": run.ct | run.wiring,
            "Relay details": {key: text for key, text in relay.items() if text not in device(run).values()},
            "Declared accuracy, from which the limits derive": flatten(run.accuracy),
            "Parameters": flatten(run.parameters),
            "Relay settings": flatten(run.settings),
        }

    def own_settings(self, shot: ShotResults) -> dict[str, str]:
        if shot.settings == self.run.settings:
            return {}
        return _without(flatten(shot.settings), flatten(self.run.settings))

    def summary_note(self, plotted: int) -> str:
        """What the limits on plots and tests leave out."""
        notes = []
        if left_out := self.plottable - plotted:
            notes.append(
                f"Plots are limited to {plotted} shots, failures first, which leaves out {left_out}."
            )
        if left_out := len(self.run.shots) - sum(len(test.shots) for test in self.tests):
            notes.append(
                f"Only the worst {MAX_TESTS} tests are shown; results.csv has {left_out} more shots."
            )
        return " ".join(notes)

    def listing(self, max_rows: int) -> Listing:
        """All shots if they fit. If not, the worst of those that failed, were marginal or kept a record."""
        shown = {shot.number for test in self.tests for shot in test.shots}
        shots = [shot for shot in self.ranked if shot.number in shown]
        if sum(map(_rows, shots)) > max_rows:
            notable, shots = [s for s in shots if s.record or shot_verdict(s) in (*FAILING, "marginal")], []
            max_rows //= 3 if len(self.ranked) > _CAMPAIGN_SHOTS else 1
            for shot in notable:
                max_rows -= _rows(shot)
                if max_rows >= 0 or shot.number in self.plots:
                    shots.append(shot)
        by_settings: dict[str, list[int]] = {}
        for shot in sorted(shots, key=lambda shot: shot.number):
            if own := self.own_settings(shot):
                by_settings.setdefault(pairs(own), []).append(shot.number)
        rows = [(_ranges(numbers), own) for own, numbers in by_settings.items()]
        return Listing(
            numbers=frozenset(shot.number for shot in shots),
            failures=[shot for shot in self.ranked if shot_verdict(shot) in FAILING],
            marginal=[shot for shot in self.ranked if shot_verdict(shot) == "marginal"],
            settings=Grid("", ("Shots", "Settings that differ from those above"), rows),
        )


def gather(results: RunResults, folder: Path, notices: Sequence[Notice]) -> Content:
    verdict, reason = run_outcome(results)
    ranked = worst_first(results.shots)
    recorded = [shot for shot in ranked if shot.record]
    # Where few records were kept, each was kept for a reason.
    plottable = recorded if 2 * len(recorded) < len(ranked) else [s for s in recorded if _deserves_plot(s)]
    with report_style():
        tests = _tests(results)
        plotter = ShotPlotter()
        drawn = {shot.number: _plot(plotter, shot, folder) for shot in plottable[:MAX_PLOTS]}
        charts = [(number, chart) for number, (_, chart) in drawn.items() if chart][:MAX_PLANES]
        planes = {number: (chart.title, draw_chart(chart, f"plane-{number}")) for number, chart in charts}
    return Content(
        run=results,
        report_id=report_id(results),
        verdict=verdict,
        reason=reason,
        notices=notices,
        journal_sha256=file_hash(folder / JOURNAL) if (folder / JOURNAL).is_file() else "",
        tests=tests,
        ranked=ranked,
        statistics=tables.statistics(results.shots),
        plots={number: picture for number, (picture, _) in drawn.items()},
        plottable=len(plottable),
        planes=planes,
    )


def pairs(values: Mapping[str, str]) -> str:
    return "; ".join(f"{key} {value}" for key, value in values.items())


def _deserves_plot(shot: ShotResults) -> bool:
    verdict = shot_verdict(shot)
    no_current = shot.stimulus.get("currents_a") is not None and not any(shot.stimulus["currents_a"])
    return verdict != "info" and not ((shot.ideal_ct or no_current) and verdict in ("pass", "not-applicable"))


def _plot(plotter: ShotPlotter, shot: ShotResults, folder: Path) -> tuple[Picture | str, Chart | None]:
    """The shot's picture, or why there is none; and its R-X or differential plane."""
    try:
        traces = load_traces(shot, folder)
    except (BadInput, OSError) as error:
        # The page must not depend on where the run folder lies.
        return str(error).replace(f"{folder}{os.sep}", ""), None
    return plotter.draw(shot, traces), shot_plane(shot, traces)


def _tests(results: RunResults) -> list[Test]:
    shots: dict[str, list[ShotResults]] = {section.title: [] for section in results.sections}
    for shot in results.shots:
        shots.setdefault(shot.section, []).append(shot)
    # An aborted run may have shots whose section was never closed.
    sections = {title: Section(title=title) for title in shots} | {s.title: s for s in results.sections}
    verdicts = {title: worst(map(shot_verdict, own)) for title, own in shots.items()}
    kept = set(sorted(shots, key=lambda title: WORST_FIRST.index(verdicts[title]))[:MAX_TESTS])
    broken_off = list(shots)[-1:] if results.verdict == "aborted" else []
    return [
        Test(
            title=title or results.procedure,
            description="" if section.description == results.description else section.description,
            notes=_first_notes(section.notes),
            shots=shots[title],
            verdict="aborted" if title in broken_off and verdicts[title] not in FAILING else verdicts[title],
            tally=tally(verdict_counts(shots[title])) or "none",
            charts=[
                (each.title, draw_chart(each, f"chart-{index}-{n}")) for n, each in enumerate(section.charts)
            ],
            tables=[tables.procedure_table(table) for table in section.tables],
            common_stimulus=_common_stimulus(shots[title]),
        )
        for index, (title, section) in enumerate(sections.items())
        if title in kept
    ]


def _first_notes(notes: Sequence[str]) -> list[str]:
    more = len(notes) - MAX_NOTES
    return [*notes[:MAX_NOTES], *([f"results.json holds {more} more notes."] if more > 0 else [])]


def _common_stimulus(shots: Sequence[ShotResults]) -> dict[str, str]:
    stimuli = [shot.stimulus for shot in shots if shot.stimulus]
    if len(stimuli) < 2:
        return {}
    return _brief(
        {key: value for key, value in stimuli[0].items() if all(s.get(key) == value for s in stimuli)}
    )


def _brief(stimulus: Mapping[str, Any]) -> dict[str, str]:
    """results.csv gives a long list of steps in full."""
    return {key: one_line(value, _MAX_VALUE) for key, value in flatten(stimulus).items()}


def _rows(shot: ShotResults) -> int:
    return len(shot.measurements) + 1


def _without(values: Mapping[str, str], common: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in values.items() if common.get(key) != value}


def _stated(facts: Mapping[str, str]) -> dict[str, str]:
    return {key: text or NOT_STATED for key, text in facts.items()}


def _ranges(numbers: Sequence[int]) -> str:
    """Such as "1–3, 7"."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
