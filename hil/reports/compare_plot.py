"""Draw one shot of two runs, overlaid: currents, the relay's error and the trips on one time axis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hil.reports.drawing import BOTTOM, TOP, Key, Picture, add_panel, inline_svg, new_figure, one_line
from hil.reports.palette import SERIES, SIGNALS
from hil.results.traces import ERROR, Traces, decimate, envelope
from hil.results.wording import format_value
from hil.signals import COMPENSATED, PRIMARY, SECONDARY, Samples

# A is broad and lies under B, so that both show where they agree.
_LOOKS = {"A": (SERIES[5], 2.0), "B": (SERIES[1], 0.8)}
_PRIMARY_COLOUR = "#d3d7dd"
_COLUMNS, _MAX_GROUPS = 500, 3
_ENVELOPE_FROM_MS, _STRETCH_MS = 1200, 25
_GAP, _LANE = 8, 14


def draw_overlay(runs: Mapping[str, Traces], name: str) -> Picture:
    """`runs` holds the traces under "A", "B" or both."""
    panels = list(_panels(runs))
    heights = [*(height for _, _, _, height in panels), _LANE * (len(runs) + 1)]
    top = BOTTOM + sum(heights) + _GAP * (len(heights) - 1)
    figure = new_figure(top + TOP)
    start = min(float(traces.time_ms[0]) for traces in runs.values())
    end = max(float(traces.time_ms[-1]) for traces in runs.values())
    for height in heights:
        axes = add_panel(figure, top - height, height)
        axes.set_xlim(start, end)
        axes.tick_params(labelbottom=False)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        top -= height + _GAP

    keys: list[Key] = []
    for axes, (group, quantity, label, _) in zip(figure.axes, panels, strict=False):
        axes.set_ylabel(f"{one_line(group, 12)}\n{label}" if group else label)
        keys += _draw_panel(axes, runs, group, quantity)
    keys += _draw_trips(figure.axes[:-1], figure.axes[-1], runs)
    return Picture(inline_svg(figure, name), tuple(dict.fromkeys(keys)))


def _panels(runs: Mapping[str, Traces]) -> Iterator[tuple[str, str, str, int]]:
    """The group, quantity, label and height of each. A relay with no stream shows what was injected."""
    groups = dict.fromkeys(group for traces in runs.values() for group in traces.groups)
    for group in list(groups)[:_MAX_GROUPS]:
        present = {
            quantity
            for traces in runs.values()
            for quantity, values in traces.groups.get(group, {}).items()
            if np.isfinite(values).any()
        }
        if present & {COMPENSATED, SECONDARY}:
            yield group, COMPENSATED if COMPENSATED in present else SECONDARY, "Current (A)", 120
        if ERROR in present:
            yield group, ERROR, "Error (%)", 70


def _draw_panel(axes: Axes, runs: Mapping[str, Traces], group: str, quantity: str) -> Iterator[Key]:
    longest = max(runs.values(), key=lambda traces: traces.time_ms[-1])
    suffix = ": envelope" if np.ptp(longest.time_ms) > _ENVELOPE_FROM_MS else ""
    if quantity != ERROR and (primary := longest.groups.get(group, {}).get(PRIMARY)) is not None:
        look = SIGNALS[PRIMARY]
        axes.plot(*_thinned(longest.time_ms, primary, bool(suffix)), color=_PRIMARY_COLOUR, linewidth=3.6)
        yield Key(look.label + suffix, _PRIMARY_COLOUR)
    for side, traces in runs.items():
        channels = traces.groups.get(group, {})
        shown = SECONDARY if quantity == COMPENSATED and quantity not in channels else quantity
        if shown in channels:
            colour, width = _LOOKS[side]
            axes.plot(*_thinned(traces.time_ms, channels[shown], bool(suffix)), color=colour, linewidth=width)
            if quantity != ERROR:
                yield Key(f"{side}: {SIGNALS[shown].label}{suffix}", colour)


def _thinned(time_ms: Samples, values: Samples, dense: bool) -> tuple[Samples, Samples]:
    if dense:
        return envelope(time_ms, values, max(1, min(_COLUMNS, int(np.ptp(time_ms) / _STRETCH_MS))))
    return decimate(time_ms, values, _COLUMNS)


def _draw_trips(panels: list[Axes], lanes: Axes, runs: Mapping[str, Traces]) -> Iterator[Key]:
    lanes.set_ylim(len(runs) - 0.3, -0.7)
    lanes.set_yticks(range(len(runs)), [f"{side} trip" for side in runs])
    lanes.tick_params(labelbottom=True)
    lanes.set_xlabel("Time from inception (ms)")
    # A pulse shorter than the plot resolves must still show.
    least = 0.002 * float(np.ptp(lanes.get_xlim()))
    for lane, (side, traces) in enumerate(runs.items()):
        colour, spans = _LOOKS[side][0], traces.contacts.get("trip", ())
        x = [edge for on, off in spans for edge in (on, max(off, on + least), np.nan)]
        lanes.plot(x, [lane] * len(x), color=colour, linewidth=7, solid_capstyle="butt")
        for axes in panels if spans else ():
            axes.axvline(spans[0][0], color=colour, linewidth=0.8, linestyle=(0, (4, 2)))
        story = f"trips at {format_value(spans[0][0], 'ms')}" if spans else "does not trip"
        yield Key(f"{side} {story}", colour, "band")
