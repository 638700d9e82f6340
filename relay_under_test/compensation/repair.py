"""From flags to a repaired current: which flags to try, where each interval ends, which fit stays."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_under_test.compensation.clean_fit import Floats, steady_fit
from relay_under_test.compensation.least_squares import (
    BEFORE,
    WIDENINGS,
    Bridge,
    Stretch,
    bridge,
    carried_on,
    samples_in,
)
from relay_under_test.compensation.measures import (
    balanced_length,
    deep_part,
    live_length,
    lost_current_a,
    paired_length,
    possible_starts,
    white_noise_a,
)
from relay_under_test.compensation.saturation_shape import fault_changed, largest

# In waits, which are cycles.
HISTORY = 4
# Lengths are in 96ths of a cycle, as in least_squares.
LONGEST_INTERVAL = 72
RETRY = 4
LOOK_AHEAD = 22
# Tries are rationed, so that a current beyond repair cannot slow the relay: the store, what a cycle adds to
# it, and the part that is kept for the first flag of a burst.
MAX_TRIES, TRIES_A_CYCLE, RESERVED_TRIES = 40, 3, 5
# Doubts as shares of the peak: no other fit is tried, and no later start may replace the bridge.
GOOD_ENOUGH, SETTLED = 0.005, 0.015
# Misfits as shares of the amplitude: steady enough to give the frequency, and too smooth to be saturated.
MAX_STEADY_MISFIT, LEAST_DISTORTION = 0.02, 0.001
# Shares of the rated frequency. The least lets the next fit follow a drift.
UNKNOWN_FREQUENCY_SD, LEAST_FREQUENCY_SD = 0.02, 0.003


class Tracks(NamedTuple):
    """One value for each sample of the history and the block."""

    current: Floats
    estimate: Floats
    bridged: NDArray[np.bool_]
    saturated: NDArray[np.bool_]
    """The part of each bridge in which current was lost."""


class Repairer:
    """Each start is judged at the last moment at which its widest bridge can still reach the output."""

    def __init__(self, per_cycle: float, wait: int, least_noise_a: float, load_peak_a: float) -> None:
        self._per_cycle, self._wait = per_cycle, wait
        self._least_noise_a, self._load_peak_a = least_noise_a, load_peak_a
        self._widest, self._retry = samples_in(WIDENINGS[-1], per_cycle, 0), samples_in(RETRY, per_cycle)
        self._longest = samples_in(LONGEST_INTERVAL, per_cycle)
        self._reach = samples_in(WIDENINGS[-1] + BEFORE[-1], per_cycle)
        self.frequency, self._frequency_sd = 1.0, UNKNOWN_FREQUENCY_SD
        # The last bridge, and the first sample that may start another, all within the tracks.
        self._start = self._stop = self._next_try = HISTORY * wait
        self._doubt_a = 0.0
        self._tries: float = MAX_TRIES

    def repair(self, tracks: Tracks, flags: Floats, seen: int) -> None:
        """For the block after the history. `flags` has the strength of each, the fine spacing's row first."""
        wait, history, length = self._wait, HISTORY * self._wait, len(tracks.current)
        lag = wait - self._widest
        starts = possible_starts(flags, history - lag, length - lag, samples_in(LOOK_AHEAD, self._per_cycle))
        due = starts.any(axis=0)
        due[-seen % wait :: wait] = True
        for now in (history + due.nonzero()[0]).tolist():
            number, first = seen + now - history, now - lag
            if number % wait == 0:
                self._tries = min(self._tries + TRIES_A_CYCLE, MAX_TRIES)
                if self._stop <= now - 2 * wait and self._tries > RESERVED_TRIES:
                    self._follow_frequency(tracks.current[now - 2 * wait : now])
            if first < self._next_try or self._tries <= 0:
                continue
            for row in range(len(flags)):
                if starts[row, now - history] and self._is_new(flags[row], first, coarse=row > 0):
                    self._next_try = first + 1
                    paired = (
                        0 if row else paired_length(flags[0, first : first + self._longest], self._per_cycle)
                    )
                    self._try(tracks, first, now, paired)
                    break
        count = length - history
        self._start, self._stop, self._next_try = (
            self._start - count,
            self._stop - count,
            self._next_try - count,
        )

    def _is_new(self, flags: Floats, first: int, coarse: bool) -> bool:
        # The flags straight after an interval are those of its end.
        if 0 <= first - self._stop < (self._widest if coarse else self._widest // 3):
            return False
        if self._tries < RESERVED_TRIES and (flags[first - 1] or flags[first - 2]):
            return False
        # A flag that follows a like one is tried only now and then; the widening covers those between.
        return bool(first >= self._next_try + self._retry - 1 or flags[first] > 2 * flags[first - 1])

    def _follow_frequency(self, current: Floats) -> None:
        noise_a = max(self._least_noise_a, white_noise_a(current))
        frequency, doubt, amplitude_a, misfit_a = steady_fit(
            current, self._per_cycle, noise_a, self.frequency, UNKNOWN_FREQUENCY_SD
        )
        if doubt < UNKNOWN_FREQUENCY_SD / 2 and max(misfit_a, noise_a / 10) < MAX_STEADY_MISFIT * amplitude_a:
            self.frequency, self._frequency_sd = frequency, max(doubt, LEAST_FREQUENCY_SD)

    def _try(self, tracks: Tracks, first: int, now: int, paired: int) -> None:
        """Bridge the interval that may start at `first`."""
        current, per_cycle = tracks.current, self._per_cycle
        end = first + live_length(current[first : now + 1])
        recent = current[first - self._wait // 2 : end]
        if (peak_a := largest(recent)) <= self._load_peak_a:
            return
        noise_a = max(self._least_noise_a, white_noise_a(recent))
        frequency = self.frequency, self._frequency_sd
        if end - first > self._wait // 2:
            *_, amplitude_a, misfit_a = steady_fit(current[first - 2 : end], per_cycle, noise_a, *frequency)
            if misfit_a < LEAST_DISTORTION * amplitude_a + noise_a / 4:
                return

        self._tries -= 1
        low = max(now - HISTORY * self._wait, first - self._reach)
        clean, rival = ~tracks.bridged[low:end], first < self._stop
        if rival:
            clean[self._start - low :] = True
        good_a = GOOD_ENOUGH * peak_a + 1.5 * noise_a
        stretch = Stretch(current[low:end], clean, first - low, per_cycle, noise_a, good_a, *frequency)
        balanced = balanced_length(current[first - 1 : first + self._longest + 1], self._retry)
        best = bridge(stretch, balanced)
        if best.doubt_a > good_a and abs(paired - balanced) > self._retry // 2 and 3 * paired > balanced:
            best = min(best, bridge(stretch, paired), key=lambda each: each.doubt_a)
        if last := not len(best.values) and self._saturated_a_cycle_before(tracks, first):
            best = carried_on(stretch, ended=end <= now)
        if not best.doubt_a < (0.8 * self._doubt_a if rival else math.inf):
            return
        period = round(per_cycle / self.frequency)
        if (
            fault_changed(
                tracks.estimate[:end], low + best.start, low + best.start + len(best.values), period, peak_a
            )
            and not last
        ):
            return

        if rival:
            unsent = slice(max(now - self._wait, self._start), self._stop)
            tracks.estimate[unsent], tracks.saturated[unsent] = current[unsent], False
            tracks.bridged[self._start :] = False
        self._lay(tracks, best, low, noise_a)
        self._tries = max(self._tries, 0.75 * MAX_TRIES)
        if best.doubt_a < SETTLED * peak_a + 2 * noise_a:
            self._next_try = self._stop
            if best.frequency_sd < self._frequency_sd:
                self.frequency, self._frequency_sd = (
                    best.frequency,
                    max(best.frequency_sd, LEAST_FREQUENCY_SD),
                )

    def _saturated_a_cycle_before(self, tracks: Tracks, first: int) -> bool:
        """And in the same direction. Without that, a last interval could be a current that was chopped."""
        earlier = slice(first - round(1.1 * self._per_cycle), first - round(0.6 * self._per_cycle))
        lost_a = lost_current_a(tracks.estimate[earlier], tracks.current[earlier])
        return bool(lost_a * tracks.current[first - 2] > 0)

    def _lay(self, tracks: Tracks, best: Bridge, low: int, noise_a: float) -> None:
        start, stop = low + best.start, low + best.start + len(best.values)
        tracks.estimate[start:stop], tracks.bridged[start:stop] = best.values, True
        first, last = deep_part(best.values, tracks.current[start:stop], noise_a)
        tracks.saturated[start + first : start + last + 1] = True
        self._start, self._stop, self._doubt_a = start, stop, best.doubt_a
