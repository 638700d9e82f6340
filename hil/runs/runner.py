"""The one runner behind every front."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.bench.file import DEFAULT_BENCH, load_bench
from hil.bench.operator import Operator, Unattended
from hil.bench.stop import StopSwitch
from hil.errors import BenchFault
from hil.inputs.assignments import merged, nested
from hil.inputs.toml import read_toml
from hil.reports.build import write_reports
from hil.results.folder import default_folder, write_results
from hil.results.model import RunResults
from hil.runs.events import Listener
from hil.runs.parameters import Arguments, anchored, sort_arguments
from hil.runs.procedure import Procedure, load_procedure
from hil.runs.session import Finished, Session


def run_procedure(
    procedure: str | Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    bench: str | Path = DEFAULT_BENCH,
    firmware: str | Path | None = None,
    params_file: str | Path | None = None,
    out: str | Path | None = None,
    yes: bool = False,
    operator: Operator | None = None,
    listener: Listener = lambda event: None,
    stop: StopSwitch | None = None,
) -> Finished:
    """Run a procedure and write its folder.

    `yes` arms a physical bench where no `operator` is there to ask.

    It raises BadInput only if nothing was injected, and then it has written nothing. Whatever goes wrong
    after the first injection gives an aborted run.
    """
    loaded = load_procedure(procedure)
    arguments = _arguments(loaded, parameters or {}, params_file)
    file = load_bench(bench, firmware)
    folder = default_folder(loaded.name) if out is None else Path(out)
    about = {"procedure": loaded.name, "description": loaded.description, "procedure_sha256": loaded.sha256}

    stop = stop or StopSwitch()
    with stop.on_signals():
        session = Session(about, arguments, file, folder, listener, stop)
        error = None
        try:
            with session.running(operator or Unattended(armed=yes)) as run:
                loaded.function(run, **dict(arguments.own))
            stop.check()
        except BaseException as raised:
            error = raised
        finished = session.end(error, loaded.path)
        publish(finished.results, folder)
    return finished


def publish(results: RunResults, folder: Path) -> None:
    """Write all that derives from the journal."""
    try:
        write_results(results, folder)
        write_reports(results, folder)
    except OSError as error:
        raise BenchFault(f"{folder}: cannot write the reports: {error.strerror}") from None


def _arguments(procedure: Procedure, given: Mapping[str, Any], params_file: str | Path | None) -> Arguments:
    values: dict[str, Any] = {}
    source = procedure.name
    if params_file:
        values = anchored(procedure.parameters, read_toml(Path(params_file)), Path(params_file).parent)
        source = f"{procedure.name} with {params_file}"
    return sort_arguments(procedure.parameters, merged(values, nested(given)), source)
