"""The shipped procedures pass a sound relay, and fail a faulty one in the right test."""

from pathlib import Path

import numpy as np
import pytest

from hil import BadInput
from tests.support import failures, measurements, run_quickly, written

EXAMPLES = Path(__file__).parents[2] / "examples"
SHORT = {"repeats": 1, "currents_a": "6", "inceptions_deg": "0"}


@pytest.mark.parametrize("frequency_hz", [pytest.param(50, marks=pytest.mark.slow), 60])
def test_acceptance_passes_with_tertiary(tmp_path, frequency_hz):
    results = run_quickly("acceptance", tmp_path, {"frequency_hz": frequency_hz})
    assert (results.verdict, failures(results)) == ("pass", set())
    paper = [
        m for s in results.shots if "Paper" in s.label for m in s.measurements if m.name == "max_error_pct"
    ]
    assert [each.high for each in paper] == [16.42, 12.66]


def test_acceptance_fails_without_compensation_and_only_under_saturation(tmp_path):
    results = run_quickly("acceptance", tmp_path, SHORT | {"method": "none"})
    assert results.verdict == "fail"
    assert {section for section, _ in failures(results)} == {"CT saturation", "The paper's cases"}


@pytest.mark.parametrize(
    ("procedure", "changes", "failure"),
    [
        ("pickup", {"time_overcurrent.pickup_a": 1.035}, ("Pickup and dropout, 51", "pickup_a")),
        ("pickup", {"time_overcurrent.pickup_a": 0.5}, ("Pickup and dropout, 51", "pickup_a")),
        ("pickup", {"reset_ratio": 0.92}, ("Pickup and dropout, 51", "reset_ratio")),
        ("pickup", {"instantaneous.pickup_a": 2.9}, ("Pickup, 50", "pickup_a")),
        ("pickup", {"instantaneous.enabled": False}, ("Pickup, 50", "pickup_a")),
        (
            "overcurrent-timing",
            {"time_overcurrent.time_multiplier": 0.107},
            ("Timing, 51", "operate_time_ms"),
        ),
        pytest.param(
            "overcurrent-timing",
            {"time_overcurrent.curve": "iec-very"},
            ("Timing, 51", "operate_time_ms"),
            marks=pytest.mark.slow,
        ),
        ("overcurrent-timing", {"instantaneous.pickup_a": 2.7}, ("Timing, 50", "false_trips")),
        (
            "overcurrent-timing",
            {"time_overcurrent.reset": "definite", "time_overcurrent.reset_s": 1},
            ("Timing, 51", "operate_time_ms"),
        ),
        pytest.param(
            "overcurrent-timing",
            {"time_overcurrent.pickup_a": 0.94},
            ("Timing, 51", "false_starts"),
            marks=pytest.mark.slow,
        ),
        # The delay against an ideal CT is blind to this one.
        ("single-shot", {"instantaneous.delay_s": 0.03}, ("single-shot", "operate_time_ms")),
    ],
)
def test_a_faulty_relay_fails(tmp_path, works_to, procedure, changes, failure):
    works_to(changes)
    results = run_quickly(procedure, tmp_path, {"repeats": 1} if procedure == "pickup" else {})
    assert results.verdict == "fail"
    assert any(section.startswith(failure[0]) and name == failure[1] for section, name in failures(results))


@pytest.mark.parametrize(
    "settings",
    [
        {"curves": "definite,iec-very,iec-extremely,ieee-moderately,ieee-very,ieee-extremely"},
        {"curves": "uk-long", "time_overcurrent.time_multiplier": 0.02},
        {"time_overcurrent.curve": "ieee-moderately", "time_overcurrent.reset": "inverse"},
        {"time_overcurrent.reset": "definite", "time_overcurrent.reset_s": 1, "instantaneous.delay_s": 0.1},
    ],
)
@pytest.mark.slow
def test_every_curve_and_reset_meets_its_closed_form(tmp_path, settings):
    results = run_quickly("overcurrent-timing", tmp_path, settings | {"inceptions_deg": "45"})
    assert (results.verdict, failures(results)) == ("pass", set())


def test_overreach_is_that_of_a_full_cycle_fourier_filter(tmp_path):
    cycles = np.arange(1000) / 200
    expected = []
    for tau_s in (0.012, 0.1):
        current = np.exp(-cycles / 60 / tau_s) - np.cos(2 * np.pi * cycles)
        phasor = np.convolve(current * np.exp(2j * np.pi * cycles), np.ones(200) / 100)[:1000]
        expected.append(100 * (np.abs(phasor).max() - 1))
    # A slow contact would hide the briefest part of the overshoot.
    fast = 'base = "model"\nrelay.twin = { contact_operate_s = 0, contact_bounce_s = 0 }'
    results = run_quickly("transient-overreach", tmp_path, bench=written(tmp_path, "fast.toml", fast))
    found = measurements(results, "overreach_pct")
    assert [each.value for each in found] == pytest.approx(expected, abs=0.6)


def test_the_seed_decides_the_results(tmp_path):
    first, again, other = (
        run_quickly("single-shot", tmp_path / n, {"seed": n[0]}) for n in ("1a", "1b", "2")
    )
    assert first.shots == again.shots != other.shots
    assert (tmp_path / "1a/shots/0002.dat").read_bytes() == (tmp_path / "1b/shots/0002.dat").read_bytes()


def test_remanence_defeats_the_published_method(tmp_path):
    case = written(tmp_path, "c.toml", "frequency_hz = 50\nfault.current_a = 4\nct.remanence = 0.6")
    results = run_quickly("single-shot", tmp_path / "run", {"case": case})
    assert measurements(results, "max_error_pct")[0].value > 100
    assert results.shots[0].settings["frequency_hz"] == 50


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"currents_a": "4,40"}, "peaks at"),
        ({"instantaneous.pickup_a": 10}, "multiples_50"),
        ({"instantaneous.enabled": False, "time_overcurrent.enabled": False}, "nothing can trip"),
    ],
)
def test_acceptance_refuses_what_it_cannot_test_before_its_first_shot(tmp_path, parameters, cause):
    with pytest.raises(BadInput, match=cause):
        run_quickly("acceptance", tmp_path, parameters)


def test_acceptance_takes_lower_multiples_for_a_high_pickup(tmp_path):
    parameters = SHORT | {"instantaneous.pickup_a": 10, "multiples": "5", "multiples_50": "2"}
    results = run_quickly("acceptance", tmp_path, parameters)
    assert (results.verdict, failures(results)) == ("pass", set())


@pytest.mark.parametrize(("works", "verdict"), [(True, "pass"), (False, "fail")])
def test_saturation_faults_last_until_a_slow_trip_is_due(tmp_path, works_to, works, verdict):
    works_to({"time_overcurrent.enabled": works})
    parameters = {"currents_a": 6, "inceptions_deg": 0, "burdens_ohm": 2.4, "instantaneous.enabled": False}
    assert run_quickly("ct-saturation", tmp_path, parameters).verdict == verdict


def test_a_shot_that_ends_before_its_trip_is_due_says_so(tmp_path):
    results = run_quickly("single-shot", tmp_path, {"instantaneous.enabled": False})
    assert "due at 498 ms" in results.shots[1].notes[0]


def test_a_ct_that_the_case_would_override_is_refused(tmp_path):
    parameters = {"case": EXAMPLES / "pereira-resistive.toml", "ct": str(EXAMPLES / "feeder-ct.toml")}
    with pytest.raises(BadInput, match="has its own CT, pereira"):
        run_quickly("single-shot", tmp_path, parameters)


def test_a_definite_time_element_is_held_below_pickup_for_longer_than_its_delay(tmp_path, works_to):
    works_to({"time_overcurrent.pickup_a": 0.8})
    parameters = {"curves": "definite", "time_overcurrent.delay_s": 0.5, "multiples": 2, "multiples_50": 2}
    results = run_quickly("overcurrent-timing", tmp_path, parameters)
    assert ("Timing, 51, definite", "false_trips") in failures(results)


def test_the_example_procedure_passes(tmp_path):
    assert run_quickly(EXAMPLES / "inception_sweep.py", tmp_path).verdict == "pass"
