"""The parts of a record that hold an unbroken waveform, and what lies between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.errors import BadInput
from hil.records.record import Record
from hil.records.resample import interpolate
from hil.signals import Samples

FEWEST_A_CYCLE = 4
_LONGEST_BRIDGE_CYCLES = 0.17  # one missing sample at 12 a cycle
_STAMP_ROUNDING_S = 1.1e-3
_BREAKS = (
    "",
    f"has fewer than {FEWEST_A_CYCLE} samples a cycle, which is no waveform,",
    "has a gap in its time stamps",
    "lacks more values in a row than can be bridged",
)


@dataclass(frozen=True)
class Stretch:
    """Channels on one unbroken time axis, with short runs of missing values filled in."""

    time_s: Samples
    channels: tuple[Samples, ...]
    bridged_s: tuple[Samples, ...]
    """For each channel, the times of the values that were filled in."""

    @property
    def start_s(self) -> float:
        return float(self.time_s[0])

    @property
    def end_s(self) -> float:
        return float(self.time_s[-1])

    def holds(self, time_s: float) -> bool:
        """True to within a sample or a millisecond, since people round the times they type."""
        early, late = (max(1.01 * step, 1e-3) for step in np.diff(self.time_s)[[0, -1]])
        return bool(self.start_s - early <= time_s <= self.end_s + late)


def find_stretches(
    record: Record,
    channels: Sequence[Samples],
    frequency_hz: float,
    start_s: float | None = None,
    end_s: float | None = None,
) -> list[Stretch]:
    """The stretches of a cycle or more that hold the given times. BadInput says why there is none."""
    time_s = record.time_s
    breaks = _breaks(record, channels, 1 / frequency_hz)
    edges = np.flatnonzero(np.diff(np.concatenate(([0], breaks == 0, [0]))))
    found = [
        _stretch(time_s[first : last + 1], [values[first : last + 1] for values in channels])
        for first, last in zip(edges[::2], edges[1::2], strict=True)
        if time_s[last] - time_s[first] >= 1 / frequency_hz
    ]
    asked = [each for each in (start_s, end_s) if each is not None]
    if fitting := [stretch for stretch in found if all(stretch.holds(each) for each in asked)]:
        return fitting
    spans = list_spans(found)
    advice = f"set start_s and end_s within one of: {spans}" if found else "it holds no whole cycle to replay"
    low, high = (min(asked), max(asked)) if asked else (0.0, record.duration_s)
    met = np.flatnonzero((breaks > 0) & (time_s[1:] >= low) & (time_s[:-1] <= high))
    if high > record.duration_s or not len(met):
        raise BadInput(f"the record ends at {record.duration_s:.4f} s; {advice}")
    others = np.flatnonzero(breaks != breaks[met[0]])
    first = others[others < met[0]].max(initial=-1) + 1
    last = others[others > met[0]].min(initial=len(breaks))
    cause = _BREAKS[breaks[met[0]]]
    raise BadInput(f"the record {cause} from {time_s[first]:.4f} to {time_s[last]:.4f} s; {advice}")


def list_spans(stretches: Sequence[Stretch]) -> str:
    return ", ".join(f"{each.start_s:.4f} to {each.end_s:.4f} s" for each in stretches[:10])


def _breaks(record: Record, channels: Sequence[Samples], period_s: float) -> np.ndarray:
    """For each step between samples, its index in _BREAKS."""
    time_s = record.time_s
    steps = np.diff(time_s)
    breaks = np.zeros(len(steps), dtype=np.int8)
    if not len(steps):
        return breaks
    for values in channels:
        known = np.isfinite(values)
        previous_s = np.maximum.accumulate(np.where(known, time_s, -np.inf))[:-1]
        next_s = np.minimum.accumulate(np.where(known, time_s, np.inf)[::-1])[::-1][1:]
        breaks[~(known[1:] & known[:-1]) & (next_s - previous_s > _LONGEST_BRIDGE_CYCLES * period_s)] = 3
    breaks[steps > 1.1 * period_s / FEWEST_A_CYCLE] = 1
    padded = np.pad(steps, 1, mode="edge")
    lone = (steps > 2.5 * np.maximum(padded[:-2], padded[2:])) & (steps > _LONGEST_BRIDGE_CYCLES * period_s)
    breaks[lone | (steps <= 0)] = 2
    if record.stamp_s is not None:
        breaks[np.diff(record.stamp_s) > 1.5 * steps + _STAMP_ROUNDING_S] = 2
    return breaks


def _stretch(time_s: Samples, channels: Sequence[Samples]) -> Stretch:
    filled, bridged = [], []
    for values in channels:
        known = np.isfinite(values)
        whole = values.copy()
        if not known.all():
            whole[~known] = interpolate(time_s[known], values[known], time_s[~known])
        filled.append(whole)
        bridged.append(time_s[~known])
    return Stretch(time_s, tuple(filled), tuple(bridged))
