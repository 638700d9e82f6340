from __future__ import annotations

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from hil import (
    BadInput,
    Chart,
    Param,
    RelaySettings,
    Result,
    Run,
    Series,
    Shot,
    State,
    States,
    retained_progress,
)
from procedures._elements import OVERRUN_S, PREFAULT_S, deviation, only_50, only_51, pulse

Multiple = Annotated[float, Param("Times pickup", ge=1.1, le=100)]
Angle = Annotated[float, Param("Degrees", ge=-360, le=360)]
Multiples = Annotated[Sequence[Multiple], Param("Of 51's pickup", min_length=1)]
Multiples50 = Annotated[Sequence[Multiple], Param("Of 50's pickup", min_length=1)]

MULTIPLES = (1.5, 2, 5, 10, 20)
MULTIPLES_50 = (1.2, 2, 5)
ANGLES_DEG = (0, 90)
NO_TRIP_S = 0.3
RESET_MULTIPLE = 5.0
RESET_PAUSE_S = 0.15


@dataclass(frozen=True)
class _Point:
    current_a: float
    time_ms: float | None
    passed: bool


def overcurrent_timing(
    run: Run,
    multiples: Multiples = MULTIPLES,
    multiples_50: Multiples50 = MULTIPLES_50,
    inceptions_deg: Annotated[Sequence[Angle], Param("Phase of the current", min_length=1)] = ANGLES_DEG,
    curves: Annotated[Sequence[str], Param("Curves of 51 to test; by default the one that is set")] = (),
) -> None:
    """Operate times against the closed-form curves, with no CT in the way.

    Each element must also stay quiet just below pickup, and 51 must reset as it is set to.
    """
    for title, settings, plan in planned_timing(run, multiples, multiples_50, inceptions_deg, curves):
        with run.section(title, "From no current to a steady one, stopped by the trip."):
            points = []
            for (current_a, _), result in zip(plan, run.fire_all(shot for _, shot in plan), strict=True):
                timing = run.timing(current_a, settings)
                passed = result.expect_timing(timing)
                if "start" in run.contacts and timing.low_ms is None:
                    # Just above pickup a curve takes far longer than this pulse, so only a start shows it.
                    result.check("false_starts", len(result.operations_ms("start")), high=0, expected=0)
                points.append(_Point(current_a, result.operate_time_ms, passed))
            if "51" in title:
                check_reset(run, settings, run.fire)
            run.chart(_time_current_chart(run, settings, points))
            _statistics(run, points)


def planned_timing(
    run: Run,
    multiples: Sequence[float],
    multiples_50: Sequence[float],
    angles_deg: Sequence[float] = ANGLES_DEG,
    curves: Sequence[str] = (),
) -> list[tuple[str, RelaySettings, list[tuple[float, Shot]]]]:
    """Each test's title, settings and shots. If the bench cannot inject one, this refuses them all."""
    if curves and not run.can_set_relay:
        raise BadInput("curves: the bench cannot set this relay, so only its stated curve can be tested")
    tests = []
    if run.settings.time_overcurrent.enabled:
        for settings in [only_51(run, curve=curve) for curve in curves] or [only_51(run)]:
            element = settings.time_overcurrent
            tests.append((f"Timing, 51, {element.curve}", settings, element.pickup_a, multiples))
    if run.settings.instantaneous.enabled:
        tests.append(("Timing, 50", only_50(run), run.settings.instantaneous.pickup_a, multiples_50))
    if not tests:
        raise BadInput("instantaneous.enabled and time_overcurrent.enabled are both false: nothing can trip")

    plans = [
        (title, settings, _shots(run, settings, pickup_a, each, angles_deg))
        for title, settings, pickup_a, each in tests
    ]
    try:
        run.vet(shot for _, _, plan in plans for _, shot in plan)
    except BadInput as error:
        raise BadInput(f"{error}\nChoose other points with --set multiples=... or multiples_50=...") from None
    return plans


def _shots(
    run: Run,
    settings: RelaySettings,
    pickup_a: float,
    multiples: Sequence[float],
    angles_deg: Sequence[float],
) -> list[tuple[float, Shot]]:
    below = 1 - 2 * run.accuracy.pickup_pct / 100
    slow = settings.time_overcurrent
    slow_s = slow.delay_s if slow.enabled and slow.curve == "definite" else 0.0
    quiet = pulse(run, below * pickup_a, NO_TRIP_S + max(settings.instantaneous.delay_s, slow_s))
    shots = [(below * pickup_a, Shot(f"{below:.3g} × pickup", quiet, settings, stop_on_trip=True))]
    for multiple in multiples:
        current_a = multiple * pickup_a
        latest_ms = run.timing(current_a, settings).high_ms
        if latest_ms is None:
            raise BadInput(
                f"multiples: {multiple:g} is within the relay's pickup accuracy, so no time applies"
            )
        for angle_deg in angles_deg:
            stimulus = pulse(run, current_a, latest_ms / 1e3 + OVERRUN_S, angle_deg)
            label = f"{multiple:g} × pickup, {angle_deg:g}°"
            shots.append((current_a, Shot(label, stimulus, settings, stop_on_trip=True)))
    return shots


def check_reset(run: Run, settings: RelaySettings, fire: Callable[[Shot], Result]) -> None:
    """Half of the operate time, a pause, then the same current: what is left shows how 51 resets."""
    element = settings.time_overcurrent
    current_a = RESET_MULTIPLE * element.pickup_a
    if settings.instantaneous.enabled:
        current_a = min(current_a, 0.9 * settings.instantaneous.pickup_a)
    whole_ms = run.timing(current_a, settings).expected_ms
    early_ms, late_ms = run.accuracy.around(whole_ms or 0.0)
    if whole_ms is None or current_a < 2 * element.pickup_a or whole_ms / 2 < 2 * (late_ms - whole_ms):
        run.note("The reset was not tested: element 51 has no operate time long enough to show it.")
        return
    # Stay clear of a definite reset time, where the relay's own release time would decide.
    near = element.reset == "definite" and 0.5 < (element.reset_s or 0) / RESET_PAUSE_S < 2
    pause_s = 4 * RESET_PAUSE_S if near else RESET_PAUSE_S
    gained_ms = whole_ms * retained_progress(element, 0.5, pause_s)
    states = [
        State(0.0, PREFAULT_S),
        State(current_a, whole_ms / 2e3),
        State(0.0, pause_s),
        State(current_a, late_ms / 1e3 + OVERRUN_S),
    ]
    stimulus = States(settings.frequency_hz, states, run.ct, inception_state=3)
    result = fire(Shot(f"Second fault, {element.reset} reset", stimulus, settings, stop_on_trip=True))
    result.expect_trip(
        late_ms - gained_ms, after_ms=max(0.0, early_ms - gained_ms), expected_ms=whole_ms - gained_ms
    )


def _time_current_chart(run: Run, settings: RelaySettings, points: list[_Point]) -> Chart:
    timed = [point for point in points if point.time_ms is not None]
    # The first point is the one below pickup.
    first_a, last_a = 1.15 * points[0].current_a, 1.25 * max(point.current_a for point in points)
    currents_a = tuple(first_a * (last_a / first_a) ** (n / 150) for n in range(151))
    timings = [run.timing(current_a, settings) for current_a in currents_a]
    logarithmic = all(timing.low_ms != 0 for timing in timings)
    series = [
        Series(
            label="Tolerance",
            style="band",
            x=currents_a,
            y=tuple(timing.low_ms for timing in timings),
            y_high=tuple(timing.high_ms for timing in timings),
        ),
        Series(label="Set characteristic", x=currents_a, y=tuple(timing.expected_ms for timing in timings)),
    ]
    verdicts: tuple[Literal["pass", "fail"], ...] = ("pass", "fail")
    for verdict in verdicts:
        if chosen := [point for point in timed if point.passed == (verdict == "pass")]:
            x, y = tuple(p.current_a for p in chosen), tuple(p.time_ms for p in chosen)
            series.append(Series(label=f"Measured, {verdict}", style="points", x=x, y=y, verdict=verdict))
    return Chart(
        title="Time-current curve",
        x_label="Secondary current (A rms)",
        y_label="Operate time (ms)",
        series=tuple(series),
        log_x=True,
        log_y=logarithmic,
    )


def _statistics(run: Run, points: list[_Point]) -> None:
    rows = []
    for current_a in dict.fromkeys(point.current_a for point in points):
        fired = [point.time_ms for point in points if point.current_a == current_a]
        times = [time_ms for time_ms in fired if time_ms is not None]
        figures = (min, statistics.median, statistics.mean, max, deviation)
        rows.append(
            (current_a, len(fired), len(fired) - len(times), *(f(times) if times else None for f in figures))
        )
    columns = (
        "Current (A)",
        "Shots",
        "No trip",
        "Minimum",
        "Median",
        "Mean",
        "Maximum",
        "Standard deviation",
    )
    run.table("Operate times (ms)", columns, rows)
