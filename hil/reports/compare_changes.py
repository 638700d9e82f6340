"""A comparison of two runs, and its rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hil.reports.compare_matching import Match, either
from hil.reports.compare_rules import (
    Effect,
    Tolerances,
)
from hil.reports.outcome import FAILING, shot_verdict
from hil.results.model import Measurement, RunResults, ShotResults, tripped
from hil.results.wording import NOTHING, counted, format_measured, format_value, title_of, verdict_word

_EFFECTS: tuple[Effect, ...] = ("worse", "changed", "better")


@dataclass(frozen=True)
class Change:
    """A row of the comparison. With no measurement in its match, it is about the whole shot."""

    match: Match
    effect: Effect
    finding: str
    tolerance: float | None = None

    @property
    def shot(self) -> ShotResults:
        return either(self.match.shot_b, self.match.shot_a)

    @property
    def title(self) -> str:
        measurement = self.match.a or self.match.b
        return title_of(measurement.name) if measurement else "Whole shot"

    @property
    def readings(self) -> tuple[str, str]:
        match = self.match
        if match.a or match.b:
            return _reading(match.a), _reading(match.b)
        return _outcome(match.shot_a), _outcome(match.shot_b)

    @property
    def step(self) -> float | None:
        a, b = self.match.a, self.match.b
        if a and b and a.value is not None and b.value is not None and a.unit == b.unit:
            return b.value - a.value
        return None

    @property
    def difference(self) -> str:
        if self.step is None:
            return NOTHING
        return "+" * (self.step > 0) + format_value(self.step, either(self.match.a, None).unit, 3)

    @property
    def rank(self) -> tuple[int, bool, float]:
        """Regressions first: new failures, then what vanished, then the furthest past its tolerance."""
        a, b = self.match.a, self.match.b
        fails_now = b is not None and b.verdict in FAILING and not (a and a.verdict in FAILING)
        excess = abs(self.step) / self.tolerance if self.step is not None and self.tolerance else float("inf")
        return _EFFECTS.index(self.effect), not fails_now, -excess


@dataclass(frozen=True)
class Comparison:
    a: RunResults
    b: RunResults
    tolerances: Tolerances
    changes: Sequence[Change]
    """The gravest first."""
    common: Sequence[tuple[ShotResults, ShotResults]]
    measurements: int
    """How many stand in both runs."""
    problems: Sequence[str]
    """What makes B a regression as a whole."""
    notices: Sequence[str]
    conditions: Sequence[tuple[str, str, str]]
    """What the runs did not share, with A's value and B's."""

    @cached_property
    def counts(self) -> Counter[Effect]:
        return Counter(change.effect for change in self.changes)

    @property
    def regressed(self) -> bool:
        return bool(self.problems or self.counts["worse"])

    @property
    def summary(self) -> str:
        counts = self.counts
        return (
            f"{counts['worse']} worse, {counts['changed']} changed and {counts['better']} better. "
            f"In common: {counted(len(self.common), 'shot')}, {counted(self.measurements, 'measurement')}."
        )


def _reading(measurement: Measurement | None) -> str:
    return format_measured(measurement) if measurement else "absent"


def _outcome(shot: ShotResults | None) -> str:
    if shot is None:
        return "absent"
    return f"{verdict_word(shot_verdict(shot)).lower()}, {'trip' if tripped(shot) else 'no trip'}"
