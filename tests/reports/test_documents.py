"""The four reports, as independent readers see them."""

import csv
import io
import statistics
from datetime import date
from xml.etree.ElementTree import parse

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader

from hil.reports import page, pdf, tables
from hil.reports.build import publish
from hil.reports.chart_plot import draw_chart
from hil.reports.drawing import report_style
from hil.reports.identity import instruments, notices, report_id
from hil.reports.outcome import findings
from hil.reports.spreadsheet import render_csv
from hil.results.model import Certificate, Chart, Equipment, Measurement, Particulars, Section, Series, Table
from hil.scoring.limits import judged
from tests.reports.runs import html_text, make_run, make_shot, save_record

DAQ = Equipment(role="DAQ", model="USB-6363", serial="1F2E3D", simulated=False)


def pdf_pages(folder):
    texts = (each.extract_text().replace("\u200b", "") for each in PdfReader(folder / "report.pdf").pages)
    return [" ".join(text.split()) for text in texts]


def csv_rows(text):
    return list(csv.DictReader(io.StringIO("".join(text), newline="")))


def documents(run, folder):
    publish(run, folder)
    return html_text((folder / "report.html").read_text("utf-8")), " ".join(pdf_pages(folder))


def test_both_documents_hold_what_a_lab_signs_for(tmp_path, real_pdf):
    stated = Particulars(
        report_id="R-17",
        operator="Tester",
        reviewer="Checker",
        site="Bay 2",
        ambient="23 °C",
        deviations="No start contact",
        device_serial="SN-9",
    )
    relay = Equipment(role="relay", model="Board", simulated=False, details={"ELF SHA-256": "ab" * 32})
    run = make_run(
        make_shot(1),
        make_shot(2, measurements=(judged("operate_time_ms", 19.9, high=20, expected=18, uncertainty=0.2),)),
        make_shot(3, "fail"),
        verdict="fail",
        simulated=False,
        particulars=stated,
        equipment=(relay, DAQ),
        certificates={"DAQ": Certificate(calibrated=date(2025, 1, 5), due=date(2026, 1, 5), reference="K-1")},
        ct={"Ratio": "2000:5"},
        wiring={"trip contact": "line 1"},
        settings={"instantaneous": {"pickup_a": 3.5}},
        procedure_sha256="cd" * 32,
        resumed=("2026-03-02T08:00:00+01:00",),
    )
    save_record(tmp_path, run.shots[2])
    for text in documents(run, tmp_path):
        for expected in (
            *filter(None, stated.model_dump().values()),
            *("ab" * 32, "cd" * 32, "Ratio 2000:5", "trip contact line 1", "instantaneous.pickup_a 3.5"),
            "USB-6363 1F2E3D 2025-01-05 2026-01-05 K-1 OVERDUE",
            "Resumed after a break 2026-03-02 08:00:00",
            "18 ms 19.9 ms ±0.2 1.9 ≤ 20 ms Marginal",
            *(run.decision_rule, "Tested by Tester", "Reviewed by Checker", "Current (A)"),
        ):
            assert expected in text
        order = [text.index(each) for each in ("CALIBRATION OVERDUE", "fault 3", "fault 2", "fault 1")]
        assert order == sorted(order)
        assert "SIMULATED" not in text
    first = (tmp_path / "report.pdf").read_bytes()
    publish(run, tmp_path)
    assert (tmp_path / "report.pdf").read_bytes() == first


def test_a_simulated_and_aborted_run_says_so_everywhere(tmp_path, real_pdf):
    publish(make_run(*(make_shot(n, record=None) for n in range(1, 41)), verdict="aborted"), tmp_path)
    pages = pdf_pages(tmp_path)
    assert len(pages) > 1
    assert all("ABORTED · SIMULATED BENCH" in each for each in pages)
    assert 'content: "Relay test report: ABORTED · SIMULATED BENCH"' in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    rows = csv_rows((tmp_path / "results.csv").read_text("utf-8-sig"))
    assert [(row["run_verdict"], row["simulated"]) for row in rows] == [("aborted", "true")] * 40
    junit = parse(tmp_path / "junit.xml").getroot()
    assert junit.get("errors") == "1"
    assert all("ABORTED; SIMULATED BENCH" in case.findtext("system-out") for case in junit.iter("testcase"))


def test_users_text_is_no_markup_in_the_pdf(tmp_path, real_pdf):
    text = '#panic("x") *b* $a$ ] <i> @r // \\u{41} Ток\x01'
    chart = Chart(title=text, x_label=text, y_label="", series=(Series(label=text, x=(1,), y=(1,)),))
    ragged = Table(title=text, columns=(), rows=((text,), (1.0, None), ()))
    run = make_run(
        make_shot(label=text, section=text, measurements=(judged(text, 1, high=0, note=text * 500),)),
        procedure=text,
        particulars=Particulars(report_id=text, operator="电流", deviations="\n" * 200 + "W" * 3000),
        sections=(Section(title=text, notes=(text,), charts=(chart,), tables=(ragged,)),),
    )
    publish(run, tmp_path)
    shown = text.replace("\x01", "\ufffd")
    assert all(f"Relay test report {shown}" in each for each in pdf_pages(tmp_path))
    assert f"1. {shown} Fail" in " ".join(pdf_pages(tmp_path))


@given(st.sampled_from(["", "=", "+", "-", "@", "\t", "\r", " ="]), st.text('a=,";\n\r Ω', max_size=8))
def test_no_text_in_the_csv_is_a_formula_and_numbers_stay_numbers(start, rest):
    text = start + rest
    measurement = Measurement(name=text, value=-1.5, unit=text, low=-2e-9, verdict="fail", note=text)
    shot = make_shot(label=text, section=text, measurements=(measurement,))
    (row,) = csv_rows(render_csv(make_run(shot, procedure=text, particulars=Particulars(operator=text))))
    assert (float(row.pop("value")), float(row.pop("low"))) == (-1.5, -2e-9)
    assert not any(cell.lstrip(" ").startswith(("=", "+", "-", "@")) for cell in row.values())
    assert not any(cell.startswith(("\t", "\r")) for cell in row.values())
    assert row["label"].removeprefix("'") == text


def test_the_csv_of_a_run_with_no_shots_gives_its_verdict():
    (row,) = csv_rows(render_csv(make_run(verdict="aborted", reason="Why.")))
    assert (row["run_verdict"], row["note"], row["shot"]) == ("aborted", "Why.", "")


@pytest.mark.parametrize(
    ("calibrated", "due", "finished", "status", "stamps"),
    [
        ("2025-03-01", "2026-03-01", None, "in date", []),
        ("2025-03-01", "2026-02-28", None, "OVERDUE", ["CALIBRATION OVERDUE"]),
        ("2025-03-01", "2026-03-01", "2026-03-02T00:10:00+01:00", "OVERDUE", ["CALIBRATION OVERDUE"]),
        ("2026-03-02", "2027-03-02", None, "DATED AFTER THE RUN", ["CALIBRATION MISSING"]),
        ("2025-03-01", None, None, "MISSING", ["CALIBRATION MISSING"]),
        (None, None, None, "MISSING", ["CALIBRATION MISSING"]),
    ],
)
def test_calibration_is_judged_at_the_date_of_the_run(calibrated, due, finished, status, stamps):
    certificates = {"DAQ": Certificate(calibrated=calibrated, due=due)}
    run = make_run(simulated=False, equipment=(DAQ,), certificates=certificates, finished=finished)
    assert [each.status for each in instruments(run)] == [status]
    assert [notice.stamp for notice in notices(run)] == stamps


def test_the_benchs_own_calibration_can_be_overdue_too():
    daq = DAQ.model_copy(
        update={"simulated": True, "details": {"calibrated": "2024-01-01", "due": "2025-01-01"}}
    )
    found = [(each.part.role, each.status) for each in instruments(make_run(equipment=(daq,)))]
    assert found == [("DAQ", "not needed"), ("signal path", "OVERDUE")]


def test_the_report_id_of_a_stored_run_never_changes():
    assert report_id(make_run()) == "20260301-100000-00bbae"
    assert report_id(make_run(seed=1)) != report_id(make_run())


def test_statistics_agree_with_the_standard_library():
    values = [12.0, 15.5, 19.9, 21.0]
    shots = [
        make_shot(measurements=(judged("time_ms", v, high=20, uncertainty=0.2),)) for v in [*values, None]
    ]
    ((*_, count, least, mean, most, deviation, margin, uncertainty, not_passed),) = tables.statistics(shots)[
        0
    ].rows
    expected = [4, 12, statistics.mean(values), 21, statistics.stdev(values), -1, 0.2]
    assert list(map(float, (count, least, mean, most, deviation, margin, uncertainty))) == pytest.approx(
        expected, 2e-3
    )
    assert not_passed.text == "1 fail, 1 not measured, 1 marginal"


@pytest.mark.parametrize(
    ("value", "verdict", "remark"),
    [(19.7, "pass", None), (19.9, "marginal", "inside"), (20.1, "fail", "past"), (20.3, "fail", None)],
)
def test_a_finding_says_when_it_lies_within_its_uncertainty(value, verdict, remark):
    shot = make_shot(measurements=(judged("time_ms", value, high=20, uncertainty=0.2),))
    ending = f"; {remark} the limit by less than its uncertainty of ±0.2 ms" if remark else ""
    assert (shot.verdict, findings(shot)) == (verdict, [f"Time: {value} ms (limit ≤ 20 ms){ending}"])


def test_a_large_run_lists_failures_and_kept_records_and_counts_the_rest(tmp_path, monkeypatch, real_pdf):
    monkeypatch.setattr(page, "MAX_ROWS", 30)
    monkeypatch.setattr(pdf, "MAX_ROWS", 30)
    shots = [make_shot(n, record=None) for n in range(1, 29)] + [
        make_shot(29),
        make_shot(30, "fail", record=None),
    ]
    for text in documents(make_run(*shots, verdict="fail"), tmp_path):
        assert [shot.number for shot in shots if f"{shot.label} " in text] == [29, 30]
        assert "Not listed here: 28 of 30 shots (28 pass). results.csv lists every one." in text
    assert len(csv_rows((tmp_path / "results.csv").read_text("utf-8-sig"))) == 30


def test_a_crowded_chart_is_thinned():
    x, y = np.random.default_rng(1).normal(size=(2, 20_000))
    series = Series(label="Shots", style="points", x=(*x, 100), y=(*y, 100))
    with report_style():
        picture = draw_chart(Chart(title="", x_label="", y_label="", series=(series,)), "chart")
    assert picture.svg.count("<use") < 200
    assert ">100<" in picture.svg


@pytest.mark.slow
@pytest.mark.parametrize("verdict", ["pass", "fail"])
def test_the_documents_of_twenty_thousand_shots_stay_small(tmp_path, real_pdf, verdict):
    shots = [make_shot(n, verdict, **({} if n <= 100 else {"record": None})) for n in range(1, 20_001)]
    for shot in shots[:100]:
        save_record(tmp_path, shot)
    publish(make_run(*shots, verdict=verdict), tmp_path)
    assert max((tmp_path / name).stat().st_size for name in ("report.html", "report.pdf")) < 20e6
    assert len(csv_rows((tmp_path / "results.csv").read_text("utf-8-sig"))) == 20_000
