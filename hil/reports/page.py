"""report.html: one page that needs no network, no script and no other file."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hil.errors import BadInput
from hil.reports import palette
from hil.reports.chart_plot import draw_chart
from hil.reports.drawing import Picture, report_style
from hil.reports.outcome import FAILING, findings, run_outcome, shot_verdict
from hil.reports.shot_plot import ShotPlotter
from hil.results import wording
from hil.results.model import Chart, RunResults, Section, ShotResults, Verdict, worst
from hil.results.traces import load_traces
from hil.scoring.planes import shot_plane

MAX_PLOTS = 40
MAX_PLANES = 12
_WORST_FIRST: tuple[Verdict, ...] = ("fail", "not-measured", "marginal", "pass", "not-applicable", "info")


@dataclass(frozen=True)
class _Test:
    """A section with its shots."""

    section: Section
    shots: Sequence[ShotResults]
    verdict: Verdict
    charts: Sequence[Picture]
    common_stimulus: Mapping[str, str]


def render_page(results: RunResults, folder: Path) -> str:
    verdict, reason = run_outcome(results)
    ranked = sorted(results.shots, key=lambda shot: _WORST_FIRST.index(shot_verdict(shot)))
    plottable = [shot for shot in ranked if _deserves_plot(shot)]
    with report_style():
        plotter = ShotPlotter()
        drawn = {shot.number: _plot(plotter, shot, folder) for shot in plottable[:MAX_PLOTS]}
        plots = {number: picture for number, (picture, _) in drawn.items()}
        charts = [(number, chart) for number, (_, chart) in drawn.items() if chart][:MAX_PLANES]
        planes = {number: (chart.title, draw_chart(chart, f"plane-{number}")) for number, chart in charts}
        tests = _tests(results)

    settings = _flatten(results.settings)
    own_settings = {shot.number: _without(_flatten(shot.settings), settings) for shot in results.shots}
    shots_by_settings: dict[tuple[tuple[str, str], ...], list[int]] = {}
    for number, differences in own_settings.items():
        if differences:
            shots_by_settings.setdefault(tuple(differences.items()), []).append(number)

    page = _environment().get_template("report.html.j2")
    return wording.printable(
        page.render(
            run=results,
            verdict=verdict,
            reason=reason,
            tests=tests,
            failures=[shot for shot in ranked if shot_verdict(shot) in FAILING],
            marginal=[shot for shot in ranked if shot_verdict(shot) == "marginal"],
            plots=plots,
            planes=planes,
            plots_left_out=len(plottable) - len(plots),
            own_settings=own_settings,
            shots_by_settings=shots_by_settings,
        )
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("hil.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(wording=wording, palette=palette)
    environment.filters.update(
        verdict=shot_verdict,
        findings=findings,
        tally=_tally,
        ranges=_ranges,
        flatten=_flatten,
        without=_without,
        when=_when,
    )
    return environment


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


def _tests(results: RunResults) -> list[_Test]:
    shots_by_title: dict[str, list[ShotResults]] = {}
    for shot in results.shots:
        shots_by_title.setdefault(shot.section, []).append(shot)
    # An aborted run may have shots whose section was never closed.
    declared = {section.title for section in results.sections}
    sections = [*results.sections, *(Section(title=t) for t in shots_by_title if t not in declared)]

    tests = []
    for index, section in enumerate(sections):
        shots = shots_by_title.pop(section.title, [])
        charts = [draw_chart(chart, f"chart-{index}-{n}") for n, chart in enumerate(section.charts)]
        stimuli = [_flatten(shot.stimulus) for shot in shots if shot.stimulus]
        common = stimuli[0] if len(stimuli) > 1 else {}
        common = {key: value for key, value in common.items() if all(s.get(key) == value for s in stimuli)}
        tests.append(_Test(section, shots, worst(map(shot_verdict, shots)), charts, common))
    return tests


def _tally(shots: Sequence[ShotResults]) -> str:
    """Such as "2 fail, 31 pass, 12 for information"."""
    counts = Counter(map(shot_verdict, shots))
    return ", ".join(
        f"{counts[verdict]} {'for information' if verdict == 'info' else verdict.replace('-', ' ')}"
        for verdict in _WORST_FIRST
        if counts[verdict]
    )


def _ranges(numbers: Sequence[int]) -> str:
    """Such as "1–3, 7"."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested values as text, under dotted keys."""
    flat = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(_flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = _as_text(value)
    return flat


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return wording.format_value(value, digits=7)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_text, value))}]"
    return wording.NOTHING if value is None else str(value)


def _without(values: Mapping[str, str], common: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in values.items() if common.get(key) != value}


def _when(iso_time: str) -> str:
    try:
        time = datetime.fromisoformat(iso_time)
    except ValueError:
        return iso_time
    return f"{time:%Y-%m-%d %H:%M:%S} {time.tzname() or ''}".strip()
