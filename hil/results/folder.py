"""The run folder on disk."""

from __future__ import annotations

import os
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import BinaryIO

from pydantic import TypeAdapter, ValidationError

from hil.errors import BadInput
from hil.results.journal import Entry, Ledger, RunEnded, RunStarted, ShotFinished
from hil.results.model import FORMAT, RunResults

JOURNAL = "journal.jsonl"
RESULTS = "results.json"
REPORT = "report.html"
SHOTS = "shots"
_OURS = (JOURNAL, RESULTS, REPORT, SHOTS, "junit.xml")


def default_folder(procedure: str, parent: Path = Path("runs")) -> Path:
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{procedure}"
    names = (stem if n == 1 else f"{stem}-{n}" for n in count(1))
    return next(path for name in names if not (path := parent / name).exists())


def require_free(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{folder}: is a file; the output must be a folder")
    if found := [name for name in _OURS if (folder / name).exists()]:
        raise BadInput(f"{folder}: holds a run already ({found[0]}); choose another output folder")


class JournalFile:
    """Creating one claims the folder, so of two runs that race for it only one goes on."""

    def __init__(self, folder: Path) -> None:
        require_free(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file: BinaryIO = (folder / JOURNAL).open("xb")
            (folder / SHOTS).mkdir()
        except OSError as error:
            raise BadInput(f"{folder}: cannot hold the run: {error.strerror}") from None

    def append(self, entry: Entry) -> None:
        self._file.write(entry.model_dump_json().encode() + b"\n")
        self._file.flush()
        if isinstance(entry, ShotFinished | RunEnded):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def write_results(results: RunResults, folder: Path) -> None:
    partial = folder / f"{RESULTS}.partial"
    partial.write_text(results.model_dump_json(indent=1), encoding="utf-8")
    partial.replace(folder / RESULTS)


def read_run(folder: Path) -> RunResults:
    return read_journal(folder).results()


def read_journal(folder: Path) -> Ledger:
    """A last line that was cut short is left out."""
    path = folder / JOURNAL
    try:
        *lines, _unfinished = path.read_bytes().split(b"\n")
    except OSError as error:
        raise BadInput(f"{folder}: holds no run: {JOURNAL}: {error.strerror}") from None
    adapter: TypeAdapter[Entry] = TypeAdapter(Entry)
    ledger = None
    for number, line in enumerate(lines, start=1):
        try:
            entry = adapter.validate_json(line)
            if ledger is not None:
                ledger.apply(entry)
            elif isinstance(entry, RunStarted):
                ledger = Ledger(entry.header)
        except (ValidationError, LookupError):
            raise BadInput(f"{path}: line {number} is damaged") from None
        if ledger is not None and ledger.header.format > FORMAT:
            raise BadInput(f"{path}: has format {ledger.header.format}, which needs a newer hil")
    if ledger is None:
        raise BadInput(f"{path}: the run ended before it recorded anything")
    return ledger
