"""The relay model: front end, compensator, phasor, elements and contacts, advanced in blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from relay_under_test.compensation.methods import METHODS, build
from relay_under_test.front_end import Conversions, FrontEnd, seeded
from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate
from relay_under_test.protection.differential import ENDS, PercentageDifferential
from relay_under_test.protection.distance import MEASURED_GROUPS, Mho, paper_hardware
from relay_under_test.protection.outputs import Contact, SyncPin
from relay_under_test.protection.overcurrent import overcurrent_elements
from relay_under_test.protection.phasor import Delay, FourierFilter
from relay_under_test.protection.security import Flags
from relay_under_test.settings import RelaySettings
from relay_under_test.stream import PINS, Stream

_DEFAULT_HARDWARE = RelayHardware()
_Currents = dict[str, NDArray[np.float64]]


class RelayModel:
    """Starts at rest. Pins and stream depend on the inputs and the seed, never on the block size."""

    def __init__(
        self,
        settings: RelaySettings,
        nameplate: Nameplate,
        input_rate_hz: float,
        hardware: RelayHardware = _DEFAULT_HARDWARE,
        seed: int = 0,
        groups: Sequence[str] = ("",),
    ) -> None:
        """`groups` has what goes in front of each CT's channels, such as "A."."""
        self._groups = tuple(group and group.removesuffix(".") + "." for group in groups)
        _require_fit(settings, self._groups)
        distance, differential = settings.distance, settings.differential
        if distance.enabled and distance.loops == "phase-a":
            hardware = paper_hardware(hardware)
        cycle = hardware.samples_per_cycle
        self._rate_hz = cycle * settings.frequency_hz
        self._compensators = {group: build(settings, nameplate, self._rate_hz) for group in self._groups}
        self._wait_samples = self._compensators[self._groups[0]].wait_samples
        self._needs = METHODS[settings.method].needs
        self._inputs = tuple(group + name for group in self._groups for name in self._needs)
        self._filters = {group: FourierFilter(cycle) for group in self._groups}
        self._overcurrent = {group: overcurrent_elements(settings, self._rate_hz) for group in self._groups}
        self._differential = PercentageDifferential(differential, cycle) if differential.enabled else None
        self._mho = Mho(distance, nameplate, hardware, self._rate_hz) if distance.enabled else None
        if self._mho:
            self._inputs += tuple(group + "voltage_v" for group in self._groups)
        # What bypasses a compensator must wait as long as it does.
        self._delays = {name: Delay(self._wait_samples) for name in self._inputs}
        self._front_end = FrontEnd(self._inputs, nameplate, input_rate_hz, self._rate_hz, hardware, seed)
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
        self._untaken: list[tuple[Conversions, _Currents, NDArray[np.int64]]] = []

    def advance(self, inputs: Mapping[str, NDArray[np.float64]]) -> NDArray[np.uint8]:
        """Take a block of inputs, each held for one interval, and give the PINS at the start of each.

        An absent channel is zero, and one that the relay does not read is ignored.
        """
        start = self._front_end.intervals
        adc = self._front_end.convert(inputs)
        end = self._front_end.intervals
        compensated = {
            group: compensator.process({name: adc.values[group + name] for name in self._needs})
            for group, compensator in self._compensators.items()
        }
        started, operated = np.zeros((2, len(adc.numbers)), dtype=np.bool_)
        for element_started, element_operated in self._decide(adc, compensated):
            started |= element_started
            operated |= element_operated
        pins, sync_numbers = self._sync.follow(adc.numbers, adc.positions, start, end)
        pins *= PINS["sync"]
        pins |= self._start.follow(started, adc.positions, start, end) * PINS["start"]
        pins |= self._trip.follow(operated, adc.positions, start, end) * PINS["trip"]
        self._untaken.append((adc, compensated, sync_numbers))
        return pins

    def take_stream(self) -> Stream:
        """All samples since the last call, of the inputs that the relay reads."""
        if not self._untaken:
            self.advance({self._inputs[0]: np.empty(0)})
        blocks, compensated, sync_numbers = zip(*self._untaken, strict=True)
        self._untaken = []
        channels = {name: np.concatenate([adc.values[name] for adc in blocks]) for name in self._inputs}
        for group in self._groups:
            channels[group + "compensated_a"] = np.concatenate([block[group] for block in compensated])
        return Stream(
            rate_hz=self._rate_hz,
            numbers=np.concatenate([adc.numbers for adc in blocks]),
            channels=channels,
            clipped={name: np.concatenate([adc.clipped[name] for adc in blocks]) for name in self._inputs},
            sync_numbers=np.concatenate(sync_numbers),
            wait_samples=self._wait_samples,
        )

    def _decide(self, adc: Conversions, compensated: _Currents) -> list[tuple[Flags, Flags]]:
        """Where each element is picked up, and where it operates."""
        decisions, phasors = [], {}
        for group, elements in self._overcurrent.items():
            if elements or self._differential:
                phasors[group] = self._filters[group].process(compensated[group])
                current_a = np.abs(phasors[group])
                decisions += [element.process(current_a) for element in elements]
        if self._differential:
            decisions.append(self._differential.process(*(phasors[end] for end in ENDS)))
        if mho := self._mho:
            voltage_v, measured_a = (
                np.array([self._delays[g + name].process(adc.values[g + name]) for g in mho.groups])
                for name in ("voltage_v", "i2_a")
            )
            decisions.append(
                mho.process(voltage_v, np.array([compensated[g] for g in mho.groups]), measured_a)
            )
        return decisions


def _require_fit(settings: RelaySettings, groups: Sequence[str]) -> None:
    if not groups:
        raise ValueError("the relay needs at least one current")
    distance = settings.distance
    for enabled, setting, needed in (
        (distance.enabled, f"distance.loops '{distance.loops}'", MEASURED_GROUPS[distance.loops]),
        (settings.differential.enabled, "differential.enabled", ENDS),
    ):
        if enabled and not set(needed) <= set(groups):
            wanted, given = (", ".join(group + "i2_a" for group in each) for each in (needed, groups))
            raise ValueError(f"{setting} needs {wanted}, and the shot has {given}")
