"""The commands, gathered."""

from __future__ import annotations

from typing import Annotated

import typer

from hil.cli import (
    bench,
    compare,
    compensate,
    firmware,
    gui,
    listing,
    record,
    report,
    run,
    runs,
    simulate,
    train,
)

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(run.run)
app.command()(gui.gui)
app.command("list")(listing.show_list)
app.command()(simulate.simulate)
app.command()(compensate.compensate)
app.command()(train.train)
app.command()(report.report)
app.command()(compare.compare)
app.command()(runs.runs)
app.command()(report.verify)
app.add_typer(bench.app, name="bench")
app.add_typer(record.app, name="record")
app.add_typer(firmware.app, name="firmware")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hil {version('hil')}")
        raise typer.Exit


@app.callback()
def _hil(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Test protective relays under CT saturation.

    Exit codes: 0 pass, 1 fail, 2 bad input (nothing was injected), 3 bench fault or abort.
    """
