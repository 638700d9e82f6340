"""`hil run`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hil.runs.events import Event


def run(
    procedure: Annotated[str, typer.Argument(help="A shipped procedure (see `hil list`) or a .py file.")],
    bench: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="A built-in bench or a bench file.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A parameter or relay setting (`hil list PROCEDURE`)."
        ),
    ] = None,
    params: Annotated[Path | None, typer.Option(metavar="FILE", help="Parameters in a TOML file.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder; by default a new one under runs/.")
    ] = None,
    firmware: Annotated[
        Path | None, typer.Option(metavar="ELF", help="The firmware to test; by default the shipped one.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Arm a physical bench without asking.")] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the run in --out, or the latest under runs/.")
    ] = False,
    workers: Annotated[
        int, typer.Option(metavar="N", help="Processes that share a simulated bench's shots.")
    ] = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers share them instead.")
    ] = None,
) -> None:
    """Run a procedure: inject, capture, score and report."""
    from hil.bench.file import DEFAULT_BENCH
    from hil.cli.display import ProgressBar, show_results
    from hil.cli.operator import console_operator
    from hil.inputs.assignments import parse_assignments
    from hil.runs.runner import run_procedure

    went_on = False

    def follow(event: Event) -> None:
        nonlocal went_on
        went_on = True
        progress.follow(event)

    values = parse_assignments(assignments or [])
    with ProgressBar() as progress:
        finished = run_procedure(
            procedure,
            values,
            bench=bench or DEFAULT_BENCH,
            firmware=firmware,
            params_file=params,
            out=out,
            resume=resume,
            workers=workers,
            cluster=cluster,
            operator=console_operator(yes, progress.paused),
            listener=follow,
        )
    show_results(finished.results, finished.report)
    if not went_on:
        print(f"Nothing was fired now: this run had already finished, at {finished.results.finished}.")
    raise typer.Exit(finished.exit_code)
