from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from hil import Chart, Param, Result, Run, Series
from procedures._distance import (
    DEFAULT_LINE,
    TIMED_UP_TO_PCT,
    Angle,
    Burden,
    FaultKind,
    Kind,
    Line,
    LineCT,
    Protected,
    ReachPct,
    Remanence,
    Sir,
    describe,
    expect_no_zone1,
    expect_zone1,
    protected_line,
    vet,
)
from procedures._reach import Edge, Reach, search_reach, trips

Position = Annotated[float, Param("% of the reach", gt=0, le=300)]

SCAN_PCT = (10, 30, 50, 65, 80, 90, 100, 110, 120, 135)
REVERSE_PCT = -5.0


@dataclass(frozen=True)
class Limits:
    underreach_pct: float
    overreach_pct: float
    delay_ms: float


def distance_reach(
    run: Run,
    line: Line = DEFAULT_LINE,
    ct: LineCT = None,
    burden_ohm: Burden = None,
    remanences: Annotated[Sequence[Remanence], Param("In the faulted phase's CT", min_length=1)] = (
        -0.6,
        0,
        0.6,
    ),
    reach_pct: ReachPct = 80.0,
    sir: Sir = None,
    kind: FaultKind = "AG",
    inceptions_deg: Annotated[Sequence[Angle], Param("Faulted loop's voltage", min_length=1)] = (0, 45),
    scan_pct: Annotated[
        Sequence[Position], Param("Positions tried before refining", min_length=3)
    ] = SCAN_PCT,
    resolution_pct: Annotated[float, Param("Last step of the search", ge=0.05, le=5)] = 1.0,
    tolerance_pct: Annotated[float, Param("Limit on the reach with no offset, ideal CT", gt=0, le=25)] = 5.0,
    max_underreach_pct: Annotated[float, Param("Reach that the CT may take away", gt=0, le=100)] = 5.0,
    max_overreach_pct: Annotated[float, Param("Reach that the CT may add", gt=0, le=100)] = 5.0,
    max_delay_ms: Annotated[
        float | None, Param("How far the CT may move a trip; by default a cycle", gt=0)
    ] = None,
) -> None:
    """By how much a CT makes zone 1 underreach, overreach or trip late, after IEC 60255-121."""
    protected = protected_line(run, line, ct, burden_ohm, reach_pct, sir)
    limits = Limits(max_underreach_pct, max_overreach_pct, max_delay_ms or 1e3 / run.settings.frequency_hz)
    # Whatever the user's scan, it must time a fault and reach past all that the limits allow.
    top_pct = 100 + max(run.accuracy.overreach_pct, tolerance_pct) + max_overreach_pct + resolution_pct
    scan = sorted({*scan_pct, TIMED_UP_TO_PCT, max(*scan_pct, top_pct)})
    angles, levels = list(dict.fromkeys(inceptions_deg)), sorted(set(remanences))
    ends = (scan[0], scan[-1])
    planned = [protected.shot(at, kind, angle, level) for at in ends for angle in angles for level in levels]
    vet(run, planned + [protected.shot(at, kind, angle, ideal_ct=True) for at in ends for angle in angles])

    with run.section(
        "Reach with no offset", "Through an ideal CT, in % of the reach that the settings give."
    ):
        describe(run, protected)
        steady_kind, angle = protected.without_offset(kind)
        shot_at = partial(protected.shot, kind=steady_kind, inception_deg=angle, ideal_ct=True)
        around = (scan[0], 50, 100 - 2 * tolerance_pct, 100 + 2 * tolerance_pct)
        steady = search_reach(run, shot_at, around, resolution_pct)
        _judge_ideal(run, steady, tolerance_pct, tolerance_pct)

    description = (
        "Under- and overreach are the real CT's against the ideal one's, in % of the set reach: the first "
        f"from the nearest miss, the second from the furthest trip. "
        f"Times are judged up to {TIMED_UP_TO_PCT:g} %."
    )
    for angle in angles:
        with run.section(f"Reach, inception at {angle:g}°", description):
            shot_at = partial(protected.shot, kind=kind, inception_deg=angle)
            ideal = search_reach(run, partial(shot_at, ideal_ct=True), scan, resolution_pct)
            _judge_ideal(run, ideal, tolerance_pct, max(run.accuracy.overreach_pct, tolerance_pct))
            reals = {
                level: search_reach(run, partial(shot_at, remanence=level), scan, resolution_pct)
                for level in levels
            }
            rows = [(level, *_judge_real(run, ideal, real, limits)) for level, real in reals.items()]
            run.table("What the CT does", _COLUMNS, rows)
            run.chart(_time_chart(protected, kind, ideal, reals))
            run.chart(_trip_map(protected, kind, ideal, reals))

    if not protected.network.radial:
        with run.section("Reverse fault", "Close behind the relay, fed from the far end. It must not trip."):
            shots = [protected.shot(REVERSE_PCT, kind, angle, level) for angle in angles for level in levels]
            for result in run.fire_all(shots):
                expect_no_zone1(result)


_COLUMNS = ("Remanence", "Nearest miss, %", "Furthest trip, %", "Underreach, %", "Overreach, %", "Delay, ms")


def _judge_ideal(run: Run, reach: Reach, under_pct: float, over_pct: float) -> None:
    """A fault of the relay's own cancels in the comparison of two CTs, so it needs these limits."""
    for position, result in reach.shots.items():
        if position <= TIMED_UP_TO_PCT:
            expect_zone1(run, result)
        else:
            result.check("operate_time_ms", result.operate_time_ms)
    for name, edge in (("ideal_reach_pct", reach.sure), ("ideal_furthest_trip_pct", reach.furthest)):
        edge.shot.check(
            name,
            edge.position_pct,
            low=100 - under_pct,
            high=100 + over_pct,
            expected=100.0,
            uncertainty=edge.half_step_pct,
            note=_bound(edge),
        )


def _judge_real(run: Run, ideal: Reach, real: Reach, limits: Limits) -> tuple[float | None, ...]:
    under_pct = max(0.0, ideal.sure.position_pct - real.sure.position_pct)
    over_pct = max(0.0, real.furthest.position_pct - ideal.furthest.position_pct)
    for name, value, limit, reference, edge in (
        ("underreach_pct", under_pct, limits.underreach_pct, ideal.sure, real.sure),
        ("overreach_pct", over_pct, limits.overreach_pct, ideal.furthest, real.furthest),
    ):
        uncertainty = reference.half_step_pct + edge.half_step_pct
        edge.shot.check(name, value, high=limit, expected=0.0, uncertainty=uncertainty, note=_bound(edge))
    delays_ms = []
    for position, result in real.shots.items():
        twin = ideal.shots.get(position)
        if twin and trips(twin) and position <= TIMED_UP_TO_PCT:
            expect_zone1(run, result, later_ms=limits.delay_ms)
            if result.operate_time_ms is not None and twin.operate_time_ms is not None:
                result.expect_delay(twin, limits.delay_ms)
                delays_ms.append(result.operate_time_ms - twin.operate_time_ms)
        else:
            result.check("operate_time_ms", result.operate_time_ms)
    figures = (real.sure.position_pct, real.furthest.position_pct, under_pct, over_pct)
    return (*(round(each, 1) for each in figures), round(max(delays_ms), 1) if delays_ms else None)


def _bound(edge: Edge) -> str:
    if edge.bracketed:
        return ""
    if edge.position_pct:
        return f"It still trips at {edge.position_pct:g} %, the end of the scan."
    return "It misses the nearest fault of the scan."


def _time_chart(protected: Protected, kind: Kind, ideal: Reach, reals: dict[float, Reach]) -> Chart:
    named = {"Ideal CT": ideal} | {f"Remanence {level:g}": real for level, real in reals.items()}
    series = [
        Series(
            label=label,
            style="dashed" if reach is ideal else "line",
            x=tuple(position * protected.reach(kind) for position in reach.shots),
            y=tuple(result.operate_time_ms for result in reach.shots.values()),
        )
        for label, reach in named.items()
    ]
    return Chart(
        title="Operate time against location; a line breaks where there was no trip",
        x_label="Fault location, % of the line",
        y_label="Operate time, ms",
        series=tuple(series),
    )


def _trip_map(protected: Protected, kind: Kind, ideal: Reach, reals: dict[float, Reach]) -> Chart:
    def outcome(position: float, result: Result) -> str:
        nearest = min(ideal.shots, key=lambda other: abs(other - position))
        same = trips(result) == trips(ideal.shots[nearest])
        return ("Trip" if trips(result) else "No trip") + ("" if same else ", unlike the ideal CT")

    share = protected.reach(kind)
    points = [
        (outcome(position, result), position * share, level)
        for level, real in reals.items()
        for position, result in real.shots.items()
    ]
    series = [
        Series(
            label=label,
            style="points",
            x=tuple(x for name, x, _ in points if name == label),
            y=tuple(y for name, _, y in points if name == label),
        )
        for label in ("Trip", "No trip", "Trip, unlike the ideal CT", "No trip, unlike the ideal CT")
    ]
    span = (min(reals) - 0.1, max(reals) + 0.1)
    series.append(Series(label="Set reach", style="dashed", x=(100 * share,) * 2, y=span))
    return Chart(
        title="Trips over location and remanence",
        x_label="Fault location, % of the line",
        y_label="Remanence, share of the saturation flux",
        series=tuple(series),
    )
