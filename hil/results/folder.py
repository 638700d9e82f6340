"""The run folder on disk."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from datetime import datetime
from itertools import count, takewhile
from pathlib import Path

from pydantic import TypeAdapter

from hil.errors import BadInput
from hil.results.journal import Entry, Ledger, RunStarted
from hil.results.model import FORMAT, RunResults

JOURNAL = "journal.jsonl"
RESULTS = "results.json"
REPORT = "report.html"
SHOTS = "shots"
CASES = "cases"
MANIFEST = "manifest.sha256"
PDF, JUNIT, CSV = "report.pdf", "junit.xml", "results.csv"
REPORTS = (RESULTS, JUNIT, CSV, REPORT, PDF)
_OURS = (JOURNAL, RESULTS, REPORT, SHOTS, JUNIT, PDF, CSV, MANIFEST)


def default_folder(procedure: str, parent: Path = Path("runs")) -> Path:
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{procedure}"
    names = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
    return next(path for name in names if not (path := parent / name).exists())


def latest_folder(procedure: str, parent: Path = Path("runs")) -> Path:
    """The last that `default_folder` gave out."""
    pattern = re.escape(procedure)
    found = [
        path for path in parent.glob("*") if re.fullmatch(rf"\d{{8}}-\d{{6}}-{pattern}(-\d+)?", path.name)
    ]
    if not found:
        raise BadInput(f"--resume: {parent} holds no run of {procedure}; name its folder with --out")
    return max(found, key=lambda path: (path.name[:15], len(path.name), path.name))


def require_free(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder}: is a file; the output must be a folder")
    if found := [name for name in _OURS if (folder / name).exists()]:
        raise BadInput(
            f"{folder}: holds a run already ({found[0]}); choose another output folder, or give --resume"
        )


def read_run(folder: Path) -> RunResults:
    return read_journal(folder).results()


def read_journal(folder: Path) -> Ledger:
    ledger = None
    for number, (entry, _) in enumerate(_entries(folder), start=1):
        if isinstance(entry, RunStarted):
            ledger = Ledger(entry.header)
            continue
        assert ledger
        try:
            ledger.apply(entry)
        except LookupError:
            raise BadInput(f"{folder / JOURNAL}: line {number} is damaged") from None
    assert ledger
    return ledger


def read_entries(folder: Path) -> tuple[list[Entry], int]:
    """The entries, and the bytes that they take up."""
    entries, sizes = zip(*_entries(folder), strict=True)
    return list(entries), sum(sizes)


def _entries(folder: Path) -> Iterator[tuple[Entry, int]]:
    """The header comes first, and only there. A last line that was cut short is left out."""
    path, number = folder / JOURNAL, 0
    adapter: TypeAdapter[Entry] = TypeAdapter(Entry)
    try:
        with path.open("rb") as file:
            for number, line in enumerate(takewhile(lambda each: each.endswith(b"\n"), file), start=1):
                if number == 1:
                    _require_known_format(line, path)
                entry = adapter.validate_json(line)
                if isinstance(entry, RunStarted) != (number == 1):
                    raise ValueError
                yield entry, len(line)
    except OSError as error:
        raise BadInput(f"{folder}: holds no run: {JOURNAL}: {error.strerror}") from None
    except BadInput:
        raise
    except ValueError:
        raise BadInput(f"{path}: line {number} is damaged") from None
    if not number:
        raise BadInput(f"{path}: the run ended before it recorded anything")


def _require_known_format(first_line: bytes, path: Path) -> None:
    """Before anything else is read, since a newer format may have changed it."""
    match json.loads(first_line):
        case {"header": {"format": int(found)}} | {"format": int(found)} if found > FORMAT:
            raise BadInput(
                f"{path}: has format {found}, which needs a newer hil; this one reads format {FORMAT}"
            )
