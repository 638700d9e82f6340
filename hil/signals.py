"""Named waveforms on one clock, and the stimuli that produce them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from relay_under_test.nameplate import Nameplate

Samples = NDArray[np.float64]

# A channel is named after its quantity, unit last, all referred to the CT's secondary.
# Where a shot has several CTs, a group goes in front: "B.i2_a".
PRIMARY = "i1_a"
SECONDARY = "i2_a"
TERTIARY = "u3_v"
FLUX = "flux_wb"
INTEGRATOR = "integrator_wb"
VOLTAGE = "voltage_v"
COMPENSATED = "compensated_a"

INJECTED = (SECONDARY, TERTIARY, INTEGRATOR, VOLTAGE)
_UNITS = {"a": "A", "v": "V", "wb": "Wb", "s": "s"}


def quantity_of(channel: str) -> str:
    """The channel's name without its group."""
    return channel.rpartition(".")[2]


def prefixes_of(channels: Iterable[str]) -> list[str]:
    """What stands in front of each CT's channels, such as "B." or ""."""
    return [name.removesuffix(SECONDARY) for name in channels if quantity_of(name) == SECONDARY]


def unit_of(channel: str) -> str:
    return _UNITS.get(channel.rpartition("_")[2], "")


@dataclass(frozen=True)
class Signals:
    """Channels of equal length, with sample n at n / rate_hz."""

    rate_hz: float
    channels: Mapping[str, Samples]
    inception_s: float
    """Operate times count from here."""
    reference_peak_a: float | None = None
    """√2 times the steady rms fault current: 100 % of sample error. None where it is not known."""

    @property
    def samples(self) -> int:
        return len(next(iter(self.channels.values())))

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    @property
    def time_s(self) -> Samples:
        return np.arange(self.samples) / self.rate_hz

    def through_ideal_ct(self) -> Signals:
        """The same primary currents through CTs that need no flux, so u3 and the integrator are zero."""
        channels = dict(self.channels)
        for name in self.channels:
            quantity = quantity_of(name)
            if quantity == SECONDARY:
                primary = name.removesuffix(SECONDARY) + PRIMARY
                channels[name] = self.channels.get(primary, self.channels[name])
            elif quantity in (TERTIARY, FLUX, INTEGRATOR):
                channels[name] = np.broadcast_to(0.0, self.samples)
        return replace(self, channels=channels)


@dataclass(frozen=True)
class LazySamples:
    """Stands in for the array of a long channel. It computes only the sample or slice that is asked for."""

    length: int
    render: Callable[[int, int], Samples]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, at: int | slice) -> Any:
        rows = range(self.length)[at]
        if isinstance(rows, int):
            return self.render(rows, rows + 1)[0]
        return self.render(rows.start, max(rows.start, rows.stop)) if rows.step == 1 else self[:][at]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Samples:
        return self.render(0, self.length)


class Stimulus(Protocol):
    """What a shot injects: a picklable value that gives its waveforms at whatever rate the DAQ runs."""

    @property
    def frequency_hz(self) -> float: ...

    @property
    def duration_s(self) -> float:
        """The whole length, known without computing the waveforms."""

    def nameplate(self) -> Nameplate | None:
        """What the relay may know of the CT, or None if the current passes through no CT model."""

    def signals(self, rate_hz: float) -> Signals: ...

    def describe(self) -> dict[str, Any]:
        """JSON values, keys with units, that tell this stimulus from any other. Reports show them."""
