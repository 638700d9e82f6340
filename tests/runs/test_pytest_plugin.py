import pytest

from tests.support import results_json

pytest_plugins = ["pytester"]

TESTS = """
from hil import Shot

def fault(bench, current_a):
    return bench.fire(Shot("fault", bench.case(current_a, duration_s=0.06)))

def test_trips(bench):
    assert fault(bench, 6).operate_time_ms < 20

def test_compensates(bench):
    fault(bench, 6).expect_error(16.42)

def test_misses_its_trip_unasserted(bench):
    fault(bench, 0.5).expect_trip(30)

def test_never_measured(bench):
    fault(bench, 6).check("x", None, high=1)
"""


@pytest.fixture
def run_tests(pytester):
    pytester.makepyfile(test_relay=TESTS)
    return lambda *options: pytester.runpytest_subprocess("-p", "no:hypothesispytest", *options)


def test_shots_run_as_tests_on_the_firmware_by_default(run_tests):
    result = run_tests()
    result.assert_outcomes(passed=2, failed=2)
    result.stdout.fnmatch_lines(["fault: Operate time: no trip*"])


@pytest.mark.slow
def test_options_choose_bench_and_settings_and_keep_the_runs(run_tests, tmp_path):
    options = ("--hil-bench=model", "--hil-set=method=none", f"--hil-out={tmp_path}", "-k", "compensates")
    run_tests(*options).assert_outcomes(failed=1)
    results = results_json(tmp_path / "test_relay.py_test_compensates")
    assert (results["bench"], results["verdict"]) == ("model", "fail")


@pytest.mark.slow
def test_a_file_that_is_no_firmware_is_a_usage_error(run_tests, pytester):
    assert run_tests("--hil-firmware", pytester.makefile(".elf", "text")).ret == pytest.ExitCode.USAGE_ERROR
