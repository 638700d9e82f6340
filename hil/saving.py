"""Files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import time
import uuid
from collections.abc import Iterable
from pathlib import Path

from hil.errors import BadInput

# Windows's errors for a file that another program has open.
_HELD_OPEN = (5, 32)
_WAITS_S = (0.02, 0.1, 0.4, 1.0, 0.0)


def save(path: Path, chunks: Iterable[bytes]) -> None:
    """Write beside `path`, then take its place. Missing folders are made."""
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.writelines(chunks)
        replace_file(partial, path)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def replace_file(partial: Path, path: Path) -> None:
    """On Windows, a virus scanner or an indexer may hold either file for a moment, and a viewer for good."""
    for wait_s in _WAITS_S:
        try:
            partial.replace(path)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _HELD_OPEN:
                raise
        time.sleep(wait_s)
    raise PermissionError(errno.EACCES, "it is open in another program, or is read-only")
