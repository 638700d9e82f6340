"""A task as NI-DAQmx keeps it, and the channels that it may name."""

from __future__ import annotations

import re
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

DEVICE = "Dev1"
COUNTERS = 4
OUTPUT_FIFO = 8191
"""Samples, shared among the outputs in use."""


class Refusal(Exception):
    """A call fails with one of NI-DAQmx's codes."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


class Queue:
    """Samples in order of time, a row for each channel."""

    def __init__(self) -> None:
        self._blocks: deque[NDArray[Any]] = deque()
        self.samples = 0

    def put(self, block: NDArray[Any]) -> None:
        self._blocks.append(block)
        self.samples += block.shape[1]

    def take(self, samples: int) -> NDArray[Any]:
        self.samples -= samples
        taken = []
        while samples:
            block = self._blocks.popleft()
            if block.shape[1] > samples:
                self._blocks.appendleft(block[:, samples:])
            taken.append(block[:, :samples])
            samples -= taken[-1].shape[1]
        return np.concatenate(taken, axis=1)


@dataclass
class Task:
    name: str
    kind: str = ""
    """ai, ao, di, do, ctr or watchdog. Digital channels count on from port 0, so PFI n is 32 + n."""
    channels: list[int] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    range_v: tuple[float, float] = (-10.0, 10.0)
    counter: int | None = None
    """The counter that clocks it; None for a task that works on demand."""
    falling: bool = False
    rate_hz: float = 0.0
    duty: float = 0.5
    convert_hz: float = 1 / 11e-6
    samples: int = 0
    buffer: int | None = None
    regenerates: bool = True
    timeout_s: float = 0.0
    safe_levels: dict[int, bool] = field(default_factory=dict)
    reserved: bool = False
    running: bool = False
    clocked: int = 0
    moved: int = 0
    """Samples that the client has read or written."""
    queue: Queue = field(default_factory=Queue)
    failure: Refusal | None = None

    @property
    def resources(self) -> set[str]:
        """There is one converter for all inputs, and one timing engine for each kind of task."""
        kind = "line" if self.kind in ("di", "do") else self.kind
        engine = self.counter is not None or self.kind in ("ai", "watchdog")
        return {f"{kind}{number}" for number in self.channels} | ({self.kind} if engine else set())

    @property
    def capacity(self) -> int:
        fifo = OUTPUT_FIFO // len(self.channels) if self.kind == "ao" and self.running else 0
        return (self.samples if self.buffer is None else self.buffer) + fifo

    def require_sound(self) -> None:
        if self.failure:
            raise self.failure


def require_device(name: str) -> None:
    if name.lower() != DEVICE.lower():
        raise Refusal(-200220, f"No device is called {name}.")


def channel_numbers(names: str, kind: str, count: int) -> list[int]:
    """Reads lists such as `Dev1/ai0:2, Dev1/ai5`."""
    numbers: list[int] = []
    for name in names.split(","):
        device, _, channel = name.strip().lstrip("/").partition("/")
        require_device(device)
        digital = kind in ("di", "do")
        pattern = r"port(?P<port>[012])/line" if digital else kind
        found = re.fullmatch(pattern + r"(?P<first>\d+)(:(?P<last>\d+))?", channel.lower())
        if found:
            offset, count = ((0, 32), (32, 8), (40, 8))[int(found["port"])] if digital else (0, count)
            first, last = int(found["first"]), int(found["last"] or found["first"])
        if not found or max(first, last) >= count:
            raise Refusal(-200170, f"The device has no channel {name}.")
        step = 1 if last >= first else -1
        numbers += range(offset + first, offset + last + step, step)
    return numbers


def counter_of(terminal: str) -> int:
    found = re.fullmatch(rf"(?:/{DEVICE}/)?Ctr([0-3])InternalOutput", terminal, re.IGNORECASE)
    if not found:
        raise Refusal(-89120, f"'{terminal}' is no terminal that this device can take a sample clock from.")
    return int(found[1])
