"""What is kept of a fired shot. It is small and picklable, and the same wherever the shot was fired."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hil.bench.bench import Bench
from hil.bench.programme import Programme
from hil.bench.shot import Capture, Shot
from hil.results.model import ShotResults
from hil.runs.archive import archive
from hil.runs.observation import Observed, observe
from hil.scoring.weights_notes import weights_notes
from relay_under_test.settings import RelaySettings


def label_of(shot: Shot) -> str:
    return f"{shot.label}, ideal CT" if shot.ideal_ct else shot.label


@dataclass(frozen=True)
class Order:
    """A shot with its place in a run."""

    shot: Shot
    settings: RelaySettings
    section: str
    number: int
    seed: int
    with_record: bool

    @property
    def label(self) -> str:
        return label_of(self.shot)

    def results(self, **fields: object) -> ShotResults:
        known = {
            "number": self.number,
            "label": self.label,
            "section": self.section,
            "verdict": "info",
            "record": None,
            "ideal_ct": self.shot.ideal_ct,
            "stimulus": self.shot.stimulus.describe(),
            "settings": self.settings.model_dump(mode="json"),
        }
        return ShotResults.model_validate(known | fields)


@dataclass(frozen=True)
class Outcome:
    results: ShotResults
    observed: Observed
    files: Mapping[str, bytes]
    """The records that `results` names, by their paths in the run folder."""


def notes_on(programme: Programme) -> tuple[str, ...]:
    """It refuses weights that cannot be used, so it comes before the injection."""
    return weights_notes(programme.settings, programme.nameplate, programme.shot.stimulus.describe())


def outcome_of(
    order: Order, bench: Bench, programme: Programme, capture: Capture, notes: tuple[str, ...]
) -> Outcome:
    observed = observe(programme, capture)
    fields: dict[str, Any] = {}
    files: dict[str, bytes] = {}
    if order.with_record:
        station = "Simulated bench" if bench.simulated else bench.file.name
        fields, files = archive(capture, order.shot.stimulus.frequency_hz, order.number, station)
    results = order.results(
        inception_s=capture.inception_s,
        end_s=capture.end_s,
        reference_peak_a=capture.reference_peak_a,
        contacts=dict(capture.contacts),
        notes=notes,
        **fields,
    )
    return Outcome(results, observed, files)
