"""What all plots share: the style, and SVG that can stand inside a page."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.reports.palette import GRID, INK, MUTED
from hil.results.wording import printable

# Layout is by hand and in points: matplotlib's layout engines draw every figure twice.
WIDTH, LEFT, RIGHT, TOP, BOTTOM = 680, 62, 14, 6, 32
MARKERS = {"circle": "o", "triangle": "^", "cross": "X", "square": "s", "diamond": "D"}

_STYLE = {
    "svg.fonttype": "none",  # The browser sets the text, so it has every script the reader's machine has.
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab1bb",
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,  # Spares a search for the title's place.
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.pad": 1,
    "ytick.major.pad": 1,
}


@dataclass(frozen=True)
class Key:
    """An entry of a legend. The page sets it, so that labels of any length wrap."""

    label: str
    colour: str
    style: str = "line"
    """line, dashed, band, or one of MARKERS."""


@dataclass(frozen=True)
class Picture:
    svg: str
    keys: tuple[Key, ...]


@contextmanager
def report_style() -> Iterator[None]:
    """Figures are made and drawn inside this, where the user's matplotlibrc has no say."""
    settings: Any = {**matplotlib.rcParamsDefault, **_STYLE}
    settings.pop("backend", None)
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH / 72, height / 72), dpi=72, frameon=False)


def add_panel(figure: Figure, bottom: float, height: float) -> Axes:
    width, total = WIDTH - LEFT - RIGHT, figure.bbox.height
    axes = figure.add_axes((LEFT / WIDTH, bottom / total, width / WIDTH, height / total))
    axes.xaxis.set_label_coords(0.5, -19 / height)
    axes.yaxis.set_label_coords(-38 / width, 0.5)
    return axes


def one_line(text: str, length: int) -> str:
    """Users' text, cut to the room that a plot has for it."""
    text = " ".join(printable(text).split())
    return text if len(text) <= length else f"{text[: length - 1]}…"


def inline_svg(figure: Figure, name: str) -> str:
    """The figure as an <svg> element, whose ids derive from `name` and so are unique in the page."""
    width, height = figure.bbox.size
    output = io.StringIO()
    matplotlib.rcParams["svg.hashsalt"] = name
    figure.savefig(output, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    body = output.getvalue().partition("</defs>")[2]  # Drops the prologue, and a style sheet for "*".
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(?<=\.\d\d)\d+|\n", "", path[0]), body)
    return f'<svg viewBox="0 0 {width:g} {height:g}" aria-hidden="true">{body}'
