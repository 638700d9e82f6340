"""`hil record`: look into a record, or save it in another form."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.errors import BadInput

app = typer.Typer(help="Inspect and convert COMTRADE and CSV records.", no_args_is_help=True)

File = Annotated[Path, typer.Argument(metavar="FILE", help="A .cfg, .dat, .cff or .csv file.")]
Encoding = Annotated[
    str | None, typer.Option(help="The input's encoding, such as cp1251 or gbk. Detected if not given.")
]


@app.command()
def info(
    file: File,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    encoding: Encoding = None,
) -> None:
    """Show a record's timing and channels."""
    from hil.records.files import read_record
    from hil.records.summary import summarise

    summary = summarise(read_record(file, encoding))
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        _show(summary)


@app.command()
def convert(
    file: File,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The .cfg, .cff or .csv file to write.")],
    data_format: Annotated[
        str, typer.Option("--format", help="COMTRADE data: ASCII, BINARY, BINARY32 or FLOAT32.")
    ] = "BINARY32",
    encoding: Encoding = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an output that exists.")] = False,
) -> None:
    """Save a record as COMTRADE 2013 or CSV."""
    from hil.records.files import files_read, files_written, read_record, write_record

    sources, targets = files_read(file), files_written(out)
    try:
        existing = [target for target in targets if target.exists()]
    except OSError as error:
        raise BadInput(f"{out}: cannot be written: {error.strerror}") from None
    for target in existing:
        if any(target.samefile(source) for source in sources):
            raise BadInput(f"{target}: is the input, which is never overwritten; choose another name")
        if target.is_dir():
            raise BadInput(f"{target}: is a folder; choose another name")
        if not force:
            raise BadInput(f"{target}: exists already; choose another name, or replace it with --force")
    record = read_record(file, encoding)
    write_record(record, out, data_format)
    for warning in record.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(f"Wrote {' and '.join(map(str, targets))}")


def _show(summary: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, emoji=False, highlight=False)

    def cell(value: object) -> str:
        text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
        text = "".join(letter if letter.isprintable() else " " for letter in text)
        return text.encode(console.encoding, errors="replace").decode(console.encoding)

    def table(titles: list[str], rows: list[list[object]]) -> None:
        grid = Table(box=None, pad_edge=False)
        for title in titles:
            grid.add_column(title, overflow="fold")
        for row in rows:
            grid.add_row(*map(cell, row))
        if rows:
            console.print()
            console.print(grid)

    rates = sorted({each["rate_hz"] for each in summary["rates"]})
    several = f"{rates[0]:g} to {rates[-1]:g} Hz in {len(summary['rates'])} segments" if rates else None
    facts = {
        "Station": summary["station"],
        "Device": summary["device"],
        "Revision": summary["revision"],
        "Start": summary["start"],
        "Trigger": summary["trigger_s"] is not None and f"{summary['trigger_s']:g} s",
        "Frequency": f"{summary['frequency_hz']:g} Hz" if summary["frequency_hz"] else "not given",
        "Samples": f"{summary['samples']} over {summary['duration_s']:g} s",
        "Rate": f"{rates[0]:.12g} Hz" if len(rates) == 1 else several or "by time stamps",
    }
    for title, value in facts.items():
        if value:
            console.print(f"{title:<10} {cell(value)}")
    table(
        ["#", "Analog channel", "Phase", "Unit", "Min", "Max", "Ratio", "Missing"],
        [
            [*map(each.get, ("index", "name", "phase", "unit", "min", "max")), _ratio(each), each["missing"]]
            for each in summary["analog"]
        ],
    )
    table(
        ["#", "Status channel", "Initial", "Changes", "First change (s)"],
        [list(each.values()) for each in summary["status"]],
    )
    for warning in summary["warnings"]:
        console.print(f"Warning: {cell(warning)}")


def _ratio(channel: dict[str, Any]) -> str:
    side = {True: " P", False: " S", None: ""}[channel["is_primary"]]
    known = channel["primary"] and channel["secondary"]
    return f"{channel['primary']:g}/{channel['secondary']:g}{side}" if known else side.strip()
