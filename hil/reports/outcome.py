"""The verdicts that reports show. They are never better than the measurements under them."""

from __future__ import annotations

from hil.results.model import RunResults, RunVerdict, ShotResults, Verdict, worst
from hil.results.wording import describe, verdict_word

FAILING: tuple[Verdict, ...] = ("fail", "not-measured")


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
    lines = [describe(measurement) for measurement in shot.measurements if measurement.verdict in causes]
    return lines or list(shot.notes) or [verdict_word(verdict)]
