import errno
import json
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import relay_under_test
from hil import BadInput, HilError
from hil.bench.model_relay import source_sha256
from hil.bench.stop import StopSwitch
from hil.results.folder import JOURNAL, read_run
from hil.results.journal import ShotFinished
from hil.results.journal_file import JournalFile
from hil.runs.events import OutputLive
from hil.runs.fingerprints import file_hashes
from tests.runs.breakable import FILE, contents
from tests.support import hil_command, results_json, run_quickly, written


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken") / "run"
    results = run_quickly(FILE, folder)
    assert results.verdict == "pass"
    return folder, contents(results, folder)


def stopped_after(shots, folder, procedure=FILE, parameters=None, **more):
    stop = StopSwitch()

    def listener(event):
        if isinstance(event, ShotFinished) and event.shot.number == shots:
            stop.press()

    results = run_quickly(procedure, folder, parameters, listener=listener, stop=stop, **more)
    assert (results.verdict, len(results.shots)) == ("aborted", shots)
    return results


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("every", [5, pytest.param(1, marks=pytest.mark.slow)])
def test_a_journal_cut_anywhere_resumes_to_the_same_run(unbroken, tmp_path, every):
    source, expected = unbroken
    lines = (source / JOURNAL).read_bytes().splitlines(keepends=True)
    for whole in range(0, len(lines), every):
        folder = tmp_path / str(whole)
        for part in ("shots", "cases") if whole else ():
            shutil.copytree(source / part, folder / part)
        folder.mkdir(exist_ok=True)
        (folder / JOURNAL).write_bytes(b"".join(lines[:whole]) + lines[whole][: len(lines[whole]) // 2])
        had = len(read_run(folder).shots) if whole else 0
        assert not whole or read_run(folder).verdict == "aborted"
        events = []
        results = run_quickly(FILE, folder, resume=True, listener=events.append)
        assert contents(results, folder) == expected
        assert results == read_run(folder)
        # Shot 7 is fired once more, for its record.
        fired = {event.number for event in events if isinstance(event, OutputLive)}
        assert fired - {7} == set(range(had + 1, 10)) - {7}


def test_a_run_can_be_stopped_and_resumed_more_than_once(unbroken, tmp_path):
    stopped_after(2, tmp_path)
    stopped_after(6, tmp_path, resume=True)
    results = run_quickly(FILE, tmp_path, resume=True)
    assert contents(results, tmp_path) == unbroken[1]
    assert len(results.resumed) == 2


def test_a_finished_run_keeps_its_verdict_and_nothing_is_fired(tmp_path):
    assert run_quickly(FILE, tmp_path, {"within_ms": 1}).verdict == "fail"
    journal, events = (tmp_path / JOURNAL).read_bytes(), []
    again = run_quickly(FILE, tmp_path, {"within_ms": 1}, resume=True, listener=events.append)
    assert again.verdict == "fail"
    assert (events, (tmp_path / JOURNAL).read_bytes()) == ([], journal)


@pytest.mark.parametrize(
    ("parameters", "more", "named"),
    [
        ({"shots": 5}, {}, "parameter shots has changed from 4 to 5"),
        ({"seed": 1}, {}, "seed"),
        ({"method": "none"}, {}, "setting method"),
        ({"ct": "toller"}, {}, "parameter ct"),
        ({"operator": "Someone else"}, {}, "operator"),
        ({}, {"bench": "firmware"}, "the bench"),
    ],
)
def test_a_change_is_refused_and_the_run_left_as_it_was(tmp_path, parameters, more, named):
    stopped_after(2, tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(BadInput, match=named):
        run_quickly(FILE, tmp_path, parameters, resume=True, **more)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("edited", "old", "new", "named"),
    [
        ("p.py", "Each batch", "Every batch", "the procedure's file"),
        ("bench.toml", "0.5", "0.6", "the bench file"),
        ("ct.toml", "burden_ohm = ", "burden_ohm = 1", "the file of ct"),
        ("limit.txt", "40", "45", "no longer does what it did"),
    ],
)
def test_an_edited_file_is_refused(tmp_path, edited, old, new, named):
    source = FILE.read_text("utf-8").replace(
        "first.expect_trip(40)", "first.expect_trip(int(FILE.with_name('limit.txt').read_text('ascii')))"
    )
    procedure = written(tmp_path, "p.py", source)
    written(tmp_path, "limit.txt", "40")
    bench = written(tmp_path, "bench.toml", 'base = "model"\n[relay.twin]\nnoise_steps = 0.5\n')
    ct = "rated_primary_a = 1\nrated_secondary_a = 1\nwinding_ohm = 0.2\nburden_ohm = 1\n"
    ct = written(tmp_path, "ct.toml", ct + "curve = [[0.1, 0.05], [1, 0.1], [10, 0.11]]\n")
    stopped_after(2, tmp_path / "run", procedure, {"ct": str(ct)}, bench=bench)
    before = snapshot(tmp_path / "run")
    written(tmp_path, edited, (tmp_path / edited).read_text("utf-8").replace(old, new))
    with pytest.raises(BadInput, match=named):
        run_quickly(procedure, tmp_path / "run", {"ct": str(ct)}, bench=bench, resume=True)
    assert snapshot(tmp_path / "run") == before


def test_another_firmware_is_refused(tmp_path):
    elf = tmp_path / "relay.elf"
    assert hil_command("firmware", "build", "--out", elf) == 0
    stopped_after(1, tmp_path / "run", bench="firmware", firmware=elf)
    elf.write_bytes(elf.read_bytes() + b"\0")
    with pytest.raises(BadInput, match=r"firmware.*ELF SHA-256 has changed"):
        run_quickly(FILE, tmp_path / "run", bench="firmware", firmware=elf, resume=True)


def test_an_edited_relay_model_is_refused(tmp_path, monkeypatch):
    stopped_after(1, tmp_path / "run")
    source = Path(relay_under_test.__file__).parent
    copy = shutil.copytree(source, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(relay_under_test, "__file__", str(copy / "__init__.py"))
    monkeypatch.setattr("hil.bench.model_relay.source_sha256", source_sha256.__wrapped__)
    stopped_after(2, tmp_path / "run", resume=True)
    written(copy / "protection", "relay.py", "edited")
    with pytest.raises(BadInput, match="source hash has changed"):
        run_quickly(FILE, tmp_path / "run", resume=True)


@pytest.mark.parametrize(
    ("named", "edited"), [("a.dat", "a.CFG"), ("a.CFG", "a.dat"), ("A.cfg", "a.dat"), ("bare", "bare")]
)
def test_a_file_is_hashed_however_it_is_named(tmp_path, named, edited):
    for name in ("a.CFG", "a.dat", "bare"):
        written(tmp_path, name, "1")
    before = file_hashes({"record": str(tmp_path / named)})
    written(tmp_path, edited, "2")
    assert file_hashes({"record": str(tmp_path / named)})["record"] != before["record"]


def test_a_run_without_the_hash_of_its_bench_is_refused(tmp_path):
    stopped_after(1, tmp_path)
    (tmp_path / "manifest.sha256").unlink()
    first, rest = (tmp_path / JOURNAL).read_bytes().split(b"\n", 1)
    entry = json.loads(first)
    del entry["header"]["bench_sha256"]
    (tmp_path / JOURNAL).write_bytes(json.dumps(entry).encode() + b"\n" + rest)
    with pytest.raises(BadInput, match="an earlier hil"):
        run_quickly(FILE, tmp_path, resume=True)


def test_an_altered_run_is_refused_but_not_one_that_only_lost_a_report(tmp_path):
    stopped_after(1, tmp_path)
    (tmp_path / "results.json").unlink()
    stopped_after(2, tmp_path, resume=True)
    (tmp_path / "shots/0001.dat").unlink()
    with pytest.raises(BadInput, match=r"altered: shots/0001\.dat is missing"):
        run_quickly(FILE, tmp_path, resume=True)


def test_a_report_that_cannot_be_replaced_is_named(tmp_path):
    stopped_after(1, tmp_path)
    (tmp_path / "report.pdf").mkdir()
    with pytest.raises(BadInput, match=r"cannot replace report\.pdf"):
        run_quickly(FILE, tmp_path, resume=True)
    (tmp_path / "report.pdf").rmdir()
    stopped_after(2, tmp_path, resume=True)


def test_the_command_says_when_a_run_had_finished_before(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("hil.reports.build.write_reports", lambda *_: None)
    for again in (False, True):
        assert hil_command("run", FILE, "--bench=model", "--set=shots=2", "--out", tmp_path, "--resume") == 0
        assert ("Nothing was fired now" in capsys.readouterr().out) == again


def test_a_run_that_is_still_going_cannot_be_resumed(tmp_path, monkeypatch):
    refusals = []

    def listener(event):
        if isinstance(event, ShotFinished) and event.shot.number == 2:
            # It is refused before a bench is opened.
            monkeypatch.setattr("hil.runs.session.opened", None)
            with pytest.raises(BadInput, match="still going on") as refused:
                run_quickly(FILE, tmp_path, resume=True)
            refusals.append(refused)

    assert run_quickly(FILE, tmp_path, listener=listener).verdict == "pass"
    assert len(refusals) == 1


def test_resume_finds_the_latest_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BadInput, match="holds no run of breakable"):
        run_quickly(FILE, None, resume=True)
    stopped_after(2, None)
    stopped_after(3, None)
    assert run_quickly(FILE, None, resume=True).verdict == "pass"
    assert [len(read_run(each).shots) for each in sorted((tmp_path / "runs").iterdir())] == [2, 9]


def test_all_of_a_shot_is_synced_before_the_next_is_live(tmp_path, monkeypatch):
    synced, fsync, checked = {}, os.fsync, []

    def noting(descriptor):
        fsync(descriptor)
        synced[os.fstat(descriptor).st_ino] = os.fstat(descriptor).st_size

    def listener(event):
        if isinstance(event, OutputLive):
            for path in (tmp_path / JOURNAL, *tmp_path.glob("shots/*")):
                checked.append(synced.get(path.stat().st_ino) == path.stat().st_size)

    monkeypatch.setattr(os, "fsync", noting)
    run_quickly(FILE, tmp_path, listener=listener)
    assert len(checked) > 50
    assert all(checked)


class FillingDisk:
    """A journal whose write stops halfway, from the nth on."""

    def __init__(self, file, writes):
        self._file, self._left = file, writes

    def write(self, data):
        self._left -= 1
        if self._left < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return self._file.write(data if self._left else data[: len(data) // 2])

    def __getattr__(self, name):
        return getattr(self._file, name)


@pytest.mark.parametrize("writes", [4, 9, 20, 30])
def test_a_full_disk_aborts_the_run_and_it_resumes(unbroken, tmp_path, monkeypatch, writes):
    opened = JournalFile.__init__

    def filling(self, *arguments):
        opened(self, *arguments)
        self._file = FillingDisk(self._file, writes)

    finished = []
    with monkeypatch.context() as patch:
        patch.setattr(JournalFile, "__init__", filling)
        with pytest.raises(HilError, match="No space left") as raised:
            run_quickly(FILE, tmp_path, listener=lambda e: isinstance(e, ShotFinished) and finished.append(e))
    assert (raised.value.exit_code, str(raised.value).count("No space left")) == (3, 1)
    assert (read_run(tmp_path).verdict, len(read_run(tmp_path).shots)) == ("aborted", len(finished))
    assert contents(run_quickly(FILE, tmp_path, resume=True), tmp_path) == unbroken[1]


def command(folder, *more):
    arguments = ["run", FILE, "--bench", "model", "--set", "shots=12", "--out", folder, *more]
    return [sys.executable, "-m", "hil", *map(str, arguments)]


@pytest.fixture(scope="module")
def longer(tmp_path_factory):
    folder = tmp_path_factory.mktemp("longer") / "run"
    return (contents(run_quickly(FILE, folder, {"shots": 12}), folder), (folder / JOURNAL).stat().st_size)


@pytest.mark.slow
@pytest.mark.parametrize("kilobytes", [8, 40, 56])
def test_a_limit_on_file_size_is_as_a_full_disk(longer, tmp_path, kilobytes):
    resource = pytest.importorskip("resource")
    size = 1024 * kilobytes
    ended = subprocess.run(
        command(tmp_path),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        capture_output=True,
    )
    assert ended.returncode == 3
    assert b"Traceback" not in ended.stderr
    assert read_run(tmp_path).verdict == "aborted"
    assert contents(run_quickly(FILE, tmp_path, {"shots": 12}, resume=True), tmp_path) == longer[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(56))
def test_a_kill_at_any_moment_loses_no_finished_shot(longer, tmp_path, seed):
    """The last few come while the reports are written, and some runs have workers."""
    (expected, size), draw, journal = longer, random.Random(seed), tmp_path / JOURNAL
    at_bytes, later_s = (draw.uniform(1, size), 0.003) if seed < 50 else (size - 500, 1.5)
    process = subprocess.Popen(command(tmp_path, "--workers", 1 + (seed % 8 == 0)), stdout=subprocess.DEVNULL)
    try:
        while process.poll() is None and (not journal.exists() or journal.stat().st_size < at_bytes):
            time.sleep(0.0005)
        time.sleep(draw.uniform(0, later_s))
        seen = journal.read_bytes().rpartition(b"\n")[0].count(b'{"kind":"shot",')
    finally:
        process.kill()
        process.wait()

    left = read_run(tmp_path)
    assert len(left.shots) >= seen
    assert all((tmp_path / shot.record).read_bytes() for shot in left.shots if shot.record)
    assert left.verdict == "aborted" or contents(left, tmp_path) == expected
    if seed % 5 == 0:
        hil_command("report", tmp_path)
        assert results_json(tmp_path)["verdict"] == left.verdict
    assert contents(run_quickly(FILE, tmp_path, {"shots": 12}, resume=True), tmp_path) == expected
