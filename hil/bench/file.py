"""The bench file: which instruments there are, how they are wired, and what they may be asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hil.errors import BadInput
from hil.inputs.assignments import merged
from hil.inputs.toml import read_toml
from hil.inputs.validation import Value, suggest, validated
from hil.scoring.timing import Accuracy
from hil.signals import INJECTED, SECONDARY, quantity_of
from relay_under_test.hardware import RelayHardware
from relay_under_test.settings import RelaySettings

DEFAULT_BENCH = "firmware"
_BUILTIN = Path(__file__).parent / "builtin"


class DaqEntry(Value):
    driver: Literal["simulated"]
    # 20 kHz is the least that times a contact to 50 µs.
    sample_rate_hz: float = Field(24_000.0, ge=20_000, le=250_000)


class AmplifierTwin(Value):
    """How a simulated amplifier departs from its rating, and what it drives."""

    gain_error_pct: float = Field(0.05, ge=-100, le=100)
    load_ohm: float = Field(0.1, gt=0)
    load_h: float = Field(0.0, ge=0)


class AmplifierEntry(Value):
    driver: Literal["simulated"]
    gain_a_per_v: float = Field(5.0, gt=0)
    monitor_a_per_v: float = Field(5.0, gt=0)
    bandwidth_hz: float = Field(10_000.0, ge=100)
    peak_a: float = Field(50.0, gt=0)
    compliance_v: float = Field(30.0, gt=0)
    twin: AmplifierTwin = AmplifierTwin()


class ChannelEntry(Value):
    output: int = Field(ge=0)
    readback: int = Field(ge=0)
    amplifier: str | None = None
    scale_per_v: float | None = Field(None, gt=0)
    relay_range: float | None = Field(None, gt=0)
    limit_v: float = Field(10.0, gt=0, le=10)
    peak_tolerance_pct: float = Field(3.0, gt=0, le=20)
    gain_tolerance_pct: float | None = Field(None, gt=0, le=5)

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.amplifier and self.scale_per_v:
            raise ValueError("give amplifier or scale_per_v, not both: the amplifier's gain is the scale")
        return self


class ContactEntry(Value):
    line: int = Field(ge=0, le=31)
    active: Literal["high", "low"] = "high"
    deglitch_ms: float = Field(0.1, ge=0, le=25)
    debounce_ms: float = Field(3.0, ge=0, le=25)


class Limits(Value):
    peak_a: float = Field(50.0, gt=0)
    i2t_a2s: float = Field(5_000.0, gt=0)
    duration_s: float = Field(120.0, gt=0, le=3600)


class RelayEntry(Value):
    driver: Literal["model", "emulator"]
    firmware: Path | None = None
    sync_line: int | None = Field(None, ge=0, le=31)
    settings: RelaySettings = RelaySettings()
    accuracy: Accuracy = Accuracy()
    twin: RelayHardware = RelayHardware()


class BenchFile(Value):
    format: Literal[1] = 1
    name: str
    description: str = ""
    daq: DaqEntry
    amplifiers: dict[str, AmplifierEntry] = Field(default_factory=dict)
    channels: dict[str, ChannelEntry] = Field(min_length=1)
    contacts: dict[str, ContactEntry]
    limits: Limits = Limits()
    relay: RelayEntry

    @property
    def lines(self) -> tuple[int, ...]:
        sync = () if self.relay.sync_line is None else (self.relay.sync_line,)
        return (*(contact.line for contact in self.contacts.values()), *sync)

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
        return self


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
    file = validated(BenchFile, {"name": path.stem, **_with_base(path)}, str(path))
    elf = Path(firmware) if firmware else file.relay.firmware and path.parent / file.relay.firmware
    if elf and file.relay.driver == "model":
        raise BadInput(f"{elf}: the relay of bench '{file.name}' runs no firmware; use bench 'firmware'")
    return file.model_copy(update={"relay": file.relay.model_copy(update={"firmware": elf})})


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
