"""A recorded current as a stimulus: one phase, one unbroken window, in secondary amperes."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.errors import BadInput
from hil.records.disturbance import estimate_frequency_hz, rms_between
from hil.records.files import read_record
from hil.records.mapping import (
    Choice,
    PhaseSet,
    choose_currents,
    first_operation_s,
    select,
    si_values,
    trip_candidates,
)
from hil.records.names import own_quantity
from hil.records.ratio import parse_ratio, secondary_scale
from hil.records.record import Record
from hil.records.resample import resample
from hil.records.stretches import Stretch, find_stretches
from hil.records.window import check_times, choose_window
from hil.signals import SECONDARY, Samples, Signals
from relay_under_test.compensation.methods import method_named

if TYPE_CHECKING:
    from hil.power.ct import CT
    from relay_under_test.nameplate import Nameplate

_ENOUGH_A_CYCLE = 32
_SPARE_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Replay:
    """Times are the record's own. The injected signals count from `start_s`."""

    source: str
    channel: int
    channel_name: str
    phase: str
    time_s: Samples = field(repr=False)
    """Skew included. It reaches a little past the window, which the resampler needs."""
    current_a: Samples = field(repr=False)
    frequency_hz: float
    start_s: float
    end_s: float
    inception_s: float
    load_a: float
    """The largest rms current over a cycle before inception."""
    fault_a: float
    """The rms of the fundamental in the cycle after inception where it is largest."""
    trip_channel: str | None = None
    trip_s: float | None = None
    """When the recorded relay tripped. It may lie after the window."""
    ct: CT | None = None
    notes: tuple[str, ...] = ()
    """Each choice made in loading, and each warning, as a sentence for the report."""

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def nameplate(self) -> Nameplate | None:
        return self.ct.nameplate() if self.ct else None

    def suits(self, method: str) -> bool:
        """Whether the signals have every channel that a compensator reads."""
        return self.ct is not None or set(method_named(method).needs) <= {SECONDARY}

    def signals(self, rate_hz: float) -> Signals:
        count = round(self.duration_s * rate_hz)
        current_a = resample(self.time_s, self.current_a, self.start_s, count, rate_hz)
        inception_s = self.inception_s - self.start_s
        channels = {SECONDARY: current_a}
        if self.ct:
            from hil.power.solver import through_ct

            channels = through_ct(self.ct, current_a, rate_hz, inception_s, self.frequency_hz)
        return Signals(rate_hz, channels, inception_s, math.sqrt(2) * self.fault_a or None)

    def describe(self) -> dict[str, Any]:
        samples = np.stack([self.time_s, self.current_a]).astype("<f8")
        return {
            "record": self.source,
            "channel": f"{self.channel} ({self.channel_name})",
            "frequency_hz": self.frequency_hz,
            "start_s": self.start_s,
            "end_s": self.end_s,
            "inception_s": self.inception_s,
            "samples_sha256": hashlib.sha256(samples.tobytes()).hexdigest(),
        } | (self.ct.describe() if self.ct else {})


def load_replay(
    path: str | Path,
    channels: Choice | None = None,
    trip_channel: int | str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    ratio: str | float | None = None,
    ct: CT | None = None,
    *,
    inception_s: float | None = None,
    frequency_hz: float | None = None,
) -> Replay:
    """Read a record and prepare its faulted phase for injection. What is left out is found from the record.

    With `ct`, the recorded current is that model's primary current, referred to its secondary.
    """
    record = read_record(Path(path))
    try:
        check_times(start_s, end_s, inception_s)
        currents = choose_currents(record, channels, for_ct=ct is not None)
        given_ratio = None if ratio is None else parse_ratio(ratio)
        recorded = [record.analog[number - 1] for number in currents.numbers]
        scales = [secondary_scale(channel, given_ratio) for channel in recorded]
        secondary_a = [si_values(each) * scale for each, (scale, _) in zip(recorded, scales, strict=True)]
        notes = [f"In the record, {warning.rstrip('.')}." for warning in record.warnings]
        frequency_hz = _frequency_hz(record, secondary_a, frequency_hz, notes)
        stretches = find_stretches(record, secondary_a, frequency_hz, start_s, end_s)
        stretch, start_s, end_s, inception_s = choose_window(
            stretches, frequency_hz, start_s, end_s, inception_s, notes
        )
        index = _faulted_phase(record, currents, stretch, frequency_hz, inception_s, end_s, notes)
        notes.append(scales[index][1])
        trip_name, trip_s = _recorded_trip(record, trip_channel, inception_s, end_s, notes)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None

    channel = recorded[index]
    first, last = np.searchsorted(stretch.time_s, (start_s, end_s))
    kept = slice(max(first - _SPARE_SAMPLES, 0), last + _SPARE_SAMPLES)
    time_s, current_a = stretch.time_s[kept] + channel.skew_s, stretch.channels[index][kept]
    notes += _sampling_notes(stretch, index, frequency_hz, start_s, end_s)
    notes.append(_ct_note(ct, own=own_quantity(channel) is not None))
    period_s = 1 / frequency_hz
    cycles_s = np.arange(start_s, inception_s - period_s / 2, period_s / 2)
    load_a = rms_between(time_s, current_a, cycles_s, np.minimum(cycles_s + period_s, inception_s))
    return Replay(
        source=Path(path).name,
        channel=currents.numbers[index],
        channel_name=channel.name,
        phase=currents.phases[index],
        time_s=time_s,
        current_a=current_a,
        frequency_hz=frequency_hz,
        start_s=start_s,
        end_s=end_s,
        inception_s=inception_s,
        load_a=float(load_a.max(initial=0.0)),
        fault_a=_fundamental_a(time_s, current_a, frequency_hz, inception_s, end_s),
        trip_channel=trip_name,
        trip_s=trip_s,
        ct=ct,
        notes=tuple(notes),
    )


def _frequency_hz(record: Record, currents: list[Samples], given_hz: float | None, notes: list[str]) -> float:
    frequency_hz = record.frequency_hz if given_hz is None else given_hz
    if given_hz is None and not frequency_hz:
        frequency_hz = estimate_frequency_hz(record.time_s, currents) or 0.0
        if not frequency_hz:
            raise BadInput(
                "neither the record nor its samples give a line frequency; --set frequency_hz=50 or 60"
            )
        notes.append(f"The record gives no line frequency; its samples show {frequency_hz:g} Hz.")
    if not 45 <= frequency_hz <= 65:
        raise BadInput(f"frequency_hz: the line frequency must be from 45 to 65 Hz, got {frequency_hz:g}")
    return frequency_hz


def _faulted_phase(
    record: Record,
    currents: PhaseSet,
    stretch: Stretch,
    frequency_hz: float,
    inception_s: float,
    end_s: float,
    notes: list[str],
) -> int:
    """The index in the set of the phase whose current rises most."""
    names = [
        f"{f'phase {phase}, ' if phase else ''}channel {number} ({record.analog[number - 1].name})"
        for number, phase in zip(currents.numbers, currents.phases, strict=True)
    ]
    if len(names) == 1:
        notes.append(f"The relay gets {names[0]}.")
        return 0
    span_s = 2 / frequency_hz
    before, after = (
        np.array([rms_between(stretch.time_s, values, first_s, last_s) for values in stretch.channels])
        for first_s, last_s in (
            (inception_s - span_s, inception_s),
            (inception_s, min(inception_s + span_s, end_s)),
        )
    )
    index = int(np.argmax(after - before))
    others = " and ".join(f"{each:.3g} A" for each in np.delete(after, index))
    why = f"rises most, from {before[index]:.3g} to" if before.any() else "is the largest,"
    notes.append(
        f"The single-phase relay gets {names[index]}. Of channels {currents.choice}, its current {why} "
        f"{after[index]:.3g} A rms over the two cycles after inception, against {others}."
    )
    return index


def _recorded_trip(
    record: Record, choice: int | str | None, inception_s: float, end_s: float, notes: list[str]
) -> tuple[str | None, float | None]:
    def name(number: int) -> str:
        return f"{number} ({record.status[number - 1].name})"

    if choice is not None:
        numbers = select(record.status, choice, "trip_channel")
        if len(numbers) > 1:
            raise BadInput(f"trip_channel: give one status channel, got {choice!r:.80}")
        return name(numbers[0]), first_operation_s(record, numbers[0], inception_s, math.inf)
    found = trip_candidates(record, inception_s, end_s)
    if not found:
        notes.append("No status channel named as a trip operates in the window; trip_channel chooses one.")
        return None, None
    number, time_s = next(iter(found.items()))
    if len(found) > 1:
        listed = ", ".join(f"{name(each)} at {at_s:.4f} s" for each, at_s in list(found.items())[:6])
        notes.append(
            f"{len(found)} status channels look like a trip: {listed}{', …' if len(found) > 6 else ''}. "
            "The first is shown; trip_channel chooses another."
        )
    return name(number), time_s


def _sampling_notes(
    stretch: Stretch, index: int, frequency_hz: float, start_s: float, end_s: float
) -> list[str]:
    notes = []
    steps_s = np.diff(stretch.time_s)[(stretch.time_s[1:] > start_s) & (stretch.time_s[:-1] < end_s)]
    a_cycle = round(1 / (frequency_hz * np.percentile(steps_s, 95)))
    if a_cycle < _ENOUGH_A_CYCLE:
        notes.append(
            f"Warning: the record has only {a_cycle} samples a cycle. Resampling cannot restore what lay "
            f"above {a_cycle * frequency_hz / 2:g} Hz, such as the sharp edges of CT saturation."
        )
    bridged_s = stretch.bridged_s[index]
    if len(bridged_s := bridged_s[(bridged_s >= start_s) & (bridged_s <= end_s)]):
        notes.append(
            f"Warning: missing values were interpolated: {len(bridged_s)}, from {bridged_s[0]:.4f} s."
        )
    return notes


def _ct_note(ct: CT | None, own: bool) -> str:
    if ct:
        return "The recorded current is the primary current of a CT model, which gives the tertiary voltage."
    lack = "Only the current is replayed, with" if own else "A field record has"
    return f"{lack} no tertiary channel. Set ct to pass the record through a CT model, which gives one."


def _fundamental_a(
    time_s: Samples, values: Samples, frequency_hz: float, start_s: float, end_s: float
) -> float:
    per_cycle = 64
    cycles = max(int((end_s - start_s) * frequency_hz), 1)
    even = resample(time_s, values, start_s, cycles * per_cycle, per_cycle * frequency_hz)
    return float(np.abs(np.fft.rfft(even.reshape(cycles, per_cycle))[:, 1]).max() * math.sqrt(2) / per_cycle)
