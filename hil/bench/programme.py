"""From signals to DAQ volts: scales, the quiet before and after, and the bench's limits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hil.bench.calibration import Calibration, ChannelCalibration
from hil.bench.entries import ChannelEntry
from hil.bench.file import BenchFile
from hil.bench.shot import Shot
from hil.errors import BadInput
from hil.signals import INJECTED, INTEGRATOR, SECONDARY, TERTIARY, Samples, Signals, quantity_of, unit_of
from instruments.amplifier import Rating
from relay_under_test.compensation.methods import METHODS
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

QUIET_BEFORE_S = 0.01
QUIET_AFTER_S = 0.05
FADE_S = 0.002
# A slow amplifier gets a longer fade, of this many periods of its bandwidth, so that it can follow.
_FADE_PERIODS = 4
_LONGEST_FADE_S = 0.01
_CHECK_BLOCK = 1 << 16
# Samples either side of a short shot that are kept with it, for sending a channel early.
_MARGIN = 16
_RANGE_FIELDS = {
    "i2_a": "range_a",
    "u3_v": "range_u3_v",
    "integrator_wb": "range_integrator_wb",
    "voltage_v": "range_voltage_v",
}


@dataclass(frozen=True)
class Route:
    """How one signal gets from the DAQ to the relay, and back."""

    wiring: ChannelEntry
    scale_per_v: float
    readback_per_v: float
    peak: float
    """The most that the path can carry, in the signal's unit."""
    delay_s: float = 0.0
    bandwidth_hz: float | None = None
    gain: float = 1.0
    offset: float = 0.0
    """What the path gives with its output at zero, in the signal's unit."""

    def calibrated(self, measured: ChannelCalibration) -> Route:
        offset = measured.offset_v * self.readback_per_v
        # The corrected output must still keep to limit_v.
        peak = self.wiring.limit_v * self.scale_per_v * measured.gain - abs(offset)
        return replace(
            self,
            peak=min(self.peak, peak),
            delay_s=measured.delay_us / 1e6,
            bandwidth_hz=measured.bandwidth_hz,
            gain=measured.gain,
            offset=offset,
        )


def route_for(name: str, bench: BenchFile, rating: Rating | None, nameplate: Nameplate) -> Route:
    wiring = bench.channels[name]
    if rating is None:
        scale = wiring.scale_per_v or nameplate.full_scale(name) / 10
        route = Route(wiring, scale, scale, wiring.limit_v * scale)
    else:
        peak_a = min(rating.peak_a, wiring.limit_v * rating.gain_a_per_v, 10 * rating.monitor_a_per_v)
        route = Route(
            wiring, rating.gain_a_per_v, rating.monitor_a_per_v, peak_a, rating.delay_s, rating.bandwidth_hz
        )
    if quantity_of(name) == SECONDARY:
        return replace(route, peak=min(route.peak, wiring.peak_a or bench.limits.peak_a))
    return route


def with_relay_ranges(nameplate: Nameplate, bench: BenchFile) -> Nameplate:
    """Where the bench file fixes the range of a relay's input, that holds over the CT's."""
    ranges = {
        _RANGE_FIELDS[quantity_of(name)]: wiring.relay_range
        for name, wiring in bench.channels.items()
        if wiring.relay_range
    }
    return replace(nameplate, **ranges) if ranges else nameplate  # type: ignore[arg-type]


class Programme:
    """All that one shot will output. It cannot be built for a waveform that is past a limit."""

    def __init__(
        self,
        shot: Shot,
        settings: RelaySettings,
        bench: BenchFile,
        ratings: Mapping[str, Rating],
        rate_hz: float,
        calibration: Calibration | None = None,
    ) -> None:
        self.shot, self.settings, self.rate_hz = shot, settings, rate_hz
        duration_s = shot.stimulus.duration_s
        if not duration_s <= bench.limits.duration_s:
            raise self._refusal(
                f"it lasts {duration_s:g} s; limits.duration_s is {bench.limits.duration_s:g}"
            )
        signals = shot.stimulus.signals(rate_hz)
        self.signals = signals.through_ideal_ct() if shot.ideal_ct else signals
        self._require_whole(self.signals)

        self.nameplate = with_relay_ranges(shot.stimulus.nameplate() or Nameplate(), bench)
        self.routes = self._routes(bench, ratings, calibration)

        slowest_hz = min(route.bandwidth_hz or math.inf for route in self.routes.values())
        fade = round(min(max(FADE_S, _FADE_PERIODS / slowest_hz), _LONGEST_FADE_S) * rate_hz)
        self._fade = np.sin(np.pi / 2 * np.arange(fade) / fade) ** 2
        self.first = round(QUIET_BEFORE_S * rate_hz) + fade
        self.end = self.first + self.signals.samples
        self.tail = fade + round(QUIET_AFTER_S * rate_hz)
        self.samples = self.end + self.tail
        self.inception_s = self.first / rate_hz + self.signals.inception_s
        self._whole: dict[str, Samples] = {}
        self.peaks: dict[str, float] = {}
        self.i2t_a2s: dict[str, float] = {}
        for name in self.routes:
            self._require_within_limits(name, bench)

    def wanted(self, name: str, start: int, stop: int) -> Samples:
        """A signal over any stretch of the shot: quiet, faded in, itself, faded out, quiet."""
        if self.samples > _CHECK_BLOCK or start < -_MARGIN or stop > self.samples + _MARGIN:
            return self._assembled(name, start, stop)
        if name not in self._whole:
            self._whole[name] = self._assembled(name, -_MARGIN, self.samples + _MARGIN)
            self._whole[name].flags.writeable = False
        return self._whole[name][start + _MARGIN : stop + _MARGIN]

    def _assembled(self, name: str, start: int, stop: int) -> Samples:
        values = self.signals.channels[name]
        block = np.zeros(stop - start)
        for at, part in (
            (self.first - len(self._fade), values[:1] * self._fade),
            (self.first, values),
            (self.end, values[len(values) - 1 :] * self._fade[::-1]),
        ):
            low, high = max(start, at), min(stop, at + len(part))
            if low < high:
                block[low - start : high - start] = part[low - at : high - at]
        return block

    def volts(self, start: int, stop: int) -> Samples:
        """What the DAQ outputs, a row for each route."""
        return np.array(
            [
                (self.command(name, start, stop) - route.offset) / (route.scale_per_v * route.gain)
                for name, route in self.routes.items()
            ]
        )

    def _routes(
        self, bench: BenchFile, ratings: Mapping[str, Rating], calibration: Calibration | None
    ) -> dict[str, Route]:
        routes = {}
        for name in self._injected(bench):
            route = route_for(name, bench, ratings.get(bench.channels[name].amplifier or ""), self.nameplate)
            routes[name] = route.calibrated(calibration.channels[name]) if calibration else route
        return routes

    def command(self, name: str, start: int, stop: int) -> Samples:
        """The signal, sent early by its path's delay so that all channels reach the relay together."""
        early = self.routes[name].delay_s * self.rate_hz
        if early == 0:
            return self.wanted(name, start, stop)
        whole = math.floor(early)
        x = early - whole
        cubic = [-x * (x - 1) * (x - 2) / 6, (x * x - 1) * (x - 2) / 2, -x * (x + 1) * (x - 2) / 2]
        cubic.append(x * (x * x - 1) / 6)
        return np.correlate(self.wanted(name, start + whole - 1, stop + whole + 2), cubic)

    def _injected(self, bench: BenchFile) -> list[str]:
        method = self.settings.method
        needs = METHODS[method].needs
        offered = [name for name in self.signals.channels if quantity_of(name) in INJECTED]
        if not offered:
            raise self._refusal(f"it has none of the signals {', '.join(INJECTED)}")
        if absent := sorted(set(needs) - {quantity_of(name) for name in offered}):
            raise self._refusal(f"method '{method}' needs {' and '.join(absent)}, which it does not have")
        spare = {TERTIARY, INTEGRATOR} - set(needs)
        if unwired := [n for n in offered if n not in bench.channels and quantity_of(n) not in spare]:
            raise self._refusal(
                f"it needs more channels than bench '{bench.name}' has: {', '.join(unwired)}. "
                "Of the built-in benches, 'model' has them all"
            )
        # A winding that the method ignores is left out, so that it cannot put the shot past a limit.
        return [name for name in offered if quantity_of(name) not in spare]

    def _require_whole(self, signals: Signals) -> None:
        if not signals.channels or not signals.samples:
            raise self._refusal("it has no samples")
        if signals.rate_hz != self.rate_hz or signals.duration_s > self.shot.stimulus.duration_s + 0.01:
            raise self._refusal("its waveforms have not the rate and duration that were asked for")
        if not 0 <= signals.inception_s < signals.duration_s:
            raise self._refusal(f"its inception, at {signals.inception_s:g} s, is outside its waveforms")
        for name, values in signals.channels.items():
            if len(values) != signals.samples:
                raise self._refusal(f"{name} has {len(values)} samples, not {signals.samples}")
            for start in range(0, len(values), _CHECK_BLOCK):
                if not (finite := np.isfinite(values[start : start + _CHECK_BLOCK])).all():
                    at_s = (start + finite.argmin()) / self.rate_hz
                    raise self._refusal(f"{name} is NaN or infinite at {at_s:.6f} s")

    def _require_within_limits(self, name: str, bench: BenchFile) -> None:
        peak = squares = 0.0
        for start in range(0, self.samples, _CHECK_BLOCK):
            block = self.command(name, start, min(start + _CHECK_BLOCK, self.samples))
            peak = max(peak, float(np.abs(block).max()))
            squares += float(np.square(block).sum())
        self.peaks[name] = peak
        route, unit = self.routes[name], unit_of(name)
        if peak > route.peak:
            raise self._refusal(
                f"{name} peaks at {peak:.4g} {unit}; the bench's limit is {route.peak:g} {unit}"
            )
        i2t = self.i2t_a2s[name] = squares / self.rate_hz
        most = route.wiring.i2t_a2s or bench.limits.i2t_a2s
        if quantity_of(name) == SECONDARY and i2t > most:
            raise self._refusal(f"{name} has an I²t of {i2t:.4g} A²s; the bench's limit is {most:g} A²s")

    def _refusal(self, cause: str) -> BadInput:
        return BadInput(f"shot '{self.shot.label}' was refused: {cause}")
