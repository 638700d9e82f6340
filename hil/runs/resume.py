"""Taking up a run that was broken off: the procedure runs again, and the journal answers what it holds."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hil.errors import BadInput
from hil.reports.build import DERIVED
from hil.results.folder import JOURNAL, read_entries
from hil.results.journal import (
    Entry,
    Ledger,
    RunEnded,
    RunResumed,
    RunStarted,
    SectionExtended,
    ShotFinished,
    now,
)
from hil.results.journal_file import JournalFile, require_idle
from hil.results.manifest import lasting_differences, sentences
from hil.results.model import RunHeader
from hil.runs.events import Listener
from hil.runs.fingerprints import leaves
from hil.runs.recorder import AlreadyFinished, Recorder

# What must be as it was, and its name in a refusal.
_FIXED = {
    "procedure": "the procedure",
    "procedure_sha256": "the procedure's file",
    "version": "the version of hil",
    "parameters": "parameter",
    "seed": "the seed",
    "settings": "setting",
    "file_hashes": "the file of",
    "particulars": "the report's",
    "as_found": "the as-found run's",
    "bench": "the bench",
    "bench_sha256": "the bench file or its calibration",
}
_MOST_CHANGES = 5


def has_run(folder: Path) -> bool:
    """A run that was killed before it wrote a line left nothing worth keeping."""
    path = folder / JOURNAL
    with suppress(OSError), path.open("rb") as file:
        if file.readline().endswith(b"\n"):
            return True
    if path.is_file():
        JournalFile(folder, whole_bytes=0).close()
        path.unlink()
    return False


class Resuming(Recorder):
    """It leaves the folder as it is until the procedure has repeated all that the journal holds."""

    resumes = True

    def __init__(self, folder: Path, listener: Listener) -> None:
        super().__init__(folder, listener)
        entries, self._whole_bytes = read_entries(folder)
        assert isinstance(entries[0], RunStarted)
        self._header = entries[0].header
        self._earlier = [each for each in entries if isinstance(each, RunResumed)]
        self._finished = isinstance(entries[-1], RunEnded) and entries[-1].verdict != "aborted"
        self._ahead = deque(each for each in entries[1:] if not isinstance(each, RunEnded | RunResumed))

    def require_place(self, header: RunHeader) -> None:
        require_idle(self.folder)
        if altered := sentences(lasting_differences(self.folder)):
            raise BadInput(f"{self.folder}: cannot be resumed, since it was altered: {altered[0]}")
        if not self._header.bench_sha256:
            raise BadInput(
                f"cannot resume {self.folder}: an earlier hil made it, which kept too little to tell whether "
                "the bench and the files are as they were. `hil report` still opens it"
            )
        stored, given = (each.model_dump(mode="json") for each in (self._header, header))
        changes = []
        for field, name in _FIXED.items():
            changes += _changes(name, stored[field], given[field])
        self._refuse(changes)

    def start(self, header: RunHeader) -> None:
        """A bench that did not open has no equipment to compare, and its fault ends the attempt."""
        if header.equipment and self._header.equipment:
            stored, given = (
                {
                    each.role: {"model": each.model, "serial": each.serial, **each.details}
                    for each in equipment
                }
                for equipment in (self._header.equipment, header.equipment)
            )
            self._refuse(_changes("the firmware or instrument at", stored, given))
            if self._finished:
                raise AlreadyFinished
        elif header.equipment:
            raise BadInput(f"{self.folder}: its bench never opened, so start a new run instead")
        self.ledger = Ledger(self._header)
        self.tell(RunStarted(header=self._header))
        for entry in self._earlier:
            self.ledger.apply(entry)

    @property
    def upcoming(self) -> Entry | None:
        return self._ahead[0] if self._ahead else None

    def add(self, entry: Entry) -> None:
        if not self._ahead:
            self.open()
            super().add(entry)
            return
        if _gist(entry) != _gist(self._ahead[0]):
            raise self._astray()
        stored = self._ahead.popleft()
        self.ledger.apply(stored)
        self.tell(stored)

    def save(self, files: Mapping[str, bytes]) -> None:
        if not self._ahead:
            super().save(files)

    def _astray(self) -> BadInput:
        return BadInput(
            f"cannot resume {self.folder}: after shot {len(self.ledger.shots)}, "
            "the procedure no longer does what it did then"
        )

    def _opened(self) -> JournalFile:
        if self._ahead:
            raise self._astray()
        file = JournalFile(self.folder, self._whole_bytes)
        try:
            for name in DERIVED:
                (self.folder / name).unlink(missing_ok=True)
        except OSError as error:
            file.close()
            raise BadInput(f"cannot resume {self.folder}: cannot replace {name}: {error.strerror}") from None
        self._waiting.append(entry := RunResumed(time=now()))
        self.ledger.apply(entry)
        return file

    def _refuse(self, changes: list[str]) -> None:
        if changes:
            raise BadInput(f"cannot resume {self.folder}: {'; '.join(changes[:_MOST_CHANGES])}")


def _changes(name: str, stored: Any, given: Any) -> list[str]:
    before, after = dict(leaves(stored)), dict(leaves(given))
    return [
        f"{name} {key}".rstrip() + f" has changed from {_brief(before.get(key))} to {_brief(after.get(key))}"
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _brief(value: Any) -> str:
    text = "none" if value is None else str(value)
    return text if len(text) <= 40 else f"{text[:12]}..."


def _gist(entry: Entry) -> Any:
    """What must repeat. A section's tables may hold times taken, and a shot's results are the journal's."""
    if isinstance(entry, SectionExtended):
        return entry.kind, entry.title
    if isinstance(entry, ShotFinished):
        return entry.shot.model_dump_json(include={"label", "section", "stimulus", "settings"})
    return entry.model_dump_json()
