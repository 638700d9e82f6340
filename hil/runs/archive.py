"""A shot's waveforms, as COMTRADE records for the run folder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.bench.shot import Capture
from hil.records.comtrade.write import encode
from hil.records.record import AnalogChannel, Record, StatusChannel
from hil.results.folder import SHOTS
from hil.signals import COMPENSATED, Samples, quantity_of, unit_of


def archive(
    capture: Capture, frequency_hz: float, number: int, station: str
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Gives the fields of the shot's results that name the records, and the files by their paths."""
    files: dict[str, bytes] = {}
    time_s = capture.time_s
    channels = dict(capture.channels)
    fields: dict[str, Any] = {"record": f"{SHOTS}/{number:04d}.cfg"}
    stream, clock = capture.stream, capture.clock
    if stream is not None and clock is not None and len(stream.numbers):
        numbers = np.arange(stream.numbers[0], stream.numbers[-1] + 1)
        streamed = {name: np.full(len(numbers), np.nan) for name in stream.channels}
        for name, values in stream.channels.items():
            streamed[name][stream.numbers - numbers[0]] = values
            if quantity_of(name) == COMPENSATED:
                valid_s = clock.time_s(numbers - stream.wait_samples)
                channels[name] = np.interp(time_s, valid_s, streamed[name], left=np.nan, right=np.nan)
        start_s = float(clock.time_s(numbers[:1])[0])
        fields |= {"stream_record": f"{SHOTS}/{number:04d}-relay.cfg", "stream_start_s": start_s}
        own = Record(
            time_s=(numbers - numbers[0]) * clock.period_s,
            analog=_analog(streamed),
            frequency_hz=frequency_hz,
            rates=((1 / clock.period_s, len(numbers)),),
            station=station,
            device="relay",
            trigger_s=capture.inception_s - start_s,
        )
        files |= _encoded(own, fields["stream_record"], "FLOAT32")
    record = Record(
        time_s=time_s,
        analog=_analog(channels),
        status=tuple(StatusChannel(name, levels) for name, levels in capture.lines.items()),
        frequency_hz=frequency_hz,
        rates=((capture.rate_hz, len(time_s)),),
        station=station,
        device="hil",
        trigger_s=capture.inception_s,
    )
    return fields, files | _encoded(record, fields["record"], "BINARY")


def _encoded(record: Record, cfg_name: str, data_format: str) -> dict[str, bytes]:
    cfg, dat = encode(record, data_format)
    return {cfg_name: bytes(cfg), cfg_name.removesuffix("cfg") + "dat": bytes(dat)}


def _analog(channels: Mapping[str, Samples]) -> tuple[AnalogChannel, ...]:
    return tuple(
        AnalogChannel(name, unit_of(name), values, is_primary=False) for name, values in channels.items()
    )
