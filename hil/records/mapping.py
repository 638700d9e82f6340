"""Which of a record's channels are the phase currents, the voltages and the trip."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from hil.errors import BadInput
from hil.inputs.validation import suggest
from hil.records.names import Kind, Meaning, meaning_of, own_quantity, plain, read_unit, trip_likeness
from hil.records.record import AnalogChannel, Record, StatusChannel
from hil.signals import PRIMARY, SECONDARY, Samples

Choice = int | str | Sequence[int | str]
"""Channels as a user gives them: 4, "4-6", "4,5,6", "IA,IB,IC" or a list."""

_PHASE_SCHEMES = ("abc", "123", "rst", "ryb", "uvw")
_DEAD_SHARE = 0.002
_NOISE_CORRELATION = 0.5
_MAX_LISTED = 40


@dataclass(frozen=True)
class PhaseSet:
    """The phases of one circuit. It has fewer than three where fewer were recorded or chosen."""

    kind: Kind
    numbers: tuple[int, ...]
    """Counted from 1, as in the file."""
    phases: tuple[str, ...]
    """A, B or C for each channel; empty where the record does not say."""
    live: bool = True

    @property
    def choice(self) -> str:
        """What a user types to choose this set."""
        first, last = self.numbers[0], self.numbers[-1]
        if last > first and self.numbers == tuple(range(first, last + 1)):
            return f"{first}-{last}"
        return ",".join(map(str, self.numbers))


def si_values(channel: AnalogChannel) -> Samples:
    """In amperes or volts, whatever prefix the unit has."""
    unit = read_unit(channel.unit)
    return channel.values * (unit[1] if unit else 1.0)


def phase_sets(record: Record, kind: Kind = "current") -> tuple[PhaseSet, ...]:
    """Every set of this kind, in the file's order. Channels with no phase count only if no other is live."""
    meanings = {
        number: meaning
        for number, channel in enumerate(record.analog, 1)
        if (meaning := meaning_of(channel)) and meaning.kind == kind
    }
    swings = {number: _swing(si_values(record.analog[number - 1])) for number in meanings}
    floor = _DEAD_SHARE * max(swings.values(), default=0.0)

    def as_set(phases: dict[int, str]) -> PhaseSet:
        numbers = tuple(sorted(phases, key=lambda number: phases[number]))
        live = any(swings[number] > floor for number in numbers)
        return PhaseSet(kind, numbers, tuple(phases[number] for number in numbers), live)

    groups = _group(record, meanings)
    sets = [as_set(group) for group in groups]
    if not any(each.live for each in sets):
        grouped = {number for group in groups for number in group}
        sets += [as_set({number: ""}) for number in meanings if number not in grouped]
    return tuple(sorted(sets, key=lambda each: min(each.numbers)))


def _swing(values: Samples) -> float:
    """The largest excursion from the median; 0 for a channel that holds only noise."""
    known = values[np.isfinite(values)]
    if len(known) < 3:
        return 0.0
    centred = known - known.mean()
    # A wave resembles itself one or two samples later (two, at four samples a cycle). Noise does not.
    likeness = max(abs(centred[lag:] @ centred[:-lag]) for lag in (1, 2))
    if likeness <= _NOISE_CORRELATION * (centred @ centred):
        return 0.0
    return float(np.abs(known - np.median(known)).max())


def _phases(marks: Sequence[str]) -> list[str] | None:
    """A, B and C for marks that all differ and belong to one scheme."""
    for scheme in _PHASE_SCHEMES:
        if len(set(marks)) == len(marks) and all(mark and mark in scheme for mark in marks):
            return ["ABC"[scheme.index(mark)] for mark in marks]
    return None


def _group(record: Record, meanings: dict[int, Meaning]) -> list[dict[int, str]]:
    """Number to phase for each set, by ever weaker evidence that its channels belong together."""
    evidence: tuple[tuple[Callable[[int], Hashable], int], ...] = (
        (lambda number: (meanings[number].stem, record.analog[number - 1].circuit), 3),
        (lambda number: meanings[number].stem, 3),
        (lambda number: meanings[number].stem, 2),
        (lambda number: None, 3),
        (lambda number: re.sub(r"\d", "", meanings[number].stem), 1),
    )
    left = [number for number, meaning in meanings.items() if meaning.mark]
    groups = []
    for key, fewest in evidence:
        runs: dict[Hashable, list[list[int]]] = {}
        for number in left:
            own = runs.setdefault(key(number), [[]])
            if _phases([meanings[each].mark for each in (*own[-1], number)]):
                own[-1].append(number)
            else:
                own.append([number])
        for run in (run for own in runs.values() for run in own if len(run) >= fewest):
            marks = [meanings[number].mark for number in run]
            # I1 and I2 without I3 are sequence currents, or the bench's own primary and secondary.
            if (phases := _phases(marks)) and (len(run) == 3 or not marks[0].isdigit()):
                groups.append(dict(zip(run, phases, strict=True)))
                left = [number for number in left if number not in run]
    return groups


def choose_currents(record: Record, choice: Choice | None = None, *, for_ct: bool = False) -> PhaseSet:
    """The user's channels, or else the one live set. `for_ct` prefers i1_a to i2_a in the bench's records."""
    if choice is not None:
        return _chosen_currents(record, choice)
    own = {own_quantity(channel) for channel in record.analog}
    wanted = PRIMARY if PRIMARY in own and (for_ct or SECONDARY not in own) else SECONDARY
    live = [
        each
        for each in phase_sets(record)
        if each.live and (wanted not in own or own_quantity(record.analog[each.numbers[0] - 1]) == wanted)
    ]
    if len(live) == 1:
        return live[0]
    if not live:
        raise BadInput(
            "no phase current with a waveform was found; choose one with --set channels=NUMBER\n"
            + _listing(record.analog)
        )
    lines = [f"{len(live)} sets of phase currents are live; choose one:"]
    for each in live[:_MAX_LISTED]:
        channels = [record.analog[number - 1] for number in each.numbers]
        peak = max(float(np.abs(np.nan_to_num(si_values(channel))).max()) for channel in channels)
        names = ", ".join(channel.name for channel in channels)
        lines.append(f"  --set channels={each.choice}  {names} (peak {peak:.4g} A)")
    raise BadInput("\n".join(lines))


def _chosen_currents(record: Record, choice: Choice) -> PhaseSet:
    numbers = select(record.analog, choice, "channels")
    if len(numbers) > 3 or len(set(numbers)) < len(numbers):
        raise BadInput(f"channels: give one current or up to three different phases, got {choice!r:.80}")
    for number in numbers:
        channel = record.analog[number - 1]
        unit = read_unit(channel.unit)
        if channel.unit.strip() and (unit is None or unit[0] != "current"):
            raise BadInput(f"channels: {number} ({channel.name}) is in '{channel.unit}', so is not a current")
    known = {
        number: phase
        for each in phase_sets(record)
        for number, phase in zip(each.numbers, each.phases, strict=True)
    }
    live = any(_swing(record.analog[number - 1].values) > 0 for number in numbers)
    return PhaseSet("current", numbers, tuple(known.get(number, "") for number in numbers), live)


def select(channels: Sequence[AnalogChannel | StatusChannel], choice: Choice, field: str) -> tuple[int, ...]:
    """The numbers of the channels given by number, range, name or a part of a name that only one has."""
    names = [plain(channel.name) for channel in channels]
    if isinstance(choice, int | str):
        whole = str(choice)
        parts = [whole] if plain(whole) in names else re.split(r"[,;]", whole.strip("[]() "))
    else:
        parts = [str(part) for part in choice]
    numbers: list[int] = []
    for part in filter(None, (part.strip(" '\"") for part in parts)):
        if span := re.fullmatch(r"(\d{1,9})(?:\s*(?:-|–|\.\.)\s*(\d{1,9}))?", part):
            first, last = int(span[1]), int(span[2] or span[1])
            if not 1 <= first <= last <= len(channels):
                have = f"has 1 to {len(channels)}:\n{_listing(channels)}" if channels else "has none"
                raise BadInput(f"{field}: there is no channel {part}; the record {have}")
            numbers += range(first, last + 1)
            continue
        wanted = plain(part)
        found = [number for number, name in enumerate(names, 1) if name == wanted]
        found = found or [number for number, name in enumerate(names, 1) if wanted in name]
        if not found:
            hint = suggest(part, (channel.name for channel in channels[:1000]))
            raise BadInput(f"{field}: no channel is named '{part}'; {hint:.600}")
        if len(found) > 1:
            raise BadInput(f"{field}: '{part}' fits several; give a number:\n{_listing(channels, found)}")
        numbers += found
    if not numbers:
        raise BadInput(f"{field}: is empty; give a number, a range such as 4-6, or names")
    return tuple(numbers)


def _listing(channels: Sequence[AnalogChannel | StatusChannel], numbers: Sequence[int] = ()) -> str:
    numbers = numbers or range(1, len(channels) + 1)
    lines = []
    for number in numbers[:_MAX_LISTED]:
        channel = channels[number - 1]
        unit = f" ({channel.unit})" if isinstance(channel, AnalogChannel) and channel.unit else ""
        lines.append(f"  {number}  {channel.name}{unit}")
    if len(numbers) > _MAX_LISTED:
        lines.append(f"  and {len(numbers) - _MAX_LISTED} more")
    return "\n".join(lines)


def first_operation_s(record: Record, number: int, start_s: float, end_s: float) -> float | None:
    """When a status channel first leaves the state that it began the record in, between two times."""
    values = record.status[number - 1].values
    active = values != values[0] if record.status[number - 1].normal else values
    times = record.time_s[1:][active[1:] & ~active[:-1]]
    times = times[(times >= start_s) & (times <= end_s)]
    return float(times[0]) if len(times) else None


def trip_candidates(record: Record, start_s: float, end_s: float) -> dict[int, float]:
    """Number to time, earliest first, of the status channels most like a trip that operate in this span."""
    for likeness in (2, 1):
        found = {
            number: time_s
            for number, channel in enumerate(record.status, 1)
            if trip_likeness(channel.name) == likeness
            and (time_s := first_operation_s(record, number, start_s, end_s)) is not None
        }
        if found:
            return dict(sorted(found.items(), key=lambda item: item[1]))
    return {}
