"""A run from its opened bench to its finished folder, whoever fires the shots in between."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hil.bench.assembly import assemble
from hil.bench.file import BenchFile
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, BenchFault, HilError, RelayFault, Stopped
from hil.inputs.assignments import merged
from hil.inputs.validation import validated
from hil.power.ct import load_ct
from hil.results.folder import REPORT, require_free
from hil.results.journal import RunEnded
from hil.results.model import RunHeader, RunResults, RunVerdict
from hil.runs.events import Listener
from hil.runs.firing import Firing
from hil.runs.parameters import Arguments
from hil.runs.procedure import describe_error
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


class Session:
    """Use `bench` as a context around the shots, then call `end` with whatever was raised."""

    def __init__(
        self,
        about: Mapping[str, Any],
        arguments: Arguments,
        file: BenchFile,
        folder: Path,
        listener: Listener,
        stop: StopSwitch,
    ) -> None:
        """`about` holds the header's fields that tell of the procedure."""
        stated = merged(file.relay.settings.model_dump(), arguments.settings)
        settings = validated(RelaySettings, stated, arguments.source)
        ct = load_ct(arguments.common.ct)
        require_free(folder)
        self.bench = assemble(file)
        header = RunHeader(
            **about,
            parameters=arguments.common.model_dump(include={"ct"}, exclude_unset=True)
            | arguments.own.model_dump(mode="json", warnings=False),
            seed=arguments.common.seed,
            settings=settings.model_dump(mode="json"),
            accuracy=file.relay.accuracy.model_dump(),
            bench=file.name,
            simulated=self.bench.simulated,
            equipment=self.bench.equipment,
            started=_now(),
            version=version("hil"),
        )
        self.recorder = Recorder(header, folder, listener)
        self._firing = Firing(self.bench, settings, self.recorder, stop)
        self.run = Run(self._firing, ct)

    @property
    def fault(self) -> BaseException | None:
        """What broke off a shot, even if the procedure caught it."""
        return self._firing.fault

    def end(self, error: BaseException | None, source_file: Path) -> Finished:
        """Close the journal with a verdict. Bad input before any injection is raised instead."""
        try:
            verdict, reason = self._verdict(self._gravest(error), source_file)
            self.recorder.open()
            self._firing.record(RunEnded(verdict=verdict, reason=reason, finished=_now()))
        finally:
            self.recorder.close()
        return Finished(self.recorder.ledger.results(), self.recorder.folder)

    def _gravest(self, error: BaseException | None) -> BaseException | None:
        """A bench fault may tell of a current that still flows, so nothing may hide it."""
        return error if isinstance(error, BenchFault) else self.fault or error

    def _verdict(self, error: BaseException | None, source_file: Path) -> tuple[RunVerdict, str]:
        if error is None:
            return run_verdict(self.recorder.ledger.shots)
        if isinstance(error, RelayFault):
            self._firing.record_relay_fault(error)
            return "fail", f"The relay broke down, which ended the run: {error}"
        if isinstance(error, BenchFault):
            return "aborted", f"Bench fault: {error}"
        if isinstance(error, Stopped):
            return "aborted", f"The run was {error}."
        cause = str(error) if isinstance(error, HilError) else describe_error(error, source_file)
        if not self.recorder.is_open and not isinstance(error, KeyboardInterrupt):
            raise BadInput(cause) from error
        return "aborted", f"The procedure could not go on: {cause}"


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
