"""The single-file form: CFG, INF, HDR and DAT sections, each under a heading."""

from __future__ import annotations

import re
from dataclasses import dataclass

from hil.errors import BadInput

_HEADING = re.compile(
    rb"(?:\A(?:\xef\xbb\xbf)?|(?<=[\r\n]))[ \t]*-{2,} *file +type *: *(CFG|INF|HDR|DAT)"
    rb" *([A-Z]+(?:32)?)? *(?:: *(\d{1,15}))? *-{2,}[ \t,;]*(?:\r*\n|\r|\Z)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Section:
    content: bytes
    first_line: int
    data_format: str


def split_cff(data: bytes, source: str) -> tuple[Section, Section]:
    """The CFG and DAT sections."""
    sections: dict[str, Section] = {}
    heading = _HEADING.search(data)
    while heading:
        kind, data_format = heading[1].decode().upper(), (heading[2] or b"").decode().upper()
        if kind in sections:
            raise BadInput(f"{source}: has more than one {kind} section")
        start = heading.end()
        if kind == "DAT" and data_format not in ("", "ASCII"):
            # Binary data can hold anything, a heading included: only their stated length ends them.
            end = start + int(heading[3] or 0) if int(heading[3] or 0) else len(data)
            heading = _HEADING.search(data, end)
        else:
            heading = _HEADING.search(data, start)
            end = heading.start() if heading else len(data)
        sections[kind] = Section(data[start:end], data.count(b"\n", 0, start) + 1, data_format)
    for kind in ("CFG", "DAT"):
        if kind not in sections:
            raise BadInput(f"{source}: truncated, or not a CFF: no line reads '--- file type: {kind} ---'")
    return sections["CFG"], sections["DAT"]


def join_cff(cfg: bytes, dat: bytes, data_format: str) -> list[bytes]:
    def heading(text: str) -> bytes:
        return f"--- file type: {text} ---\r\n".encode("ascii")

    size = "" if data_format == "ASCII" else f": {len(dat)}"
    return [heading("CFG"), cfg, heading("INF"), heading("HDR"), heading(f"DAT {data_format}{size}"), dat]
