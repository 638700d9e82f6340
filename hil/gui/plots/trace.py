"""Evenly spaced samples that can be drawn at any zoom, in a time that does not grow with their number."""

from __future__ import annotations

import math

import numpy as np

from hil.signals import Samples

_FACTOR = 4
_COARSEST_BINS = 4096
_GROWING_BINS = 1 << 15


class Trace:
    """A pyramid of minima and maxima, so that no peak is lost. Missing samples are NaN."""

    def __init__(self, start_ms: float, step_ms: float, values: Samples) -> None:
        self.start_ms, self.step_ms, self.count = start_ms, step_ms, len(values)
        width, low, high = 1, values, values
        self._levels = [(width, low, high)]
        while len(low) > _COARSEST_BINS:
            starts = np.arange(0, len(low), _FACTOR)
            width, low, high = width * _FACTOR, np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
            self._levels.append((width, low, high))

    def at(self, time_ms: float) -> float:
        """The nearest sample; NaN if there is none, or if only its neighbourhood's extremes were kept."""
        index = round((time_ms - self.start_ms) / self.step_ms)
        width, values, _ = self._levels[0]
        return float(values[index]) if width == 1 and 0 <= index < self.count else math.nan

    def window(self, from_ms: float, to_ms: float, columns: int) -> tuple[Samples, Samples]:
        """The samples themselves if they are few, or else the lowest and the highest in each column."""
        first = max(0, math.floor((from_ms - self.start_ms) / self.step_ms))
        stop = min(self.count, math.ceil((to_ms - self.start_ms) / self.step_ms) + 1)
        if stop <= first:
            return np.empty(0), np.empty(0)
        per_column = (to_ms - from_ms) / self.step_ms / columns
        width, low, high = next(
            (each for each in self._levels[::-1] if each[0] <= per_column), self._levels[0]
        )
        if width == 1 and per_column <= 2:
            return self.start_ms + self.step_ms * np.arange(first, stop), low[first:stop]
        merged = math.ceil(per_column / width)
        # Whole multiples, so that a column keeps its samples while the view is dragged.
        first, stop = first // width // merged * merged, -(-stop // width)
        starts = np.arange(0, stop - first, merged)
        lows, highs = np.fmin.reduceat(low[first:stop], starts), np.fmax.reduceat(high[first:stop], starts)
        falling = np.append(highs[1:] + lows[1:] < highs[:-1] + lows[:-1], False)
        values = np.column_stack([np.where(falling, highs, lows), np.where(falling, lows, highs)])
        places = ((first + starts)[:, None] + merged * np.array([0.25, 0.75])) * width - 0.5
        return self.start_ms + self.step_ms * places.ravel(), values.ravel()


class GrowingTrace(Trace):
    """Filled block by block. However long it is, it keeps a bounded number of minima and maxima."""

    def __init__(self, start_ms: float, step_ms: float, samples: int) -> None:
        super().__init__(start_ms, step_ms, np.empty(0))
        width = max(1, -(-samples // _GROWING_BINS))
        low, high = np.full((2, -(-samples // width)), np.nan)
        self._levels = [(width, low, high)]

    def put(self, first: int, values: Samples) -> None:
        width, low, high = self._levels[0]
        values = values[: max(0, width * len(low) - first)]
        if not len(values):
            return
        starts = np.arange(-(first % width), len(values), width).clip(0)
        bins = slice(first // width, first // width + len(starts))
        low[bins] = np.fmin(low[bins], np.fmin.reduceat(values, starts))
        high[bins] = np.fmax(high[bins], np.fmax.reduceat(values, starts))
        self.count = max(self.count, first + len(values))
