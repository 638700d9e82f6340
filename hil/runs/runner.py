"""The one runner behind every front."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hil.bench.assembly import assemble
from hil.bench.bench import Bench
from hil.bench.file import DEFAULT_BENCH, load_bench
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, BenchFault, HilError, Stopped
from hil.inputs.assignments import merged, nested
from hil.inputs.toml import read_toml
from hil.inputs.validation import validated
from hil.power.ct import load_ct
from hil.reports.build import write_reports
from hil.results.folder import REPORT, default_folder, require_free, write_results
from hil.results.journal import RunEnded
from hil.results.model import RunHeader, RunResults, RunVerdict
from hil.runs.events import Listener
from hil.runs.firing import Firing
from hil.runs.parameters import Arguments, anchored, sort_arguments
from hil.runs.procedure import Procedure, describe_error, load_procedure
from hil.runs.recorder import Recorder
from hil.runs.run import Run
from hil.scoring.limits import run_verdict
from relay_under_test.settings import RelaySettings

_EXIT_CODES = {"pass": 0, "fail": 1, "aborted": 3}


@dataclass(frozen=True)
class Finished:
    results: RunResults
    folder: Path

    @property
    def verdict(self) -> RunVerdict:
        return self.results.verdict

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    @property
    def exit_code(self) -> int:
        return _EXIT_CODES[self.verdict]


def run_procedure(
    procedure: str | Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    bench: str | Path = DEFAULT_BENCH,
    params_file: str | Path | None = None,
    out: str | Path | None = None,
    listener: Listener = lambda event: None,
    stop: StopSwitch | None = None,
) -> Finished:
    """Run a procedure and write its folder.

    It raises BadInput only if nothing was injected, and then it has written nothing. Whatever goes wrong
    after the first injection gives an aborted run.
    """
    loaded = load_procedure(procedure)
    arguments = _arguments(loaded, parameters or {}, params_file)
    file = load_bench(bench)
    source = _source(loaded, params_file)
    settings = validated(RelaySettings, merged(file.relay.settings.model_dump(), arguments.settings), source)
    ct = load_ct(arguments.common.ct)
    folder = default_folder(loaded.name) if out is None else Path(out)
    require_free(folder)

    stop = stop or StopSwitch()
    with stop.on_signals():
        opened = assemble(file)
        recorder = Recorder(_header(loaded, arguments, settings, opened), folder, listener)
        firing = Firing(opened, settings, recorder, stop)
        try:
            verdict, reason = _execute(loaded, arguments, Run(firing, ct), firing)
            recorder.open()
            firing.record(RunEnded(verdict=verdict, reason=reason, finished=_now()))
        finally:
            recorder.close()
        results = recorder.ledger.results()
        publish(results, folder)
    return Finished(results, folder)


def publish(results: RunResults, folder: Path) -> None:
    """Write all that derives from the journal."""
    try:
        write_results(results, folder)
        write_reports(results, folder)
    except OSError as error:
        raise BenchFault(f"{folder}: cannot write the reports: {error.strerror}") from None


def _execute(procedure: Procedure, arguments: Arguments, run: Run, firing: Firing) -> tuple[RunVerdict, str]:
    try:
        with firing.bench, firing.stop.interruptible():
            procedure.function(run, **dict(arguments.own))
        if firing.fault:
            raise firing.fault
        firing.stop.check()
    except BaseException as error:
        cause = str(error) if isinstance(error, HilError) else describe_error(error, procedure.path)
        if isinstance(error, BenchFault):
            return "aborted", f"Bench fault: {cause}"
        if not firing.recorder.is_open and not isinstance(error, Stopped | KeyboardInterrupt):
            raise BadInput(cause) from error
        return "aborted", cause[0].upper() + cause[1:] if isinstance(error, HilError) else cause
    return run_verdict(firing.recorder.ledger.shots)


def _source(procedure: Procedure, params_file: str | Path | None) -> str:
    return f"{procedure.name} with {params_file}" if params_file else procedure.name


def _arguments(procedure: Procedure, given: Mapping[str, Any], params_file: str | Path | None) -> Arguments:
    values: dict[str, Any] = {}
    if params_file:
        values = anchored(procedure.parameters, read_toml(Path(params_file)), Path(params_file).parent)
    return sort_arguments(
        procedure.parameters, merged(values, nested(given)), _source(procedure, params_file)
    )


def _header(procedure: Procedure, arguments: Arguments, settings: RelaySettings, bench: Bench) -> RunHeader:
    return RunHeader(
        procedure=procedure.name,
        description=procedure.description,
        procedure_sha256=procedure.sha256,
        parameters={"ct": arguments.common.ct, **arguments.own.model_dump(mode="json", warnings=False)},
        seed=arguments.common.seed,
        settings=settings.model_dump(mode="json"),
        accuracy=bench.file.relay.accuracy.model_dump(),
        bench=bench.file.name,
        simulated=bench.simulated,
        equipment=bench.equipment,
        started=_now(),
        version=version("hil"),
    )


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
