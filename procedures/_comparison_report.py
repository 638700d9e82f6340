"""The tables and charts of the compensator comparison. Each takes the methods in the order of their rank."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from hil import Chart, Run, Series
from procedures._comparison_cases import PREFAULT_S, SAMPLES_PER_CYCLE, Condition, Samples, Trial
from procedures._comparison_scores import PICKUP_SHARE, REACH_CYCLES, SATURATED_PCT, Score

Scores = Mapping[str, Sequence[Score]]

_SPREAD = ("median", "95 %", "worst")
# A chart has this many colours.
_SOLID_LINES = 6
_METHODS_A_CHART = 3
_CYCLES_SHOWN = 4
_AXES: dict[str, Callable[[Condition], float]] = {
    "remanence": lambda each: each.remanence,
    "the burden's power factor": lambda each: each.power_factor,
    "signal-to-noise ratio (dB)": lambda each: each.snr_db,
    "frequency off rated (Hz)": lambda each: each.off_nominal_hz,
}


def saturated(scores: Iterable[Score]) -> list[Score]:
    return [each for each in scores if each.saturated]


def mean_rms_pct(scores: Iterable[Score]) -> float | None:
    """Over the saturated faults. The methods are ranked by it."""
    errors = [each.rms_pct for each in saturated(scores)]
    return float(np.mean(errors)) if errors else None


def harm_pct(scores: Iterable[Score], kind: str) -> float:
    return float(np.max([each.harm_pct for each in scores if each.kind == kind]))


def ranking(run: Run, scores: Scores) -> None:
    rows = [
        (str(rank), name, _rounded(mean_rms_pct(own)), *_spread(own, "peak_pct"), *_spread(own, "rms_pct"))
        for rank, (name, own) in enumerate(scores.items(), start=1)
    ]
    columns = ("Rank", "Method", "Rms, mean", *_headings("Peak", "Rms"))
    run.table("Sample error on the saturated faults (% of the steady peak)", columns, rows)
    run.table(
        "Saturated faults on which the rms error grows by more than a point",
        ("Method", "Faults", "Largest growth (points)"),
        [(name, *_made_worse(own, scores["none"])) for name, own in scores.items() if name != "none"],
    )
    peaks = {name: np.sort([each.peak_pct for each in saturated(own)]) for name, own in scores.items()}
    curves = {
        name: (own, np.linspace(100 / len(own), 100, len(own)))
        for name, own in peaks.items()
        if np.isfinite(own).all()
    }
    title = "Share of the saturated faults within a peak error"
    run.chart(
        Chart(title=title, x_label="Peak error (%)", y_label="Faults (%)", series=lines(curves), log_x=True)
    )


def waveforms(run: Run, trial: Trial, estimates: Mapping[str, Samples]) -> None:
    first = round(PREFAULT_S * trial.true.rate_hz)
    shown = slice(first, first + _CYCLES_SHOWN * SAMPLES_PER_CYCLE, 2)
    time_ms = 1e3 * (trial.true.time_s[shown] - PREFAULT_S)
    shared = {"true current": trial.true.channels["i1_a"], "none": estimates["none"]}
    methods, condition = [name for name in estimates if name != "none"], trial.condition
    for start in range(0, len(methods), _METHODS_A_CHART):
        some = methods[start : start + _METHODS_A_CHART]
        currents = shared | {name: estimates[name] for name in some}
        series = lines({name: (time_ms, each[shown]) for name, each in currents.items()})
        title = f"The estimate by {', '.join(some)}"
        run.chart(Chart(title=title, x_label="After inception (ms)", y_label="Current (A)", series=series))
    run.note(
        f"The typical fault has the median error with no compensation: CT {condition.ct.name}, remanence "
        f"{condition.remanence:g}, power factor {condition.power_factor:g}, {condition.snr_db:g} dB, "
        f"{trial.case.frequency_hz:g} Hz. Each method's wait is taken out."
    )


def relay_effects(run: Run, scores: Scores) -> None:
    rows = [
        (
            name,
            *_spread(own, "phasor_pct"),
            *_spread(own, "delay_ms"),
            sum(s.missed_trip for s in saturated(own)),
        )
        for name, own in scores.items()
    ]
    columns = ("Method", *_headings("Phasor", "Delay"), "Missed trips")
    run.table("Phasor error (%) and added delay (ms)", columns, rows)
    run.table(
        "Under- and overreach (%)",
        ("Method", *_headings("Under", "Over")),
        [
            (name, *_spread(own, "underreach_pct"), *_spread(own, "overreach_pct"))
            for name, own in scores.items()
        ],
    )
    run.note(
        "Each figure is against the same ideal relay on the true current, and includes the method's wait. "
        f"The delay is that of a Fourier element set to {PICKUP_SHARE:g} of the fault current; a missed trip "
        "counts as the rest of the fault. Reach is that of a self-polarised mho with a cosine filter, for "
        f"trips within {REACH_CYCLES} cycles (under) and at any time (over)."
    )


def detection(run: Run, scores: Scores) -> None:
    rows = []
    for name, own in scores.items():
        lags_ms = [lag for each in saturated(own) for lag in each.detection_lags_ms]
        hits_pct = 100 * len(lags_ms) / sum(each.intervals for each in saturated(own))
        alarms = sum(each.alarms or 0 for each in own if each.kind != "fault")
        found = (None, None) if own[0].alarms is None else (hits_pct, alarms)
        lag_ms = float(np.median(lags_ms)) if lags_ms else None
        figures = (
            *found,
            lag_ms,
            max(s.wait_ms for s in own),
            harm_pct(own, "load"),
            harm_pct(own, "unsaturated"),
        )
        rows.append((name, *map(_rounded, figures)))
    columns = ("Method", "Hits (%)", "False alarms", "Found after (ms)", "Wait (ms)")
    run.table("Detection, latency and harm", (*columns, "Harm on load", "Harm, unsaturated"), rows)
    run.note(
        f"A hit is a flag inside an interval in which the CT's error passes {SATURATED_PCT:g} %. A false "
        "alarm is an interval flagged on load or on an unsaturated fault. Harm is the most that a method "
        "adds to the peak error of such a case, in points. A method with no detector has no hits or alarms."
    )


def cost(run: Run, scores: Scores, rate_hz: float) -> None:
    costs_us = {name: float(np.median([each.cost_us for each in own])) for name, own in scores.items()}
    rows = [(name, float(f"{us:.2g}"), float(f"{1e6 / rate_hz / us:.2g}")) for name, us in costs_us.items()]
    run.table("Cost on this computer", ("Method", "Median µs a sample", "Times real time"), rows)
    run.note("The cost is the only result that differs between runs with the same seed.")


def by_condition(run: Run, scores: Scores) -> None:
    _by_level(run, scores, "CT", lambda each: each.ct.name)
    for axis, level_of in _AXES.items():
        levels, means = _by_level(run, scores, axis, level_of)
        # Two levels are read as easily from the table.
        if len(levels) > 2:
            curves = {
                name: (np.array(levels), np.array(own, dtype=np.float64)) for name, own in means.items()
            }
            title, x_label = f"Error against {axis}", axis[0].upper() + axis[1:]
            run.chart(
                Chart(
                    title=title,
                    x_label=x_label,
                    y_label="Mean rms error (%)",
                    series=lines(curves),
                    log_y=True,
                )
            )


def lines(curves: Mapping[str, tuple[Samples, Samples]]) -> tuple[Series, ...]:
    return tuple(
        Series(
            label=name,
            style="line" if number < _SOLID_LINES else "dashed",
            x=tuple(x.tolist()),
            y=tuple(value if np.isfinite(value) else None for value in y.tolist()),
        )
        for number, (name, (x, y)) in enumerate(curves.items())
    )


def _by_level(
    run: Run, scores: Scores, axis: str, level_of: Callable[[Condition], float] | Callable[[Condition], str]
) -> tuple[list[float | str], dict[str, list[float | None]]]:
    levels = sorted({level_of(each.condition) for each in next(iter(scores.values()))})
    means = {
        name: [mean_rms_pct(each for each in own if level_of(each.condition) == level) for level in levels]
        for name, own in scores.items()
    }
    headings = (level if isinstance(level, str) else f"{level:g}" for level in levels)
    rows = [(name, *map(_rounded, own)) for name, own in means.items()]
    run.table(f"Mean rms error (%) by {axis}", ("Method", *headings), rows)
    return levels, means


def _made_worse(own: Sequence[Score], uncompensated: Sequence[Score]) -> tuple[int, float | None]:
    growth = np.array([a.rms_pct - b.rms_pct for a, b in zip(own, uncompensated, strict=True) if a.saturated])
    return int(np.count_nonzero(~(growth <= 1))), _rounded(float(growth.max(initial=0)))


def _headings(*figures: str) -> list[str]:
    return [f"{figure}, {each}" for figure in figures for each in _SPREAD]


def _spread(scores: Sequence[Score], figure: str) -> list[float | None]:
    values = [getattr(each, figure) for each in saturated(scores)]
    return [_rounded(float(each)) for each in np.percentile(values, (50, 95, 100))]


def _rounded(value: float | None) -> float | None:
    return round(value, 1) + 0.0 if value is not None and np.isfinite(value) else None
