from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

from hil import Param, Run, Shot
from procedures._campaign_draws import Duty, Faults
from procedures._campaign_report import describe_draws, judge_levels, save_worst, show_outcomes
from procedures._campaign_trials import Campaign

Currents = Annotated[
    Sequence[Annotated[float, Param("Amperes", gt=0, le=900_000)]],
    Param("Range of primary rms current; by default around the relay's pickup, up to 10 times rated"),
]
TimeConstants = Annotated[
    Sequence[Annotated[float, Param("Seconds", ge=1e-4, le=10)]],
    Param("Range of the DC offset's time constant; by default 0.01 to 0.1"),
]
Inceptions = Annotated[
    Sequence[Annotated[float, Param("Degrees", ge=-360, le=360)]],
    Param("Range of the source voltage angle at inception; by default 0 to 360"),
]
Burdens = Annotated[
    Sequence[Annotated[float, Param("Ohms", ge=0, le=1000)]],
    Param("Range of the burden's size; by default 0.25 to 1.5 times the CT's own"),
]
BurdenAngles = Annotated[
    Sequence[Annotated[float, Param("Degrees", ge=0, le=90)]],
    Param("Range of the burden's angle; by default 0 to 60"),
]
Remanences = Annotated[
    Sequence[Annotated[float, Param("Of saturation flux", ge=-1, le=1)]],
    Param("Range of remanence; by default none, but ±0.8 for method tertiary-adaptive"),
]
CoreSizes = Annotated[
    Sequence[Annotated[float, Param("Factor", ge=0.01, le=100)]],
    Param("Range of a factor on saturation voltage; by default 0.7 to 1.3, if the relay can be set"),
]

EVERY_RECORD_UP_TO = 200


def monte_carlo(
    run: Run,
    shots: Annotated[int, Param("Random draws", ge=1, le=100_000)] = 1000,
    current_a: Currents = (),
    tau_s: TimeConstants = (),
    inception_deg: Inceptions = (),
    burden_ohm: Burdens = (),
    burden_deg: BurdenAngles = (),
    remanence: Remanences = (),
    core_size: CoreSizes = (),
    duration_s: Annotated[float, Param("Length of each fault, after 0.05 s of quiet", ge=0.05, le=10)] = 0.25,
    dependability_pct: Annotated[float, Param("Level that its lower bound must reach", gt=0, lt=100)] = 95.0,
    security_pct: Annotated[float, Param("Level that its lower bound must reach", gt=0, lt=100)] = 95.0,
    confidence_pct: Annotated[float, Param("Of each one-sided bound", ge=50, lt=100)] = 95.0,
    search_shots: Annotated[
        int | None, Param("Shots around the worst cases; by default a fifth as many, to 300", ge=0, le=5000)
    ] = None,
) -> None:
    """Dependability and security over random faults and CTs, then a search around the worst cases.

    Each fault is judged by the closed form of elements 50 and 51 for its true current.
    """
    given = {
        "current_a": current_a,
        "tau_s": tau_s,
        "inception_deg": inception_deg,
        "burden_ohm": burden_ohm,
        "burden_deg": burden_deg,
        "remanence": remanence,
        "core_size": core_size,
    }
    faults = Faults(run, duration_s, given)
    campaign = Campaign(run, faults, records=shots <= EVERY_RECORD_UP_TO)
    required_pct: dict[Duty, float] = {"must-trip": dependability_pct, "must-not-trip": security_pct}
    search_shots = min(shots // 5, 300) if search_shots is None else search_shots

    # The outer section comes first in the report, though it is filled last.
    with run.section("Dependability and security", "The totals stand on a control shot through an ideal CT."):
        with run.section("Random draws", "Each must trip in time, must not trip, or may do either."):
            campaign.draw(shots)
        if search_shots:
            with run.section("Search", "Around the worst draws. These shots do not count in the bounds."):
                campaign.search(search_shots)
        highest = {name: each.at(1.0 if name == "current_a" else 0.5) for name, each in faults.ranges.items()}
        totals = run.fire(Shot("Campaign totals", faults.case(highest)).through_ideal_ct())
        totals.expect_timing(faults.timing(highest["current_a"]))
        judge_levels(run, totals, campaign.drawn, required_pct, confidence_pct)
        describe_draws(run, faults)
        show_outcomes(run, faults, campaign)
        save_worst(run, faults, campaign)
