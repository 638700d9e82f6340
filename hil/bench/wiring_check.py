"""Finds swapped, inverted and open channels, at a level that is harmless however they are wired."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from hil.bench.bench import Bench
from hil.bench.calibration import MAX_GAIN_ERROR, MAX_OFFSET_V
from hil.bench.calibration_tones import POWER_TONE_HZ, Heard, safe_levels_v, sound
from hil.bench.file import BenchFile
from hil.bench.stop import StopSwitch
from hil.results.model import Contact

_SHARE_OF_LIMIT = 0.05
_PEAK_A = 0.5
# Below this share of a tone, an input shows only crosstalk.
_PRESENT = 0.05


@dataclass(frozen=True)
class Finding:
    name: str
    ok: bool
    text: str


@dataclass(frozen=True)
class WiringCheck:
    channels: tuple[Finding, ...]
    contacts: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        return all(finding.ok for finding in (*self.channels, *self.contacts))


def check_wiring(bench: Bench, stop: StopSwitch) -> WiringCheck:
    file = bench.file
    # Any output may turn out to drive any channel, so all get the lowest level.
    peak_v = min(safe_levels_v(bench, _SHARE_OF_LIMIT, _PEAK_A).values())
    soundings = {name: sound(bench, name, peak_v, [POWER_TONE_HZ], stop) for name in file.channels}
    heard = {name: sounding.heard for name, sounding in soundings.items()}
    contacts = next(iter(soundings.values())).contacts
    return WiringCheck(
        tuple(_channel(name, heard, file) for name in file.channels),
        tuple(_contact(name, contacts[name], file) for name in file.contacts),
    )


def _channel(name: str, heard: Mapping[str, Mapping[str, Heard]], file: BenchFile) -> Finding:
    """`heard` is by the channel that was driven, then by the one that listened."""

    def reaches(driven: str, listening: str) -> bool:
        return bool(abs(heard[driven][listening].phasors[0]) > _PRESENT)

    def finding(ok: bool, text: str) -> Finding:
        return Finding(name, ok, f"ao{wiring.output} to ai{wiring.readback}: {text}")

    wiring, own = file.channels[name], heard[name][name]
    others = [other for other in heard if other != name]
    for other in others:
        if reaches(other, name):
            output = f"ao{file.channels[other].output}"
            if reaches(name, other) and not reaches(name, name):
                return finding(False, f"swapped with {other}; it shows {output}")
            return finding(False, f"miswired: it shows {output}, which is {other}'s output")
    if not reaches(name, name):
        if strays := [f"ai{file.channels[other].readback}" for other in others if reaches(name, other)]:
            return finding(False, f"miswired: its output shows on {', '.join(strays)} instead")
        more = ", and that the amplifier is on, enabled and loaded" if wiring.amplifier else ""
        return finding(False, f"open: nothing comes back; check both cables{more}")
    if own.phasors[0].real < 0:
        return finding(False, "inverted; exchange signal and return on one of its cables")
    gain = abs(own.phasors[0])
    if abs(gain - 1) > MAX_GAIN_ERROR:
        more = "gain_a_per_v, monitor_a_per_v and the amplifier's range" if wiring.amplifier else "its load"
        return finding(False, f"wrong scale: its gain is {gain:.3f}; check {more}")
    if abs(own.offset_v) > MAX_OFFSET_V:
        return finding(False, f"an offset of {own.offset_v:+.3f} V; check the grounds and daq.input_mode")
    return finding(True, f"gain {gain:.3f}")


def _contact(name: str, contact: Contact, file: BenchFile) -> Finding:
    wiring = file.contacts[name]
    where = f"line {wiring.line}, active {wiring.active}"
    if contact.initially_active:
        advice = f"reset the relay, or correct contacts.{name}.active"
        return Finding(name, False, f"{where}: active with no current; {advice}")
    return Finding(name, True, f"{where}: idle")
