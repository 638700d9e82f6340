"""The I²t budget across shots. Heat leaves at the rate that the continuous current would bring it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hil.bench.entries import Limits


class Heat:
    """With a file, it remembers from run to run, and through a crash."""

    def __init__(self, limits: Limits, file: Path | None, now: Callable[[], float] = time.time) -> None:
        self._limits, self._file, self._now = limits, file, now
        self._cold_at = 0.0
        with suppress(OSError, ValueError):
            stored = float(file.read_text(encoding="ascii")) if file else 0.0
            self._cold_at = (
                min(stored, now() + self._cooling_s(limits.i2t_a2s)) if math.isfinite(stored) else 0
            )

    def wait_s(self, i2t_a2s: float) -> float:
        """How long until a shot of this I²t fits the budget."""
        return max(0.0, self._cold_at - self._now() - self._cooling_s(self._limits.i2t_a2s - i2t_a2s))

    def add(self, i2t_a2s: float) -> None:
        """A negative figure takes back what a shot that was stopped early did not use."""
        self._cold_at = max(self._cold_at, self._now()) + self._cooling_s(i2t_a2s)
        if self._file:
            with suppress(OSError):
                self._file.write_text(repr(self._cold_at), encoding="ascii")

    def _cooling_s(self, i2t_a2s: float) -> float:
        return i2t_a2s / self._limits.continuous_a**2
