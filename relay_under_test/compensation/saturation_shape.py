"""Whether the gap between a fit and the measured current is one that a saturated core would leave."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from relay_under_test.compensation.clean_fit import Floats, inner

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
def largest(values: Floats) -> float:
    """In size. On so few values, numpy spends longer on the call than on the work."""
    size = 0.0
    for n in range(len(values)):
        size = max(size, abs(values[n]))
    return size


@njit(cache=True)
def is_saturation(measured: Floats, fitted: Floats, length: int, doubt_a: float) -> bool:
    """The first `length` samples are the bridge, and the rest what follows it."""
    deepest = 0
    for n in range(length):
        if abs(fitted[n] - measured[n]) > abs(fitted[deepest] - measured[deepest]):
            deepest = n
    measured, fitted, lost = _turned(measured, fitted, fitted[deepest] - measured[deepest])
    lost, depth_a, peak_a = lost[:length], lost[deepest], largest(fitted)
    # Harmonics can pass for shallow saturation, so that needs better evidence.
    significance = SIGNIFICANCE * (1 if depth_a > SHALLOW * peak_a else 3)
    if depth_a <= max(significance * doubt_a, MIN_CORRECTION * peak_a):
        return False
    first = last = deepest
    for n in range(length):
        if lost[n] > ONSET * depth_a:
            first, last = min(first, n), n
    inside, entry_a = measured[first : last + 1], measured[max(0, first - 1)]
    (least_lost_a, _, lost_sum_a), (least_a, _, sum_a) = _span(lost), _span(inside)
    return bool(
        least_lost_a > -MAX_REVERSAL * depth_a
        # The current that drives the core into saturation has the sign of what is lost, and then collapses.
        and entry_a > ONSET * depth_a
        and inside[-1] < MAX_EXIT * entry_a
        and inside[-1] - least_a < MAX_REBOUND * min(depth_a, entry_a)
        # The flux stays above its level at the entry.
        and sum_a > -MAX_REVERSAL * lost_sum_a
        and _resumes(measured[length:], fitted[length:], entry_a, depth_a, peak_a, doubt_a)
    )


@inner
def _resumes(
    measured: Floats,
    fitted: Floats,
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
    low_a, high_a, sum_a = _span(measured)
    if high_a - low_a < MIN_SWING * peak_a or (
        sum_a / len(measured) > -MIN_REVERSE * peak_a and low_a > -MAX_MISS * peak_a
    ):
        return False
    least_a, most_a, _ = _span(_turned(measured, fitted, 1.0)[2])
    tolerance_a = MAX_MISS * min(depth_a, high_a - low_a) + doubt_a
    return bool(most_a < tolerance_a and (least_a > -tolerance_a or low_a < -0.5 * entry_a))


@njit(cache=True)
def is_last_lobe(measured: Floats, fitted: Floats, doubt_a: float, ended: bool) -> int:
    """How many samples to replace: up to the fit's zero, where a breaker would clear. 0 for none."""
    measured, fitted, lost = _turned(measured, fitted, measured[0])
    length, peak_a = 0, largest(fitted)
    while length < len(fitted) and fitted[length] > 0:
        length += 1
    after = measured[length:]
    # Samples also seem to end where the current falls to exactly zero.
    if ended and abs(measured[-1]) > MIN_CORRECTION * peak_a:
        length = len(fitted)
    elif not length or largest(after) > MAX_MISS * peak_a or not (ended or len(after)):
        return 0
    least_a, depth_a, _ = _span(lost[:length])
    if depth_a <= max(SIGNIFICANCE * doubt_a, MIN_CORRECTION * peak_a) or least_a < -MAX_REVERSAL * depth_a:
        return 0
    return length if measured[0] > ONSET * depth_a else 0


@njit(cache=True)
def fault_changed(current: Floats, start: int, stop: int, period: int, peak_a: float) -> bool:
    """Whether a current that repeated itself before [start, stop) no longer does after it.

    Saturation leaves the primary current as it was. A fault that evolves, or gives way to load, does not.
    """
    low, high = start - period // 2, min(len(current), stop + period // 8)
    if high <= stop or stop - start > period:
        return False
    change = _turned(current[low - period : high - period], current[low:high], 1.0)[2]
    least_a, most_a, _ = _span(change[: start - low])
    lowest_a, highest_a, _ = _span(change[stop - low :])
    swing_a, last_a = most_a - least_a, change[start - low - 1]
    return bool(
        swing_a < STEADY * peak_a and max(highest_a - last_a, last_a - lowest_a) > CHANGED * peak_a + swing_a
    )


# Plain loops, since numba takes seconds to compile numpy's expressions for the same.
@inner
def _span(values: Floats) -> tuple[float, float, float]:
    """The least, the most and the sum."""
    least, most, total = math.inf, -math.inf, 0.0
    for n in range(len(values)):
        least, most, total = min(least, values[n]), max(most, values[n]), total + values[n]
    return least, most, total


@inner
def _turned(measured: Floats, fitted: Floats, direction: float) -> tuple[Floats, Floats, Floats]:
    """Both, and what was lost, times the sign of `direction`."""
    sign, rows = (direction > 0) - (direction < 0), np.empty((3, len(measured)))
    for n in range(len(measured)):
        rows[0, n], rows[1, n] = sign * measured[n], sign * fitted[n]
        rows[2, n] = rows[1, n] - rows[0, n]
    return rows[0], rows[1], rows[2]
