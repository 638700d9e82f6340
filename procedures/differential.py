from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Any

from hil import CT, BadInput, Fault, Param, RelaySettings, Run, Shot, ThroughCase, load_ct
from procedures._remanence import dead_time_in_step_s, hysteretic, note_blind_compensator
from procedures._slopes import PREFAULT_S, Plane, measure_boundary

Multiple = Annotated[float, Param("Times the CT's rated current", gt=0, le=100)]
Ohms = Annotated[float, Param("A resistive burden in place of the CT's own", ge=0, le=1e4)]

FAULT_S = 0.1
DEAD_TIME_S = 0.3
# A fault is timed only this far above the boundary, as a data sheet's times are.
TIMED_FROM = 2.0


def differential(
    run: Run,
    ct: Annotated[str, Param("CT at end X: a preset, class or file")] = "5P40 30VA 600/1",
    ct_y: Annotated[str | None, Param("CT at end Y, of the same ratio; by default like X")] = None,
    burden_ohm: Ohms = 1.0,
    burden_y_ohm: Ohms = 3.0,
    remanence: Annotated[float, Param("Tried in each CT, in both directions", ge=0, le=0.95)] = 0.6,
    x_over_r: Annotated[float, Param("Of the faults", ge=0.5, le=200)] = 10.0,
    internal: Annotated[Sequence[Multiple], Param("Internal faults, times rated", min_length=1)] = (2, 10),
    through: Annotated[Sequence[Multiple], Param("Through faults, times rated", min_length=1)] = (2, 5, 10),
    slope_tolerance_pct: Annotated[
        float, Param("Share of each slope and threshold on it", gt=0, le=25)
    ] = 5.0,
    max_delay_ms: Annotated[
        float | None, Param("How far the CTs may move a trip; by default a cycle", gt=0, le=50)
    ] = None,
) -> None:
    """A percentage differential element: its characteristic, its speed, and stability on through faults."""
    settings = _element_alone(run)
    x = run.ct.with_burden(burden_ohm, 0.0)
    y = (load_ct(ct_y) if ct_y else run.ct).with_burden(burden_y_ohm, 0.0)
    if not math.isclose(x.ratio, y.ratio):
        raise BadInput(
            f"ct_y: its ratio is {y.ratio:g} and X's is {x.ratio:g}; the element does not match ratios"
        )
    plane, zone = Plane(run, settings), _Zone(settings, x, y, x_over_r)
    for multiple in internal:
        current_a = multiple * x.rated_secondary_a
        if current_a < TIMED_FROM * settings.differential.pickup_a:
            raise BadInput(f"internal: {current_a:g} A is less than twice the pickup, so it has no set time")
    inside = [
        zone.shot(f"Internal, infeed {infeed:g}", multiple, offset, (remanence, 0.0), infeed=infeed)
        for multiple in internal
        for infeed in (0.0, 1.0)
        for offset in (0.0, 1.0)
    ]
    # With the offset positive at X, it is negative at Y.
    states = dict.fromkeys([(0.0, 0.0), (remanence, remanence), (-remanence, -remanence)])
    once = [
        zone.shot("Through", each, 1.0, state, clear_after_s=FAULT_S) for each in through for state in states
    ]
    again = [
        zone.shot("Reclosed", each, 1.0, state, clear_after_s=FAULT_S, reclose_after_s=dead_s)
        for each in through
        for state in states
        for dead_s in _dead_times_s(settings.frequency_hz)
    ]
    _vet(run, plane, inside + once + again, max(2 * max(internal), *through) * x.rated_secondary_a)

    with run.section("Pickup and slopes", "Steady currents with no CT in the way, after IEC 60255-187-1."):
        measure_boundary(plane, slope_tolerance_pct)
    with run.section(
        "Internal faults", "Fed from X alone and from both ends, with no offset and a full one."
    ):
        late_ms = max_delay_ms or 1e3 / settings.frequency_hz
        latest_ms = run.accuracy.start_ms(settings.frequency_hz)
        for shot in inside:
            ideal, real = run.fire_all([shot.through_ideal_ct(), shot])
            ideal.expect_trip(latest_ms)
            real.expect_trip(latest_ms + late_ms)
            real.expect_delay(ideal, late_ms)
    cts = f"X is {x.name} on {x.burden_ohm:g} Ω, and Y is {y.name} on {y.burden_ohm:g} Ω."
    for title, shots in (("Through faults", once), ("Through faults, reclosed", again)):
        with run.section(title, f"Fully offset; it must not trip. {cts}"):
            note_blind_compensator(run, remanence)
            if ct_y and settings.method != "none":
                run.note("The relay's compensator takes the CT at Y to be like the one at X.")
            rows = [(shot.label, _judge_stability(run, shot)) for shot in shots]
            run.table("Stability", ("Fault", "Outcome"), rows)


class _Zone:
    def __init__(self, settings: RelaySettings, x: CT, y: CT, x_over_r: float) -> None:
        self._settings, self._cts, self._x_over_r = settings, (x, y), x_over_r

    def shot(
        self, name: str, multiple: float, offset: float, remanence: tuple[float, float], **keys: Any
    ) -> Shot:
        dead_s = keys.get("reclose_after_s")
        x, y = (ct.with_burden(remanence=level) for ct, level in zip(self._cts, remanence, strict=True))
        if dead_s:
            x, y = (hysteretic(ct, ct.remanence) for ct in (x, y))
        fault = Fault(
            current_a=multiple * x.rated_primary_a,
            x_over_r=self._x_over_r,
            offset=offset,
            prefault_s=PREFAULT_S,
            duration_s=2 * FAULT_S + dead_s if dead_s else FAULT_S + 0.05 * ("clear_after_s" in keys),
        )
        case = ThroughCase(frequency_hz=self._settings.frequency_hz, fault=fault, x=x, y=y, **keys)
        label = f"{name}, {multiple:g} × rated, offset {offset:g}"
        label += f", remanence {x.remanence:g} and {y.remanence:g}"
        return Shot(label + (f", dead for {1e3 * dead_s:.0f} ms" if dead_s else ""), case, self._settings)


def _dead_times_s(frequency_hz: float) -> list[float]:
    """One that repeats the offset, and one that reverses it."""
    in_step_s = dead_time_in_step_s(FAULT_S, DEAD_TIME_S, frequency_hz)
    return [in_step_s, in_step_s + 0.5 / frequency_hz]


def _judge_stability(run: Run, shot: Shot) -> str:
    real = run.fire(shot)
    if real.expect_no_trip():
        return "Stable"
    ideal = run.fire(shot.through_ideal_ct())
    blame = "the CTs are the cause" if ideal.expect_no_trip() else "it does so through ideal CTs too"
    real.note(f"A false trip: {blame}.")
    return f"Trips: {blame}"


def _element_alone(run: Run) -> RelaySettings:
    if not run.has_element("differential"):
        raise BadInput(
            "differential needs a relay with element 87 and the channels X.i2_a and Y.i2_a, which this bench "
            "lacks; use --bench model, or state both in the bench file"
        )
    if not run.can_set_relay:
        return run.settings
    off = {"enabled": False}
    return run.settings_with(
        differential={"enabled": True}, distance=off, instantaneous=off, time_overcurrent=off
    )


def _vet(run: Run, plane: Plane, shots: list[Shot], largest_a: float) -> None:
    """Refuse now what the bench would refuse, and a relay whose trip might not be this element's."""
    run.vet([*plane.extremes(), *shots, *(shot.through_ideal_ct() for shot in shots)])
    largest_a = max(largest_a, *(2 * at_a for each in plane.points().values() for at_a in each), 0)
    earliest_ms = run.timing(largest_a, plane.settings, offset=True).low_ms
    if earliest_ms is not None and earliest_ms < 1e3 * (2 * FAULT_S + DEAD_TIME_S):
        raise BadInput(
            "an overcurrent element could trip as well as 87; turn it off in the relay and in the bench file"
        )
