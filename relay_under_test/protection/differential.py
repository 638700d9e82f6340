"""Element 87: percentage differential with two slopes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from relay_under_test.protection.security import SECURITY_CYCLES, Flags, SecureTimer
from relay_under_test.settings import Differential

ENDS = ("X.", "Y.")
_SETTLING_CYCLES = 1.25


class PercentageDifferential:
    def __init__(self, settings: Differential, samples_per_cycle: int) -> None:
        self._settings = settings
        self._fast = SecureTimer(round(SECURITY_CYCLES * samples_per_cycle))
        self._slow = SecureTimer(round(_SETTLING_CYCLES * samples_per_cycle))

    def process(self, x_a: NDArray[np.complex128], y_a: NDArray[np.complex128]) -> tuple[Flags, Flags]:
        """Where it is picked up and where it operates, for the phasors of both currents into the zone."""
        settings = self._settings
        if settings.restraint == "max":
            restraint_a = np.maximum(np.abs(x_a), np.abs(y_a))
        else:
            restraint_a = (np.abs(x_a) + np.abs(y_a)) / (2 if settings.restraint == "half-sum" else 1)
        below_a = np.minimum(restraint_a, settings.breakpoint_a)
        sloped_a = (settings.slope1_pct * below_a + settings.slope2_pct * (restraint_a - below_a)) / 100
        differential_a = np.abs(x_a + y_a)
        above = differential_a > np.maximum(sloped_a, settings.pickup_a)
        # While the filter fills or empties, a point that slope 2 restrains passes over slope 1.
        clearly = above & (differential_a > settings.slope2_pct / 100 * restraint_a)
        operated = self._fast.process(clearly, clearly)[1] | self._slow.process(above, above)[1]
        return operated, operated
