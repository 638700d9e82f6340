"""The stored run: results.json holds a RunResults, and every report derives from it."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

FORMAT = 1

Verdict = Literal["pass", "marginal", "fail", "not-applicable", "not-measured", "info"]
RunVerdict = Literal["pass", "fail", "aborted"]

DECISION_RULE = (
    "A value past a limit fails. A value inside a limit by less than its expanded uncertainty (k = 2) is "
    "marginal: it is accepted, and flagged. A run passes only if it judged something, nothing failed and "
    "every measurement that applies was taken."
)


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Measurement(Stored):
    name: str
    value: float | None
    unit: str = ""
    low: float | None = None
    high: float | None = None
    verdict: Verdict
    expected: float | None = None
    uncertainty: float | None = None
    note: str = ""


class Contact(Stored):
    """A contact after deglitch and debounce: it changes state at each of `edges_s`."""

    initially_active: bool = False
    edges_s: tuple[float, ...] = ()

    def active_at(self, time_s: float) -> bool:
        return self.initially_active != (sum(edge <= time_s for edge in self.edges_s) % 2 == 1)

    @property
    def operations_s(self) -> tuple[float, ...]:
        return self.edges_s[int(self.initially_active) :: 2]

    @property
    def releases_s(self) -> tuple[float, ...]:
        return self.edges_s[int(not self.initially_active) :: 2]


class Series(Stored):
    label: str
    style: Literal["line", "dashed", "points", "band"] = "line"
    x: tuple[float, ...]
    y: tuple[float | None, ...]
    """None breaks a line. For a band, this is the lower edge."""
    y_high: tuple[float | None, ...] = ()
    verdict: Verdict | None = None
    """Gives points the colour and the shape of a verdict."""


class Chart(Stored):
    """A picture as data, so that each front can draw it."""

    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    log_x: bool = False
    log_y: bool = False
    equal_axes: bool = False


class Table(Stored):
    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[float | str | None, ...], ...]


class Section(Stored):
    """One test of a run. Shots name the section they belong to by its title."""

    title: str
    description: str = ""
    notes: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()
    tables: tuple[Table, ...] = ()


class ShotResults(Stored):
    """Times are in seconds from the first sample of the shot's record."""

    number: int
    label: str
    section: str
    verdict: Verdict
    record: str | None
    """Relative to the run folder. Analog channels are named as in hil.signals, status channels as in
    `contacts` (raw, before the filters). Injected channels hold the read-back."""
    stream_record: str | None = None
    """The relay's own samples, on its own clock; the first one is at `stream_start_s`."""
    stream_start_s: float | None = None
    measurements: tuple[Measurement, ...] = ()
    ideal_ct: bool = False
    inception_s: float
    end_s: float
    """When the stimulus ended or was stopped. The record goes on, to show the outputs at zero."""
    reference_peak_a: float | None = None
    """100 % of sample error."""
    contacts: dict[str, Contact] = {}
    marks: dict[str, float] = {}
    """Instants to draw beside the contacts, such as "ideal trip"."""
    stimulus: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    notes: tuple[str, ...] = ()


class Equipment(Stored):
    role: str
    model: str
    serial: str = ""
    simulated: bool
    details: dict[str, str] = {}


class Certificate(Stored):
    """An instrument's traceable calibration, as the bench file states it."""

    calibrated: date | None = None
    due: date | None = None
    reference: str = ""


class Particulars(Stored):
    """What only the user can tell of a test. Empty where it was not stated."""

    report_id: str = ""
    operator: str = ""
    reviewer: str = ""
    site: str = ""
    ambient: str = ""
    deviations: str = ""
    device_model: str = ""
    device_serial: str = ""
    condition: str = ""
    """as-found or as-left."""


class FoundShot(Stored):
    section: str
    label: str
    measurements: tuple[Measurement, ...]


class AsFound(Stored):
    """What an as-left run keeps of the run before the relay was adjusted."""

    report_id: str
    procedure: str
    started: str
    operator: str = ""
    verdict: RunVerdict
    reason: str = ""
    simulated: bool
    journal_sha256: str
    device: dict[str, str] = {}
    settings: dict[str, Any] = {}
    counts: dict[Verdict, int] = {}
    """Of all its shots."""
    shots: tuple[FoundShot, ...] = ()
    """The judged ones, worst first; of a large run, only the first."""


class Invocation(Stored):
    """How a run was asked for, with full paths, so that it can be asked for again."""

    procedure: str
    values: dict[str, Any] = {}
    bench: str
    firmware: str | None = None
    directory: str
    """Where files that `values` name are looked for."""


class RunHeader(Stored):
    """What is known before the first shot."""

    format: int = FORMAT
    procedure: str
    description: str = ""
    procedure_sha256: str = ""
    invocation: Invocation | None = None
    parameters: dict[str, Any] = {}
    seed: int = 0
    settings: dict[str, Any] = {}
    accuracy: dict[str, float] = {}
    """The relay's declared accuracy, from which limits derive."""
    file_hashes: dict[str, str] = {}
    """SHA-256 of each file that a parameter or a setting names."""
    bench: str
    bench_sha256: str = ""
    simulated: bool
    equipment: tuple[Equipment, ...] = ()
    certificates: dict[str, Certificate] = {}
    """By the instrument's role."""
    ct: dict[str, str] = {}
    wiring: dict[str, str] = {}
    particulars: Particulars = Particulars()
    as_found: AsFound | None = None
    started: str
    """ISO 8601, with the offset from UTC."""
    version: str
    decision_rule: str = DECISION_RULE


class RunResults(RunHeader):
    verdict: RunVerdict
    reason: str = ""
    """Why the run did not pass, in a sentence."""
    finished: str | None = None
    resumed: tuple[str, ...] = ()
    """Each time that the run was taken up again after a break."""
    sections: tuple[Section, ...] = ()
    shots: tuple[ShotResults, ...] = ()


def tripped(shot: ShotResults) -> bool:
    trip = shot.contacts.get("trip")
    return trip is not None and (trip.initially_active or bool(trip.edges_s))


def relay_of(run: RunHeader) -> Equipment:
    """A blank one if the bench never opened."""
    blank = Equipment(role="relay", model="", simulated=run.simulated)
    return next((part for part in run.equipment if part.role == "relay"), blank)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict of a shot or a section, from those of its parts."""
    found = set(verdicts)
    order: tuple[Verdict, ...] = ("fail", "not-measured", "marginal", "pass", "not-applicable")
    return next((verdict for verdict in order if verdict in found), "info")
