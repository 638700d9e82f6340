"""What a record holds, as JSON values."""

from __future__ import annotations

from typing import Any

import numpy as np

from hil.records.record import AnalogChannel, Record, StatusChannel


def summarise(record: Record) -> dict[str, Any]:
    return {
        "station": record.station,
        "device": record.device,
        "revision": record.revision,
        "start": record.start.isoformat() if record.start else None,
        "trigger_s": record.trigger_s,
        "frequency_hz": record.frequency_hz,
        "samples": record.samples,
        "duration_s": record.duration_s,
        "rates": [{"rate_hz": rate_hz, "last_sample": last} for rate_hz, last in record.rates],
        "analog_channels": len(record.analog),
        "status_channels": len(record.status),
        "analog": [_analog(index, channel) for index, channel in enumerate(record.analog, 1)],
        "status": [_status(index, channel, record) for index, channel in enumerate(record.status, 1)],
        "warnings": list(record.warnings),
    }


def _analog(index: int, channel: AnalogChannel) -> dict[str, Any]:
    present = channel.values[~np.isnan(channel.values)]
    return {
        "index": index,
        "name": channel.name,
        "phase": channel.phase,
        "unit": channel.unit,
        "min": float(present.min()) if present.size else None,
        "max": float(present.max()) if present.size else None,
        "missing": channel.values.size - present.size,
        "primary": channel.primary,
        "secondary": channel.secondary,
        "is_primary": channel.is_primary,
    }


def _status(index: int, channel: StatusChannel, record: Record) -> dict[str, Any]:
    changes = np.flatnonzero(channel.values[1:] != channel.values[:-1]) + 1
    return {
        "index": index,
        "name": channel.name,
        "initial": int(channel.values[0]),
        "changes": changes.size,
        "first_change_s": float(record.time_s[changes[0]]) if changes.size else None,
    }
