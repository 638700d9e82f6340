"""The baseline that every compensator is measured against."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings


class Uncompensated:
    wait_samples = 0

    def __init__(self, settings: RelaySettings, nameplate: Nameplate, rate_hz: float) -> None:
        pass

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        return stacked(samples, ("i2_a",)).ravel()
