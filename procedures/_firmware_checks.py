"""The checks of `firmware-validation` that inject current."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hil import BadInput, Capture, Case, Chain, RelaySettings, Result, Run, Shot, State, States
from procedures import _stream_probes as probes
from procedures._elements import PREFAULT_S, only_50, only_51, pulse, skip
from procedures._faults import PAPER_INDUCTIVE_PCT, PAPER_RESISTIVE_PCT
from procedures._tones import Tones
from procedures.overcurrent_timing import check_reset

INPUTS = ("i2_a", "u3_v", "integrator_wb", "voltage_v")
CURVES = (
    "iec-standard",
    "iec-very",
    "iec-extremely",
    "uk-long",
    "ieee-moderately",
    "ieee-very",
    "ieee-extremely",
)
# Long enough for the percentage, not the fixed allowance, to set the limits.
CURVE_TIME_MS = 400.0
PYTHON_DIFFERENCE_PCT = 0.1
_NO_ELEMENTS: dict[str, Any] = {"instantaneous": {"enabled": False}, "time_overcurrent": {"enabled": False}}


class Checks:
    """It keeps every shot's link health, so that stream integrity is judged over the whole run."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.health: list[dict[str, float | None]] = []

    def fire(self, shot: Shot, **more: Callable[[Capture], Any]) -> Result:
        result = self.run.fire(replace(shot, probes={"health": probes.link_health, **more}))
        self.health.append(result.probes["health"])
        return result

    def adc(self, gain_pct: float, offset_steps: float, noise_steps: float, delay_us: float) -> None:
        run, nameplate = self.run, self.run.ct.nameplate()
        # A harmonic of its own for each input, so that swapped channels fit nothing.
        tones = {name: (0.4 * nameplate.full_scale(name), n) for n, name in enumerate(INPUTS, start=1)}
        settings = run.settings_with(method="tertiary", **_NO_ELEMENTS)
        shot = Shot("A tone on each input", Tones(settings.frequency_hz, tones, 12, run.ct), settings)
        result = self.fire(shot, fit=probes.adc_fit)
        for name in INPUTS:
            fit, label = result.probes["fit"].get(name, {}), name.rpartition("_")[0]
            for name_end, key, low, high, unit in (
                ("gain_error_pct", "gain_error_pct", -gain_pct, gain_pct, None),
                ("offset", "offset_steps", -offset_steps, offset_steps, "steps"),
                ("noise", "noise_steps", None, noise_steps, "steps"),
                ("delay_us", "delay_us", 0, delay_us, None),
            ):
                value, uncertainty = fit.get(key), fit.get(f"u_{key}")
                result.check(
                    f"{label}_{name_end}", value, low=low, high=high, unit=unit, uncertainty=uncertainty
                )

    def clipping(self) -> None:
        run = self.run
        current_a = 1.2 * run.ct.nameplate().range_a / math.sqrt(2)
        settings = run.settings_with(method="none", instantaneous={"enabled": True, "delay_s": 0})
        shot = Shot("120 % of the current range", pulse(run, current_a, 0.1), settings)
        try:
            run.vet([shot])
        except BadInput as refusal:
            return skip(run, "clipped_error_pct", str(refusal))
        result = self.fire(shot, clipping=probes.clipping)
        errors = result.probes["clipping"]
        result.check("clipped_error_pct", max(errors.values()) if errors else None, high=0.1)
        result.expect_timing(run.timing(current_a, settings))
        _expect_one_steady_trip(run, result)

    def curve_sweeps(self) -> None:
        """Flux swings over the whole table, and over its foot, where a wrong entry is a small current."""
        run, nameplate = self.run, self.run.ct.nameplate()
        omega = math.tau * run.settings.frequency_hz
        for share in (0.02, 0.6):
            top_wb = np.interp(share * nameplate.range_a, nameplate.curve_current_a, nameplate.curve_flux_wb)
            # Two loads, so that a trigger which ignores the setting shows.
            for sign, load in ((1, 1.0), (-1, 0.6)):
                settings = run.settings_with(max_load_a=load * run.settings.max_load_a, **_NO_ELEMENTS)
                # The flux is the integral of u3, which swings from zero to twice its amplitude.
                u3_v = sign * omega * float(top_wb) / 2
                tones = {"i2_a": (3 * settings.max_load_a, 4), "u3_v": (u3_v, 1), "integrator_wb": (0.0, 1)}
                label = f"Flux swept to {sign * top_wb:.3g} Wb"
                shot = Shot(label, Tones(settings.frequency_hz, tones, 3, run.ct), settings)
                expect_as_python(self.fire(shot, python=probes.difference_from_python))

    def faults(self) -> list[tuple[Shot, float]]:
        """Saturating faults, each with its limit on the sample error."""
        faults = []
        for frequency_hz, multiple, inductive, angle in (
            (60, 4, False, 0),
            (60, 4, True, 0),
            (60, 10, False, 180),
            (60, 10, True, 90),
            (50, 6, False, 0),
        ):
            burden = {"burden_ohm": 0.25, "burden_h": 2.39 / (math.tau * frequency_hz)} if inductive else {}
            rated_a = self.run.ct.rated_primary_a
            case = self.run.case(multiple * rated_a, inception_deg=angle, load_a=0.055 * rated_a, **burden)
            kind = "inductive" if inductive else "resistive"
            label = f"{multiple} × rated, {kind}, {angle}°, {frequency_hz} Hz"
            shot = Shot(label, Case(frequency_hz=frequency_hz, fault=case.fault, ct=case.ct))
            faults.append((shot, PAPER_INDUCTIVE_PCT if inductive else PAPER_RESISTIVE_PCT))
        return faults

    def saturation(self) -> None:
        for shot, limit_pct in self.faults():
            result = self.fire(shot, python=probes.difference_from_python)
            expect_as_python(result)
            result.expect_error(limit_pct)
            assert isinstance(shot.stimulus, Case)
            current_a = shot.stimulus.fault.current_a / self.run.ct.ratio
            result.expect_timing(self.run.timing(current_a, result.settings, offset=True))

    def steady_saturation(self) -> tuple[Case, float]:
        """A fault with no offset that saturates the CT in every half cycle, and its secondary current."""
        run = self.run
        current_a = 10 * run.ct.rated_secondary_a
        saturating_v = math.tau * run.settings.frequency_hz * run.ct.nameplate().saturation_flux_wb
        burden_ohm = 1.4 * saturating_v / (math.sqrt(2) * current_a)
        case = run.case(
            current_a * run.ct.ratio, offset=0, duration_s=0.12, burden_ohm=burden_ohm, burden_h=0
        )
        return case, current_a

    def elements_in_saturation(self) -> None:
        """A good stream does not show that the elements use it. Here, the CT's own current is too small."""
        run = self.run
        case, current_a = self.steady_saturation()
        for multiple in (1.05, 0.95):
            # The delay outlasts the first cycle, in which the CT has yet to saturate.
            fast = {"enabled": True, "pickup_a": current_a / multiple, "delay_s": 0.05}
            settings = run.settings_with(instantaneous=fast, time_overcurrent={"enabled": False})
            shot = Shot(f"50, {multiple:g} × pickup, steady saturation", case, settings)
            self.fire(shot).expect_timing(run.timing(current_a, settings))

    def start_and_dropout(self) -> None:
        """Three steps: past the pickup, just above the dropout, and just below it."""
        run, ratio, step_ms = self.run, 0.8, 80.0
        if "start" not in run.contacts:
            return skip(run, "dropout_time_ms", "The bench has no start contact.")
        slow = only_51(run, enabled=True, curve="definite", delay_s=10)
        settings = run.settings_with(**{**slow.model_dump(), "reset_ratio": ratio})
        margin = run.accuracy.reset_ratio + ratio * run.accuracy.pickup_pct / 100
        multiples = (1 + 2 * run.accuracy.pickup_pct / 100, ratio + margin, ratio - margin)
        steps = [State(multiple * _pickup_51(settings), step_ms / 1e3) for multiple in multiples]
        stimulus = States(settings.frequency_hz, [State(0.0, PREFAULT_S), *steps], run.ct)
        result = self.fire(Shot(f"51, start and dropout at a ratio of {ratio:g}", stimulus, settings))
        latest_ms = run.accuracy.start_ms(settings.frequency_hz)
        result.check(
            "start_time_ms",
            result.start_time_ms,
            low=0,
            high=latest_ms,
            uncertainty=result.timing_uncertainty_ms,
        )
        releases_ms = result.releases_ms("start")
        result.check(
            "dropout_time_ms",
            releases_ms[0] - 2 * step_ms if releases_ms else None,
            low=0,
            high=latest_ms + 10,
            uncertainty=result.timing_uncertainty_ms,
            note="From the step below the dropout." if releases_ms else "The start contact never released.",
        )
        result.expect_no_trip()

    def operate_times(self) -> None:
        run = self.run
        points = [(curve, multiple) for curve in CURVES for multiple in (2.0, 10.0)]
        for curve, multiple in [*points, ("iec-standard", 20.0)]:
            settings = self._curve(curve, multiple)
            self._timed(f"51, {curve}, {multiple:g} × pickup", settings, multiple * _pickup_51(settings))
        settings = only_51(run, enabled=True, curve="definite", delay_s=CURVE_TIME_MS / 1e3)
        self._timed("51, definite, 2 × pickup", settings, 2 * _pickup_51(settings))
        self._timed(
            "51, 0.95 × pickup", only_51(run, curve="definite", delay_s=0), 0.95 * _pickup_51(settings)
        )
        other_hz = 50 if run.settings.frequency_hz == 60 else 60
        for curve, each in (("iec-very", self._curve("iec-very", 5)), ("definite", settings)):
            settings = run.settings_with(**{**each.model_dump(), "frequency_hz": other_hz})
            self._timed(f"51, {curve}, 5 × pickup, {other_hz} Hz", settings, 5 * _pickup_51(settings))
        # Past 20 times pickup the curves are flat. A lower pickup keeps the current within range.
        flat = self._curve("iec-standard", 40).time_overcurrent.model_dump()
        settings = only_51(run, **{**flat, "pickup_a": 0.25 * run.ct.rated_secondary_a})
        self._timed("51, iec-standard, 40 × pickup", settings, 40 * _pickup_51(settings))

        for multiple, delay_s in ((0.95, 0), (1.05, 0), (5, 0), (2, 0.1)):
            fast = {"enabled": True, "delay_s": delay_s}
            settings = run.settings_with(instantaneous=fast, time_overcurrent=only_50(run).time_overcurrent)
            label = f"50, {multiple:g} × pickup, {1e3 * delay_s:g} ms"
            self._timed(label, settings, multiple * settings.instantaneous.pickup_a)

        for reset in ({"reset": "instant"}, {"reset": "definite", "reset_s": 1}, {"reset": "inverse"}):
            slow = self._curve("ieee-moderately", 5).time_overcurrent.model_dump()
            check_reset(run, only_51(run, **{**slow, "reset_s": None, **reset}), self.fire)

    def load(self) -> None:
        run = self.run
        load_a = run.settings.max_load_a * run.ct.ratio
        result = self.fire(Shot("Largest load", run.case(load_a, load_a=load_a, offset=0, duration_s=0.5)))
        result.expect_no_trip()
        if "start" in run.contacts:
            result.check("false_starts", len(result.operations_ms("start")), high=0)

    def second_fault(self) -> None:
        """The first fault leaves flux in the compensator, which only re-arming clears."""
        run = self.run
        case = run.case(6 * run.ct.rated_primary_a, duration_s=0.1)
        chain = Chain([case, case], pause_s=0.05)
        second_s = chain.inceptions_s[1] - chain.inceptions_s[0]
        result = self.fire(
            Shot("Two faults", chain),
            python=probes.difference_from_python,
            error=partial(probes.error_from, second_s),
        )
        expect_as_python(result)
        result.check(
            "max_error_pct",
            result.probes["error"],
            high=PAPER_RESISTIVE_PCT,
            uncertainty=result.error_uncertainty_pct,
            note="In the second fault.",
        )
        timing = run.timing(6 * run.ct.rated_secondary_a, offset=True)
        result.expect_timing(timing)
        if timing.high_ms is not None and timing.high_ms < 1e3 * case.fault.duration_s:
            again_ms = next(
                (ms - 1e3 * second_s for ms in result.operations_ms() if ms > 1e3 * second_s), None
            )
            note = "" if again_ms else "The trip contact did not operate afresh."
            result.check(
                "second_operate_time_ms",
                again_ms,
                low=timing.low_ms,
                high=timing.high_ms,
                uncertainty=result.timing_uncertainty_ms,
                note=note,
            )

    def _curve(self, curve: str, multiple: float) -> RelaySettings:
        """Settings whose time multiplier keeps the shot short."""
        unit = only_51(self.run, enabled=True, curve=curve, time_multiplier=1, reset="instant")
        unit_ms = self.run.timing(multiple * _pickup_51(unit), unit).expected_ms or CURVE_TIME_MS
        multiplier = max(0.01, round(CURVE_TIME_MS / unit_ms, 3))
        return only_51(self.run, **{**unit.time_overcurrent.model_dump(), "time_multiplier": multiplier})

    def _timed(self, label: str, settings: RelaySettings, current_a: float) -> None:
        timing = self.run.timing(current_a, settings)
        steady = pulse(self.run, current_a, (timing.high_ms or 50) / 1e3 + 0.05)
        shot = Shot(label, replace(steady, frequency_hz=settings.frequency_hz), settings, stop_on_trip=True)
        self.fire(shot).expect_timing(timing)


def _pickup_51(settings: RelaySettings) -> float:
    return settings.time_overcurrent.pickup_a


def expect_as_python(result: Result) -> None:
    difference = result.probes["python"]
    note = "" if difference is not None else "This needs a stream with no gaps and no NaN."
    result.check("difference_from_python_pct", difference, high=PYTHON_DIFFERENCE_PCT, note=note)


def _expect_one_steady_trip(run: Run, result: Result) -> None:
    """The contact holds for as long as the current flows, and then lets go."""
    releases_ms = result.releases_ms()
    result.check(
        "release_time_ms",
        releases_ms[0] - result.duration_ms if releases_ms else None,
        low=0,
        high=run.accuracy.start_ms(run.settings.frequency_hz) + 10,
        uncertainty=result.timing_uncertainty_ms,
        note="From the end of the current." if releases_ms else "The trip contact never released.",
    )
