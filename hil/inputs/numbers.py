"""Numbers as people spell them."""

from __future__ import annotations

import re

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_LOOK_ALIKES = str.maketrans("−–\xa0\u202f\u2009’", "--   '") | {
    0xFEE0 + code: code for code in range(33, 127)
}


def tidy(text: str) -> str:
    """Without outer spaces, and with typographic signs and full-width digits made plain."""
    return (text if text.isascii() else text.translate(_LOOK_ALIKES)).strip()


def could_be_thousands(text: str) -> bool:
    """Whether the one mark in a number, as in 1,200, could be either kind."""
    return _MAYBE_THOUSANDS.fullmatch(text) is not None


def with_point(text: str) -> str | None:
    """The number with a decimal point and no grouping, or None. A lone mark is taken as decimal."""
    if not could_be_thousands(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return text if _PLAIN.fullmatch(text) else None


def ambiguity(text: str) -> str:
    """What to tell the user about a number that could be in thousands."""
    whole, fraction = re.split("[.,]", text)
    return (
        f"'{text}' is ambiguous, since its mark could be decimal or a thousands separator; "
        f"write {whole}.{fraction}0 or {whole}{fraction}"
    )
