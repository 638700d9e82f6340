"""A shot, and what firing it captures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.results.model import Contact
from hil.signals import Samples, Stimulus
from relay_under_test.compensation.methods import build
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings
from relay_under_test.stream import Stream


@dataclass(frozen=True)
class Shot:
    """One injection. It is a picklable value."""

    label: str
    stimulus: Stimulus
    settings: RelaySettings | None = None
    """The relay's settings for this shot, if they are not the run's."""
    stop_on_trip: bool = False
    """End the injection when the relay trips, as a breaker would."""
    ideal_ct: bool = False
    count_instructions: bool = False
    """On the emulator, count what each sample costs. That is slow."""
    probes: Mapping[str, Callable[[Capture], Any]] = field(default_factory=dict)
    """Functions from the waveforms to JSON values, which `Result.probes` gives under the same names."""

    def through_ideal_ct(self) -> Shot:
        """The reference for this shot: the same fault and seed, with a CT that cannot saturate."""
        return replace(self, ideal_ct=True)


@dataclass(frozen=True)
class RelayClock:
    """Where the relay's samples lie on the DAQ's clock."""

    origin_s: float
    """The time of sample number 0."""
    period_s: float

    def time_s(self, numbers: NDArray[np.int64]) -> Samples:
        return self.origin_s + numbers * self.period_s


@dataclass(frozen=True)
class Capture:
    """Sample n is at n / rate_hz, and all times count from sample 0."""

    rate_hz: float
    channels: Mapping[str, Samples]
    """Injected channels as read back, and the stimulus's references, such as the true current."""
    lines: Mapping[str, NDArray[np.bool_]]
    """Contacts before deglitch and debounce; True is active."""
    contacts: Mapping[str, Contact]
    inception_s: float
    end_s: float
    reference_peak_a: float | None
    stream: Stream | None
    """None if the relay has no link."""
    clock: RelayClock | None
    """None if the sync pin did not give it."""
    status: Mapping[str, float]
    """The firmware's counters after the shot, and the link's. Empty for other relays."""
    events: tuple[tuple[int, str, bool], ...]
    """What the firmware says it did: sample number, output and new state."""
    settings: RelaySettings
    nameplate: Nameplate
    thinning: int = 1
    """A long shot keeps one sample in this many, and no stream. Its contacts are timed at the full rate."""

    @property
    def time_s(self) -> Samples:
        return np.arange(len(self.lines["trip"])) / self.rate_hz

    def reference_compensation(self) -> Samples | None:
        """What the Python compensator makes of the relay's own samples; None without an unbroken stream."""
        stream = self.stream
        if stream is None or not len(stream.numbers) or (np.diff(stream.numbers) != 1).any():
            return None
        return build(self.settings, self.nameplate, stream.rate_hz).process(stream.channels)


@dataclass(frozen=True)
class LiveBlock:
    """A stretch of a capture, while its shot is running."""

    first_sample: int
    channels: Mapping[str, Samples]
    lines: Mapping[str, NDArray[np.bool_]]
