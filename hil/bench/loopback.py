"""Starts and stops the stand-ins. They have a process of their own, as instruments have their own clocks."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hil.bench.amplifiers import rating_of
from hil.bench.file import BenchFile
from hil.bench.firmware import image_of
from hil.errors import BenchFault
from relay_under_test.firmware.build import build

_EXIT_S = 5


@contextmanager
def stood_in(file: BenchFile) -> Iterator[BenchFile]:
    """Gives the bench at the stand-ins' addresses. They end when this process does, however it ends."""
    # Bad files are refused here, where the message reaches the user.
    for entry in file.amplifiers.values():
        rating_of(entry)
    if file.relay.driver == "serial":
        image_of(file.relay.firmware)
        elf = (file.relay.firmware or build()).resolve()
        file = file.model_copy(update={"relay": file.relay.model_copy(update={"firmware": elf})})

    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hil.bench.stand_ins"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            # Out of reach of Ctrl-C, so that they are still there to be made safe.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert process.stdin and process.stdout
        try:
            with suppress(OSError):
                process.stdin.write(file.model_dump_json().encode() + b"\n")
                process.stdin.flush()
            if not (answer := process.stdout.readline()):
                errors.seek(0)
                last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise BenchFault(f"the loopback stand-ins did not start: {last_line}")
            yield BenchFile.model_validate_json(answer)
        finally:
            with suppress(OSError):
                process.stdin.close()
            process.stdout.close()
            try:
                process.wait(_EXIT_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
