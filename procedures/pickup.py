from __future__ import annotations

import statistics
from typing import Annotated

from hil import Param, RelaySettings, Run, Shot, State, States
from procedures._elements import (
    PREFAULT_S,
    deviation,
    only_50,
    only_51,
    pulse,
    pulse_for_50_s,
    skip,
    trip_threshold,
)

STEPS_PER_ACCURACY = 10


def pickup(run: Run, repeats: Annotated[int, Param("Ramps on element 51", ge=1, le=100)] = 5) -> None:
    """Pickup and dropout of the overcurrent elements.

    Element 51 gets a slow ramp up and down, watched on the start contact. Element 50 gets short pulses,
    which spare the relay's inputs, watched on the trip contact.
    """
    if run.settings.time_overcurrent.enabled:
        with run.section(
            "Pickup and dropout, 51", "A stepped ramp up and down, watched on the start contact."
        ):
            _ramps(run, repeats)
    if run.settings.instantaneous.enabled:
        with run.section("Pickup, 50", "Pulses with no offset, halving the interval between trip and none."):
            _pulses(run)


def _ramps(run: Run, repeats: int) -> None:
    settings = only_51(run)
    fast = settings.instantaneous
    if "start" not in run.contacts:
        return skip(run, "pickup_a", "The bench has no start contact.")
    if fast.enabled and fast.pickup_a < 1.2 * settings.time_overcurrent.pickup_a:
        return skip(run, "pickup_a", "Element 50 would work the start contact too.")
    found = [_ramp(run, settings, f"Ramp {n + 1}", 180 * n / repeats) for n in range(repeats)]
    rows = [
        (name, len(values), min(values), statistics.median(values), max(values), deviation(values))
        for name, column in zip(("Pickup (A)", "Dropout (A)"), zip(*found, strict=True), strict=True)
        if (values := [value for value in column if value is not None])
    ]
    run.table("Repeatability", ("", "n", "Minimum", "Median", "Maximum", "Standard deviation"), rows)


def _ramp(
    run: Run, settings: RelaySettings, label: str, angle_deg: float
) -> tuple[float | None, float | None]:
    set_a, ratio = settings.time_overcurrent.pickup_a, settings.reset_ratio
    margin_a = set_a * run.accuracy.pickup_pct / 100
    step_a = margin_a / STEPS_PER_ACCURACY
    step_ms = 2 * run.accuracy.start_ms(settings.frequency_hz)
    rising = [set_a + step_a * n for n in range(-2 * STEPS_PER_ACCURACY, 2 * STEPS_PER_ACCURACY + 1)]
    lowest_a = (set_a - margin_a) * (ratio - run.accuracy.reset_ratio) - margin_a
    falling = [rising[-1] - step_a * n for n in range(1, int((rising[-1] - lowest_a) / step_a) + 1)]
    currents_a = rising + falling
    states = [State(0.0, PREFAULT_S), *(State(current_a, step_ms / 1e3) for current_a in currents_a)]
    result = run.fire(
        Shot(label, States(settings.frequency_hz, states, run.ct, angle_deg=angle_deg), settings)
    )

    def current_at(time_ms: float | None) -> float | None:
        step = None if time_ms is None else int(time_ms // step_ms)
        return currents_a[step] if step is not None and step < len(currents_a) else None

    pickup_a = current_at(result.start_time_ms)
    releases_ms = result.releases_ms("start")
    dropout_a = current_at(releases_ms[-1]) if pickup_a and releases_ms else None
    result.check(
        "pickup_a",
        pickup_a,
        low=set_a - margin_a,
        high=set_a + margin_a,
        expected=set_a,
        uncertainty=step_a,
        note="" if pickup_a else f"No start between {rising[0]:.4g} and {rising[-1]:.4g} A.",
    )
    result.check("dropout_a", dropout_a, expected=set_a * ratio, uncertainty=step_a)
    result.check(
        "reset_ratio",
        dropout_a / pickup_a if pickup_a and dropout_a else None,
        low=ratio - run.accuracy.reset_ratio,
        high=ratio + run.accuracy.reset_ratio,
        expected=ratio,
        uncertainty=2**0.5 * step_a / set_a,
        note="" if dropout_a or not pickup_a else f"No dropout down to {falling[-1]:.4g} A.",
    )
    result.check("start_operations", len(result.operations_ms("start")), low=1, high=1, expected=1)
    return pickup_a, dropout_a


def _pulses(run: Run) -> None:
    settings = only_50(run)
    set_a = settings.instantaneous.pickup_a
    margin_a = set_a * run.accuracy.pickup_pct / 100
    duration_s = pulse_for_50_s(run, set_a + 2 * margin_a)
    if duration_s is None:
        return skip(run, "pickup_a", "Element 51 would trip during the pulses.")
    found = trip_threshold(
        run,
        lambda current_a: Shot(f"Pulse of {current_a:.4g} A", pulse(run, current_a, duration_s), settings),
        set_a - 2 * margin_a,
        set_a + 2 * margin_a,
    )
    found.last.check(
        "pickup_a",
        found.current_a,
        low=set_a - margin_a,
        high=set_a + margin_a,
        expected=set_a,
        uncertainty=found.half_step_a,
        note=found.note,
    )
