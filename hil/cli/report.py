"""`hil report` and `hil verify`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from hil.errors import BadInput

RunDir = Annotated[Path, typer.Argument(help="A run folder.")]


def report(run_dir: RunDir) -> None:
    """Rebuild a run's results and reports from its journal. Exits 1 if the run was altered."""
    from hil.cli.display import show_verdict
    from hil.reports.build import publish
    from hil.results.folder import REPORT, REPORTS, read_run
    from hil.results.manifest import alterations, differences

    try:
        results = read_run(run_dir)
    except BadInput:
        _show_altered(run_dir, alterations(run_dir))
        raise
    if altered := publish(results, run_dir, seal=False):
        _show_altered(run_dir, altered)
        if differences(run_dir).keys() - set(REPORTS):
            print("The manifest and the existing reports are kept as they were.")
        else:
            print("Those files are kept as NAME.altered.*, and were rebuilt. The manifest is as it was.")
        raise typer.Exit(1)
    show_verdict(results, run_dir / REPORT)


def verify(run_dir: RunDir) -> None:
    """Check a run's files against its manifest. Exits 1 if it was altered, and 2 if it has no manifest."""
    from hil.results.folder import JOURNAL, MANIFEST
    from hil.results.manifest import alterations, file_hash

    if not (run_dir / MANIFEST).exists():
        if not (run_dir / JOURNAL).exists():
            raise BadInput(f"{run_dir}: holds no run")
        raise BadInput(
            f"{run_dir}: cannot be verified, as it has no {MANIFEST}: "
            "the run was cut short, an older hil made it, or the file was removed"
        )
    if altered := alterations(run_dir):
        _show_altered(run_dir, altered)
        raise typer.Exit(1)
    print(f"INTACT  {run_dir} matches its manifest.")
    print(f"Journal SHA-256, as on the signed report: {file_hash(run_dir / JOURNAL)}")


def _show_altered(run_dir: Path, altered: list[str]) -> None:
    from hil.results.wording import printable

    if altered:
        print(f"ALTERED  {run_dir} does not match its manifest:")
        print(printable("\n".join(f"  {sentence}" for sentence in altered)))
