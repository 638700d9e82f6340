"""The configuration file: what a record's channels are, and how its data are laid out."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from hil.errors import BadInput
from hil.inputs.numbers import tidy, with_point
from hil.records.comtrade.dates import read_dates
from hil.records.comtrade.layout import DATA_FORMATS
from hil.records.record import AnalogChannel, StatusChannel

MAX_CHANNELS = 20_000
MAX_SAMPLES = 20_000_000
MAX_VALUES = 200_000_000

_COUNTS = re.compile(r"(\d{1,12}),(?:(\d{1,12})A)?,?(?:(\d{1,12})D)?,*", re.IGNORECASE)


@dataclass(frozen=True)
class Analog:
    channel: AnalogChannel
    """As yet without values."""
    a: float
    b: float
    largest: float
    """The largest stored value that the recorder declares."""


@dataclass(frozen=True)
class Config:
    station: str
    device: str
    revision: int
    analog: tuple[Analog, ...]
    status: tuple[StatusChannel, ...]
    frequency_hz: float
    rates: tuple[tuple[float, int], ...]
    """As written; a rate may be 0."""
    by_stamps: bool
    start: datetime | None
    trigger_s: float | None
    data_format: str
    stamp_unit_s: float

    @property
    def samples(self) -> int:
        return self.rates[-1][1]


@dataclass(frozen=True)
class _Line:
    place: str
    fields: list[str]

    def error(self, cause: str) -> BadInput:
        return BadInput(f"{self.place}: {cause}: {','.join(self.fields)!r:.120}")

    def real(self, index: int, name: str, default: float | None = None) -> float:
        text = self.fields[index] if index < len(self.fields) else ""
        if not text and default is not None:
            return default
        value = float(with_point(tidy(text)) or "nan")
        if not math.isfinite(value):
            raise self.error(f"{name} should be a number, not {text!r:.40}")
        return value

    def count(self, index: int, name: str) -> int:
        value = self.real(index, name)
        if value < 0 or not value.is_integer():
            raise self.error(f"{name} should be a whole number, 0 or more")
        return int(value)

    def hint(self, index: int) -> float | None:
        """A number that the record can be read without."""
        try:
            return self.real(index, "")
        except BadInput:
            return None


def parse_cfg(text: str, source: str, warnings: list[str], first_line: int = 1) -> Config:
    lines = _split(text, source, first_line)
    while len(lines) > 2 and lines[0].fields[0].startswith("#") and not _counts(lines[1]):
        del lines[0]  # a comment above the station line
    if lines and _counts(lines[0]):
        lines.insert(0, _Line(source, [""]))  # neither station nor device is named
    if len(lines) < 2:
        raise BadInput(f"{source}: is empty or truncated: a CFG has a station line, then channel counts")
    counts = _counts(lines[1])
    if not counts:
        raise lines[1].error("expected COMTRADE channel counts, such as 8,4A,4D")
    total, analog, status = counts
    if analog + status > MAX_CHANNELS:
        raise lines[1].error(f"too many channels: the limit is {MAX_CHANNELS:,}")
    if total != analog + status or not total:
        raise lines[1].error("the channel counts do not add up" if total else "there are no channels")
    if len(lines) < 2 + total:
        raise BadInput(f"{source}: truncated: it declares {total} channels but ends after {len(lines)} lines")
    station, device, revision = _identity(lines[0].fields)
    analog_channels = tuple(_analog(line, revision) for line in lines[2 : 2 + analog])
    status_channels = tuple(_status(line) for line in lines[2 + analog : 2 + total])

    # Recorders leave lines of the rest blank, so each is known by its shape and not by its place.
    rest = lines[2 + total :]
    formats = [re.sub(r"[\s_-]", "", line.fields[0].upper()) for line in rest]
    at = next((index for index, name in enumerate(formats) if name.startswith(("ASC", "BIN", "FLO"))), None)
    if at is None:
        raise BadInput(f"{source}: truncated or damaged: no line names a format ({', '.join(DATA_FORMATS)})")
    data_format = "BINARY" if formats[at] == "BINARY16" else formats[at]
    if data_format not in DATA_FORMATS:
        raise rest[at].error(f"the data format should be one of {', '.join(DATA_FORMATS)}")
    dated = [index for index in range(max(at - 2, 0), at) if _is_date(rest[index])]
    frequency_hz, rates, by_stamps = _sampling(rest[: min(dated, default=at)], source)
    check_size(rates[-1][1], total, source)
    start, trigger_s, unit_s = read_dates([" ".join(rest[n].fields) for n in dated], revision, warnings)
    multiplier = 1.0
    if rest[at + 1 :]:
        after = rest[at + 1]
        multiplier = (after.real(0, "the time multiplier", 1.0) if by_stamps else after.hint(0)) or 1.0
    return Config(
        station=station,
        device=device,
        revision=revision,
        analog=analog_channels,
        status=status_channels,
        frequency_hz=frequency_hz,
        rates=rates,
        by_stamps=by_stamps,
        start=start,
        trigger_s=trigger_s,
        data_format=data_format,
        stamp_unit_s=unit_s * multiplier,
    )


def check_size(samples: int, channels: int, source: str) -> None:
    if not samples:
        raise BadInput(f"{source}: the record has no samples")
    if samples > MAX_SAMPLES or samples * channels > MAX_VALUES:
        raise BadInput(
            f"{source}: too large: {samples:,} samples of {channels:,} channels; "
            f"the limits are {MAX_SAMPLES:,} samples and {MAX_VALUES:,} values"
        )


def _split(text: str, source: str, first_line: int) -> list[_Line]:
    if re.search(r"^ *\d+ *; *\d+ *A *;", text[:2000], re.MULTILINE | re.IGNORECASE):
        text = text.replace(",", ".").replace(";", ",")  # saved by a spreadsheet
    lines = []
    for number, line in enumerate(text.split("\n"), first_line):
        fields = [field.strip() for field in line.rstrip(", \t").split(",")]
        if any(fields):
            lines.append(_Line(f"{source}: line {number}", fields))
        if len(lines) > 10 * MAX_CHANNELS:
            raise BadInput(f"{source}: too many lines for a CFG")
    return lines


def _counts(line: _Line) -> tuple[int, int, int] | None:
    found = _COUNTS.fullmatch(",".join(line.fields).replace(" ", ""))
    return (int(found[1]), int(found[2] or 0), int(found[3] or 0)) if found else None


def _identity(fields: list[str]) -> tuple[str, str, int]:
    revision = 1991
    if len(fields) > 2 and (year := re.fullmatch(r"(?:.*[-: ])?((?:19|20)\d\d)", fields[-1])):
        revision, fields = int(year[1]), fields[:-1]
    return fields[0], ",".join(fields[1:]), revision


def _analog(line: _Line, revision: int) -> Analog:
    fields = line.fields
    flagged = fields[-1][:1].upper() in ("P", "S")
    extra = len(fields) - 13
    if extra > 0 and flagged and fields[4 + extra] and line.hint(4 + extra) is None:
        # The unit is where it should be, counted from the end: the surplus commas are in the name.
        fields = [fields[0], ",".join(fields[1 : 2 + extra]), *fields[2 + extra :]]
        line = _Line(line.place, fields)
    if len(fields) < 6:
        raise line.error("expected an analog channel; the channel counts do not match the lines")
    decimal_commas = revision == 1991 and len(fields) > 10 and not flagged and "." not in "".join(fields[5:])
    if len(fields) > 13 or decimal_commas:
        raise line.error("too many fields for an analog channel; numbers need a decimal point")
    flag = fields[12][:1].upper() if len(fields) == 13 else ""
    channel = AnalogChannel(
        name=fields[1],
        phase=fields[2],
        circuit=fields[3],
        unit=fields[4],
        values=np.empty(0),
        skew_s=(line.hint(7) or 0.0) / 1e6,
        primary=line.hint(10) or None,
        secondary=line.hint(11) or None,
        is_primary={"P": True, "S": False}.get(flag),
    )
    return Analog(
        channel, line.real(5, "the multiplier a"), line.real(6, "the offset b", 0), line.hint(9) or 0
    )


def _status(line: _Line) -> StatusChannel:
    fields = line.fields[1:]
    if len(fields) >= 9 and line.hint(5) is not None:
        raise line.error("expected a status channel; the channel counts do not match the lines")
    normal = len(fields) > 1 and fields[-1] in ("0", "1") and fields.pop() == "1"
    *name, phase, circuit = fields + [""] * (3 - len(fields))
    return StatusChannel(",".join(name), np.empty(0, np.bool_), phase, circuit, normal)


def _is_date(line: _Line) -> bool:
    return re.search(r"[:/]|\d[-.]\d+[-.]\d", ",".join(line.fields)) is not None


def _sampling(lines: list[_Line], source: str) -> tuple[float, tuple[tuple[float, int], ...], bool]:
    """The line frequency, the rate table, and whether time comes from the stamps."""
    singles = next((index for index, line in enumerate(lines) if len(line.fields) > 1), len(lines))
    if singles not in (1, 2) or singles == len(lines):
        cause = "expected the line frequency, the number of rates and a rate table after the channels"
        raise lines[0].error(cause) if lines else BadInput(f"{source}: {cause}")
    frequency_hz = lines[0].real(0, "the line frequency") if singles == 2 else 0.0
    if frequency_hz < 0:
        raise lines[0].error("the line frequency is negative")
    declared = lines[singles - 1].count(0, "the number of rates")
    rates = []
    for line in lines[singles:]:
        rate_hz = line.real(0, "the sample rate", 0.0)
        if len(line.fields) != 2 or not (rate_hz == 0 or 1e-9 <= rate_hz <= 1e12):
            raise line.error("expected a sample rate in Hz and the number of its last sample")
        rates.append((rate_hz, line.count(1, "the last sample")))
    if len(rates) != max(declared, 1):
        raise lines[singles - 1].error(f"the number of rates does not match the {len(rates)} that follow")
    return frequency_hz, tuple(rates), not declared or not all(rate_hz for rate_hz, _ in rates)
