"""The two dates of a CFG: the first sample's and the trigger's."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

_MOMENT = re.compile(
    r"(\d{1,4}) *[-/.] *(\d{1,2}) *[-/.] *(\d{1,4})[ T]+(\d{1,2}): *(\d{1,2}): *(\d{1,2})(?:[.: ](\d{1,12}))?"
)


def read_dates(
    texts: list[str], revision: int, warnings: list[str]
) -> tuple[datetime | None, float | None, float]:
    """The start, the trigger's time from it, and the stamps' unit, which follows the dates' precision."""
    found = [match for text in texts if (match := _MOMENT.match(text))]
    fractions = [match[7] or "0" for match in found]
    unit_s = 1e-9 if any(len(fraction) > 6 for fraction in fractions) else 1e-6
    if len(found) == 2:
        first_s, second_s = (float("0." + fraction) for fraction in fractions)
        # 1991 puts the month first and later revisions the day, but not every recorder agrees.
        for month_first in (revision == 1991, revision != 1991):
            try:
                start, trigger = (_whole_seconds(match, month_first) for match in found)
                trigger_s = round((trigger - start).total_seconds() + second_s - first_s, 9)
                return start + timedelta(seconds=first_s), trigger_s, unit_s
            except (ValueError, OverflowError):
                continue
    if texts:
        warnings.append("the start and trigger dates could not be read")
    return None, None, unit_s


def _whole_seconds(match: re.Match[str], month_first: bool) -> datetime:
    day, month, year, hour, minute, second = map(int, match.groups()[:6])
    if len(match[1]) == 4:
        year, day = day, year
    elif month_first:
        day, month = month, day
    if year < 100:
        year += 1900 if year >= 70 else 2000
    return datetime(year, month, day, hour, minute) + timedelta(seconds=second)  # a leap second is 60
