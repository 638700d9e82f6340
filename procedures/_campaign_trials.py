"""Firing and judging a campaign's faults, and searching around the worst of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Literal

import numpy as np

from hil import Capture, Result, Run, Shot
from procedures._campaign_draws import Draw, Duty, Faults

Outcome = Literal["correct", "missed trip", "late trip", "early trip", "false trip"]

QUALITIES: dict[Duty, str] = {"must-trip": "dependability", "must-not-trip": "security"}
WORST_CASES = 3
_COMPENSATED = "compensated_a"
_SEARCH_ROUNDS = 5
_FIRST_STEP = 0.25
_STEP_RATIO = 0.6


@dataclass(frozen=True, slots=True)
class Trial:
    """The little that is held of each shot."""

    label: str
    draw: Draw
    duty: Duty
    outcome: Outcome
    operate_time_ms: float | None
    stress: float
    """Where it must trip, the share of the allowed time that it took. Where it must not, the largest current
    that it saw, as a share of the least at which it must trip."""

    @property
    def failed(self) -> bool:
        return self.outcome != "correct"

    @property
    def badness(self) -> tuple[bool, float]:
        return self.failed, self.stress


Fired = tuple[Trial, Result]


class Campaign:
    def __init__(self, run: Run, faults: Faults, records: bool) -> None:
        self._run, self._faults, self._records = run, faults, records
        self.drawn: list[Trial] = []
        self.searched: list[Trial] = []
        self.worst: dict[Duty, list[Fired]] = {duty: [] for duty in QUALITIES}

    def draw(self, shots: int) -> None:
        """A longer campaign begins with the draws of a shorter one."""
        random, ranges = Random(self._run.seed), self._faults.ranges
        # Workers idle between batches, but a run that is stopped leaves its last batch unjudged.
        size = min(max(shots // 10, 20), 1000)
        for first in range(0, shots, size):
            batch = [
                (f"Draw {number + 1}", {name: each.at(random.random()) for name, each in ranges.items()})
                for number in range(first, min(first + size, shots))
            ]
            fired = self._fire(batch)
            self.drawn += [trial for trial, _ in fired]
            for duty, worst in self.worst.items():
                rivals = worst + [each for each in fired if each[0].duty == duty]
                worst[:] = sorted(rivals, key=_badness, reverse=True)[:WORST_CASES]

    def search(self, shots: int) -> None:
        """Each worst case gives way to any worse one near it. The neighbourhood shrinks round by round."""
        random = Random(f"search {self._run.seed}")
        places = [(worst, rank) for rank in range(WORST_CASES) for worst in self.worst.values()]
        places = [(worst, rank) for worst, rank in places if rank < len(worst)]
        rounds = min(_SEARCH_ROUNDS, math.ceil(shots / len(places))) if places else 0
        for done in range(rounds):
            step = _FIRST_STEP * _STEP_RATIO**done
            numbers = range(shots * done // rounds, shots * (done + 1) // rounds)
            origins = {n: places[n % len(places)] for n in numbers}
            fired = self._fire(
                [
                    (f"Search {number + 1}", self._near(worst[rank][0], step, random))
                    for number, (worst, rank) in origins.items()
                ]
            )
            self.searched += [trial for trial, _ in fired]
            for (worst, rank), found in zip(origins.values(), fired, strict=True):
                if found[0].duty == worst[rank][0].duty:
                    worst[rank] = max(worst[rank], found, key=_badness)
        for worst in self.worst.values():
            worst.sort(key=_badness, reverse=True)

    def _near(self, trial: Trial, step: float, random: Random) -> Draw:
        return {
            name: each.at(each.share_of(trial.draw[name]) + step * (2 * random.random() - 1))
            for name, each in self._faults.ranges_for(trial.duty).items()
        }

    def _fire(self, batch: Sequence[tuple[str, Draw]]) -> list[Fired]:
        duties = [self._faults.duty(draw["current_a"]) for _, draw in batch]
        shots = [
            Shot(label, self._faults.case(draw), probes=_PROBES if duty == "must-not-trip" else {})
            for (label, draw), duty in zip(batch, duties, strict=True)
        ]
        results = self._run.fire_all(shots, records=self._records)
        return [
            (self._judge(result, draw, duty), result)
            for (_, draw), duty, result in zip(batch, duties, results, strict=True)
        ]

    def _judge(self, result: Result, draw: Draw, duty: Duty) -> Trial:
        timing, time_ms = self._faults.timing(draw["current_a"]), result.operate_time_ms
        outcome: Outcome = "correct"
        stress = 0.0
        if duty == "must-not-trip":
            if not result.expect_no_trip():
                outcome = "false trip"
            seen_a = result.probes["seen_a"] or 0.0
            stress = seen_a * self._run.ct.ratio / self._faults.dependable_from_a
        else:
            earliest_ms = timing.low_ms or 0.0
            if duty == "must-trip" and timing.high_ms:
                in_time = result.expect_trip(timing.high_ms, after_ms=earliest_ms)
                stress = math.inf if time_ms is None else time_ms / timing.high_ms
            else:
                in_time = result.expect_timing(timing) or time_ms is None
            if _tripped_before_inception(result):
                outcome = "false trip"
            elif not in_time:
                outcome = (
                    "missed trip"
                    if time_ms is None
                    else "early trip"
                    if time_ms < earliest_ms
                    else "late trip"
                )
        if result.max_error_pct is not None:
            result.check("max_error_pct", result.max_error_pct)
        return Trial(result.label, draw, duty, outcome, time_ms, stress)


def _badness(fired: Fired) -> tuple[bool, float]:
    return fired[0].badness


def _tripped_before_inception(result: Result) -> bool:
    closings, openings = result.operations_ms(), result.releases_ms()
    if not closings:
        return result.tripped
    return closings[0] <= 0 or (bool(openings) and openings[0] < closings[0])


def largest_current_seen_a(capture: Capture) -> float:
    """Fundamental rms by Fourier: of the relay's compensated current if it is streamed, else of its input."""
    current_a, rate_hz = capture.channels["i2_a"], capture.rate_hz
    if capture.stream and len(capture.stream.channels.get(_COMPENSATED, ())):
        current_a, rate_hz = capture.stream.channels[_COMPENSATED], capture.stream.rate_hz
    a_cycle = rate_hz / capture.settings.frequency_hz
    sums = np.cumsum(current_a * np.exp(-2j * np.pi / a_cycle * np.arange(len(current_a))))
    window = round(a_cycle)
    return float(np.abs(sums[window:] - sums[:-window]).max(initial=0.0) * math.sqrt(2) / window)


_PROBES = {"seen_a": largest_current_seen_a}
