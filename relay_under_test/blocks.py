"""Checks on a block of samples, made before it reaches a compiled loop that has none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray


def stacked(block: Mapping[str, NDArray[np.float64]], names: Sequence[str]) -> NDArray[np.float64]:
    """A new array with one row for each name. All must be present, finite and of one length."""
    if missing := [name for name in names if name not in block]:
        raise ValueError(f"no samples were given for {', '.join(missing)}")
    if len({len(block[name]) for name in names}) > 1:
        lengths = ", ".join(f"{name} has {len(block[name])}" for name in names)
        raise ValueError(f"channels must have the same number of samples: {lengths}")
    rows = np.array([block[name] for name in names], dtype=np.float64)
    if not np.isfinite(rows).all():
        row, sample = np.argwhere(~np.isfinite(rows))[0]
        raise ValueError(f"{names[row]} is {rows[row, sample]} at sample {sample} of the block")
    return rows
