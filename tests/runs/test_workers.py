import multiprocessing
import os
import signal
import subprocess
import sys
import time

import pytest

from hil import BadInput, load_case
from hil.bench.stop import StopSwitch
from hil.results.journal import ShotFinished
from hil.runs import workers as workers_module
from hil.runs.events import OutputLive
from tests.runs.breakable import FILE, contents
from tests.support import hil_command, run_quickly, written

MANY = {"shots": 60}


def alone(tmp_path, parameters=None, procedure=FILE, **more):
    results = run_quickly(procedure, tmp_path / "alone", parameters, **more)
    assert results.verdict == "pass"
    return contents(results, tmp_path / "alone")


def after_shot(number, action):
    return lambda event: isinstance(event, ShotFinished) and event.shot.number == number and action()


def test_only_the_records_asked_for_and_those_of_failures_are_kept(tmp_path):
    source = FILE.read_text("utf-8").replace(
        "result.expect_trip(within_ms)", "result.expect_trip(40 if result is not results[3] else 1)"
    )
    results = run_quickly(written(tmp_path, "p.py", source), tmp_path / "run")
    assert [shot.number for shot in results.shots if shot.record] == [1, 2, 3, 4, 5, 7, 9]
    assert len(list((tmp_path / "run/shots").glob("????.cfg"))) == 7
    cases = sorted((tmp_path / "run/cases").iterdir())
    assert [path.name for path in cases] == ["worst-case-2.toml", "worst-case.toml"]
    assert load_case(cases[0]).describe() == results.shots[6].stimulus


def test_a_record_kept_later_is_that_of_the_shot(tmp_path):
    source = FILE.read_text("utf-8").replace("records=records", "records=True")
    _, every = alone(tmp_path, procedure=written(tmp_path, "p.py", source))
    _, some = contents(run_quickly(FILE, tmp_path / "some"), tmp_path / "some")
    assert some.items() < every.items()


@pytest.mark.parametrize(
    ("bench", "workers"),
    [
        ("model", 2),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in [("model", 3), ("firmware", 2)]),
    ],
)
def test_workers_give_the_same_run_and_fire_the_batches(tmp_path, bench, workers):
    events = []
    results = run_quickly(
        FILE, tmp_path / "run", {"shots": 9}, bench, workers=workers, listener=events.append
    )
    assert contents(results, tmp_path / "run") == alone(tmp_path, {"shots": 9}, bench=bench)
    assert [event.number for event in events if isinstance(event, OutputLive)] == [1, 12]
    assert not multiprocessing.active_children()


@pytest.mark.slow
@pytest.mark.parametrize("records", [True, False])
@pytest.mark.parametrize("trouble", ["run.case(500)", "run.case(4), probes={'x': lambda capture: 1 / 0}"])
def test_a_bad_shot_ends_the_run_at_the_same_place(tmp_path, records, trouble):
    procedure = written(
        tmp_path,
        "p.py",
        f"""
        from hil import Shot
        def p(run):
            good = Shot("good", run.case(4, duration_s=0.03))
            run.fire(good)
            run.fire_all([good] * 9 + [Shot("bad", {trouble})] + [good] * 9, records={records})
        """,
    )
    results, one = (
        run_quickly(procedure, tmp_path / "run", workers=2),
        run_quickly(procedure, tmp_path / "one"),
    )
    assert (results.verdict, results.shots) == ("aborted", one.shots)
    assert results.reason.endswith(one.reason[-25:])


@pytest.mark.slow
def test_shots_that_cannot_be_pickled_are_fired_here(tmp_path):
    source = FILE.read_text("utf-8").replace(
        "lambda capture:", "lambda capture, lock=__import__('threading').Lock():"
    )
    results = run_quickly(written(tmp_path, "p.py", source), tmp_path / "run", workers=2)
    assert contents(results, tmp_path / "run") == alone(tmp_path)


@pytest.mark.slow
def test_a_killed_worker_is_replaced(tmp_path):
    killing = after_shot(5, lambda: multiprocessing.active_children()[0].kill())
    results = run_quickly(FILE, tmp_path / "run", MANY, workers=2, listener=killing)
    assert contents(results, tmp_path / "run") == alone(tmp_path, MANY)


@pytest.mark.slow
def test_a_worker_that_dies_in_the_middle_of_its_answer_is_replaced(tmp_path):
    procedure = written(
        tmp_path,
        "p.py",
        f"""
        import os
        from multiprocessing import connection
        from hil import Shot

        def half(self, data):
            os.write(self.fileno(), data[:8] if len(data) > 4 else data)
            if len(data) > 4:
                os._exit(1)

        def once(capture):
            if not os.path.exists({str(tmp_path / "died")!r}):
                open({str(tmp_path / "died")!r}, "w").close()
                connection.Connection._send = half

        def p(run):
            shot = Shot("s", run.case(8, duration_s=0.04), probes={{"once": once}})
            for result in run.fire_all([shot] * 8):
                result.expect_trip(40)
        """,
    )
    ended = subprocess.run(with_workers(procedure, tmp_path / "run"), capture_output=True, timeout=120)
    assert (ended.returncode, ended.stderr, (tmp_path / "died").exists()) == (0, b"", True)


def with_workers(procedure, folder, *more):
    arguments = ["run", procedure, "--bench", "model", "--workers", 2, "--out", folder, *more]
    return [sys.executable, "-m", "hil", *map(str, arguments)]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "early"), [("SIGINT", True), ("SIGINT", False), ("SIGKILL", False)])
def test_a_signal_leaves_no_worker_and_no_traceback(tmp_path, name, early):
    import psutil  # It comes with Dask.

    command = with_workers(FILE, tmp_path, "--set", "shots=300")
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE) as process:
        parent = psutil.Process(process.pid)
        try:
            while len(parent.children()) < 3 or not (early or (tmp_path / "shots/0005.cfg").exists()):
                assert process.poll() is None
                time.sleep(0.02)
            time.sleep(0.3)
            # A terminal sends Ctrl-C to the workers too.
            (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
            # The pipe ends only once the last worker has gone.
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert b"Traceback" not in errors
    assert process.returncode == (3 if name == "SIGINT" else -signal.SIGKILL)


@pytest.mark.slow
def test_a_worker_with_other_files_aborts_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(workers_module, "file_hashes", lambda names: {"weights.json": "as they are here"})
    results = run_quickly(FILE, tmp_path, workers=2)
    assert (results.verdict, len(results.shots)) == ("aborted", 1)
    assert "lacks this run's weights" in results.reason


@pytest.mark.slow
def test_a_run_stopped_with_workers_resumes_without(tmp_path):
    stop = StopSwitch()
    stopped = run_quickly(
        FILE, tmp_path / "run", MANY, workers=2, stop=stop, listener=after_shot(5, stop.press)
    )
    assert stopped.verdict == "aborted"
    assert len(stopped.shots) < 30
    results = run_quickly(FILE, tmp_path / "run", MANY, resume=True)
    assert contents(results, tmp_path / "run") == alone(tmp_path, MANY)


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_run(tmp_path, cluster):
    killed = []

    def kill():
        killed.append(cluster.workers[0].pid)
        os.kill(killed[0], signal.SIGKILL)

    address = cluster.scheduler_address
    results = run_quickly(FILE, tmp_path / "run", MANY, cluster=address, listener=after_shot(5, kill))
    assert killed, results.reason
    assert contents(results, tmp_path / "run") == alone(tmp_path, MANY)


@pytest.mark.slow
def test_a_cluster_that_loses_every_worker_aborts_the_run(tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(workers_module, "_DESERTED_S", 1.0)
    emptying = after_shot(1, lambda: (cluster.scale(0), cluster.sync(cluster._correct_state)))
    results = run_quickly(FILE, tmp_path, cluster=cluster.scheduler_address, listener=emptying)
    assert results.verdict == "aborted"
    assert "no workers left" in results.reason


@pytest.mark.slow
def test_a_cluster_that_goes_away_aborts_the_run(tmp_path, cluster):
    address = cluster.scheduler_address
    results = run_quickly(
        FILE, tmp_path / "run", MANY, cluster=address, listener=after_shot(5, cluster.close)
    )
    assert results.verdict == "aborted"
    assert len(results.shots) >= 5
    with pytest.raises(BadInput, match="no scheduler"):
        run_quickly(FILE, tmp_path / "other", cluster=address)
    assert not (tmp_path / "other").exists()


@pytest.mark.parametrize("option", [("--workers", 2), ("--cluster", "tcp://127.0.0.1:1")])
@pytest.mark.parametrize("physical", [True, False])
def test_a_bench_with_real_drivers_refuses_both(tmp_path, capsys, option, physical):
    bench = tmp_path / "bench.toml" if physical else "loopback"
    if physical:
        assert hil_command("bench", "init", "--kind", "low-level", "--out", bench) == 0
    assert hil_command("run", FILE, "--bench", bench, "--out", tmp_path / "run", *option) == 2
    assert ("is physical" if physical else "runs in real time") in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("workers", [0, -1, 1000])
def test_a_senseless_number_of_workers_is_refused(tmp_path, workers):
    with pytest.raises(BadInput, match="--workers: must be from 1"):
        run_quickly(FILE, tmp_path, workers=workers)
