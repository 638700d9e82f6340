"""report.pdf: the content as a list of blocks, which templates/report.typ sets.

The blocks reach typst as JSON, so no user's text is ever read as markup.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import matplotlib
import typst
from matplotlib.ft2font import FT2Font

from hil.reports import palette, tables
from hil.reports.content import READING, Content, Listing, Test, pairs
from hil.reports.drawing import Picture
from hil.reports.outcome import FAILING, WORST_FIRST, error, findings, shot_verdict, worst_first
from hil.reports.tables import Grid, Marked, marked
from hil.results import wording
from hil.results.model import Measurement, ShotResults

MAX_ROWS = 1200
MAX_PLOTS = 12
_MAX_TEXT = 4000
_MAX_CELL = 600
_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
_SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
    'stroke-linejoin="round"'
)

_Block = dict[str, Any]


def render_pdf(content: Content) -> bytes:
    document = {
        "title": _text(f"{content.run.procedure}, relay test report {content.report_id}", 200),
        "id": _cell(" ".join(content.report_id.split())),
        "stamp": content.stamp,
        "tone": content.tone,
        "verdict": content.verdict,
        "colours": {name: look.colour for name, look in palette.VERDICTS.items()},
        "blocks": list(_blocks(content, content.listing(MAX_ROWS))),
    }
    data = json.dumps(document, ensure_ascii=False)
    template = files("hil.reports").joinpath("templates", "report.typ").read_bytes()
    # matplotlib's fonts give the same file everywhere. Only a script that they lack needs the system's.
    known = FT2Font(str(_FONTS / "DejaVuSans.ttf")).get_charmap()
    foreign = any(ord(character) not in known for character in set(data))
    fonts = typst.Fonts(include_system_fonts=foreign, include_embedded_fonts=False, font_paths=[_FONTS])
    return typst.compile(template, font_paths=fonts, sys_inputs={"report": data}, pdf_tags=False)


def _blocks(content: Content, listed: Listing) -> Iterator[_Block]:
    run = content.run
    yield {
        "kind": "title",
        "procedure": _text(run.procedure),
        "word": wording.verdict_word(content.verdict).upper(),
        "reason": _text(content.reason),
        "count": content.count,
    }
    for notice in content.notices:
        yield {"kind": "notice", "stamp": notice.stamp, "text": _text(notice.text), "grave": notice.grave}
    yield from _prose(run.description)
    yield _facts(content.facts, columns=2)
    yield _facts(content.identity, columns=1)
    for title, shots in (("Failures", listed.failures), ("Marginal results", listed.marginal)):
        if shots:
            yield _heading(title)
            rows = [
                (_name(shot), shot.section, "\n".join(findings(shot)), marked(shot_verdict(shot)))
                for shot in listed.of(shots)
            ]
            grid = Grid("", ("Shot", "Test", "Finding", "Verdict"), rows, note=listed.left_out(shots))
            yield from _grid(grid, widths=(4, 3, 8, 0))

    plotted = _plotted(content)
    if content.tests:
        yield _heading("Summary")
        summary = [
            (f"{n}. {t.title}", t.tally, marked(t.verdict)) for n, t in enumerate(content.tests, start=1)
        ]
        grid = Grid("", ("Test", "Shots", "Verdict"), summary, note=content.summary_note(len(plotted)))
        yield from _grid(grid, widths=(1, 1, 0))
    yield _heading("Instruments")
    yield from _grid(tables.instrument_table(run), widths=(2, 4, 2, 0, 0, 2, 0))
    if run.as_found:
        yield _heading("As found and as left")
        widths = ((1, 2, 2), (3, 2, 2), (3, 2, 0, 0, 0, 0, 0, 0))
        for grid, shares in zip(tables.found_and_left(run), widths, strict=True):
            yield from _grid(grid, shares)
    for grid in content.statistics:
        yield _heading("Statistics")
        yield from _grid(grid, widths=(5, 5, *[0] * 7, 3))
    for number, test in enumerate(content.tests, start=1):
        yield _heading(f"{number}. {test.title}", marked(test.verdict))
        yield from _test(content, test, listed, plotted)

    for title, values in content.appendices.items():
        if values:
            yield _heading(title)
            yield _facts(values, columns=1 if max(map(len, values.values())) > 30 else 2, keys_wide=True)
    yield from _grid(listed.settings, widths=(1, 4))
    yield {
        "kind": "signatures",
        "rule": _text(run.decision_rule),
        "reading": READING,
        "journal": content.journal_sha256,
        "names": [_text(run.particulars.operator, word=30), _text(run.particulars.reviewer, word=30)],
    }


def _plotted(content: Content) -> list[int]:
    """Failures first. Among shots of one verdict, the tests take turns."""
    places: dict[int, tuple[int, int]] = {}
    for test in content.tests:
        drawn = worst_first(shot for shot in test.shots if shot.number in content.plots)
        places |= {shot.number: (WORST_FIRST.index(shot_verdict(shot)), n) for n, shot in enumerate(drawn)}
    return sorted(places, key=places.__getitem__)[:MAX_PLOTS]


def _test(content: Content, test: Test, listed: Listing, plotted: Sequence[int]) -> Iterator[_Block]:
    yield from _prose(test.description)
    for note in test.notes:
        yield {"kind": "note", "text": _text(note)}
    shots = listed.of(test.shots)
    if shots:
        yield {"kind": "results", "shots": [_results(shot, test.own_stimulus(shot)) for shot in shots]}
    if left_out := listed.left_out(test.shots):
        yield {"kind": "note", "text": left_out}
    if test.common_stimulus:
        yield _small(f"Stimulus common to these shots: {pairs(test.common_stimulus)}")
    for title, picture in test.charts:
        yield _picture(title, picture)
    for grid in test.tables:
        yield from _grid(grid)
    for shot in (shot for shot in shots if shot.number in plotted):
        title, plot = f"Shot {shot.number}: {shot.label}", content.plots[shot.number]
        if isinstance(plot, str):
            yield _small(f"{title}. No plot: {plot}")
        else:
            yield _picture(title, plot, marked(shot_verdict(shot)), f"Record: {shot.record}")
        if shot.number in content.planes:
            title, picture = content.planes[shot.number]
            yield _picture(f"Shot {shot.number}: {title}", picture)


def _results(shot: ShotResults, stimulus: Mapping[str, str]) -> _Block:
    return {
        "name": _cell(_name(shot), word=50),
        "small": _text(" ".join([pairs(stimulus), *shot.notes]).strip()),
        "rows": [_measurement(each) for each in shot.measurements],
    }


def _measurement(each: Measurement) -> _Block:
    has_uncertainty = each.uncertainty is not None and each.value is not None
    cells: tables.Row = (
        wording.title_of(each.name),
        wording.format_value(each.expected, each.unit),
        wording.format_measured(each),
        f"±{wording.format_value(each.uncertainty, digits=2)}" if has_uncertainty else wording.NOTHING,
        wording.format_value(error(each), digits=3),
        wording.format_limits(each),
        marked(each.verdict),
    )
    return {"cells": list(map(_cell, cells)), "note": _text(each.note), "failing": each.verdict in FAILING}


def _name(shot: ShotResults) -> str:
    return f"#{shot.number}: {shot.label}"


def _heading(title: str, verdict: Marked | None = None) -> _Block:
    return {"kind": "heading", "text": _text(title, 300, word=40), "verdict": verdict and _cell(verdict)}


def _prose(text: str) -> Iterator[_Block]:
    for paragraph in filter(str.strip, text.split("\n\n")):
        yield {"kind": "prose", "text": _text(" ".join(paragraph.split()))}


def _small(text: str) -> _Block:
    return {"kind": "small", "text": _text(text)}


def _facts(values: Mapping[str, str], columns: int, keys_wide: bool = False) -> _Block:
    word = 70 if columns == 1 else 30
    cells = [[_text(key, word=36), _text(value, word=word)] for key, value in values.items()]
    return {"kind": "facts", "pairs": cells, "columns": columns, "wide": keys_wide}


def _grid(grid: Grid, widths: Sequence[int] = ()) -> Iterator[_Block]:
    """`widths` are shares of the page; 0 is as wide as the column needs."""
    if grid.title:
        yield {"kind": "subheading", "text": _text(grid.title, 300, word=40)}
    count = len(grid.columns)
    word = max(6, min(36, 110 // count))
    if grid.rows:
        yield {
            "kind": "grid",
            "columns": [_cell(column, word) for column in grid.columns],
            "widths": list(widths) or [_share(grid, column) for column in range(count)],
            "numeric": list(grid.numeric),
            "rows": [[_cell(cell, max(word, 14)) for cell in row] for row in grid.rows],
        }
    if grid.note:
        yield _small(grid.note)


def _share(grid: Grid, column: int) -> int:
    """Room for the longest word of its heading, and for its cells within reason."""
    heading = max(map(len, grid.columns[column].split()), default=0)
    return 2 + min(40, max(heading, 4, *(len(str(row[column])) for row in grid.rows)))


def _picture(title: str, picture: Picture, verdict: Marked | None = None, caption: str = "") -> _Block:
    return {
        "kind": "picture",
        "title": _text(title, 300, word=40),
        "verdict": verdict and _cell(verdict),
        "svg": picture.svg.replace("<svg", _SVG, 1),
        "keys": [[_text(key.label, 200), key.colour, key.style] for key in picture.keys],
        "caption": _text(caption),
    }


def _cell(cell: str | Marked, word: int = 24) -> str | list[str]:
    return [cell.text, cell.verdict] if isinstance(cell, Marked) else _text(cell, _MAX_CELL, word)


def _text(text: str, length: int = _MAX_TEXT, word: int = 70) -> str:
    """Cut to `length`, and with places to break in words so long that they would run off their column."""
    text = wording.printable(text if len(text) <= length else f"{text[:length]}…").replace("\t", " ")
    return re.sub(rf"\S{{{word + 1},}}", lambda long: "\u200b".join(re.findall(".{1,8}", long[0])), text)
