"""The syntax of SCPI messages, as an instrument reads them."""

from __future__ import annotations

import re
from collections.abc import Iterator

_TEXTS = {
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -120: "Numeric data error",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    1: "Interprocessor communications error",
}


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f'{code},"{_TEXTS[code]}"')
        self.ends_message = -200 < code <= -100


def units_of(message: str) -> Iterator[tuple[str, str]]:
    """Full headers and their arguments. Without a leading colon, a header continues the one before it."""
    branch = ""
    for unit in filter(str.strip, message.upper().split(";")):
        header, *argument = unit.split(None, 1)
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else branch + header
            branch = header[: header.rfind(":") + 1]
        yield header, "".join(argument).strip()


def forms_of(notation: str) -> re.Pattern[str]:
    """What matches a manual's notation, where lower case and anything in brackets may be left out."""
    pattern = re.sub(r"[*?]", r"\\\g<0>", notation).replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub("[a-z]+", lambda tail: f"(?:{tail[0].upper()})?", pattern))


def choice(argument: str, *notations: str) -> str:
    """The long form of the word that was meant."""
    for notation in notations:
        if forms_of(notation).fullmatch(argument):
            return notation.upper()
    raise ScpiError(-224)


def level(argument: str, low: float, high: float) -> float:
    """As a Kepco reads it: digits beyond four before the point and eight after it are lost."""
    if argument in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
        return low if argument.startswith("MIN") else high
    parts = re.fullmatch(r"([-+]?)(?=\.?\d)(\d*)\.?(\d*)(E[-+]?\d+)?", argument)
    if parts is None:
        raise ScpiError(-120)
    value = float(f"{parts[1]}0{parts[2][-4:]}.{parts[3][:8]}{parts[4] or ''}")
    if abs(value) >= 6501:
        raise ScpiError(-120)
    if not low <= value <= high:
        raise ScpiError(-222)
    return value


def scientific(value: float) -> str:
    """27.1 is 2.71E1."""
    mantissa, exponent = f"{value:.5E}".split("E")
    return f"{float(mantissa)}E{int(exponent)}"
