"""Past runs: find their folders, and tell what each holds without loading its shots."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

from hil.errors import BadInput
from hil.results.folder import JOURNAL, MANIFEST, RESULTS, SHOTS, read_run
from hil.results.journal import RunEnded, RunStarted
from hil.results.model import FORMAT, RunHeader, relay_of

Standing = Literal["pass", "fail", "aborted", "altered", "damaged"]

_SHOT_LINE = b'{"kind":"shot",'


@dataclass(frozen=True)
class PastRun:
    folder: Path
    header: RunHeader | None
    """None if not even that can be read."""
    verdict: Standing
    reason: str
    shots: int | None = None

    @property
    def started(self) -> datetime | None:
        return _started(self.header) if self.header else None


@dataclass(frozen=True)
class RunFilter:
    """Texts match in any letter case; a person, a site or a device matches by any part of its name."""

    procedure: str | None = None
    verdict: Standing | None = None
    bench: str | None = None
    since: date | None = None
    until: date | None = None
    simulated: bool | None = None
    firmware: str | None = None
    operator: str | None = None
    site: str | None = None
    device: str | None = None

    def admits(self, header: RunHeader | None) -> bool:
        """By all but the verdict."""
        if header is None:
            return self == RunFilter(verdict=self.verdict)
        names = ((self.procedure, header.procedure), (self.bench, header.bench))
        parts = (
            (self.operator, header.particulars.operator),
            (self.site, header.particulars.site),
            (self.device, device_of(header)),
        )
        started = _started(header)
        return (
            all(wanted is None or _name(wanted) == _name(found) for wanted, found in names)
            and all(wanted is None or wanted.casefold() in found.casefold() for wanted, found in parts)
            and self.simulated in (None, header.simulated)
            and (self.since is None or (started is not None and started.date() >= self.since))
            and (self.until is None or (started is not None and started.date() <= self.until))
            and (
                self.firmware is None
                or any(each.startswith(self.firmware.lower()) for each in firmware_hashes(header))
            )
        )


def firmware_hashes(header: RunHeader) -> list[str]:
    """The build hash, then the ELF's SHA-256, as far as they are known."""
    details = relay_of(header).details
    return [details[key] for key in ("build hash", "ELF SHA-256") if details.get(key, "none") != "none"]


def device_of(header: RunHeader) -> str:
    """The model and serial number that the user stated, or else those that the bench gave."""
    relay = relay_of(header)
    model = header.particulars.device_model or relay.model
    serial = header.particulars.device_serial or relay.serial
    return " ".join(filter(None, (model, serial)))


def past_runs(parent: Path, wanted: RunFilter) -> list[PastRun]:
    """The runs in `parent` at any depth, the oldest first."""
    found = []
    for folder in _run_folders(parent):
        header = _header(folder)
        if wanted.admits(header) and wanted.verdict in (None, (run := _summary(folder, header)).verdict):
            found.append(run)
    return sorted(found, key=lambda run: (run.started or datetime.min.replace(tzinfo=UTC), run.folder))


def _run_folders(parent: Path) -> Iterator[Path]:
    unreadable: list[OSError] = []
    for folder, subfolders, files in os.walk(parent, onerror=unreadable.append):
        if JOURNAL in files or (MANIFEST in files and RESULTS in files):
            yield Path(folder)
            # Records are many, and are no runs.
            subfolders[:] = [name for name in subfolders if name != SHOTS]
    for error in unreadable:
        if Path(error.filename) == parent:
            raise BadInput(f"{parent}: cannot be listed: {error.strerror}")
        yield Path(error.filename)


def _header(folder: Path) -> RunHeader | None:
    with suppress(OSError, ValueError), (folder / JOURNAL).open("rb") as file:
        header = RunStarted.model_validate_json(file.readline()).header
        return header if header.format <= FORMAT else None
    return None


def _summary(folder: Path, header: RunHeader | None) -> PastRun:
    """A journal that its manifest vouches for is only skimmed. Any other is checked line by line."""
    altered = False
    with suppress(OSError, ValueError):
        manifest = (folder / MANIFEST).read_bytes()
        digest, shots, last = _skim(folder / JOURNAL)
        altered = digest.encode() not in manifest
        if header and not altered:
            end = RunEnded.model_validate_json(last)
            return PastRun(folder, header, end.verdict, end.reason, shots)
    try:
        results = read_run(folder)
    except BadInput as error:
        cause = str(error).removeprefix(f"{folder}: ").removeprefix(f"{folder}{os.sep}")
        return PastRun(folder, header, "aborted" if _is_unwritten(folder) else "damaged", cause)
    if altered and results.verdict != "aborted":
        reason = "The journal is not the one that the manifest lists."
        return PastRun(folder, header, "altered", reason, len(results.shots))
    return PastRun(folder, header, results.verdict, results.reason, len(results.shots))


def _skim(journal: Path) -> tuple[str, int, bytes]:
    """Its SHA-256, its number of shots and its last line."""
    digest, shots, line = hashlib.sha256(), 0, b""
    with journal.open("rb") as file:
        for line in file:
            digest.update(line)
            shots += line.startswith(_SHOT_LINE)
    return digest.hexdigest(), shots, line


def _is_unwritten(folder: Path) -> bool:
    """Whether the run was killed between making its journal and writing to it."""
    with suppress(OSError):
        return (folder / JOURNAL).stat().st_size == 0 and not (folder / RESULTS).exists()
    return False


def _started(header: RunHeader) -> datetime | None:
    try:
        time = datetime.fromisoformat(header.started)
    except ValueError:
        return None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _name(text: str) -> str:
    return text.casefold().replace("_", "-")
