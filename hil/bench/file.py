"""The bench file: which instruments there are, how they are wired, and what they may be asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hil.bench.entries import (
    AmplifierEntry,
    Breaker,
    ChannelEntry,
    ContactEntry,
    DaqEntry,
    Limits,
    Loopback,
    RelayEntry,
    ReportEntry,
    Safety,
)
from hil.errors import BadInput
from hil.inputs.assignments import merged
from hil.inputs.toml import read_toml
from hil.inputs.validation import Value, suggest, validated
from hil.signals import INJECTED, SECONDARY, quantity_of
from relay_under_test.settings import RelaySettings

DEFAULT_BENCH = "firmware"
_BUILTIN = Path(__file__).parent / "builtin"


class BenchFile(Value):
    format: Literal[1] = 1
    name: str
    description: str = ""
    daq: DaqEntry
    amplifiers: dict[str, AmplifierEntry] = Field(default_factory=dict)
    channels: dict[str, ChannelEntry] = Field(min_length=1)
    contacts: dict[str, ContactEntry]
    limits: Limits = Limits()
    safety: Safety = Safety()
    breaker: Breaker = Breaker()
    relay: RelayEntry
    report: ReportEntry = ReportEntry()
    loopback: Loopback | None = None
    calibration: Path | None = None
    """Once loaded, the full path, whether or not there is a file yet. None for a built-in bench."""

    @property
    def real_time(self) -> bool:
        """Whether real drivers run it, so that time passes between shots."""
        return self.daq.driver != "simulated"

    @property
    def physical(self) -> bool:
        """Whether its outputs may reach real equipment."""
        return self.real_time and self.loopback is None

    @property
    def static_lines(self) -> tuple[int, ...]:
        lines = (self.safety.enable_line, self.breaker.line_52a, self.breaker.line_52b, self.relay.reset_line)
        return tuple(line for line in lines if line is not None)

    @property
    def lines(self) -> tuple[int, ...]:
        others = (line for line in (self.relay.sync_line, self.safety.interlock_line) if line is not None)
        return (*(contact.line for contact in self.contacts.values()), *others)

    @model_validator(mode="after")
    def _wiring_holds(self) -> Self:
        for name, channel in self.channels.items():
            if quantity_of(name) not in INJECTED:
                raise ValueError(f"channels.{name}: unknown signal; {suggest(name, INJECTED)}")
            if channel.amplifier is None:
                continue
            if channel.amplifier not in self.amplifiers:
                hint = suggest(channel.amplifier, self.amplifiers)
                raise ValueError(f"channels.{name}.amplifier: there is no '{channel.amplifier}'; {hint}")
            if quantity_of(name) != SECONDARY:
                raise ValueError(f"channels.{name}.amplifier: only a current can go through an amplifier")
        if "trip" not in self.contacts:
            raise ValueError("contacts.trip: is required")
        channels = self.channels.values()
        _used_once("channels: output", (channel.output for channel in channels))
        _used_once("channels: readback", (channel.readback for channel in channels))
        _used_once("channels: amplifier", (channel.amplifier for channel in channels if channel.amplifier))
        _used_once("contacts: line", self.lines)
        _used_once("PFI line", self.static_lines)
        return self

    @model_validator(mode="after")
    def _drivers_fit_together(self) -> Self:
        """A twin cannot be wired to a real instrument, and a report must not mistake one for the other."""
        drivers = {f"amplifiers.{name}": each.driver for name, each in self.amplifiers.items()}
        for where, driver in {**drivers, "relay": self.relay.driver}.items():
            if (driver in ("simulated", "model", "emulator")) == self.real_time:
                raise ValueError(f"{where}.driver: '{driver}' cannot be used with DAQ '{self.daq.driver}'")
        if self.loopback and not self.real_time:
            raise ValueError("loopback: stand-ins are for daq.driver 'nidaqmx'")
        if self.relay.driver == "serial" and self.relay.sync_line is None:
            raise ValueError("relay.sync_line: is required, to put the board's samples on the DAQ's clock")
        if self.physical:
            self._require_addresses()
        if self.real_time:
            self._require_scales()
        unguarded = self.real_time and self.amplifiers and self.safety.enable_line is None
        if unguarded and not self.safety.accept_no_enable_line:
            raise ValueError(
                "safety.enable_line: without one, nothing stops the current if this program is killed. "
                "Wire one, or accept that risk with safety.accept_no_enable_line = true"
            )
        return self

    def _require_addresses(self) -> None:
        for name, amplifier in self.amplifiers.items():
            if amplifier.driver == "scpi" and not amplifier.resource:
                raise ValueError(f"amplifiers.{name}.resource: is required, as its VISA address")
        if self.relay.driver == "serial" and not self.relay.port:
            raise ValueError("relay.port: is required, such as COM5 or /dev/ttyACM0")

    def _require_scales(self) -> None:
        """Real wiring has one scale, whichever CT a shot simulates."""
        for name, channel in self.channels.items():
            if not channel.amplifier and not channel.scale_per_v:
                raise ValueError(f"channels.{name}.scale_per_v: is required where there is no amplifier")
            if self.relay.driver == "serial" and not channel.relay_range:
                raise ValueError(f"channels.{name}.relay_range: is required, as the board's full scale")


def _used_once(what: str, uses: Iterable[object]) -> None:
    for use, count in Counter(uses).items():
        if count > 1:
            raise ValueError(f"{what} {use} is used {count} times")


def builtin_benches() -> dict[str, str]:
    """Their names and descriptions."""
    return {path.stem: read_toml(path)["description"] for path in sorted(_BUILTIN.glob("*.toml"))}


def load_bench(name_or_path: str | Path, firmware: str | Path | None = None) -> BenchFile:
    """`firmware` takes the place of the ELF that the file names."""
    path = _builtin(str(name_or_path)) or Path(name_or_path)
    if not path.suffix and not path.exists():
        hint = suggest(str(name_or_path), builtin_benches())
        raise BadInput(f"bench '{name_or_path}' is neither built in nor a file; {hint}")
    values = _with_stated_settings({"name": path.stem, **_with_base(path)}, path)
    file = validated(BenchFile, values, str(path))
    elf = Path(firmware) if firmware else file.relay.firmware and path.parent / file.relay.firmware
    if elf and file.relay.driver in ("model", "contacts"):
        raise BadInput(f"{elf}: the relay of bench '{file.name}' runs no firmware; use bench 'firmware'")
    calibration = path.parent / (file.calibration or f"{path.stem}.calibration.json")
    amplifiers = {
        name: entry.model_copy(update={"profile": str(path.parent / entry.profile)})
        for name, entry in file.amplifiers.items()
        if entry.profile and entry.profile.lower().endswith(".toml")
    }
    return file.model_copy(
        update={
            "amplifiers": file.amplifiers | amplifiers,
            "relay": file.relay.model_copy(update={"firmware": elf}),
            "calibration": None if path.parent == _BUILTIN else calibration,
        }
    )


def _with_stated_settings(values: dict[str, Any], path: Path) -> dict[str, Any]:
    relay = values.get("relay")
    if not isinstance(relay, dict):
        return values
    if isinstance(name := relay.get("settings_file"), str):
        stated = read_toml(path.parent / name)
        validated(RelaySettings, stated, str(path.parent / name))
        values = merged({"relay": {"settings": stated}}, values)
    if relay.get("driver") != "contacts":
        return values
    if "settings" not in values["relay"]:
        raise BadInput(f"{path}: relay: state its settings, in [relay.settings] or a settings_file")
    # A relay from the shelf has no tertiary input.
    return merged({"relay": {"settings": {"method": "none"}}}, values)


def _builtin(name: str) -> Path | None:
    return next((path for path in _BUILTIN.glob("*.toml") if path.stem == name.lower()), None)


def _with_base(path: Path) -> dict[str, Any]:
    values = read_toml(path)
    if "base" not in values:
        return values
    name = str(values.pop("base"))
    base = _builtin(name)
    if base is None:
        raise BadInput(f"{path}: base: '{name}' is no built-in bench; {suggest(name, builtin_benches())}")
    return merged(_with_base(base) | {"description": ""}, values)
