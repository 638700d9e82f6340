"""junit.xml: a suite for each section and a test case for each judged shot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hil.reports.identity import Notice, device, report_id
from hil.reports.outcome import FAILING, findings, run_outcome, shot_verdict
from hil.results.model import RunResults, ShotResults
from hil.results.wording import describe, printable, verdict_word


def render_junit(results: RunResults, notices: Sequence[Notice] = ()) -> str:
    stamps = "; ".join(notice.stamp for notice in notices)
    facts = _facts(results) | {"warnings": stamps}
    root = Element("testsuites", name=results.procedure)
    suites: dict[str, Element] = {}
    for shot in results.shots:
        if shot_verdict(shot) != "info":
            if shot.section not in suites:
                suites[shot.section] = _add_suite(root, shot.section or results.procedure, results, facts)
            _add_case(suites[shot.section], shot, results.procedure, stamps)

    # CI servers judge by the test cases alone, so the run needs its own where no shot speaks for it.
    verdict, reason = run_outcome(results)
    problem: str = verdict
    if altered := [notice.text for notice in notices if notice.stamp == "ALTERED"]:
        problem, reason = "altered", altered[0]
    if problem in ("aborted", "altered") or (problem == "fail" and root.find(".//failure") is None):
        suite = _add_suite(root, "Run", results, facts)
        case = SubElement(suite, "testcase", classname=results.procedure, name="Verdict of the run")
        SubElement(case, "failure" if problem == "fail" else "error", type=problem, message=reason)
        SubElement(case, "system-out").text = stamps

    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, *root):
        for attribute, tag in counted.items():
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    indent(root)
    return printable(f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n')


def _facts(results: RunResults) -> dict[str, str]:
    relay = {
        f"device_{key.lower().replace(' ', '_').replace('-', '')}": text
        for key, text in device(results).items()
    }
    return {
        "bench": results.bench,
        "simulated": str(results.simulated).lower(),
        "verdict": run_outcome(results)[0],
        "report_id": report_id(results),
        **results.particulars.model_dump(include={"operator", "site", "condition"}),
        **relay,
        "procedure_sha256": results.procedure_sha256,
        "resumed": ", ".join(results.resumed),
    }


def _add_suite(root: Element, name: str, results: RunResults, facts: Mapping[str, str]) -> Element:
    suite = SubElement(root, "testsuite", name=name, timestamp=results.started)
    properties = SubElement(suite, "properties")
    for key, value in facts.items():
        if value:
            SubElement(properties, "property", name=key, value=value)
    return suite


def _add_case(suite: Element, shot: ShotResults, procedure: str, stamps: str) -> None:
    case = SubElement(
        suite,
        "testcase",
        classname=f"{procedure}.{shot.section}" if shot.section else procedure,
        # Labels may repeat, and CI servers merge cases of one name.
        name=f"{shot.label} (shot {shot.number})",
    )
    verdict = shot_verdict(shot)
    if verdict in FAILING:
        SubElement(case, "failure", type=verdict, message=" | ".join(findings(shot)))
    elif verdict == "not-applicable":
        SubElement(case, "skipped", message=" | ".join(findings(shot)))
    lines = [f"[{verdict_word(each.verdict)}] {describe(each)}" for each in shot.measurements]
    # CI servers show a case's output, but seldom a suite's properties.
    SubElement(case, "system-out").text = "\n".join(filter(None, [stamps, *lines, *shot.notes]))
