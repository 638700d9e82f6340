from xml.etree.ElementTree import fromstring

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.reports.junit import render_junit
from tests.reports.runs import make_run, make_shot

VERDICTS = ["pass", "marginal", "fail", "not-measured", "not-applicable", "info"]


def parsed(run):
    return fromstring(render_junit(run).encode("utf-8"))


def test_a_case_for_each_judged_shot():
    root = parsed(make_run(*(make_shot(n, verdict) for n, verdict in enumerate(VERDICTS)), verdict="fail"))
    assert [case[0].tag for case in root.iter("testcase")] == [
        *("system-out", "system-out"),
        *("failure", "failure", "skipped"),
    ]
    assert [root.get(count) for count in ("tests", "failures", "errors", "skipped")] == ["5", "2", "0", "1"]
    assert root.find(".//failure").get("message") == "Operate time: 25 ms (limit ≤ 20 ms)"


@given(st.lists(st.sampled_from(VERDICTS), max_size=3), st.sampled_from(["pass", "fail", "aborted"]))
def test_green_only_if_the_run_and_its_shots_passed(verdicts, stated):
    root = parsed(make_run(*(make_shot(n, verdict) for n, verdict in enumerate(verdicts)), verdict=stated))
    found = set(verdicts)
    passed = stated == "pass" and bool(found & {"pass", "marginal"}) and not found & {"fail", "not-measured"}
    assert (root.get("failures") == root.get("errors") == "0") == passed


@pytest.mark.parametrize(("verdict", "tag"), [("aborted", "error"), ("fail", "failure")])
def test_a_run_without_shots_gives_its_reason(verdict, tag):
    assert (
        parsed(make_run(verdict=verdict, reason="Why.")).find(f".//testcase/{tag}").get("message") == "Why."
    )


def test_any_text_gives_well_formed_xml():
    text = '<&"]]> Ток 电流\x00\x1b\uffff'
    root = parsed(make_run(make_shot(label=text, section=text, notes=(text,)), procedure=text))
    assert root.find(".//testcase").get("name") == '<&"]]> Ток 电流\ufffd\ufffd\ufffd (shot 1)'
