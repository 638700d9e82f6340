"""The one runner behind every front."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic_core import to_jsonable_python

from hil.bench.file import DEFAULT_BENCH, load_bench
from hil.bench.operator import Operator, Unattended
from hil.bench.stop import StopSwitch
from hil.inputs.assignments import merged, nested
from hil.inputs.toml import read_toml
from hil.reports.build import publish
from hil.results.folder import default_folder, latest_folder, read_run
from hil.results.model import Invocation
from hil.runs.events import Listener
from hil.runs.firing import Enough, Firing
from hil.runs.parameters import Arguments, anchored, sort_arguments
from hil.runs.procedure import Procedure, load_procedure
from hil.runs.recorder import AlreadyFinished, Recorder
from hil.runs.session import Finished, FiringKind, Session

if TYPE_CHECKING:
    from hil.runs.workers import Workers


def run_procedure(
    procedure: str | Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    bench: str | Path = DEFAULT_BENCH,
    firmware: str | Path | None = None,
    params_file: str | Path | None = None,
    out: str | Path | None = None,
    yes: bool = False,
    resume: bool = False,
    workers: int = 1,
    cluster: str | None = None,
    operator: Operator | None = None,
    listener: Listener = lambda event: None,
    stop: StopSwitch | None = None,
) -> Finished:
    """Run a procedure and write its folder.

    `yes` arms a physical bench where no `operator` is there to ask. `resume` finishes the run in `out`, or
    the latest under runs/. `workers` processes, or a Dask `cluster`, share a simulated bench's shots.

    It raises BadInput only if nothing was injected, and then it has written nothing. Whatever goes wrong
    after the first injection gives an aborted run.
    """
    loaded = load_procedure(procedure)
    values = _values(loaded, parameters or {}, params_file)
    source = f"{loaded.name} with {params_file}" if params_file else loaded.name
    invocation = Invocation(
        procedure=_in_full(procedure),
        values=to_jsonable_python(values, fallback=str, inf_nan_mode="strings"),
        bench=_in_full(bench),
        firmware=_in_full(firmware) if firmware else None,
        directory=str(Path.cwd()),
    )
    arguments, file = sort_arguments(loaded.parameters, values, source), load_bench(bench, firmware)
    about = about_procedure(loaded) | {"invocation": invocation}
    helpers: AbstractContextManager[Workers | None] = nullcontext()
    if workers != 1 or cluster:
        from hil.runs.workers import Workers

        helpers = Workers(file, workers, cluster)
    folder = (latest_folder if resume else default_folder)(loaded.name) if out is None else Path(out)
    stop = stop or StopSwitch()
    session = Session(about, arguments, file, folder, listener, stop, _recorder_for(folder, resume))
    with helpers as ready:
        return carry_out(session, loaded, arguments, operator or Unattended(armed=yes), stop, workers=ready)


def _recorder_for(folder: Path, resume: bool) -> type[Recorder]:
    if not resume:
        return Recorder
    from hil.runs.resume import Resuming, has_run

    return Resuming if has_run(folder) else Recorder


def about_procedure(procedure: Procedure) -> dict[str, Any]:
    return {
        "procedure": procedure.name,
        "description": procedure.description,
        "procedure_sha256": procedure.sha256,
    }


def carry_out(
    session: Session,
    procedure: Procedure,
    arguments: Arguments,
    operator: Operator,
    stop: StopSwitch,
    firing: FiringKind = Firing,
    workers: Workers | None = None,
) -> Finished:
    with stop.on_signals():
        error = None
        try:
            with session.running(operator, firing, workers) as run, suppress(Enough):
                procedure.function(run, **dict(arguments.own))
            stop.check()
        except BaseException as raised:
            error = raised
        if workers:
            # The reports can use their memory.
            workers.close()
        if isinstance(error, AlreadyFinished):
            finished = Finished(read_run(session.recorder.folder), session.recorder.folder)
        else:
            finished = session.end(error, procedure.path)
        publish(finished.results, finished.folder)
    return finished


def _values(procedure: Procedure, given: Mapping[str, Any], params_file: str | Path | None) -> dict[str, Any]:
    if not params_file:
        return nested(given)
    path = Path(params_file)
    return merged(anchored(procedure.parameters, read_toml(path), path.parent), nested(given))


def _in_full(name_or_path: str | Path) -> str:
    """A shipped name stays as it is."""
    return str(Path(name_or_path).absolute() if Path(name_or_path).suffix else name_or_path)
