"""A relay that is known only by its contacts and its stated settings."""

import sys

import pytest

from hil import BadInput
from hil.bench.file import load_bench
from hil.bench.operator import Unattended
from hil.runs.events import OutputLive
from tests.bench.lab import lab
from tests.support import measurements, run_quickly, written

LATCHING = {"loopback.latching_trip": True, "relay.reset_line": 5}


def run(bench, folder, procedure=None, parameters=None, **more):
    return run_quickly(
        procedure or bench.shots, folder / "run", parameters, bench=bench.path, yes=True, **more
    )


@pytest.mark.slow
def test_what_needs_a_stream_is_not_applicable(tmp_path):
    with lab(tmp_path) as bench:
        results = run(bench, tmp_path, "ct-saturation", {"currents_a": 10, "inceptions_deg": 0})
    assert {each.verdict for each in measurements(results, "max_error_pct")} == {"not-applicable"}
    assert {each.verdict for each in measurements(results, "operate_time_ms")} == {"pass"}


@pytest.mark.slow
@pytest.mark.parametrize("really_a", [1.0, 1.05])
def test_acceptance_runs_unchanged(tmp_path, really_a):
    with lab(tmp_path, {"relay.settings.time_overcurrent.pickup_a": really_a}) as bench:
        parameters = {"repeats": 1, "currents_a": "10", "inceptions_deg": "0"}
        results = run(bench, tmp_path, "acceptance", parameters)
    assert results.verdict == "fail", results.reason
    bad = ("fail", "not-measured")
    failed = [(s.label, each.name) for s in results.shots for each in s.measurements if each.verdict in bad]
    # With no compensation, saturation makes this trip 5.8 ms late against a limit of 5, as on `model`.
    late = ("Paper, 2.4 Ω", "delay_ms")
    if really_a == 1.0:
        assert failed == [late]
    else:
        assert (failed[0][1], failed[-1]) == ("pickup_a", late)


def test_a_latched_trip_is_never_taken_for_the_next_one(tmp_path):
    with lab(tmp_path, LATCHING) as bench:
        results = run(bench, tmp_path)
    assert (results.verdict, len(results.shots)) == ("aborted", 1)
    assert "trip contact stays active" in results.reason


@pytest.mark.slow
def test_a_latch_is_reset_by_a_line(tmp_path):
    with lab(tmp_path, LATCHING, '    latch_reset = "line"\n    reset_line = 5') as bench:
        assert run(bench, tmp_path).verdict == "pass"


def test_a_reset_command_that_fails_is_a_bench_fault(tmp_path):
    command = f"['{sys.executable}', '-c', 'raise SystemExit(7)']"
    with lab(tmp_path, LATCHING, f'    latch_reset = "command"\n    reset_command = {command}') as bench:
        assert "exit status 7" in run(bench, tmp_path).reason


@pytest.mark.slow
def test_a_latch_is_reset_by_a_person_or_the_run_says_that_it_needs_one(tmp_path):
    with lab(tmp_path, LATCHING, '    latch_reset = "prompt"') as bench:
        assert "needs a person" in run(bench, tmp_path).reason

        class Helpful(Unattended):
            def ask(self, action):
                bench.panel.latched = False

        assert run(bench, tmp_path / "attended", operator=Helpful(armed=True)).verdict == "pass"


def test_the_breaker_is_closed_for_a_shot_and_opens_on_the_trip(tmp_path):
    seen = []
    with lab(tmp_path, more="    [breaker]\n    line_52a = 6\n    line_52b = 7") as bench:

        def look(event):
            if isinstance(event, OutputLive):
                seen.append((bench.panel.levels[6], bench.panel.levels[7]))

        run(bench, tmp_path, listener=look)
        assert [*seen, (bench.panel.levels[6], bench.panel.levels[7])] == [(1, 0), (1, 0), (0, 1)]


def test_its_reset_time_is_waited_for(tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr("hil.bench.stop.StopSwitch.wait", lambda _, seconds: waits.append(seconds))
    with lab(tmp_path, more="    reset_time_s = 100") as bench:
        run(bench, tmp_path)
    assert max(waits) == pytest.approx(100, abs=5)


@pytest.mark.slow
def test_its_reset_time_is_waited_for_from_one_run_to_the_next(tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr("hil.bench.stop.StopSwitch.wait", lambda _, seconds: waits.append(seconds))
    with lab(tmp_path, more="    reset_time_s = 100") as bench:
        run(bench, tmp_path)
        run(bench, tmp_path / "next")
    assert sum(seconds > 90 for seconds in waits) == 3


def test_its_settings_must_be_stated_and_may_have_a_file_of_their_own(tmp_path):
    head = 'base = "loopback"\nrelay.driver = "contacts"\n'
    with pytest.raises(BadInput, match="state its settings"):
        load_bench(written(tmp_path, "b.toml", head))
    written(tmp_path, "s.toml", "instantaneous.pickup_a = 9")
    settings = load_bench(written(tmp_path, "b.toml", head + 'relay.settings_file = "s.toml"')).relay.settings
    assert (settings.instantaneous.pickup_a, settings.method) == (9, "none")
