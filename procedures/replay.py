"""Replay a recorded fault."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Any

from hil import (
    BadInput,
    Param,
    RelaySettings,
    Replay,
    Result,
    Run,
    Shot,
    TripWindow,
    load_replay,
    trip_window,
)

_IDEAL_RELAY_RATE_HZ = 20_000
_PICKUP_OVER_LOAD = 1.25


def replay(
    run: Run,
    record: Annotated[Path, Param("The .cfg, .cff or .csv file")],
    channels: Annotated[
        str | int | list[str | int] | None, Param("Currents: 4-6, 4,5,6, 4, or names")
    ] = None,
    trip_channel: Annotated[str | int | None, Param("The record's own trip, by number or name")] = None,
    start_s: Annotated[float | None, Param("Start of the window, from the first sample", ge=0)] = None,
    end_s: Annotated[float | None, Param("End of the window", gt=0)] = None,
    inception_s: Annotated[float | None, Param("Fault inception; by default from the samples", ge=0)] = None,
    ratio: Annotated[str | float | None, Param("CT ratio, such as 300/1")] = None,
    frequency_hz: Annotated[
        float | None, Param("Line frequency; by default the record's", ge=45, le=65)
    ] = None,
    ct: Annotated[str | None, Param("CT preset or file to pass the record through")] = None,
    burden_ohm: Annotated[float | None, Param("That CT's burden resistance", ge=0)] = None,
    burden_h: Annotated[float | None, Param("That CT's burden inductance", ge=0)] = None,
    remanence: Annotated[float | None, Param("That CT's remanence", ge=-1, le=1)] = None,
    max_error_pct: Annotated[float | None, Param("Limit on the compensated current's error", gt=0)] = None,
    scale_defaults: Annotated[bool, Param("Raise the built-in pickups above the record's load")] = True,
) -> None:
    """Inject the faulted phase of a record, and judge the trip against the relay's stated settings."""
    if ct is None and any(each is not None for each in (burden_ohm, burden_h, remanence, max_error_pct)):
        raise BadInput("burden_ohm, burden_h, remanence and max_error_pct need a CT model: --set ct=pereira")
    model = None if ct is None else run.ct.with_burden(burden_ohm, burden_h, remanence)
    fault = load_replay(
        record, channels, trip_channel, start_s, end_s, ratio, model,
        inception_s=inception_s, frequency_hz=frequency_hz,
    )  # fmt: skip
    for note in fault.notes:
        run.note(note)
    settings = _settings(run, fault, scale_defaults)
    window = trip_window(fault.signals(_IDEAL_RELAY_RATE_HZ), settings, run.accuracy)
    _check_load(run, fault, window)
    if settings.method != "none" and fault.load_a > settings.max_load_a:
        run.note(
            f"Warning: the load of {fault.load_a:.3g} A is above max_load_a, {settings.max_load_a:g} A, "
            "so the compensator may trigger as the injection fades in. Its error then depends on where "
            "the window starts."
        )

    label = f"{fault.source}, {f'phase {fault.phase}' if fault.phase else fault.channel_name}"
    shot = Shot(label, fault, settings if run.can_set_relay else None)
    twins = [shot.through_ideal_ct()] if model else []
    try:
        run.vet([shot, *twins])
    except BadInput as error:
        remedy = "a larger ratio scales the current down, start_s and end_s shorten it"
        raise BadInput(f"{error}\nIn a replay, {remedy}, and a smaller burden_ohm lowers u3.") from None
    result, *ideal = run.fire_all([shot, *twins])
    for each in (result, *ideal):
        _judge(each, window)
    _compare(run, result, ideal[0] if ideal else None, window)
    if model and max_error_pct is not None:
        result.expect_error(max_error_pct)
    elif model:
        result.check("uncompensated_error_pct", result.uncompensated_error_pct)
        result.check("max_error_pct", result.max_error_pct)
    _show_recorded_trip(result, fault)


def _settings(run: Run, fault: Replay, scale_defaults: bool) -> RelaySettings:
    stated = run.settings
    other_frequency = abs(stated.frequency_hz - fault.frequency_hz) > 1
    if not run.can_set_relay:
        if other_frequency:
            raise BadInput(
                f"{fault.source} is a {fault.frequency_hz:g} Hz record and the relay's stated frequency is "
                f"{stated.frequency_hz:g} Hz; set the relay to match, and state it with --set frequency_hz"
            )
        return stated
    changes = _above_load(run, fault.load_a) if scale_defaults else {}
    if other_frequency:
        changes["frequency_hz"] = fault.frequency_hz
        run.note(f"The relay is set to the record's line frequency, {fault.frequency_hz:g} Hz.")
    too_low = stated.max_load_a == RelaySettings().max_load_a < fault.load_a
    if not fault.suits(stated.method):
        changes["method"] = "none"
        run.note(f"Method '{stated.method}' needs a tertiary channel, so the relay runs with method 'none'.")
    elif scale_defaults and stated.method != "none" and too_low and "max_load_a" not in changes:
        changes["max_load_a"] = _rounded_up(fault.load_a)
        run.note(f"max_load_a is raised to {changes['max_load_a']:g} A, to clear the record's load.")
    return run.settings_with(**changes)


def _above_load(run: Run, load_a: float) -> dict[str, Any]:
    """Changes that lift the built-in pickups clear of the load. Stated ones are never changed."""
    stated, default = run.settings, RelaySettings()
    fast, slow = default.instantaneous, default.time_overcurrent
    needed = _PICKUP_OVER_LOAD * load_a / slow.pickup_a
    if (stated.instantaneous, stated.time_overcurrent) != (fast, slow) or needed <= 1:
        return {}
    factor = _rounded_up(needed)
    changes: dict[str, Any] = {
        "instantaneous": {"pickup_a": factor * fast.pickup_a},
        "time_overcurrent": {"pickup_a": factor * slow.pickup_a},
    }
    if stated.max_load_a == default.max_load_a:
        changes["max_load_a"] = max(factor * default.max_load_a, _rounded_up(load_a))
    run.note(
        f"The built-in settings do not clear this record's load of {load_a:.3g} A, so the pickups are "
        f"scaled by {factor:g}: 51 at {factor * slow.pickup_a:g} A and 50 at {factor * fast.pickup_a:g} A, "
        f"with max_load_a {changes.get('max_load_a', stated.max_load_a):g} A."
    )
    return changes


def _rounded_up(value: float) -> float:
    """To one significant digit."""
    step = 10.0 ** math.floor(math.log10(value))
    return round(math.ceil(value / step) * step, 6)


def _check_load(run: Run, fault: Replay, window: TripWindow) -> None:
    if window.trips_before_inception:
        clear_a = _rounded_up(_PICKUP_OVER_LOAD * fault.load_a)
        raise BadInput(
            f"{fault.source}: the stated settings trip on the load of {fault.load_a:.3g} A, "
            f"before the fault at {fault.inception_s:.4f} s. Set the pickups above the load, for example "
            f"--set time_overcurrent.pickup_a={clear_a:g} --set instantaneous.pickup_a={3 * clear_a:g}"
        )
    if window.starts_before_inception:
        run.note(
            f"Warning: the load of {fault.load_a:.3g} A picks the relay up before the fault, so the operate "
            "time depends on where the window starts. The limits allow for that."
        )


def _judge(result: Result, window: TripWindow) -> None:
    if window.low_ms is None:
        result.note("The settings call for no trip on this waveform, so the shot shows only that none came.")
        result.expect_no_trip()
        return
    time_ms = result.operate_time_ms
    early = time_ms is not None and time_ms < window.low_ms
    late = window.high_ms is not None and (time_ms is None or time_ms > window.high_ms)
    if window.duty == "must-trip" or early or late:
        latest_ms = window.high_ms or max(result.duration_ms, window.low_ms)
        result.expect_trip(latest_ms, after_ms=window.low_ms, expected_ms=window.expected_ms)
        return
    result.check("operate_time_ms", time_ms, expected=window.expected_ms)
    allowed = "a trip and no trip are both" if window.duty == "either" else "almost any operate time is"
    # Limits with no value: it is not measured, so no other check can carry the run to a pass.
    why = (
        f"The fault is so near a pickup, or ends so near the operate time, that {allowed} within the "
        "relay's declared accuracy. Choose other settings or a longer window."
    )
    result.check("trip_timing", None, low=window.low_ms, high=window.high_ms, unit="ms", note=why)


def _compare(run: Run, result: Result, twin: Result | None, window: TripWindow) -> None:
    """The delay from the same relay behind an ideal CT, or with no CT model from the ideal relay."""
    if twin and window.duty == "must-trip":
        accuracy = run.accuracy
        result.expect_delay(twin, max(accuracy.time_ms, accuracy.time_pct / 100 * (window.expected_ms or 0)))
        return
    if twin:
        ideal_ms, source = twin.operate_time_ms, "The same relay behind an ideal CT"
    else:
        ideal_ms, source = window.expected_ms, "An ideal relay with these settings and no contact delay"
    outcome = " does not trip" if ideal_ms is None else "" if twin else f", by element {window.element}"
    result.check("ideal_time_ms", ideal_ms, note=f"{source}{outcome}.")
    if ideal_ms is None:
        return
    if window.duty != "must-trip":
        result.mark("ideal trip", ideal_ms)
    if result.operate_time_ms is not None:
        result.check("delay_ms", result.operate_time_ms - ideal_ms)


def _show_recorded_trip(result: Result, fault: Replay) -> None:
    if fault.trip_channel is None:
        return
    time_ms = None if fault.trip_s is None else 1e3 * (fault.trip_s - fault.inception_s)
    seen = " does not operate after inception" if time_ms is None else ""
    note = f"Status {fault.trip_channel}{seen}. Not judged: the recorded relay's settings are unknown."
    result.check("recorded_trip_ms", time_ms, note=note)
    if time_ms is not None and time_ms <= result.duration_ms:
        result.mark("recorded trip", time_ms)
