"""How results read, in the same words on the command line, in the window and in reports."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from hil.results.model import Measurement, RunVerdict, Verdict

NOTHING = "–"
_DIGITS = 4
_UNIT_SUFFIX = re.compile(r"(?<=.)_(ms|us|s|pct|a|v|wb|hz|deg|ohm|h|pu|ppm|bytes)$")
_TITLES = {
    "ideal_time_ms": "Ideal operate time",
    "delay_ms": "Delay against ideal",
    "difference_from_python_pct": "Difference from Python",
    "max_error_pct": "Largest sample error",
}
# Control characters, lone surrogates and non-characters: XML or UTF-8 cannot hold them.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def title_of(measurement_name: str) -> str:
    """The name as a heading: "operate_time_ms" reads "Operate time". A group stays in front."""
    if " " in measurement_name:
        return measurement_name
    group, dot, name = measurement_name.rpartition(".")
    if not name.isidentifier():
        return measurement_name
    words = _TITLES.get(name) or _UNIT_SUFFIX.sub("", name).replace("_", " ")
    words = re.sub(r"\b(ct|dc|rms|adc|ram)\b", lambda found: found[0].upper(), words)
    return f"{group}{': ' if dot else ''}{words[:1].upper()}{words[1:]}"


def verdict_word(verdict: Verdict | RunVerdict) -> str:
    return verdict.replace("-", " ").capitalize()


def format_value(value: float | None, unit: str = "", digits: int = _DIGITS) -> str:
    """To `digits` significant figures, though whole numbers keep all of theirs."""
    if value is None:
        return NOTHING
    whole = 10 ** (digits - 1) <= abs(value) < 1e12
    number = f"{value:.0f}" if whole else f"{value + 0.0:.{digits}g}"  # Adding zero clears a negative zero.
    return f"{number} {unit}" if unit else number


def format_measured(measurement: Measurement) -> str:
    """The value, with as many figures as tell it from its limits, or the reason why there is none."""
    if measurement.value is not None:
        return format_value(measurement.value, measurement.unit, _digits_for(measurement))
    if measurement.verdict == "not-measured":
        return "not measured"
    return "no trip" if measurement.name.rpartition(".")[2] == "operate_time_ms" else NOTHING


def format_limits(measurement: Measurement) -> str:
    low, high, unit, digits = measurement.low, measurement.high, measurement.unit, _digits_for(measurement)
    if low is None:
        return NOTHING if high is None else f"≤ {format_value(high, unit, digits)}"
    if high is None:
        return f"≥ {format_value(low, unit, digits)}"
    if low == high:
        return f"= {format_value(low, unit, digits)}"
    return f"{format_value(low, '', digits)} to {format_value(high, unit, digits)}"


def describe(measurement: Measurement) -> str:
    """One line, such as "Operate time: 25.1 ms (limit ≤ 20 ms)"."""
    limits = format_limits(measurement)
    text = f"{title_of(measurement.name)}: {format_measured(measurement)}"
    if limits != NOTHING:
        text += f" (limit {limits})"
    return f"{text}; {measurement.note}" if measurement.note else text


def printable(text: str) -> str:
    """The text, with a replacement mark for each character that a document cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", text)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def format_time(iso_time: str) -> str:
    try:
        time = datetime.fromisoformat(iso_time)
    except ValueError:
        return iso_time
    return f"{time:%Y-%m-%d %H:%M:%S} {time.tzname() or ''}".strip()


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested values as text, under dotted keys."""
    flat = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = _as_text(value)
    return flat


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return format_value(value, digits=7)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_text, value))}]"
    return NOTHING if value is None else str(value)


def _digits_for(measurement: Measurement) -> int:
    """A failed 20.004 must not read as 20 beside a limit of 20."""
    numbers = {n for n in (measurement.value, measurement.low, measurement.high) if n is not None}
    for digits in range(_DIGITS, 17):
        if len({format_value(number, digits=digits) for number in numbers}) == len(numbers):
            return digits
    return 17
