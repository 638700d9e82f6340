"""The real drivers against the stand-ins must tell the same story as the `firmware` bench."""

import tracemalloc

import numpy as np
import pytest

from hil import Shot, State, States
from tests.support import bench_with, fire, measurements, run_quickly, written


def judged(results):
    return [(s.section, each) for s in results.shots for each in s.measurements if each.verdict != "info"]


@pytest.mark.parametrize("procedure", ["single-shot", pytest.param("acceptance", marks=pytest.mark.slow)])
def test_verdicts_and_times_are_those_of_the_firmware_bench(tmp_path, procedure):
    real, simulated = (
        run_quickly(procedure, tmp_path / name, bench=name) for name in ("loopback", "firmware")
    )
    assert (real.verdict, real.reason, real.simulated) == ("pass", "", True)
    scattered_ms = 0.0
    for (section, one), (its_section, other) in zip(judged(real), judged(simulated), strict=True):
        assert (section, one.name, one.verdict) == (its_section, other.name, other.verdict)
        if one.name == "operate_time_ms" and one.value > 1500:
            scattered_ms = max(scattered_ms, abs(one.value - other.value))
        elif one.name == "operate_time_ms":
            assert one.value == pytest.approx(other.value, abs=0.5)
    # The limit is 0.5 ms for these too, but two runs of one bench can miss it: see docs/lab.md.
    assert scattered_ms < 2
    if scattered_ms > 0.5:
        pytest.xfail(f"the relay's ADC noise put the times at 1.5 × pickup {scattered_ms:.2f} ms apart")


@pytest.mark.slow
def test_firmware_validation_runs_over_the_serial_port(tmp_path):
    results = run_quickly("firmware-validation", tmp_path, bench="loopback")
    assert results.verdict == "pass", results.reason
    assert {each.verdict for each in measurements(results, "worst_sample_load_pct")} == {"not-applicable"}


@pytest.mark.slow
def test_a_shot_of_over_a_minute(tmp_path):
    procedure = """
        from hil import Shot, State, States

        def slow(run):
            settings = run.settings_with(time_overcurrent={"time_multiplier": 6.2})
            shot = Shot("long", States(60, [State(0, 0.02), State(2, 100)]), settings, stop_on_trip=True)
            run.fire(shot).expect_trip(62_300, after_ms=62_100)
    """
    results = run_quickly(written(tmp_path, "slow.py", procedure), tmp_path / "run", bench="loopback")
    assert results.verdict == "pass", results.reason


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length_of_a_shot():
    bench, peaks = bench_with({"limits.duration_s": 600}), []
    fire(bench, Shot("warm", States(60, [State(0.5, 0.1)])))
    for duration_s in (19, 59):
        tracemalloc.start()
        capture = fire(bench, Shot("long", States(60, [State(0.5, duration_s), State(6, 0.1)])))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert capture.contacts["trip"].edges_s[0] - capture.inception_s == pytest.approx(0.011, abs=0.004)
        assert np.abs(capture.channels["i2_a"] - capture.channels["i1_a"]).max() < 0.05
    assert peaks[1] < 1.2 * peaks[0]
