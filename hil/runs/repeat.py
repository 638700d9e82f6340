"""Firing one shot of an earlier run again, judged by the same procedure.

The procedure runs from its start with the earlier journal answering the shots before it. The repeat is
a run of its own: the earlier verdict stands, so that nobody can retry their way to a pass.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from hil.bench.bench import Bench
from hil.bench.file import load_bench
from hil.bench.operator import Operator
from hil.bench.shot import Shot
from hil.bench.stop import StopSwitch
from hil.errors import BadInput
from hil.results.folder import CASES, default_folder, read_journal
from hil.results.journal import Entry, Ledger, SectionExtended, SectionStarted
from hil.runs.events import Listener
from hil.runs.firing import Enough, Firing
from hil.runs.observation import Observed
from hil.runs.outcome import label_of
from hil.runs.parameters import anchored, sort_arguments
from hil.runs.procedure import load_procedure
from hil.runs.recorder import Recorder
from hil.runs.result import Result
from hil.runs.runner import about_procedure, carry_out
from hil.runs.session import Finished, Session
from relay_under_test.settings import RelaySettings


def repeat_shot(
    run_dir: Path, number: int, *, out: Path | None, operator: Operator, listener: Listener, stop: StopSwitch
) -> Finished:
    """On the bench and with the parameters of the earlier run."""
    earlier = read_journal(run_dir)
    asked = earlier.header.invocation
    if asked is None or not 1 <= number <= len(earlier.shots) or not earlier.observed[number - 1]:
        raise BadInput(f"{run_dir}: shot {number} cannot be fired on its own; run the whole procedure again")
    procedure = load_procedure(asked.procedure)
    values = anchored(procedure.parameters, asked.values, Path(asked.directory))
    arguments = sort_arguments(procedure.parameters, values, procedure.name)
    about = about_procedure(procedure) | {
        "procedure": f"{procedure.name}, shot {number} again",
        "description": f"One shot of the run in {run_dir.name}, fired again. That run's verdict stands.",
    }
    folder = out or default_folder(f"{procedure.name}-shot-{number}")
    session = Session(about, arguments, load_bench(asked.bench, asked.firmware), folder, listener, stop)
    return carry_out(session, procedure, arguments, operator, stop, partial(_Repeating, earlier, number))


class _Repeating(Firing):
    def __init__(
        self,
        earlier: Ledger,
        number: int,
        bench: Bench,
        settings: RelaySettings,
        recorder: Recorder,
        stop: StopSwitch,
    ) -> None:
        super().__init__(bench, settings, recorder, stop)
        self._earlier, self._wanted = earlier, number
        self._count = 0

    @property
    def default_section(self) -> str:
        return self._earlier.header.procedure

    def plan(self, more: int) -> None:
        if not self.recorder.ledger.shots:
            super().plan(1)

    def record(self, entry: Entry) -> None:
        """Charts, tables and notes of a section would mix old shots with the new one."""
        if not isinstance(entry, SectionStarted | SectionExtended):
            super().record(entry)

    def fire_all(self, shots: Sequence[Shot], section: Callable[[], str], records: bool) -> list[Result]:
        # A procedure may have caught the refusal of a batch, and gone another way.
        for shot in shots if records else ():
            self.programme(shot)
        self.plan(1)
        return [self._fire_or_answer(shot, section()) for shot in shots]

    def keep_record(self, number: int) -> None:
        """The one shot has its record."""

    def save(self, files: Mapping[str, bytes]) -> None:
        super().save({name: content for name, content in files.items() if not name.startswith(CASES)})

    def _fire_or_answer(self, shot: Shot, section: str) -> Result:
        self._count += 1
        stored = self._earlier.shots[self._count - 1 : self._count]
        if not stored or (stored[0].section, stored[0].label) != (section, label_of(shot)):
            if self._count > self._wanted:
                raise Enough
            raise BadInput(
                "the procedure no longer fires the shots of that run; run the whole procedure again"
            )
        if self._count == self._wanted:
            self.recorder.add(self._section_of(section))
            return super().fire_all([shot], lambda: section, records=True)[0]
        if not self._earlier.observed[self._count - 1]:
            raise Enough
        order = self._order(shot, section, self._count, with_record=True)
        observed = Observed.model_validate(self._earlier.observed[self._count - 1])
        return self._result(order, stored[0], observed, lambda entry: None)

    def _section_of(self, title: str) -> SectionStarted:
        return SectionStarted(title=title, description=self._earlier.sections[title].description)
