"""Contact filters, as test sets have them: deglitch first, then debounce."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hil.bench.entries import ContactEntry
from hil.results.model import Contact


def changes(levels: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The samples that differ from the one before."""
    return np.flatnonzero(levels[1:] != levels[:-1]) + 1


class ContactFilter:
    """Fed block by block. An edge is timed where its level began, so neither filter adds delay."""

    def __init__(self, wiring: ContactEntry, rate_hz: float) -> None:
        self._wiring, self._rate_hz = wiring, rate_hz
        self._deglitch = max(1, round(wiring.deglitch_ms * 1e-3 * rate_hz))
        self._debounce = round(wiring.debounce_ms * 1e-3 * rate_hz)
        self._initial = self._last = False
        self._samples = 0
        self._raw_edges: list[int] = []

    def feed(self, lines: NDArray[np.uint32]) -> NDArray[np.bool_]:
        """Takes the port's samples, and gives this contact's raw levels."""
        levels: NDArray[np.bool_] = (lines >> self._wiring.line) & 1 == (self._wiring.active == "high")
        if not self._samples:
            self._initial = bool(levels[0])
        elif levels[0] != self._last:
            self._raw_edges.append(self._samples)
        self._raw_edges.extend((changes(levels) + self._samples).tolist())
        self._last = bool(levels[-1])
        self._samples += len(levels)
        return levels

    def contact(self) -> Contact:
        """The contact as far as it has been seen."""
        edges = self._debounced(self._deglitched())
        return Contact(initially_active=self._initial, edges_s=tuple(n / self._rate_hz for n in edges))

    def _deglitched(self) -> list[int]:
        accepted: list[int] = []
        ends = [*self._raw_edges[1:], self._samples]
        for count, (edge, end) in enumerate(zip(self._raw_edges, ends, strict=False), start=1):
            is_new_level = count % 2 != len(accepted) % 2
            if is_new_level and end - edge >= self._deglitch:
                accepted.append(edge)
        return accepted

    def _debounced(self, edges: list[int]) -> list[int]:
        accepted: list[int] = []
        ends = [*edges[1:], self._samples]
        for count, (edge, end) in enumerate(zip(edges, ends, strict=False), start=1):
            at = max(edge, accepted[-1] + self._debounce) if accepted else edge
            if count % 2 != len(accepted) % 2 and at < end:
                accepted.append(at)
        return accepted
