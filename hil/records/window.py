"""Which part of a record is replayed."""

from __future__ import annotations

import math

from hil.errors import BadInput
from hil.records.disturbance import Disturbance, find_disturbance
from hil.records.stretches import Stretch, list_spans

MAX_WINDOW_S = 120.0
_DEFAULT_WINDOW_S = 10.0
_MARGIN_S = 0.25


def check_times(start_s: float | None, end_s: float | None, inception_s: float | None) -> None:
    for name, time_s in (("start_s", start_s), ("end_s", end_s), ("inception_s", inception_s)):
        if time_s is not None and not 0 <= time_s < math.inf:
            raise BadInput(f"{name}: times count from 0 at the record's first sample, got {time_s:g}")
    if end_s is not None and end_s <= (start_s or 0.0):
        raise BadInput(f"end_s: must be after the start, {start_s or 0.0:g} s, got {end_s:g}")


def choose_window(
    stretches: list[Stretch],
    frequency_hz: float,
    start_s: float | None,
    end_s: float | None,
    inception_s: float | None,
    notes: list[str],
) -> tuple[Stretch, float, float, float]:
    """The stretch to replay, with the window's start and end and the inception."""
    low_s, high_s = start_s or 0.0, math.inf if end_s is None else end_s
    if inception_s is not None:
        stretches = [each for each in stretches if each.start_s <= inception_s < each.end_s]
        if not stretches or not low_s <= inception_s < high_s:
            raise BadInput(f"inception_s: {inception_s:g} s is not inside the waveform to be replayed")
    search_s = low_s if inception_s is None else max(low_s, inception_s - _MARGIN_S)
    found = ((each, find_disturbance(each, frequency_hz, search_s, high_s)) for each in stretches)
    stretch, fault = next(((each, fault) for each, fault in found if fault), (stretches[0], None))
    if inception_s is not None:
        fault = Disturbance(inception_s, max(inception_s, fault.cleared_s) if fault else math.inf)
        how = f"Inception was given as {inception_s:g} s."
    elif fault:
        how = f"Inception, found from the samples, is at {fault.inception_s:.4f} s."
    else:
        fault = Disturbance(max(low_s, stretch.start_s), math.inf)
        how = "No fault inception was found, so times count from the window's start; inception_s sets it."
    start_s = max(fault.inception_s - _MARGIN_S if start_s is None else start_s, stretch.start_s)
    if end_s is None:
        end_s = min(fault.cleared_s + _MARGIN_S, fault.inception_s + _DEFAULT_WINDOW_S)
    end_s = min(end_s, stretch.end_s)
    if end_s - fault.inception_s < 1 / frequency_hz:
        raise BadInput(
            f"less than a cycle lies between inception, {fault.inception_s:.4f} s, and {end_s:.4f} s"
        )
    if end_s - start_s > MAX_WINDOW_S:
        raise BadInput(f"the window lasts {end_s - start_s:g} s; at most {MAX_WINDOW_S:g} s can be replayed")
    notes.append(f"The record is replayed from {start_s:.4f} to {end_s:.4f} s of its own time. {how}")
    if others := [each for each in stretches if each is not stretch]:
        notes.append(f"Further waveform, which start_s can choose, lies at {list_spans(others)}.")
    return stretch, start_s, end_s, fault.inception_s
