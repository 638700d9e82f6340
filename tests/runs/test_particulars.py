from datetime import date

import pytest

from hil.errors import BadInput
from hil.reports.identity import notices, report_id
from hil.reports.tables import found_and_left
from hil.results.folder import read_run
from tests.support import run_quickly, written

BENCH = """
    base = "model"
    report = { site = "Bay 2", operator = "Anyone" }
    relay = { model = "X-100", serial = "SN-1" }
    daq = { calibrated = 2020-01-05, calibration_due = "2021-01-05", certificate = 4471 }
"""


def test_set_overrides_the_params_file_and_that_the_bench_file(tmp_path):
    params = written(
        tmp_path, "p.toml", '[report]\noperator = "A"\nambient = 23\ndeviations = ["One", "Two"]'
    )
    bench = written(tmp_path, "bench.toml", BENCH)
    given = {"operator": "B", "condition": "As Found"}
    run = run_quickly("single-shot", tmp_path / "run", given, bench, params_file=params)
    assert run == read_run(tmp_path / "run")
    assert run.particulars.model_dump(exclude_defaults=True) == {
        "operator": "B",
        "site": "Bay 2",
        "ambient": "23",
        "deviations": "One\nTwo",
        "device_model": "X-100",
        "device_serial": "SN-1",
        "condition": "as-found",
    }
    assert (run.certificates["DAQ"].due, run.certificates["DAQ"].reference) == (date(2021, 1, 5), "4471")
    assert "CALIBRATION OVERDUE" in [notice.stamp for notice in notices(run)]
    assert run.ct["Ratio"] == "1:1"
    assert run.wiring["i2_a"] == "ao0, through amplifier main, read back on ai0"


def test_a_procedure_keeps_its_own_parameter_of_the_same_name(tmp_path):
    source = "def compare(run, operator='>', site: int = 1):\n    run.note(f'{operator} {site + 1}')"
    given = {"operator": "<", "site": "4", "report.operator": "B"}
    run = run_quickly(written(tmp_path, "compare.py", source), tmp_path / "run", given)
    assert run.sections[0].notes == ("< 5",)
    assert (run.particulars.operator, run.particulars.site) == ("B", "")


def test_an_as_left_run_keeps_the_as_found_one(tmp_path):
    first = {"method": "none", "device_serial": "SN-1"}
    found = run_quickly("single-shot", tmp_path / "found", first)
    params = written(tmp_path, "p.toml", 'as_found = "found"')
    left = run_quickly("single-shot", tmp_path / "left", params_file=params)
    assert left.particulars.condition == "as-left"
    overview, settings, results = found_and_left(read_run(tmp_path / "left"))
    assert overview.rows[0] == ["Report ID", report_id(found), report_id(left)]
    assert settings.rows == [["method", "none", "tertiary"]]
    error = next(row for row in results.rows if row[1] == "Largest sample error")
    assert (error[4].text, error[7].text) == ("Fail", "Pass")

    again = {"as_found": tmp_path / "found", "device_serial": "SN-2"}
    with pytest.raises(BadInput, match="relay 'SN-1', and this is 'SN-2'"):
        run_quickly("single-shot", tmp_path / "other", again)
    (tmp_path / "found" / found.shots[0].record).unlink()
    with pytest.raises(BadInput, match=r"as_found: .* was altered"):
        run_quickly("single-shot", tmp_path / "other", params_file=params)


@pytest.mark.parametrize(
    ("given", "bench", "message"),
    [
        ({"operater": "A"}, BENCH, "did you mean 'operator'"),
        ({"report": "A"}, BENCH, "report: is a table"),
        ({"operator": "A" * 201}, BENCH, "operator: .*200 characters"),
        ({"as_found": "nowhere"}, BENCH, "as_found: nowhere"),
        ({"as_found": ".", "condition": "as-found"}, BENCH, "is the as-left one"),
        ({}, BENCH.replace("2021", "2019"), "daq: calibration_due 2019-01-05 is before"),
        ({}, BENCH.replace("2021-01-05", "5/1/2021"), "daq.calibration_due"),
    ],
)
def test_bad_particulars_are_refused_before_anything_is_written(tmp_path, given, bench, message):
    with pytest.raises(BadInput, match=message):
        run_quickly("single-shot", tmp_path / "run", given, written(tmp_path, "bench.toml", bench))
    assert not (tmp_path / "run").exists()
