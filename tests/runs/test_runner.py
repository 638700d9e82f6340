import signal
import textwrap
from unittest import mock

import pytest

import hil
from hil import BadInput
from hil.bench.operator import Unattended
from hil.bench.stop import StopSwitch
from hil.results.folder import read_run
from hil.runs.events import OutputLive
from hil.runs.repeat import repeat_shot
from relay_under_test.protection.relay import RelayModel
from relay_under_test.stream import PINS
from tests.support import failures, measurements, run_quickly, written

HEAD = (
    "from hil import *\n\ndef check(run{parameters}):\n    shot = Shot('s', run.case(4, duration_s=0.06))\n"
)


@pytest.fixture
def run_body(tmp_path):
    def run(body, values=None, parameters="", **more):
        source = HEAD.format(parameters=parameters) + textwrap.indent(body, "    ")
        return run_quickly(written(tmp_path, "mine.py", source), tmp_path / "run", values, **more)

    return run


@pytest.mark.parametrize(
    ("body", "verdict", "reason"),
    [
        ("run.fire(shot).expect_trip(30)", "pass", ""),
        ("run.fire(shot).expect_trip(5)", "fail", "1 failed"),
        ("run.fire(shot).expect_no_trip()", "fail", "1 failed"),
        ("pass", "fail", "no shots"),
        ("run.fire(shot).check('x', 1)", "fail", "Nothing was judged"),
        ("run.fire(shot).not_applicable('x', 'why')", "fail", "Nothing was judged"),
        ("r = run.fire(shot); r.expect_trip(30); r.check('x', None, high=1)", "fail", "1 could not be taken"),
        ("run.fire(shot).expect_trip(30); 1 / 0", "aborted", "mine.py, line 5: ZeroDivisionError"),
        ("run.fire(shot).expect_trip(30); raise SystemExit(0)", "aborted", "SystemExit"),
        ("r = run.fire(shot); r.expect_delay(r, 1)", "aborted", "before expect_delay"),
        ("run.fire(shot).expect_trip(30); run.fire(Shot('big', run.case(99)))", "aborted", "was refused"),
    ],
)
def test_verdicts(run_body, tmp_path, body, verdict, reason):
    results = run_body(body)
    assert (results.verdict, reason in results.reason) == (verdict, True)
    assert read_run(tmp_path / "run") == results


def test_a_missed_trip_fails_with_no_time(run_body):
    (time,) = measurements(
        run_body("run.fire(Shot('low', run.case(0.5))).expect_trip(30)"), "operate_time_ms"
    )
    assert (time.value, time.verdict) == (None, "fail")


def test_a_contact_active_before_inception_is_never_an_operate_time(run_body):
    results = run_body("run.fire(Shot('loaded', run.case(6, load_a=4))).expect_trip(30)")
    assert measurements(results, "operate_time_ms")[0].value is None
    assert {name for _, name in failures(results)} == {"operate_time_ms", "trips_before_inception"}


def test_a_stuck_contact_fails_even_if_the_procedure_does_not_look(run_body, monkeypatch):
    advance = RelayModel.advance
    monkeypatch.setattr(RelayModel, "advance", lambda *a: advance(*a) | PINS["trip"])
    assert run_body("run.fire(shot).check('x', 0, high=1)").verdict == "fail"


def test_a_procedure_cannot_swallow_a_bench_fault(run_body, tmp_path):
    bench = written(tmp_path, "weak.toml", 'base = "model"\namplifiers.main.twin.load_ohm = 3')
    body = "run.fire(shot).expect_trip(30)\ntry: run.fire(Shot('big', run.case(10)))\nexcept Exception: pass"
    results = run_body(body, bench=bench)
    assert (results.verdict, len(results.shots)) == ("aborted", 1)
    assert "compliance" in results.reason


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_shot_aborts_and_keeps_finished_shots(run_body, number):
    def interrupt(event):
        if isinstance(event, OutputLive) and event.number == 2:
            signal.raise_signal(number)
            signal.raise_signal(number)

    results = run_body("for _ in range(3): run.fire(shot).expect_trip(30)", listener=interrupt)
    assert (results.verdict, [shot.verdict for shot in results.shots]) == ("aborted", ["pass"])


def test_a_signal_breaks_into_a_procedure_that_never_looks(run_body):
    assert (
        run_body("import signal; signal.raise_signal(signal.SIGINT)\nwhile True: pass").verdict == "aborted"
    )


@pytest.mark.parametrize(
    ("body", "values", "message"),
    [
        ("run.fire_all([shot, Shot('big', run.case(99))])", {}, "shot 'big' was refused"),
        ("run.case(4, tau=1)", {}, "did you mean 'tau_s'"),
        ("Fault(current_a=-1)", {}, "line 5: Fault: current_a: should be greater than 0"),
        ("this is no python !", {}, "line 5: SyntaxError"),
        ("run.fire(shot)", {"metod": "none"}, "did you mean 'method'"),
        ("run.fire(shot)", {"method": "tertiry"}, "did you mean 'tertiary'"),
        ("run.fire(shot)", {"instantaneous.pickup": 2}, "did you mean 'pickup_a'"),
        ("run.fire(shot)", {"seed": "x"}, "seed: should be a valid integer"),
    ],
)
def test_bad_input_leaves_nothing_behind(run_body, tmp_path, body, values, message):
    with pytest.raises(BadInput, match=message):
        run_body(body, values)
    assert not (tmp_path / "run").exists()


def test_parameters_are_read_from_text_by_their_types(run_body):
    declared = ", a: float = 1, b: list[float] = (), c: list[float] = (), d=False, e: int | None = 1, f=2"
    given = {"a": "4,5", "b": "1, 2", "c": "1,5; 2", "d": "yes", "e": "", "f": "2.5"}
    found = run_body("pass", given, declared).parameters
    assert [found[key] for key in "abcdef"] == [4.5, [1, 2], [1.5, 2], True, None, 2.5]


def test_the_command_line_overrides_a_parameter_file(run_body, tmp_path):
    file = written(tmp_path, "p.toml", "method = 'none'\n[instantaneous]\npickup_a = 5\ndelay_s = 0.1")
    settings = run_body("pass", {"instantaneous.pickup_a": "7"}, params_file=file).settings
    assert (settings["method"], settings["instantaneous"]["pickup_a"]) == ("none", 7)
    assert settings["instantaneous"]["delay_s"] == 0.1


def test_a_probe_sees_the_waveforms(run_body):
    body = "probes = {'peak': lambda capture: capture.channels['i2_a'].max()}\n"
    body += "r = run.fire(Shot('p', States(60, [State(2, 0.1)]), probes=probes))\n"
    body += "r.check('peak_a', r.probes['peak'])"
    assert measurements(run_body(body), "peak_a")[0].value == pytest.approx(2 * 2**0.5, rel=0.003)


def test_clipping_is_reported(run_body):
    (shot,) = run_body("run.fire(Shot('clips', States(60, [State(30, 0.05)])))").shots
    assert "clipped" in shot.notes[0]


def test_a_journal_that_was_cut_short_is_an_aborted_run(run_body, tmp_path):
    run_body("run.fire(shot).expect_trip(30)")
    journal = tmp_path / "run" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-5])
    results = read_run(tmp_path / "run")
    assert (results.verdict, results.shots[0].verdict) == ("aborted", "pass")


def test_every_public_name_imports():
    assert all(getattr(hil, name) for name in hil.__all__)


def test_a_shot_is_fired_again_as_a_run_of_its_own(tmp_path):
    values = {"method": "none", "currents_a": "4,6", "inceptions_deg": "0", "burdens_ohm": "2.4"}
    first = run_quickly("ct-saturation", tmp_path / "first", values)
    front = {"operator": Unattended(), "listener": lambda event: None, "stop": StopSwitch()}
    again = repeat_shot(tmp_path / "first", 4, out=tmp_path / "again", **front).results
    assert (again.verdict, [shot.measurements for shot in again.shots]) == (
        "fail",
        [first.shots[3].measurements],
    )
    assert read_run(tmp_path / "first") == first


def test_a_shot_after_a_refused_batch_is_fired_again(tmp_path):
    source = """
        from hil import BadInput, Shot
        def p(run):
            try:
                run.fire_all([Shot("mild", run.case(8)), Shot("too much", run.case(500))])
            except BadInput:
                run.fire(Shot("instead", run.case(8, duration_s=0.04))).expect_trip(40)
    """
    first = run_quickly(written(tmp_path, "p.py", source), tmp_path / "first")
    front = {"operator": Unattended(), "listener": lambda event: None, "stop": StopSwitch()}
    with mock.patch("hil.reports.build.write_reports"):
        again = repeat_shot(tmp_path / "first", 1, out=tmp_path / "again", **front).results
    assert (again.verdict, again.shots) == ("pass", first.shots)
