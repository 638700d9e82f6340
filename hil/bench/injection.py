"""One transfer on the DAQ, followed block by block."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from hil.bench.contacts import ContactFilter, changes
from hil.bench.file import BenchFile
from hil.bench.programme import Programme
from hil.bench.readback import ReadbackCheck
from hil.bench.relay import Telemetry
from hil.bench.safety import Guard
from hil.bench.shot import Capture, LiveBlock
from hil.bench.stop import StopSwitch
from hil.bench.sync import align
from hil.signals import INJECTED, Samples, quantity_of
from instruments.daq import Daq, Transfer

# A shot that stops on a trip decides so on this grid, whatever the bench's block size.
TRIP_POLL_S = 0.01
_ZERO_CHECK_S = 0.005
# A longer shot is thinned to the samples of one this long, which bounds its memory and its record.
FULL_RATE_S = 20.0
_REFERENCE_BLOCK = 1 << 14


class Injection:
    """The DAQ's first input sample shows the time before the shot, and is dropped.

    After that, captured sample n shows output sample n. Its middle is time n / rate, and a contact that first
    shows in it changed within half a sample of that time.
    """

    def __init__(self, daq: Daq, bench: BenchFile, programme: Programme, checked: bool = True) -> None:
        self._daq, self._bench, self._programme = daq, bench, programme
        self.thinning = math.ceil(programme.samples / (FULL_RATE_S * programme.rate_hz))
        kept = self._kept(programme.samples)
        self._checks = {name: ReadbackCheck(name, programme) for name in programme.routes if checked}
        self._filters = {name: ContactFilter(c, programme.rate_hz) for name, c in bench.contacts.items()}
        self._seen = {name: np.empty(kept) for name in programme.routes}
        self._levels = {name: np.empty(kept, np.bool_) for name in bench.contacts}
        self._sync = np.zeros(kept, np.bool_)
        self._position = 0
        self._length = programme.samples
        self._stopped_at: int | None = None

    def run(
        self,
        block_s: float,
        stop: StopSwitch,
        guard: Guard,
        on_block: Callable[[LiveBlock], None],
        on_cleared: Callable[[], object],
    ) -> None:
        """`on_cleared` is called when a trip has stopped the output."""
        programme = self._programme
        wirings = [route.wiring for route in programme.routes.values()]
        outputs, inputs = tuple(w.output for w in wirings), tuple(w.readback for w in wirings)
        transfer = Transfer(programme.rate_hz, programme.samples + 1, outputs, inputs, self._bench.lines)
        block = max(1, round(block_s * programme.rate_hz))
        poll = round(TRIP_POLL_S * programme.rate_hz)

        stop.check()
        self._daq.start(transfer, programme.volts)
        while self._position < self._length:
            stop.check()
            samples = min(block, self._length - self._position)
            watching = programme.shot.stop_on_trip and self._stopped_at is None
            if watching:
                samples = min(samples, poll - self._position % poll)
            live = self._read(samples, guard)
            if watching and self._position % poll == 0 and self._has_tripped():
                self._stopped_at = self._position
                self._length = min(self._length, self._daq.stop_output() + programme.tail)
                on_cleared()
            on_block(live)

        end = self._kept(self._length)
        quiet = slice(end - self._kept(round(_ZERO_CHECK_S * programme.rate_hz)), end)
        for name, check in self._checks.items():
            check.require_zero(self._seen[name][quiet])
            check.require_gain()

    def _read(self, samples: int, guard: Guard) -> LiveBlock:
        start = self._position
        dropped = int(start == 0)
        block = self._daq.read(samples + dropped)
        lines = block.lines[dropped:]
        guard.keep_watch(lines)
        self._position += samples
        routes = self._programme.routes.items()
        live = LiveBlock(
            start,
            {
                name: v[dropped:] * route.readback_per_v
                for v, (name, route) in zip(block.volts, routes, strict=True)
            },
            {name: contact_filter.feed(lines) for name, contact_filter in self._filters.items()},
        )
        span = slice(self._kept(start), self._kept(self._position))
        chosen = slice(-start % self.thinning, None, self.thinning)
        for name, seen in live.channels.items():
            self._seen[name][span] = seen[chosen]
        for name, levels in live.lines.items():
            self._levels[name][span] = levels[chosen]
        if self._bench.relay.sync_line is not None:
            self._sync[span] = (lines[chosen] >> self._bench.relay.sync_line) & 1
        if self._stopped_at is None:
            for name, check in self._checks.items():
                check.compare(start, live.channels[name])
        return live

    def _has_tripped(self) -> bool:
        programme = self._programme
        operations_s = self._filters["trip"].contact().operations_s
        return self._position < programme.end and any(time > programme.inception_s for time in operations_s)

    def _kept(self, samples: int) -> int:
        """How many of the first samples are kept."""
        return -(-samples // self.thinning)

    def _reference(self, name: str) -> Samples:
        step = _REFERENCE_BLOCK * self.thinning
        starts = range(0, self._length, step)
        blocks = (self._programme.wanted(name, start, min(start + step, self._length)) for start in starts)
        values = np.concatenate([block[:: self.thinning].copy() for block in blocks])
        if self._stopped_at is not None:
            values[self._kept(self._stopped_at) :] = 0.0
        return values

    def capture(self, telemetry: Telemetry) -> Capture:
        programme, kept = self._programme, self._kept(self._length)
        stream = telemetry.stream if self.thinning == 1 else None
        end = programme.end if self._stopped_at is None else self._stopped_at
        return Capture(
            rate_hz=programme.rate_hz / self.thinning,
            channels={
                name: self._seen[name][:kept] if name in self._seen else self._reference(name)
                for name in programme.signals.channels
                if name in self._seen or quantity_of(name) not in INJECTED
            },
            lines={name: levels[:kept] for name, levels in self._levels.items()},
            contacts={name: contact_filter.contact() for name, contact_filter in self._filters.items()},
            inception_s=programme.inception_s,
            end_s=end / programme.rate_hz,
            reference_peak_a=programme.signals.reference_peak_a,
            stream=stream,
            clock=align(changes(self._sync[:kept]) / programme.rate_hz, stream) if stream else None,
            status=telemetry.status,
            events=telemetry.events,
            settings=programme.settings,
            nameplate=programme.nameplate,
            thinning=self.thinning,
        )
