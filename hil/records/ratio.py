"""From a channel's stored values to secondary amperes."""

from __future__ import annotations

import math
import re

import numpy as np

from hil.errors import BadInput
from hil.records.mapping import si_values
from hil.records.names import own_quantity
from hil.records.record import AnalogChannel

_LARGEST_SECONDARY_PEAK_A = 500.0
_ASK = "give the CT ratio, such as --set ratio=300/1, or --set ratio=1 to inject the values as they are"


def parse_ratio(ratio: str | float) -> float:
    """300/1, 1600:5 A or 320."""
    # Thousands separators are refused: 1,200 could be 1200 or 1.2.
    number = r"\s*(\d+(?:\.\d*|,\d{1,2})?(?:e[+-]?\d+)?)\s*[aа]?\s*"
    if found := re.fullmatch(rf"{number}(?:[/:]{number})?", str(ratio).lower()):
        primary, secondary = (float(part.replace(",", ".")) for part in found.groups("1"))
        if secondary > 0 and 1e-3 <= primary / secondary <= 1e6:
            return primary / secondary
    raise BadInput(
        f"ratio: expected one from 0.001 to 1000000, such as 300/1, 300:1 or 300; got {ratio!r:.80}"
    )


def secondary_scale(channel: AnalogChannel, ratio: float | None) -> tuple[float, str]:
    """The factor from the channel's amperes to secondary ones, and a sentence that explains it."""
    stated = (channel.primary or 0.0) / (channel.secondary or math.inf)
    known = stated > 0 and stated != 1
    written = f"{channel.primary:g}/{channel.secondary:g}" if known else ""
    if channel.is_primary is False or own_quantity(channel):
        if ratio is None or math.isclose(ratio, stated, rel_tol=1e-6):
            return 1.0, f"The values are secondary amperes{f' of a {written} CT' if known else ''}."
        if known:
            return (
                stated / ratio,
                f"The values are secondary amperes of a {written} CT, referred to {ratio:g}/1.",
            )
        return 1 / ratio, f"The values are secondary amperes with no stated ratio, divided by {ratio:g}."
    if ratio is not None:
        return 1 / ratio, f"The values are divided by the given CT ratio, {ratio:g}/1."
    if channel.is_primary:
        if known:
            return 1 / stated, f"The values are primary amperes, divided by the record's CT ratio, {written}."
        raise BadInput(f"{channel.name} is in primary amperes and the record has no true ratio; {_ASK}")
    peak_a = float(np.abs(np.nan_to_num(si_values(channel))).max())
    if peak_a > _LARGEST_SECONDARY_PEAK_A:
        raise BadInput(f"{channel.name} peaks at {peak_a:.0f} A, so it must be in primary amperes; {_ASK}")
    return 1.0, "The record does not say whether its values are primary or secondary: taken as secondary."
