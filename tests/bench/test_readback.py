from dataclasses import replace

import numpy as np
import pytest

from hil import BenchFault, Case, Fault, RelaySettings, Shot
from hil.bench.readback_effect import bench_error
from tests.support import bench_with, failures, fire, hil_command, measurements, run_quickly, written

SATURATED = Shot("saturated", Case(fault=Fault(current_a=6, duration_s=0.1)))
CAUSES = ("gain", "offset", "skew", "bandwidth", "inverted", "open")


def run_on(folder, text, procedure="ct-saturation", calibrate=False):
    file = written(folder, "lab.toml", f'base = "model"\n{text}\n')
    assert not calibrate or hil_command("bench", "calibrate", "--bench", file) == 0
    return run_quickly(procedure, folder / "run", bench=file)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("amplifiers.main.twin.gain_error_pct", 1, "gain"),
        ("amplifiers.main.twin.gain_error_pct", -8, "gain"),
        ("channels.u3_v.twin.gain_error_pct", 1, "gain"),
        ("amplifiers.main.twin.offset_a", 0.1, "offset"),
        ("amplifiers.main.twin.offset_a", -1, "offset"),
        ("amplifiers.main.twin.delay_us", 40, "skew"),
        ("amplifiers.main.twin.delay_us", 900, "skew"),
        ("amplifiers.main.bandwidth_hz", 300, "bandwidth"),
        ("amplifiers.main.bandwidth_hz", 1200, "bandwidth"),
        ("channels.u3_v.twin.inverted", True, "inverted"),
        ("channels.u3_v.twin.open", True, "open"),
    ],
)
@pytest.mark.parametrize("block_s", [0.01, 0.1])
def test_a_fault_names_its_cause_and_no_other(key, value, cause, block_s):
    bench = bench_with({key: value})
    bench.block_s = block_s
    with pytest.raises(BenchFault) as fault:
        fire(bench, SATURATED)
    assert [each for each in CAUSES if each in str(fault.value).partition("Likely cause")[2]] == [cause]


@pytest.mark.parametrize("method", ["tertiary", "none"])
def test_the_benchs_error_follows_the_curve(method):
    """Against the paper's formula for its CT, with the flux that the simulation knows."""
    bench = bench_with()
    programme = bench.programme(SATURATED, RelaySettings(method=method, max_load_a=0.01))
    capture = fire(bench, replace(SATURATED, settings=programme.settings))
    exact = {name: programme.wanted(name, 0, programme.samples) for name in programme.signals.channels}
    seen = exact | {"i2_a": exact["i2_a"] + 0.02, "integrator_wb": exact["integrator_wb"] + 1e-4}
    steepest = 0.00052 if np.abs(exact["flux_wb"]).max() < 0.105964931 else 0.00034
    expected_a = 0.02 + (1e-4 / steepest if method == "tertiary" else 0)
    found = bench_error(programme, replace(capture, channels=seen))
    assert found.max_pct == pytest.approx(100 * expected_a / (6 * 2**0.5), rel=0.02)
    assert found.cause.startswith(
        "on integrator_wb, an offset" if method == "tertiary" else "on i2_a, an offset"
    )


@pytest.mark.parametrize("gain_pct", [1, -1, 0.2, 0.1])
def test_a_gain_error_on_u3_is_a_bench_fault_and_never_a_fail(tmp_path, gain_pct):
    results = run_on(tmp_path, f"channels.u3_v.twin.gain_error_pct = {gain_pct}")
    assert results.verdict == "aborted" and not failures(results)
    assert "u3_v" in results.reason and "gain" in results.reason


def test_the_kepcos_bandwidth_is_a_bench_fault_even_when_calibrated(tmp_path):
    results = run_on(tmp_path, "amplifiers.main.bandwidth_hz = 600", calibrate=True)
    assert results.verdict == "aborted" and not failures(results)
    assert "the bandwidth of amplifier 'main'" in results.reason


@pytest.mark.parametrize("black_box", [False, True])
def test_the_limit_sets_the_tolerance_and_a_procedure_cannot_catch_the_fault(tmp_path, black_box):
    procedure = written(
        tmp_path,
        "limits.py",
        """
        from hil import BenchFault, Run, Shot

        def limits(run: Run):
            result = run.fire(Shot("fault", run.case(4)))
            result.expect_trip(100)
            result.expect_error(100)
            try:
                result.expect_error(10)
            except BenchFault:
                pass
        """,
    )
    file = written(
        tmp_path,
        "lab.toml",
        f"""
        daq.driver = "simulated"
        channels.i2_a = {{ output = 0, readback = 0 }}
        channels.u3_v = {{ output = 1, readback = 1, twin = {{ offset_v = 0.001 }} }}
        channels.integrator_wb = {{ output = 2, readback = 2 }}
        contacts.trip.line = 1
        relay = {{ driver = "model"{"" if black_box else ", sync_line = 2"} }}
        """,
    )
    results = run_quickly(procedure, tmp_path / "run", bench=file)
    assert results.verdict == "aborted"
    assert "a limit of 10 % allows 2.5 %" in results.reason and "on u3_v, an offset" in results.reason
    (error,) = measurements(results, "max_error_pct")
    assert error.verdict == "not-applicable" if black_box else 2.5 < error.uncertainty < 25
