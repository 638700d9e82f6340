"""Prediction with a constant third derivative, after Wiszniewski et al. (2008) as Toller describes it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from relay_under_test.compensation.intervals import EdgeCompensator

# Toller's 0.04 A for a 5 A CT at 96 samples a cycle. The miss at a corner grows with the step.
THRESHOLD_PER_RAD = 0.04 / 5 / (math.tau / 96)
MARGIN = 4


class ThirdDerivative(EdgeCompensator):
    @staticmethod
    def deviation(taps: list[NDArray[np.float64]], step_rad: float) -> NDArray[np.float64]:
        return 4 * taps[1] - 6 * taps[2] + 4 * taps[3] - taps[4] - taps[0]

    @staticmethod
    def threshold(step_rad: float, rated_a: float) -> tuple[float, float]:
        return THRESHOLD_PER_RAD * step_rad * rated_a, MARGIN * (2 * math.sin(step_rad / 2)) ** 4
