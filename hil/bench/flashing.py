"""Writing firmware to a Nucleo board through pyocd or OpenOCD, and asking the board what it then runs."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hil.bench.firmware import image_of
from hil.errors import BadInput, BenchFault
from relay_under_test.link.client import Link, LinkError, open_port

TOOLS = ("pyocd", "openocd")
_TARGET = "stm32f446retx"
_TIMEOUT_S = 120
_ADVICE = {
    r"no (connected|available) debug probe|open failed|unable to find a matching|no device found": (
        "no debug probe was found. Plug in the Nucleo's ST-LINK USB port, and check its driver or udev rule"
    ),
    r"target type .* not recognized": f"pyocd does not know the chip yet. Run `pyocd pack install {_TARGET}`",
}


def flash(elf: Path, port: str | None, tool: str | None = None, probe: str | None = None) -> str:
    """Gives the build hash, once the board itself has reported it."""
    wanted = image_of(elf).build_hash
    if wanted is None:
        raise BadInput(f"{elf}: has no .build_id section, so a board could not prove that it runs it")
    if probe and not re.fullmatch(r"[\w.:-]+", probe):
        raise BadInput(f"--probe: '{probe}' is no probe serial number")
    _program(elf, *_find(tool), probe)
    if port is None:
        raise BenchFault("the board was flashed, but what it runs was not checked: give its serial --port")
    try:
        with open_port(port) as serial:
            reported = Link(serial).identity().build_hash
    except LinkError as error:
        raise BenchFault(f"the board was flashed, but it does not answer on {port}: {error}") from None
    if reported != wanted:
        raise BenchFault(f"the board on {port} runs build {reported}, not {wanted} from {elf}")
    return reported


def _find(tool: str | None) -> tuple[str, str]:
    if tool is not None and tool not in TOOLS:
        raise BadInput(f"--tool: choose from {', '.join(TOOLS)}, not '{tool}'")
    # An extra installs pyocd beside the interpreter, which need not be on the PATH.
    path = os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent)])
    for name in [tool] if tool else TOOLS:
        if executable := shutil.which(name, path=path):
            return name, executable
    raise BenchFault(
        f"no debug probe can be reached without {tool or 'pyocd or OpenOCD'}. "
        "Install pyocd with `uv sync --extra flash`, or OpenOCD from your system's packages"
    )


def _program(elf: Path, tool: str, executable: str, probe: str | None) -> None:
    if tool == "pyocd":
        arguments = [
            "flash",
            "--no-wait",
            "--target",
            _TARGET,
            *(["--uid", probe] if probe else []),
            "fw.elf",
        ]
    else:
        choose = ["-c", f"adapter serial {probe}"] if probe else []
        arguments = ["-f", "board/st_nucleo_f4.cfg", *choose, "-c", "program fw.elf verify reset exit"]
    # OpenOCD reads the file's name as Tcl, so the tools get a copy with a plain one.
    with tempfile.TemporaryDirectory() as folder:
        shutil.copyfile(elf, Path(folder) / "fw.elf")
        try:
            done = subprocess.run(
                [executable, *arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=_TIMEOUT_S,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise BenchFault(f"{tool} did not finish: {error}") from None
    output = done.stdout.decode(errors="replace").strip()
    for pattern, advice in _ADVICE.items():
        if re.search(pattern, output, re.IGNORECASE):
            raise BenchFault(advice)
    if done.returncode:
        raise BenchFault(f"{tool} could not flash the board:\n{output[-2000:]}")
