"""The data file: rows of sample number, time stamp, analog values and status bits."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from hil.errors import BadInput
from hil.inputs.numbers import ambiguity
from hil.inputs.text import decode
from hil.records.comtrade.cfg import MAX_SAMPLES, Config, check_size
from hil.records.comtrade.layout import MISSING, MISSING_STAMP, binary_row
from hil.signals import Samples

# Rows are turned into channels a block at a time, so that the work stays in the cache.
_QUOTED_NUMBER = re.compile(r'"([-+.\deE]*)"')
_TAB_BETWEEN_NUMBERS = re.compile(r"\d\"?\t\"?[-\d]")
_BLOCK_VALUES = 200_000
_BLOCK_BYTES = 1 << 18
_PADDING = b"\x1a\x00\r\n "


@dataclass(frozen=True)
class Data:
    config: Config
    """With its rate table settled against the rows."""
    stamps: Samples
    """As stored, NaN where missing."""
    analog: Samples
    """a·x + b, one row a channel."""
    status: NDArray[np.bool_]


def read_data(data: bytes, config: Config, source: str, warnings: list[str], first_line: int = 1) -> Data:
    try:
        with np.errstate(over="raise", invalid="ignore"):
            if config.data_format == "ASCII":
                return _ascii(decode(data, source), config, source, warnings, first_line)
            return _binary(data, config, source, warnings)
    except FloatingPointError:
        raise BadInput(f"{source}: a channel's multiplier makes its values overflow") from None


def _settled(config: Config, rows: int, source: str, warnings: list[str]) -> Config:
    """Check the declared samples against the rows that are there."""
    rates, ends = zip(*config.rates, strict=True)
    if rows == sum(ends) != ends[-1]:
        warnings.append("the rate table counts each segment's samples instead of numbering its last")
        config = replace(config, rates=tuple(zip(rates, accumulate(ends), strict=True)))
        check_size(rows, len(config.analog) + len(config.status), source)
    elif list(ends) != sorted(ends):
        raise BadInput(f"{source}: the sample numbers in its CFG's rate table do not rise")
    if rows < config.samples:
        raise BadInput(
            f"{source}: truncated, or not this CFG's data: {rows:,} of {config.samples:,} samples are there"
        )
    if rows > config.samples:
        warnings.append(
            f"the data hold {rows:,} rows; those past the declared {config.samples:,} are ignored"
        )
    return config


def _check_numbers(numbers: NDArray[np.int64] | Samples, source: str, warnings: list[str]) -> None:
    """Sample numbers that count up show that the rows were cut where the recorder cut them."""
    steps = np.diff(numbers)
    odd = np.flatnonzero((steps != 1) & (steps != -65535) & ~np.isnan(steps))  # some counters have 16 bits
    if not odd.size or not numbers.any():
        return
    if not numbers[-2:].any():
        raise BadInput(f"{source}: truncated: it ends in rows of zeros")
    if 2 * odd.size > steps.size and not (steps.size > 1 and 0 <= steps.min() == steps.max() < 1000):
        raise BadInput(
            f"{source}: does not match its CFG: with the declared channels and data format, "
            "the sample numbers do not count up"
        )
    before, after = numbers[odd[0] : odd[0] + 2]
    warnings.append(f"the sample numbers jump from {before:.0f} to {after:.0f}: rows may be lost or repeated")


def _factors(config: Config) -> tuple[Samples, Samples]:
    """a and b, as columns."""
    factors = np.array([(each.a, each.b) for each in config.analog]).reshape(-1, 2)
    return factors[:, :1], factors[:, 1:]


def _binary(data: bytes, config: Config, source: str, warnings: list[str]) -> Data:
    row = binary_row(config.data_format, len(config.analog), len(config.status))
    count, spare = divmod(len(data), row.itemsize)
    rows = np.frombuffer(data, row, count)
    _check_numbers(rows["number"][: config.samples].astype(np.int64), source, warnings)
    config = _settled(config, count, source, warnings)
    if spare and data[-spare:].strip(_PADDING):
        if config.samples < 3:
            raise BadInput(f"{source}: does not match its CFG: it is not made of {row.itemsize}-byte rows")
        warnings.append(f"{spare} bytes after the last row are ignored")
    rows = rows[: config.samples]

    a, b = _factors(config)
    analog = np.empty((len(config.analog), len(rows)))
    packed, stamps = np.empty((*row["status"].shape, len(rows)), np.uint8), np.empty(len(rows))
    # All the columns of a block at once, while its rows are in the processor's cache.
    block_rows = max(_BLOCK_BYTES // row.itemsize, 1)
    for start in range(0, len(rows), block_rows):
        part = slice(start, start + block_rows)
        packed[:, part], stamps[part] = rows["status"][part].T, rows["stamp"][part]
        stored, block = np.ascontiguousarray(rows["analog"][part].T), analog[:, part]
        np.multiply(stored, a, out=block)
        block += b
        if config.data_format == "FLOAT32":
            missing = ~(np.abs(stored) < np.finfo(np.float32).max)
        else:
            missing = stored == MISSING[config.data_format]
        if missing.any():
            block[missing] = np.nan

    status = np.empty((len(config.status), len(rows)), np.bool_)
    for index, channel in enumerate(status):
        np.not_equal(packed[index // 8] & (1 << index % 8), 0, out=channel)

    stamps[stamps == MISSING_STAMP] = np.nan
    wraps = np.diff(stamps) < -(2**31)
    if wraps.any():
        stamps[1:] += 2.0**32 * np.cumsum(wraps)
    return Data(config, stamps, analog, status)


def _ascii(text: str, config: Config, source: str, warnings: list[str], first_line: int) -> Data:
    if text.count("\n") > 2 * MAX_SAMPLES:
        raise BadInput(f"{source}: too many rows: the limit is {MAX_SAMPLES:,}")
    lines = _with_commas(text, source, first_line).split("\n")
    kept = [index for index, line in enumerate(lines) if line.strip(" \t,\x1a")]
    first_status = 2 + len(config.analog)
    width = first_status + len(config.status)

    def parse(index: int) -> list[float]:
        return _ascii_row(lines[index], width, f"{source}: line {index + first_line}")

    if kept:
        parse(kept[0])  # another record's data should not be called truncated
    config = _settled(config, len(kept), source, warnings)
    del kept[config.samples :]
    if len(text) < len(kept) * (width - 1):
        raise BadInput(f"{source}: does not match its CFG: the rows are too short for {width} values")
    values = np.empty((first_status, len(kept)))
    status = np.empty((len(config.status), len(kept)), np.bool_)
    block_rows = _BLOCK_VALUES // width
    for start in range(0, len(kept), block_rows):
        part = slice(start, start + block_rows)
        block = _clean_block([lines[index] for index in kept[part]], width)
        if block is None:
            block = np.array([parse(index) for index in kept[part]])
        bits = block[:, first_status:]
        if (wrong := (bits != 0) & (bits != 1)).any():
            row, channel = np.argwhere(wrong)[0]
            raise BadInput(
                f"{source}: line {kept[start + row] + first_line}: status channel {channel + 1} should be "
                f"0 or 1, not {bits[row, channel]:g}; the data are damaged or do not match the CFG"
            )
        values[:, part] = block[:, :first_status].T
        status[:, part] = bits.T
    _check_numbers(values[0], source, warnings)

    analog = values[2:]
    markers = (MISSING["ASCII"], 999999) if config.revision == 1991 else (MISSING["ASCII"],)
    for stored, declared in zip(analog, config.analog, strict=True):
        for marker in markers:
            if declared.largest <= marker:  # inside a wider range it is a value like any other
                stored[stored == marker] = np.nan
    a, b = _factors(config)
    analog *= a
    analog += b
    return Data(config, values[1], analog, status)


def _with_commas(text: str, source: str, first_line: int) -> str:
    """Undo what a spreadsheet does to the rows."""
    head = text[:1000].strip()
    if '"' in head:
        text = _QUOTED_NUMBER.sub(r"\1", text)
    separator = ";" if ";" in head else "\t" if _TAB_BETWEEN_NUMBERS.search(head) else ","
    if separator == ",":
        return text
    for mark in "." if separator == ";" else ".,":
        grouped = rf"(?<![\d.,])[1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\deE])"
        if (found := re.search(grouped, text)) and mark not in re.sub(grouped, "", text):
            line = first_line + text.count("\n", 0, found.start())
            raise BadInput(f"{source}: line {line}: {ambiguity(found[0])}")
    return text.replace(",", ".").replace(separator, ",")


def _clean_block(rows: list[str], width: int) -> Samples | None:
    """The fast way, or None where a row needs a closer look."""
    if ",," in rows[0]:
        rows = [row.replace(",,", ",nan,") for row in rows]
    try:
        block = np.loadtxt([row.rstrip(", ") for row in rows], delimiter=",", comments=None, ndmin=2)
    except ValueError:
        return None
    return block if block.shape == (len(rows), width) and not np.isinf(block).any() else None


def _ascii_row(line: str, width: int, place: str) -> list[float]:
    fields = [field.strip(" \t\x1a") for field in line.split(",")]
    if len(fields) < width or any(fields[width:]):
        raise BadInput(
            f"{place}: {len(fields)} values where the CFG calls for {width}; "
            "the data are truncated or do not match it"
        )
    values = []
    for column, field in enumerate(fields[:width], 1):
        try:
            value = float(field or "nan")
        except ValueError:
            value = math.inf
        if math.isinf(value):
            raise BadInput(f"{place}, column {column}: {field!r:.40} is not a number")
        values.append(value)
    return values
