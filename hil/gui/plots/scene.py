"""What the plots show of a preview, a running shot or a stored one. Nothing here touches Qt."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.errors import BadInput
from hil.gui.plots.side_charts import flux_loop, time_current
from hil.gui.plots.trace import GrowingTrace, Trace
from hil.records.files import read_record
from hil.results.model import Chart, ShotResults
from hil.results.traces import ERROR, UNCOMPENSATED_ERROR, load_traces
from hil.scoring.planes import plane_chart, shot_plane
from hil.scoring.timing import Accuracy
from hil.signals import COMPENSATED, FLUX, INTEGRATOR, PRIMARY, SECONDARY, TERTIARY, VOLTAGE, Samples, Signals
from relay_under_test.settings import RelaySettings

if TYPE_CHECKING:
    from hil.bench.programme import Programme
    from hil.bench.shot import LiveBlock

ADC = "adc:"
"""In front of a quantity that the relay sampled itself."""
_WHOLE_UP_TO = 1 << 21
_BLOCK = 1 << 16
_MOST_SPANS = 2000


@dataclass
class Scene:
    span_ms: tuple[float, float] = (0.0, 100.0)
    groups: dict[str, dict[str, Trace]] = field(default_factory=lambda: defaultdict(dict))
    contacts: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    marks: Mapping[str, float] = field(default_factory=dict)
    error_limits_pct: dict[str, float] = field(default_factory=dict)
    peaks: dict[str, float] = field(default_factory=dict)
    """By quantity: how far a trace that is still growing will reach."""
    loops: dict[str, Chart] = field(default_factory=dict)
    curve: Chart | None = None
    plane: Chart | None = None
    currents_a: dict[str, float] = field(default_factory=dict)
    """Each group's peak."""
    accuracy: Accuracy = field(default_factory=lambda: Accuracy.model_validate({}))
    message: str = ""

    def add_group(self, name: str, start_ms: float, step_ms: float, channels: Mapping[str, Samples]) -> None:
        if SECONDARY in channels:
            self.currents_a[name] = float(np.nanmax(np.abs(channels[SECONDARY])))
        # Without flux there is no CT model: its windings and its error would show read-back noise alone.
        ideal = FLUX in channels and not np.any(channels[FLUX])
        for quantity, values in channels.items():
            idle = ideal and quantity in (FLUX, TERTIARY, INTEGRATOR, UNCOMPENSATED_ERROR)
            if not idle and np.isfinite(values).any() and (quantity != VOLTAGE or np.any(values)):
                self.groups[name][quantity] = Trace(start_ms, step_ms, values)
        if not ideal and {FLUX, PRIMARY, SECONDARY} <= channels.keys():
            self.loops[name] = flux_loop(channels[PRIMARY] - channels[SECONDARY], channels[FLUX])


def preview_scene(signals: Signals, settings: RelaySettings | None = None) -> Scene:
    start_ms, step_ms = -1e3 * signals.inception_s, 1e3 / signals.rate_hz
    scene = Scene((start_ms, start_ms + 1e3 * signals.duration_s))
    groups: dict[str, dict[str, Samples]] = defaultdict(dict)
    for name, values in signals.channels.items():
        group, _, quantity = name.rpartition(".")
        if len(values) <= _WHOLE_UP_TO:
            groups[group][quantity] = np.asarray(values)
            continue
        trace = scene.groups[group][quantity] = GrowingTrace(start_ms, step_ms, len(values))
        for first in range(0, len(values), _BLOCK):
            trace.put(first, values[first : first + _BLOCK])
    for group, channels in groups.items():
        for error, current in ((ERROR, COMPENSATED), (UNCOMPENSATED_ERROR, SECONDARY)):
            if signals.reference_peak_a and {PRIMARY, current} <= channels.keys():
                channels[error] = 100 / signals.reference_peak_a * (channels[current] - channels[PRIMARY])
                channels[error][: math.ceil(signals.inception_s * signals.rate_hz)] = np.nan
        scene.add_group(group, start_ms, step_ms, channels)
    if settings and groups:
        scene.plane = plane_chart(start_ms + 1e3 * signals.time_s, groups, scene.span_ms[1], settings)
    return scene


def fault_current_a(reference_peak_a: float | None) -> float | None:
    return reference_peak_a / math.sqrt(2) if reference_peak_a else None


def stored_scene(shot: ShotResults, folder: Path, accuracy: Mapping[str, Any] | None) -> Scene:
    scene = Scene(accuracy=Accuracy.model_validate(accuracy or {}))
    if shot.settings:
        operate = next((each for each in shot.measurements if each.name == "operate_time_ms"), None)
        settings = RelaySettings.model_validate(shot.settings)
        scene.curve = time_current(settings, scene.accuracy, fault_current_a(shot.reference_peak_a), operate)
    try:
        traces = load_traces(shot, folder)
    except BadInput as error:
        scene.message = f"No waveforms for shot {shot.number}: {error}"
        return scene

    scene.plane = shot_plane(shot, traces)
    start_ms, end_ms = float(traces.time_ms[0]), float(traces.time_ms[-1])
    length_ms = end_ms - start_ms
    # A relay that trips early ends its shot before the ideal trip.
    near = [mark + 0.03 * length_ms for mark in traces.marks.values() if mark < end_ms + length_ms]
    scene.span_ms, scene.marks = (start_ms, max([end_ms, *near])), traces.marks
    scene.contacts = {name: list(spans) for name, spans in traces.contacts.items()}
    limits = {each.name: each.high for each in shot.measurements}
    for name, channels in traces.groups.items():
        scene.add_group(name, start_ms, length_ms / (len(traces.time_ms) - 1), channels)
        if limit := limits.get(f"{name}.max_error_pct", limits.get("max_error_pct")):
            scene.error_limits_pct[name] = limit
    try:
        _add_stream(scene, shot, folder)
    except BadInput as error:
        scene.message = f"The relay's samples cannot be shown: {error}"
    return scene


def _add_stream(scene: Scene, shot: ShotResults, folder: Path) -> None:
    if shot.stream_record is None or shot.stream_start_s is None:
        return
    if not (folder / shot.stream_record).is_file():
        raise BadInput(f"{shot.stream_record} is missing")
    record = read_record(folder / shot.stream_record)
    if record.samples < 2:
        return
    start_ms = 1e3 * (shot.stream_start_s - shot.inception_s)
    step_ms = 1e3 * float(record.time_s[-1] - record.time_s[0]) / (record.samples - 1)
    for channel in record.analog:
        group, _, quantity = channel.name.rpartition(".")
        scene.groups[group][ADC + quantity] = Trace(start_ms, step_ms, channel.values)


class LiveFeed:
    """Grows a scene: the read-back as it comes, and beside it the same stretch of the ideal signals."""

    def __init__(self, programme: Programme) -> None:
        self._programme = programme
        self._start_ms, self._step_ms = -1e3 * programme.inception_s, 1e3 / programme.rate_hz
        self.scene = Scene((self._start_ms, self._start_ms + programme.samples * self._step_ms))
        self._traces: dict[str, GrowingTrace] = {}
        self._active: dict[str, bool] = {}
        self._computed = [
            name for name in programme.signals.channels if name.rpartition(".")[2] in (PRIMARY, FLUX)
        ]
        for name in (*self._computed, *programme.peaks):
            self._trace(name)
        for name, peak in programme.peaks.items():
            quantity = name.rpartition(".")[2]
            self.scene.peaks[quantity] = max(peak, self.scene.peaks.get(quantity, 0))

    def take(self, block: LiveBlock) -> None:
        first, count = block.first_sample, 0
        for name, values in block.channels.items():
            self._trace(name).put(first, values)
            count = len(values)
        for name in self._computed:
            self._trace(name).put(first, self._programme.wanted(name, first, first + count))
        for name, levels in block.lines.items():
            if not len(levels):
                continue
            spans = self.scene.contacts.setdefault(name, [])
            edges = first + np.flatnonzero(np.diff(levels, prepend=False, append=False))
            for on, off in edges.reshape(-1, 2).tolist():
                on_ms = self._start_ms + on * self._step_ms
                if (on == first and self._active.get(name)) or len(spans) >= _MOST_SPANS:
                    on_ms = spans.pop()[0]
                spans.append((on_ms, self._start_ms + off * self._step_ms))
            self._active[name] = bool(levels[-1])

    def _trace(self, name: str) -> GrowingTrace:
        if name not in self._traces:
            group, _, quantity = name.rpartition(".")
            trace = GrowingTrace(self._start_ms, self._step_ms, self._programme.samples)
            self._traces[name] = self.scene.groups[group][quantity] = trace
        return self._traces[name]
