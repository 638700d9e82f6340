"""What all instruments have in common."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]


class InstrumentError(Exception):
    """An instrument refused a command or stopped answering. Drivers raise nothing else."""


@dataclass(frozen=True)
class Identity:
    model: str
    serial: str
    simulated: bool
