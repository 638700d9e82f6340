"""What a program or a script can rely on, as data.

released/surface.json is what this module printed for the released source. It changes only at a release.
"""

import dataclasses
import inspect
import json

import typer
from pydantic import BaseModel

import hil
from hil.cli.app import app
from hil.results.model import Contact, Measurement, RunResults, ShotResults
from hil.runs.procedure import load_procedure, shipped_procedures
from hil.runs.session import Finished

OURS = ("hil", "relay_under_test")
RETURNED = (Finished, RunResults, ShotResults, Measurement, Contact)
REQUIRED = "required"


def surface():
    """By name, the ways in: {"name, or #position": default}. An attribute has none."""
    found = {}
    for name, thing in [*((n, getattr(hil, n)) for n in hil.__all__), *((c.__name__, c) for c in RETURNED)]:
        found |= _of_class(name, thing) if inspect.isclass(thing) else {name: _of_function(thing)}
    for name in shipped_procedures():
        found[f"procedure {name}"] = _of_model(load_procedure(name).parameters)
    return found | _of_command("hil", typer.main.get_command(app))


def broken(released, today):
    """A sentence for each way in which a call that worked would now fail, or do something else."""
    for name, ways in released.items():
        if name not in today:
            yield f"{name} is gone"
            continue
        for way, default in ways.items():
            if way not in today[name]:
                yield f"{name}: {way} is gone"
            elif default not in (REQUIRED, today[name][way]):
                yield f"{name}: the default of {way} was {default}, and is {today[name][way]}"
        for way, default in today[name].items():
            if default == REQUIRED and way not in ways:
                yield f"{name}: {way} is new, and required"


def _of_class(name, kind):
    found = {name: {}}
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    if issubclass(kind, BaseModel):
        fields, found[name] = list(kind.model_fields), _of_model(kind)
    elif fields:
        found[name] = _of_function(kind)
    found |= {f"{name}.{field}": {} for field in fields}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] in OURS:
            for member in vars(base):
                if not member.startswith(("_", "model_")) and member not in fields:
                    value = getattr(kind, member)
                    found[f"{name}.{member}"] = _of_function(value) if inspect.isroutine(value) else {}
    return found


def _of_model(model):
    return {
        name: REQUIRED if field.is_required() else _shown(field.default)
        for name, field in model.model_fields.items()
    }


def _of_function(function):
    ways = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        default = REQUIRED if each.default is each.empty else _shown(each.default)
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            ways[each.kind.description] = "any"
        else:
            ways[each.name] = default
            if each.kind is not each.KEYWORD_ONLY:
                ways[f"#{position} {each.name}"] = default
    return ways


def _of_command(name, command):
    found = {name: {}}
    for position, each in enumerate(command.params):
        ways = [*each.opts, *each.secondary_opts] if each.param_type_name == "option" else [f"#{position}"]
        found[name] |= dict.fromkeys(ways, REQUIRED if each.required else _shown(each.default))
    for word, subcommand in getattr(command, "commands", {}).items():
        found |= _of_command(f"{name} {word}", subcommand)
    return found


def _shown(default):
    """An object's own text may gain fields, or hold an address."""
    try:
        return json.dumps(default)
    except TypeError:
        return "an object"


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(ways)}" for name, ways in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
