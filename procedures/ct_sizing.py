from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

from hil import CT, BadInput, Chart, Param, Result, Run, Series, Shot
from procedures._distance import (
    Angle,
    Burden,
    FaultKind,
    Line,
    LineCT,
    ReachPct,
    Sir,
    describe,
    expect_no_zone1,
    expect_zone1,
    protected_line,
    vet,
)
from procedures._remanence import note_blind_compensator
from procedures._sizing import MUST_TRIP_PCT, POSITIONS_PCT, Duty, Sizing, loop_ohm

Share = Annotated[float, Param("Share of the saturation flux, tried in both directions", ge=0, le=0.95)]

_NO_REVERSE = "Reverse faults are not tested: on a radial line they send no current through the CT."


def ct_sizing(
    run: Run,
    line: Line = "toller",
    ct: LineCT = None,
    burden_ohm: Burden = None,
    vary: Annotated[Literal["ct", "burden"], Param("Find the smallest CT, or the largest burden")] = "ct",
    reach_pct: ReachPct = 80.0,
    sir: Sir = None,
    kind: FaultKind = "AG",
    inceptions_deg: Annotated[Sequence[Angle], Param("Faulted loop's voltage", min_length=1)] = (
        0,
        45,
        90,
        135,
    ),
    remanence_trip: Share = 0.6,
    remanence_no_trip: Share = 0.75,
    max_delay_ms: Annotated[
        float | None, Param("How late the CT may make a trip; by default a cycle", gt=0, le=50)
    ] = None,
    resolution_pct: Annotated[float, Param("Last step of the search", ge=0.5, le=50)] = 6.0,
) -> None:
    """The smallest CT, or the largest burden, with which zone 1 still does its duty, after IEC 60255-121."""
    protected = protected_line(run, line, ct, burden_ohm, reach_pct, sir)
    sizing = Sizing(run, protected, kind, vary, max_delay_ms or 1e3 / run.settings.frequency_hz)
    if vary == "burden" and not loop_ohm(protected.ct):
        raise BadInput(
            "burden_ohm: the search starts from this burden, so it cannot be 0 on a CT of no resistance"
        )
    places = [place for place in POSITIONS_PCT if place != "Reverse" or not protected.network.radial]
    duties = [
        Duty(place, angle, level)
        for place in places
        for angle in dict.fromkeys(inceptions_deg)
        for size in [remanence_trip if place in MUST_TRIP_PCT else remanence_no_trip]
        for level in dict.fromkeys((size, -size))
    ]
    references = list(dict.fromkeys(replace(duty, remanence=0.0) for duty in duties))
    ideal_shots = [sizing.shot(duty).through_ideal_ct() for duty in references]
    own_shots = [sizing.shot(duty) for duty in duties]
    vet(run, ideal_shots + own_shots)

    # Opened first, so that the report leads with it.
    with run.section("The CT that is needed", _rule(sizing.late_ms)):
        describe(run, protected)
        note_blind_compensator(run, remanence_trip or remanence_no_trip)
        with run.section("Ideal CT", "A duty that the relay fails here is its own fault, and sizes no CT."):
            met = _judge_ideal(sizing, dict(zip(references, run.fire_all(ideal_shots), strict=True)))
        sizing.ideal = {duty: met[twin] for duty in duties if (twin := replace(duty, remanence=0.0)) in met}
        if len(met) < len(references):
            run.note("The relay fails some duties through an ideal CT too. No CT is sized for those.")
        if protected.network.radial:
            run.note(_NO_REVERSE)
        if not sizing.ideal:
            return
        with run.section("The CT as given"):
            own = dict(zip(sizing.ideal, run.fire_all(map(sizing.shot, sizing.ideal)), strict=True))
            for duty, result in own.items():
                _judge(sizing, duty, result)
                sizing.record(duty, 1.0, result)
        with run.section("Search", "Other sizes are information; only the CT as given is judged."):
            bad, good = sizing.search(resolution_pct)
        carrier = own[sizing.failures.get(1.0) or next(iter(own))]
        _conclude(sizing, carrier, bad, good, max(map(_steady_a, ideal_shots)))
        run.chart(_search_chart(sizing))


def _judge_ideal(sizing: Sizing, results: dict[Duty, Result]) -> dict[Duty, Result]:
    """Gives those that meet their duty."""
    if sizing.protected.network.radial:
        next(iter(results.values())).not_applicable("reverse_false_trips", _NO_REVERSE)
    return {
        duty: result
        for duty, result in results.items()
        if (expect_zone1(sizing.run, result) if duty.must_trip else expect_no_zone1(result))
    }


def _rule(late_ms: float) -> str:
    return (
        f"It must trip close in and at 80 % of the reach, at most {late_ms:.3g} ms later than through an "
        "ideal CT. It must not trip at 110 % or in reverse."
    )


def _judge(sizing: Sizing, duty: Duty, result: Result) -> None:
    if not duty.must_trip:
        expect_no_zone1(result)
        return
    expect_zone1(sizing.run, result, later_ms=sizing.late_ms)
    time_ms, ideal_ms = result.operate_time_ms, sizing.ideal[duty].operate_time_ms
    result.check("ideal_time_ms", ideal_ms)
    if time_ms is not None and ideal_ms is not None:
        result.mark("ideal trip", ideal_ms)
        result.check(
            "delay_ms",
            time_ms - ideal_ms,
            high=sizing.late_ms,
            expected=0.0,
            uncertainty=2**0.5 * result.timing_uncertainty_ms,
        )


def _conclude(sizing: Sizing, carrier: Result, bad: float | None, good: float | None, fault_a: float) -> None:
    run, ct, frequency_hz = sizing.run, sizing.protected.ct, sizing.run.settings.frequency_hz
    name, unit = ("saturation_v", "V") if sizing.vary == "ct" else ("burden_ohm", "Ω")
    given = sizing.amount(1.0)
    if good is None:
        verdict = f"Nothing in the search is enough, not even {sizing.name(sizing.largest)}."
        carrier.check("sizes_that_pass", 0, low=1, note=verdict)
        run.note(verdict)
        return

    def figures(ct: CT) -> tuple[float, ...]:
        whole_ohm = abs(
            complex(loop_ohm(ct) + sizing.protected.neutral_ohm, math.tau * frequency_hz * ct.burden_h)
        )
        volts = ct.saturation_v(frequency_hz)
        return volts, ct.burden_ohm, volts / (fault_a * whole_ohm)

    limit, needed = sizing.amount(good), figures(sizing.ct_at(good))
    low, high = (limit, None) if sizing.vary == "ct" else (None, limit)
    carrier.check(name, given, low=low, high=high, unit=unit, note="The limit is the last size that passed.")
    carrier.check("needed_saturation_v", needed[0], unit="V")
    carrier.check("needed_ktot", needed[2], unit="")
    run.note(
        f"This relay needs a saturation voltage of {needed[0]:.4g} V rms at a burden of {needed[1]:.3g} Ω: "
        f"Ktot = {needed[2]:.3g} for the largest fault, {fault_a:.3g} A secondary. "
        f"The CT as given has Ktot = {figures(ct)[2]:.3g}: {'enough' if good <= 1 else 'not enough'}."
    )
    if bad is None:
        run.note("Every size in the search passed, so less may do.")
    elif duty := sizing.failures[bad]:
        run.note(
            f"At {sizing.name(bad)} it {'trips late or not at all' if duty.must_trip else 'trips falsely'}: "
            f"{sizing.shot(duty).label}."
        )
    rows: list[tuple[float | str, ...]] = [
        (label, *(float(f"{x:.4g}") for x in each))
        for label, each in (("Needed", needed), ("As given", figures(ct)))
    ]
    run.table("CT size", ("CT", "Saturation voltage, V rms", "Burden, Ω", "Ktot"), rows)


def _search_chart(sizing: Sizing) -> Chart:
    outcomes = {
        size: "Passes" if duty is None else f"Fails: {duty.place.lower()}"
        for size, duty in sizing.failures.items()
    }
    steps = list(outcomes)
    series = [
        Series(
            label=label,
            style="points",
            x=tuple(sizing.amount(size) for size in steps if outcomes[size] == label),
            y=tuple(step for step, size in enumerate(steps, 1) if outcomes[size] == label),
            verdict="fail" if label.startswith("Fails") else "pass",
        )
        for label in dict.fromkeys(outcomes.values())
    ]
    series.append(
        Series(label="As given", style="dashed", x=(sizing.amount(1.0),) * 2, y=(0, len(steps) + 1))
    )
    x_label = "Saturation voltage, V rms" if sizing.vary == "ct" else "Burden, Ω"
    return Chart(title="Sizes tried", x_label=x_label, y_label="Step of the search", series=tuple(series))


def _steady_a(shot: Shot) -> float:
    """Rms of the largest phase in the last cycle. Differencing takes out what is left of the offset."""
    samples = 128
    channels = shot.stimulus.signals(samples * shot.stimulus.frequency_hz).channels
    lasts = [values[-samples - 1 :] for name, values in channels.items() if name.endswith("i1_a")]
    return max(float((last[1:] - last[:-1]).std()) for last in lasts) / (2 * math.sin(math.pi / samples))
