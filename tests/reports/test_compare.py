"""What counts as a regression. A wrong "no regression" is the worst fault."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import BadInput
from hil.reports.compare import compare_runs
from hil.reports.compare_rules import Tolerances, assess
from hil.results.model import Contact
from hil.scoring.limits import judged, run_verdict
from tests.reports.runs import make_run, make_shot

USUAL = Tolerances(time_ms=1.0, error_pct=0.5, other_pct=10.0)
TIME = "operate_time_ms"


def shot(label, *measurements, trips=True, **more):
    contacts = {"trip": Contact(edges_s=(0.06,) * trips)}
    made = make_shot(label=label, contacts=contacts, measurements=measurements, **more)
    return made.model_copy(update={"measurements": measurements})


def timed(label, time_ms=10.0, **more):
    return shot(label, judged(TIME, time_ms, 0, 20), **more)


def run(*shots, **more):
    shots = [each.model_copy(update={"number": number}) for number, each in enumerate(shots, start=1)]
    return make_run(*shots, **{"verdict": run_verdict(shots)[0]} | more)


def findings(a, b):
    return [(each.effect, each.shot.label, each.finding) for each in compare_runs(a, b, USUAL).changes]


def regressed(a, b):
    return compare_runs(a, b, USUAL).regressed


@pytest.mark.parametrize(
    ("name", "limits", "a", "b", "effect"),
    [
        (TIME, {"low": 0, "high": 20}, 10, 11, None),
        (TIME, {"low": 0, "high": 20}, 10, 11.01, "worse"),
        (TIME, {"low": 0, "high": 20, "expected": 12}, 10, 12, "worse"),
        (TIME, {"low": 0, "high": 20, "expected": 12}, 10, 5, "better"),
        (TIME, {"low": 0, "high": 20}, 19.99, 20.01, "worse"),
        (TIME, {"low": 0, "high": 20, "uncertainty": 0.1}, 19.8, 19.95, "worse"),
        (TIME, {"low": 0, "high": 20}, 25, 30, "worse"),
        (TIME, {"low": 0, "high": 20}, 25, None, "worse"),
        (TIME, {"low": 0, "high": 20}, None, 10, "better"),
        (TIME, {"low": 8, "high": 20}, 10, 5, "worse"),
        (TIME, {"low": 8, "high": 20}, 5, 10, "better"),
        (TIME, {"low": 950, "high": 1050, "expected": 1000}, 1000, 1009, None),
        (TIME, {"low": 950, "high": 1050, "expected": 1000}, 1000, 1011, "worse"),
        (TIME, {"low": 950, "high": 1050, "expected": 1000}, 970, 1000, "better"),
        (TIME, {"low": 950, "high": 1050, "expected": 1000}, 1000, 970, "changed"),
        (TIME, {}, 10, None, "worse"),
        (TIME, {}, None, 10, "worse"),
        (TIME, {}, None, None, None),
        ("delay_ms", {"low": -5, "high": 5, "expected": 0}, -2, 0, "worse"),
        ("hold_s", {}, 0.010, 0.012, "worse"),
        ("hold_ms", {"low": 50}, 80, 60, "worse"),
        ("X.max_error_pct", {"high": 16}, 3, 3.6, "worse"),
        ("max_error_pct", {}, 3, 1, "better"),
        ("gain_error_pct", {"low": -3, "high": 3}, 0.2, -1, "worse"),
        ("gain_error_pct", {"low": -3, "high": 3}, -1, 1, "changed"),
        ("pickup_a", {"low": 0.9, "high": 1.1, "expected": 1}, 1.0, 0.98, "worse"),
        ("pickup_a", {"low": 0.9, "high": 1.1, "expected": 1}, 0.95, 1.0, "better"),
        ("pickup_a", {"low": 0.9, "high": 1.1, "uncertainty": 0.02}, 1.0, 0.98, None),
        ("underreach_pct", {"high": 20, "expected": 0}, 2, 5, "worse"),
        ("underreach_pct", {"high": 20, "expected": 0}, -5, 0, "changed"),
        ("false_trips", {"high": 0}, 1, 2, "worse"),
        ("security_pct", {"low": 95}, 100, 98, "worse"),
        ("worst_sample_instructions", {}, 1000, 1200, "worse"),
        ("threshold_a", {}, 2, 3, "changed"),
    ],
)
def test_one_measurement(name, limits, a, b, effect):
    finding = assess(judged(name, a, **limits), judged(name, b, **limits), USUAL)
    assert (finding and finding[0]) == effect


def test_looser_limits_hide_nothing():
    a = run(timed("x", 21))
    assert regressed(a, run(shot("x", judged(TIME, 30, 0, 40))))
    assert regressed(run(timed("x"), timed("y")), run(shot("x", judged(TIME, 10)), timed("y")))
    comparison = compare_runs(a, run(shot("x", judged(TIME, 21, 0, 40))), USUAL)
    assert comparison.changes[0].finding == "fail to pass (limits 0 to 20 ms, now 0 to 40 ms)"


def test_shots_pair_by_section_label_and_repeat_in_any_order():
    a = run(timed("x", 5), timed("x", 15), timed("x", 10, section="Other"))
    assert findings(a, run(timed("x", 10, section="Other"), timed("x", 5), timed("x", 15))) == []
    assert findings(a, run(timed("x", 5), timed("x", 10, section="Other"))) == [
        ("worse", "x", "missing from B")
    ]


def test_what_one_side_lacks():
    both = run(shot("x", judged(TIME, 10, 0, 20), judged("max_error_pct", 3)))
    assert findings(both, run(timed("x"))) == [("worse", "x", "no longer taken")]
    assert findings(run(timed("x")), both) == [("changed", "x", "only in B")]
    assert not regressed(run(timed("x")), run(timed("x"), timed("y")))
    assert regressed(run(timed("x", 25)), run(timed("x", 25), timed("y", 25)))


def test_a_trip_counts_though_no_measurement_tells_of_it():
    a, b = (run(timed("x"), shot("y", trips=trips)) for trips in (True, False))
    assert findings(a, b) == [("worse", "y", "no longer trips")]
    assert findings(b, a) == [("worse", "y", "trips now")]


def test_a_delay_that_grows_only_since_the_ideal_trip_is_faster_is_no_regression():
    def delayed(own_ms, ideal_ms):
        return run(shot("x", judged(TIME, own_ms, 0, 20), judged("delay_ms", own_ms - ideal_ms, -5, 5)))

    assert not regressed(delayed(10, 10), delayed(10, 7))
    assert regressed(delayed(10, 10), delayed(10.8, 7))


def test_a_mended_fault_is_no_regression():
    false_trip = run(shot("x", judged(TIME, 12), judged("false_trips", 1, high=0)))
    secure = run(shot("x", judged(TIME, None), judged("false_trips", 0, high=0), trips=False))
    assert (regressed(false_trip, secure), regressed(secure, false_trip)) == (False, True)
    crashed = run(timed("x"), shot("During 'y'", judged("relay_faults", 1, high=0), section="Relay fault"))
    sound = run(timed("x"), timed("y"))
    assert (regressed(crashed, sound), regressed(sound, crashed)) == (False, True)


def test_runs_that_prove_nothing():
    whole = run(timed("x"))
    assert regressed(whole, run(timed("x"), verdict="aborted"))
    assert regressed(whole, run(verdict="aborted"))
    assert regressed(whole, run(timed("x"), verdict="fail"))
    assert regressed(whole, run(shot("At once", judged("relay_faults", 1, high=0))))
    for a, b in ((whole, run(timed("y"))), (run(), run()), (run(timed("x"), verdict="aborted"), whole)):
        with pytest.raises(BadInput, match=r"no shot in common|no baseline"):
            compare_runs(a, b, USUAL)


def test_an_easier_fault_under_the_same_label_is_not_taken_for_the_same_test():
    a = run(timed("x", stimulus={"fault": {"current_a": 10.0}}))
    b = run(timed("x", stimulus={"fault": {"current_a": 4.0}}), seed=1)
    assert findings(a, b) == [("worse", "x", "another stimulus (fault.current_a: 10.0 to 4.0)")]
    assert not regressed(a, run(timed("x", stimulus={"fault": {"current_a": 10.0, "new": 1}}), seed=1))


def test_a_search_for_the_worst_case_is_judged_by_the_failures_that_it_finds():
    def campaign(current_a, time_ms, **more):
        fault = {"current_a": current_a, "tau_s": current_a / 100, "burden_ohm": current_a / 5}
        found = timed("Search 1", time_ms, section="Search", stimulus=fault)
        return run(timed("Draw 1"), found, **more)

    assert not regressed(campaign(5.0, 10), campaign(4.0, 15))
    other_draws = (run(timed("Draw 1"), timed("Draw 2", stimulus={"current_a": each})) for each in (5.0, 4.0))
    assert regressed(*other_draws)
    assert findings(campaign(5.0, 10), campaign(4.0, None)) == [
        ("worse", "Search 1", "fails in a search that found 1 failure, against 0 in A")
    ]
    assert regressed(campaign(5.0, 10, settings={"pickup_a": 3}), campaign(4.0, 15, settings={"pickup_a": 2}))


def test_a_shot_that_follows_a_measured_pickup_is_still_compared():
    def timing(pickup_a, time_ms):
        found = timed("Twice the pickup", time_ms, section="Later", stimulus={"current_a": 2 * pickup_a})
        return run(timed("Pickup"), found)

    assert ("worse", "Twice the pickup", "slower") in findings(timing(3.0, 10), timing(3.01, 18))
    assert not regressed(timing(3.0, 10), timing(3.01, 10))


def bisection(pickup_a, **more):
    low, high, shots = 2.8, 3.2, []
    for step in range(7):
        middle = (low + high) / 2
        trips = middle >= pickup_a
        low, high = (low, middle) if trips else (middle, high)
        result = [judged("pickup_a", (low + high) / 2, 2.9, 3.1, expected=3)] * (step == 6)
        shots.append(shot(f"{middle:.4f} A", judged(TIME, 15 if trips else None), *result, trips=trips))
    return run(*shots, **more)


def test_a_search_is_judged_by_its_result():
    assert not regressed(bisection(2.96), bisection(3.001))
    assert [each for each in findings(bisection(2.999), bisection(3.04)) if each[0] == "worse"] == [
        ("worse", "3.0406 A", "less accurate")
    ]
    assert regressed(bisection(2.96, parameters={"n": 1}), bisection(3.001, parameters={"n": 2}))


def test_with_other_noise_the_last_step_of_a_search_may_go_either_way():
    assert not regressed(bisection(3.001), bisection(3.004, seed=1))


times = st.lists(st.tuples(st.sampled_from("xyz"), st.none() | st.floats(0, 30)), min_size=1, max_size=6)


@given(times, st.data())
def test_a_run_equals_itself_and_any_loss_is_a_regression(shots, data):
    a = run(*(timed(*each) for each in shots), timed("last"))
    assert findings(a, a) == []
    index = data.draw(st.integers(0, len(shots) - 1))
    before, (label, time_ms), after = a.shots[:index], shots[index], a.shots[index + 1 :]
    assert regressed(a, run(*before, *after))
    if time_ms is not None:
        assert regressed(a, run(*before, timed(label, time_ms + 1.1), *after))
        assert regressed(a, run(*before, timed(label, None), *after))
        assert not regressed(a, run(*before, timed(label, time_ms / 2), *after))
