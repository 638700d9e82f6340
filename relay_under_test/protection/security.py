"""The count and the timer between a comparator and the contacts."""

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
SECURITY_CYCLES = 0.25


class SecureTimer:
    """Counts up while its comparator holds and down while not. It picks up at the top and drops at zero."""

    def __init__(self, security_samples: int, delay_samples: int = 0) -> None:
        self._top, self._delay = max(security_samples, 1), delay_samples
        self._state = (0, -1)

    def process(self, inside: Flags, may_pick_up: Flags) -> tuple[Flags, Flags]:
        """Where it is picked up, and where it operates."""
        started, operated = np.empty((2, len(inside)), dtype=np.bool_)
        self._state = _count(inside, may_pick_up, self._top, self._delay, self._state, started, operated)
        return started, operated


@njit(cache=True)
def _count(
    inside: Flags,
    may_pick_up: Flags,
    top: int,
    delay: int,
    state: tuple[int, int],
    started: Flags,
    operated: Flags,
) -> tuple[int, int]:
    count, elapsed = state  # `elapsed` is -1 until it picks up.
    for n in range(len(inside)):
        up = inside[n] and (may_pick_up[n] or elapsed >= 0)
        count = min(count + 1, top) if up else max(count - 1, 0)
        if count == 0:
            elapsed = -1
        elif count == top or elapsed >= 0:
            elapsed += 1
        started[n], operated[n] = elapsed >= 0, elapsed >= delay
    return count, elapsed
