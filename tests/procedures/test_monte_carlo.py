import csv
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hil import BadInput, RelaySettings, load_case, trip_window
from procedures._campaign_bounds import lower_bound, trials_needed, upper_bound
from tests.support import failures, hil_command, measurements, run_quickly, written

TOTALS = "Dependability and security"
# Levels that a few dozen draws can show, so that only a failed shot fails the run.
FEW = {"shots": 24, "search_shots": 6, "dependability_pct": 50, "security_pct": 50, "core_size": 1}


def value(results, name):
    (measurement,) = measurements(results, name)
    return measurement.value


def table(results, title):
    (found,) = [t for section in results.sections for t in section.tables if t.title.startswith(title)]
    return found.rows


def drawn(results):
    return [shot for shot in results.shots if shot.section == "Random draws"]


def named(shot, name):
    return next((each for each in shot.measurements if each.name == name), None)


def bench_file(folder, twin):
    return written(folder, "bench.toml", f'base = "model"\n[relay.twin]\n{twin}\n')


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign") / "run"
    return folder, run_quickly("monte-carlo", folder, FEW)


@pytest.mark.parametrize(
    ("correct", "count"), [(0, 7), (1, 1), (58, 59), (59, 59), (500, 1000), (9997, 10_000)]
)
def test_bounds_are_scipys(correct, count):
    for confidence in (0.9, 0.95, 0.999):
        low = stats.binomtest(correct, count, alternative="greater").proportion_ci(confidence, "exact").low
        high = stats.binomtest(correct, count, alternative="less").proportion_ci(confidence, "exact").high
        assert lower_bound(correct, count, confidence) == pytest.approx(low, abs=1e-9)
        assert upper_bound(correct, count, confidence) == pytest.approx(high, abs=1e-9)


@given(st.floats(0.5, 0.9999), st.floats(0.6, 0.999))
def test_the_draws_needed_are_the_fewest_that_reach_a_level(level, confidence):
    count = trials_needed(level, confidence)
    assert lower_bound(count, count, confidence) >= level - 1e-12
    assert lower_bound(count - 1, count - 1, confidence) < level + 1e-12


def test_bounds_come_from_the_random_draws_alone(small):
    _, results = small
    assert results.verdict == "pass"
    assert (len(drawn(results)), len(results.shots)) == (24, 24 + 6 + 1)
    currents_a = [shot.stimulus["current_a"] for shot in drawn(results)]
    # Pickup is 3 A within 2.5 %, and an offset may overreach by 20 %.
    must_trip = sum(current_a * 0.975 > 3 for current_a in currents_a)
    must_not = sum(current_a * 1.025 * 1.2 <= 3 for current_a in currents_a)
    assert value(results, "dependability_lower_bound_pct") == pytest.approx(100 * 0.05 ** (1 / must_trip))
    assert value(results, "security_lower_bound_pct") == pytest.approx(100 * 0.05 ** (1 / must_not))


def test_a_small_run_keeps_every_record_and_says_what_it_leaves_out(small):
    folder, results = small
    assert all((folder / shot.record).is_file() for shot in results.shots)
    assert any("No remanence is drawn" in note for note in results.sections[0].notes)


def test_duties_agree_with_the_waveform_reference(small):
    folder, results = small
    for path, *_ in table(results, "Worst cases"):
        window = trip_window(load_case(folder / path).signals(24_000), RelaySettings())
        assert (window.duty == "must-not-trip") == ("security" in path)


def test_a_failing_relay_is_not_blamed_on_too_few_draws(tmp_path):
    parameters = {"shots": 6, "search_shots": 0, "core_size": 1, "current_a": 3.1, "method": "none"}
    results = run_quickly("monte-carlo", tmp_path / "run", parameters | {"burden_ohm": 8, "burden_deg": 0})
    assert value(results, "dependability_pct") < 100
    assert "Too few" not in measurements(results, "dependability_lower_bound_pct")[0].note
    assert "Too few" in measurements(results, "security_lower_bound_pct")[0].note


def test_too_few_draws_cannot_pass(tmp_path):
    results = run_quickly("monte-carlo", tmp_path / "run", {"shots": 4, "core_size": 1, "burden_deg": 0})
    assert failures(results) == {
        (TOTALS, f"{name}_lower_bound_pct") for name in ("dependability", "security")
    }
    assert "it takes 59" in measurements(results, "security_lower_bound_pct")[0].note


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"tau_s": "0.1,0.01"}, "tau_s: give one value, or the lowest and then the highest"),
        ({"burden_ohm": "1,2,3"}, "burden_ohm: give one value"),
        ({"remanence": "-0.9,0"}, "remanence: the core of CT pereira holds 0.8 at most"),
        ({"current_a": "1,100"}, "corner of the campaign's ranges"),
        ({"security_pct": 100}, "security_pct"),
        ({"instantaneous": {"enabled": False}, "duration_s": 0.1}, "dependability cannot be tested"),
    ],
)
def test_bad_ranges_are_refused_before_any_shot(tmp_path, parameters, message):
    with pytest.raises(BadInput, match=message):
        run_quickly("monte-carlo", tmp_path / "run", parameters)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_the_shipped_relay_passes_and_the_search_finds_worse_than_the_draws(tmp_path):
    results = run_quickly("monte-carlo", tmp_path / "run", {"shots": 400})
    assert results.verdict == "pass"
    worst = table(results, "Worst cases")
    assert {shot.label for shot in results.shots if shot.record} == {row[1] for row in worst} | {
        "Campaign totals, ideal CT"
    }
    timed = [named(shot, "operate_time_ms") for shot in drawn(results)]
    assert worst[0][3] > max(each.value for each in timed if each.high and each.high < 30)
    for key, low, high in (("tau_s", 0.01, 0.1), ("current_a", *table(results, "What is drawn")[0][1:3])):
        logs = [math.log(shot.stimulus[key] / low) / math.log(high / low) for shot in drawn(results)]
        assert stats.kstest(logs, "uniform").pvalue > 0.01


@pytest.mark.slow
def test_no_compensation_fails_and_its_worst_cases_reproduce(tmp_path):
    folder = tmp_path / "run"
    results = run_quickly("monte-carlo", folder, {"shots": 250, "method": "none"})
    assert (TOTALS, "dependability_lower_bound_pct") in failures(results)
    assert all((folder / shot.record).is_file() for shot in results.shots if shot.verdict == "fail")
    burdens = next(row for row in table(results, "Where dependability fails") if row[0] == "Burden (Ω)")
    assert int(burdens[-1].split()[0]) > int(burdens[2].split()[0])

    for number, (path, label, outcome, time_ms, _) in enumerate(table(results, "Worst cases")):
        again = run_quickly("single-shot", tmp_path / f"{number}", {"case": folder / path, "method": "none"})
        assert again.shots[1].stimulus == next(s.stimulus for s in results.shots if s.label == label)
        operate = named(again.shots[1], "operate_time_ms")
        assert operate.value == (None if time_ms is None else pytest.approx(time_ms, abs=0.3))
        assert (operate.verdict == "fail") == (outcome != "correct")
    assert hil_command("simulate", folder / path, "--out", tmp_path / "worst.csv") == 0
    with (tmp_path / "worst.csv").open(encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == 0.3 * 7680


@pytest.mark.slow
@pytest.mark.parametrize(
    ("twin", "quality", "outcome"),
    [
        # As if set to 4 A where 3 A is stated, and to 2 A; then one with a slow contact.
        ("gain_error_pct = { i2_a = -25 }", "dependability", "missed trip"),
        ("gain_error_pct = { i2_a = 50 }", "security", "false trip"),
        ("contact_operate_s = 0.015", "dependability", "late trip"),
    ],
)
def test_a_faulty_relay_fails(tmp_path, twin, quality, outcome):
    results = run_quickly("monte-carlo", tmp_path / "run", {"shots": 210}, bench=bench_file(tmp_path, twin))
    assert (TOTALS, f"{quality}_lower_bound_pct") in failures(results)
    assert value(results, f"{quality}_pct") < 100
    assert outcome in [row[2] for row in table(results, "Worst cases") if quality in row[0]]


@pytest.mark.slow
def test_a_wrongly_set_relay_fails(tmp_path, monkeypatch):
    from relay_under_test.protection import relay

    elements, wrong = relay.overcurrent_elements, RelaySettings(instantaneous={"pickup_a": 3.6})
    monkeypatch.setattr(relay, "overcurrent_elements", lambda settings, rate_hz: elements(wrong, rate_hz))
    results = run_quickly("monte-carlo", tmp_path / "run", {"shots": 210})
    assert (TOTALS, "dependability_lower_bound_pct") in failures(results)
    currents = table(results, "Where dependability fails")[0]
    assert not currents[2].startswith("0 of") and currents[-1].startswith("0 of")


@pytest.mark.slow
def test_remanence_defeats_the_method_that_assumes_none(tmp_path):
    results = run_quickly("monte-carlo", tmp_path / "run", {"shots": 100, "remanence": "-0.8,0.8"})
    assert results.verdict == "fail"
    assert max(value(results, "dependability_pct"), value(results, "security_pct")) < 100
    assert load_case(tmp_path / "run" / "cases" / "security-1.toml").ct.hysteretic


@pytest.mark.slow
def test_one_failed_shot_fails_the_run_whatever_the_levels(tmp_path):
    results = run_quickly(
        "monte-carlo", tmp_path / "run", FEW | {"method": "none", "burden_ohm": 3.6, "dependability_pct": 1}
    )
    assert results.verdict == "fail"
    assert TOTALS not in {section for section, _ in failures(results)}


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_the_workers(tmp_path):
    parameters = {"shots": 210, "method": "none"}
    alone = run_quickly("monte-carlo", tmp_path / "one", parameters)
    shared = run_quickly("monte-carlo", tmp_path / "two", parameters, workers=2)
    assert (shared.shots, shared.sections) == (alone.shots, alone.sections)
    for case in (tmp_path / "one" / "cases").iterdir():
        assert (tmp_path / "two" / "cases" / case.name).read_bytes() == case.read_bytes()

    shorter, other = (
        run_quickly("monte-carlo", tmp_path / f"{seed}", parameters | {"shots": 3, "seed": seed})
        for seed in (0, 1)
    )
    assert [shot.measurements for shot in drawn(shorter)] == [shot.measurements for shot in alone.shots[:3]]
    assert other.shots[0].stimulus != alone.shots[0].stimulus
