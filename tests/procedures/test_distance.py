"""The distance procedures pass a sound relay, fail a wrongly set one, and blame a CT only for its doing."""

from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil import BadInput, Network, RelaySettings, load_ct
from hil.bench import model_relay
from procedures._distance import Kind, Protected
from procedures._reach import search_reach
from tests.support import failures, measurements, run_quickly, written

SHORT = {"inceptions_deg": 0, "remanences": 0, "scan_pct": "30,80,105", "resolution_pct": 2}
ONE_LOOP = SHORT | {"distance.loops": "single"}
UNDERSIZED = {"ct": "5P10 5VA 600/1", "burden_ohm": 10}
SHORT_TIMING = {"sirs": 2, "kinds": "AG", "inceptions_deg": "0,90", "positions_pct": "50,125"}
# The preset `radial` through 600/1 and 1200/1: 80 % of (2·Z1 + Z0)/3 = 2.917 + j16.67 Ω, halved.
RADIAL_LOOP_OHM = 6.768


def failed(results):
    return {name for _, name in failures(results)}


def values(results, name):
    return [each.value for each in measurements(results, name)]


def searched(trips_at, scan):
    def fire(position):
        return SimpleNamespace(operate_time_ms=20.0 if trips_at(position) else None)

    run = SimpleNamespace(fire=fire, fire_all=lambda positions: [fire(each) for each in positions])
    return search_reach(run, lambda position: position, scan, 0.5)


@settings(derandomize=True, max_examples=50)
@given(st.floats(11, 39), st.floats(51, 69), st.floats(91, 119))
def test_the_search_finds_both_ends_of_a_reach_with_a_gap(gap_from, gap_to, end):
    reach = searched(lambda at: at < gap_from or gap_to < at < end, range(10, 130, 10))
    assert abs(reach.sure.position_pct - gap_from) <= reach.sure.half_step_pct <= 0.25
    assert abs(reach.furthest.position_pct - end) <= reach.furthest.half_step_pct <= 0.25


@pytest.mark.parametrize(("trips", "position"), [(True, 120), (False, 0)])
def test_the_search_says_when_it_found_no_edge(trips, position):
    reach = searched(lambda at: trips, (10, 50, 120))
    assert {(e.position_pct, e.bracketed) for e in (reach.sure, reach.furthest)} == {(position, False)}


@pytest.mark.slow
@pytest.mark.parametrize("bench", ["model", "firmware"])
@pytest.mark.parametrize("procedure", ["distance-reach", "distance-timing", "distance-characteristic"])
def test_it_passes_as_shipped(tmp_path, procedure, bench):
    results = run_quickly(procedure, tmp_path, bench=bench)
    assert (results.verdict, failures(results)) == ("pass", set())


def test_one_loop_has_k0_folded_into_its_reach(tmp_path):
    results = run_quickly("distance-reach", tmp_path, ONE_LOOP)
    assert results.verdict == "pass"
    assert results.shots[0].settings["distance"]["zone1"]["reach_ohm"] == pytest.approx(RADIAL_LOOP_OHM, 1e-3)
    assert values(results, "ideal_reach_pct")[0] == pytest.approx(100, abs=1.5)


def test_a_line_fed_from_both_ends_gets_a_reverse_fault(tmp_path):
    parameters = SHORT | {"line": "toller", "ct": "C800 2000:5", "burden_ohm": 0.5, "kind": "BC"}
    results = run_quickly("distance-reach", tmp_path, parameters)
    assert (results.verdict, values(results, "false_trips")) == ("pass", [0])


def test_an_undersized_ct_fails_without_compensation_and_passes_with_it(tmp_path):
    bare = run_quickly("distance-reach", tmp_path / "a", ONE_LOOP | UNDERSIZED | {"method": "none"})
    assert "underreach_pct" in failed(bare)
    assert not [shot for shot in bare.shots if shot.ideal_ct and shot.verdict == "fail"]
    assert run_quickly("distance-reach", tmp_path / "b", ONE_LOOP | UNDERSIZED).verdict == "pass"


@pytest.mark.parametrize("reach", [0.92, 1.08])
def test_a_wrong_reach_is_measured_and_not_blamed_on_the_ct(tmp_path, works_to, reach):
    works_to(reach=reach)
    results = run_quickly("distance-reach", tmp_path, ONE_LOOP)
    assert failed(results) == {"ideal_reach_pct", "ideal_furthest_trip_pct"}
    assert values(results, "ideal_reach_pct")[0] == pytest.approx(100 * reach, abs=1.5)


@pytest.mark.parametrize(
    ("procedure", "parameters", "changes", "failure"),
    [
        ("distance-reach", ONE_LOOP, {"enabled": False}, "ideal_reach_pct"),
        ("distance-reach", SHORT, {"k0": 0.4}, "ideal_reach_pct"),
        ("distance-reach", ONE_LOOP, {"zone1.delay_s": 0.03}, "operate_time_ms"),
        ("distance-timing", SHORT_TIMING, {"zone1.delay_s": 0.03}, "operate_time_ms"),
        ("distance-timing", SHORT_TIMING, {"reach": 1.3}, "false_trips"),
        ("distance-characteristic", {"loops": "AG", "rays_deg": 40}, {"angle_deg": 70}, "boundary_error_pct"),
        ("distance-characteristic", {"loops": "BC", "rays_deg": 0}, {"reach": 2}, "boundary_error_pct"),
    ],
)
def test_a_wrongly_set_relay_fails(tmp_path, works_to, procedure, parameters, changes, failure):
    keys = {f"distance.{key}": value for key, value in changes.items() if key != "reach"}
    works_to(keys, reach=changes.get("reach", 1.0))
    assert failure in failed(run_quickly(procedure, tmp_path, parameters))


@pytest.mark.parametrize(("reach", "failure"), [(0.92, "missed_trips"), (1.08, "false_trips")])
def test_acceptance_fails_a_wrong_reach(tmp_path, works_to, reach, failure):
    works_to(reach=reach)
    parameters = {"repeats": 1, "currents_a": 6, "inceptions_deg": 0, "multiples": 10, "multiples_50": 2}
    assert failures(run_quickly("acceptance", tmp_path, parameters)) == {("Distance, zone 1", failure)}


def test_timing_statistics_are_those_of_the_shots(tmp_path):
    results = run_quickly("distance-timing", tmp_path, SHORT_TIMING)
    first, second, *beyond = values(results, "operate_time_ms")
    mean, spread = (first + second) / 2, abs(first - second) / 2**0.5
    inside, outside, _ = results.sections[0].tables[-1].rows
    expected = (2, 2, min(first, second), mean, mean, max(first, second), spread)
    assert (results.verdict, beyond, outside[1:3]) == ("pass", [None, None], (2, 0))
    assert inside[1:] == pytest.approx(expected, abs=0.006)


def test_the_boundary_lies_on_the_set_circle(tmp_path):
    stated = {"distance.k0": 0.7, "distance.k0_angle_deg": -10, "distance.zone1.reach_ohm": 20}
    results = run_quickly("distance-characteristic", tmp_path, stated | {"loops": "CG,AB", "rays_deg": -40})
    # 20·cos 40° at 40°.
    for section in results.sections:
        assert section.tables[0].rows[0][1:3] == pytest.approx((11.74, 9.85), rel=0.015)
    assert (results.verdict, len(results.sections)) == ("pass", 2)


@pytest.mark.parametrize(
    ("fault", "judged"),
    [
        ('kind = "BC", location = 0.4', "delay_ms"),
        ('kind = "AG", location = 0.3, resistance_ohm = 1', "delay_ms"),
        ('kind = "AG", location = -0.1', "false_trips"),
        ('kind = "AG", location = 0.72', "changed_outcomes"),
    ],
)
def test_single_shot_takes_a_network_case(tmp_path, fault, judged):
    ct = '{ preset = "C800 2000:5", burden_ohm = 0.5 }'
    text = f'network.preset = "toller"\nfault = {{ {fault} }}\nct = {ct}'
    results = run_quickly("single-shot", tmp_path / "run", {"case": written(tmp_path, "c.toml", text)})
    assert (results.verdict, measurements(results, judged)[-1].verdict) == ("pass", "pass")


def black_box(folder, monkeypatch, overcurrent="false"):
    monkeypatch.setattr(model_relay.ModelRelay, "settable", False)
    text = f"""
        base = "model"
        [relay.settings]
        instantaneous.enabled = {overcurrent}
        time_overcurrent.enabled = false
        distance = {{ enabled = true, loops = "single", zone1.reach_ohm = {RADIAL_LOOP_OHM * 0.75} }}
        """
    return written(folder, "box.toml", text)


def test_a_black_box_is_tested_against_its_stated_settings(tmp_path, monkeypatch):
    results = run_quickly("distance-reach", tmp_path / "run", SHORT, bench=black_box(tmp_path, monkeypatch))
    assert results.verdict == "pass"
    assert dict(results.sections[0].tables[0].rows)["Reach for A-G faults"] == "60.0 % of the line"


def test_a_trip_that_could_be_another_elements_is_refused(tmp_path, monkeypatch):
    with pytest.raises(BadInput, match="an overcurrent element could trip"):
        run_quickly("distance-reach", tmp_path / "run", SHORT, bench=black_box(tmp_path, monkeypatch, "true"))


@pytest.mark.parametrize(
    ("procedure", "parameters", "cause"),
    [
        ("distance-reach", {"line": "toler"}, "did you mean 'toller'"),
        ("distance-reach", ONE_LOOP | {"kind": "BC"}, "needs three phases"),
        ("distance-reach", {"distance.zone1.reach_ohm": 80}, "the relay is set for"),
        ("distance-reach", {"distance.zone1.reverse": True}, "looking forward"),
        ("distance-reach", {"line": "toller", "reach_pct": 100}, "infeed"),
        ("distance-timing", {"remanence": 0.5}, "ideal_ct=false"),
        ("distance-timing", {"positions_pct": 130}, "where times are judged"),
        ("distance-characteristic", {"current_a": 30}, "more than rated voltage"),
    ],
)
def test_what_cannot_be_tested_is_refused(tmp_path, procedure, parameters, cause):
    with pytest.raises(BadInput, match=cause):
        run_quickly(procedure, tmp_path, parameters)


@pytest.mark.parametrize("kind", ["BG", "CG"])
def test_a_ct_too_small_for_phase_a_is_too_small_for_the_others(tmp_path, kind):
    parameters = SHORT | {"burden_ohm": 70, "method": "none", "kind": kind}
    assert "underreach_pct" in failed(run_quickly("distance-reach", tmp_path, parameters))


@pytest.mark.parametrize("kind", get_args(Kind))
def test_an_inception_of_zero_is_fully_offset_for_every_fault_type(kind):
    line = Protected(Network(), load_ct("5P20 30VA 600/1"), RelaySettings(), single_loop=False)

    def offset(kind, inception_deg):
        signals = line.shot(50, kind, inception_deg).stimulus.signals(6000)
        current_a = signals.channels[f"{kind[0]}.i1_a"]
        if kind[1] != "G" and kind != "ABC":
            current_a = current_a - signals.channels[f"{kind[1]}.i1_a"]
        first_cycle = current_a[round(signals.inception_s * 6000) :][:100]
        return first_cycle.mean() / current_a[-100:].std() / 2**0.5

    assert offset(kind, 0) > 0.55
    assert abs(offset(*line.without_offset(kind))) < 0.1


def test_the_example_line_fault_passes(tmp_path):
    case = Path(__file__).parents[2] / "examples" / "line-fault.toml"
    assert run_quickly("single-shot", tmp_path, {"case": case}).verdict == "pass"
