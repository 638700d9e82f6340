"""The DAQ's role: analog outputs, analog inputs and digital inputs on one sample clock."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from instruments.base import Identity, InstrumentError, Samples

_Running = TypeVar("_Running")

Source = Callable[[int, int], Samples]
"""Gives the volts for samples [start, stop), a row for each output. A driver may ask ahead of the clock."""


@dataclass(frozen=True)
class DaqLimits:
    outputs: int
    inputs: int
    timed_lines: int
    static_lines: int
    range_v: float
    max_rate_hz: float


@dataclass(frozen=True)
class Transfer:
    """One finite, hardware-timed generation and capture. Outputs, inputs or lines may be empty."""

    rate_hz: float
    samples: int
    outputs: tuple[int, ...]
    inputs: tuple[int, ...]
    lines: tuple[int, ...]


@dataclass(frozen=True)
class Block:
    """Inputs are sampled just before the outputs move, so input sample n shows output sample n - 1."""

    volts: Samples
    """A row for each input of the transfer."""
    lines: NDArray[np.uint32]
    """Line n is bit n."""


class Daq(Protocol):
    """Outputs keep their last value until told otherwise, also after `finish`, an error or a crash."""

    @property
    def identity(self) -> Identity: ...

    @property
    def limits(self) -> DaqLimits: ...

    @property
    def lapses(self) -> Sequence[str]:
        """Calls that have failed since it was opened, even if the driver got over them."""

    def coerce_rate(self, rate_hz: float) -> float:
        """The rate that the device really gives when asked for this one."""

    def start(self, transfer: Transfer, source: Source) -> None: ...

    def read(self, samples: int) -> Block:
        """Wait for the next samples of the running transfer."""

    def stop_output(self) -> int:
        """Abandon the waveform and write zero; capture goes on. Gives the first sample known to be zero."""

    def finish(self) -> None:
        """End the transfer, if there is one, wherever it is."""

    def hold(self, volts: Mapping[int, float]) -> None:
        """Set outputs at once, outside a transfer."""

    def set_lines(self, levels: Mapping[int, bool]) -> None:
        """Drive static lines, by PFI number, also during a transfer. They keep their level after `close`."""

    def arm_watchdog(self, timeout_s: float, safe_levels: Mapping[int, bool]) -> None:
        """Unless it is fed in time, the device itself puts these static lines to these levels.

        It does so even if this process has died. Arming clears an expiry that an earlier process left.
        """

    def feed_watchdog(self) -> None:
        """It is an error if the watchdog has expired."""

    def disarm_watchdog(self) -> None:
        """Harmless if it is not armed."""

    def close(self) -> None: ...


def require_running(transfer: _Running | None) -> _Running:
    if transfer is None:
        raise InstrumentError("no transfer is running")
    return transfer


def require_idle(transfer: object) -> None:
    if transfer is not None:
        raise InstrumentError("the DAQ is reserved by a running transfer")


def require_channels(kind: str, numbers: tuple[int, ...], count: int) -> None:
    for number in numbers:
        if not 0 <= number < count:
            raise InstrumentError(f"the DAQ has no {kind} {number}; it has 0 to {count - 1}")


def require_possible(transfer: Transfer, limits: DaqLimits) -> None:
    if transfer.samples < 2:
        raise InstrumentError("a transfer has at least 2 samples")
    require_channels("output", transfer.outputs, limits.outputs)
    require_channels("input", transfer.inputs, limits.inputs)
    require_channels("hardware-timed line", transfer.lines, limits.timed_lines)
