"""`hil runs`."""

from __future__ import annotations

import json
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hil.errors import BadInput

if TYPE_CHECKING:
    from hil.results.catalogue import PastRun

_STYLES = {"pass": "green", "fail": "bold red"}
_Name = Annotated[str | None, typer.Option(metavar="NAME")]
_Part = Annotated[str | None, typer.Option(metavar="TEXT", help="Any part of its name.")]
_Day = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="By the day it began, this included.")]


def runs(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to look, at any depth; by default runs/.")
    ] = None,
    procedure: _Name = None,
    verdict: Annotated[
        Literal["pass", "fail", "aborted", "altered", "damaged"] | None, typer.Option(case_sensitive=False)
    ] = None,
    bench: _Name = None,
    since: _Day = None,
    until: _Day = None,
    simulated: Annotated[
        bool | None, typer.Option("--simulated/--physical", help="One kind of bench only.")
    ] = None,
    firmware: Annotated[
        str | None, typer.Option(metavar="HASH", help="The start of the build hash or the ELF's SHA-256.")
    ] = None,
    operator: _Part = None,
    site: _Part = None,
    device: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Any part of its model or serial number.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
) -> None:
    """List past runs, the oldest first. A run must meet every filter that is given."""
    from hil.results.catalogue import RunFilter, past_runs

    wanted = RunFilter(
        procedure=procedure,
        verdict=verdict,
        bench=bench,
        since=_day("--since", since),
        until=_day("--until", until),
        simulated=simulated,
        firmware=firmware,
        operator=operator,
        site=site,
        device=device,
    )
    if wanted.since and wanted.until and wanted.since > wanted.until:
        raise BadInput(f"--since {wanted.since} is after --until {wanted.until}")
    parent = folder or Path("runs")
    found = [_fields(run) for run in past_runs(parent, wanted)] if folder or parent.exists() else []
    if as_json:
        print(json.dumps(found, indent=1))
    else:
        _print_table(found, parent, filtered=wanted != RunFilter())


def _day(option: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text.strip())
    except ValueError:
        raise BadInput(f"{option}: {text!r} is no date of the form YYYY-MM-DD") from None


def _fields(run: PastRun) -> dict[str, Any]:
    from hil.results.catalogue import device_of, firmware_hashes

    header = run.header
    return {
        "folder": str(run.folder),
        "started": header and header.started,
        "procedure": header and header.procedure,
        "verdict": run.verdict,
        "reason": run.reason,
        "shots": run.shots,
        "bench": header and header.bench,
        "simulated": header and header.simulated,
        "firmware": header and next(iter(firmware_hashes(header)), None),
        "operator": header and header.particulars.operator,
        "site": header and header.particulars.site,
        "device": header and device_of(header),
    }


def _print_table(found: list[dict[str, Any]], parent: Path, filtered: bool) -> None:
    from rich.text import Text

    from hil.cli.plain import new_console, new_table, plain

    console = new_console()
    if not found:
        console.print(plain(f"No runs in {parent}{' meet the filters' * filtered}."), soft_wrap=True)
        return
    rows = [
        {
            "Folder": run["folder"],
            "Started": (run["started"] or "")[:16].replace("T", " "),
            "Procedure": run["procedure"],
            "Verdict": run["verdict"],
            "Shots": "" if run["shots"] is None else str(run["shots"]),
            "Bench": f"{run['bench'] or ''}{' (simulated)' * bool(run['simulated'])}",
            "Firmware": (run["firmware"] or "")[:8],
            "Operator": run["operator"],
            "Site": run["site"],
            "Device": None if run["simulated"] else run["device"],
        }
        for run in found
    ]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    table = new_table(*headings)
    for row in rows:
        style = _STYLES.get(row["Verdict"], "bold magenta")
        table.add_row(*(Text(plain(row[h] or ""), style if h == "Verdict" else "") for h in headings))
    console.print(table)
    for run in found:
        if run["verdict"] in ("altered", "damaged"):
            console.print(plain(f"{run['folder']}: {run['reason']}"), soft_wrap=True)
