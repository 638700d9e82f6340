"""Write a run's reports from its results and the records they name."""

from __future__ import annotations

from pathlib import Path

from hil.errors import BenchFault
from hil.reports.junit import render_junit
from hil.reports.page import render_page
from hil.results.folder import write_results
from hil.results.model import RunResults


def publish(results: RunResults, folder: Path) -> None:
    """Write all that derives from the journal."""
    try:
        write_results(results, folder)
        write_reports(results, folder)
    except OSError as error:
        raise BenchFault(f"{folder}: cannot write the reports: {error.strerror}") from None


def write_reports(results: RunResults, folder: Path) -> None:
    """Write junit.xml and report.html in the run folder, each one whole or not at all."""
    _replace(folder / "junit.xml", render_junit(results))
    _replace(folder / "report.html", render_page(results, folder))


def _replace(path: Path, text: str) -> None:
    """A failure stays an OSError: after a run, it is no bad input."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        partial.write_bytes(text.encode("utf-8"))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
