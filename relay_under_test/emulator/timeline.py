"""Simulated time: the peripherals' events, and how the processor's work and idleness move between them."""

from __future__ import annotations

import math
from collections.abc import Callable

from relay_under_test.emulator.errors import ChipFault
from relay_under_test.emulator.tracer import ACCESSES, EXECUTED, LIMIT, SAW_EVENT, VALUES_KNOWN

CYCLES_PER_INSTRUCTION = 1.5
HANG_INSTRUCTIONS = 20_000_000
HANG_ACCESSES = 200_000
_CHECK_EVERY = 100_000


class Timeline:
    """Times are true seconds since power-up. Instructions take time only if `counting`."""

    def __init__(self, trace: memoryview, counting: bool) -> None:
        self._trace = trace
        self.counting = counting
        self.due: list[float] = []
        """When each event comes next. Its owner writes here."""
        self._events: list[Callable[[], bool]] = []
        self.end = 0.0
        """The world outside is known up to here. No event at or after it may happen yet."""
        self.worst_instructions = 0
        self._time = 0.0
        self._executed = 0
        """The instruction count at `_time`."""
        self._instruction_s = 0.0
        self._alive_at = 0
        self._busy_since: int | None = None
        self._parked_until: float | None = None
        """Set where idleness ran into `end`. The processor is then outside time until it is idle again."""
        self._pausing = False

    def add(self, event: Callable[[], bool]) -> int:
        """Its index in `due`. An event returns whether polling firmware could notice it."""
        self.due.append(math.inf)
        self._events.append(event)
        return len(self.due) - 1

    @property
    def has_idled(self) -> bool:
        return self._alive_at > 0

    def now(self) -> float:
        if self.counting and self._parked_until is None:
            return self._time + (self._trace[EXECUTED] - self._executed) * self._instruction_s
        return self._time

    def set_core_clock(self, hz: float) -> None:
        self._time, self._executed = self.now(), self._trace[EXECUTED]
        self._instruction_s = CYCLES_PER_INSTRUCTION / hz

    def begin(self, end: float) -> None:
        self.end, self._pausing = end, False
        self._trace[LIMIT] = self._trace[VALUES_KNOWN] = 0

    def at_limit(self) -> bool:
        """Between two blocks of instructions: catch up, and say whether the processor must pause."""
        if self._pausing:
            return True
        trace = self._trace
        executed, allowance = trace[EXECUTED], _CHECK_EVERY
        if self.counting and trace[SAW_EVENT]:
            # Firmware that is too slow ever to idle has not hung, so long as it takes notice of events.
            self._alive_at, trace[ACCESSES], trace[SAW_EVENT] = executed, 0, 0
        if executed - self._alive_at > HANG_INSTRUCTIONS or trace[ACCESSES] > HANG_ACCESSES:
            raise ChipFault(f"hang: {executed - self._alive_at:,} instructions without waiting for anything")
        if self.counting and self._parked_until is None:
            now, due = self.now(), self.due
            while (next_s := min(due)) <= now and next_s < self.end:
                trace[VALUES_KNOWN] = 0
                self._events[due.index(next_s)]()
            if now >= self.end:
                return True
            allowance = min(allowance, math.ceil((min(next_s, self.end) - now) / self._instruction_s))
        trace[LIMIT] = executed + allowance
        return False

    def skip(self, longest_s: float, idle_since: int) -> bool:
        """The firmware is idle: go on to the next event that it could notice. False if `end` came first."""
        trace, due, events = self._trace, self.due, self._events
        if self._busy_since is not None:
            self.worst_instructions = max(self.worst_instructions, idle_since - self._busy_since)
            self._busy_since = None
        now = self.now()
        wake_s = self._parked_until or now + longest_s
        self._executed = self._alive_at = trace[EXECUTED]
        trace[ACCESSES] = 0
        while True:
            next_s = min(due)
            if next_s >= self.end <= wake_s:
                self._time, self._parked_until, self._pausing = now, wake_s, True
                trace[LIMIT] = 0
                return False
            if next_s > wake_s:
                now = wake_s
                break
            if next_s > now:
                now = next_s
            if events[due.index(next_s)]():
                break
        self._time, self._parked_until = now, None
        trace[LIMIT] = 0 if self.counting else self._executed + _CHECK_EVERY
        return True

    def sample_arrived(self) -> None:
        if self._busy_since is None:
            self._busy_since = self._trace[EXECUTED]

    def worst_so_far(self) -> int:
        unfinished = 0 if self._busy_since is None else self._trace[EXECUTED] - self._busy_since
        return max(self.worst_instructions, unfinished)

    def clear_worst(self) -> None:
        self.worst_instructions, self._busy_since = 0, None
