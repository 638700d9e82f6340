"""Where compiled firmware and kernels are kept."""

from __future__ import annotations

import atexit
import functools
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """In the user's cache, where it may not exist yet. Without a writable one, among the temporary files."""
    with suppress(RuntimeError):  # a service account may have no home at all
        usual = user_cache_path("hil", appauthor=False)
        if usual.is_absolute() and can_write(usual):
            return usual
    return _private_folder(tempfile.gettempdir())


def can_write(folder: Path) -> bool:
    """Whether files can be made there, once the folder itself is made."""
    nearest = next((each for each in (folder, *folder.parents) if os.access(each, os.F_OK)), folder)
    return os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()


@functools.cache
def _private_folder(parent: str) -> Path:
    """What is cached gets executed, so a folder that another user could have filled will not do."""
    if sys.platform != "win32":
        folder = Path(parent, f"hil-cache-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and status.st_mode & ~stat.S_ISGID == stat.S_IFDIR | 0o700:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="hil-cache-", dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
