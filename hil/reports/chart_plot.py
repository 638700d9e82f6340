"""Draw a Chart, such as a time-current curve with its points and tolerance band."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator, LogLocator, NullLocator, StrMethodFormatter

from hil.reports.drawing import (
    BOTTOM,
    MARKERS,
    TOP,
    Key,
    Picture,
    add_panel,
    inline_svg,
    new_figure,
    one_line,
)
from hil.reports.palette import NAMED_SERIES, SERIES, TOLERANCE, VERDICTS
from hil.results.model import Chart, Series
from hil.signals import Samples

_HEIGHT = 270
_MANY_POINTS = 2000
_CELLS = (120, 50)


def draw_chart(chart: Chart, name: str) -> Picture:
    figure = new_figure(BOTTOM + _HEIGHT + TOP)
    axes = add_panel(figure, BOTTOM, _HEIGHT)
    axes.set_xlabel(one_line(chart.x_label, 110))
    axes.set_ylabel(one_line(chart.y_label, 55))
    axes.set_xscale("log" if chart.log_x else "linear")
    axes.set_yscale("log" if chart.log_y else "linear")
    colours = cycle(SERIES)
    keys = [_draw_series(axes, chart, series, colours) for series in chart.series if series.x]
    if chart.equal_axes:
        axes.set_aspect("equal", adjustable="datalim")
    if chart.log_x:
        _plain_log_ticks(axes.xaxis, *axes.get_xlim())
    if chart.log_y:
        _plain_log_ticks(axes.yaxis, *axes.get_ylim())
    return Picture(inline_svg(figure, name), tuple(dict.fromkeys(key for key in keys if key.label)))


def _draw_series(axes: Axes, chart: Chart, series: Series, colours: Iterator[str]) -> Key:
    count = len(series.x)
    x, y = _placeable(series.x, count, chart.log_x), _placeable(series.y, count, chart.log_y)
    if series.style == "band":
        high = _placeable(series.y_high, count, chart.log_y)
        if chart.log_y and np.isfinite(high).any():
            # A lower limit of zero is off a log axis: the band then reaches down from its upper edge.
            floor = (
                min(
                    value for each in chart.series for value in (*each.y, *each.y_high) if value and value > 0
                )
                / 2
            )
            y = np.where(_placeable(series.y, count, log=False) <= 0, floor, y)
        axes.fill_between(x, y, high, facecolor=TOLERANCE, edgecolor="#9cc5de", linewidth=0.5, alpha=0.8)
        return Key(series.label, TOLERANCE, "band")

    look = VERDICTS[series.verdict] if series.verdict else None
    colour = look.colour if look else NAMED_SERIES.get(series.label) or next(colours)
    if series.style != "points":
        axes.plot(x, y, "--" if series.style == "dashed" else "-", color=colour, linewidth=1.2)
        return Key(series.label, colour, series.style)
    shape = look.shape if look else "circle"
    left_out = np.count_nonzero(np.isnan(x + y))
    if count - left_out > _MANY_POINTS:
        x, y = _one_to_a_cell(x, y, chart)
    axes.plot(x, y, MARKERS[shape], color=colour, markersize=7, mec="white", mew=0.6, zorder=3)
    return Key(series.label + (f" ({left_out} not on the plot)" if left_out else ""), colour, shape)


def _one_to_a_cell(x: Samples, y: Samples, chart: Chart) -> tuple[Samples, Samples]:
    """Of points so close that one marker would hide the others, the first. Outliers all stay."""
    placed = ~np.isnan(x + y)
    x, y = x[placed], y[placed]
    places = np.column_stack([np.log(x) if chart.log_x else x, np.log(y) if chart.log_y else y])
    span = np.ptp(places, axis=0)
    cells = np.round((places - places.min(axis=0)) / np.where(span > 0, span, 1) * _CELLS)
    kept = np.unique(cells, axis=0, return_index=True)[1]
    return x[kept], y[kept]


def _placeable(values: Sequence[float | None], count: int, log: bool) -> Samples:
    """`count` values, with NaN for each one that is absent or has no place on the axis."""
    array = np.full(count, np.nan)
    array[: len(values)] = np.array(values[:count], dtype=np.float64)
    return np.where(array > 0, array, np.nan) if log else array


def _plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """0.1, 0.2, 0.5, 1: matplotlib's own labels for a log axis need mathtext."""
    decades = np.log10(high / low)
    steps = (1, 2, 3, 5, 7) if decades < 1.6 else (1, 2, 5) if decades < 4 else (1,)
    axis.set_major_locator(AutoLocator() if decades < 0.7 else LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())
