"""The wires of a simulated bench: from the DAQ through the amplifiers to the relay, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hil.bench.entries import ChannelEntry
from hil.bench.file import BenchFile
from hil.bench.programme import Route
from hil.signals import Samples
from instruments.twins.amplifier import SimulatedAmplifier
from relay_under_test.stream import PINS

# Uniform over ±1.5 steps of a 16-bit input.
_NOISE_SPAN_V = 3 * 20 / 2**16


class Device(Protocol):
    def advance(self, inputs: Mapping[str, Samples]) -> NDArray[np.uint8]:
        """Takes the signals at its terminals, and gives its pins at the start of each period."""


class Rig:
    """The analog side of the simulated DAQ's `Plant`; `Panel` adds the static lines."""

    def __init__(self, bench: BenchFile, amplifiers: Mapping[str, SimulatedAmplifier]) -> None:
        self._channels, self._amplifiers = bench.channels, amplifiers
        self._device: Device | None = None
        self._routes: Mapping[str, Route] = {}
        self._seed = 0
        self._noise: dict[int, np.random.Generator] = {}
        wires = [(PINS.get(name, 0), c.line, c.active == "low") for name, c in bench.contacts.items()]
        if bench.relay.sync_line is not None:
            wires.append((PINS["sync"], bench.relay.sync_line, False))
        self._lines_of_pins = np.array(
            [sum((bool(pins & pin) != low) << line for pin, line, low in wires) for pins in range(256)],
            dtype=np.uint32,
        )

    def connect(self, device: Device, routes: Mapping[str, Route], seed: int) -> None:
        """Plug in a relay whose low-level inputs match the routes' scales."""
        self._device, self._routes, self._seed, self._noise = device, routes, seed, {}

    def advance(
        self, outputs_v: Mapping[int, Samples], samples: int, rate_hz: float
    ) -> tuple[Mapping[int, Samples], NDArray[np.uint32]]:
        terminals: dict[str, Samples] = {}
        inputs_v: dict[int, Samples] = {}
        for name, wiring in self._channels.items():
            route = self._routes.get(name)
            if route is None and wiring.output not in outputs_v:
                continue
            volts = _through_cable(wiring, outputs_v, samples)
            if wiring.amplifier:
                amplifier = self._amplifiers[wiring.amplifier]
                current_a = amplifier.drive(volts, rate_hz)
                volts = current_a / amplifier.rating.monitor_a_per_v
            if route:
                terminals[name] = current_a if wiring.amplifier else volts * route.scale_per_v
            inputs_v[wiring.readback] = self._with_noise(volts, wiring.readback)
        pins = self._device.advance(terminals) if self._device else np.zeros(samples, np.uint8)
        return inputs_v, self._lines_of_pins.take(pins)

    def _with_noise(self, volts: Samples, readback: int) -> Samples:
        if readback not in self._noise:
            self._noise[readback] = np.random.default_rng((self._seed, readback))
        noisy_v = self._noise[readback].random(len(volts))
        noisy_v -= 0.5
        noisy_v *= _NOISE_SPAN_V
        noisy_v += volts
        return noisy_v


def _through_cable(wiring: ChannelEntry, outputs_v: Mapping[int, Samples], samples: int) -> Samples:
    twin = wiring.twin
    if twin.open:
        return np.zeros(samples)
    output = wiring.output if twin.output is None else twin.output
    volts = outputs_v[output] if output in outputs_v else np.zeros(samples)
    if twin.gain_error_pct or twin.offset_v:
        volts = volts * (1 + twin.gain_error_pct / 100) + twin.offset_v
    return -volts if twin.inverted else volts
