"""Tones for measuring the bench itself: sent on its outputs, and found again on its read-back inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.bench.bench import Bench
from hil.bench.file import BenchFile
from hil.bench.programme import Programme, Route, route_for
from hil.bench.shot import Shot
from hil.bench.stop import StopSwitch
from hil.results.model import Contact
from hil.signals import SECONDARY, Samples, Signals, quantity_of
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

# The window holds whole cycles of every tone and of the mains, so that hum at 50 or 60 Hz drops out.
POWER_TONE_HZ = 55.0
_WINDOW_S = 0.2
_SETTLE_S = 0.04


@dataclass(frozen=True)
class Heard:
    """What one read-back input showed."""

    phasors: NDArray[np.complex128]
    """For each tone, over the tone as sent. A faultless channel gives 1 for its own output."""
    offset_v: float
    rest: float
    """The rms of all else, over that of the tones."""


@dataclass(frozen=True)
class Sounding:
    frequencies_hz: Samples
    heard: Mapping[str, Heard]
    contacts: Mapping[str, Contact]


def nominal_routes(bench: Bench) -> dict[str, Route]:
    ratings = {name: amplifier.rating for name, amplifier in bench.amplifiers.items()}
    return {
        name: route_for(name, bench.file, ratings.get(wiring.amplifier or ""), Nameplate())
        for name, wiring in bench.file.channels.items()
    }


def safe_levels_v(bench: Bench, share: float, peak_a: float) -> dict[str, float]:
    """For each output, the volts that give this share of its limit, and no more current than `peak_a`."""
    levels_v = {}
    for name, route in nominal_routes(bench).items():
        peak = share * route.peak
        if quantity_of(name) == SECONDARY:
            peak = min(peak, peak_a, bench.file.limits.continuous_a)
        levels_v[name] = peak / route.scale_per_v
    return levels_v


def sound(bench: Bench, name: str, peak_v: float, tones_hz: Sequence[float], stop: StopSwitch) -> Sounding:
    """Drive one channel, with nothing corrected and the others at zero, and listen on all of them."""
    rate_hz, routes = bench.rate_hz, nominal_routes(bench)
    window, settle = round(_WINDOW_S * rate_hz), round(_SETTLE_S * rate_hz)
    bins = np.rint(np.array(tones_hz) * _WINDOW_S).astype(int)
    # High tones are weaker, to spare the amplifier's compliance on an inductive load.
    weights = bins**-0.5
    angles = 2 * np.pi / window * np.outer(bins, np.arange(-settle, window))
    sent_v = peak_v / weights.sum() * (weights[:, None] * np.sin(angles)).sum(axis=0)
    sent_v[:settle] *= np.minimum(1, 2 * np.arange(settle) / settle)
    # Run on past the window, so that the fade stays out of it.
    sent_v = np.concatenate([sent_v, sent_v[settle : 2 * settle] * np.linspace(2, 0, settle).clip(max=1)])

    channels = {each: sent_v * route.scale_per_v * (each == name) for each, route in routes.items()}
    shot = Shot(f"test tone on {name}", _Waveforms(Signals(rate_hz, channels, 0.0)))
    programme = _Uncorrected(shot, bench, routes)
    capture = bench.exercise(programme, stop)

    sent = np.fft.rfft(sent_v[settle : settle + window])[bins]
    start, heard = programme.first + settle, {}
    for each, route in routes.items():
        seen = capture.channels[each][start : start + window]
        spectrum = np.fft.rfft(seen / route.scale_per_v)
        rest = np.linalg.norm(np.delete(spectrum, [0, *bins])) / np.linalg.norm(sent)
        heard[each] = Heard(spectrum[bins] / sent, float(seen.mean()) / route.readback_per_v, float(rest))
    return Sounding(bins * rate_hz / window, heard, capture.contacts)


@dataclass(frozen=True)
class _Waveforms:
    given: Signals
    frequency_hz: float = POWER_TONE_HZ

    @property
    def duration_s(self) -> float:
        return self.given.duration_s

    def nameplate(self) -> None:
        return None

    def signals(self, rate_hz: float) -> Signals:
        return self.given

    def describe(self) -> dict[str, Any]:
        return {}


class _Uncorrected(Programme):
    """Every channel of the bench, whichever method the relay runs, and none of them sent early."""

    def __init__(self, shot: Shot, bench: Bench, routes: Mapping[str, Route]) -> None:
        self._given = routes
        super().__init__(shot, RelaySettings(method="none"), bench.file, {}, bench.rate_hz)

    def _routes(self, bench: BenchFile, *_: object) -> dict[str, Route]:
        return {name: replace(route, delay_s=0.0) for name, route in self._given.items()}
