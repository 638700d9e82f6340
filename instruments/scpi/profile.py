"""What the driver knows of one model of amplifier. Nothing that passes here can hold a second command."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from instruments.amplifier import Rating

STAND_IN_SERIAL = "HIL-STAND-IN"
"""The serial number by which the loopback stand-in makes itself known."""

_FIGURES = {f"{{{field.name}}}": field.name for field in fields(Rating)}
# An instrument rounds a level to a step of its converter.
_LEVEL_TOLERANCE = 0.005


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "profiles").glob("*.toml"))}


def _header(text: str) -> str:
    header = text.strip().removeprefix(":")
    if len(header) > 48 or not re.fullmatch(r"[A-Za-z]\w*(:[A-Za-z]\w*)*", header, re.ASCII):
        raise ValueError(f"{text!r:.60} is not one SCPI header, such as CURR:LIM, with no value or '?'")
    return header.upper()


def _query(text: str) -> str:
    return _header(text.strip().removesuffix("?")) + "?"


def _printable(text: str) -> str:
    line = " ".join(text.split())
    if not line:
        raise ValueError("is empty")
    if any(unicodedata.category(char) == "Cc" for char in line):
        raise ValueError(f"{text!r:.60} holds a control character")
    return line


_Header = Annotated[str, AfterValidator(_header)]
_Query = Annotated[str, AfterValidator(_query)]
_Text = Annotated[str, AfterValidator(_printable)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class Figures(_Table):
    gain_a_per_v: float = Field(gt=0)
    monitor_a_per_v: float = Field(gt=0)
    bandwidth_hz: float = Field(ge=100)
    peak_a: float = Field(gt=0)
    compliance_v: float = Field(gt=0)


class Setting(_Table):
    command: _Header
    value: str
    """A word, a number, or a figure of the rating in braces."""
    reads: _Text | None = None
    """What the query answers, where that is not the value."""

    @field_validator("value")
    @classmethod
    def _is_one_value(cls, text: str) -> str:
        value = text.strip()
        if value.lower() in _FIGURES:
            return value.lower()
        if re.fullmatch(r"[A-Za-z]\w{0,11}", value, re.ASCII):
            return value.upper()
        if (number := _number(value)) is None:
            raise ValueError(f"{text!r:.60} is not one word, one number or one of {', '.join(_FIGURES)}")
        if abs(number) >= 1e9 or not math.isclose(float(_fixed_point(number)), number):
            raise ValueError(f"{value} has more than 9 digits before the point, or 6 after it")
        return _fixed_point(number)

    def argument(self, rating: Rating) -> str:
        return _fixed_point(getattr(rating, _FIGURES[self.value])) if self.value in _FIGURES else self.value

    def is_confirmed_by(self, reply: str, rating: Rating) -> bool:
        expected, reply = (self.reads or self.argument(rating)).upper(), reply.strip(' "').upper()
        expected, reply = ({"ON": "1", "OFF": "0"}.get(word, word) for word in (expected, reply))
        if (wanted := _number(expected)) is None:
            # Either may be the long form of the other, whose short form has at least three letters.
            short, long = sorted((expected, reply), key=len)
            return short == long or (len(short) >= 3 and long.isalpha() and long.startswith(short))
        tolerance = _LEVEL_TOLERANCE if self.value in _FIGURES or "." in expected else 0.0
        # A bipolar limit reads as two numbers, the second with or without its sign.
        return all(
            (got := _number(part)) is not None
            and math.isclose(math.copysign(got, wanted) if index else got, wanted, rel_tol=tolerance)
            for index, part in enumerate(reply.split(","))
        )


class Alarm(_Table):
    bit: int = Field(ge=0, le=15)
    text: _Text


class Profile(_Table):
    format: Literal[1] = 1
    model: _Text
    idn_contains: tuple[_Text, ...] = Field(min_length=1)
    figures: Figures
    timeout_s: float = Field(2.0, ge=0.05, le=30)
    output: _Header = "OUTP"
    status_query: _Query = "STAT:QUES?"
    error_query: _Query = "SYST:ERR?"
    setup: tuple[Setting, ...] = ()
    alarms: tuple[Alarm, ...] = Field(min_length=1)

    @property
    def rating(self) -> Rating:
        return Rating(**self.figures.model_dump())

    @model_validator(mode="after")
    def _setup_leaves_the_output_alone(self) -> Self:
        for index, setting in enumerate(self.setup):
            if _stem(setting.command) == _stem(self.output):
                cause = f"{setting.command} switches the output, which only a shot may do"
                raise ValueError(f"setup.item {index + 1}.command: {cause}")
        return self


def _stem(header: str) -> list[str]:
    """The same for the short and long forms of a header, with or without its optional words."""
    return [word[:3] for word in header.split(":") if word not in ("SOUR", "SOURCE", "STAT", "STATE")]


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text) else None


def _fixed_point(number: float) -> str:
    return f"{number:.6f}".rstrip("0").rstrip(".")
