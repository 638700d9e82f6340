"""One process owns a bench's instruments at a time, and leaves word for the others."""

from __future__ import annotations

import hashlib
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hil.bench.file import BenchFile
from hil.errors import BadInput

SWITCHED_OFF = ".off"
LAST_OUTPUT = ".output"


def state_file(address: str, suffix: str) -> Path:
    """Where an instrument's lock or state lies: by its address, since two bench files may share it."""
    name = hashlib.sha256(address.lower().replace("localhost", "127.0.0.1").encode()).hexdigest()[:16]
    return Path(os.environ.get("HIL_LOCK_DIR") or tempfile.gettempdir()) / f"hil-{name}{suffix}"


def daq_address(file: BenchFile) -> str:
    return "/".join(filter(None, (file.daq.server, file.daq.device)))


def write_time(file: BenchFile, event: str, from_now_s: float = 0.0) -> None:
    """Note for other processes when something happened to a physical bench."""
    if file.physical:
        path = state_file(daq_address(file), event)
        with suppress(OSError):
            path.write_text(repr(time.time() + from_now_s), encoding="ascii")
            path.chmod(0o666)  # The next user writes it too.


def read_time(file: BenchFile, event: str) -> float:
    """Zero if it never happened."""
    with suppress(OSError, ValueError):
        if file.physical:
            return max(0.0, float(state_file(daq_address(file), event).read_text(encoding="ascii")))
    return 0.0


@contextmanager
def owned(file: BenchFile) -> Iterator[None]:
    """The system releases the locks if the process dies."""
    addresses = {daq_address(file), file.relay.port, *(each.resource for each in file.amplifiers.values())}
    with ExitStack() as locks:
        for address in sorted(filter(None, addresses)):
            owner = state_file(address, ".owner")
            try:
                locks.enter_context(FileLock(state_file(address, ".lock"), timeout=0, mode=0o666))
            except (Timeout, PermissionError):
                who = "another process"
                with suppress(OSError, ValueError):
                    who = f"process {int(owner.read_text(encoding='ascii'))}"
                raise BadInput(f"bench '{file.name}' is in use: {who} owns {address}") from None
            with suppress(OSError):
                owner.write_text(str(os.getpid()), encoding="ascii")
        yield
