"""Columns of numbers in CSV files, as programs and spreadsheets save them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hil.errors import BadInput
from hil.inputs.numbers import ambiguity, could_be_thousands, tidy, with_point
from hil.inputs.text import read_text
from hil.inputs.validation import suggest
from hil.saving import save
from hil.signals import Samples

MAX_BYTES = 256_000_000
MAX_ROWS = 10_000_000

_SEPARATORS = "\t;,| "
_HEADER_WITHIN_LINES = 200
_BLOCK_ROWS = 10_000
_BLANK = ' \t;,|"\xa0'
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null")
_UNIT = re.compile(r"[kmuµM]?(?:s|[Aa]|[Vv]|[Ww]b)|")
_NUMBER_LIKE = re.compile(r"[-+(.,]*(\d|inf$)|#", re.IGNORECASE)
# A comma that cannot be a thousands separator.
_DECIMAL_COMMA = re.compile(r",(?:\d{1,2}(?!\d)|\d{4}|\d+[eE])|(?<![\d.,])0,\d|\d{4},\d|\.\d{3},\d")


@dataclass(frozen=True)
class Table:
    columns: dict[str, Samples]
    lines: NDArray[np.int64]
    """Each row's line in the file, counted from 1."""
    remarks: tuple[str, ...] = ()
    """Columns that were not asked for by name, and are left out since they hold only words."""


def load_table(
    path: str | Path,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    *,
    all_columns: bool = False,
    allow_missing: bool = False,
    encoding: str | None = None,
) -> Table:
    """The named columns, under the names asked for, with line numbers.

    `all_columns` adds the other columns under their own names; `allow_missing` reads empty cells as NaN.
    """
    text = read_text(path, MAX_BYTES, encoding)
    if text.count("\n") > MAX_ROWS + _HEADER_WITHIN_LINES:
        raise BadInput(f"{path}: too many rows: the limit is {MAX_ROWS:,}")
    lines = text.split("\n")
    del text
    try:
        at, separator = _find_header(lines[:_HEADER_WITHIN_LINES], [*required, *optional], path)
        header = [_name(cell) for cell in _cells(lines[at], separator)]
        while len(header) > 1 and not header[-1]:
            header.pop()
        kept = [index for index in range(at + 1, len(lines)) if _has_content(lines[index])]
        if kept and (with_units := _with_units(header, _cells(lines[kept[0]], separator))):
            header, kept = with_units, kept[1:]
        wanted = _match(header, required, optional, all_columns, f"{path}: line {at + 1}")
        if not kept:
            raise BadInput(f"{path}: has a header but no rows")
        rows = [lines[index] for index in kept]
        numbers = np.array(kept) + 1
        others = {name: place for name, place in wanted.items() if name not in (*required, *optional)}
        remarks = tuple(name for name, place in others.items() if _holds_words(rows, separator, place))
        wanted = {name: place for name, place in wanted.items() if name not in remarks}
        layout = _Layout(str(path), separator, len(header), wanted, allow_missing)
        return Table(dict(zip(wanted, layout.read(rows, numbers), strict=True)), numbers, remarks)
    except csv.Error as error:
        raise BadInput(f"{path}: is not a CSV table: {error}") from None


def write_table(path: str | Path, columns: Mapping[str, Samples]) -> None:
    """Values read back exactly; NaN is written as an empty cell."""
    if len({len(values) for values in columns.values()}) != 1:
        raise ValueError("a table needs columns of one length")
    header = ",".join(_header_cell(name) for name in columns) + "\n"

    def chunks() -> Iterator[bytes]:
        # Excel takes a file for UTF-8 only if it has the mark.
        yield header.encode("ascii" if header.isascii() else "utf-8-sig", errors="replace")
        for start in range(0, len(next(iter(columns.values()))), _BLOCK_ROWS):
            block = [map(repr, values[start : start + _BLOCK_ROWS].tolist()) for values in columns.values()]
            text = "\n".join(map(",".join, zip(*block, strict=True))) + "\n"
            yield (text.replace("nan", "") if len(columns) > 1 else text).encode("ascii")

    save(Path(path), chunks())


def _header_cell(name: str) -> str:
    name = re.sub(r"[\s\x00-\x1f]+", " ", name).strip()
    # A spreadsheet set to semicolons splits there, whatever the quotes say.
    name = re.sub(r"(^|;)(?=[ \"]*[-=+@])", r"\1'", name)
    return '"' + name.replace('"', '""') + '"' if re.search('[,;|"]', name) else name


def _name(cell: str) -> str:
    return re.sub(r"(^|;)'(?=[ \"]*[-=+@])", r"\1", cell.strip())


def _key(name: str) -> str:
    """What is left to compare once case, spaces and punctuation are gone: "I2 (A)" is i2_a."""
    return re.sub(r"[\W_]", "", name.casefold())


def _has_content(line: str) -> bool:
    rest = line.lstrip(_BLANK)
    return bool(rest) and (rest[0] != "#" or rest[1:2].isupper())  # not a comment, but #N/A is a cell


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split() if separator == " " else line.split(separator)


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in map(tidy, cells) if cell.lower() not in _MISSING]
    return 2 * sum(with_point(cell) is not None for cell in filled) > len(filled)


def _holds_words(rows: list[str], separator: str, place: int) -> bool:
    """Whether a column has some text, and nothing that starts like a number."""
    words = False
    for row in rows:
        cell = tidy("".join(_cells(row, separator)[place : place + 1]))
        if _NUMBER_LIKE.match(cell):
            return False
        words = words or cell.lower() not in _MISSING
    return words


def _find_header(head: list[str], names: list[str], path: str | Path) -> tuple[int, str]:
    """The line and separator that show most of `names`; among equals, the one with numbers under it."""
    filled = [index for index, line in enumerate(head) if line.strip(_BLANK)]
    if not filled:
        raise BadInput(f"{path}: is empty")
    stated = re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[filled[0]].strip(" "), re.IGNORECASE)
    keys = {_key(name) for name in names}
    candidates = []
    for rank, separator in enumerate(stated[1] if stated else _SEPARATORS):
        rows = [_cells(head[index][:100_000], separator) for index in filled]
        for index, cells, below in zip(filled, rows, [*rows[1:], []], strict=True):
            known = len(keys.intersection(map(_key, cells)))
            if known or not _is_data(cells):
                above_data = _is_data(below)
                fits = above_data and len(cells) > 1 and len(below) > 1
                candidates.append((known, fits, above_data, -rank, -index, separator))
    if not candidates or not any(max(candidates)[:3]):
        expected = f", such as {', '.join(names[:4])}" if names else ""
        raise BadInput(f"{path}: found no header with rows of numbers under it; name the columns{expected}")
    *_, at, separator = max(candidates)
    return -at, separator


def _with_units(header: list[str], cells: list[str]) -> list[str] | None:
    """The header with a row of units folded in, so that t_s over "ms" no longer passes for seconds."""
    units = [cell.strip(" []()-") for cell in cells[: len(header)]]
    if len(units) < len(header) or not any(units) or not all(map(_UNIT.fullmatch, units)):
        return None
    return [
        name if not unit or re.search(rf"[_(\[]{unit}[)\]]?$", name, re.IGNORECASE) else f"{name} [{unit}]"
        for name, unit in zip(header, units, strict=True)
    ]


def _match(
    header: list[str], required: Sequence[str], optional: Sequence[str], all_columns: bool, source: str
) -> dict[str, int]:
    """The place of each column to read."""
    keys = [_key(name) for name in header]
    places = {}
    for name in (*required, *optional):
        if keys.count(_key(name)) > 1:
            raise BadInput(f"{source}: column '{name}' appears more than once")
        if _key(name) in keys:
            places[name] = keys.index(_key(name))
    others = {place: name for place, name in enumerate(header) if name and place not in places.values()}
    for name in required:
        if name not in places:
            near = [other for other in others.values() if suggest(other, [name]).startswith("did")]
            found = ", ".join(filter(None, header))
            hint = f"; for '{near[0]:.60}', did you mean '{name}'?" if near else ""
            raise BadInput(f"{source}: no column '{name}' among {found:.300}{hint}")
    if all_columns:
        for place, name in others.items():
            places[f"{name} #{place + 1}" if name in places else name] = place
        return dict(sorted(places.items(), key=lambda item: item[1]))
    return places


@dataclass(frozen=True)
class _Layout:
    source: str
    separator: str
    width: int
    wanted: dict[str, int]
    allow_missing: bool

    def read(self, rows: list[str], lines: NDArray[np.int64]) -> Samples:
        """One array row for each wanted column."""
        decimal_comma = self._has_decimal_commas(rows)
        values = np.empty((len(self.wanted), len(rows)))
        for start in range(0, len(rows), _BLOCK_ROWS):
            part = slice(start, start + _BLOCK_ROWS)
            block = self._clean_block(rows[part], decimal_comma)
            if block is None:
                pairs = zip(rows[part], lines[part], strict=True)
                block = np.array([self._row(row, line, decimal_comma) for row, line in pairs])
            values[:, part] = block.T
        return values

    def _has_decimal_commas(self, rows: list[str]) -> bool:
        marker = '"' if self.separator == "," else ","
        split = (_cells(row, self.separator) for row in rows if marker in row)
        cells = (tidy(cell) for row in split for cell in row)
        return any(_DECIMAL_COMMA.search(cell) and with_point(cell) for cell in cells)

    def _clean_block(self, rows: list[str], decimal_comma: bool) -> Samples | None:
        """The fast way, or None where a row needs a closer look."""
        if decimal_comma:
            if self.separator == "," or any("." in row for row in rows):
                return None
            rows = [row.replace(",", ".") for row in rows]
        try:
            block = np.loadtxt(rows, delimiter=self.separator.strip(" ") or None, comments=None, ndmin=2)
        except ValueError:
            return None
        if block.shape != (len(rows), self.width) or not np.isfinite(block).all():
            return None
        return block[:, list(self.wanted.values())]

    def _row(self, row: str, line: int, decimal_comma: bool) -> list[float]:
        cells = _cells(row, self.separator)
        if len(cells) < self.width or any(cell.strip() for cell in cells[self.width :]):
            commas = self.separator == "," and len(cells) > self.width
            hint = "; with decimal commas, part the columns by semicolons" if commas else ""
            raise BadInput(
                f"{self.source}: line {line}: {len(cells)} values, but the header has {self.width}{hint}"
            )
        values = []
        for name, place in self.wanted.items():
            try:
                values.append(self._number(tidy(cells[place]), decimal_comma))
            except ValueError as error:
                raise BadInput(f"{self.source}: line {line}, column '{name}': {error}") from None
        return values

    def _number(self, cell: str, decimal_comma: bool) -> float:
        if self.allow_missing and cell.lower() in _MISSING:
            return math.nan
        if could_be_thousands(cell) and ("," in cell) != decimal_comma:
            raise ValueError(ambiguity(cell))
        value = float(with_point(cell) or "nan")
        if not math.isfinite(value):
            raise ValueError(f"{cell!r:.60} is not a finite number" if cell else "the value is missing")
        return value
