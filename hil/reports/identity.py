"""What was tested, with what, and what a reader must know before trusting the result."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from hil.results.model import Certificate, Equipment, RunHeader, RunResults, relay_of

NOT_STATED = "not stated"
_MOST_NAMED = 10


@dataclass(frozen=True)
class Notice:
    stamp: str
    """Fixed words, which stand on every page."""
    text: str
    grave: bool = False


@dataclass(frozen=True)
class Instrument:
    part: Equipment
    certificate: Certificate
    status: str
    """in date, OVERDUE, MISSING, DATED AFTER THE RUN, or not needed."""

    @property
    def in_order(self) -> bool:
        return self.status in ("in date", "not needed")


def report_id(run: RunHeader) -> str:
    """The stated one, or one that every rebuild gives again."""
    if run.particulars.report_id:
        return run.particulars.report_id
    marks = [run.started, run.procedure, run.procedure_sha256, run.parameters, run.settings, run.seed]
    marks += [run.bench, run.particulars.device_serial, [part.serial for part in run.equipment]]
    digest = hashlib.sha256(json.dumps(marks, sort_keys=True, default=str).encode()).hexdigest()
    return f"{re.sub('[-:]', '', run.started[:19]).replace('T', '-')}-{digest[:6]}"


def device(run: RunHeader) -> dict[str, str]:
    """The relay under test. What the bench found stays beside what the user stated."""
    found = relay_of(run)
    hashes = {"ELF SHA-256": "Firmware SHA-256", "build hash": "Firmware build hash"}
    firmware = {title: found.details[key] for key, title in hashes.items() if key in found.details}
    stated_model = run.particulars.device_model
    both = stated_model and found.model and stated_model != found.model
    return {
        "Model": f"{stated_model} (on the bench: {found.model})" if both else stated_model or found.model,
        "Serial": run.particulars.device_serial or found.serial,
        **(firmware or {"Firmware hash": "none: the relay reports no firmware"}),
    }


def instruments(run: RunResults) -> list[Instrument]:
    days = [day for time in (run.started, run.finished or "", *run.resumed) if (day := _day(time))]
    return [
        Instrument(part, certificate, _status(certificate, part.simulated, days))
        for part, certificate in _certified(run)
    ]


def notices(run: RunResults, altered: Sequence[str] = (), sealed: bool = True) -> list[Notice]:
    found = []
    if altered:
        more = f" And {len(altered) - _MOST_NAMED} more." if len(altered) > _MOST_NAMED else ""
        text = f"The run no longer matches its manifest. {' '.join(altered[:_MOST_NAMED])}{more}"
        found.append(Notice("ALTERED", text, grave=True))
    if run.verdict == "aborted":
        text = (
            "The procedure did not run to its end. The shots below are only those that finished, "
            "and they do not accept the relay."
        )
        found.append(Notice("ABORTED", text, grave=True))
    if run.simulated:
        text = "These results come from a simulation, and are no evidence about physical equipment."
        found.append(Notice("SIMULATED BENCH", text))
    found += _calibration_notices(instruments(run))
    if not sealed:
        text = "The run has no manifest of hashes, so it cannot be told whether its files were altered."
        found.append(Notice("NO MANIFEST", text))
    return found


def _calibration_notices(listed: Sequence[Instrument]) -> Iterator[Notice]:
    if late := [each for each in listed if each.status == "OVERDUE"]:
        text = "; ".join(f"{each.part.role}, due {each.certificate.due}" for each in late)
        yield Notice("CALIBRATION OVERDUE", f"Past its due date at the time of the run: {text}.", grave=True)
    if unknown := [each.part.role for each in listed if not each.in_order and each not in late]:
        yield Notice("CALIBRATION MISSING", f"No valid calibration dates for: {', '.join(unknown)}.")


def _certified(run: RunResults) -> Iterator[tuple[Equipment, Certificate]]:
    """Each instrument; then the whole signal path, whose calibration the bench notes on its DAQ."""
    path = None
    for part in run.equipment:
        if part.role == "relay":
            continue
        details = dict(part.details)
        calibrated, due = _day(details.pop("calibrated", "")), _day(details.pop("due", ""))
        yield part.model_copy(update={"details": details}), run.certificates.get(part.role, Certificate())
        if calibrated:
            whole = Equipment(role="signal path", model="By hil bench calibrate", simulated=part.simulated)
            path = whole, Certificate(calibrated=calibrated, due=due)
    if path:
        yield path


def _status(certificate: Certificate, simulated: bool, days: Sequence[date]) -> str:
    if certificate.due and any(day > certificate.due for day in days):
        return "OVERDUE"
    if certificate.calibrated and any(day < certificate.calibrated for day in days):
        return "DATED AFTER THE RUN"
    if certificate.calibrated and certificate.due:
        return "in date"
    return "not needed" if simulated else "MISSING"


def _day(iso_time: str) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(iso_time[:10])
    return None
