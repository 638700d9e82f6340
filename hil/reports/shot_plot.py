"""Draw a shot: currents, flux, error and contacts on one time axis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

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
from hil.reports.palette import INK, MUTED, SERIES, SIGNALS
from hil.results.model import ShotResults
from hil.results.traces import ERROR, UNCOMPENSATED_ERROR, Traces, decimate, envelope
from hil.results.wording import format_value
from hil.signals import COMPENSATED, FLUX, INTEGRATOR, PRIMARY, SECONDARY, VOLTAGE, Samples

_COLUMNS = 600
# Past this length the cycles merge into a block. A stretch of the envelope must then hold a whole cycle.
_ENVELOPE_FROM_MS, _STRETCH_MS = 2500, 25
_GAP, _LANE = 8, 14
_MARK_SHAPES = ("diamond", "triangle", "square", "circle")
# The primary is a broad line behind the others, so that it shows where they follow it.
_LINE_WIDTHS = {PRIMARY: 2.6, UNCOMPENSATED_ERROR: 0.6}


@dataclass(frozen=True)
class _Panel:
    label: str
    height: int
    lines: Mapping[str, Samples]
    limit_pct: float | None = None


class ShotPlotter:
    """Keeps a figure for each layout, since making axes costs more than drawing them."""

    def __init__(self) -> None:
        self._figures: dict[tuple[int, ...], Figure] = {}

    def draw(self, shot: ShotResults, traces: Traces) -> Picture:
        panels = list(_panels(shot, traces))
        figure = self._figure((*(panel.height for panel in panels), _LANE * (len(traces.contacts) + 1)))
        span = _time_span(traces)
        ticks = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(*span)
        for axes in figure.axes:
            for line in list(axes.lines):
                line.remove()
            axes.set_xticks([tick for tick in ticks if span[0] <= tick <= span[1]])
            axes.set_xlim(span)

        keys = []
        trips = [on for on, _ in traces.contacts.get("trip", ()) if on >= 0]
        for axes, panel in zip(figure.axes, panels, strict=False):
            keys += _draw_panel(axes, panel, traces.time_ms)
            if trips:
                _add_line(axes, [trips[0]] * 2, axes.get_ylim(), color=INK, linewidth=0.6)
        keys += _draw_lanes(figure.axes[-1], traces)
        return Picture(inline_svg(figure, f"shot-{shot.number}"), tuple(dict.fromkeys(keys)))

    def _figure(self, heights: tuple[int, ...]) -> Figure:
        if heights not in self._figures:
            top = BOTTOM + sum(heights) + _GAP * (len(heights) - 1)
            figure = self._figures[heights] = new_figure(top + TOP)
            for height in heights:
                axes = add_panel(figure, top - height, height)
                axes.tick_params(labelbottom=False)
                axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
                top -= height + _GAP
            axes.tick_params(labelbottom=True)
            axes.yaxis.grid(False)
            axes.set_xlabel("Time from inception (ms)")
        return self._figures[heights]


def _panels(shot: ShotResults, traces: Traces) -> Iterator[_Panel]:
    limits = {measurement.name: measurement.high for measurement in shot.measurements}
    for name, group in traces.groups.items():
        limit = limits.get(f"{name}.max_error_pct", limits.get("max_error_pct"))
        heading = f"{one_line(name, 12)}\n" if name else ""
        if lines := _present(group, PRIMARY, SECONDARY, COMPENSATED):
            yield _Panel(f"{heading}Current (A)", 124, lines)
        if _peak(group.get(VOLTAGE)):
            yield _Panel(f"{heading}Voltage (V)", 70, _present(group, VOLTAGE))
        # Without flux there is no CT model, and the integrator and the CT's error are read-back noise.
        through_ct = _peak(group.get(FLUX)) > 0
        if through_ct:
            yield _Panel(f"{heading}Flux (Wb)", 56, _present(group, INTEGRATOR, FLUX))
        if (through_ct or limit is not None) and (lines := _present(group, UNCOMPENSATED_ERROR, ERROR)):
            yield _Panel(f"{heading}Error (%)", 70, lines, limit)


def _present(group: Mapping[str, Samples], *quantities: str) -> dict[str, Samples]:
    return {name: group[name] for name in quantities if name in group and np.isfinite(group[name]).any()}


def _peak(values: Samples | None) -> float:
    return 0.0 if values is None else float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _time_span(traces: Traces) -> tuple[float, float]:
    """The record, and any mark soon after it: a relay that trips early stops its shot early."""
    start, end = float(traces.time_ms[0]), float(traces.time_ms[-1])
    length = end - start
    near = [mark + 0.02 * length for mark in traces.marks.values() if mark < end + length]
    return start, max([end, *near])


def _add_line(axes: Axes, x: Any, y: Any, **style: Any) -> None:
    # Axes.plot would work out data limits, which are set by hand here.
    axes.add_artist(Line2D(x, y, **style))


def _draw_panel(axes: Axes, panel: _Panel, time_ms: Samples) -> list[Key]:
    length_ms = time_ms[-1] - time_ms[0]
    dense = length_ms > _ENVELOPE_FROM_MS
    thin, columns = (envelope, min(_COLUMNS, int(length_ms / _STRETCH_MS))) if dense else (decimate, _COLUMNS)
    lines = {name: thin(time_ms, values, columns) for name, values in panel.lines.items()}
    everything = np.concatenate([values for _, values in lines.values()])
    everything = everything[np.isfinite(everything)]
    low, high = float(everything.min(initial=0)), float(everything.max(initial=0))
    if panel.limit_pct is not None:
        # The verdict lies between the relay's error and its limit, so those two set the scale.
        judged = _peak(panel.lines.get(ERROR, everything))
        reach = max(2 * panel.limit_pct, judged)
        low, high = min(max(low, -reach), -panel.limit_pct), max(min(high, reach), panel.limit_pct)
    margin = 0.08 * (high - low) or 1.0
    axes.set_ylim(low - margin, high + margin)
    axes.set_ylabel(panel.label)

    keys = []
    for name, (time, values) in lines.items():
        look, peak = SIGNALS[name], _peak(values)
        _add_line(axes, time, values, color=look.colour, linewidth=_LINE_WIDTHS.get(name, 0.9))
        label = f"{look.label}: envelope" if dense else look.label
        if name == UNCOMPENSATED_ERROR:
            off_scale = ", off scale" if peak > max(-low, high) + margin else ""
            label += f" (peak {format_value(peak, '%', 3)}{off_scale})"
        keys.append(Key(label, look.colour))
    if panel.limit_pct is not None:
        (start, end), limit = axes.get_xlim(), panel.limit_pct
        x, y = [start, end, np.nan, start, end], [limit, limit, np.nan, -limit, -limit]
        _add_line(axes, x, y, color=INK, linewidth=0.7, linestyle=(0, (5, 3)))
        keys.append(Key(f"Error limit ±{format_value(limit, '%')}", INK, "dashed"))
    return keys


def _draw_lanes(axes: Axes, traces: Traces) -> list[Key]:
    """A bar for each contact while it is active, under a row for the marks."""
    keys = []
    bottom = len(traces.contacts) + 0.6
    axes.set_ylim(bottom, -0.5)
    axes.set_yticks(range(1, len(traces.contacts) + 1), [one_line(name, 11) for name in traces.contacts])
    for lane, (name, spans) in enumerate(traces.contacts.items(), start=1):
        colour = INK if name == "trip" else "#8791a0"
        _add_line(axes, traces.time_ms[[0, -1]], [lane, lane], color=MUTED, linewidth=0.5)
        # A pulse shorter than the plot resolves must still show.
        least = 0.002 * float(np.ptp(axes.get_xlim()))
        x = [edge for on, off in spans for edge in (on, max(off, on + least), np.nan)]
        _add_line(axes, x, [lane] * len(x), color=colour, linewidth=7, solid_capstyle="butt")
        keys.append(Key(f"{name}: {_contact_story(spans)}", colour, "band"))

    start, end = axes.get_xlim()
    for (name, time), shape, colour in zip(traces.marks.items(), cycle(_MARK_SHAPES), cycle(SERIES[2:])):
        shown = start <= time <= end
        if shown:
            marker = {"marker": MARKERS[shape], "markevery": [0], "markersize": 5.5}
            _add_line(axes, [time, time], [0, bottom], color=colour, linewidth=1, **marker)
        keys.append(Key(f"{name}: {format_value(time, 'ms')}{'' if shown else ', off scale'}", colour, shape))
    return keys


def _contact_story(spans: tuple[tuple[float, float], ...]) -> str:
    events = ["active before inception"] if spans and spans[0][0] < 0 else []
    events += [format_value(on, "ms") for on, _ in spans if on >= 0][:1]
    return ", then ".join(events) or "never active"
