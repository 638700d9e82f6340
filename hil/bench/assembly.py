"""From a bench file to its instruments."""

from __future__ import annotations

from hil.bench.bench import Bench
from hil.bench.entries import AmplifierEntry
from hil.bench.file import BenchFile
from hil.bench.relay import Relay
from hil.bench.rig import Rig
from instruments.amplifier import Rating
from instruments.twins.amplifier import SimulatedAmplifier
from instruments.twins.daq import SimulatedDaq


def assemble(file: BenchFile) -> Bench:
    amplifiers = {name: _amplifier(entry) for name, entry in file.amplifiers.items()}
    rig = Rig(file, amplifiers)
    return Bench(file, SimulatedDaq(rig), amplifiers, _relay(file, rig))


def _relay(file: BenchFile, rig: Rig) -> Relay:
    if file.relay.driver == "emulator":
        from hil.bench.emulated_relay import EmulatedRelay

        return EmulatedRelay(file.relay, rig)
    from hil.bench.model_relay import ModelRelay

    return ModelRelay(file.relay, rig)


def _amplifier(entry: AmplifierEntry) -> SimulatedAmplifier:
    rating = Rating(**entry.stated)
    twin = entry.twin
    return SimulatedAmplifier(rating, twin.gain_error_pct / 100, twin.load_ohm, twin.load_h)
