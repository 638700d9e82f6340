"""A fired shot, as a procedure sees it: what happened, and the means to judge it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from hil.bench.readback_effect import SHARE_OF_LIMIT
from hil.errors import BadInput, BenchFault
from hil.results.journal import ShotExtended
from hil.results.model import Contact, Measurement, ShotResults, tripped
from hil.runs.observation import Observed
from hil.scoring.limits import judged, unit_in
from hil.scoring.timing import Timing
from relay_under_test.settings import RelaySettings

# A relay may finish a trip that was nearly due when the current stopped.
_OVERSHOOT_MS = 50.0


class Result:
    """Times are milliseconds from inception. The judging methods return whether the limit was met."""

    def __init__(
        self,
        shot: ShotResults,
        observed: Observed,
        timing_ms: float,
        record: Callable[[ShotExtended], None],
        end_run: Callable[[BenchFault], NoReturn],
    ) -> None:
        self._end_run = end_run
        self._shot, self._observed, self._record = shot, observed, record
        self._timing_uncertainty_ms = timing_ms
        self._has_absolute_limit = False
        self._record_unasked()

    @property
    def label(self) -> str:
        return self._shot.label

    @property
    def settings(self) -> RelaySettings:
        """The relay's settings in this shot."""
        return RelaySettings.model_validate(self._shot.settings)

    @property
    def duration_ms(self) -> float:
        """How long the injection went on after inception."""
        return self._ms(self._shot.end_s)

    @property
    def operate_time_ms(self) -> float | None:
        """None if the relay did not trip during the injection, or was tripped before inception."""
        return self._first_operation_ms("trip")

    @property
    def start_time_ms(self) -> float | None:
        return self._first_operation_ms("start")

    @property
    def tripped(self) -> bool:
        """Whether the trip contact was active at any time: before, during or just after the injection."""
        return tripped(self._shot)

    @property
    def max_error_pct(self) -> float | None:
        """Largest sample error of the relay's compensated current; None if it could not be measured."""
        return self._observed.error.max_pct if self._observed.error else None

    @property
    def uncompensated_error_pct(self) -> float | None:
        """Largest sample error of the CT's secondary current."""
        return self._observed.uncompensated.max_pct if self._observed.uncompensated else None

    @property
    def timing_uncertainty_ms(self) -> float:
        """The expanded uncertainty of one contact edge. That of a difference of two is √2 times as much."""
        return self._timing_uncertainty_ms

    @property
    def error_uncertainty_pct(self) -> float | None:
        """That of a sample error: what the bench's own error, as read back, does to the relay's estimate."""
        return self._observed.bench_error.max_pct if self._observed.bench_error else None

    @property
    def probes(self) -> Mapping[str, Any]:
        return self._observed.probes

    def operations_ms(self, contact: str = "trip") -> list[float]:
        """Every closing of a contact; one before inception is negative."""
        return [self._ms(time_s) for time_s in self._contact(contact).operations_s]

    def releases_ms(self, contact: str = "trip") -> list[float]:
        return [self._ms(time_s) for time_s in self._contact(contact).releases_s]

    def check(
        self,
        name: str,
        value: float | None,
        *,
        low: float | None = None,
        high: float | None = None,
        expected: float | None = None,
        unit: str | None = None,
        uncertainty: float | None = None,
        note: str = "",
    ) -> bool:
        """Record a measurement. With no limits it is information; with limits, None or NaN cannot pass."""
        return self._add(
            judged(name, value, low, high, unit=unit, expected=expected, uncertainty=uncertainty, note=note)
        )

    def not_applicable(self, name: str, why: str) -> None:
        """Record that this bench or relay cannot have a measurement. It never counts as passed."""
        self._add(Measurement(name=name, value=None, unit=unit_in(name), verdict="not-applicable", note=why))

    def note(self, text: str) -> None:
        self._record(ShotExtended(number=self._shot.number, notes=(text,)))

    def mark(self, name: str, time_ms: float) -> None:
        """Show an instant beside the contacts in the shot's plot."""
        self._record(
            ShotExtended(number=self._shot.number, marks={name: self._shot.inception_s + time_ms / 1e3})
        )

    def expect_trip(
        self, within_ms: float, *, after_ms: float = 0.0, expected_ms: float | None = None
    ) -> bool:
        """The relay must trip between `after_ms` and `within_ms`."""
        measurement = judged(
            "operate_time_ms",
            self.operate_time_ms,
            after_ms,
            within_ms,
            expected=expected_ms,
            uncertainty=self._timing_uncertainty_ms,
        )
        if expected_ms:
            self.mark("expected trip", expected_ms)
        if measurement.value is None:
            measurement = measurement.model_copy(update=self._why_no_time(within_ms))
        return self._add(measurement)

    def expect_no_trip(self) -> bool:
        self.check("operate_time_ms", self.operate_time_ms)
        late = self.tripped and self.operate_time_ms is None and not self._active_early("trip")
        note = "It tripped just after the injection ended." if late else ""
        return self.check("false_trips", int(self.tripped), high=0, expected=0, note=note)

    def expect_timing(self, timing: Timing) -> bool:
        """Judge against `Run.timing`: a trip in time, no trip, or no verdict where either would do."""
        if timing.low_ms is None or timing.low_ms > self.duration_ms + _OVERSHOOT_MS:
            if timing.expected_ms is not None:
                self.note(
                    f"The trip is due at {timing.expected_ms:.0f} ms, after the injection has ended, "
                    "so this shot does not show that the relay trips."
                )
            return self.expect_no_trip()
        need_not_trip = timing.high_ms is None or timing.high_ms > self.duration_ms
        if need_not_trip and self.operate_time_ms is None:
            note = "Within the relay's accuracy, the settings allow either a trip or none."
            return self.check("operate_time_ms", None, expected=timing.expected_ms, note=note)
        # With no latest time, any trip up to the end of the injection is in order.
        latest_ms = max(self.duration_ms, timing.low_ms) if timing.high_ms is None else timing.high_ms
        return self.expect_trip(latest_ms, after_ms=timing.low_ms, expected_ms=timing.expected_ms)

    def expect_delay(self, ideal: Result, within_ms: float) -> bool:
        """Against the same shot through an ideal CT, the trip may be early or late by `within_ms`.

        A fault of the relay's own cancels in this difference, so the operate time needs a limit first.
        """
        if not self._has_absolute_limit:
            raise BadInput(f"shot '{self.label}': call expect_trip or expect_timing before expect_delay")
        own_ms, ideal_ms = self.operate_time_ms, ideal.operate_time_ms
        self.check(
            "ideal_time_ms", ideal_ms, note="" if ideal_ms is not None else "No trip with an ideal CT."
        )
        if ideal_ms is not None:
            self.mark("ideal trip", ideal_ms)
        delay_ms = None if own_ms is None or ideal_ms is None else own_ms - ideal_ms
        return self.check(
            "delay_ms",
            delay_ms,
            low=-within_ms,
            high=within_ms,
            expected=0.0,
            uncertainty=math.sqrt(2) * self._timing_uncertainty_ms,
            note="" if delay_ms is not None else "A delay needs a trip in both shots.",
        )

    def expect_error(self, within_pct: float) -> bool:
        """The relay's compensated current must stay this close to the true one, over the whole fault.

        If the bench's own error takes more than a quarter of that, it is a bench fault, and the run ends.
        """
        own = self._observed.bench_error
        if own and own.max_pct > SHARE_OF_LIMIT * within_pct > 0:
            self._end_run(
                BenchFault(
                    f"in shot '{self.label}' the bench's own error moves the relay's estimate by "
                    f"{own.max_pct:.3g} % of peak; a limit of {within_pct:g} % allows "
                    f"{SHARE_OF_LIMIT * within_pct:.3g} %. Likely cause: {own.cause}"
                )
            )
        if self.uncompensated_error_pct is not None:
            self.check("uncompensated_error_pct", self.uncompensated_error_pct)
        if not self._observed.has_stream:
            self.not_applicable("max_error_pct", self._observed.why_no_error)
            return False
        return self.check(
            "max_error_pct",
            self.max_error_pct,
            high=within_pct,
            uncertainty=self.error_uncertainty_pct,
            note=self._observed.why_no_error,
        )

    def _add(self, measurement: Measurement) -> bool:
        if measurement.name == "operate_time_ms" and measurement.high is not None:
            self._has_absolute_limit = True
        self._record(ShotExtended(number=self._shot.number, measurements=(measurement,)))
        return measurement.verdict in ("pass", "marginal")

    def _record_unasked(self) -> None:
        """What no procedure may overlook."""
        if self._active_early("trip"):
            note = "The trip contact was active before inception."
            self.check("trips_before_inception", 1, high=0, expected=0, note=note)
        for name, samples in self._observed.clipped_samples.items():
            self.note(f"The relay's ADC clipped {samples} samples of {name}.")
        if self._observed.lost_samples:
            self.note(f"The relay's stream has gaps: {self._observed.lost_samples} samples were lost.")

    def _why_no_time(self, within_ms: float) -> dict[str, str]:
        if self._active_early("trip"):
            return {"note": "A contact that was active before inception gives no operate time."}
        if self.duration_ms < within_ms:
            return {"note": f"No trip, but the injection ended after {self.duration_ms:.0f} ms."}
        return {"verdict": "fail", "note": "Missed trip."}

    def _first_operation_ms(self, contact: str) -> float | None:
        if contact not in self._shot.contacts or self._active_early(contact):
            return None
        return next((ms for ms in self.operations_ms(contact) if ms <= self.duration_ms), None)

    def _active_early(self, name: str) -> bool:
        contact = self._contact(name)
        return contact.initially_active or any(edge <= self._shot.inception_s for edge in contact.edges_s)

    def _contact(self, name: str) -> Contact:
        if name not in self._shot.contacts:
            raise BadInput(f"the bench has no contact '{name}'; it has {', '.join(self._shot.contacts)}")
        return self._shot.contacts[name]

    def _ms(self, time_s: float) -> float:
        return 1e3 * (time_s - self._shot.inception_s)
