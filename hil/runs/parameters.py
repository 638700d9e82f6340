"""A procedure's parameters: declared in its signature, given as text or TOML, checked before it runs."""

from __future__ import annotations

import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Union

from pydantic import BaseModel, Field, create_model, field_validator

from hil.bench.entries import ReportEntry
from hil.errors import BadInput
from hil.inputs.validation import Value, suggest, validated
from relay_under_test.settings import RelaySettings


def Param(
    description: str,
    *,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    min_length: int | None = None,
) -> Any:
    """Describes and bounds a parameter: `current_a: Annotated[float, Param("Fault current", gt=0)] = 4`."""
    return Field(description=description, gt=gt, ge=ge, lt=lt, le=le, min_length=min_length)


class Common(Value):
    """What every procedure takes, beside the relay's settings."""

    seed: int = Field(0, ge=0, lt=2**53, description="The same seed gives the same simulated results")
    ct: str = Field("pereira", description="CT preset, or CT file")


class ReportDetails(ReportEntry):
    """What a run's report says of it. Each can also be given as report.KEY."""

    report_id: str = Field("", max_length=60, description="By default, the start time and a short hash")
    device_model: str = Field("", max_length=200, description="The relay's model")
    device_serial: str = Field("", max_length=200, description="The relay's serial number")
    condition: Literal["as-found", "as-left"] | None = Field(None, description="as-found or as-left")
    as_found: Path | None = Field(None, description="The folder of the as-found run; makes this one as-left")

    @field_validator("condition", "as_found", mode="before")
    @classmethod
    def _empty_is_none(cls, value: object) -> object:
        return value or None

    @field_validator("condition", mode="before")
    @classmethod
    def _any_spelling(cls, value: object) -> object:
        return re.sub("[ _]", "-", value.lower()) if isinstance(value, str) else value


@dataclass(frozen=True)
class Arguments:
    own: BaseModel
    common: Common
    settings: dict[str, Any]
    """Changes to the relay's settings, not yet validated."""
    source: str
    """Where they came from, for messages."""
    report: ReportDetails


def parameter_model(function: Callable[..., Any]) -> type[BaseModel]:
    """A model of the function's parameters after `run`. One with no type takes that of its default."""
    hints = typing.get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {}
    for parameter in list(inspect.signature(function).parameters.values())[1:]:
        if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            raise TypeError(f"parameter '{parameter}' cannot be set by name")
        required = parameter.default is parameter.empty
        hint = hints.get(parameter.name) or (str if required else _type_like(parameter.default))
        fields[parameter.name] = (hint, ... if required else parameter.default)
    return create_model("Parameters", __base__=Value, **fields)


def _type_like(default: object) -> Any:
    if isinstance(default, list | tuple):
        item = _type_like(default[0]) if default else str
        return list[item]  # type: ignore[valid-type]
    if type(default) is int:
        return int | float
    return str | None if default is None else type(default)


def sort_arguments(model: type[BaseModel], values: Mapping[str, Any], source: str) -> Arguments:
    """Share values out among the procedure, the run and the relay. A shared name goes to both."""
    own, common, settings = model.model_fields, Common.model_fields, RelaySettings.model_fields
    spelling = {key.lower(): key for key in own}
    values = {key if key in own else spelling.get(key.lower(), key): value for key, value in values.items()}
    report = _take_report_details(values, own, source)
    for key in values:
        if key not in own and key not in common and key not in settings:
            hint = suggest(key, [*own, *common, *settings, *ReportDetails.model_fields])
            raise BadInput(f"{source}: {key}: unknown parameter; {hint}")
    typed = {key: _from_text(value, own[key].annotation) for key, value in values.items() if key in own}
    for key, field in own.items():
        if field.is_required() and key not in typed:
            what = f" ({field.description})" if field.description else ""
            raise BadInput(f"{source}: {key}: is required{what}; give it as --set {key}=...")
    arguments = validated(model, typed, source)
    # A procedure's default for a shared name is what the relay gets too, or the report would disagree.
    shared = {**{key: value for key, value in arguments if value is not None}, **values}
    return Arguments(
        arguments,
        validated(Common, {key: value for key, value in shared.items() if key in common}, source),
        {key: value for key, value in shared.items() if key in settings},
        source,
        report,
    )


def _take_report_details(values: dict[str, Any], own: Mapping[str, Any], source: str) -> ReportDetails:
    """Move them out of `values`. A procedure's own `operator` may be a "<", so that one stays."""
    table = {} if "report" in own else values.pop("report", {})
    if not isinstance(table, Mapping):
        raise BadInput(f"{source}: report: is a table; give such as report.operator=NAME")
    bare = {key: values.pop(key) for key in ReportDetails.model_fields if key in values and key not in own}
    return validated(ReportDetails, {**table, **bare}, source)


def anchored(model: type[BaseModel], values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A parameter file's values, with the files that it names looked for beside it first."""
    paths = {key for key, field in model.model_fields.items() if Path in _choices(field.annotation)} | {
        "ct",
        "weights",
    }
    values = dict(values)
    if "report" not in model.model_fields and isinstance(table := values.get("report"), Mapping):
        values["report"] = _with_as_found_in(folder, table)
    if "as_found" not in model.model_fields:
        values = _with_as_found_in(folder, values)
    return {
        key: str(folder / value)
        if key in paths and isinstance(value, str) and (folder / value).is_file()
        else value
        for key, value in values.items()
    }


def _with_as_found_in(folder: Path, values: Mapping[str, Any]) -> dict[str, Any]:
    name = values.get("as_found")
    beside = name and isinstance(name, str) and (folder / name).is_dir()
    return {**values, "as_found": str(folder / str(name))} if beside else dict(values)


def _choices(annotation: Any) -> list[Any]:
    """The types in a union, without their annotations."""
    origin = typing.get_origin(annotation)
    if origin is Annotated:
        return _choices(typing.get_args(annotation)[0])
    if origin in (Union, types.UnionType):
        return [choice for argument in typing.get_args(annotation) for choice in _choices(argument)]
    return [annotation]


def _from_text(value: Any, annotation: Any) -> Any:
    """Lists typed as "4,6,10" or "4,5; 6", decimal commas, and nothing at all for None."""
    choices = _choices(annotation)
    is_list = any((typing.get_origin(choice) or choice) in (list, tuple, Sequence) for choice in choices)
    if not isinstance(value, str):
        return [value] if is_list and isinstance(value, int | float) else value
    if type(None) in choices and (not value or (value.lower() == "none" and str not in choices)):
        return None
    if is_list:
        items = value.strip("[]() ").split(";" if ";" in value else ",")
        return [_decimal_point(item.strip(" '\"")) for item in items if item.strip()]
    for choice in choices:
        if typing.get_origin(choice) is Literal:
            options = {str(option).lower(): option for option in typing.get_args(choice)}
            return options.get(value.lower(), value)
    return _decimal_point(value) if float in choices else value


def _decimal_point(text: str) -> str:
    # "1,200" may be a thousand and two hundred, so it is left to be refused.
    is_decimal = re.fullmatch(r"[-+]?\d+,\d+", text) and not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text)
    return text.replace(",", ".") if is_decimal else text
