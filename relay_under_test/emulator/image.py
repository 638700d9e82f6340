"""An ELF file, checked against the STM32F446RE and reduced to what a programmer would put in its flash."""

from __future__ import annotations

import hashlib
import io
import struct
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

FLASH_START = 0x0800_0000
FLASH_BYTES = 512 * 1024
RAM_START = 0x2000_0000
RAM_BYTES = 128 * 1024
MAX_FILE_BYTES = 64 * 2**20

_OTHER_PROFILES = {ord("A"): "Cortex-A", ord("R"): "Cortex-R", ord("S"): "Cortex-A or Cortex-R"}
# Values of Tag_CPU_arch that a Cortex-M4 runs: v7 (with profile M), v6-M, v6S-M and v7E-M.
_ARCHITECTURES = {10, 11, 12, 13}


class ImageError(ValueError):
    """The file is no executable for this chip."""


@dataclass(frozen=True)
class Image:
    sha256: str
    """Of the whole file."""
    build_hash: str | None
    """Section .build_id, in hex."""
    flash: bytes = field(repr=False)
    """From FLASH_START, with gaps erased."""
    ram_bytes: int
    """Static data, without the stack."""
    stack_floor: int
    """Below this address the stack runs into static data, or out of RAM."""
    functions: tuple[tuple[int, int, str], ...] = field(repr=False)
    """Start, end and name."""

    @property
    def flash_bytes(self) -> int:
        return len(self.flash)

    def function_at(self, address: int) -> str | None:
        """None outside any function, and in a stripped file."""
        return next((name for start, end, name in self.functions if start <= address & ~1 < end), None)


def load_image(path: str | Path) -> Image:
    try:
        return _parse(_read(Path(path)))
    except ImageError as error:
        raise ImageError(f"{path}: {error}") from error.__cause__


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise ImageError("is a folder or a device, not a file" if path.exists() else "no such file")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ImageError(f"cannot be read: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise ImageError(f"is too large: the limit is {MAX_FILE_BYTES >> 20} MiB")
    if not data:
        raise ImageError("is empty")
    if not data.startswith(b"\x7fELF"):
        raise ImageError("is not an ELF file; give the linker's output, not a .bin, a .hex or source text")
    return data


def _parse(data: bytes) -> Image:
    try:
        elf = ELFFile(io.BytesIO(data))
        _check_header(elf, len(data))
        sections = list(elf.iter_sections())
        if any(s["sh_type"] != "SHT_NOBITS" and s["sh_offset"] + s["sh_size"] > len(data) for s in sections):
            raise ImageError("is truncated: a section runs past the end of the file")
        _check_processor(sections)
        flash = _flash(elf, data)
        stack_top = _check_vectors(flash)
        statics = _statics(sections)
        build_id = next((s for s in sections if s.name == ".build_id"), None)
        return Image(
            sha256=hashlib.sha256(data).hexdigest(),
            build_hash=(_contents(build_id, data).hex() or None) if build_id else None,
            flash=flash,
            ram_bytes=sum(end - start for start, end in statics),
            stack_floor=max((end for _, end in statics if end < stack_top), default=RAM_START),
            functions=_functions(sections),
        )
    except ImageError:
        raise
    except Exception as error:  # On damaged input pyelftools raises all kinds, not only its own.
        raise ImageError(f"is a truncated or damaged ELF file ({error})") from error


def _contents(section: Any, data: bytes) -> bytes:
    size = 0 if section["sh_type"] == "SHT_NOBITS" else section["sh_size"]
    return data[section["sh_offset"] : section["sh_offset"] + size]


def _check_header(elf: Any, size: int) -> None:
    if elf["e_machine"] != "EM_ARM" or elf.elfclass != 32:
        raise ImageError(f"is built for {elf.get_machine_arch()} ({elf.elfclass}-bit), not for a Cortex-M")
    if not elf.little_endian:
        raise ImageError("is big-endian, and the STM32F446 is little-endian")
    if elf["e_type"] != "ET_EXEC":
        kinds = {"ET_REL": "an object file", "ET_DYN": "a shared object", "ET_CORE": "a core dump"}
        raise ImageError(f"is {kinds.get(elf['e_type'], 'of an unknown type')}, not a linked executable")
    if elf["e_shoff"] + elf["e_shnum"] * elf["e_shentsize"] > size:
        raise ImageError("is truncated: its section table runs past the end of the file")


def _check_processor(sections: list[Any]) -> None:
    # Only the first of each, which holds the whole file's tags: a wrong length sends pyelftools in circles.
    tags = {
        attribute.tag: attribute.value
        for section in sections
        if section["sh_type"] == "SHT_ARM_ATTRIBUTES"
        for vendor in islice(section.iter_subsections(), 1)
        if vendor["vendor_name"] == "aeabi"
        for scope in islice(vendor.iter_subsubsections(), 1)
        for attribute in scope.iter_attributes()
    }
    if other := _OTHER_PROFILES.get(tags.get("TAG_CPU_ARCH_PROFILE", 0)):
        raise ImageError(f"is built for a {other}, not for a Cortex-M")
    if "TAG_CPU_ARCH" in tags and tags["TAG_CPU_ARCH"] not in _ARCHITECTURES:
        name = tags.get("TAG_CPU_NAME", "another ARM architecture")
        raise ImageError(f"is built for {name}, whose instructions a Cortex-M4 does not all have")


def _flash(elf: Any, data: bytes) -> bytes:
    flash = bytearray()
    for segment in elf.iter_segments("PT_LOAD"):
        offset, size, address = segment["p_offset"], segment["p_filesz"], segment["p_paddr"]
        if offset + size > len(data):
            raise ImageError("is truncated: a segment runs past the end of the file")
        runs_at, extent = segment["p_vaddr"], segment["p_memsz"]
        if RAM_START <= runs_at < RAM_START + RAM_BYTES:
            if (needed := runs_at + extent - RAM_START) > RAM_BYTES:
                raise ImageError(f"is too large: it needs {needed} bytes of RAM, and there are {RAM_BYTES}")
        elif extent and not FLASH_START <= runs_at < FLASH_START + FLASH_BYTES:
            raise ImageError(f"has a segment at {runs_at:#010x}, outside the STM32F446's flash and RAM")
        if not size:
            continue
        start = address - FLASH_START
        if not 0 <= start < FLASH_BYTES:
            raise ImageError(f"loads a segment at {address:#010x}, outside the STM32F446's flash")
        if start + size > FLASH_BYTES:
            raise ImageError(
                f"is too large: it needs {start + size} bytes of flash, and there are {FLASH_BYTES}"
            )
        flash += b"\xff" * (start + size - len(flash))
        flash[start : start + size] = data[offset : offset + size]
    return bytes(flash)


def _check_vectors(flash: bytes) -> int:
    """The initial stack pointer."""
    stack_top, reset = struct.unpack("<2I", flash[:8].ljust(8, b"\xff"))
    missing = f"has no vector table at {FLASH_START:#010x}"
    if not RAM_START < stack_top <= RAM_START + RAM_BYTES:
        raise ImageError(f"{missing}: the stack pointer would be {stack_top:#010x}, outside the chip's RAM")
    if not (reset & 1 and FLASH_START < reset < FLASH_START + len(flash)):
        raise ImageError(f"{missing}: the reset vector would be {reset:#010x}, which is not its Thumb code")
    return int(stack_top)


def _statics(sections: list[Any]) -> list[tuple[int, int]]:
    return [
        (s["sh_addr"], s["sh_addr"] + s["sh_size"])
        for s in sections
        if s["sh_flags"] & SH_FLAGS.SHF_ALLOC and s["sh_addr"] >= RAM_START and s["sh_size"]
        if "stack" not in s.name.lower()
    ]


def _functions(sections: list[Any]) -> tuple[tuple[int, int, str], ...]:
    return tuple(
        (symbol["st_value"] & ~1, (symbol["st_value"] & ~1) + symbol["st_size"], symbol.name)
        for section in sections
        if section["sh_type"] == "SHT_SYMTAB"
        for symbol in section.iter_symbols()
        if symbol["st_info"]["type"] == "STT_FUNC"
    )
