"""The CT studies pass a sound relay and CT, and fail the one of them that deserves it."""

import pytest

from hil import BadInput, Run, load_ct
from procedures._adaptive_mho_table import TABLE
from tests.support import failures, measurements, run_quickly

ONE_RECLOSURE = {"positions_pct": "80", "inceptions_deg": "0", "method": "none"}
ONE_ANGLE = {"inceptions_deg": "0", "method": "none"}
FEW_FAULTS = {"internal": "2", "through": "5"}


def value(results, name):
    (only,) = measurements(results, name)
    return only.value


def rows(results, title):
    return [
        row
        for each in results.sections
        for table in each.tables
        if title in table.title
        for row in table.rows
    ]


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["adaptive-mho", "differential", "reclose", "ct-sizing"])
def test_passes_as_shipped(tmp_path, procedure):
    results = run_quickly(procedure, tmp_path)
    assert (results.verdict, failures(results)) == ("pass", set())


@pytest.mark.parametrize(
    ("procedure", "parameters", "bench", "words"),
    [
        ("adaptive-mho", {}, "firmware", "--bench model"),
        ("differential", {}, "firmware", "--bench model"),
        ("reclose", {"kind": "ABC"}, "firmware", "three phases"),
        ("ct-sizing", {"kind": "BC"}, "firmware", "three phases"),
        ("differential", {"ct_y": "C400 2000:5"}, "model", "ct_y: its ratio is 400"),
        ("differential", {"internal": "0.4"}, "model", "twice the pickup"),
        ("reclose", {"clear_after_s": 0.02}, "model", "clear_after_s"),
    ],
)
def test_refused_before_any_injection(tmp_path, procedure, parameters, bench, words):
    with pytest.raises(BadInput, match=words):
        run_quickly(procedure, tmp_path / "run", parameters, bench=bench)
    assert not (tmp_path / "run").exists()


def test_adaptive_mho_gives_the_published_ideal_times_and_underreach(tmp_path):
    results = run_quickly("adaptive-mho", tmp_path, {"kinds": "AG"})
    assert results.verdict == "pass"
    ideal_ms = [s.measurements[0].value for s in results.shots if s.ideal_ct]
    assert ideal_ms == [*(pytest.approx(ms, abs=0.5) for ms in (7.8, 8.3, 10.0, 17.3)), None]
    totals = {name: figures for name, *figures in rows(results, "Over 20")}
    assert totals["Fixed angle: underreaches inside the zone"] == [1, 1]
    assert totals["Adaptive: mean delay, ms"][0] < totals["Fixed angle: mean delay, ms"][0]
    assert 4 * len(TABLE) == 80


def test_adaptive_mho_fails_a_relay_that_reaches_too_far(tmp_path, works_to):
    works_to({"distance.zone1.reach_ohm": 12.0})
    results = run_quickly("adaptive-mho", tmp_path, {"kinds": "AG", "duration_s": 0.03})
    assert failures(results) == {("AG faults", "operate_time_ms"), ("AG faults", "false_trips")}


@pytest.mark.parametrize(
    "restraint",
    ["half-sum", pytest.param("sum", marks=pytest.mark.slow), pytest.param("max", marks=pytest.mark.slow)],
)
def test_differential_measures_its_settings(tmp_path, restraint):
    stated = {"restraint": restraint, "pickup_a": 0.4, "slope1_pct": 30, "slope2_pct": 60}
    results = run_quickly("differential", tmp_path, {"differential": stated, **FEW_FAULTS})
    assert results.verdict == "pass"
    found = [value(results, name) for name in ("pickup_a", "slope1_pct", "slope2_pct")]
    assert found == pytest.approx([0.4, 30, 60], rel=0.02)


@pytest.mark.parametrize(("name", "actual"), [("pickup_a", 0.33), ("slope1_pct", 22), ("slope2_pct", 80)])
@pytest.mark.slow
def test_differential_finds_the_setting_that_is_off(tmp_path, works_to, name, actual):
    works_to({f"differential.{name}": actual})
    results = run_quickly("differential", tmp_path, FEW_FAULTS)
    assert ("Pickup and slopes", name) in failures(results)
    assert value(results, name) == pytest.approx(actual, rel=0.02)


def test_differential_blames_a_ct_that_is_too_small(tmp_path):
    results = run_quickly("differential", tmp_path, {**FEW_FAULTS, "burden_y_ohm": 40, "method": "none"})
    assert ("Through faults", "false_trips") in failures(results)
    assert {outcome for _, outcome in rows(results, "Stability")} <= {
        "Stable",
        "Trips: the CTs are the cause",
    }


def test_differential_burdens_are_the_stated_ohms_alone(tmp_path, monkeypatch):
    fired, fire = [], Run.fire
    monkeypatch.setattr(Run, "fire", lambda run, shot: fired.append(shot.stimulus) or fire(run, shot))
    run_quickly("differential", tmp_path, FEW_FAULTS | {"remanence": 0})
    assert [(ct.burden_ohm, ct.burden_h) for ct in (fired[-1].x, fired[-1].y)] == [(1, 0), (3, 0)]


def test_reclosing_adds_to_the_flux_of_the_first_fault(tmp_path):
    assert run_quickly("reclose", tmp_path / "a", ONE_RECLOSURE).verdict == "pass"
    results = run_quickly("reclose", tmp_path / "b", {**ONE_RECLOSURE, "burden_ohm": 35})
    assert failures(results) == {("Reclosing onto a fault", "second_delay_ms")}
    assert value(results, "second_delay_ms") > value(results, "delay_ms") + 10


def test_reclose_does_not_blame_the_ct_for_a_relay_that_falls_short(tmp_path, works_to):
    works_to({"distance.zone1.reach_ohm": 1.0})
    results = run_quickly("reclose", tmp_path, ONE_RECLOSURE)
    assert {name for _, name in failures(results)} == {"operate_time_ms", "missed_second_trips"}
    assert not [note for shot in results.shots for note in shot.notes if "CT" in note]


@pytest.mark.slow
def test_ct_sizing_gives_one_ktot_whether_the_ct_or_the_burden_varies(tmp_path):
    sound = run_quickly("ct-sizing", tmp_path / "a", ONE_ANGLE)
    small = run_quickly("ct-sizing", tmp_path / "b", {**ONE_ANGLE, "burden_ohm": 30, "vary": "burden"})
    assert (sound.verdict, small.verdict) == ("pass", "fail")
    assert {("The CT as given", "burden_ohm"), ("The CT as given", "delay_ms")} <= failures(small)
    assert value(small, "needed_ktot") == pytest.approx(value(sound, "needed_ktot"), rel=0.1)

    # Close in, the near source drives 3E / (2 Z1 + Z0) = 10 kA, less what 0.8 % of the line takes.
    loop_ohm = load_ct("5P20 30VA 600/1").design.winding_ohm + 2
    fault_a = value(sound, "needed_saturation_v") / value(sound, "needed_ktot") / loop_ohm
    assert fault_a == pytest.approx(3 * 190e3 / 2**0.5 / abs(5.319 + 40.029j) / 600, rel=0.05)


@pytest.mark.slow
def test_ct_sizing_does_not_blame_the_ct_for_the_relays_own_overreach(tmp_path, works_to):
    works_to({"distance.zone1.reach_ohm": 13.0})
    results = run_quickly("ct-sizing", tmp_path, {**ONE_ANGLE, "resolution_pct": 50})
    assert failures(results) == {("Ideal CT", "false_trips")}
