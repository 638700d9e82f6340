from __future__ import annotations

import statistics
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Annotated

from hil import BadInput, Chart, Param, Run, Series
from procedures._distance import (
    DEFAULT_LINE,
    TIMED_UP_TO_PCT,
    Angle,
    Burden,
    Kind,
    Line,
    LineCT,
    ReachPct,
    Remanence,
    describe,
    expect_no_zone1,
    expect_zone1,
    protected_line,
    vet,
)

Ratio = Annotated[float, Param("Source impedance over the reach", gt=0, le=100)]
Position = Annotated[float, Param("% of the reach", gt=0, le=300)]
Times = dict[float, list[float | None]]

POSITIONS_PCT = (5, 50, 80, 90, 95, 110, 125)
THREE_PHASE_KINDS: tuple[Kind, ...] = ("AG", "BC", "BCG", "ABC")
_COLUMNS = ("Shots", "Trips", "Least, ms", "Median, ms", "Mean, ms", "Most, ms", "Deviation, ms")


def distance_timing(
    run: Run,
    line: Line = DEFAULT_LINE,
    ct: LineCT = None,
    burden_ohm: Burden = None,
    remanence: Remanence = 0.0,
    ideal_ct: Annotated[bool, Param("Time the relay alone, with a CT that cannot saturate")] = True,
    reach_pct: ReachPct = 80.0,
    sirs: Annotated[Sequence[Ratio], Param("Source impedance ratios", min_length=1)] = (1, 5),
    kinds: Annotated[Sequence[Kind], Param("Fault types; by default AG, BC, BCG and ABC, or AG alone")] = (),
    positions_pct: Annotated[Sequence[Position], Param("Fault positions", min_length=1)] = POSITIONS_PCT,
    inceptions_deg: Annotated[Sequence[Angle], Param("Faulted loop's voltage", min_length=1)] = (
        0,
        30,
        60,
        90,
    ),
    repeats: Annotated[int, Param("Shots of each fault", ge=1, le=100)] = 1,
    max_cycles: Annotated[float, Param("Limit on the operate time, beside the contact's", gt=0, le=4)] = 2.0,
) -> None:
    """Zone 1's operate time against fault position for each source impedance ratio, after IEC 60255-121."""
    protected = protected_line(run, line, ct, burden_ohm, reach_pct)
    if ideal_ct and (remanence or burden_ohm is not None):
        raise BadInput("burden_ohm and remanence do nothing to an ideal CT; add ideal_ct=false")
    positions = sorted(set(positions_pct))
    if positions[0] > TIMED_UP_TO_PCT:
        raise BadInput(f"positions_pct: needs one of {TIMED_UP_TO_PCT:g} or less, where times are judged")
    kinds = kinds or (("AG",) if protected.single_loop else THREE_PHASE_KINDS)
    faults = list(product(positions, kinds, inceptions_deg))
    plan = {
        sir: [protected.with_sir(sir).shot(*fault, remanence, ideal_ct=ideal_ct) for fault in faults]
        for sir in sirs
    }
    vet(run, [shot for shots in plan.values() for shot in shots])
    secure_pct = 100 + run.accuracy.overreach_pct
    description = (
        f"A fault up to {TIMED_UP_TO_PCT:g} % of the reach must trip in time, and one past {secure_pct:g} % "
        "must not trip. Statistics leave out the shots that did not trip."
    )
    for number, (sir, shots) in enumerate(plan.items()):
        with run.section(f"Operate time, SIR {sir:g}", description):
            if not number:
                describe(run, protected)
                if ideal_ct:
                    run.note("The CT is ideal: only its ratio is used, and this run says nothing about it.")
            times: Times = defaultdict(list)
            for (position, _, _), result in zip(faults * repeats, run.fire_all(shots * repeats), strict=True):
                times[position].append(result.operate_time_ms)
                if position <= TIMED_UP_TO_PCT:
                    expect_zone1(run, result, max_cycles)
                elif position > secure_pct:
                    expect_no_zone1(result)
                else:
                    result.check("operate_time_ms", result.operate_time_ms)
            inside = [ms for position in positions if position <= TIMED_UP_TO_PCT for ms in times[position]]
            rows = [(f"{position:g}", *_statistics(each)) for position, each in times.items()]
            rows.append((f"Up to {TIMED_UP_TO_PCT:g}", *_statistics(inside)))
            run.table("Operate times", ("Position, % of reach", *_COLUMNS), rows)
            run.chart(_diagram(sir, times))


def _statistics(times_ms: list[float | None]) -> tuple[float | None, ...]:
    trips = [ms for ms in times_ms if ms is not None]
    measures = (min, statistics.median, statistics.fmean, max)
    figures = [round(measure(trips), 2) if trips else None for measure in measures]
    deviation = round(statistics.stdev(trips), 2) if len(trips) > 1 else None
    return (len(times_ms), len(trips), *figures, deviation)


def _diagram(sir: float, times: Times) -> Chart:
    trips = [[ms for ms in each if ms is not None] for each in times.values()]
    series = [
        Series(label=label, x=tuple(times), y=tuple(measure(each) if each else None for each in trips))
        for label, measure in (("Most", max), ("Mean", statistics.fmean), ("Least", min))
    ]
    x = tuple(position for position, each in zip(times, trips, strict=True) for _ in each)
    series.append(Series(label="Shots", style="points", x=x, y=tuple(ms for each in trips for ms in each)))
    return Chart(
        title=f"SIR diagram, SIR {sir:g}",
        x_label="Fault position, % of the reach",
        y_label="Operate time, ms",
        series=tuple(series),
    )
