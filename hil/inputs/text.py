"""Users' files as text, however they were saved."""

from __future__ import annotations

import codecs
import logging
import re
import stat
from contextlib import suppress
from pathlib import Path

from hil.errors import BadInput
from hil.inputs.code_pages import likely_code_pages

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Which of every four bytes are zero in mostly ASCII text.
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_CODING_LINE = re.compile(rb"(?:.{0,200}\n)?[ \t]*#.{0,200}?coding[:=][ \t]*([-\w.]+)")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: str | Path, max_bytes: int, encoding: str | None = None) -> str:
    """The file's text with "\\n" line ends. The encoding is detected unless it is given."""
    doubts: list[str] = []
    text = decode(read_bytes(path, max_bytes), str(path), encoding, doubts)
    for doubt in doubts:
        logging.getLogger(__name__).warning("warning: %s: %s; save it as UTF-8", path, doubt)
    return text


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    try:
        status = Path(path).stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= max_bytes:
            return Path(path).read_bytes()
    except FileNotFoundError:
        raise BadInput(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise BadInput(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if stat.S_ISDIR(status.st_mode):
        raise BadInput(f"{path}: is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise BadInput(f"{path}: is not an ordinary file")
    raise BadInput(f"{path}: too large: {status.st_size:,} bytes, and the limit is {max_bytes:,}")


def decode(data: bytes, source: str, encoding: str | None = None, warnings: list[str] | None = None) -> str:
    """As `read_text`, from bytes. A doubtful choice of code page is added to `warnings`."""
    if data.startswith(_WORKBOOKS):
        raise BadInput(f"{source}: is a workbook or an archive, not text; save it as text or unpack it")
    encoding = encoding or wide_encoding(data)
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise BadInput(f"{source}: unknown encoding {encoding!r}; try utf-8, cp1252, cp1251 or gbk") from None
    except UnicodeError:
        if encoding:
            raise BadInput(f"{source}: is not {encoding} text, or is cut short") from None
        best, *rivals = _declared(data) or likely_code_pages(data)
        text = data.decode(best, errors="replace")
        if rivals and warnings is not None:
            warnings.append(f"names were read as {best}, but the encoding could be {' or '.join(rivals)}")
    # DOS programs end a file with Ctrl-Z, and some recorders pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if _CONTROL.search(text, 0, 65536):
        raise BadInput(f"{source}: holds binary data, not text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _declared(data: bytes) -> list[str]:
    """The code page that a coding line names, as in Python, if the data are in it."""
    if found := _CODING_LINE.match(data):
        with suppress(LookupError, UnicodeError):
            data.decode(page := found[1].decode("ascii"))
            return [page]
    return []


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with its byte order, if the data are in one of them."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\x00")
    lanes = [head[offset::4] for offset in range(4)]
    return _ZEROS.get("".join("0" if 3 * lane.count(0) > len(lane) else "x" for lane in lanes))
