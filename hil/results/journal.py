"""The journal: one JSON line for each thing that a run did. All else in the run folder derives from it."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from hil.results.model import (
    Chart,
    Measurement,
    RunHeader,
    RunResults,
    RunVerdict,
    Section,
    ShotResults,
    Stored,
    Table,
    worst,
)


class RunStarted(Stored):
    kind: Literal["run"] = "run"
    header: RunHeader


class SectionStarted(Stored):
    kind: Literal["section"] = "section"
    title: str
    description: str = ""


class SectionExtended(Stored):
    kind: Literal["section-extended"] = "section-extended"
    title: str
    notes: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()
    tables: tuple[Table, ...] = ()


class ShotFinished(Stored):
    kind: Literal["shot"] = "shot"
    shot: ShotResults
    observed: dict[str, Any]
    """What the procedure is told of the shot, beside its contacts."""


class ShotExtended(Stored):
    kind: Literal["shot-extended"] = "shot-extended"
    number: int
    measurements: tuple[Measurement, ...] = ()
    notes: tuple[str, ...] = ()
    marks: dict[str, float] = Field(default_factory=dict)


class RecordKept(Stored):
    kind: Literal["record"] = "record"
    number: int
    record: str
    stream_record: str | None = None
    stream_start_s: float | None = None


class RunResumed(Stored):
    """It undoes an end before it, which was an abort."""

    kind: Literal["resumed"] = "resumed"
    time: str


class RunEnded(Stored):
    kind: Literal["end"] = "end"
    verdict: RunVerdict
    reason: str
    finished: str


Entry = Annotated[
    RunStarted
    | SectionStarted
    | SectionExtended
    | ShotFinished
    | ShotExtended
    | RecordKept
    | RunResumed
    | RunEnded,
    Field(discriminator="kind"),
]


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Ledger:
    """The results that a journal's entries add up to. Without its last entry, a run is an aborted one."""

    def __init__(self, header: RunHeader) -> None:
        self.header = header
        self.sections: dict[str, Section] = {}
        self.shots: list[ShotResults] = []
        self.observed: list[dict[str, Any]] = []
        self._resumed: list[str] = []
        self._end: RunEnded | None = None

    def apply(self, entry: Entry) -> None:
        match entry:
            case SectionStarted():
                self.sections[entry.title] = Section(title=entry.title, description=entry.description)
            case SectionExtended():
                section = self.sections[entry.title]
                parts = {
                    key: getattr(section, key) + getattr(entry, key) for key in ("notes", "charts", "tables")
                }
                self.sections[entry.title] = section.model_copy(update=parts)
            case ShotFinished():
                shot = entry.shot
                # Most shots of a large run have the same settings, and need not hold a copy each.
                if self.shots and shot.settings == self.shots[-1].settings:
                    shot = shot.model_copy(update={"settings": self.shots[-1].settings})
                self.shots.append(shot)
                self.observed.append(entry.observed)
            case ShotExtended():
                shot = self.shots[entry.number - 1]
                measurements = shot.measurements + entry.measurements
                self.shots[entry.number - 1] = shot.model_copy(
                    update={
                        "measurements": measurements,
                        "verdict": worst(measurement.verdict for measurement in measurements),
                        "notes": shot.notes + entry.notes,
                        "marks": shot.marks | entry.marks,
                    }
                )
            case RecordKept():
                update = entry.model_dump(exclude={"kind", "number"})
                self.shots[entry.number - 1] = self.shots[entry.number - 1].model_copy(update=update)
            case RunResumed():
                self._resumed.append(entry.time)
                self._end = None
            case RunEnded():
                self._end = entry

    def results(self) -> RunResults:
        end = self._end
        return RunResults(
            **dict(self.header),
            verdict=end.verdict if end else "aborted",
            reason=end.reason if end else "The run did not reach its end.",
            finished=end.finished if end else None,
            resumed=tuple(self._resumed),
            sections=tuple(self.sections.values()),
            shots=tuple(self.shots),
        )
