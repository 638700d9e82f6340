"""Compiles the firmware. The same source, flags and compiler give the same bytes, wherever they lie."""

from __future__ import annotations

import hashlib
import importlib.metadata
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from filelock import FileLock

from relay_under_test.cache import cache_folder

SOURCE = Path(__file__).resolve().parent

_FOLDERS = ("core", "link", "port")
_SCRIPT = "port/link.ld"
_OUTPUT = "firmware.elf"
_LEVELS = ("-O0", "-O1", "-O2", "-O3", "-Os")
_TIMEOUT_S = 300
_MAX_MESSAGE = 4000
_FLAGS = (
    *("-std=c11", "-Wall", "-Wextra", "-Werror", "-Wdouble-promotion", "-ffreestanding", "-nostdlib"),
    # Without fused multiply-adds, every compiler and the host round alike.
    *("-ffp-contract=off", "-fno-math-errno"),
    *("-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", f"-Wl,-T,{_SCRIPT}"),
    *("-Wl,--entry=reset_handler", "-Wl,-z,max-page-size=8"),
)
_ZIG_FLAGS = (
    *("-target", "thumb-freestanding-eabihf", "-mcpu=cortex_m4+vfp4d16sp"),
    *("-fno-sanitize=undefined", "-fno-stack-protector", "-fomit-frame-pointer"),
    "-g",  # Without it, zig strips the symbols too.
)
_GCC_FLAGS = ("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard")


class BuildError(Exception):
    """The firmware could not be built. The text holds the compiler's own message."""


@dataclass(frozen=True)
class _Compiler:
    command: tuple[str, ...]
    version: str
    flags: tuple[str, ...]


def build(
    source: Path | None = None, *, compiler: Literal["zig", "gcc"] = "zig", optimise: str = "-O2"
) -> Path:
    """An ELF in the user's cache, compiled if it is not there yet. `source` is a copy of SOURCE."""
    if optimise not in _LEVELS:
        raise BuildError(f"optimise: choose from {', '.join(_LEVELS)}, not '{optimise}'")
    source = source or SOURCE
    files = _read(source)
    tool = _find(compiler)
    flags = (*tool.flags, *_FLAGS, optimise)
    digest = hashlib.sha256(repr((tool.version, flags, sorted(files.items()))).encode()).digest()
    cache = cache_folder() / "firmware"
    elf = cache / f"{digest.hex()[:32]}.elf"
    try:
        if not elf.is_file():
            cache.mkdir(parents=True, exist_ok=True)
            with FileLock(elf.with_suffix(".lock")):
                if not elf.is_file():
                    define = "-DBUILD_HASH=" + ",".join(map(str, digest))
                    _compile([*tool.command, *flags, define], files, elf, source)
    except OSError as error:
        raise BuildError(f"the firmware cannot be built in {cache}: {error}") from None
    return elf


def _read(source: Path) -> dict[str, bytes]:
    """By relative name, without what an editor on Windows may have added."""
    if not (source / _SCRIPT).is_file():
        raise BuildError(f"{source}: is no copy of the firmware's source, since it has no {_SCRIPT}")
    files = {}
    for path in (path for folder in _FOLDERS for path in (source / folder).rglob("*")):
        if path.suffix in (".c", ".h", ".inc", ".ld") and not path.name.startswith("."):
            try:
                text = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
            except OSError as error:
                raise BuildError(f"{path}: cannot be read: {error.strerror}") from None
            files[path.relative_to(source).as_posix()] = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return files


def _find(compiler: str) -> _Compiler:
    if compiler == "zig":
        try:
            version = importlib.metadata.version("ziglang")
        except importlib.metadata.PackageNotFoundError:
            raise BuildError("the ziglang package, which holds the compiler, is not installed") from None
        return _Compiler((sys.executable, "-m", "ziglang", "cc"), f"zig {version}", _ZIG_FLAGS)
    if compiler != "gcc":
        raise BuildError(f"compiler: choose zig or gcc, not '{compiler}'")
    gcc = shutil.which("arm-none-eabi-gcc")
    if gcc is None:
        raise BuildError("arm-none-eabi-gcc is not on the PATH; install it, or use the compiler 'zig'")
    return _Compiler((gcc,), _run([gcc, "--version"], f"{gcc} does not run").partition("\n")[0], _GCC_FLAGS)


def _compile(command: list[str], files: dict[str, bytes], elf: Path, source: Path) -> None:
    # Beside the result, so that it can be moved into place in one step.
    with tempfile.TemporaryDirectory(dir=elf.parent, ignore_cleanup_errors=True) as name:
        folder = Path(name)
        for relative, text in files.items():
            (folder / relative).parent.mkdir(parents=True, exist_ok=True)
            (folder / relative).write_bytes(text)
        units = sorted(relative for relative in files if relative.endswith(".c"))
        caches = {f"ZIG_{scope}_CACHE_DIR": str(folder / "zig") for scope in ("LOCAL", "GLOBAL")}
        _run([*command, *units, "-o", _OUTPUT], f"{source}: does not compile", folder, caches)
        (folder / _OUTPUT).replace(elf)


def _run(
    command: list[str], failure: str, folder: Path | None = None, variables: dict[str, str] | None = None
) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | (variables or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(f"{failure}: {error}") from None
    output = done.stdout.decode(errors="replace").strip()
    if done.returncode:
        raise BuildError(f"{failure}:\n{output[:_MAX_MESSAGE]}")
    return output
