from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Annotated

import numpy as np

from hil import (
    BadInput,
    Case,
    Compensation,
    Fault,
    Param,
    Result,
    Run,
    Shot,
    compensate,
    compensators,
    load_ct,
)
from procedures import _comparison_report as report
from procedures._comparison_cases import MAX_LOAD, SAMPLES_PER_CYCLE, Condition, Trial, matrix, trials
from procedures._comparison_scores import SATURATED_PCT, Score, Scorer

Methods = Annotated[Sequence[str], Param("Methods to set beside 'none'; by default all")]
CTs = Annotated[Sequence[str], Param("CT presets, classes or files; by default those of the four papers")]
Remanences = Annotated[
    Sequence[Annotated[float, Param("Share", ge=-1, le=1)]], Param("Of saturation flux", min_length=1)
]
PowerFactors = Annotated[
    Sequence[Annotated[float, Param("Power factor", gt=0, le=1)]],
    Param("Of the burden, which keeps the size of the CT's own", min_length=1),
]
Noises = Annotated[
    Sequence[Annotated[float, Param("Decibels", ge=20, le=200)]],
    Param("The steady current over the noise", min_length=1),
]
Frequencies = Annotated[
    Sequence[Annotated[float, Param("Hertz", ge=-5, le=5)]],
    Param("The system's frequency less the relay's", min_length=1),
]

PAPERS_CTS = ("pereira", "toller", "schettino", "roselli")
MAX_FAULTS = 20_000
MAX_HARM_PCT = 1.0
# The most that the best method may leave of the uncompensated error.
MAX_LEFT_PCT = 50.0
# Through the default CT, which any bench can inject.
BENCH_FAULT_A = 6.0


def compensator_comparison(
    run: Run,
    methods: Methods = (),
    cts: CTs = (),
    ct: Annotated[str | None, Param("One CT, in place of the papers' four")] = None,
    remanences: Remanences = (-0.6, 0.0, 0.6),
    power_factors: PowerFactors = (1.0, 0.5),
    snrs_db: Noises = (70.0, 55.0, 40.0),
    off_nominal_hz: Frequencies = (-2.0, 0.0, 2.0),
    faults_each: Annotated[int, Param("Random faults for each combination", ge=1)] = 2,
) -> None:
    """Ranks the compensators on the same faults, over CT, remanence, burden, noise and frequency.

    The methods run on this computer, so the ranking needs no relay that has them, and says nothing of one.
    """
    names = _chosen(methods)
    if ct and cts:
        raise BadInput("give ct or cts, not both")
    chosen = [load_ct(each) for each in dict.fromkeys(cts or (() if ct else PAPERS_CTS))] or [run.ct]
    axes = (remanences, power_factors, snrs_db, off_nominal_hz)
    if (faults := len(chosen) * math.prod(map(len, axes)) * faults_each) > MAX_FAULTS:
        raise BadInput(f"faults_each: these lists give {faults} faults, and the most is {MAX_FAULTS}")
    shot = Shot(
        "One fault on the bench",
        Case(frequency_hz=run.settings.frequency_hz, fault=Fault(current_a=BENCH_FAULT_A)),
    )
    run.vet([shot])
    conditions = matrix(chosen, *axes)
    scores, warned = _scored(run, names, conditions, faults_each)
    count = len(report.saturated(scores["none"]))
    if not count:
        raise BadInput("none of these faults saturates its CT; raise faults_each, or the CT's burden")
    ranked = dict(sorted(scores.items(), key=lambda each: _rank(each[1])))

    with run.section(
        "Ranking",
        "Computed on this computer, not measured on the relay. All methods get the same simulated samples, "
        f"{SAMPLES_PER_CYCLE} a cycle, with noise but no filter or ADC. Of {len(conditions) * faults_each} "
        f"faults, {count} take the CT's error past {SATURATED_PCT:g} %, and the ranking is on those.",
    ):
        report.ranking(run, ranked)
        for name, warnings in warned.items():
            run.note(
                f"{name} warned on {warnings.total()} faults, for example: {warnings.most_common(1)[0][0]}"
            )
    with run.section("A typical fault", "Computed on this computer."):
        _show_typical(run, ranked, conditions, faults_each)
    with run.section("By condition", "Computed on this computer. Each level has its own random faults."):
        report.by_condition(run, ranked)
    with run.section("In an ideal relay", "Computed on this computer, on the saturated faults."):
        report.relay_effects(run, ranked)
    with run.section(
        "Detection and cost",
        f"Computed on this computer, with {len(conditions)} cases of load and as many unsaturated faults.",
    ):
        report.detection(run, ranked)
        report.cost(run, ranked, SAMPLES_PER_CYCLE * run.settings.frequency_hz)
    with run.section(
        "Verdict",
        f"One fault is injected, to show the relay's own method, {run.settings.method}. Every judged figure "
        "listed with it comes from the comparison above, not from the relay.",
    ):
        result = run.fire(shot)
        result.check("uncompensated_error_pct", result.uncompensated_error_pct)
        result.check("max_error_pct", result.max_error_pct)
        _judge(result, ranked)


def _chosen(methods: Sequence[str]) -> list[str]:
    known = compensators()
    if unknown := [name for name in methods if name not in known]:
        raise BadInput(f"methods: unknown method {unknown[0]!r:.80}; choose from {', '.join(known)}")
    names = list(dict.fromkeys(("none", *(methods or known))))
    if len(names) < 2:
        raise BadInput("methods: name at least one besides 'none'")
    return names


def _scored(
    run: Run, names: Sequence[str], conditions: Sequence[Condition], faults_each: int
) -> tuple[dict[str, list[Score]], dict[str, Counter[str]]]:
    """Each method's scores, and the warnings of those that gave any."""
    scores: dict[str, list[Score]] = {name: [] for name in names}
    warned: dict[str, Counter[str]] = {}
    for trial in trials(conditions, faults_each, run.settings.frequency_hz, run.seed):
        scorer = Scorer(trial)
        for name in names:
            made = _compensated(run, name, trial)
            scores[name].append(scorer.score(made))
            if made.warnings and trial.kind == "fault":
                warned.setdefault(name, Counter())[made.warnings[0]] += 1
    return scores, warned


def _compensated(run: Run, method: str, trial: Trial) -> Compensation:
    ct = trial.case.ct
    changes = {"method": method, "max_load_a": MAX_LOAD * ct.rated_secondary_a}
    return compensate(trial.measured, trial.true.rate_hz, run.settings.model_copy(update=changes), ct)


def _show_typical(run: Run, ranked: report.Scores, conditions: Sequence[Condition], faults_each: int) -> None:
    """The saturated fault with the median uncompensated error: no method has a say in the choice."""
    errors = sorted((each.rms_pct, at) for at, each in enumerate(ranked["none"]) if each.saturated)
    again = trials(conditions, faults_each, run.settings.frequency_hz, run.seed)
    trial = next(islice(again, errors[len(errors) // 2][1], None))
    report.waveforms(run, trial, {name: _compensated(run, name, trial).estimate_a for name in ranked})


def _rank(scores: Sequence[Score]) -> float:
    """A method that gave something other than a number comes last."""
    mean_pct = report.mean_rms_pct(scores)
    return math.inf if mean_pct is None or math.isnan(mean_pct) else mean_pct


def _judge(result: Result, ranked: report.Scores) -> None:
    best = next(name for name in ranked if name != "none")
    left_pct = 100 * _rank(ranked[best]) / _rank(ranked["none"])
    note = f"The mean rms error of {best}, over that with no compensation."
    result.check("error_left_by_best_pct", left_pct, high=MAX_LEFT_PCT, note=note)
    harm_pct = report.harm_pct(ranked[best], "unsaturated")
    result.check("unsaturated_harm_by_best_pct", harm_pct, high=MAX_HARM_PCT, note=f"By {best}.")
    for name, own in ranked.items():
        if name != "none":
            key = name.replace("-", "_")
            result.check(f"load_harm_by_{key}_pct", report.harm_pct(own, "load"), high=MAX_HARM_PCT)
        if name not in ("none", best):
            result.check(
                f"unsaturated_harm_by_{key}_pct", report.harm_pct(own, "unsaturated"), high=MAX_HARM_PCT
            )
    broken = [name for name, own in ranked.items() if not np.isfinite([s.harm_pct for s in own]).all()]
    result.check("methods_giving_no_number", len(broken), high=0, expected=0, note=", ".join(broken))
