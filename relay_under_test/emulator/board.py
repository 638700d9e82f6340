"""The emulated board, as a bench sees it: analog inputs, three output pins and a serial port."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from relay_under_test.emulator.analog import AnalogInputs
from relay_under_test.emulator.chip import Chip
from relay_under_test.emulator.errors import ChipFault, FirmwareFault
from relay_under_test.emulator.gpio import OUTPUT
from relay_under_test.emulator.image import Image
from relay_under_test.emulator.port import BoardPort
from relay_under_test.emulator.timer import CHANNEL_3_PIN
from relay_under_test.front_end import seeded
from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate
from relay_under_test.protection.outputs import Contact
from relay_under_test.stream import PINS

PORT_B_PINS = {"start": 4, "trip": 5, "sync": CHANNEL_3_PIN}
LONGEST_BOOT_MS = 100
_DEFAULT_HARDWARE = RelayHardware()
_LONG_AGO = -1e12


class Board:
    """Powered up on construction. Any call that moves time may raise FirmwareFault, and all later ones do."""

    def __init__(
        self,
        image: Image,
        hardware: RelayHardware = _DEFAULT_HARDWARE,
        seed: int = 0,
        count_instructions: bool = False,
    ) -> None:
        self._hardware, self._seed = hardware, seed
        self._inputs = AnalogInputs(hardware, seed)
        self._chip = Chip(image, self._inputs, hardware.clock_ppm, seed, count_instructions)
        self._timeline = self._chip.timeline
        self._chip.ports["B"].on_change = self._record_edge
        self.port = BoardPort(self._chip.usart, self.idle)
        self._phases = seeded(seed, "clock")
        self._contacts: dict[str, Contact] = {}
        self._edges: list[tuple[float, int]] = []
        self._origin_s, self._rate_hz, self._intervals = 0.0, 1.0, 0
        self._dead: Exception | None = None
        self._closed = False
        try:
            for _ in range(LONGEST_BOOT_MS):
                self.idle(1e-3)
                if self._chip.usart.listening and self._timeline.has_idled:
                    break
        except BaseException:
            self.close()
            raise

    @property
    def worst_instructions(self) -> int:
        """The most from a sample's arrival to idleness, since `connect`. Zero without count_instructions."""
        return self._timeline.worst_so_far()

    @property
    def watchdog_running(self) -> bool:
        return self._chip.watchdog.running

    def idle(self, seconds: float) -> None:
        """Let time pass with the inputs at zero. Within a shot, it passes between two input intervals."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"the time to idle must be finite and not negative, got {seconds} s")
        before_s = self._timeline.end
        self._run_until(before_s + seconds)
        self._origin_s += self._timeline.end - before_s

    def connect(self, nameplate: Nameplate, input_rate_hz: float) -> None:
        """Start a shot, at a seeded phase of the board's sample clock."""
        if not 0 < input_rate_hz < math.inf:
            raise ValueError(f"the input rate must be positive and finite, got {input_rate_hz} Hz")
        self.disconnect()
        self._inputs.connect(nameplate, input_rate_hz)
        self.idle(1e-3 * self._phases.random())
        hardware = self._hardware
        delays_s = np.array(
            [hardware.contact_operate_s, hardware.contact_release_s, hardware.contact_bounce_s]
        )
        for name in PORT_B_PINS:
            operate, release, bounce = (delays_s * input_rate_hz * (name != "sync")).tolist()
            contact = self._contacts[name] = Contact(operate, release, bounce, seeded(self._seed, name))
            level = self._chip.ports["B"].levels >> PORT_B_PINS[name] & 1
            contact.follow(np.array([level], dtype=np.bool_), np.array([_LONG_AGO]), 0, 0)
        self._origin_s, self._rate_hz, self._intervals = self._timeline.end, input_rate_hz, 0
        self._timeline.clear_worst()

    def advance(self, inputs: Mapping[str, NDArray[np.float64]]) -> NDArray[np.uint8]:
        """Take a block of inputs, each held for one interval, and give the PINS at the start of each.

        An absent channel is zero, and one that the board does not have is ignored.
        """
        if not self._contacts:
            raise RuntimeError("the board is not connected")
        start = self._intervals
        end = self._intervals = start + self._inputs.begin_block(inputs, self._origin_s, start)
        if end > start:
            self._run_until(self._origin_s + end / self._rate_hz)
        self._inputs.end_block()
        edges = np.array(self._edges).reshape(-1, 2)
        self._edges.clear()
        positions = np.maximum((edges[:, 0] - self._origin_s) * self._rate_hz, start - 0.5)
        levels = edges[:, 1].astype(np.int64)
        pins = np.zeros(end - start, dtype=np.uint8)
        for name, contact in self._contacts.items():
            coil = (levels & 1 << PORT_B_PINS[name]).astype(np.bool_)
            pins |= contact.follow(coil, positions, start, end) * PINS[name]
        return pins

    def disconnect(self) -> None:
        self._contacts.clear()
        self._edges.clear()

    def diagnosis(self) -> list[str]:
        """What the models have noticed that could leave the board silent, deaf or blind."""
        found = list(self._chip.problems())
        for name in ("start", "trip"):
            if problem := self._chip.ports["B"].problem(PORT_B_PINS[name], OUTPUT, drives=True):
                found.append(f"the {name} pin is not driven: {problem}")
        return found

    def close(self) -> None:
        if not self._closed:
            self._closed, self._dead = True, RuntimeError("the board is closed")
            self.port.close()
            self._chip.processor.close()

    def _record_edge(self, time_s: float, levels: int) -> None:
        if self._contacts:
            self._edges.append((time_s, levels))

    def _run_until(self, end_s: float) -> None:
        if self._dead:
            raise self._dead
        try:
            self._chip.run_until(end_s)
        except ChipFault as fault:
            text = f"firmware {fault}, {self._chip.processor.place()}"
            self._dead = FirmwareFault("; ".join([text, *self._chip.clues()]))
            raise self._dead from None
        except BaseException:
            self._dead = RuntimeError("the board was interrupted in mid-instruction, and cannot go on")
            raise
