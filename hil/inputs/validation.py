"""Validated values, and messages that name the file, the field and the cause."""

from __future__ import annotations

import difflib
import re
import typing
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from hil.errors import BadInput

Model = TypeVar("Model", bound=BaseModel)


class Value(BaseModel):
    """An immutable value that takes no unknown key, NaN or infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    known = {choice.lower(): choice for choice in choices}
    longer = [choice for choice in known if choice.startswith(word.lower() + "_")]
    nearest = longer or difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean '{known[nearest[0]]}'?"
    return "choose from " + ", ".join(known.values()) if known else "none is expected here"


def validated(model: type[Model], values: Mapping[str, Any], source: str, context: Any = None) -> Model:
    """Build `model` from what a user wrote in `source`, or raise BadInput."""
    try:
        return model.model_validate(values, context=context)
    except ValidationError as error:
        respelled = values
        for problem in error.errors():
            if problem["type"] == "literal_error":
                choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
                respelled = _respelled(respelled, problem["loc"], choices)
        if respelled is values:
            raise BadInput(explain(error, source, model)) from None
    return validated(model, respelled, source, context)


def _respelled(value: Any, path: tuple[int | str, ...], choices: list[str]) -> Any:
    """With the keyword at `path` in its choice's letter case; the same object if that changes nothing."""
    if path and isinstance(value, Mapping) and path[0] in value:
        inner = _respelled(value[path[0]], path[1:], choices)
        return value if inner is value[path[0]] else {**value, path[0]: inner}
    if not path and isinstance(value, str) and value not in choices:
        alike = [choice for choice in choices if choice.lower() == value.strip().lower()]
        return alike[0] if len(alike) == 1 else value
    return value


def explain(error: ValidationError, source: str, model: type[BaseModel] | None = None) -> str:
    """One line for each problem. Unknown keys come first, since they often cause the rest."""
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    lines = []
    for problem in problems:
        path = problem["loc"]
        field = ".".join(f"item {part + 1}" if isinstance(part, int) else part for part in path)
        if problem["type"] == "extra_forbidden":
            keys = _keys_at(model, path[:-1])
            cause = f"unknown key; {suggest(str(path[-1]), keys)}" if keys else "unknown key"
        elif problem["type"] == "missing":
            cause = "is required"
        elif problem["type"] == "value_error":
            cause = problem["msg"].removeprefix("Value error, ")
        elif problem["type"] in ("date_parsing", "date_from_datetime_parsing"):
            cause = f"should be a date as year-month-day, such as 2027-03-31, got {problem['input']!r:.80}"
        else:
            cause = f"{problem['msg'].removeprefix('Input ')}, got {problem['input']!r:.80}"
        lines.append(": ".join(part for part in (source, field, cause) if part))
    return "\n".join(lines)


def _keys_at(model: type[BaseModel] | None, path: tuple[int | str, ...]) -> list[str]:
    models = [model] if model else []
    for part in path:
        # A part that is no field is a list index, a table's name or a union's tag.
        fields = [each.model_fields[part] for each in models if part in each.model_fields]
        if fields:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    return [field.alias or name for each in models for name, field in each.model_fields.items()]


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    inner = [model for argument in typing.get_args(annotation) for model in _models_in(argument)]
    if not inner and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return inner
