"""`hil gui`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def gui(
    run_dir: Annotated[Path | None, typer.Argument(help="An earlier run to open.")] = None,
    bench: Annotated[str | None, typer.Option(metavar="NAME|FILE", help="The bench to start with.")] = None,
    firmware: Annotated[Path | None, typer.Option(metavar="ELF", help="The firmware to test.")] = None,
    screenshot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the window to a file, and exit.")
    ] = None,
) -> None:
    """Open the operator's window."""
    from hil.bench.file import DEFAULT_BENCH
    from hil.gui.launch import launch

    launch(run_dir, bench or DEFAULT_BENCH, firmware, screenshot)
