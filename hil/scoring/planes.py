"""A shot's path on the R-X plane or the differential plane, by a plain Fourier filter on its waveforms."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hil.results.model import Chart, Series, ShotResults
from hil.results.traces import Traces
from hil.signals import COMPENSATED, PRIMARY, SECONDARY, VOLTAGE, Samples
from relay_under_test.settings import Differential, Distance, RelaySettings

Groups = Mapping[str, Mapping[str, Samples]]
_Phasors = NDArray[np.complex128]

_PER_CYCLE = 64
# Enough to take in a fast reclosure.
_MOST_CYCLES = 60
_SHOWN_REACHES = 1.8
_CURRENTS = {PRIMARY: "Ideal CT", SECONDARY: "Real CT", COMPENSATED: "Compensated"}


def shot_plane(shot: ShotResults, traces: Traces) -> Chart | None:
    settings = RelaySettings.model_validate(shot.settings)
    return plane_chart(traces.time_ms, traces.groups, 1e3 * (shot.end_s - shot.inception_s), settings)


def plane_chart(time_ms: Samples, groups: Groups, end_ms: float, settings: RelaySettings) -> Chart | None:
    """Time counts from inception. None if neither element 21 nor 87 is on, or their signals are missing."""
    if not (settings.distance.enabled or settings.differential.enabled):
        return None
    cycle_ms = 1e3 / settings.frequency_hz
    steps = np.arange(1 - _PER_CYCLE, int(min(end_ms / cycle_ms, _MOST_CYCLES) * _PER_CYCLE))
    if len(steps) <= _PER_CYCLE:
        return None
    turn = np.exp(-2j * np.pi * steps / _PER_CYCLE) * math.sqrt(2) / _PER_CYCLE

    def phasors(quantity: str) -> dict[str, _Phasors]:
        sampled = {
            name: np.interp(steps * cycle_ms / _PER_CYCLE, time_ms, np.nan_to_num(group[quantity]))
            for name, group in groups.items()
            if quantity in group
        }
        window = np.ones(_PER_CYCLE)
        return {name: np.convolve(v * turn, window, "valid").astype(complex) for name, v in sampled.items()}

    currents = {
        label: found
        for quantity, label in _CURRENTS.items()
        if (quantity != COMPENSATED or settings.method != "none") and (found := phasors(quantity))
    }
    if settings.distance.enabled and settings.distance.zones and currents and (voltages := phasors(VOLTAGE)):
        return _impedance_plane(settings.distance, voltages, currents)
    if settings.differential.enabled and (
        ends := {k: v for k, v in currents.items() if {"X", "Y"} <= set(v)}
    ):
        return _differential_plane(settings.differential, ends)
    return None


def _loops(element: Distance, v: Mapping[str, _Phasors], i: Mapping[str, _Phasors]) -> dict[str, _Phasors]:
    if element.loops == "six" and {"A", "B", "C"} <= set(v) & set(i):
        residual = cmath.rect(element.k0, math.radians(element.k0_angle_deg)) * (i["A"] + i["B"] + i["C"])
        pairs = {f"{p}-G": (v[p], i[p] + residual) for p in "ABC"}
        pairs |= {f"{p}-{q}": (v[p] - v[q], i[p] - i[q]) for p, q in ("AB", "BC", "CA")}
    else:
        pairs = {name: (v[name], i[name]) for name in ("", "A") if name in v and name in i}
    # Below the relay's least current, as in a dead time, the ratio is only noise.
    least_a = max(element.min_current_a, 1e-3)
    return {
        name: volts / np.where(np.abs(amps) > least_a, amps, 1e-9) + np.where(np.abs(amps) > least_a, 0, 1e9)
        for name, (volts, amps) in pairs.items()
    }


def _impedance_plane(
    element: Distance, voltages: Mapping[str, _Phasors], currents: Mapping[str, Mapping[str, _Phasors]]
) -> Chart | None:
    paths = {label: _loops(element, voltages, each) for label, each in currents.items()}
    first = next(iter(paths.values()))
    if not first:
        return None
    # The faulted loop is the one that comes nearest to the relay once the filter has filled.
    loop = min(first, key=lambda name: np.abs(first[name][-max(1, len(first[name]) - _PER_CYCLE) :]).min())
    shown_ohm = _SHOWN_REACHES * max(zone.reach_ohm for zone in element.zones)
    series = [
        _path(label, np.where(np.abs(path[loop]) <= shown_ohm, path[loop], np.nan))
        for label, path in paths.items()
        if loop in path
    ]
    for number, zone in enumerate((element.zone1, element.zone2, element.zone3), start=1):
        if zone.reach_ohm:
            centre = cmath.rect(zone.reach_ohm / 2, math.radians(element.angle_deg + 180 * zone.reverse))
            circle = centre * (1 + np.exp(1j * np.linspace(0, math.tau, 73)))
            series.append(_path(f"Zone {number}", circle).model_copy(update={"style": "dashed"}))
    title = f"R-X plane, loop {loop}" if loop else "R-X plane"
    return Chart(title=title, x_label="R (Ω)", y_label="X (Ω)", series=tuple(series), equal_axes=True)


def _differential_plane(element: Differential, currents: Mapping[str, Mapping[str, _Phasors]]) -> Chart:
    series, top_a = [], 2 * element.breakpoint_a
    for label, ends in currents.items():
        x, y = np.abs(ends["X"]), np.abs(ends["Y"])
        restraint = {"half-sum": (x + y) / 2, "sum": x + y, "max": np.maximum(x, y)}[element.restraint]
        series.append(_path(label, restraint + 1j * np.abs(ends["X"] + ends["Y"])))
        top_a = max(top_a, 1.1 * float(restraint.max()))
    along = np.union1d(np.linspace(0, top_a, 100), [element.breakpoint_a])
    past = np.maximum(along - element.breakpoint_a, 0)
    slopes = (element.slope1_pct * (along - past) + element.slope2_pct * past) / 100
    boundary = _path("Operates above", along + 1j * np.maximum(element.pickup_a, slopes))
    series.append(boundary.model_copy(update={"style": "dashed"}))
    return Chart(
        title="Differential plane",
        x_label="Restraint (A rms)",
        y_label="Differential (A rms)",
        series=tuple(series),
    )


def _path(label: str, points: NDArray[np.complexfloating]) -> Series:
    known = np.isfinite(points)
    x = np.where(known, points.real, 0.0).tolist()
    return Series(
        label=label,
        x=tuple(x),
        y=tuple(y if k else None for y, k in zip(points.imag.tolist(), known, strict=True)),
    )
