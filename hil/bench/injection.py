"""One transfer on the DAQ, followed block by block."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hil.bench.contacts import ContactFilter, changes
from hil.bench.file import BenchFile
from hil.bench.programme import Programme
from hil.bench.readback import ReadbackCheck
from hil.bench.relay import Telemetry
from hil.bench.shot import Capture, LiveBlock
from hil.bench.stop import StopSwitch
from hil.bench.sync import align
from hil.signals import INJECTED, quantity_of
from instruments.daq import Daq, Transfer

# A shot that stops on a trip decides so on this grid, whatever the bench's block size.
TRIP_POLL_S = 0.02
_ZERO_CHECK_S = 0.005


class Injection:
    """The DAQ's first input sample shows the time before the shot, and is dropped.

    After that, captured sample n shows output sample n. Its middle is time n / rate, and a contact that first
    shows in it changed within half a sample of that time.
    """

    def __init__(self, daq: Daq, bench: BenchFile, programme: Programme) -> None:
        self._daq, self._bench, self._programme = daq, bench, programme
        self._checks = {name: ReadbackCheck(name, programme) for name in programme.routes}
        self._filters = {name: ContactFilter(c, programme.rate_hz) for name, c in bench.contacts.items()}
        self._seen = {name: np.empty(programme.samples) for name in programme.routes}
        self._levels = {name: np.empty(programme.samples, np.bool_) for name in bench.contacts}
        self._sync = np.zeros(programme.samples, np.bool_)
        self._position = 0
        self._length = programme.samples
        self._stopped_at: int | None = None

    def run(self, block_s: float, stop: StopSwitch, on_block: Callable[[LiveBlock], None]) -> None:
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
            live = self._read(samples)
            if watching and self._position % poll == 0:
                self._stop_if_tripped()
            on_block(live)

        quiet = slice(self._length - round(_ZERO_CHECK_S * programme.rate_hz), self._length)
        for name, check in self._checks.items():
            check.require_zero(self._seen[name][quiet])
            check.require_gain()

    def _read(self, samples: int) -> LiveBlock:
        start = self._position
        dropped = int(start == 0)
        block = self._daq.read(samples + dropped)
        lines = block.lines[dropped:]
        self._position += samples
        span = slice(start, self._position)
        for volts, (name, route) in zip(block.volts, self._programme.routes.items(), strict=True):
            seen = np.multiply(volts[dropped:], route.readback_per_v, out=self._seen[name][span])
            if self._stopped_at is None:
                self._checks[name].compare(start, seen)
        for name, contact_filter in self._filters.items():
            self._levels[name][span] = contact_filter.feed(lines)
        if self._bench.relay.sync_line is not None:
            self._sync[span] = (lines >> self._bench.relay.sync_line) & 1
        return LiveBlock(
            start,
            {name: values[span] for name, values in self._seen.items()},
            {name: levels[span] for name, levels in self._levels.items()},
        )

    def _stop_if_tripped(self) -> None:
        programme = self._programme
        operations_s = self._filters["trip"].contact().operations_s
        if self._position < programme.end and any(time > programme.inception_s for time in operations_s):
            self._stopped_at = self._position
            self._length = min(self._length, self._daq.stop_output() + programme.tail)

    def capture(self, telemetry: Telemetry) -> Capture:
        programme, length, stream = self._programme, self._length, telemetry.stream
        end = programme.end if self._stopped_at is None else self._stopped_at
        channels = {}
        for name in programme.signals.channels:
            if name in self._seen:
                channels[name] = self._seen[name][:length]
            elif quantity_of(name) not in INJECTED:
                channels[name] = programme.wanted(name, 0, length)
                if self._stopped_at is not None:
                    channels[name][end:] = 0.0
        return Capture(
            rate_hz=programme.rate_hz,
            channels=channels,
            lines={name: levels[:length] for name, levels in self._levels.items()},
            contacts={name: contact_filter.contact() for name, contact_filter in self._filters.items()},
            inception_s=programme.inception_s,
            end_s=end / programme.rate_hz,
            reference_peak_a=programme.signals.reference_peak_a,
            stream=stream,
            clock=align(changes(self._sync[:length]) / programme.rate_hz, stream) if stream else None,
            status=telemetry.status,
            events=telemetry.events,
            settings=programme.settings,
            nameplate=programme.nameplate,
        )
