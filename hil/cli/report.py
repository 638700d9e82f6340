"""`hil report`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def report(run_dir: Annotated[Path, typer.Argument(help="A run folder.")]) -> None:
    """Rebuild a run's results and reports from its journal."""
    from hil.cli.display import show_verdict
    from hil.reports.build import publish
    from hil.results.folder import REPORT, read_run

    results = read_run(run_dir)
    publish(results, run_dir)
    show_verdict(results, run_dir / REPORT)
