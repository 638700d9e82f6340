"""Keeps the journal, the results and the front in step."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from hil.results.folder import require_free
from hil.results.journal import Entry, Ledger, RunStarted
from hil.results.journal_file import JournalFile
from hil.results.model import RunHeader
from hil.runs.events import Listener


class AlreadyFinished(BaseException):
    """The run that was to be resumed has its verdict."""


class Recorder:
    """It makes the folder only when `open` is called, so input that is refused leaves nothing behind."""

    resumes = False

    def __init__(self, folder: Path, listener: Listener) -> None:
        self.folder, self.tell = folder, listener
        self._file: JournalFile | None = None
        self._waiting: list[Entry] = []

    def require_place(self, header: RunHeader) -> None:
        """Refuse a folder that cannot take this run, before any instrument is touched."""
        require_free(self.folder)

    def start(self, header: RunHeader) -> None:
        self.ledger = Ledger(header)
        self.add(RunStarted(header=header))

    @property
    def upcoming(self) -> Entry | None:
        """What the journal holds next, while a resumed run catches up with it."""
        return None

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def open(self) -> JournalFile:
        if self._file is None:
            self._file = self._opened()
        while self._waiting:
            self._file.append(self._waiting[0])
            del self._waiting[0]
        return self._file

    def _opened(self) -> JournalFile:
        return JournalFile(self.folder)

    def add(self, entry: Entry) -> None:
        """The results take in only what the journal has."""
        if self._file is None:
            self._waiting.append(entry)
        else:
            self.open().append(entry)
        self.ledger.apply(entry)
        self.tell(entry)

    def save(self, files: Mapping[str, bytes]) -> None:
        self.open().save(files)

    def sync(self) -> None:
        if self._file is not None:
            self._file.sync()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
