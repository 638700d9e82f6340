"""A relay's analog inputs: anti-alias filter, gain error, offset, noise and an ADC on its own clock."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate


@dataclass(frozen=True)
class Conversions:
    """The ADC samples that fell within one block of input."""

    numbers: NDArray[np.int64]
    positions: NDArray[np.float64]
    """When each was taken, in input intervals from the start of the first block."""
    codes: Mapping[str, NDArray[np.int32]]
    """Offset binary: zero input gives 2 ** (bits - 1)."""
    values: Mapping[str, NDArray[np.float64]]
    """The codes in each channel's unit."""
    clipped: Mapping[str, NDArray[np.bool_]]


class FrontEnd:
    """Starts at rest. Input n holds over [n, n + 1) / input_rate_hz, as a DAQ's output does."""

    def __init__(
        self,
        channels: Sequence[str],
        nameplate: Nameplate,
        input_rate_hz: float,
        adc_rate_hz: float,
        hardware: RelayHardware,
        seed: int = 0,
    ) -> None:
        """`adc_rate_hz` is nominal: the hardware's clock error comes on top."""
        for name, rate_hz in (("input", input_rate_hz), ("ADC", adc_rate_hz)):
            if not 0 < rate_hz < math.inf:
                raise ValueError(f"the {name} rate must be positive and finite, got {rate_hz} Hz")
        self._channels = tuple(channels)
        self._nameplate, self._hardware = nameplate, hardware
        self._steps = [2 * nameplate.full_scale(name) / 2**hardware.adc_bits for name in channels]
        self._period = input_rate_hz / (adc_rate_hz * (1 + 1e-6 * hardware.clock_ppm))
        self._phase = seeded(seed, "clock").random()
        # A generator each, so a channel's noise depends neither on the block size nor on its neighbours.
        self._noise = [seeded(seed, name) for name in channels]
        self._pole = anti_alias_pole(hardware, input_rate_hz)
        self._modes = np.zeros(len(channels), dtype=np.complex128)
        self._next_number = 0
        self.intervals = 0
        """How many input samples have been taken in."""

    def convert(self, inputs: Mapping[str, NDArray[np.float64]]) -> Conversions:
        """Take the next block. An absent channel is zero; one that the ADC does not scan is ignored."""
        if not inputs:
            raise ValueError("a block needs at least one channel, to give its length")
        zeros = np.zeros(len(next(iter(inputs.values()))))
        staircases = stacked({name: inputs.get(name, zeros) for name in self._channels}, self._channels)
        start, end = self.intervals, self.intervals + staircases.shape[1]
        numbers = np.arange(self._next_number, int(end / self._period) + 2, dtype=np.int64)
        positions = (numbers + self._phase) * self._period
        count = int(positions.searchsorted(end))
        numbers, positions = numbers[:count], positions[:count]
        filtered = np.empty((len(self._channels), count))
        low_pass(staircases, positions - start, self._pole, self._modes, filtered)
        self.intervals = end
        self._next_number += count

        hardware = self._hardware
        middle = 2 ** (hardware.adc_bits - 1)
        codes, values, clipped = {}, {}, {}
        for name, analog, step, noise in zip(self._channels, filtered, self._steps, self._noise, strict=True):
            level = adc_levels(name, analog, noise.standard_normal(count), self._nameplate, hardware)
            codes[name] = level.astype(np.int32) + middle
            values[name] = level * step
            clipped[name] = (level == -middle) | (level == middle - 1)
        return Conversions(numbers, positions, codes, values, clipped)


def anti_alias_pole(hardware: RelayHardware, input_rate_hz: float) -> complex:
    """The filter's upper pole, per input interval."""
    return cmath.rect(2 * math.pi * hardware.anti_alias_hz / input_rate_hz, 0.75 * math.pi)


def adc_levels(
    channel: str,
    analog: NDArray[np.float64],
    unit_noise: NDArray[np.float64],
    nameplate: Nameplate,
    hardware: RelayHardware,
) -> NDArray[np.float64]:
    """What the ADC makes of a filtered input, in whole steps from the middle of its range."""
    middle = 2 ** (hardware.adc_bits - 1)
    step = nameplate.full_scale(channel) / middle
    level = hardware.offset.of(channel) / step + hardware.noise_steps * unit_noise
    level += analog * ((1 + hardware.gain_error_pct.of(channel) / 100) / step)
    return np.asarray(np.minimum(np.maximum(np.rint(level), -middle), middle - 1))


def seeded(seed: int, purpose: str) -> np.random.Generator:
    """One of a relay's independent random sequences."""
    if seed < 0:
        raise ValueError(f"the seed cannot be negative, got {seed}")
    # The words that numpy would split the two numbers into, which it does slowly.
    words = _words(int.from_bytes(purpose.encode())) + _words(int(seed))
    return np.random.Generator(np.random.PCG64(np.frombuffer(words, "<u4")))


def _words(number: int) -> bytes:
    return number.to_bytes(4 * max(1, math.ceil(number.bit_length() / 32)), "little")


@njit(cache=True)
def low_pass(
    staircases: NDArray[np.float64],
    positions: NDArray[np.float64],
    pole: complex,
    modes: NDArray[np.complex128],
    filtered: NDArray[np.float64],
) -> None:
    """The exact response of a second-order Butterworth filter at `positions`.

    Its two poles are conjugate, so one complex mode w' = pole·(w − input) holds the whole state, and the
    output is Re w + Im w. Under a constant input, w closes on it as exp(pole·t).
    """
    decay = cmath.exp(pole)
    sample = 0
    for n in range(staircases.shape[1]):
        while sample < len(positions) and positions[sample] < n + 1:
            partial_decay = cmath.exp(pole * (positions[sample] - n))
            for row in range(len(modes)):
                rest = (modes[row] - staircases[row, n]) * partial_decay
                filtered[row, sample] = staircases[row, n] + rest.real + rest.imag
            sample += 1
        for row in range(len(modes)):
            rest = (modes[row] - staircases[row, n]) * decay
            # Left to decay into subnormal numbers, it would slow every idle sample.
            if abs(rest.real) + abs(rest.imag) < 1e-100:
                rest = 0j
            modes[row] = staircases[row, n] + rest
