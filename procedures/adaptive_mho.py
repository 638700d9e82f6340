from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Annotated, Literal

from hil import (
    BadInput,
    Chart,
    LineFault,
    Network,
    NetworkCase,
    Param,
    RelaySettings,
    Result,
    Run,
    Series,
    Shot,
)
from procedures._adaptive_mho_table import REMANENCES_PCT, TABLE, Published
from procedures._distance import PREFAULT_S
from procedures._remanence import note_blind_compensator

Fault = Literal["AG", "AB", "ABG", "ABC"]

FREQUENCY_HZ = 60.0
REACH_PCT = 80
TOLERANCE_MS = 0.5
_COLUMNS = ("Line, %", "Remanence, %", "Tideal", "paper", "Treal", "paper", "Tadj", "paper")


@dataclass(frozen=True)
class Times:
    """Of one case. None is no trip."""

    ideal_ms: float | None
    real_ms: float | None
    adapted_ms: float | None


@dataclass(frozen=True)
class Outcome:
    line_pct: int
    remanence_pct: int
    measured: Times
    paper: Times


def adaptive_mho(
    run: Run,
    kinds: Annotated[Sequence[Fault], Param("Fault types", min_length=1)] = ("AG", "AB", "ABG", "ABC"),
    ct: Annotated[str, Param("CT preset, class or file; the paper gives no data for its own")] = "toller",
    method: Annotated[str, Param("Compensator; the paper's relay has none")] = "none",
    duration_s: Annotated[float, Param("Of each fault", ge=0.03, le=0.4)] = 0.12,
) -> None:
    """The adaptive mho's 80 published cases: times with an ideal CT, a real one, and the turned circle."""
    if (
        not (run.has_element("distance") and run.can_set_relay and "C.voltage_v" in run.signals)
        or run.firmware
    ):
        raise BadInput(
            "adaptive-mho needs three phases and the paper's relay, which this bench lacks; use --bench model"
        )
    network = Network(preset="toller")
    fixed, adaptive = (_paper_relay(run, network, adaptive) for adaptive in (False, True))

    def shots(row: Published) -> list[Shot]:
        """The ideal one, then the fixed and the adaptive relay at each remanence."""
        fault = LineFault(
            kind=row.kind, location=row.line_pct / 100, prefault_s=PREFAULT_S, duration_s=duration_s
        )
        cases = {
            pct: NetworkCase(
                frequency_hz=FREQUENCY_HZ,
                network=network,
                fault=fault,
                ct=run.ct.with_burden(remanence=pct / 100),
            )
            for pct in REMANENCES_PCT
        }
        place = f"{row.kind} at {row.line_pct} %"
        return [Shot(place, cases[0], fixed, ideal_ct=True)] + [
            Shot(f"{place}, remanence {pct} %, {name}", case, settings)
            for pct, case in cases.items()
            for name, settings in (("fixed angle", fixed), ("adaptive", adaptive))
        ]

    by_kind: dict[str, list[Outcome]] = {}
    description = (
        f"Tideal must be the paper's within {TOLERANCE_MS:g} ms, or no trip where it has none. Treal "
        "and Tadj depend on a CT that the paper does not describe, so they are information. The CT is "
        "blamed only where the outcome differs from the ideal CT's."
    )
    # Opened first, so that the report leads with it.
    with run.section("Beside the paper", description):
        for kind in dict.fromkeys(kinds):
            with run.section(f"{kind} faults"):
                published = [row for row in TABLE if row.kind == kind]
                by_kind[kind] = [each for row in published for each in _score(row, run.fire_all(shots(row)))]
                run.chart(_chart(by_kind[kind]))
        everything = [each for outcomes in by_kind.values() for each in outcomes]
        measured = _totals([(each.line_pct, each.measured) for each in everything])
        paper = _totals([(each.line_pct, each.paper) for each in everything])
        rows = [(name, value, paper[name]) for name, value in measured.items()]
        run.table(f"Over {len(everything)} cases", ("Figure", "Measured", "Paper"), rows)
        for name, outcomes in by_kind.items():
            run.table(f"Trip times of {name} faults, ms", _COLUMNS, map(_row, outcomes))
        note_blind_compensator(run, 1.0)
        run.note(
            "The relay turns its circle once it has seen saturation. In some of the paper's cases Tadj comes "
            "before the saturation does, which no relay can match."
        )


def _paper_relay(run: Run, network: Network, adaptive: bool) -> RelaySettings:
    line_ohm, off = network.line_z1_ohm * run.ct.ratio / network.vt_ratio, {"enabled": False}
    distance = {
        "enabled": True,
        "loops": "phase-a",
        "polarisation": "self",
        "filter": "fourier",
        "adaptive": adaptive,
        "angle_deg": math.degrees(cmath.phase(line_ohm)),
        "k0": 0,
        "zone1": {"reach_ohm": REACH_PCT / 100 * abs(line_ohm)},
        "zone2": {"reach_ohm": 0},
        "zone3": {"reach_ohm": 0},
    }
    return run.settings_with(
        frequency_hz=FREQUENCY_HZ,
        distance=distance,
        instantaneous=off,
        time_overcurrent=off,
        differential=off,
    )


def _score(row: Published, results: list[Result]) -> list[Outcome]:
    ideal, ideal_ms = results[0], results[0].operate_time_ms
    if row.ideal_ms is None:
        ideal.check("operate_time_ms", ideal_ms)
        ideal.check("false_trips", int(ideal_ms is not None), high=0, expected=0)
    else:
        ideal.expect_trip(
            row.ideal_ms + TOLERANCE_MS, after_ms=row.ideal_ms - TOLERANCE_MS, expected_ms=row.ideal_ms
        )
    outcomes = []
    for pct, real, adapted, *paper_ms in zip(
        REMANENCES_PCT, results[1::2], results[2::2], row.real_ms, row.adapted_ms, strict=True
    ):
        for result, published_ms in zip((real, adapted), paper_ms, strict=True):
            time_ms = result.operate_time_ms
            result.check("operate_time_ms", time_ms, expected=published_ms)
            result.check("ideal_time_ms", ideal_ms)
            if time_ms is not None and ideal_ms is not None:
                result.check("delay_ms", time_ms - ideal_ms)
        measured = Times(ideal_ms, real.operate_time_ms, adapted.operate_time_ms)
        outcomes.append(Outcome(row.line_pct, pct, measured, Times(row.ideal_ms, *paper_ms)))
    return outcomes


def _row(outcome: Outcome) -> tuple[float | str, ...]:
    ours, paper = outcome.measured, outcome.paper
    times = (ours.ideal_ms, paper.ideal_ms, ours.real_ms, paper.real_ms, ours.adapted_ms, paper.adapted_ms)
    return (
        outcome.line_pct,
        outcome.remanence_pct,
        *("no trip" if ms is None else f"{ms:.1f}" for ms in times),
    )


def _totals(cases: list[tuple[int, Times]]) -> dict[str, float | None]:
    inside = [times for line_pct, times in cases if line_pct < REACH_PCT]
    edge = [times for line_pct, times in cases if line_pct >= REACH_PCT]
    totals: dict[str, float | None] = {
        "Cases inside the zone": len(inside),
        "Cases at the reach point": len(edge),
        "Ideal CT: trips at the reach point": sum(times.ideal_ms is not None for times in edge),
    }
    for name, key in (("Fixed angle", "real_ms"), ("Adaptive", "adapted_ms")):
        pairs = [(times.ideal_ms, getattr(times, key)) for times in inside if times.ideal_ms is not None]
        delays_ms = [own_ms - ideal_ms for ideal_ms, own_ms in pairs if own_ms is not None]
        tripped = [times for times in edge if getattr(times, key) is not None]
        totals |= {
            f"{name}: underreaches inside the zone": len(pairs) - len(delays_ms),
            f"{name}: mean delay, ms": round(fmean(delays_ms), 1) if delays_ms else None,
            f"{name}: longest delay, ms": round(max(delays_ms), 1) if delays_ms else None,
            f"{name}: trips at the reach point": len(tripped),
            f"{name}: overreaches at the reach point": sum(times.ideal_ms is None for times in tripped),
        }
    return totals


def _chart(outcomes: list[Outcome]) -> Chart:
    worst = [each for each in outcomes if each.remanence_pct == max(REMANENCES_PCT)]
    x = tuple(each.line_pct for each in worst)
    series = [
        Series(
            label=f"{name}{suffix}",
            style=style,
            x=x,
            y=tuple(getattr(getattr(each, side), key) for each in worst),
        )
        for name, key in (("Tideal", "ideal_ms"), ("Treal", "real_ms"), ("Tadj", "adapted_ms"))
        for suffix, side, style in (("", "measured", "line"), (", paper", "paper", "dashed"))
    ]
    return Chart(
        title=f"Trip time against location at {max(REMANENCES_PCT)} % remanence; a line ends where trips do",
        x_label="Fault location, % of the line",
        y_label="Operate time, ms",
        series=tuple(series),
        log_y=True,
    )
