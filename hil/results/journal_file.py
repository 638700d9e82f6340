"""Writing the journal, and the files that it names, so that a crash or a full disk loses no finished shot."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hil.errors import BadInput
from hil.results.folder import JOURNAL, require_free
from hil.results.journal import Entry

_LOCK = ".lock"


class JournalFile:
    """It holds the folder's lock until it is closed, so only one process writes a run."""

    def __init__(self, folder: Path, whole_bytes: int | None = None) -> None:
        """With `whole_bytes`, go on with a journal whose whole lines end there."""
        self._folder, self._size, self._unsynced = folder, whole_bytes or 0, False
        if whole_bytes is None:
            require_free(folder)
        self._lock = FileLock(folder / _LOCK, timeout=0)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
            self._file = (folder / JOURNAL).open("xb" if whole_bytes is None else "r+b", buffering=0)
        except Timeout:
            raise _going_on(folder) from None
        except OSError as error:
            self._unlock()
            raise BadInput(f"{folder}: cannot hold the run: {error.strerror}") from None
        self._file.seek(self._size)
        if b"\n" in (self._file.read() if whole_bytes is not None else b""):
            self.close()
            raise BadInput(f"{folder}: another process has gone on with its run meanwhile")
        _sync_folder(folder)
        _sync_folder(folder.absolute().parent)

    def append(self, entry: Entry) -> None:
        """Once this returns, the entry outlives the process. After `sync`, it outlives a power cut."""
        line = entry.model_dump_json().encode() + b"\n"
        # Whatever an earlier write left of its line must not run into this one.
        if self._file.tell() != self._size:
            self._file.truncate(self._size)
            self._file.seek(self._size)
        written = 0
        while written < len(line):
            written += self._file.write(line[written:])
        self._size, self._unsynced = self._size + written, True

    def save(self, files: Mapping[str, bytes]) -> None:
        """Files by their paths in the folder. They count only once an entry names them."""
        folders = {(self._folder / name).parent for name in files}
        for folder in folders:
            if not folder.is_dir():
                folder.mkdir()
                _sync_folder(self._folder)
        for name, content in files.items():
            with (self._folder / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for folder in folders:
            _sync_folder(folder)

    def sync(self) -> None:
        if self._unsynced:
            os.fsync(self._file.fileno())
            self._unsynced = False

    def close(self) -> None:
        self._file.close()
        self._unlock()

    def _unlock(self) -> None:
        if self._lock.is_locked:
            self._lock.release()
            with suppress(OSError):
                (self._folder / _LOCK).unlink()


def require_idle(folder: Path) -> None:
    """Refuse a run that another process is writing."""
    if (folder / _LOCK).exists():
        try:
            with FileLock(folder / _LOCK, timeout=0):
                pass
        except Timeout:
            raise _going_on(folder) from None
        except OSError as error:
            raise BadInput(f"{folder}: cannot hold the run: {error.strerror}") from None


def _going_on(folder: Path) -> BadInput:
    return BadInput(f"{folder}: its run is still going on in another process")


def _sync_folder(folder: Path) -> None:
    """Make new names in it last. Windows cannot open a folder, and keeps its names without this."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
