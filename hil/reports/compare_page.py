"""The comparison as one page that needs no network, no script and no other file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hil.errors import BadInput
from hil.reports import palette
from hil.reports.compare_changes import Change, Comparison
from hil.reports.compare_plot import draw_overlay
from hil.reports.drawing import Picture, report_style
from hil.reports.outcome import run_outcome
from hil.reports.page import templates
from hil.results import wording
from hil.results.catalogue import firmware_hashes
from hil.results.model import ShotResults
from hil.results.traces import load_traces

MAX_ROWS = 300
"""Of each effect."""
MAX_PLOTS = 12
_UNCHANGED_PLOTS = 3
_MAX_TRIES = 100


@dataclass(frozen=True)
class _Overlay:
    a: ShotResults
    b: ShotResults
    changes: Sequence[Change]
    picture: Picture
    gaps: Sequence[str]
    """Why a run's waveforms are not in the picture."""


def render_comparison(
    comparison: Comparison, folder_a: Path, folder_b: Path, headline: str, warnings: Sequence[str]
) -> str:
    """`warnings` tell of files that were altered."""
    with report_style():
        overlays = list(islice(_overlays(comparison, folder_a, folder_b), MAX_PLOTS))
    template = templates().get_template("compare.html.j2")
    page = template.render(
        comparison=comparison,
        headline=headline,
        warnings=warnings,
        runs=[(comparison.a, folder_a), (comparison.b, folder_b)],
        overlays=overlays,
        plotted={overlay.b.number for overlay in overlays},
        max_rows=MAX_ROWS,
        firmware_hashes=firmware_hashes,
        run_outcome=run_outcome,
        wording=wording,
        palette=palette,
    )
    return wording.printable(page)


def _overlays(comparison: Comparison, folder_a: Path, folder_b: Path) -> Iterator[_Overlay]:
    """The shots that changed, gravest first; or else a few that did not."""
    changed: dict[int, list[Change]] = {}
    for change in comparison.changes:
        if change.match.shot_a and change.match.shot_b:
            changed.setdefault(change.match.shot_b.number, []).append(change)
    pairs = {b.number: (a, b) for a, b in comparison.common if a.record or b.record}
    chosen = [pairs[number] for number in changed if number in pairs]
    if not chosen:
        chosen = sorted(pairs.values(), key=lambda pair: -len(pair[1].measurements))[:_UNCHANGED_PLOTS]
    for a, b in chosen[:_MAX_TRIES]:
        traces, gaps = {}, []
        for side, shot, folder in (("A", a, folder_a), ("B", b, folder_b)):
            try:
                traces[side] = load_traces(shot, folder)
            except (BadInput, OSError) as error:
                gaps.append(f"No waveforms of run {side}: {error}.")
        if traces:
            yield _Overlay(a, b, changed.get(b.number, []), draw_overlay(traces, f"shot-{b.number}"), gaps)
