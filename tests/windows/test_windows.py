"""What differs on Windows, as far as it can be imitated elsewhere."""

import ctypes
import io
import os
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from hil import saving
from hil.bench import console_closing
from hil.bench.stop import StopSwitch
from hil.cli.spelling import spell_out_symbols
from hil.errors import BadInput, Stopped
from hil.runs.pytest_plugin import _folder_name
from tests.support import results_json, written

EXAMPLES = Path(__file__).parents[2] / "examples"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="open files are looked up in /proc")

AWKWARD = '''
    from hil import Shot

    def awkward(run):
        """Prüfung bei 2 Ω."""
        for name in ('A:B/C\\\\D <2 Ω> "x"?*.', "NUL", "nul", "com1.txt"):
            with run.section(name):
                run.fire(Shot(name, run.case(6.0))).check("error_pct", 1.0, high=2)
            run.save_case(name, run.case(6.0))
'''


def like_windows(folder, *arguments):
    """The exit code and the output, with the locale's encoding ASCII and the console's cp1252."""
    script = Path(__file__).with_name("like_windows.py")
    legacy = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", script, *map(str, arguments)],
        cwd=folder,
        env=os.environ | legacy,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="cp1252",
        timeout=600,
    )
    return done.returncode, done.stdout


@on_linux
def test_a_run_with_awkward_names(tmp_path):
    written(tmp_path, "awkward.py", AWKWARD)
    code, output = like_windows(tmp_path, "run", "awkward.py", "--bench", "model")
    assert code == 0, output
    assert "<2 ohm>" in output
    assert "<= 2 %" in output
    (folder,) = (tmp_path / "runs").iterdir()
    assert results_json(folder)["shots"][0]["label"] == 'A:B/C\\D <2 Ω> "x"?*.'
    assert len({path.name.lower() for path in (folder / "cases").iterdir()}) == 4


@on_linux
@pytest.mark.slow
def test_each_command(tmp_path):
    for arguments in (
        ("list",),
        ("list", "acceptance"),
        ("simulate", EXAMPLES / "pereira-resistive.toml", "--out", "a.csv"),
        ("compensate", "a.csv", "--method", "tertiary", "--ct", "pereira", "--out", "b.csv"),
        ("record", "convert", "a.csv", "a.cfg"),
        ("record", "info", "a.cfg"),
        ("bench", "init", "lab.toml"),
        ("bench", "calibrate", "--bench", "model"),
        ("firmware", "build", "--out", "relay.elf"),
        ("run", EXAMPLES / "inception_sweep.py", "--firmware", "relay.elf", "--workers", 2, "--out", "one"),
        ("run", EXAMPLES / "inception_sweep.py", "--bench", "model", "--out", "two"),
        ("report", "one"),
        ("compare", "two", "two"),
        ("gui", "one", "--screenshot", "window.png"),
    ):
        code, output = like_windows(tmp_path, *arguments)
        assert code == 0, (arguments, output)


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("utf-8", "Süd ≤ 2 Ω, 5 µs, 3 × 30° 相"),
        ("cp1252", "Süd <= 2 ohm, 5 µs, 3 × 30° ?"),
        ("cp437", "Süd ≤ 2 Ω, 5 µs, 3 x 30° ?"),
        ("ascii", "Sud <= 2 ohm, 5 us, 3 x 30deg ?"),
    ],
)
def test_symbols_are_spelled_out_where_the_code_page_lacks_them(monkeypatch, encoding, shown):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    spell_out_symbols()
    stream.write("Süd ≤ 2 Ω, 5 µs, 3 × 30° 相")
    assert stream.buffer.getvalue().decode(encoding) == shown


def test_each_pytest_case_gets_a_short_legal_folder_of_its_own():
    assert _folder_name("tests/test_a.py::test_b[2:1.]") == "tests_test_a.py_test_b_2_1._"
    names = {_folder_name(f"test_a.py::test_b[{'long' * 80}{n}]") for n in range(2)}
    assert [len(name) <= 150 for name in names] == [True, True]


@pytest.fixture
def held_file(tmp_path, monkeypatch):
    """Makes a file that another program keeps open for some seconds."""

    def hold(seconds):
        waits, replace = [], Path.replace

        def refusing(partial, path):
            if sum(waits) >= seconds:
                return replace(partial, path)
            error = PermissionError(13, "Access is denied")
            error.winerror = 5
            raise error

        monkeypatch.setattr(saving, "time", SimpleNamespace(sleep=waits.append))
        monkeypatch.setattr(Path, "replace", refusing)
        return written(tmp_path, "a.csv", "old")

    return hold


def test_a_file_that_a_scanner_holds_is_waited_for(held_file):
    saving.save(path := held_file(0.5), [b"new"])
    assert path.read_bytes() == b"new"


def test_a_file_that_stays_open_is_named_and_kept(held_file, tmp_path):
    with pytest.raises(BadInput, match=r"a\.csv: cannot be written: it is open in another program"):
        saving.save(held_file(60), [b"new"])
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_closing_the_console_stops_the_run_and_waits_for_it(monkeypatch):
    handlers = []

    def set_handler(handler, add):
        (handlers.append if add else handlers.remove)(handler)

    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=set_handler)
    monkeypatch.setattr(console_closing, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(ctypes, "WinDLL", lambda _: kernel32, raising=False)
    ctrl_c_event, ctrl_close_event = 0, 2
    stop = StopSwitch()
    with stop.on_signals():
        assert not handlers[0](ctrl_c_event)
        assert not stop.pressed
        system = threading.Thread(target=handlers[0], args=[ctrl_close_event])
        system.start()
        with pytest.raises(Stopped, match="closing the console"):
            stop.wait(10)
        system.join(0.05)
        assert system.is_alive()
    system.join(3)
    assert not system.is_alive()
    assert not handlers
