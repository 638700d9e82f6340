"""A relay's output pins. Time is in input intervals, and a change at x shows from interval ceil(x) on."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

SYNC_SEED = 0xACE1
SYNC_TAPS = 0xB400
SYNC_SHORTEST = 11
MAX_BOUNCES = 3


class Contact:
    """Normally open. It moves only if its coil holds for the whole delay, and bounces on closing."""

    def __init__(self, operate: float, release: float, bounce: float, random: np.random.Generator) -> None:
        self._operate, self._release, self._bounce = operate, release, bounce
        self._random = random
        self._energised = False
        self._closed = False
        self._moves_at = math.inf
        self._pulled_in = False
        self._edges: deque[tuple[float, bool]] = deque()

    def follow(
        self, coil: NDArray[np.bool_], positions: NDArray[np.float64], start: int, end: int
    ) -> NDArray[np.uint8]:
        """The contact at each interval of a block, given its coil at the block's ADC samples."""
        before = np.concatenate(([self._energised], coil))[:-1]
        for position in positions[coil != before].tolist():
            self._move_until(position)
            self._energised = not self._energised
            delay = self._operate if self._energised else self._release
            self._moves_at = math.inf if self._energised == self._pulled_in else position + delay
        self._move_until(end - 1)
        levels = np.full(end - start, self._closed, dtype=np.uint8)
        while self._edges and self._edges[0][0] <= end - 1:
            position, self._closed = self._edges.popleft()
            levels[math.ceil(position) - start :] = self._closed
        return levels

    def _move_until(self, now: float) -> None:
        if self._moves_at > now:
            return
        position, self._moves_at = self._moves_at, math.inf
        self._pulled_in = not self._pulled_in
        while self._edges and self._edges[-1][0] > position:
            self._edges.pop()  # Opening cuts a bounce short.
        self._edges.append((position, self._pulled_in))
        if self._pulled_in and self._bounce > 0:
            bounces = int(self._random.integers(1, MAX_BOUNCES + 1))
            # The first touch is the longest: the armature is still pressing on.
            shares = np.sort(self._random.uniform(0.3, 1.0, 2 * bounces)).tolist()
            self._edges.extend(
                (position + self._bounce * share, n % 2 == 1) for n, share in enumerate(shares)
            )


class SyncPin:
    """Starts low, and toggles 11 to 42 samples apart. Any four spacings in a row occur once in 65,535."""

    def __init__(self) -> None:
        self._register = SYNC_SEED
        self._next_number = self._spacing()
        self._level = 0

    def follow(
        self, numbers: NDArray[np.int64], positions: NDArray[np.float64], start: int, end: int
    ) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        """The pin at each interval of a block, and the numbers of the samples that toggled it."""
        toggles = []
        first = int(numbers[0]) if len(numbers) else 0
        while self._next_number < first + len(numbers):
            toggles.append(self._next_number - first)
            self._next_number += self._spacing()
        bounds = np.concatenate(([start], np.ceil(positions[toggles]).astype(np.int64), [end]))
        levels = ((np.arange(len(toggles) + 1) + self._level) & 1).astype(np.uint8)
        self._level = int(levels[-1])
        return levels.repeat(bounds[1:] - bounds[:-1]), numbers[toggles]

    def _spacing(self) -> int:
        self._register = (self._register >> 8) ^ _FEEDBACK[self._register & 255]
        return SYNC_SHORTEST + (self._register & 31)


def _shifted(register: int) -> int:
    """A Galois LFSR. Eight shifts give new low bits and, being coprime to 65,535, keep its full period."""
    for _ in range(8):
        register = (register >> 1) ^ (SYNC_TAPS if register & 1 else 0)
    return register


_FEEDBACK = tuple(_shifted(low_byte) for low_byte in range(256))
