"""Mathematical morphology, after Lu et al. (2008) as Toller describes it.

It is applied to the first difference of the current, since on the current itself it flags a DC offset.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from relay_under_test.compensation.intervals import EdgeCompensator

# Toller's 0.02 A for a 5 A CT at 96 samples a cycle. The detail at a corner grows with the step.
THRESHOLD_PER_RAD = 0.02 / 5 / (math.tau / 96)
# A steady slope leaves a detail of 2.5 φ² times itself; an offset's is under φ times the peak.
OFFSET_RESPONSE = 2.5
# The wider structuring element divides by cos 3φ, which is zero at 12 samples a cycle.
MAX_STEP_RAD = math.tau / 16


class Morphology(EdgeCompensator):
    lag_spacings = 1

    @staticmethod
    def deviation(taps: list[NDArray[np.float64]], step_rad: float) -> NDArray[np.float64]:
        step_rad = min(step_rad, MAX_STEP_RAD)
        near, far = math.cos(step_rad), math.cos(3 * step_rad)
        slope = [later - earlier for later, earlier in pairwise(taps)]
        before, after = slope[4] / near, slope[2] / near
        dilated, eroded = np.maximum(before, slope[6] / far), np.minimum(after, slope[0] / far)
        detail: NDArray[np.float64] = slope[3] - (before + after + dilated + eroded) / 4
        return detail

    @staticmethod
    def threshold(step_rad: float, rated_a: float) -> tuple[float, float]:
        return THRESHOLD_PER_RAD * step_rad * rated_a, OFFSET_RESPONSE * step_rad**3
