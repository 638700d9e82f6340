"""Fires one shot for a run, and puts it on record."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Callable
from typing import NoReturn

from hil.bench.bench import Bench
from hil.bench.programme import Programme
from hil.bench.shot import Shot
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, BenchFault, RelayFault
from hil.results.journal import Entry, SectionStarted, ShotFinished
from hil.results.model import ShotResults
from hil.runs.archive import archive
from hil.runs.events import OutputLive, OutputOff, Planned
from hil.runs.observation import Observed, observe
from hil.runs.recorder import Recorder
from hil.runs.result import Result
from hil.scoring.limits import judged
from hil.scoring.weights_notes import weights_notes
from relay_under_test.settings import RelaySettings

_RATED_HZ = (50.0, 60.0)


class Enough(BaseException):
    """Ends a procedure early, with no fault: the run has all that it wants of it."""


def label_of(shot: Shot) -> str:
    return f"{shot.label}, ideal CT" if shot.ideal_ct else shot.label


class Firing:
    def __init__(self, bench: Bench, settings: RelaySettings, recorder: Recorder, stop: StopSwitch) -> None:
        self.bench, self.settings, self.recorder, self.stop = bench, settings, recorder, stop
        self.fault: BaseException | None = None
        """What broke off a shot. It ends the run, even if the procedure catches it."""
        self._fired: Counter[tuple[str, str, bool]] = Counter()
        self._planned = 0
        self._firing_label = ""

    @property
    def default_section(self) -> str:
        return self.recorder.ledger.header.procedure

    def plan(self, more: int) -> None:
        if (total := len(self.recorder.ledger.shots) + more) > self._planned:
            self._planned = total
            self.recorder.tell(Planned(total))

    def programme(self, shot: Shot) -> Programme:
        settings = shot.settings or self.settings
        if abs(shot.stimulus.frequency_hz - settings.frequency_hz) > 5:
            rated_hz = min(_RATED_HZ, key=lambda hz: abs(hz - shot.stimulus.frequency_hz))
            settings = settings.model_copy(update={"frequency_hz": rated_hz})
        if not self.bench.relay.settable and settings != self.settings:
            raise BadInput(f"shot '{shot.label}' needs other settings, and the bench cannot set this relay")
        return self.bench.programme(shot, settings)

    def fire(self, shot: Shot, section: str) -> Result:
        if self.fault:
            raise self.fault
        with self.stop.interruptible(False):
            programme = self.programme(shot)
            notes = weights_notes(programme.settings, programme.nameplate, shot.stimulus.describe())
            try:
                return self._fire(programme, section, notes)
            except BaseException as error:
                self.fault = error
                raise

    def record(self, entry: Entry) -> None:
        with self.stop.interruptible(False):
            try:
                self.recorder.add(entry)
            except OSError as error:
                self._end_run(BenchFault(f"{self.recorder.folder}: cannot save the run: {error.strerror}"))

    def record_relay_fault(self, fault: RelayFault) -> None:
        """As a shot of its own, with no record: the one that it broke off has no results."""
        title = "Relay fault"
        self.record(SectionStarted(title=title))
        shot = ShotResults(
            number=len(self.recorder.ledger.shots) + 1,
            label=f"During '{self._firing_label}'" if self._firing_label else "Between shots",
            section=title,
            verdict="fail",
            record=None,
            measurements=(judged("relay_faults", 1, high=0, expected=0, note=str(fault)),),
            inception_s=0.0,
            end_s=0.0,
        )
        self.record(ShotFinished(shot=shot, observed={}))

    def _fire(self, programme: Programme, section: str, notes: tuple[str, ...]) -> Result:
        shot, recorder = programme.shot, self.recorder
        number = len(recorder.ledger.shots) + 1
        label = label_of(shot)
        stimulus = shot.stimulus.describe()

        def on_live() -> None:
            recorder.open()
            recorder.tell(OutputLive(number, label, programme))

        self.stop.check()
        self._firing_label = label
        capture = self.bench.fire(programme, self._seed(shot, section), self.stop, on_live, recorder.tell)
        self._firing_label = ""
        recorder.tell(OutputOff())

        observed = observe(programme, capture)
        station = "Simulated bench" if self.bench.simulated else self.bench.file.name
        results = ShotResults(
            number=number,
            label=label,
            section=section,
            verdict="info",
            ideal_ct=shot.ideal_ct,
            inception_s=capture.inception_s,
            end_s=capture.end_s,
            reference_peak_a=capture.reference_peak_a,
            contacts=dict(capture.contacts),
            stimulus=stimulus,
            settings=programme.settings.model_dump(mode="json"),
            notes=notes,
            **archive(capture, shot.stimulus.frequency_hz, recorder.folder, number, station),
        )
        self.record(ShotFinished(shot=results, observed=observed.model_dump(mode="json")))
        return self._result(results, observed, self.record)

    def _result(self, results: ShotResults, observed: Observed, record: Callable[[Entry], None]) -> Result:
        # An edge lies anywhere in one period of the DAQ's clock: twice the standard deviation of that.
        timing_ms = 2 * 1e3 / self.bench.rate_hz / 12**0.5
        return Result(results, observed, timing_ms, record, self._end_run)

    def _end_run(self, fault: BenchFault) -> NoReturn:
        self.fault = self.fault or fault
        raise fault

    def _seed(self, shot: Shot, section: str) -> int:
        """From the run's seed and the shot's identity. A shot and its ideal-CT reference share one."""
        self._fired[section, shot.label, shot.ideal_ct] += 1
        repeat = self._fired[section, shot.label, shot.ideal_ct]
        identity = json.dumps([self.recorder.ledger.header.seed, section, shot.label, repeat])
        return int.from_bytes(hashlib.sha256(identity.encode()).digest()[:7])
