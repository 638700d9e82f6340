"""The simulated instruments that a bench file describes."""

from __future__ import annotations

from hil.bench.amplifiers import rating_of
from hil.bench.file import BenchFile
from instruments.twins.amplifier import SimulatedAmplifier


def amplifier_twins(file: BenchFile) -> dict[str, SimulatedAmplifier]:
    return {
        name: SimulatedAmplifier(
            rating_of(entry),
            entry.twin.gain_error_pct / 100,
            entry.twin.load_ohm,
            entry.twin.load_h,
            offset_a=entry.twin.offset_a,
            delay_s=entry.twin.delay_us * 1e-6,
        )
        for name, entry in file.amplifiers.items()
    }
