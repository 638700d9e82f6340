import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from hil import BadInput
from hil.bench import assembly
from hil.bench.entries import Limits
from hil.bench.file import load_bench
from hil.bench.heat import Heat
from hil.bench.ownership import owned
from hil.errors import Unsafe
from hil.results.journal import ShotFinished
from hil.runs.events import OutputLive
from tests.bench.lab import all_off, eventually, lab, outputs_live
from tests.support import hil_command, results_json, run_quickly, written

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


@pytest.fixture
def bench(tmp_path):
    with lab(tmp_path) as stand_ins:
        yield stand_ins


def run(bench, folder, parameters=None, **more):
    return run_quickly(bench.shots, folder / "run", parameters, bench=bench.path, **{"yes": True, **more})


def test_a_physical_bench_outputs_nothing_until_it_is_armed(bench, tmp_path):
    with pytest.raises(BadInput, match="--yes"):
        run(bench, tmp_path, yes=False)
    assert not (tmp_path / "run").exists()
    results = run(bench, tmp_path)
    assert (results.verdict, results.simulated, all_off(bench)) == ("pass", True, True)


def test_a_second_owner_is_refused(bench, tmp_path):
    with owned(load_bench(bench.path)), pytest.raises(BadInput, match="is in use: process"):
        run(bench, tmp_path)
    assert bench.ni.calls == []


def test_an_open_interlock_prevents_a_shot(bench, tmp_path):
    bench.panel.interlock_closed = False
    events = []
    results = run(bench, tmp_path, listener=events.append)
    assert (results.verdict, "interlock" in results.reason) == ("aborted", True)
    assert not any(isinstance(event, OutputLive) for event in events)


def test_an_interlock_that_opens_ends_the_shot(tmp_path):
    with lab(tmp_path, {"loopback.interlock_opens_after_s": 0.1}) as bench:
        results = run(bench, tmp_path, {"seconds": 60, "stop": False})
        assert (results.verdict, "interlock" in results.reason, all_off(bench)) == ("aborted", True, True)


def test_an_amplifier_with_no_enable_line_must_be_acknowledged(bench):
    text = bench.path.read_text().replace("enable_line = 0", "{}")
    bench.path.write_text(text.replace("{}\ninterlock", "\ninterlock"))
    with pytest.raises(BadInput, match="accept_no_enable_line"):
        load_bench(bench.path)
    bench.path.write_text(text.replace("{}\ninterlock", "accept_no_enable_line = true\ninterlock"))
    assert load_bench(bench.path).physical


@contextmanager
def injecting(bench, folder):
    """The command line in a process of its own, in the middle of a long shot."""
    arguments = ["run", bench.shots, "--bench", bench.path, "--yes", "--out", folder / "run"]
    arguments += ["--set", "seconds=60", "--set", "stop=false"]
    with subprocess.Popen([sys.executable, "-m", "hil", *map(str, arguments)]) as process:
        try:
            eventually(lambda: outputs_live(bench) and bench.panel.enabled, 60)
            yield process
        finally:
            process.kill()


@posix_only
@pytest.mark.parametrize(
    "signals",
    [[signal.SIGINT] * 2, pytest.param([signal.SIGTERM], marks=pytest.mark.slow)],
    ids=["Ctrl-C twice", "SIGTERM"],
)
def test_a_signal_makes_safe_and_saves_the_run(bench, tmp_path, signals):
    with injecting(bench, tmp_path) as process:
        for number in signals:
            process.send_signal(number)
        assert process.wait(60) == 3
    assert all_off(bench)
    assert results_json(tmp_path / "run")["verdict"] == "aborted"


@pytest.mark.slow
@pytest.mark.parametrize("then", ["off", "run"])
def test_after_a_kill_the_watchdog_drops_the_enable_line_and_the_next_start_zeroes(bench, tmp_path, then):
    with injecting(bench, tmp_path) as process:
        process.kill()
    eventually(lambda: not bench.panel.enabled)
    assert bench.twins["main"].enabled
    if then == "off":
        assert hil_command("bench", "off", "--bench", bench.path) == 0
    else:
        with pytest.raises(BadInput, match="--yes"):
            run(bench, tmp_path / "next", yes=False)
    assert all_off(bench)
    assert run(bench, tmp_path / "again").verdict == "pass"


def test_a_run_fires_no_more_once_its_bench_is_switched_off(bench, tmp_path, monkeypatch):
    def switch_off(event):
        if isinstance(event, ShotFinished):
            # As with a local driver, where one process cannot clear another's tasks.
            monkeypatch.setattr(assembly, "_connected_and_safe", lambda *_, in_doubt: None)
            assembly.switch_off(load_bench(bench.path))

    results = run(bench, tmp_path, listener=switch_off)
    assert (results.verdict, len(results.shots), all_off(bench)) == ("aborted", 1, True)
    assert "hil bench off" in results.reason


def test_switching_off_outlasts_ctrl_c(bench, monkeypatch):
    def interrupted(entry, real=assembly.open_amplifier):
        signal.raise_signal(signal.SIGINT)
        return real(entry)

    monkeypatch.setattr(assembly, "open_amplifier", interrupted)
    bench.twins["main"].enable()
    assert (hil_command("bench", "off", "--bench", bench.path), all_off(bench)) == (0, True)


def test_switching_off_is_loud_about_an_amplifier_whose_profile_is_lost(bench):
    bench.path.write_text(bench.path.read_text().replace("generic-10khz", "lost.toml"))
    with pytest.raises(Unsafe, match=r"lost\.toml"):
        assembly.switch_off(load_bench(bench.path))


def test_a_bench_is_made_safe_after_the_main_thread_has_ended(bench, tmp_path, monkeypatch):
    class Refusing(ThreadPoolExecutor):
        def submit(self, *_):
            raise RuntimeError("cannot schedule new futures after interpreter shutdown")

    monkeypatch.setattr("hil.bench.safety.ThreadPoolExecutor", Refusing)
    assert (run(bench, tmp_path).verdict, all_off(bench)) == ("pass", True)


def test_heat_makes_the_next_shot_wait_even_in_the_next_run(tmp_path):
    limits, now = Limits(i2t_a2s=1000, continuous_a=5), [1e6]
    heat = Heat(limits, tmp_path / "heat", lambda: now[0])
    assert heat.wait_s(900) == 0
    heat.add(900)
    assert heat.wait_s(100) == 0
    now[0] += 2
    assert Heat(limits, tmp_path / "heat", lambda: now[0]).wait_s(400) == pytest.approx(
        (850 + 400 - 1000) / 25
    )


def test_a_run_waits_to_cool_down(tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr("hil.bench.stop.StopSwitch.wait", lambda _, seconds: waits.append(seconds))
    with lab(tmp_path, more="    [limits]\n    i2t_a2s = 0.06\n    continuous_a = 0.01") as bench:
        run(bench, tmp_path, {"stop": False})
    assert max(waits) == pytest.approx((2 * 0.05 - 0.06) / 0.01**2, rel=0.05)


def test_a_bench_that_cannot_be_reached_gives_an_aborted_run(tmp_path):
    with lab(tmp_path) as bench:
        bench.ni.fail(0, "disconnect")
        bench.twins["main"].enable()
        assert run(bench, tmp_path).verdict == "aborted"
        assert not bench.twins["main"].enabled


def test_an_exception_in_a_procedure_makes_safe(bench, tmp_path):
    bench.shots = written(tmp_path, "bad.py", bench.shots.read_text() + "        1 / 0\n")
    results = run(bench, tmp_path)
    assert (results.verdict, len(results.shots), all_off(bench)) == ("aborted", 1, True)
