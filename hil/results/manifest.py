"""The hashes of a finished run's files, in the format of sha256sum. They show a change, but sign nothing."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from hil.results.folder import CASES, JOURNAL, MANIFEST, REPORTS, SHOTS

MISSING = "is missing"

_LINE = re.compile(r"([0-9a-f]{64}) [ *](.+)")
# What file managers, office programs and interrupted writes leave behind.
_LITTER = re.compile(r"(?i)\.DS_Store|\._.*|~\$.*|\.~lock\..*|Thumbs\.db|desktop\.ini|.*\.partial")


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def manifest_of(folder: Path) -> bytes:
    """The manifest of the folder as it now is."""
    return "".join(f"{file_hash(folder / name)}  {name}\n" for name in _covered(folder)).encode("utf-8")


def alterations(folder: Path) -> list[str]:
    """A sentence for each file that departs from the manifest. Empty if the run is intact, or has none."""
    return sentences(differences(folder))


def sentences(found: Mapping[str, str]) -> list[str]:
    return [f"{name} {how}." for name, how in found.items()]


def differences(folder: Path) -> dict[str, str]:
    """By file name, how it departs from the manifest."""
    try:
        lines = (folder / MANIFEST).read_text(encoding="utf-8-sig").splitlines()
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, UnicodeError):
        return {MANIFEST: "cannot be read"}
    matches = [_LINE.fullmatch(line) for line in lines if line.strip()]
    listed = {match[2]: match[1] for match in matches if match}
    if len(listed) < len(matches) or JOURNAL not in listed:
        return {MANIFEST: "is damaged"}

    # Only files found here are opened, so a manifest cannot point outside its folder.
    found = {}
    for name in _covered(folder):
        try:
            if name not in listed:
                found[name] = "was added"
            elif listed.pop(name) != file_hash(folder / name):
                found[name] = "was changed"
        except OSError:
            found[name] = "cannot be read"
    return found | dict.fromkeys(listed, MISSING)


def lasting_differences(folder: Path) -> dict[str, str]:
    """Without the reports that are only missing, which a rebuild brings back."""
    return {name: how for name, how in differences(folder).items() if name not in REPORTS or how != MISSING}


def _covered(folder: Path) -> Iterator[str]:
    """Other files, such as a scan of the signed report, are the user's own."""
    yield from (name for name in (JOURNAL, *REPORTS) if (folder / name).is_file())
    for subfolder in (CASES, SHOTS):
        yield from sorted(
            Path(parent, name).relative_to(folder).as_posix()
            for parent, _, names in os.walk(folder / subfolder)
            for name in names
            if not _LITTER.fullmatch(name)
        )
