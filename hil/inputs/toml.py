"""TOML as people save it. Mending keeps every line in its place, so that errors name the right one."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from hil.errors import BadInput
from hil.inputs.numbers import ambiguity, could_be_thousands, tidy, with_point
from hil.inputs.text import read_text

MAX_BYTES = 1_000_000

_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\[^\n]|[^"\\\n])*"|"[^"\n]*"|(?<!\d)'[^'\n]*'|\#[^\n]*'''
    r"""|[“”„«"][^“”«»"\n]*[“”»"]|(?<!\d)[‘’‚][^‘’\n]*[‘’]""",
    re.DOTALL,
)
# Text and comments are set aside behind this mark while the rest is mended.
_ASIDE = "\x00"
_TOKEN = re.compile(r"[\[\]{}=\n]|[^\[\]{}=\n]+")
_VALUE_THEN_KEY = re.compile(r"(.*)[,;]([^,;]*)")
_TIGHT_COMMA = re.compile(r"(?<![\d.])\d+,\d+(?![\d.])")
_ESCAPE = re.compile(r'\\(?:[btnfr"\\]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')


class _Ambiguous(Exception):
    pass


def read_toml(path: str | Path) -> dict[str, Any]:
    """Bare keys come back in lower case; quoted keys and single letters (phases) keep theirs."""
    text = read_text(path, MAX_BYTES)
    if _ASIDE in text:
        raise BadInput(f"{path}: holds binary data, not text")
    try:
        return tomllib.loads(_mended(text))
    except _Ambiguous as error:
        raise BadInput(f"{path}: {error}") from None
    except RecursionError:
        raise BadInput(f"{path}: not valid TOML: brackets are nested too deeply") from None
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        lines = text.rstrip().split("\n")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        cause = cause.replace("Cannot overwrite a value", "this key is given twice")
        cause = cause.replace("Invalid value", "invalid value (text needs quotes)")
        line = lines[number - 1].strip()
        raise BadInput(f"{path}: line {number}: not valid TOML: {cause}: {line!r:.100}") from None


def _mended(text: str) -> str:
    aside: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        if found[0].startswith("#"):
            return ""
        aside.append(_mended_text(found[0]))
        return _ASIDE

    bare = _TEXT_OR_COMMENT.sub(set_aside, text)
    bare = re.sub(r"[^\S\n]", " ", re.sub("[\u200b\ufeff]", "", bare))
    tokens = _TOKEN.findall(bare)
    brackets: list[str] = []
    in_value = False
    key = ""
    for index, token in enumerate(tokens):
        if token == "\n":
            in_value = bool(brackets)
        elif token == "=":
            in_value = True
        elif token in "[{":
            brackets += [token] if in_value else []
        elif token in "]}":
            del brackets[-1:]
        else:
            before_equals = tokens[index + 1 : index + 2] == ["="]
            try:
                if not in_value:
                    key = tokens[index] = _mended_key(token)
                elif brackets[-1:] == ["["]:
                    tokens[index] = _mended_items(token)
                elif not before_equals:
                    tokens[index] = _mended_value(token.rstrip().removesuffix(";"))
                elif pair := _VALUE_THEN_KEY.fullmatch(token):
                    tokens[index] = f"{_mended_value(pair[1])},{_mended_key(pair[2])}"
                else:
                    tokens[index] = _mended_key(token)
            except _Ambiguous as error:
                before = "".join(tokens[:index])
                line = 1 + before.count("\n") + "".join(aside[: before.count(_ASIDE)]).count("\n")
                raise _Ambiguous(f"line {line}: {key.strip(' ' + _ASIDE)}: {error}") from None
    texts = iter(aside)
    return re.sub(_ASIDE, lambda _: next(texts), "".join(tokens))


def _mended_text(quoted: str) -> str:
    inner = quoted[1:-1]
    if quoted.startswith(("'", '"""')):
        return quoted
    if quoted[0] in "‘’‚":
        return f"'{inner}'"
    # In "C:\temp\new.cfg" nobody means a tab and a line feed.
    path = re.match(r"([A-Za-z]:|\.\.?)\\[^\\]|[^\\]*\\[btnfr][^\\]*\.[A-Za-z]{2,4}$", inner)
    if path or "\\" in _ESCAPE.sub("", inner):
        inner = inner.replace("\\", "\\\\")
    return f'"{inner}"'


def _mended_key(key: str) -> str:
    return re.sub(r"[\w-]{2,}", lambda word: word[0].lower(), key)


def _mended_value(value: str) -> str:
    value = tidy(value)
    if value.lower() in ("true", "false"):
        return value.lower()
    if "," in value and could_be_thousands(value):
        raise _Ambiguous(ambiguity(value))
    number = with_point(value)
    if number is None:
        return value
    return re.sub(r"\.(?!\d)", ".0", re.sub(r"(?<!\d)\.", "0.", number))


def _mended_items(items: str) -> str:
    """A stretch of an array. Its commas are decimal only where semicolons part the items."""
    if ";" in items:
        return ",".join(_mended_value(item) for item in items.split(";"))
    if re.search(r", +[-+\d]", items) and (tight := _TIGHT_COMMA.search(items)):
        raise _Ambiguous(
            f"'{tight[0]}' is ambiguous in a list; write {tight[0].replace(',', '.')} for one number, "
            f"or {tight[0].replace(',', ', ')} for two"
        )
    return ",".join(_mended_value(item) for item in items.split(","))
