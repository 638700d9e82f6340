"""Closed forms of the overcurrent characteristics (IEC 60255-151, IEEE C37.112).

They are written apart from the relay model on purpose: a mistake in one must not cancel in the other.
"""

from __future__ import annotations

from relay_under_test.settings import RelaySettings, TimeOvercurrent

FLAT_ABOVE = 20.0

# k, α, c, and tr where the standard gives one
_CURVES: dict[str, tuple[float, float, float, float | None]] = {
    "iec-standard": (0.14, 0.02, 0.0, None),
    "iec-very": (13.5, 1.0, 0.0, None),
    "iec-extremely": (80.0, 2.0, 0.0, None),
    "uk-long": (120.0, 1.0, 0.0, None),
    "ieee-moderately": (0.0515, 0.02, 0.114, 4.85),
    "ieee-very": (19.61, 2.0, 0.491, 21.6),
    "ieee-extremely": (28.2, 2.0, 0.1217, 29.1),
}


def curve_time_s(element: TimeOvercurrent, current_a: float) -> float | None:
    """How long element 51 takes at a steady rms current; None if it never operates."""
    multiple = min(current_a / element.pickup_a, FLAT_ABOVE)
    if not element.enabled or multiple <= 1 + 1e-12:
        return None
    if element.curve == "definite":
        return element.delay_s
    k, alpha, c, _ = _CURVES[element.curve]
    return float(element.time_multiplier * (k / (multiple**alpha - 1) + c))


def reset_time_s(element: TimeOvercurrent, current_a: float) -> float:
    """How long element 51 takes to reset fully at a steady rms current below pickup."""
    if element.reset == "instant":
        return 0.0
    tr_s = element.reset_s or (_CURVES[element.curve][3] if element.curve in _CURVES else None) or 0.0
    if element.reset == "definite":
        return tr_s
    return element.time_multiplier * tr_s / (1 - (current_a / element.pickup_a) ** 2)


def retained_progress(element: TimeOvercurrent, progress: float, pause_s: float) -> float:
    """What is left of 51's progress towards a trip (0 to 1) after a pause with no current."""
    reset_s = reset_time_s(element, 0.0)
    if pause_s >= reset_s:
        return 0.0
    return progress if element.reset == "definite" else max(0.0, progress - pause_s / reset_s)


def operate_time_s(settings: RelaySettings, current_a: float) -> float | None:
    """When the first element operates, for a relay that measures and switches in no time."""
    fast = settings.instantaneous
    times = [
        fast.delay_s if fast.enabled and current_a > fast.pickup_a else None,
        curve_time_s(settings.time_overcurrent, current_a),
    ]
    return min((time for time in times if time is not None), default=None)
