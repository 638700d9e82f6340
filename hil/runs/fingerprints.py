"""Hashes of the files that a run was given, so that a change to one of them shows."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hil.bench.file import BenchFile
from hil.errors import BadInput
from hil.records.files import files_read


def bench_sha256(file: BenchFile) -> str:
    """Of what the file says, and of the files that it names, wherever they lie. The firmware stands apart."""
    paths = {"calibration": True, "relay": {"firmware"}, "amplifiers": {"__all__": {"profile"}}}
    digest = hashlib.sha256(file.model_dump_json(exclude=paths).encode())  # type: ignore[arg-type]
    for name in (file.calibration, *(each.profile for each in file.amplifiers.values())):
        digest.update((_sha256(str(name or "")) or Path(name or "").name).encode())
    return digest.hexdigest()


def file_hashes(values: Mapping[str, Any]) -> dict[str, str]:
    """Of each value that names a file, by its key."""
    return {key: found for key, text in leaves(values) if isinstance(text, str) and (found := _sha256(text))}


def _sha256(name: str) -> str:
    with suppress(OSError, ValueError):
        digest, parts = hashlib.sha256(), _files_named(Path(name))
        for part in parts:
            with part.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest() if parts else ""
    return ""


def _files_named(path: Path) -> tuple[Path, ...]:
    """Either half of a record names both. A bare word, such as a preset, is not taken for a file."""
    with suppress(BadInput):
        return files_read(path)
    return (path,) if (path.suffix or len(path.parts) > 1) and path.is_file() else ()


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping | list | tuple):
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from leaves(item, f"{key}.{name}" if key else str(name))
    else:
        yield key, value
