"""`hil list`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from pydantic import BaseModel


def show_list(
    procedure: Annotated[str | None, typer.Argument(help="Show this procedure's parameters instead.")] = None,
) -> None:
    """List procedures, benches, CTs and methods."""
    from hil.bench.file import builtin_benches
    from hil.power.ct import presets
    from hil.runs.parameters import Common, ReportDetails
    from hil.runs.procedure import load_procedure, shipped_procedures
    from relay_under_test.compensation.methods import METHODS
    from relay_under_test.settings import RelaySettings

    if procedure:
        loaded = load_procedure(procedure)
        print(f"{loaded.name}: {loaded.description}\n")
        _show("Parameters", dict(_fields(loaded.parameters)))
        _show("For every procedure", dict(_fields(Common)))
        _show("For the report", dict(_fields(ReportDetails)))
        _show("Relay settings, where the bench file does not state them", dict(_fields(RelaySettings)))
        return
    summaries = {name: load_procedure(name).description.partition("\n")[0] for name in shipped_procedures()}
    _show("Procedures", summaries)
    _show("Benches", builtin_benches())
    _show("CTs", presets())
    _show("Methods", {name: method.description for name, method in METHODS.items()})


def _fields(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str]]:
    from pydantic import BaseModel

    for name, field in model.model_fields.items():
        default = field.default
        if isinstance(default, BaseModel):
            yield from _fields(type(default), f"{prefix}{name}.")
            continue
        if isinstance(default, list | tuple):
            default = ",".join(f"{item:g}" if isinstance(item, float) else str(item) for item in default)
        shown = " (required)" if field.is_required() else "" if default is None else f"={default}"
        yield f"{prefix}{name}{shown}", field.description or ""


def _show(heading: str, rows: Mapping[str, str]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(heading, "", box=None, header_style="bold")
    table.columns[0].no_wrap = True
    for name, text in rows.items():
        table.add_row(f"  {name}", text)
    Console(markup=False, highlight=False, emoji=False).print(table, "")
