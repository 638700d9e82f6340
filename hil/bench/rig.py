"""The wires of a simulated bench: from the DAQ through the amplifiers to the relay, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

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
    """Fills the simulated DAQ's `Plant`."""

    def __init__(self, bench: BenchFile, amplifiers: Mapping[str, SimulatedAmplifier]) -> None:
        self._amplifiers = amplifiers
        self.levels: dict[int, bool] = {}
        self._device: Device | None = None
        self._routes: Mapping[str, Route] = {}
        self._noise: dict[str, np.random.Generator] = {}
        wires = [(PINS.get(name, 0), c.line, c.active == "low") for name, c in bench.contacts.items()]
        if bench.relay.sync_line is not None:
            wires.append((PINS["sync"], bench.relay.sync_line, False))
        self._lines_of_pins = np.array(
            [sum((bool(pins & pin) != low) << line for pin, line, low in wires) for pins in range(256)],
            dtype=np.uint32,
        )

    def connect(self, device: Device, routes: Mapping[str, Route], seed: int) -> None:
        """Plug in a relay whose low-level inputs match the routes' scales."""
        self._device, self._routes = device, routes
        self._noise = {name: np.random.default_rng((seed, r.wiring.readback)) for name, r in routes.items()}

    def set_lines(self, levels: Mapping[int, bool]) -> None:
        self.levels.update(levels)

    def advance(
        self, outputs_v: Mapping[int, Samples], samples: int, rate_hz: float
    ) -> tuple[Mapping[int, Samples], NDArray[np.uint32]]:
        terminals: dict[str, Samples] = {}
        inputs_v: dict[int, Samples] = {}
        for name, route in self._routes.items():
            wiring = route.wiring
            volts = outputs_v[wiring.output] if wiring.output in outputs_v else np.zeros(samples)
            if wiring.amplifier:
                terminals[name] = self._amplifiers[wiring.amplifier].drive(volts, rate_hz)
            else:
                terminals[name] = volts * route.scale_per_v
            noise_v = (self._noise[name].random(samples) - 0.5) * _NOISE_SPAN_V
            inputs_v[wiring.readback] = terminals[name] / route.readback_per_v + noise_v
        pins = self._device.advance(terminals) if self._device else np.zeros(samples, np.uint8)
        return inputs_v, self._lines_of_pins[pins]
