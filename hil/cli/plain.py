"""A console and tables in which users' text stays text."""

from __future__ import annotations

import re

from rich import box
from rich.console import Console
from rich.table import Table

from hil.results.wording import printable

_PIPED_WIDTH = 170
# These reorder the text around them.
_DIRECTION_MARKS = re.compile("[\u202a-\u202e\u2066-\u2069]")


def new_console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    return console


def new_table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table


def plain(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return " ".join(_DIRECTION_MARKS.sub("\ufffd", printable(text)).split())
