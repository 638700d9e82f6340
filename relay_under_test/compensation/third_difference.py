"""The third difference of the current, after Kang et al. (2004) as Toller describes it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from relay_under_test.compensation.intervals import EdgeCompensator

MARGIN = 4


class ThirdDifference(EdgeCompensator):
    @staticmethod
    def deviation(taps: list[NDArray[np.float64]], step_rad: float) -> NDArray[np.float64]:
        return taps[0] - 3 * taps[1] + 3 * taps[2] - taps[3]

    @staticmethod
    def threshold(step_rad: float, rated_a: float) -> tuple[float, float]:
        share = MARGIN * (2 * math.sin(step_rad / 2)) ** 3
        return share * 0.1 * rated_a, share
