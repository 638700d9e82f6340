"""KEY=VALUE pairs from the command line, and nested tables of values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from hil.errors import BadInput


def parse_assignments(pairs: Iterable[str]) -> dict[str, Any]:
    """Values stay text. A dotted key makes a nested table, and the last word on a key wins."""
    values: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise BadInput(f"--set {pair}: expected KEY=VALUE")
        values = merged(values, nested({key.strip().lower().replace("-", "_"): text.strip()}))
    return values


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """{"a.b": 1} as {"a": {"b": 1}}."""
    tables: dict[str, Any] = {}
    for key, value in values.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        tables = merged(tables, value)
    return tables


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result
