"""Excitation curves, rms volts against rms amperes, and the peak curves that give them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from hil.errors import BadInput
from hil.inputs.text import read_text
from hil.power.cores import QUARTER_SINE, TOP_OF_CURVE, Points, PointsCore
from hil.signals import Samples

MAX_POINTS = 2000
_MAX_BYTES = 1_000_000
# One straight piece spans all the points that it fits this well, so that noise makes no corners.
_CLOSE_ENOUGH = 0.004
_WORST_FIT = 0.02

_SUFFIX = r"(?:_?(?:rms|e|s|x|exc|ex|m|mag|0|o|2|sec|ct|core))*"
_NAMES = {
    "V": re.compile(rf".*(?:volt|spannung|tens|emf).*|[vue]{_SUFFIX}"),
    "A": re.compile(rf".*(?:curr|amp|strom|corr|courant).*|[ia]{_SUFFIX}"),
}
_UNIT = re.compile(r"(?:^|[^a-z])(m|k|[uµμ]|milli|kilo)?(v|a|volts?|amps?|amperes?)(?:[ _]?rms)?[\])]?$")
_PREFIXES = {"m": 1e-3, "milli": 1e-3, "k": 1e3, "kilo": 1e3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, None: 1.0}


def read_excitation(path: Path) -> tuple[Points, list[str]]:
    """(volts, amperes) in rising order, and what to call each point in a message."""
    from hil.tables import load_table

    titles = _titles(read_text(path, _MAX_BYTES))
    table = load_table(path, titles, all_columns=not titles, allow_missing=True)
    if len(table.lines) > MAX_POINTS:
        raise BadInput(f"{path}: has {len(table.lines):,} rows, and the limit is {MAX_POINTS:,}")
    columns = []
    for unit, quantity in (("V", "voltage"), ("A", "current")):
        scales = {title: scale for title in table.columns if (scale := _scale(title, unit))}
        if len(scales) != 1:
            raise BadInput(
                f"{path}: {'more than one' if scales else 'no'} column of rms {quantity} among "
                f"{', '.join(table.columns):.300}; name the two columns voltage_v and current_a"
            )
        ((title, scale),) = scales.items()
        if (empty := np.isnan(table.columns[title])).any():
            raise BadInput(f"{path}: line {table.lines[empty.argmax()]}, column '{title}': has no value")
        columns.append((scale * table.columns[title]).tolist())
    points = tuple(zip(*columns, strict=True))
    rows = [f"row {row} (line {line})" for row, line in enumerate(table.lines, 1)]
    # Analysers sweep from saturation downwards.
    falling = np.sign(np.diff(columns[0])).sum() < 0
    return (points[::-1], rows[::-1]) if falling else (points, rows)


def _titles(text: str) -> list[str]:
    """The two columns' names, where a plain header shows them, so that other columns may hold remarks."""
    lines = [line for line in text.split("\n", 200)[:200] if line.strip()]
    for separator in "\t;,|":
        rows = [[cell.strip(' "') for cell in line.split(separator)] for line in lines]
        for cells, below in pairwise(rows):
            volts, amperes = ([cell for cell in cells if _scale(cell, unit)] for unit in "VA")
            if len(volts) == len(amperes) == 1 and volts != amperes:
                over_numbers = any(re.match(r"[-+.\d]*\d", cell) for cell in below)
                return volts + amperes if over_numbers else []
    return []


def _scale(title: str, unit: str) -> float | None:
    """What takes a column to `unit`, if it holds that quantity as an rms value."""
    title = title.strip().lower()
    if re.search(r"peak|pk\b", title):
        return None
    if stated := _UNIT.search(title):
        return _PREFIXES[stated[1]] if stated[2][0] == unit.lower() else None
    if re.search(r"(?<![a-z])[mkuµμ][av](?![a-z])", title):
        return None
    return 1.0 if _NAMES[unit].fullmatch(re.sub(r"\W", "", title)) else None


def excited_core(
    points: Points, frequency_hz: float, loss_siemens: float, rated_a: float, names: Sequence[str] = ()
) -> PointsCore:
    """The core that draws these rms currents from a sinusoidal EMF. Raises ValueError naming the point."""
    names = tuple(names) or tuple(f"point {number}" for number in range(1, len(points) + 1))
    if points and not any(points[0]):
        points, names = points[1:], names[1:]
    return _fitted(points, frequency_hz, loss_siemens, rated_a, names)


@lru_cache(maxsize=16)
def _fitted(
    points: Points, frequency_hz: float, loss_siemens: float, rated_a: float, names: tuple[str, ...]
) -> PointsCore:
    labels = [f"{name}, {v:g} V and {a:g} A," for name, (v, a) in zip(names, points, strict=True)]
    _check(points, labels, loss_siemens)
    volts, amperes = np.array(points).T
    peaks_wb = volts * math.sqrt(2) / (math.tau * frequency_hz)
    # The loss current is in quadrature with the magnetising current.
    wanted_a = np.sqrt(amperes**2 - (loss_siemens * volts) ** 2)

    flux_wb, current_a, start = [0.0], [0.0], 0
    while start < len(points):
        end, slope = _next_piece(flux_wb, current_a, peaks_wb[start:], wanted_a[start:], labels[start])
        start += end
        current_a.append(current_a[-1] + slope * (peaks_wb[start - 1] - flux_wb[-1]))
        flux_wb.append(float(peaks_wb[start - 1]))

    # A test stops far short of fault currents, and a straight line from there would flatter the CT.
    below_wb = min(flux_wb[-2] or math.inf, 0.97 * flux_wb[-1])
    power = math.log(current_a[-1] / np.interp(below_wb, flux_wb, current_a)) / math.log(
        flux_wb[-1] / below_wb
    )
    while current_a[-1] < TOP_OF_CURVE * rated_a:
        flux_wb.append(flux_wb[-1] * 2 ** (1 / max(power, 1.0)))
        current_a.append(2 * current_a[-1])
    curve = tuple(zip(map(float, current_a[1:]), flux_wb[1:], strict=True))
    latest_wb = float(np.interp(6 * rated_a, current_a, flux_wb))
    return PointsCore(curve, min(PointsCore(curve).saturation_flux_wb, latest_wb))


def _check(points: Points, labels: list[str], loss_siemens: float) -> None:
    last_v = last_a = 0.0
    for label, (volts, amperes) in zip(labels, points, strict=True):
        if volts <= last_v or amperes <= last_a:
            raise ValueError(
                f"{label} does not rise from {last_v:g} V and {last_a:g} A; the curve must be monotonic"
            )
        if not (1e-3 <= volts <= 1e5 and 1e-7 <= amperes <= 1e4):
            raise ValueError(f"{label} is out of range: 0.001 to 100,000 V, and 1e-7 to 10,000 A")
        if loss_siemens * volts >= amperes:
            raise ValueError(f"{label} draws less than core_loss_siemens alone would")
        last_v, last_a = volts, amperes
    if len(points) < 3:
        raise ValueError("needs at least three points besides the origin")
    if points[-1][1] / points[-1][0] < 1.5 * min(amperes / volts for volts, amperes in points):
        raise ValueError(
            "ends before the knee, so it does not tell where the CT saturates; or volts and "
            "amperes are swapped"
        )


def _next_piece(
    flux_wb: list[float], current_a: list[float], peaks_wb: Samples, wanted_a: Samples, label: str
) -> tuple[int, float]:
    """How many of the remaining points the next straight piece spans, and its slope."""
    least = 0.05 * current_a[-1] / (flux_wb[-1] or 1.0)
    terms: list[tuple[float, float, float]] = []
    best = (0, 0.0)
    for count, (peak_wb, target_a) in enumerate(zip(peaks_wb, wanted_a, strict=True), 1):
        # The mean square current is a·slope² + 2·b·slope + c.
        wave_wb = peak_wb * QUARTER_SINE
        known_a, past_wb = np.interp(wave_wb, flux_wb, current_a), np.maximum(wave_wb - flux_wb[-1], 0)
        a, b, c = (float(x @ y) / len(x) for x, y in ((past_wb,) * 2, (past_wb, known_a), (known_a,) * 2))
        terms.append((a, b, c))
        slope = max(least, (math.sqrt(max(0, b * b - a * (c - target_a**2))) - b) / (a or math.inf))
        miss = np.abs(np.sqrt(np.array(terms) @ (slope**2, 2 * slope, 1)) / wanted_a[:count] - 1).max()
        if count == 1 and miss > _WORST_FIT:
            raise ValueError(
                f"{label} is {100 * miss:.0f} % off what any core could draw after the points below it"
            )
        if count == 1 or miss <= _CLOSE_ENOUGH:
            best = (count, slope)
        elif miss > _WORST_FIT:
            break
    return best
