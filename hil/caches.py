"""Tells numba and matplotlib where to cache, unless the user has. Child processes inherit it."""

from __future__ import annotations

import hashlib
import os
import sys
from pathlib import Path

from relay_under_test.cache import cache_folder, can_write

_ROOT = Path(__file__).resolve().parents[1]


def place_caches(root: Path = _ROOT) -> None:
    """`root` holds the packages. A writable checkout keeps its kernels beside their sources."""
    records = sorted(root.glob("hil-*.dist-info/RECORD"))
    if (records or not can_write(root)) and not os.environ.get("NUMBA_CACHE_DIR"):
        # numba misses a change to a kernel that is called from another file, so each build gets its own.
        build = hashlib.sha256(b"".join(record.read_bytes() for record in records)).hexdigest()[:12]
        os.environ["NUMBA_CACHE_DIR"] = str(cache_folder() / f"kernels-{build}")
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()
    if not can_write(Path(os.path.expanduser("~"))):  # noqa: PTH111 (Path.home raises if there is none)
        os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))
