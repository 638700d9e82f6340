"""report.html: one page that needs no network, no script and no other file."""

from __future__ import annotations

from jinja2 import Environment, PackageLoader, StrictUndefined

from hil.reports import palette, tables
from hil.reports.content import READING, Content
from hil.reports.outcome import error, findings, shot_verdict
from hil.results import wording

MAX_ROWS = 6000


def templates() -> Environment:
    return Environment(
        loader=PackageLoader("hil.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_page(content: Content) -> str:
    environment = templates()
    environment.globals.update(wording=wording, palette=palette, tables=tables, reading=READING)
    environment.filters.update(verdict=shot_verdict, findings=findings, error=error)
    page = environment.get_template("report.html.j2")
    return wording.printable(page.render(report=content, run=content.run, listed=content.listing(MAX_ROWS)))
