"""Finding a procedure: a shipped one by name, or a user's own in a Python file."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import pkgutil
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import BaseModel, ValidationError

from hil.errors import BadInput, HilError
from hil.inputs.text import read_text
from hil.inputs.validation import explain, suggest
from hil.runs.parameters import parameter_model

USER_MODULE_PREFIX = "hil_procedure_"
_SHIPPED = "procedures"
_MAX_BYTES = 10_000_000


@dataclass(frozen=True)
class Procedure:
    name: str
    function: Callable[..., object]
    parameters: type[BaseModel]
    path: Path
    sha256: str

    @property
    def description(self) -> str:
        module = sys.modules.get(self.function.__module__)
        return inspect.cleandoc(self.function.__doc__ or (module and module.__doc__) or "")


def shipped_procedures() -> list[str]:
    modules = pkgutil.iter_modules(importlib.import_module(_SHIPPED).__path__)
    return sorted(module.name.replace("_", "-") for module in modules if not module.name.startswith("_"))


def load_procedure(name_or_path: str | Path) -> Procedure:
    """In a file with several procedures, FILE.py:NAME picks one."""
    text = str(name_or_path)
    file, _, function = text.rpartition(":")
    if file.lower().endswith(".py"):
        return _procedure_in(_imported(Path(file)), function, function)
    if text.lower().endswith(".py"):
        return _procedure_in(_imported(Path(text)), Path(text).stem)
    name = text.lower().replace("_", "-")
    if name not in shipped_procedures():
        hint = suggest(name, shipped_procedures())
        raise BadInput(f"procedure '{text}' is neither a shipped one nor a .py file; {hint}")
    return _procedure_in(importlib.import_module(f"{_SHIPPED}.{name.replace('-', '_')}"), name)


def describe_error(error: BaseException, path: Path) -> str:
    """An exception in a user's code as one message, with the line of their file that it came through."""
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else None
    where = f"{path}, line {line}" if line else str(path)
    if isinstance(error, ValidationError):
        return explain(error, f"{where}: {error.title}")
    cause = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{where}: {type(error).__name__}" + (f": {cause}" if cause else "")


def _imported(path: Path) -> ModuleType:
    source = read_text(path, _MAX_BYTES)
    module = ModuleType(USER_MODULE_PREFIX + hashlib.sha256(str(path.resolve()).encode()).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Last on the path, so that a file beside it can be imported but cannot hide a library.
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), module.__dict__)
    except HilError:
        raise
    except (Exception, SystemExit) as error:
        raise BadInput(describe_error(error, path)) from None
    return module


def _procedure_in(module: ModuleType, name: str, wanted: str | None = None) -> Procedure:
    path = Path(module.__file__ or "")
    found: dict[str, Any] = {
        key: value
        for key, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__ and _takes_run(value)
        if not key.startswith("_")
    }
    if not found:
        raise BadInput(f"{path}: has no procedure, which is a function whose first parameter is `run`")
    preferred = [wanted] if wanted else [name.replace("-", "_"), "procedure", "main"]
    if not wanted and len(found) == 1:
        preferred = list(found)
    function = next((found[key] for key in preferred if key in found), None)
    if function is None:
        raise BadInput(f"{path}: has the procedures {', '.join(found)}; pick one as {path.name}:NAME")
    try:
        parameters = parameter_model(function)
    except Exception as error:
        raise BadInput(f"{path}: the parameters of {function.__name__}: {error}") from None
    return Procedure(name, function, parameters, path, hashlib.sha256(path.read_bytes()).hexdigest())


def _takes_run(function: Callable[..., object]) -> bool:
    first = next(iter(inspect.signature(function).parameters.values()), None)
    if first is None:
        return False
    annotation = getattr(first.annotation, "__name__", str(first.annotation))
    return first.name == "run" or annotation.rpartition(".")[2] == "Run"
