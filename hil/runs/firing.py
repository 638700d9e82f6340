"""Fires the shots of a run, and puts them on record."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn

from hil.bench.bench import Bench
from hil.bench.programme import Programme
from hil.bench.shot import Shot
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, BenchFault, RelayFault
from hil.results.journal import Entry, RecordKept, SectionStarted, ShotFinished
from hil.results.model import ShotResults
from hil.runs.events import OutputLive, OutputOff, Planned
from hil.runs.observation import Observed
from hil.runs.outcome import Order, Outcome, notes_on, outcome_of
from hil.runs.recorder import Recorder
from hil.runs.result import Result
from hil.scoring.limits import judged
from relay_under_test.settings import RelaySettings

if TYPE_CHECKING:
    from hil.runs.workers import Workers

_RATED_HZ = (50.0, 60.0)
# Vetted shots are held for firing up to this many samples in all; later ones are worked out again.
_HELD_SAMPLES = 2_000_000
FAILURES_KEPT = 100


class Enough(BaseException):
    """Ends a procedure early, with no fault: the run has all that it wants of it."""


class Firing:
    def __init__(self, bench: Bench, settings: RelaySettings, recorder: Recorder, stop: StopSwitch) -> None:
        self.bench, self.settings, self.recorder, self.stop = bench, settings, recorder, stop
        self.workers: Workers | None = None
        self.fault: BaseException | None = None
        """What broke off a shot. It ends the run, even if the procedure catches it."""
        self._fired: Counter[tuple[str, str, bool]] = Counter()
        self._unrecorded: dict[int, Order] = {}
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
        self.stop.check()
        # A signal that raised in the solver's compiler would print a traceback.
        with self.stop.interruptible(False):
            return self.bench.programme(shot, self._settings_for(shot))

    def fire_all(self, shots: Sequence[Shot], section: Callable[[], str], records: bool) -> list[Result]:
        """Without records, a simulated bench has nothing to spare by vetting the shots first."""
        if self.fault:
            raise self.fault
        records = records or self.bench.file.real_time
        held = self._vetted(shots) if records else {}
        if not shots:
            return []
        self.plan(len(shots))
        title, first = section(), len(self.recorder.ledger.shots) + 1
        orders = [self._order(shot, title, first + n, records) for n, shot in enumerate(shots)]
        results: list[Result] = []
        with self._ending_run():
            while len(results) < len(orders) and self.recorder.upcoming:
                results.append(self._answered(orders[len(results)]))
            for outcomes in self._from_workers(orders[len(results) :], fire=True):
                results += [self._finish(orders[each.results.number - first], each) for each in outcomes]
                self.sync()
            for n in range(len(results), len(orders)):
                results.append(self._finish(orders[n], self._fire(orders[n], held.pop(n, None))))
                self.sync()
        return results

    def keep_record(self, number: int) -> None:
        """A simulated shot gives the same again, so its record is had by firing it once more."""
        if self.fault:
            raise self.fault
        if (order := self._unrecorded.pop(number, None)) is None:
            return
        with self._ending_run():
            if stored := self.recorder.upcoming:
                kept = stored if isinstance(stored, RecordKept) else RecordKept(number=number, record="")
                self.record(kept.model_copy(update={"number": number}))
                return
            again, ledger = self._fire(replace(order, with_record=True), None), self.recorder.ledger
            if again.results.contacts != ledger.shots[number - 1].contacts:
                raise BenchFault(f"shot '{order.label}' did not give the same again, for its record")
            self.save(again.files)
            fields = again.results.model_dump(include={"record", "stream_record", "stream_start_s"})
            self.record(RecordKept(number=number, **fields))

    def keep_records_of_failures(self) -> None:
        shots = self.recorder.ledger.shots
        failed = [n for n in self._unrecorded if shots[n - 1].verdict in ("fail", "not-measured")]
        for number in failed[:FAILURES_KEPT]:
            self.keep_record(number)

    def record(self, entry: Entry) -> None:
        with self._saving():
            self.recorder.add(entry)

    def save(self, files: Mapping[str, bytes]) -> None:
        with self._saving():
            self.recorder.save(files)

    def sync(self) -> None:
        with self._saving():
            self.recorder.sync()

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

    def _settings_for(self, shot: Shot) -> RelaySettings:
        settings = shot.settings or self.settings
        if abs(shot.stimulus.frequency_hz - settings.frequency_hz) > 5:
            rated_hz = min(_RATED_HZ, key=lambda hz: abs(hz - shot.stimulus.frequency_hz))
            settings = settings.model_copy(update={"frequency_hz": rated_hz})
        if not self.bench.relay.settable and settings != self.settings:
            raise BadInput(f"shot '{shot.label}' needs other settings, and the bench cannot set this relay")
        return settings

    def _vetted(self, shots: Sequence[Shot]) -> dict[int, Programme]:
        """The programmes that there is room to hold, by their places."""
        orders = [Order(shot, self._settings_for(shot), "", 0, 0, False) for shot in shots]
        with self.stop.interruptible(False):
            if list(self._from_workers(orders, fire=False)):
                return {}
        held, samples = {}, 0
        for n, shot in enumerate(shots):
            notes_on(programme := self.programme(shot))
            samples += programme.samples * len(programme.signals.channels)
            if not n or samples <= _HELD_SAMPLES:
                held[n] = programme
        return held

    def _order(self, shot: Shot, section: str, number: int, with_record: bool) -> Order:
        """The seed is from the run's and the shot's identity. A shot and its ideal-CT reference share one."""
        self._fired[section, shot.label, shot.ideal_ct] += 1
        repeat = self._fired[section, shot.label, shot.ideal_ct]
        identity = json.dumps([self.recorder.ledger.header.seed, section, shot.label, repeat])
        seed = int.from_bytes(hashlib.sha256(identity.encode()).digest()[:7])
        return Order(shot, self._settings_for(shot), section, number, seed, with_record)

    def _fire(self, order: Order, programme: Programme | None) -> Outcome:
        programme = programme or self.bench.programme(order.shot, order.settings)
        notes = notes_on(programme)

        def on_live() -> None:
            # What was said of the shot before this one is safe by now, too.
            with self._saving():
                self.recorder.open().sync()
            self.recorder.tell(OutputLive(order.number, order.label, programme))

        self.stop.check()
        self._firing_label = order.label
        capture = self.bench.fire(programme, order.seed, self.stop, on_live, self.recorder.tell)
        self._firing_label = ""
        self.recorder.tell(OutputOff())
        return outcome_of(order, self.bench, programme, capture, notes)

    def _from_workers(self, orders: Sequence[Order], fire: bool) -> Iterator[list[Outcome]]:
        """Nothing, where the shots are better done here."""
        if self.workers is None or len(orders) < 2:
            return
        from hil.runs.workers import Unsendable

        with suppress(Unsendable):
            count = 0
            for outcomes, error in self.workers.carry_out(self.bench, orders, fire, self.stop):
                yield outcomes
                count += len(outcomes)
                if error:
                    self._firing_label = orders[count].label if fire and count < len(orders) else ""
                    raise error
                self.stop.check()

    def _answered(self, order: Order) -> Result:
        """From the journal, which refuses a shot other than the one that it holds."""
        stored = self.recorder.upcoming
        self.stop.check()
        self.record(ShotFinished(shot=order.results(inception_s=0.0, end_s=0.0), observed={}))
        assert isinstance(stored, ShotFinished)
        return self._result(order, stored.shot, Observed.model_validate(stored.observed), self.record)

    def _finish(self, order: Order, outcome: Outcome) -> Result:
        self.save(outcome.files)
        self.record(ShotFinished(shot=outcome.results, observed=outcome.observed.model_dump(mode="json")))
        return self._result(order, outcome.results, outcome.observed, self.record)

    def _result(
        self, order: Order, results: ShotResults, observed: Observed, record: Callable[[Entry], None]
    ) -> Result:
        if not order.with_record:
            self._unrecorded[order.number] = order
        # An edge lies anywhere in one period of the DAQ's clock: twice the standard deviation of that.
        timing_ms = 2 * 1e3 / self.bench.rate_hz / 12**0.5
        return Result(results, observed, timing_ms, record, self._end_run)

    @contextmanager
    def _ending_run(self) -> Iterator[None]:
        with self.stop.interruptible(False):
            try:
                yield
            except BaseException as error:
                self.fault = self.fault or error
                raise

    @contextmanager
    def _saving(self) -> Iterator[None]:
        with self._ending_run():
            try:
                yield
            except OSError as error:
                raise BenchFault(f"{self.recorder.folder}: cannot save the run: {error.strerror}") from None

    def _end_run(self, fault: BenchFault) -> NoReturn:
        self.fault = self.fault or fault
        raise fault
