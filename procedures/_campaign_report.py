"""A campaign's figures, tables and charts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from hil import Chart, Result, Run, Series
from procedures._campaign_bounds import lower_bound, trials_needed, upper_bound
from procedures._campaign_draws import TITLES, Duty, Faults
from procedures._campaign_trials import QUALITIES, Campaign, Outcome, Trial
from procedures._remanence import note_blind_compensator

_DUTIES: dict[Duty, str] = {"must-trip": "Must trip", "must-not-trip": "Must not trip", "either": "Either"}
_FAILURES: tuple[Outcome, ...] = ("missed trip", "late trip", "early trip", "false trip")
_MOST_POINTS = 400
_PARTS = ("Lowest quarter", "Second", "Third", "Highest quarter")


def judge_levels(
    run: Run,
    totals: Result,
    drawn: Sequence[Trial],
    required_pct: Mapping[Duty, float],
    confidence_pct: float,
) -> None:
    confidence, rows = confidence_pct / 100, []
    for duty, quality in QUALITIES.items():
        failed = [trial.failed for trial in drawn if trial.duty == duty]
        count, correct = len(failed), failed.count(False)
        share_pct = 100 * correct / count if count else None
        low_pct = 100 * lower_bound(correct, count, confidence)
        high_pct = 100 * upper_bound(correct, count, confidence)
        note = f"{correct} of {count} draws were correct."
        needed = trials_needed(required_pct[duty] / 100, confidence)
        # More draws cannot mend a failed one.
        if correct == count < needed:
            note += f" Too few: it takes {needed} that {duty.replace('-', ' ')} to show this level."
            run.note(f"{quality.capitalize()}: {note} Raise shots, or change current_a.")
        totals.check(f"{quality}_pct", share_pct)
        totals.check(f"{quality}_lower_bound_pct", low_pct, low=required_pct[duty], note=note)
        totals.check(f"{quality}_upper_bound_pct", high_pct)
        shown = (_cut(share_pct, math.floor), _cut(low_pct, math.floor), _cut(high_pct, math.ceil))
        rows.append((quality.capitalize(), str(count), str(correct), *shown, f"{required_pct[duty]:g}"))
    columns = ("", "Draws", "Correct", "Share (%)", "Lower bound (%)", "Upper bound (%)", "Required (%)")
    run.table(f"Dependability and security, at {confidence_pct:g} % confidence", columns, rows)
    run.note(
        "Each bound is exact (Clopper-Pearson) and one-sided, and comes from the random draws alone. The "
        "bounds hold for faults drawn as stated, and say nothing of others. The run passes only if both "
        "lower bounds reach their levels and no shot fails, the search's included."
    )


def describe_draws(run: Run, faults: Faults) -> None:
    rows = [
        (TITLES[name], each.low, each.high, "log-uniform" if each.geometric else "uniform")
        if each.varies
        else (TITLES[name], each.low, each.high, "fixed")
        for name, each in faults.ranges.items()
    ]
    run.table("What is drawn", ("", "From", "To", "Distribution"), rows)
    run.note(
        f"Faults last {faults.duration_s:g} s, with no load before them. By its settings and declared "
        f"accuracy, the relay must not trip up to {faults.secure_to_a:g} A primary, and must trip in "
        f"time from {faults.dependable_from_a:g} A. Core size multiplies the saturation voltage of CT "
        f"{run.ct.name}; a relay that the bench can set is given each core's own curve."
    )
    if faults.limited_by_bench:
        run.note("The highest current was lowered to what this bench can inject.")
    remanence = faults.ranges["remanence"]
    if not remanence.low and not remanence.high:
        why = " The compensator 'tertiary' assumes that there is none." * (run.settings.method == "tertiary")
        run.note(f"No remanence is drawn, so this run says nothing of a magnetised core.{why}")
    else:
        run.note("The core is modelled with hysteresis, so that it holds its remanence until the fault.")
        note_blind_compensator(run, remanence.low or remanence.high)


def show_outcomes(run: Run, faults: Faults, campaign: Campaign) -> None:
    rows = []
    for source, trials in (("Random", campaign.drawn), ("Search", campaign.searched)):
        for duty, title in _DUTIES.items():
            if counts := Counter(trial.outcome for trial in trials if trial.duty == duty):
                figures = (counts.total(), counts["correct"], *(counts[each] for each in _FAILURES))
                rows.append((source, title, *map(str, figures)))
    run.table("Outcomes", ("", "Duty", "Shots", "Correct", "Missed", "Late", "Early", "False trip"), rows)
    for duty, quality in QUALITIES.items():
        trials = [trial for trial in campaign.drawn if trial.duty == duty]
        if any(trial.failed for trial in trials):
            _where_it_fails(run, faults, duty, quality, trials)
    run.chart(_time_chart(faults, campaign.drawn + campaign.searched))
    run.chart(_map(campaign.drawn))
    if len(campaign.drawn) > _MOST_POINTS:
        run.note(f"Each kind of point in the charts is thinned evenly to {_MOST_POINTS} at most.")


def save_worst(run: Run, faults: Faults, campaign: Campaign) -> None:
    found = []
    drawn: list[list[float | str]] = []
    for duty, quality in QUALITIES.items():
        for rank, (trial, result) in enumerate(campaign.worst[duty], 1):
            run.keep_record(result)
            path = run.save_case(f"{quality}-{rank}", faults.case(trial.draw))
            result.note(f"One of the worst cases for {quality}; saved as {path}.")
            stress_pct = round(100 * trial.stress, 1) if math.isfinite(trial.stress) else None
            found.append((path, trial.label, trial.outcome, trial.operate_time_ms, stress_pct))
            drawn.append([trial.label, *trial.draw.values()])
    if found:
        run.table("Worst cases", ("Case file", "Shot", "Outcome", "Operate time (ms)", "Stress (%)"), found)
        run.table("Their faults", ("Shot", *TITLES.values()), drawn)
        run.note(
            "Where the relay must trip, stress is the share of the allowed time that it took. Where it must "
            "not, it is the largest current that it saw, as a share of the least at which it must trip."
        )


def _where_it_fails(run: Run, faults: Faults, duty: Duty, quality: str, trials: Sequence[Trial]) -> None:
    rows = []
    for name, span in faults.ranges_for(duty).items():
        if span.varies:
            parts: list[list[bool]] = [[] for _ in _PARTS]
            for trial in trials:
                part = int(len(parts) * span.share_of(trial.draw[name]))
                parts[min(max(part, 0), len(parts) - 1)].append(trial.failed)
            cells = [f"{sum(part)} of {len(part)}" for part in parts]
            rows.append((TITLES[name], f"{span.low:g} to {span.high:g}", *cells))
    if rows:
        run.table(f"Where {quality} fails: failed draws along each range", ("", "Range", *_PARTS), rows)


def _time_chart(faults: Faults, trials: Sequence[Trial]) -> Chart:
    span = faults.ranges_for("must-trip")["current_a"]
    currents_a = tuple(span.at(n / 60) for n in range(61)) if span.varies else ()
    latest_ms = tuple(faults.timing(current_a).high_ms for current_a in currents_a)
    timed = [t for t in trials if t.operate_time_ms is not None or t.outcome == "missed trip"]

    def time_ms(trial: Trial) -> float:
        return 1e3 * faults.duration_s if trial.operate_time_ms is None else trial.operate_time_ms

    series = (
        *_points(timed, time_ms),
        Series(label="Latest allowed", style="dashed", x=currents_a, y=latest_ms),
    )
    return Chart(
        title="Operate times, the search's included; a missed trip is drawn at the fault's end",
        x_label="Primary current (A)",
        y_label="Operate time (ms)",
        series=series,
        log_x=True,
        log_y=True,
    )


def _map(trials: Sequence[Trial]) -> Chart:
    return Chart(
        title="The random draws",
        x_label="Primary current (A)",
        y_label="Burden over core size (Ω)",
        series=tuple(_points(trials, lambda trial: trial.draw["burden_ohm"] / trial.draw["core_size"])),
        log_x=True,
    )


def _points(trials: Sequence[Trial], height: Callable[[Trial], float]) -> list[Series]:
    kinds: dict[str, list[Trial]] = {"Correct": [], "Either would do": [], "Failed": []}
    for trial in trials:
        kind = "Failed" if trial.failed else "Either would do" if trial.duty == "either" else "Correct"
        kinds[kind].append(trial)
    series = []
    for (label, members), verdict in zip(kinds.items(), ("pass", "info", "fail"), strict=True):
        if members:
            shown = members[:: math.ceil(len(members) / _MOST_POINTS)]
            x, y = tuple(trial.draw["current_a"] for trial in shown), tuple(map(height, shown))
            series.append(
                Series(label=f"{label} ({len(members)})", style="points", x=x, y=y, verdict=verdict)
            )
    return series


def _cut(value_pct: float | None, towards: Callable[[float], int]) -> str | None:
    """Rounded to the safe side, so that 99.9996 never reads as 100."""
    return None if value_pct is None else f"{towards(round(1000 * value_pct, 6)) / 1000:.3f}"
