"""A dozen shots at zone 1, on a line made to fit its settings and the run's CT."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

from hil import Network, Run, Shot
from procedures._distance import (
    RATED_PHASE_V,
    Protected,
    expect_no_zone1,
    expect_zone1,
    is_single_loop,
    is_stated,
    other_trip,
    set_k0,
    zone1_alone,
)
from procedures._elements import skip
from procedures._reach import trips

TOLERANCE_PCT = 5.0
# Times near the edge of the zone depend on noise, so those that are judged stay well inside.
TIMED = ((20, 0), (20, 90), (50, 0), (50, 90))


@dataclass(frozen=True)
class DistancePlan:
    inside: Shot
    outside: list[Shot]
    timed: list[Shot]
    """In pairs: through an ideal CT, then the real one."""


def planned_distance(run: Run) -> DistancePlan | str | None:
    """The shots, vetted; or why they cannot be fired; or None if the relay has no such element."""
    if not run.has_element("distance"):
        return None
    zone1 = run.settings.distance.zone1
    if not zone1.reach_ohm or zone1.reverse:
        return "Zone 1 is off, or looks backwards."
    protected = _fitted_line(run)
    kind, angle = protected.without_offset()
    inside, outside = (
        protected.shot(100 + sign * TOLERANCE_PCT, kind, angle, ideal_ct=True) for sign in (-1, 1)
    )
    beyond = protected.shot(100 + TOLERANCE_PCT + run.accuracy.overreach_pct)
    faults = [protected.shot(position, "AG", angle) for position, angle in TIMED]
    timed = [shot for fault in faults for shot in (fault.through_ideal_ct(), fault)]
    plan = DistancePlan(inside, [outside, beyond.through_ideal_ct(), beyond], timed)
    shots = [inside, *plan.outside, *timed]
    for shot in [] if run.can_set_relay else shots:
        if other := other_trip(run, shot):
            return f"The trip of zone 1 could not be told from that of {other}."
    run.vet(shots)
    return plan


def distance_acceptance(run: Run, plan: DistancePlan | str | None) -> None:
    if plan is None:
        return
    description = (
        f"A-G faults on a radial line. With no offset, zone 1 must reach to within {TOLERANCE_PCT:g} % of "
        "its setting. The CT may move a trip by a cycle."
    )
    with run.section("Distance, zone 1", description):
        if isinstance(plan, str):
            return skip(run, "operate_time_ms", plan)
        inside = run.fire(plan.inside)
        inside.check("missed_trips", int(not trips(inside)), high=0, expected=0)
        for result in run.fire_all(plan.outside):
            expect_no_zone1(result)
        results, cycle_ms = run.fire_all(plan.timed), 1e3 / run.settings.frequency_hz
        for ideal, real in zip(results[::2], results[1::2], strict=True):
            expect_zone1(run, ideal)
            expect_zone1(run, real, later_ms=cycle_ms)
            real.expect_delay(ideal, cycle_ms)


def _fitted_line(run: Run) -> Protected:
    """Zone 1 covers 80 % of it, and a fault there draws at most twice the CT's rated current."""
    # One loop wherever that will do, so that every bench fires the same shots.
    single = is_single_loop(run) or (not is_stated(run) and "voltage_v" in run.signals)
    settings = zone1_alone(run, **{"loops": "single"} if single else {})
    distance, vt_ratio = settings.distance, min(max(run.ct.ratio, 1.0), 1e4)
    reach_ohm = cmath.rect(distance.zone1.reach_ohm, math.radians(distance.angle_deg))
    loop_ohm = abs(reach_ohm * (1 + set_k0(settings)))
    source_ohm = max(RATED_PHASE_V / (2 * run.ct.rated_secondary_a) - loop_ohm, loop_ohm)
    line_z1, source_z1 = reach_ohm / 0.8, cmath.rect(source_ohm, math.radians(min(distance.angle_deg, 85)))
    keys = {}
    for name, secondary_ohm in (
        ("line_{}1_ohm", line_z1),
        ("line_{}0_ohm", line_z1 * (1 + 3 * set_k0(settings))),
        ("source_{}1_ohm", source_z1),
        ("source_{}0_ohm", source_z1),
    ):
        primary_ohm = secondary_ohm * vt_ratio / run.ct.ratio
        keys[name.format("r")] = max(primary_ohm.real, 0.0)
        keys[name.format("x")] = max(primary_ohm.imag, 1e-4)
    network = Network(
        voltage_v=math.sqrt(3) * RATED_PHASE_V * vt_ratio, vt_ratio=vt_ratio, radial=True, **keys
    )
    return Protected(network, run.ct, settings, single)
