"""junit.xml: a suite for each section and a test case for each judged shot."""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hil.reports.outcome import FAILING, findings, run_outcome, shot_verdict
from hil.results.model import RunResults, ShotResults
from hil.results.wording import describe, printable, verdict_word


def render_junit(results: RunResults) -> str:
    root = Element("testsuites", name=results.procedure)
    suites: dict[str, Element] = {}
    for shot in results.shots:
        if shot_verdict(shot) != "info":
            if shot.section not in suites:
                suites[shot.section] = _add_suite(root, shot.section or results.procedure, results)
            _add_case(suites[shot.section], shot, results.procedure)

    # CI servers judge by the test cases alone, so the run needs its own where no shot speaks for it.
    verdict, reason = run_outcome(results)
    if verdict == "aborted" or (verdict == "fail" and root.find(".//failure") is None):
        suite = _add_suite(root, "Run", results)
        case = SubElement(suite, "testcase", classname=results.procedure, name="Verdict of the run")
        SubElement(case, "error" if verdict == "aborted" else "failure", type=verdict, message=reason)

    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, *root):
        for attribute, tag in counted.items():
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    indent(root)
    return printable(f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n')


def _add_suite(root: Element, name: str, results: RunResults) -> Element:
    suite = SubElement(root, "testsuite", name=name, timestamp=results.started)
    properties = SubElement(suite, "properties")
    SubElement(properties, "property", name="bench", value=results.bench)
    SubElement(properties, "property", name="simulated", value=str(results.simulated).lower())
    return suite


def _add_case(suite: Element, shot: ShotResults, procedure: str) -> None:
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
    SubElement(case, "system-out").text = "\n".join([*lines, *shot.notes])
