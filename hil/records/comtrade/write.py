"""A record as the bytes of a 2013 CFG and DAT. Nothing here depends on the clock or the machine."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from hil.errors import BadInput
from hil.records.comtrade.layout import MISSING, MISSING_STAMP, binary_row
from hil.records.record import AnalogChannel, Record
from hil.signals import Samples

_FULL_SCALE = {"ASCII": 99998, "BINARY": 2**15 - 1, "BINARY32": 2**31 - 1}
_LARGEST_FLOAT = 1e38
_UNDATED = datetime(1970, 1, 1)
_BLOCK_ROWS = 10_000


@dataclass(frozen=True)
class _Scale:
    a: float
    b: float
    low: float
    high: float
    has_missing: bool


def encode(record: Record, data_format: str) -> tuple[bytes, bytes]:
    """The CFG and the DAT."""
    # A rate table that does not end at the last sample describes some other record.
    by_rates = bool(record.rates) and record.rates[-1][1] == record.samples
    time_s = record.stamp_s if by_rates and record.stamp_s is not None else record.time_s
    multiplier = _time_multiplier(time_s, fine=not by_rates or max(record.rates)[0] > 1e5)
    stamps = np.rint((time_s - time_s[0]) * (1e6 / multiplier))
    scales = [_scale(channel, data_format) for channel in record.analog]

    start = record.start or _UNDATED
    analog, status = len(record.analog), len(record.status)
    rates = record.rates if by_rates else ((0, record.samples),)
    lines = [
        f"{_field(record.station)},{_field(record.device)},2013",
        f"{analog + status},{analog}A,{status}D",
        *(_analog_line(n + 1, record.analog[n], scales[n]) for n in range(analog)),
        *(
            f"{n},{_field(channel.name)},{_field(channel.phase)},{_field(channel.circuit)},{channel.normal:d}"
            for n, channel in enumerate(record.status, 1)
        ),
        _real(record.frequency_hz),
        str(len(rates) if by_rates else 0),
        *(f"{_real(rate_hz)},{last}" for rate_hz, last in rates),
        _date(start),
        _date(start + timedelta(seconds=record.trigger_s or 0.0)),
        data_format,
        _real(multiplier),
        "0,0",
        "F,0",  # time quality: nothing vouches for the clock
    ]
    cfg = ("\r\n".join(lines) + "\r\n").encode("utf-8", errors="replace")
    if data_format == "ASCII":
        return cfg, _ascii(record, scales, stamps)
    return cfg, _binary(record, scales, stamps, data_format)


def _time_multiplier(time_s: Samples, fine: bool) -> float:
    """The microseconds in one count of a stamp: the least power of ten at which the last stamp fits."""
    needed = float(time_s[-1] - time_s[0]) * 1e6 / (MISSING_STAMP - 1)
    return float(10.0 ** math.ceil(math.log10(max(needed, 1e-3 if fine else 1.0))))


def _scale(channel: AnalogChannel, data_format: str) -> _Scale:
    low, high = float(channel.values.min()), float(channel.values.max())
    has_missing = math.isnan(low)
    if has_missing:
        present = channel.values[~np.isnan(channel.values)]
        low, high = (float(present.min()), float(present.max())) if present.size else (0.0, 0.0)
    if not math.isfinite(high - low):
        raise BadInput(f"channel '{channel.name}' holds an infinite value, which COMTRADE cannot store")
    if data_format == "FLOAT32":
        a = max(1.0, max(-low, high) / _LARGEST_FLOAT)
        return _Scale(a, 0.0, float(np.float32(low / a)), float(np.float32(high / a)), has_missing)
    full = _FULL_SCALE[data_format]
    a = (high - low) / (2 * full - 2)
    if a < 1e-300:
        return _Scale(1.0, low, -full, full, has_missing)
    # With the offset a whole number of steps, zero stays exactly zero.
    return _Scale(a, a * round((low + (high - low) / 2) / a), -full, full, has_missing)


def _stored(values: Samples, scale: _Scale, data_format: str) -> Samples:
    stored = values - scale.b
    stored *= 1 / scale.a
    if data_format != "FLOAT32":
        np.rint(stored, out=stored)
        stored.clip(scale.low, scale.high, out=stored)  # rounding alone can pass these
    if scale.has_missing:
        stored[np.isnan(stored)] = MISSING[data_format]
    return stored


def _binary(record: Record, scales: list[_Scale], stamps: Samples, data_format: str) -> bytes:
    rows = np.zeros(record.samples, binary_row(data_format, len(record.analog), len(record.status)))
    rows["number"] = np.arange(1, record.samples + 1)
    rows["stamp"] = stamps
    for index, (channel, scale) in enumerate(zip(record.analog, scales, strict=True)):
        rows["analog"][:, index] = _stored(channel.values, scale, data_format)
    for index, contact in enumerate(record.status):
        rows["status"][:, index // 8] |= contact.values.astype(np.uint8) << index % 8
    return rows.tobytes()


def _ascii(record: Record, scales: list[_Scale], stamps: Samples) -> bytes:
    numbers = np.arange(1, record.samples + 1)
    row = ",".join(["%d"] * (2 + len(record.analog) + len(record.status))) + "\r\n"
    chunks = []
    for start in range(0, record.samples, _BLOCK_ROWS):
        part = slice(start, start + _BLOCK_ROWS)
        pairs = zip(record.analog, scales, strict=True)
        analog = [_stored(channel.values[part], scale, "ASCII") for channel, scale in pairs]
        status = [channel.values[part] for channel in record.status]
        block = np.column_stack([numbers[part], stamps[part], *analog, *status]).astype(np.int64)
        chunks.append((row * len(block) % tuple(block.ravel().tolist())).encode("ascii"))
    return b"".join(chunks)


def _analog_line(number: int, channel: AnalogChannel, scale: _Scale) -> str:
    texts = (channel.name, channel.phase, channel.circuit, channel.unit)
    skew_us = round(channel.skew_s * 1e6, 9)
    reals = (scale.a, scale.b, skew_us, scale.low, scale.high, channel.primary or 1, channel.secondary or 1)
    return ",".join(
        [str(number), *map(_field, texts), *map(_real, reals), "P" if channel.is_primary else "S"]
    )


def _field(text: str) -> str:
    """COMTRADE has no quoting, so a field can hold neither a comma nor a line end."""
    return re.sub(r"[\x00-\x1f\x85\u2028\u2029]+", " ", text).replace(",", ";").strip()


def _real(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _date(moment: datetime) -> str:
    return f"{moment:%d/%m}/{moment.year:04d},{moment:%H:%M:%S.%f}"
