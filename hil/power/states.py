"""Plain secondary injection as a test set's state sequencer gives it, and several stimuli in one shot."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from typing import Any, cast

import numpy as np

from hil.errors import BadInput
from hil.power.clock import sample_count, samples_before
from hil.power.ct import CT
from hil.signals import (
    FLUX,
    INTEGRATOR,
    PRIMARY,
    SECONDARY,
    TERTIARY,
    LazySamples,
    Samples,
    Signals,
    Stimulus,
    quantity_of,
)
from relay_under_test.nameplate import Nameplate

BLEND_S = 0.001
FADE_S = 0.002
LAZY_FROM_S = 20.0
_MOST_STATES_LISTED = 6


@dataclass(frozen=True)
class State:
    """A steady current: secondary amperes, rms."""

    current_a: float
    duration_s: float
    angle_deg: float | None = None
    """Lead over the sequence's running phase. None keeps that of the state before, at first 0."""

    def __post_init__(self) -> None:
        _require("a state's current_a", self.current_a, 0, 1e6)
        _require("a state's duration_s", self.duration_s, 1e-6, 1e6)
        _require("a state's angle_deg", self.angle_deg or 0, -360, 360)


@dataclass(frozen=True)
class States:
    """Currents that go straight to the relay. The CT gives only its nameplate.

    The phase runs on from state to state. An amplifier cannot follow a step, so where a state begins away
    from a zero crossing, the step is spread over its first millisecond.
    """

    frequency_hz: float
    states: Sequence[State]
    ct: CT = field(default_factory=CT)
    inception_state: int | None = None
    """Index of the state whose start is the inception: by default 1, or 0 if there is only one."""
    angle_deg: float = 0.0
    """The running phase at inception; 0 is the rising zero crossing."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "states", tuple(self.states))
        if not self.states:
            raise BadInput("a sequence needs at least one state")
        _require("frequency_hz", self.frequency_hz, 1, 1e4)
        _require("angle_deg", self.angle_deg, -360, 360)
        _require("inception_state", self._inception_index, 0, len(self.states) - 1)

    @property
    def _inception_index(self) -> int:
        return min(1, len(self.states) - 1) if self.inception_state is None else self.inception_state

    @property
    def starts_s(self) -> tuple[float, ...]:
        return tuple(accumulate((state.duration_s for state in self.states[:-1]), initial=0.0))

    @property
    def inception_s(self) -> float:
        return self.starts_s[self._inception_index]

    @property
    def duration_s(self) -> float:
        return self.starts_s[-1] + self.states[-1].duration_s

    def nameplate(self) -> Nameplate:
        return self.ct.nameplate()

    def signals(self, rate_hz: float) -> Signals:
        samples = sample_count(self.duration_s, rate_hz)
        lazy = LazySamples(samples, partial(self._current, rate_hz))
        current_a = cast(Samples, lazy) if self.duration_s > LAZY_FROM_S else lazy[:]
        zero = np.broadcast_to(0.0, samples)
        channels = {PRIMARY: current_a, SECONDARY: current_a, TERTIARY: zero, FLUX: zero, INTEGRATOR: zero}
        reference_a = math.sqrt(2) * self.states[self._inception_index].current_a
        return Signals(rate_hz, channels, self.inception_s, reference_a or None)

    def _current(self, rate_hz: float, start: int, stop: int) -> Samples:
        omega = math.tau * self.frequency_hz
        origin = math.radians(self.angle_deg) - omega * self.inception_s
        starts_s = self.starts_s
        edges = [*(max(0, samples_before(start_s, rate_hz) - start) for start_s in starts_s), stop - start]

        current_a = np.arange(start, stop, dtype=np.float64)
        current_a *= omega / rate_hz
        peak_a, phase, steps_a = 0.0, origin, []
        for state, start_s, first, end in zip(self.states, starts_s, edges, edges[1:], strict=False):
            before_a = peak_a * math.sin(omega * start_s + phase)
            peak_a = math.sqrt(2) * state.current_a
            if state.angle_deg is not None:
                phase = origin + math.radians(state.angle_deg)
            steps_a.append(peak_a * math.sin(omega * start_s + phase) - before_a)
            if len(part := current_a[first:end]):
                part += phase
                np.sin(part, out=part)
                part *= peak_a
        for step_a, start_s, first in zip(steps_a, starts_s, edges, strict=False):
            if first < (end := min(stop, samples_before(start_s + BLEND_S, rate_hz)) - start):
                since_s = np.arange(start + first, start + end) / rate_hz - start_s
                current_a[first:end] -= step_a * _falling(since_s / BLEND_S)
        return current_a

    def describe(self) -> dict[str, Any]:
        if len(self.states) <= _MOST_STATES_LISTED:
            states: dict[str, Any] = {
                "currents_a": [state.current_a for state in self.states],
                "durations_s": [state.duration_s for state in self.states],
            }
            if any(state.angle_deg is not None for state in self.states):
                states["angles_deg"] = [state.angle_deg for state in self.states]
        else:
            table = np.array([(s.current_a, s.duration_s, s.angle_deg) for s in self.states], dtype=float)
            states = {
                "states": len(table),
                "lowest_a": float(table[:, 0].min()),
                "highest_a": float(table[:, 0].max()),
                "duration_s": self.duration_s,
                "states_digest": hashlib.sha256(repr(table.tolist()).encode()).hexdigest()[:12],
            }
        timing = {"inception_s": self.inception_s, "angle_deg": self.angle_deg}
        return {"frequency_hz": self.frequency_hz, **states, **timing, **self.ct.identify()}


@dataclass(frozen=True)
class Chain:
    """Several stimuli in one shot, with silence between them. Inception is that of the first.

    Each part fades out over its last 2 ms, and a later part that starts away from zero fades in. A part
    starts from its own initial state: the core keeps no flux from the part before.
    """

    stimuli: Sequence[Stimulus]
    pause_s: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "stimuli", tuple(self.stimuli))
        if not self.stimuli:
            raise BadInput("a chain needs at least one stimulus")
        _require("pause_s", self.pause_s, 0, 1e6)
        if len({(part.frequency_hz, part.nameplate()) for part in self.stimuli}) > 1:
            raise BadInput("the parts of a chain must have the same frequency and the same CT")

    @property
    def frequency_hz(self) -> float:
        return self.stimuli[0].frequency_hz

    @property
    def starts_s(self) -> tuple[float, ...]:
        """Each part is played from the sample nearest to its start."""
        return tuple(accumulate((part.duration_s + self.pause_s for part in self.stimuli[:-1]), initial=0.0))

    @property
    def inceptions_s(self) -> tuple[float, ...]:
        """Exact for the first part, and within half a sample for the others."""
        # A stimulus tells its inception only through its signals, so ask for coarse ones.
        own_s = (part.signals(8 * self.frequency_hz).inception_s for part in self.stimuli)
        return tuple(start_s + after_s for start_s, after_s in zip(self.starts_s, own_s, strict=True))

    @property
    def duration_s(self) -> float:
        return self.starts_s[-1] + self.stimuli[-1].duration_s

    def nameplate(self) -> Nameplate | None:
        return self.stimuli[0].nameplate()

    def signals(self, rate_hz: float) -> Signals:
        samples = sample_count(self.duration_s, rate_hz)
        parts = [stimulus.signals(rate_hz) for stimulus in self.stimuli]
        channels = {name: np.zeros(samples) for part in parts for name in part.channels}
        fade = _falling(np.linspace(0, 1, max(2, round(FADE_S * rate_hz) + 1)))
        for part, start_s in zip(parts, self.starts_s, strict=True):
            first = round(start_s * rate_hz)
            for name, values in part.channels.items():
                played = channels[name][first : first + part.samples]
                played[:] = values[: len(played)]
                edge = min(len(fade), len(played))
                if first and quantity_of(name) != FLUX:
                    played[:edge] -= values[0] * fade[:edge]
                played[len(played) - edge :] *= fade[len(fade) - edge :]
        return Signals(rate_hz, channels, parts[0].inception_s, parts[0].reference_peak_a)

    def describe(self) -> dict[str, Any]:
        return {"pause_s": self.pause_s, "parts": [part.describe() for part in self.stimuli]}


def _falling(share: Samples) -> Samples:
    """Half a cosine, from 1 at share 0 to 0 at share 1."""
    return np.asarray(0.5 + 0.5 * np.cos(np.pi * share))


def _require(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise BadInput(f"{name} must be from {low:g} to {high:g}, got {value:g}")
