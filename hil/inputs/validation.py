"""Validated values, and messages that name the file, the field and the cause."""

from __future__ import annotations

import difflib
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
        raise BadInput(explain(error, source, model)) from None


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
