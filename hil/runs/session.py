"""A run from its opened bench to its finished folder, whoever fires the shots in between."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.bench.assembly import opened
from hil.bench.bench import Bench
from hil.bench.file import BenchFile
from hil.bench.operator import Operator
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, BenchFault, HilError, RelayFault, Stopped, Unsafe
from hil.inputs.assignments import merged
from hil.inputs.validation import validated
from hil.power.ct import load_ct
from hil.results.folder import REPORT
from hil.results.journal import RunEnded, now
from hil.results.model import RunHeader, RunResults, RunVerdict
from hil.runs.events import Listener, OutputOff, OutputUnknown
from hil.runs.fingerprints import bench_sha256, file_hashes
from hil.runs.firing import Firing
from hil.runs.parameters import Arguments
from hil.runs.particulars import report_fields
from hil.runs.procedure import describe_error
from hil.runs.recorder import Recorder
from hil.runs.run import Run
from hil.scoring.limits import run_verdict
from relay_under_test.settings import RelaySettings

if TYPE_CHECKING:
    from hil.runs.workers import Workers

FiringKind = Callable[[Bench, RelaySettings, Recorder, StopSwitch], Firing]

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
    """Fire the shots inside `running`, then call `end` with whatever was raised."""

    def __init__(
        self,
        about: Mapping[str, Any],
        arguments: Arguments,
        file: BenchFile,
        folder: Path,
        listener: Listener,
        stop: StopSwitch,
        recorder: type[Recorder] = Recorder,
    ) -> None:
        """`about` holds the header's fields that tell of the procedure. No instrument is touched yet."""
        stated = merged(file.relay.settings.model_dump(), arguments.settings)
        self._settings = validated(RelaySettings, stated, arguments.source)
        self._ct = load_ct(arguments.common.ct)
        self._file, self._stop = file, stop
        self._header = RunHeader(
            **about,
            parameters=arguments.common.model_dump(include={"ct"}, exclude_unset=True)
            | arguments.own.model_dump(mode="json", warnings=False),
            seed=arguments.common.seed,
            settings=self._settings.model_dump(mode="json"),
            accuracy=file.relay.accuracy.model_dump(),
            bench=file.name,
            bench_sha256=bench_sha256(file),
            simulated=not file.physical,
            started=now(),
            version=version("hil"),
            **report_fields(arguments, file, self._ct),
        )
        named = self._header.settings | self._header.parameters
        self._header = self._header.model_copy(update={"file_hashes": file_hashes(named)})
        self.recorder = recorder(folder, listener)
        self.recorder.require_place(self._header)
        self._firing: Firing | None = None

    @contextmanager
    def running(
        self, operator: Operator, firing: FiringKind = Firing, workers: Workers | None = None
    ) -> Iterator[Run]:
        with opened(self._file, operator, self._stop) as bench:
            found = {"simulated": bench.simulated, "equipment": bench.equipment}
            self.recorder.start(self._header.model_copy(update=found))
            self._firing = firing(bench, self._settings, self.recorder, self._stop)
            self._firing.workers = workers
            with self._stop.interruptible():
                self._stop.check()
                yield Run(self._firing, self._ct)
            if not self._firing.fault:
                self._firing.keep_records_of_failures()

    @property
    def fault(self) -> BaseException | None:
        """What broke off a shot, even if the procedure caught it."""
        return self._firing.fault if self._firing else None

    def end(self, error: BaseException | None, source_file: Path) -> Finished:
        """Close the journal with a verdict. Bad input before any injection is raised instead."""
        recorder, error = self.recorder, self._gravest(error)
        # A front that fails must not cost the run its end.
        with suppress(Exception):
            if isinstance(error, Unsafe):
                recorder.tell(OutputUnknown(str(error)))
            elif self._firing:
                recorder.tell(OutputOff())
        if recorder.resumes and not recorder.is_open and (recorder.upcoming or self._firing is None):
            raise self._not_resumed(error, source_file)
        if self._firing is None:
            recorder.start(self._header)
        try:
            verdict, reason = self._verdict(error, source_file)
            recorder.open()
            recorder.add(RunEnded(verdict=verdict, reason=reason, finished=now()))
            recorder.sync()
        except OSError as failure:
            cause = f"{recorder.folder}: cannot save the run: {failure.strerror}"
            also = f"; the run ended because: {error}" if error and str(error) != cause else ""
            raise BenchFault(f"{cause}{also}. Its finished shots are kept, for --resume") from None
        finally:
            recorder.close()
        return Finished(recorder.ledger.results(), recorder.folder)

    def _not_resumed(self, error: BaseException | None, source_file: Path) -> HilError:
        """The attempt never caught up with the journal, which stays as it was."""
        if isinstance(error, HilError):
            return error
        cause = describe_error(error, source_file) if error else "the procedure ends sooner than it did"
        return BadInput(f"cannot resume {self.recorder.folder}: {cause}")

    def _gravest(self, error: BaseException | None) -> BaseException | None:
        """A bench fault may tell of a current that still flows, so nothing may hide it."""
        both = (self.fault, error)
        return next(
            (e for kind in (Unsafe, BenchFault, BaseException) for e in both if isinstance(e, kind)), None
        )

    def _verdict(self, error: BaseException | None, source_file: Path) -> tuple[RunVerdict, str]:
        if error is None:
            return run_verdict(self.recorder.ledger.shots)
        if isinstance(error, RelayFault) and self._firing:
            self._firing.record_relay_fault(error)
            return "fail", f"The relay broke down, which ended the run: {error}"
        if isinstance(error, BenchFault):
            return "aborted", f"Bench fault: {error}"
        if isinstance(error, Stopped):
            return "aborted", f"The run was {error}."
        cause = str(error) if isinstance(error, HilError) else describe_error(error, source_file)
        injected = self.recorder.is_open or self.recorder.resumes
        if not injected and not isinstance(error, KeyboardInterrupt):
            raise BadInput(cause) from error
        return "aborted", f"The procedure could not go on: {cause}"
