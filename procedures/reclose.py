from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

from hil import BadInput, NetworkCase, Param, Result, Run, Shot
from procedures._distance import (
    DEFAULT_LINE,
    TIMED_UP_TO_PCT,
    Angle,
    Burden,
    FaultKind,
    Line,
    LineCT,
    ReachPct,
    Remanence,
    Sir,
    describe,
    expect_zone1,
    latest_ms,
    protected_line,
    vet,
)
from procedures._remanence import dead_time_in_step_s, hysteretic, note_blind_compensator

Position = Annotated[float, Param("% of the reach", gt=0, le=TIMED_UP_TO_PCT)]

_COLUMNS = ("Fault", "First, ideal CT", "First", "Second, ideal CT", "Second")


class Trips(NamedTuple):
    """Each from the start of its own fault. None if that fault gave no new trip."""

    first_ms: float | None
    second_ms: float | None


def reclose(
    run: Run,
    line: Line = DEFAULT_LINE,
    ct: LineCT = None,
    burden_ohm: Burden = None,
    remanence: Remanence = 0.0,
    reach_pct: ReachPct = 80.0,
    sir: Sir = None,
    kind: FaultKind = "AG",
    positions_pct: Annotated[Sequence[Position], Param("Of the fault", min_length=1)] = (10, 50, 80),
    inceptions_deg: Annotated[Sequence[Angle], Param("Faulted loop's voltage", min_length=1)] = (0, 45, 90),
    clear_after_s: Annotated[float, Param("From inception until the breaker opens", gt=0, le=2)] = 0.08,
    dead_time_s: Annotated[float, Param("Rounded up to repeat the offset", ge=0.1, le=10)] = 0.3,
    max_delay_ms: Annotated[
        float | None, Param("How late the CT may make a trip; by default a cycle", gt=0, le=50)
    ] = None,
) -> None:
    """Zone 1 must trip, reset, and trip again on reclosing, with the flux that the first fault left."""
    protected = protected_line(run, line, ct, burden_ohm, reach_pct, sir)
    protected = protected.with_ct(hysteretic(protected.ct))
    late_ms = max_delay_ms or 1e3 / run.settings.frequency_hz
    limit_ms = latest_ms(run, protected.settings)
    if 1e3 * clear_after_s < limit_ms + late_ms:
        raise BadInput(
            f"clear_after_s: the fault must last the {limit_ms + late_ms:.0f} ms that a trip may take"
        )
    dead_time_s = dead_time_in_step_s(clear_after_s, dead_time_s, run.settings.frequency_hz)
    duty: dict[str, Any] = {
        "clear_after_s": clear_after_s,
        "reclose_after_s": dead_time_s,
        "permanent": True,
        "duration_s": clear_after_s + dead_time_s + protected.window_s + 0.02,
    }
    shots = [
        protected.shot(position, kind, angle, remanence, **duty)
        for position in positions_pct
        for angle in inceptions_deg
    ]
    vet(run, [each for shot in shots for each in (shot.through_ideal_ct(), shot)])

    description = (
        f"Cleared after {1e3 * clear_after_s:g} ms and reclosed {1e3 * dead_time_s:.0f} ms later. "
        "The core is hysteretic. The second trip is timed from reclosing."
    )
    with run.section("Reclosing onto a fault", description):
        describe(run, protected)
        note_blind_compensator(run, 1.0)
        rows = []
        for shot in shots:
            ideal, real = run.fire_all([shot.through_ideal_ct(), shot])
            reference = _judge(run, ideal, shot, 0.0)
            found = _judge(run, real, shot, late_ms)
            for prefix, ideal_ms, real_ms in zip(("", "second_"), reference, found, strict=True):
                real.check(f"{prefix}ideal_time_ms", ideal_ms)
                if ideal_ms is not None and real_ms is not None:
                    real.check(
                        f"{prefix}delay_ms",
                        real_ms - ideal_ms,
                        high=late_ms,
                        expected=0.0,
                        uncertainty=2**0.5 * real.timing_uncertainty_ms,
                    )
                elif ideal_ms is not None:
                    real.note(f"The CT is the cause of the missed {'second' if prefix else 'first'} trip.")
            times = (reference.first_ms, found.first_ms, reference.second_ms, found.second_ms)
            rows.append((shot.label, *("no trip" if ms is None else round(ms, 1) for ms in times)))
        run.table("Operate times, ms", _COLUMNS, rows)


def _judge(run: Run, result: Result, shot: Shot, later_ms: float) -> Trips:
    case = shot.stimulus
    assert isinstance(case, NetworkCase) and case.reclose_s is not None
    reclose_ms = 1e3 * case.reclose_s
    result.mark("reclosing", reclose_ms)
    expect_zone1(run, result, later_ms=later_ms)

    operations = [ms for ms in result.operations_ms() if ms <= result.duration_ms]
    before = [ms for ms in operations if ms <= reclose_ms]
    held = len(before) > sum(ms <= reclose_ms for ms in result.releases_ms())
    result.check("trips_held_at_reclosing", int(held), high=0, expected=0)
    second_ms = None if held else next((ms - reclose_ms for ms in operations if ms > reclose_ms), None)
    if second_ms is not None:
        earliest_ms = run.accuracy.around(1e3 * result.settings.distance.zone1.delay_s)[0]
        high_ms = latest_ms(run, result.settings) + later_ms
        result.check(
            "second_operate_time_ms",
            second_ms,
            low=earliest_ms,
            high=high_ms,
            uncertainty=result.timing_uncertainty_ms,
        )
    elif not held:
        result.check("missed_second_trips", 1, high=0, expected=0)
    return Trips(before[0] if before else None, second_ms)
