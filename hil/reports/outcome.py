"""The verdicts that reports show. They are never better than the measurements under them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from hil.results.model import Measurement, RunResults, RunVerdict, ShotResults, Verdict, worst
from hil.results.wording import describe, format_value, verdict_word

ROUNDING = 1e-12
"""Of a value: a difference below this is the arithmetic's, and reads as zero."""
FAILING: tuple[Verdict, ...] = ("fail", "not-measured")
WORST_FIRST: tuple[Verdict, ...] = ("fail", "not-measured", "marginal", "pass", "not-applicable", "info")


def shot_verdict(shot: ShotResults) -> Verdict:
    return worst([shot.verdict, *(measurement.verdict for measurement in shot.measurements)])


def run_outcome(results: RunResults) -> tuple[RunVerdict, str]:
    """The run's verdict, and the reason if it is not a pass."""
    if results.verdict == "aborted":
        return "aborted", results.reason or "The run did not finish."
    verdicts = [shot_verdict(shot) for shot in results.shots]
    if failing := sum(verdict in FAILING for verdict in verdicts):
        return "fail", results.reason or f"{failing} of {len(verdicts)} shots did not pass."
    if not {"pass", "marginal"} & set(verdicts):
        return "fail", results.reason or "Nothing was judged."
    if results.verdict == "fail":
        return "fail", results.reason or "The run did not pass."
    return "pass", ""


def findings(shot: ShotResults) -> list[str]:
    """What made the shot fail, or else what gave it its verdict: a line for each measurement."""
    verdict = shot_verdict(shot)
    causes = FAILING if verdict in FAILING else (verdict,)
    lines = [_finding(measurement) for measurement in shot.measurements if measurement.verdict in causes]
    return lines or list(shot.notes) or [verdict_word(verdict)]


def worst_first(shots: Iterable[ShotResults]) -> list[ShotResults]:
    return sorted(shots, key=lambda shot: WORST_FIRST.index(shot_verdict(shot)))


def verdict_counts(shots: Iterable[ShotResults]) -> dict[Verdict, int]:
    return dict(Counter(map(shot_verdict, shots)))


def tally(counts: Mapping[Verdict, int]) -> str:
    """Such as "2 fail, 31 pass, 12 for information"."""
    return ", ".join(
        f"{counts[verdict]} {'for information' if verdict == 'info' else verdict.replace('-', ' ')}"
        for verdict in WORST_FIRST
        if counts.get(verdict)
    )


def margin(measurement: Measurement) -> float | None:
    """How far the value lies inside its nearer limit; negative past it."""
    value, low, high = measurement.value, measurement.low, measurement.high
    if value is None:
        return None
    return min(
        ([] if low is None else [value - low]) + ([] if high is None else [high - value]), default=None
    )


def error(measurement: Measurement) -> float | None:
    value, expected = measurement.value, measurement.expected
    if value is None or expected is None:
        return None
    return 0.0 if math.isclose(value, expected, rel_tol=ROUNDING) else value - expected


def _finding(measurement: Measurement) -> str:
    text, inside, uncertainty = describe(measurement), margin(measurement), measurement.uncertainty
    if inside is None or not uncertainty or abs(inside) >= uncertainty:
        return text
    side, size = "past" if inside < 0 else "inside", format_value(uncertainty, measurement.unit, 2)
    return f"{text.rstrip('.')}; {side} the limit by less than its uncertainty of ±{size}"
