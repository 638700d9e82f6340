"""A record from its CFG and DAT, or from its CFF."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.errors import BadInput
from hil.inputs.text import decode, read_bytes, wide_encoding
from hil.records.comtrade.cff import split_cff
from hil.records.comtrade.cfg import Config, parse_cfg
from hil.records.comtrade.data import Data, read_data
from hil.records.comtrade.layout import time_by_rates
from hil.records.record import Record
from hil.signals import Samples

MAX_CFG_BYTES = 8_000_000
MAX_DATA_BYTES = 512_000_000


def read_pair(cfg: Path, dat: Path, encoding: str | None = None) -> Record:
    warnings: list[str] = []
    config = _config(read_bytes(cfg, MAX_CFG_BYTES), str(cfg), encoding, warnings)
    data = read_data(read_bytes(dat, MAX_DATA_BYTES), config, str(dat), warnings)
    return _record(data, str(dat), warnings)


def read_cff(path: Path, encoding: str | None = None) -> Record:
    source = str(path)
    content = read_bytes(path, MAX_DATA_BYTES)
    if wide_encoding(content[:64]):
        content, encoding = decode(content, source).encode("utf-8"), "utf-8"
    cfg, dat = split_cff(content, source)
    del content
    if len(cfg.content) > MAX_CFG_BYTES:
        raise BadInput(f"{source}: too large: the limit of the CFG section is {MAX_CFG_BYTES:,} bytes")
    warnings: list[str] = []
    config = _config(cfg.content, source, encoding, warnings, cfg.first_line)
    # BINARY in the heading stands for any of the binary formats.
    if dat.data_format not in ("", config.data_format, "" if config.data_format == "ASCII" else "BINARY"):
        raise BadInput(f"{source}: the CFG says {config.data_format}, but the data are {dat.data_format}")
    return _record(read_data(dat.content, config, source, warnings, dat.first_line), source, warnings)


def _config(content: bytes, source: str, encoding: str | None, warnings: list[str], line: int = 1) -> Config:
    if not wide_encoding(content):
        content = content.replace(b"\x00", b"")  # names padded as C strings
    return parse_cfg(decode(content, source, encoding, warnings), source, warnings, line)


def _record(data: Data, source: str, warnings: list[str]) -> Record:
    config = data.config
    stamp_s = _rising_stamps(data)
    rates = config.rates
    if config.by_stamps and stamp_s is not None:
        time_s, rates = stamp_s, ()
        if not np.diff(time_s).all():
            warnings.append("some samples share a time stamp")
    elif all(rate_hz for rate_hz, _ in rates):
        time_s = time_by_rates(rates)
        stamp_s = _compared(stamp_s, time_s, config, warnings)
    else:
        raise BadInput(
            f"{source}: the CFG gives no sample rate, and the time stamps are missing or do not rise"
        )

    trigger_s = config.trigger_s
    span_s = float(time_s[-1] if stamp_s is None else max(time_s[-1], stamp_s[-1]))
    if trigger_s is not None and not -1 <= trigger_s <= span_s + 1:
        warnings.append("the trigger is dated outside the record, and is ignored")
        trigger_s = None
    analog = zip(config.analog, data.analog, strict=True)
    status = zip(config.status, data.status, strict=True)
    return Record(
        time_s=time_s,
        analog=tuple(replace(each.channel, values=values) for each, values in analog),
        status=tuple(replace(channel, values=values) for channel, values in status),
        frequency_hz=config.frequency_hz,
        rates=rates,
        stamp_s=stamp_s,
        station=config.station,
        device=config.device,
        revision=config.revision,
        start=config.start,
        trigger_s=trigger_s,
        warnings=tuple(warnings),
    )


def _rising_stamps(data: Data) -> Samples | None:
    with np.errstate(over="ignore"):
        stamp_s: Samples = (data.stamps - data.stamps[0]) * data.config.stamp_unit_s
    if not np.isfinite(stamp_s).all() or (np.diff(stamp_s) < 0).any():
        return None
    return stamp_s if stamp_s[-1] > 0 or len(stamp_s) == 1 else None


def _compared(
    stamp_s: Samples | None, time_s: Samples, config: Config, warnings: list[str]
) -> Samples | None:
    """The stamps if they can be believed beside the rate table, with a warning where the two differ."""
    if stamp_s is None or len(time_s) < 2:
        return stamp_s
    worst_s = float(np.abs(stamp_s - time_s).max())
    if worst_s <= max(0.5 / max(config.rates)[0], config.stamp_unit_s):
        return stamp_s if np.diff(stamp_s).all() else None
    steps = np.diff(stamp_s) / np.diff(time_s)
    usable = bool(steps.all()) and 0.5 < np.median(steps) < 2
    warnings.append(
        f"the time stamps differ from the rate table by up to {worst_s:.3g} s: the record lasts "
        f"{time_s[-1]:.6g} s by the rates, which are used, and {stamp_s[-1]:.6g} s by the stamps"
    )
    return stamp_s if usable else None
