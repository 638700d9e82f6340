import re

import matplotlib
import numpy as np
import pytest

from hil.reports.build import write_reports
from hil.reports.content import gather
from hil.reports.identity import notices
from hil.reports.page import render_page
from hil.results.model import Chart, Contact, Equipment, Measurement, Section, Series, Table
from tests.reports.runs import html_text, make_run, make_shot, save_record, waveforms


def report(folder, run, channels=None):
    for shot in run.shots:
        save_record(folder, shot, channels)
    write_reports(run, folder, notices(run), ["report.html"])
    return (folder / "report.html").read_text(encoding="utf-8")


def plotted(html):
    return [int(number) for number in re.findall(r'aria-label="Waveforms of shot (\d+)"', html)]


def test_verdict_and_failures_come_first_and_every_link_leads_somewhere(tmp_path):
    shots = make_shot(1), make_shot(2, "fail"), make_shot(3, "info")
    html = report(tmp_path, make_run(*shots, verdict="fail", reason="Too slow."))
    text = html_text(html)
    assert text.startswith(
        "Relay test report demo FAIL Too slow. 3 shots: 1 fail, 1 pass, 1 for information."
    )
    assert text.index("SIMULATED BENCH") < text.index("fault 2") < text.index("fault 1")
    assert "Operate time – 25 ms – ≤ 20 ms Fail" in text
    ids = re.findall(r' id="([^"]*)"', html)
    assert len(ids) == len(set(ids))
    for link in re.findall(r'(?:href="|src="|url\()([^")]*)', html):
        assert link[1:] in ids if link.startswith("#") else link == "data:," or (tmp_path / link).is_file()
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "shots"}


@pytest.mark.parametrize(
    ("run", "opening"),
    [
        (make_run(), "FAIL Nothing was judged."),
        (make_run(make_shot(verdict="not-measured")), "FAIL 1 of 1 shots did not pass."),
        (make_run(make_shot(), verdict="aborted", reason="Stop."), "ABORTED Stop. 1 shot: 1 pass. ABORTED."),
    ],
)
def test_a_run_that_did_not_pass_never_reads_as_a_pass(tmp_path, run, opening):
    assert html_text(report(tmp_path, run)).startswith(f"Relay test report demo {opening}")


def test_a_physical_bench_has_no_simulation_notice(tmp_path):
    assert "SIMULATED" not in report(tmp_path, make_run(simulated=False))


def test_failures_are_plotted_first_and_the_cap_is_stated(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.reports.content.MAX_PLOTS", 2)
    shots = (
        *(make_shot(1, "info"), make_shot(2, ideal_ct=True)),
        *(make_shot(3), make_shot(4), make_shot(5, "fail", ideal_ct=True)),
    )
    html = report(tmp_path, make_run(*shots, verdict="fail"))
    assert plotted(html) == [3, 5]
    assert "limited to 2 shots, failures first, which leaves out 1." in html
    assert all(shot.label in html for shot in shots)


def test_panels_with_nothing_to_show_are_left_out(tmp_path):
    error = Measurement(name="max_error_pct", value=3, unit="%", high=5, verdict="pass")
    html = report(tmp_path, make_run(make_shot(measurements=(error,))))
    for expected in (
        "Flux (Wb)",
        "Error (%)",
        "Error limit ±5 %",
        "peak 40 %, off scale",
        "ideal trip: 12 ms",
    ):
        assert expected in html
    bare = {"i2_a": waveforms()["i2_a"], "flux_wb": np.zeros(7200), "compensated_a": np.full(7200, np.nan)}
    html = report(tmp_path, make_run(make_shot(contacts={}, marks={})), bare)
    assert "Current (A)" in html
    assert not any(absent in html for absent in ("Flux (Wb)", "Error (%)", "Compensated"))


@pytest.mark.parametrize("suffix", [".cfg", ".dat"])
@pytest.mark.parametrize("content", [None, b"", b"\xff\x00 damaged"])
def test_a_bad_record_gives_a_note(tmp_path, suffix, content):
    run = make_run(make_shot())
    save_record(tmp_path, run.shots[0])
    path = (tmp_path / run.shots[0].record).with_suffix(suffix)
    path.unlink()
    if content is not None:
        path.write_bytes(content)
    html = render_page(gather(run, tmp_path, ()))
    assert re.search("No plot: .*0001", html)
    assert str(tmp_path) not in html


def test_users_text_stays_text(tmp_path):
    text = "<b>$\\x$ Ток 电流\x01"
    series = Series(label=text, x=(1, 2), y=(1, 2))
    section = Section(
        title=text,
        description=text,
        notes=(text,),
        charts=(Chart(title=text, x_label=text, y_label=text, series=(series,)),),
        tables=(Table(title=text, columns=(text, text), rows=((text, None), (1.5,))),),
    )
    shot = make_shot(
        label=text,
        section=text,
        measurements=(Measurement(name=text, value=1, unit=text, verdict="fail", note=text),),
        contacts={text: Contact()},
        marks={text: 0.1},
        stimulus={text: text},
    )
    equipment = (Equipment(role=text, model=text, simulated=True, details={text: text}),)
    run = make_run(shot, procedure=text, sections=(section,), equipment=equipment, parameters={text: [text]})
    html = report(tmp_path, run, waveforms("电流."))
    assert "<b>$" not in html
    assert "\x01" not in html
    assert html.count(">&lt;b&gt;$\\x$ Ток 电流\ufffd</text>") == 2
    assert ">电流</text>" in html


@pytest.mark.parametrize("log", [False, True])
def test_charts_take_gaps_zeros_and_empty_series(tmp_path, log):
    series = (
        Series(label="Band", style="band", x=(1, 2, 3), y=(0, 1, None), y_high=(2, 3, 4)),
        Series(label="Missed", style="points", x=(1, 2), y=(None, 2), verdict="fail"),
        Series(label="Empty", x=(), y=()),
    )
    nothing = (Series(label="No trip", style="points", x=(2,), y=(None,)),)
    charts = tuple(
        Chart(title="", x_label="", y_label="", series=each, log_x=log, log_y=log, equal_axes=not log)
        for each in (series, nothing, ())
    )
    html = report(tmp_path, make_run(sections=(Section(title="Curve", charts=charts),)))
    assert html.count("<svg") == 3
    assert "Missed (1 not on the plot)" in html
    assert "mathdefault" not in html


def test_only_settings_that_differ_are_shown_with_a_shot(tmp_path):
    settings = {"method": "tertiary", "instantaneous": {"pickup_a": 3.0}}
    shots = [make_shot(n, settings=settings | {"instantaneous": {"pickup_a": 4.5}}) for n in (1, 2, 4)]
    text = html_text(report(tmp_path, make_run(*shots, settings=settings)))
    assert "Settings for this shot instantaneous.pickup_a 4.5 Record" in text
    assert "1–2, 4 instantaneous.pickup_a 4.5" in text


def test_same_results_give_the_same_bytes(tmp_path):
    run = make_run(make_shot(1), make_shot(2))
    first = report(tmp_path / "a", run)
    with matplotlib.rc_context({"lines.linestyle": ":", "text.usetex": True}):
        assert report(tmp_path / "b", run) == first
