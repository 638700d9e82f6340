"""What a recorder's channel says of itself in its name, unit and phase field."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from hil.records.record import AnalogChannel
from hil.signals import COMPENSATED, PRIMARY, SECONDARY, VOLTAGE, quantity_of

Kind = Literal["current", "voltage"]

_LOOK_ALIKES = str.maketrans("авснкмтрехоі", "abchkmtpexoi")
_UNITS: dict[Kind, str] = {
    "current": r"a|amps?|amperes?|ampères?|ампер|安培?",
    "voltage": r"v|volts?|в|вольт|伏特?",
}
_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "к": 1e3, "千": 1e3, "m": 1e-3, "м": 1e-3}

_START, _END, _ABC = r"(?<![a-zа-я])", r"(?![a-zа-я])", "abcавс"
_PHASE_MARKS = tuple(
    re.compile(pattern)
    for pattern in (
        rf"{_START}[iuv]?[ _]?l([123{_ABC}]){_END}(?!\d)",  # IL1, ILA, L2
        rf"([{_ABC}]) ?相",
        rf"(?:phase|phs?|фаз[аы]|ф)[ ._-]?([123rsty{_ABC}]){_END}",
        rf"{_START}[iіuv][ ._-]?\d?([{_ABC}])[ngwxyzst]?{_END}",  # Ia, I_B, I2c, VAN, IAW
        rf"{_START}[iі](?:[внс]н|[вн])([{_ABC}]){_END}",  # a side, then the phase: Iва, Iннс
        rf"{_START}[iuv][ ._-]?([rstyuvw]){_END}",
        rf"{_START}[iuv]([123]){_END}(?!\d)",
        rf"{_START}([rsty{_ABC}]){_END}",  # Current A
    )
)
_DERIVED = re.compile(
    rf"diff|bias|restr|angle|seq|{_START}(mag(nitude)?|rms|dif|i ?(d|op|rt)l?[123abc]?){_END}"
    r"|差流|差动|制动|有效值|[正负]序|диф|торм"
)
_NOT_A_PHASE = re.compile(
    rf"{_START}(3?[iuv][ _]?([0oоnge]|ab|bc|ca|l?[123]l?[123])|n){_END}"
    r"|neutral|residual|ground|earth|零序|中性|нейтр|ноль|нул"
)
_UNIT_IN_NAME = re.compile(r"[(\[]k?[av][)\]]")

_TRIP = re.compile(
    rf"trip|{_START}(tr|trp|tc\d?|op|operate|ausl\w*){_END}|跳闸|跳出口|动作|откл|сраб|déclench|disparo"
)
_BREAKER_TRIP = re.compile(rf"trip|{_START}(trp|tc\d?){_END}|跳闸|跳出口|откл|déclench|disparo")
_NOT_A_TRIP = re.compile(
    rf"fail|block|blk|alarm|superv|inhibit|{_START}(ar|bf|tcs){_END}|位置|失灵|闭锁|重合|异常|блок|уров|опер"
)


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    mark: str
    """The phase as the recorder writes it, in lower case: a, 2, t. Empty where it gives none."""
    stem: str
    """The name without its phase, which the channels of a set share."""


def _lower(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower()


def plain(text: str) -> str:
    """Text as it looks, whichever alphabet, case or spacing it was typed in."""
    return " ".join(_lower(text).translate(_LOOK_ALIKES).split())


def read_unit(unit: str) -> tuple[Kind, float] | None:
    """What the unit measures, and the factor to amperes or volts."""
    text = _lower(unit).strip("[]().").replace("а", "a").replace("aмпер", "ампер")
    for kind, pattern in _UNITS.items():
        if found := re.fullmatch(rf"({'|'.join(_PREFIXES)}) ?(?:{pattern})", text):
            return kind, _PREFIXES[found[1]]
    return None


def own_quantity(channel: AnalogChannel) -> str | None:
    """The quantity, where the channel is a current or voltage that this bench named."""
    quantity = quantity_of(channel.name)
    return quantity if quantity in (PRIMARY, SECONDARY, COMPENSATED, VOLTAGE) else None


def meaning_of(channel: AnalogChannel) -> Meaning | None:
    """None for all but phase currents and voltages: neutral, differential and computed channels too."""
    name = _UNIT_IN_NAME.sub("", _lower(channel.name))
    if quantity := own_quantity(channel):
        group = name.rpartition(".")[0]
        mark, stem = _split_phase(group)
        return Meaning("voltage" if quantity == VOLTAGE else "current", mark, f"{stem}.{quantity}")
    kind = _kind(channel.unit, name)
    field = plain(channel.phase)
    if kind is None or _DERIVED.search(name) or field in ("n", "g", "e", "ab", "bc", "ca"):
        return None
    mark, stem = _split_phase(name)
    # A bare digit in the phase field is often a card or input number.
    if stated := re.fullmatch(r"([abcrsty])[ng]?|l([123])", field):
        mark = stated[1] or stated[2]
    if not mark and _NOT_A_PHASE.search(name):
        return None
    return Meaning(kind, mark, stem)


def _kind(unit: str, name: str) -> Kind | None:
    if unit.strip():
        known = read_unit(unit)
        return known[0] if known else None
    if re.search(rf"{_START}i[ _]?l?[123{_ABC}]{_END}|current|ток|电流", name):
        return "current"
    return None


def _split_phase(name: str) -> tuple[str, str]:
    for pattern in _PHASE_MARKS:
        if found := list(pattern.finditer(name)):
            start, end = found[-1].span(1)
            return plain(name[start:end]), plain(name[:start] + name[end:])
    return "", plain(name)


def trip_likeness(name: str) -> int:
    """2 for a status channel named as a trip command, 1 for an element that operated, otherwise 0."""
    text = _lower(name)
    if _NOT_A_TRIP.search(text) or not _TRIP.search(text):
        return 0
    return 2 if _BREAKER_TRIP.search(text) else 1
