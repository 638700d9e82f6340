"""Whether the gap between a fit and the measured current is one that a saturated core would leave."""

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.typing import NDArray

# A correction must be this many times its own uncertainty, and this share of the current.
SIGNIFICANCE = 5.0
MIN_CORRECTION = 0.004
SHALLOW = 0.35
# Magnetising current keeps one sign through an interval; this share of its peak may have the other.
MAX_REVERSAL = 0.15
# Saturation is taken to begin at this share of the deepest loss, and to end on less current than it began.
ONSET = 0.1
MAX_EXIT = 0.6
MAX_REBOUND = 0.4
# After a bridge the current must swing and reverse by shares of the peak, and stay near the fit.
MIN_SWING = 0.03
MIN_REVERSE = 0.015
MAX_MISS = 0.25
# Shares of the peak by which the current differs from the cycle before: if steady, and if changed.
STEADY, CHANGED = 0.08, 0.1


@njit(cache=True)
def is_saturation(
    measured: NDArray[np.float64], fitted: NDArray[np.float64], length: int, doubt_a: float
) -> bool:
    """The first `length` samples are the bridge, and the rest what follows it."""
    lost = (fitted - measured)[:length]
    sign = np.sign(lost[np.argmax(np.abs(lost))])
    measured, fitted, lost = sign * measured, sign * fitted, sign * lost
    depth_a, peak_a = lost.max(), np.abs(fitted).max()
    # Harmonics can pass for shallow saturation, so that needs better evidence.
    significance = SIGNIFICANCE * (1 if depth_a > SHALLOW * peak_a else 3)
    if depth_a <= max(significance * doubt_a, MIN_CORRECTION * peak_a):
        return False
    deep = np.flatnonzero(lost > ONSET * depth_a)
    inside, entry_a = measured[deep[0] : deep[-1] + 1], measured[max(0, deep[0] - 1)]
    return bool(
        lost.min() > -MAX_REVERSAL * depth_a
        # The current that drives the core into saturation has the sign of what is lost, and then collapses.
        and entry_a > ONSET * depth_a
        and inside[-1] < MAX_EXIT * entry_a
        and inside[-1] - inside.min() < MAX_REBOUND * min(depth_a, entry_a)
        # The flux stays above its level at the entry.
        and inside.sum() > -MAX_REVERSAL * lost.sum()
        and _resumes(measured[length:], fitted[length:], entry_a, depth_a, peak_a, doubt_a)
    )


@njit(cache=True)
def _resumes(
    measured: NDArray[np.float64],
    fitted: NDArray[np.float64],
    entry_a: float,
    depth_a: float,
    peak_a: float,
    doubt_a: float,
) -> bool:
    """Whether the fault goes on as fitted, or saturates the other way. A cleared fault does neither."""
    # Once the current has turned back, the core may saturate again the same way.
    for n in range(1, len(fitted)):
        if fitted[n] > max(fitted[n - 1], 0.0) and n > 3:
            measured, fitted = measured[:n], fitted[:n]
            break
    if np.ptp(measured) < MIN_SWING * peak_a or (
        measured.mean() > -MIN_REVERSE * peak_a and measured.min() > -MAX_MISS * peak_a
    ):
        return False
    miss = fitted - measured
    tolerance_a = MAX_MISS * min(depth_a, np.ptp(measured)) + doubt_a
    return bool(miss.max() < tolerance_a and (miss.min() > -tolerance_a or measured.min() < -0.5 * entry_a))


@njit(cache=True)
def is_last_lobe(
    measured: NDArray[np.float64], fitted: NDArray[np.float64], doubt_a: float, ended: bool
) -> int:
    """How many samples to replace: up to the fit's zero, where a breaker would clear. 0 for none."""
    sign = np.sign(measured[0])
    measured, fitted = sign * measured, sign * fitted
    length, peak_a = 0, np.abs(fitted).max()
    while length < len(fitted) and fitted[length] > 0:
        length += 1
    after = measured[length:]
    # Samples also seem to end where the current falls to exactly zero.
    if ended and abs(measured[-1]) > MIN_CORRECTION * peak_a:
        length = len(fitted)
    elif not length or (len(after) and np.abs(after).max() > MAX_MISS * peak_a) or not (ended or len(after)):
        return 0
    lost = (fitted - measured)[:length]
    depth_a = lost.max()
    if (
        depth_a <= max(SIGNIFICANCE * doubt_a, MIN_CORRECTION * peak_a)
        or lost.min() < -MAX_REVERSAL * depth_a
    ):
        return 0
    return length if measured[0] > ONSET * depth_a else 0


def fault_changed(current: NDArray[np.float64], start: int, stop: int, period: int, peak_a: float) -> bool:
    """Whether a current that repeated itself before [start, stop) no longer does after it.

    Saturation leaves the primary current as it was. A fault that evolves, or gives way to load, does not.
    """
    low, high = start - period // 2, min(len(current), stop + period // 8)
    if high <= stop or stop - start > period:
        return False
    change = current[low:high] - current[low - period : high - period]
    before, after = change[: start - low], change[stop - low :]
    swing_a = before.max() - before.min()
    return bool(swing_a < STEADY * peak_a and np.abs(after - before[-1]).max() > CHANGED * peak_a + swing_a)
