"""What the reader and the writer agree on: data formats, the binary row and the rate table."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hil.signals import Samples

BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
DATA_FORMATS = ("ASCII", *BINARY_TYPES)
MISSING = {"ASCII": 99999, "BINARY": -(2**15), "BINARY32": -(2**31), "FLOAT32": np.nan}
MISSING_STAMP = 2**32 - 1


def binary_row(data_format: str, analog: int, status: int) -> np.dtype[np.void]:
    """Status channels fill 16-bit little-endian words from the lowest bit, so bytes do as well."""
    return np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", BINARY_TYPES[data_format], (analog,)),
            ("status", "u1", (2 * -(-status // 16),)),
        ]
    )


def time_by_rates(rates: Sequence[tuple[float, int]]) -> Samples:
    """The step that leads to a sample is that of the sample's own segment."""
    time_s = np.zeros(rates[-1][1])
    done = 1
    for rate_hz, last in rates:
        time_s[done:last] = time_s[done - 1] + np.arange(1, last - done + 1) / rate_hz
        done = max(last, 1)
    return time_s
