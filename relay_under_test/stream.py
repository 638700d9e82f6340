"""What a relay shows of itself: its output pins, and the samples it streams."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

PINS = {"start": 1, "trip": 2, "sync": 4}


@dataclass(frozen=True)
class Stream:
    """Samples on the relay's own clock. It holds no time: the bench finds that from the sync pin."""

    rate_hz: float
    """Nominal; the true rate is off by the crystal's error."""
    numbers: NDArray[np.int64]
    """The number of each sample, rising. A step of more than one is a gap."""
    channels: Mapping[str, NDArray[np.float64]]
    """The inputs as the ADC gave them, in their units, and "compensated_a"."""
    clipped: Mapping[str, NDArray[np.bool_]]
    """For each input, where the ADC was at an end of its range."""
    sync_numbers: NDArray[np.int64]
    """The samples at which the sync pin toggled. Their spacing is irregular, so a few identify themselves."""
    wait_samples: int = 0
    """ "compensated_a" at sample n is the estimate for sample n - wait_samples."""
