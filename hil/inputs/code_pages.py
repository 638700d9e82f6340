"""Which legacy code page some bytes are in.

General detectors need sentences, and a record offers a few abbreviations. So each candidate is
charged for how unlikely its reading is, roughly in nats, and the cheapest wins.
"""

from __future__ import annotations

import re
from itertools import islice

_HANDICAP = {
    "cp1252": 0,
    "utf-8": 0,  # with a damaged character, as where a recorder cuts a name to length
    "cp1251": 1,
    "gbk": 1,
    "cp866": 2,
    "cp1250": 2,
    "cp850": 3,
    "cp932": 3,
    "koi8-r": 4,
    "cp949": 4,
    "big5": 4,
}
# The two-byte codes of each script's everyday characters, and what one of them costs.
_EVERYDAY = {
    "gbk": (rb"[\xb0-\xd7][\xa1-\xfe]", 7.5),
    "cp932": (rb"[\x82\x83\x88-\x97].", 7.0),
    "cp949": (rb"[\xb0-\xc8][\xa1-\xfe]", 7.0),
    "big5": (rb"[\xa4-\xc6].", 8.0),
}
_SUBSTATION_HANZI = "电流压相线路母保护动作跳闸开关变主零序高低中侧段合位差断器站重启号故障录波"
_RUSSIAN_BY_FREQUENCY = "оеаинтсрвлкмдпуяызбгчьйхжшюцщэфіїєъё"
_ACCENTED = {"cp1250": "áéíóúýäöüčďěňřšťůžąćęłńśźżőűăşţ"}
_WESTERN = "áàâãäåæçéèêíîñóôõöøúüß"
_SIGNS = "°µ±²³·×§«»–—‘’“”„…€№ºª\xa0（），：、"
_WORD = re.compile(rb"[A-Za-z]?[\x80-\xff][@-~\x80-\xff]*")
_DOUBT = 3.0


def likely_code_pages(data: bytes) -> list[str]:
    """The best code page, then any that read otherwise and are nearly as likely."""
    sample = b" ".join(dict.fromkeys(word[0][:80] for word in islice(_WORD.finditer(data), 1000)))
    readings = {page: sample.decode(page, errors="replace") for page in _HANDICAP}
    costs = {page: _HANDICAP[page] + _cost(text, page) for page, text in readings.items()}
    best, *others = sorted(costs, key=costs.__getitem__)
    close = [page for page in others if costs[page] < costs[best] + _DOUBT]
    return [best, *(page for page in close if readings[page] != readings[best])]


def _cost(text: str, page: str) -> float:
    total = 0.0
    run = 0
    for before, letter, after in zip(" " + text, text, text[1:] + " ", strict=False):
        run = 0 if letter.isascii() else run + 1
        if not run:
            continue
        beside_latin = sum(each.isascii() and each.isalpha() for each in (before, after))
        small = letter.lower()
        if letter == "\ufffd":
            total += 16
        elif letter in _SIGNS:
            total += 4.5 * (2 if page in _EVERYDAY else 1) + 2 * (run > 1)
        elif page == "utf-8":
            total += 3
        elif page in _EVERYDAY:
            total += _ideograph_cost(letter, page) + beside_latin
        elif small in _RUSSIAN_BY_FREQUENCY:
            total += 2.3 + 0.11 * _RUSSIAN_BY_FREQUENCY.index(small) + 2.5 * beside_latin
        elif small in _ACCENTED.get(page, _WESTERN):
            total += 3 + 2 * min(run - 1, 3)
        else:
            total += 7 + 2 * min(run - 1, 3) if letter.isalpha() else 11
        if before.islower() and letter.isupper():
            total += 4
    return total


def _ideograph_cost(letter: str, page: str) -> float:
    if page == "gbk" and letter in _SUBSTATION_HANZI:
        return 4.5
    codes, cost = _EVERYDAY[page]
    return cost if re.fullmatch(codes, letter.encode(page, errors="replace")) else 14
