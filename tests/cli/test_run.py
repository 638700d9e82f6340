import subprocess
import sys

import comtrade
import pytest

from tests.support import hil_command, results_json, written

RUN = ("run", "single-shot", "--bench", "model")


def test_a_run_folder_keeps_the_contract(tmp_path, capsys):
    assert hil_command(*RUN, "--out", tmp_path) == 0
    assert f"Report: {tmp_path / 'report.html'}" in capsys.readouterr().out
    results = results_json(tmp_path)
    assert [results[key] for key in ("format", "verdict", "simulated")] == [1, "pass", True]
    shot = results["shots"][1]
    assert {"operate_time_ms", "ideal_time_ms", "delay_ms", "max_error_pct"} <= {
        each["name"] for each in shot["measurements"]
    }
    record = comtrade.load(str(tmp_path / shot["record"]))
    trip = list(record.status[record.status_channel_ids.index("trip")])
    by_record_ms = 1e3 * (record.time[trip.index(1)] - record.trigger_time)
    assert by_record_ms == pytest.approx(
        next(each["value"] for each in shot["measurements"] if each["name"] == "operate_time_ms"), abs=1.0
    )

    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert hil_command(*RUN, "--out", tmp_path) == 2
    assert "holds a run already" in capsys.readouterr().err
    (tmp_path / "report.html").unlink()
    assert hil_command("report", tmp_path) == 0
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


def test_a_failing_relay_is_exit_1(tmp_path):
    assert hil_command(*RUN, "--set", "method=none", "--out", tmp_path) == 1


def test_a_bench_fault_is_exit_3_and_no_verdict_on_the_relay(tmp_path):
    bench = written(tmp_path, "b.toml", 'base = "model"\namplifiers.main.twin.gain_error_pct = 5')
    assert hil_command("run", "single-shot", "--bench", bench, "--out", tmp_path / "run") == 3
    results = results_json(tmp_path / "run")
    assert (results["verdict"], results["shots"]) == ("aborted", [])


@pytest.mark.parametrize(
    "arguments", [("run", "aceptance"), (*RUN, "--set", "x"), ("run", "no.py"), ("report", ".")]
)
def test_bad_input_is_exit_2(arguments, capsys):
    assert hil_command(*arguments) == 2
    assert capsys.readouterr().err.startswith("error: ")


def test_list_names_everything(capsys):
    assert hil_command("list") == hil_command("list", "pickup") == 0
    shown = capsys.readouterr().out
    assert all(name in shown for name in ("acceptance", "model", "pereira", "tertiary", "repeats=5"))


def test_help_loads_nothing_heavy():
    code = "import sys, hil.cli.app; print(*{'numba', 'numpy', 'matplotlib', 'PySide6'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_simulate_never_overwrites_the_excitation_curve(tmp_path):
    curve = written(tmp_path, "curve.csv", "volts,amps\n10,0.01\n100,0.05\n200,1\n220,10\n")
    ct = "rated_primary_a = 600\nrated_secondary_a = 1\nwinding_ohm = 2\n"
    ct += 'frequency_hz = 50\nexcitation = "curve.csv"'
    written(tmp_path, "ct.toml", ct)
    case = written(tmp_path, "case.toml", 'fault.current_a = 3000\nct.file = "ct.toml"')
    assert hil_command("simulate", case, "--out", tmp_path / "waves.csv") == 0
    assert hil_command("simulate", case, "--out", curve) == 2
    assert curve.read_text().startswith("volts")
