"""Keeps the journal, the results and the front in step."""

from __future__ import annotations

from pathlib import Path

from hil.results.folder import JournalFile
from hil.results.journal import Entry, Ledger, RunStarted
from hil.results.model import RunHeader
from hil.runs.events import Listener


class Recorder:
    """It makes the folder only when `open` is called, so input that is refused leaves nothing behind."""

    def __init__(self, folder: Path, listener: Listener) -> None:
        self.folder, self.tell = folder, listener
        self._file: JournalFile | None = None
        self._waiting: list[Entry] = []

    def start(self, header: RunHeader) -> None:
        self.ledger = Ledger(header)
        self.add(RunStarted(header=header))

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def open(self) -> None:
        if self._file is None:
            self._file = JournalFile(self.folder)
            for entry in self._waiting:
                self._file.append(entry)

    def add(self, entry: Entry) -> None:
        self.ledger.apply(entry)
        if self._file is None:
            self._waiting.append(entry)
        else:
            self._file.append(entry)
        self.tell(entry)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
