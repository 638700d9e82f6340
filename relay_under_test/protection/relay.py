"""The relay model: front end, compensator, phasor, elements and contacts, advanced in blocks."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from relay_under_test.compensation.methods import METHODS, build
from relay_under_test.front_end import Conversions, FrontEnd, seeded
from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate
from relay_under_test.protection.outputs import Contact, SyncPin
from relay_under_test.protection.overcurrent import overcurrent_elements
from relay_under_test.protection.phasor import FourierFilter
from relay_under_test.settings import RelaySettings
from relay_under_test.stream import PINS, Stream

_DEFAULT_HARDWARE = RelayHardware()


class RelayModel:
    """Starts at rest. Pins and stream depend on the inputs and the seed, never on the block size."""

    def __init__(
        self,
        settings: RelaySettings,
        nameplate: Nameplate,
        input_rate_hz: float,
        hardware: RelayHardware = _DEFAULT_HARDWARE,
        seed: int = 0,
    ) -> None:
        self._rate_hz = hardware.samples_per_cycle * settings.frequency_hz
        self._compensator = build(settings, nameplate, self._rate_hz)
        self._inputs = METHODS[settings.method].needs
        self._front_end = FrontEnd(self._inputs, nameplate, input_rate_hz, self._rate_hz, hardware, seed)
        self._filter = FourierFilter(hardware.samples_per_cycle)
        self._elements = overcurrent_elements(settings, self._rate_hz)
        self._start, self._trip = (
            Contact(
                hardware.contact_operate_s * input_rate_hz,
                hardware.contact_release_s * input_rate_hz,
                hardware.contact_bounce_s * input_rate_hz,
                seeded(seed, name),
            )
            for name in ("start", "trip")
        )
        self._sync = SyncPin()
        self._untaken: list[tuple[Conversions, NDArray[np.float64], NDArray[np.int64]]] = []

    def advance(self, inputs: Mapping[str, NDArray[np.float64]]) -> NDArray[np.uint8]:
        """Take a block of inputs, each held for one interval, and give the PINS at the start of each.

        An absent channel is zero, and one that the method does not read is ignored.
        """
        start = self._front_end.intervals
        adc = self._front_end.convert(inputs)
        end = self._front_end.intervals
        compensated = self._compensator.process(adc.values)
        current_a = np.abs(self._filter.process(compensated))
        started, operated = np.zeros((2, len(current_a)), dtype=np.bool_)
        for element in self._elements:
            element_started, element_operated = element.process(current_a)
            started |= element_started
            operated |= element_operated
        pins, sync_numbers = self._sync.follow(adc.numbers, adc.positions, start, end)
        pins *= PINS["sync"]
        pins |= self._start.follow(started, adc.positions, start, end) * PINS["start"]
        pins |= self._trip.follow(operated, adc.positions, start, end) * PINS["trip"]
        self._untaken.append((adc, compensated, sync_numbers))
        return pins

    def take_stream(self) -> Stream:
        """All samples since the last call, of the inputs that the method reads."""
        if not self._untaken:
            self.advance({self._inputs[0]: np.empty(0)})
        blocks, compensated, sync_numbers = zip(*self._untaken, strict=True)
        self._untaken = []
        channels = {name: np.concatenate([adc.values[name] for adc in blocks]) for name in self._inputs}
        return Stream(
            rate_hz=self._rate_hz,
            numbers=np.concatenate([adc.numbers for adc in blocks]),
            channels={**channels, "compensated_a": np.concatenate(compensated)},
            clipped={name: np.concatenate([adc.clipped[name] for adc in blocks]) for name in self._inputs},
            sync_numbers=np.concatenate(sync_numbers),
            wait_samples=self._compensator.wait_samples,
        )
