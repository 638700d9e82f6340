"""The part of a run's header that a lab's report needs: who, where, with what, and the run before."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from hil.bench.entries import InstrumentEntry
from hil.bench.file import BenchFile
from hil.errors import BadInput
from hil.power.ct import CT
from hil.reports.identity import device, report_id
from hil.reports.outcome import run_outcome, shot_verdict, verdict_counts, worst_first
from hil.results.folder import JOURNAL, REPORTS, read_run
from hil.results.manifest import differences, file_hash, sentences
from hil.results.model import AsFound, Certificate, FoundShot, Particulars
from hil.runs.parameters import Arguments

_MAX_FOUND_SHOTS = 200


def report_fields(arguments: Arguments, file: BenchFile, ct: CT) -> dict[str, Any]:
    """Fields of RunHeader. What the run was given takes the place of what the bench file states."""
    given, source = arguments.report, arguments.source
    if given.as_found and given.condition == "as-found":
        raise BadInput(f"{source}: condition: a run that names an as_found run is the as-left one")
    stated = {"device_model": file.relay.model, "device_serial": file.relay.serial, **dict(file.report)}
    stated |= given.model_dump(exclude_unset=True, exclude_none=True, exclude={"as_found"})
    particulars = Particulars(**stated | ({"condition": "as-left"} if given.as_found else {}))
    entries: dict[str, InstrumentEntry] = {"DAQ": file.daq}
    entries |= {f"amplifier {name}": entry for name, entry in file.amplifiers.items()}
    try:
        as_found = _as_found(given.as_found, particulars.device_serial) if given.as_found else None
    except BadInput as error:
        raise BadInput(f"{source}: as_found: {error}") from None
    return {
        "particulars": particulars,
        "certificates": {
            role: Certificate(
                calibrated=entry.calibrated, due=entry.calibration_due, reference=entry.certificate
            )
            for role, entry in entries.items()
        },
        "ct": {
            "CT": ct.name,
            "Ratio": f"{ct.rated_primary_a:g}:{ct.rated_secondary_a:g}",
            "Default burden": f"{ct.burden_ohm:g} Ω" + (f", {1e3 * ct.burden_h:g} mH" if ct.burden_h else ""),
        },
        "wiring": _wiring(file),
        "as_found": as_found,
    }


def _wiring(file: BenchFile) -> dict[str, str]:
    wiring = {}
    for name, channel in file.channels.items():
        scale = f" at {channel.scale_per_v:g} per volt" if channel.scale_per_v else ""
        route = f"through amplifier {channel.amplifier}" if channel.amplifier else f"low level{scale}"
        wiring[name] = f"ao{channel.output}, {route}, read back on ai{channel.readback}"
    for name, contact in file.contacts.items():
        wiring[f"{name} contact"] = (
            f"line {contact.line}, active {contact.active}, "
            f"deglitch {contact.deglitch_ms:g} ms, debounce {contact.debounce_ms:g} ms"
        )
    return wiring


def _as_found(folder: Path, serial: str) -> AsFound:
    if altered := {name: how for name, how in differences(folder).items() if name not in REPORTS}:
        raise BadInput(f"{folder}: the run was altered: {sentences(altered)[0]}")
    run = read_run(folder)
    relay = device(run)
    if serial and relay["Serial"] and serial.casefold() != relay["Serial"].casefold():
        raise BadInput(f"{folder}: is a test of relay '{relay['Serial']}', and this is '{serial}'")
    verdict, reason = run_outcome(run)
    judged = [shot for shot in worst_first(run.shots) if shot_verdict(shot) != "info"]
    return AsFound(
        report_id=report_id(run),
        procedure=run.procedure,
        started=run.started,
        operator=run.particulars.operator,
        verdict=verdict,
        reason=reason,
        simulated=run.simulated,
        journal_sha256=file_hash(folder / JOURNAL),
        device=relay,
        settings=run.settings,
        counts=verdict_counts(run.shots),
        shots=tuple(
            FoundShot(
                section=shot.section,
                label=shot.label,
                measurements=tuple(each for each in shot.measurements if each.verdict != "info"),
            )
            for shot in judged[:_MAX_FOUND_SHOTS]
        ),
    )
