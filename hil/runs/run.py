"""The run, as a procedure sees it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING, Any, Literal

from hil.bench.shot import Shot
from hil.errors import HilError
from hil.inputs.assignments import merged
from hil.inputs.validation import validated
from hil.power.case import Case
from hil.power.case_writer import case_text
from hil.power.ct import CT
from hil.power.fault import Fault
from hil.power.network_case import NetworkCase
from hil.results.folder import CASES
from hil.results.journal import SectionExtended, SectionStarted
from hil.results.model import Chart, Table
from hil.runs.firing import Firing
from hil.runs.result import Result
from hil.scoring.timing import Accuracy, Timing, timing
from relay_under_test.settings import RelaySettings

if TYPE_CHECKING:
    from hil.bench.firmware import Firmware


class Run:
    """Fires shots and collects what goes in the report. It is the same on every bench."""

    def __init__(self, firing: Firing, ct: CT) -> None:
        self._firing, self._ct = firing, ct
        self._ledger = firing.recorder.ledger
        self._section: str | None = None
        self._titles: set[str] = set()
        self._cases: set[str] = set()

    @property
    def settings(self) -> RelaySettings:
        """The relay's stated settings: the bench file's, with this run's changes."""
        return self._firing.settings

    @property
    def accuracy(self) -> Accuracy:
        """The relay's declared accuracy."""
        return self._firing.bench.file.relay.accuracy

    @property
    def ct(self) -> CT:
        return self._ct

    @property
    def seed(self) -> int:
        """For a procedure's own random choices."""
        return self._ledger.header.seed

    @property
    def can_set_relay(self) -> bool:
        """Whether a shot may bring settings of its own."""
        return self._firing.bench.relay.settable

    @property
    def firmware(self) -> Firmware | None:
        """None unless the relay speaks the link protocol."""
        return self._firing.bench.relay.firmware

    @property
    def contacts(self) -> tuple[str, ...]:
        """The names of the contacts that are wired."""
        return tuple(self._firing.bench.file.contacts)

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the channels that are wired, such as "voltage_v" or "B.i2_a"."""
        return tuple(self._firing.bench.file.channels)

    def has_element(self, name: Literal["distance", "differential"]) -> bool:
        """Whether the relay has it, and the bench has the channels to test it."""
        wired = set(self.signals)
        if name == "differential":
            reachable = {"X.i2_a", "Y.i2_a"} <= wired
        else:
            reachable = {"i2_a", "voltage_v"} <= wired or {"A.i2_a", "A.voltage_v"} <= wired
        if self.firmware:
            return reachable and name in self.firmware.identity.elements
        return reachable and (self.can_set_relay or getattr(self.settings, name).enabled)

    def settings_with(self, **changes: Any) -> RelaySettings:
        """The stated settings with changes, such as `instantaneous={"enabled": False}`."""
        return validated(RelaySettings, merged(self.settings.model_dump(), changes), "relay settings")

    def case(
        self,
        current_a: float,
        *,
        burden_ohm: float | None = None,
        burden_h: float | None = None,
        remanence: float | None = None,
        **fault: Any,
    ) -> Case:
        """A fault through the run's CT at the relay's rated frequency. Other keywords go to `Fault`."""
        return Case(
            frequency_hz=self.settings.frequency_hz,
            fault=validated(Fault, {"current_a": current_a, **fault}, "fault"),
            ct=self._ct.with_burden(burden_ohm, burden_h, remanence),
        )

    def timing(
        self, current_a: float, settings: RelaySettings | None = None, *, offset: bool = False
    ) -> Timing:
        """When the relay should trip at a secondary rms current, by closed form and declared accuracy."""
        return timing(settings or self.settings, self.accuracy, current_a, offset)

    def fire(self, shot: Shot) -> Result:
        return self.fire_all([shot])[0]

    def fire_all(self, shots: Iterable[Shot], *, records: bool = True) -> list[Result]:
        """Fire shots that do not depend on each other. If one is past a limit, none is fired.

        Without `records`, a simulated bench stores no waveforms but those of the first failures and those
        asked for with `keep_record`, and a shot past a limit ends the run when its turn comes.
        """
        batch = list(shots)
        for shot in batch:
            if not isinstance(shot, Shot):
                raise TypeError(f"fire() takes a Shot(label, stimulus), not a {type(shot).__name__}")
        return self._firing.fire_all(batch, self._current_section, records)

    def keep_record(self, result: Result) -> None:
        """Store the waveforms of a shot that was fired without records."""
        self._firing.keep_record(result._shot.number)

    def save_case(self, name: str, case: Case | NetworkCase) -> str:
        """Store a case file in the run folder, and give its path there."""
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
        if re.fullmatch(r"|con|prn|aux|nul|com\d|lpt\d", stem):
            stem = f"{stem}-case".lstrip("-")
        paths = (f"{CASES}/{stem}.toml" if n == 1 else f"{CASES}/{stem}-{n}.toml" for n in count(1))
        path = next(each for each in paths if each not in self._cases)
        self._cases.add(path)
        self._firing.save({path: case_text(case).encode()})
        return path

    def vet(self, shots: Iterable[Shot]) -> None:
        """Refuse now any shot that the bench would refuse later. Nothing is output."""
        for shot in shots:
            self._firing.programme(shot)

    @contextmanager
    def section(self, title: str, description: str = "") -> Iterator[None]:
        """One test, under its own heading in the report."""
        outer, self._section = self._section, self._start_section(title, description)
        try:
            yield
        finally:
            self._section = outer

    def ask(self, action: str) -> None:
        """Have the operator do something, with the outputs off. In an unattended run, this aborts it."""
        if self._firing.fault:
            raise self._firing.fault
        self._firing.sync()
        try:
            self._firing.bench.operator.ask(action)
        except HilError as error:
            self._firing.fault = error
            raise
        self.note(f"Confirmed by the operator: {action}")

    def note(self, text: str) -> None:
        self._firing.record(SectionExtended(title=self._current_section(), notes=(text,)))

    def chart(self, chart: Chart) -> None:
        self._firing.record(SectionExtended(title=self._current_section(), charts=(chart,)))

    def table(self, title: str, columns: Sequence[str], rows: Iterable[Sequence[float | str | None]]) -> None:
        table = Table(title=title, columns=tuple(columns), rows=tuple(tuple(row) for row in rows))
        self._firing.record(SectionExtended(title=self._current_section(), tables=(table,)))

    def _current_section(self) -> str:
        name = self._firing.default_section
        if self._section is None and name not in self._titles:
            self._start_section(name, "")
        return self._section or name

    def _start_section(self, title: str, description: str) -> str:
        unique, number = title or "Untitled", 1
        while unique in self._titles:
            number += 1
            unique = f"{title} ({number})"
        self._titles.add(unique)
        self._firing.record(SectionStarted(title=unique, description=description))
        return unique
