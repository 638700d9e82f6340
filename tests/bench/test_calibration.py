import datetime
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil import BadInput, BenchFault, Case, Fault, Shot, State, States
from hil.bench.calibration import load_calibration, new_calibration, save_calibration
from hil.bench.calibration_run import calibrate
from hil.bench.file import load_bench
from hil.bench.stop import StopSwitch
from hil.results.model import Equipment
from instruments.amplifier import Rating
from instruments.twins.amplifier import SimulatedAmplifier
from tests.support import bench_with, failures, fire, hil_command, measurements, run_quickly, written

SKEWED = "amplifiers.main.twin = { gain_error_pct = 2, delay_us = 150 }"


def bench_file(folder, text="", base="model"):
    return written(folder, "lab.toml", f'base = "{base}"\n{text}\n')


def calibrated(changes):
    bench = bench_with(changes)
    bench.calibration = calibrate(bench, StopSwitch())
    return bench


@pytest.mark.parametrize("delay_s", [10e-6, 150e-6, 1e-3])
def test_the_twins_delay_is_pure_and_ignores_the_block_size(delay_s):
    def driven(shift_s, blocks, **more):
        amplifier = SimulatedAmplifier(Rating(), **more)
        amplifier.enable()
        volts = np.sin(2 * np.pi * 500 * (np.arange(900) / 24e3 - shift_s))
        return np.concatenate([amplifier.drive(part, 24e3) for part in np.array_split(volts, blocks)])

    late = driven(0, 1, delay_s=delay_s, offset_a=0.1)
    assert np.array_equal(late, driven(0, 400, delay_s=delay_s, offset_a=0.1))
    assert late[100:] == pytest.approx(driven(delay_s, 1)[100:] + 0.1, abs=1e-4)


@settings(max_examples=10)
@given(st.floats(-5, 5), st.floats(-0.5, 0.5), st.floats(0, 1000), st.floats(500, 5000))
@pytest.mark.slow
def test_it_measures_what_the_twin_was_given(gain_pct, offset_a, delay_us, bandwidth_hz):
    twin = {"gain_error_pct": gain_pct, "offset_a": offset_a, "delay_us": delay_us}
    changes = {"amplifiers.main.twin": twin, "amplifiers.main.bandwidth_hz": bandwidth_hz}
    changes["channels.u3_v.twin"] = {"gain_error_pct": -gain_pct, "offset_v": offset_a / 10}
    channels = calibrated(changes).calibration.channels
    current, u3 = channels["i2_a"], channels["u3_v"]
    response = (1 + gain_pct / 100) / (1 + 55j / bandwidth_hz)
    assert current.gain == pytest.approx(abs(response), abs=2e-4)
    assert current.offset_v == pytest.approx(offset_a / 5, abs=3e-5)
    assert current.delay_us == pytest.approx(delay_us - 1e6 * np.angle(response) / (math.tau * 55), abs=0.5)
    assert current.bandwidth_hz == pytest.approx(bandwidth_hz, rel=0.04)
    assert (u3.gain, u3.offset_v) == pytest.approx((1 - gain_pct / 100, offset_a / 10), abs=3e-5)
    assert (u3.delay_us, u3.bandwidth_hz) == (0, None)


@pytest.mark.slow
def test_gain_error_and_skew_are_a_bench_fault_until_calibrated(tmp_path):
    file = bench_file(tmp_path, SKEWED)
    before = run_quickly("acceptance", tmp_path / "before", bench=file)
    assert before.verdict == "aborted" and not failures(before)
    assert (
        "Bench fault" in before.reason
        and "gain error of +" in before.reason
        and "skew of +1" in before.reason
    )
    assert hil_command("bench", "calibrate", "--bench", file) == 0
    after = run_quickly("acceptance", tmp_path / "after", bench=file)
    assert after.verdict == "pass"
    assert all(0 < each.uncertainty < 1.5 for each in measurements(after, "max_error_pct"))


def test_an_offset_is_cancelled_and_allowed_for_once_the_output_has_stopped():
    changes = {"amplifiers.main.twin": {"offset_a": 0.3, "delay_us": 500}}
    shot = Shot("trip", States(60, [State(0, 0.02), State(4, 1.0)]), stop_on_trip=True)
    with pytest.raises(BenchFault, match=r"offset of \+0\.3"):
        fire(bench_with(changes), shot)
    capture = fire(calibrated(changes), shot)
    assert capture.end_s < 0.2
    assert capture.channels["i2_a"][200:600].mean() == pytest.approx(0, abs=0.002)


def test_a_correction_never_takes_an_output_past_its_cap():
    changes = {"amplifiers.main.twin.gain_error_pct": -5, "channels.i2_a.limit_v": 2}
    with pytest.raises(BadInput, match=r"limit is 9\.[45]"):
        fire(calibrated(changes), Shot("near the cap", States(60, [State(7, 0.1)])))


def test_calibration_keeps_to_safe_levels():
    bench, peaks_a = bench_with({"limits.continuous_a": 1}), []
    exercise = bench.exercise

    def watched(*arguments):
        capture = exercise(*arguments)
        peaks_a.append(np.abs(capture.channels["i2_a"]).max())
        return capture

    bench.exercise = watched
    calibrate(bench, StopSwitch())
    assert 0.5 < max(peaks_a) < 1.01
    assert not bench.daq.outputs_v.any() and not bench.amplifiers["main"].enabled


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("channels.u3_v.twin.open = true", "open"),
        pytest.param("channels.i2_a.twin.inverted = true", "inverted", marks=pytest.mark.slow),
        pytest.param("amplifiers.main.twin.gain_error_pct = 30", "wrong scale", marks=pytest.mark.slow),
        pytest.param("amplifiers.main.twin.delay_us = 3000", "µs late", marks=pytest.mark.slow),
    ],
)
def test_a_failed_calibration_leaves_the_earlier_one(tmp_path, capsys, fault, cause):
    assert hil_command("bench", "calibrate", "--bench", bench_file(tmp_path)) == 0
    earlier = (tmp_path / "lab.calibration.json").read_bytes()
    assert hil_command("bench", "calibrate", "--bench", bench_file(tmp_path, fault)) == 3
    assert cause in capsys.readouterr().err
    assert (tmp_path / "lab.calibration.json").read_bytes() == earlier


def test_a_built_in_bench_keeps_its_calibration_in_the_data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_DATA_DIR", str(tmp_path))
    assert hil_command("bench", "calibrate", "--bench", "model") == 0
    first = (tmp_path / "model.calibration.json").read_bytes()
    assert hil_command("bench", "calibrate", "--bench", "model") == 0
    assert (tmp_path / "model.calibration.previous.json").read_bytes() == first
    capture = fire(bench_with(), Shot("fault", Case(fault=Fault(current_a=1, duration_s=0.1))))
    assert capture.channels["i2_a"].any() and bench_with().calibration.channels["i2_a"].gain > 1


def daq(serial):
    return [Equipment(role="DAQ", model="USB-6363", serial=serial, simulated=False)]


@pytest.fixture
def stored(tmp_path):
    file = load_bench(bench_file(tmp_path))
    channels = calibrated({}).calibration.channels
    save_calibration(file, new_calibration(file, daq("1A"), channels, datetime.date(2028, 2, 29)))
    return file


def test_it_is_due_in_a_year_and_holds_for_any_relay(stored):
    relay = Equipment(role="relay", model="Another", simulated=False)
    assert load_calibration(stored, [*daq("1A"), relay]).due == datetime.date(2029, 2, 28)


def test_other_serials_or_wiring_are_refused(stored, tmp_path):
    with pytest.raises(BadInput, match=r"serial 1A.*serial 2B.*\nRun `hil bench calibrate`"):
        load_calibration(stored, daq("2B"))
    with pytest.raises(BadInput, match=r"channels\.u3_v was 'ao1, ai1' and is 'ao1, ai7'"):
        load_calibration(load_bench(bench_file(tmp_path, "channels.u3_v.readback = 7")), daq("1A"))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda values: values.update(format=2), "reads 1, not 2"),
        (lambda values: values["channels"].pop("u3_v"), "u3_v has no figures"),
        (lambda values: values["channels"]["i2_a"].update(gain=0.1), "i2_a.gain"),
        (lambda values: values["channels"]["i2_a"].update(offset_v=math.nan), "i2_a.offset_v"),
        (lambda values: values.update(due="2020-01-01"), "before its date"),
    ],
)
def test_a_damaged_file_is_refused(stored, damage, cause):
    values = json.loads(stored.calibration.read_text(encoding="utf-8"))
    damage(values)
    stored.calibration.write_text(json.dumps(values), encoding="utf-16")
    with pytest.raises(BadInput, match=cause):
        load_calibration(stored, daq("1A"))


@pytest.mark.slow
def test_it_works_through_the_real_drivers(tmp_path):
    file = bench_file(tmp_path, SKEWED, base="loopback")
    assert "skew" in run_quickly("single-shot", tmp_path / "before", bench=file).reason
    assert hil_command("bench", "calibrate", "--bench", file) == 0
    assert run_quickly("single-shot", tmp_path / "after", bench=file).verdict == "pass"
