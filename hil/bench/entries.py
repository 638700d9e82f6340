"""The tables of a bench file."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from hil.inputs.validation import Value
from hil.scoring.timing import Accuracy
from relay_under_test.hardware import RelayHardware
from relay_under_test.settings import RelaySettings

TimedLine = Annotated[int, Field(ge=0, le=31)]
"""A line of port 0, which is sampled on the DAQ's clock."""
StaticLine = Annotated[int, Field(ge=0, le=15)]
"""A PFI line, which software drives."""
Level = Literal["high", "low"]


class ReportEntry(Value):
    """What a report says of the test, beside its results."""

    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    operator: str = Field("", max_length=200, description="Who ran the test")
    reviewer: str = Field("", max_length=200, description="Who is to review it")
    site: str = Field("", max_length=200, description="Where it was run")
    ambient: str = Field("", max_length=200, description="Such as 23 °C, 45 % RH")
    deviations: str = Field("", max_length=4000, description="Departures from the procedure")

    @field_validator("deviations", mode="before")
    @classmethod
    def _one_to_a_line(cls, value: object) -> object:
        return "\n".join(map(str, value)) if isinstance(value, list) else value


class InstrumentEntry(Value):
    """From the instrument's calibration certificate."""

    calibrated: date | None = None
    calibration_due: date | None = None
    certificate: str = Field("", max_length=200, coerce_numbers_to_str=True)

    @model_validator(mode="after")
    def _is_due_after_its_date(self) -> Self:
        if self.calibrated and self.calibration_due and self.calibration_due < self.calibrated:
            raise ValueError(f"calibration_due {self.calibration_due} is before calibrated {self.calibrated}")
        return self


class DaqEntry(InstrumentEntry):
    driver: Literal["simulated", "nidaqmx"]
    device: str = Field("Dev1", pattern=r"^[\w-]+$")
    server: str | None = None
    """HOST:PORT of NI's gRPC device server; without it, the driver on this computer."""
    counter: int = Field(0, ge=0, le=3)
    twin_outputs: int = Field(4, ge=1, le=32)
    input_mode: Literal["differential", "rse", "nrse"] = "differential"
    # 20 kHz is the least that times a contact to 50 µs.
    sample_rate_hz: float = Field(24_000.0, ge=20_000, le=250_000)


class AmplifierTwin(Value):
    """How a simulated amplifier departs from its rating, and what it drives."""

    gain_error_pct: float = Field(0.05, ge=-100, le=100)
    offset_a: float = 0.0
    delay_us: float = Field(0.0, ge=0, le=10_000)
    load_ohm: float = Field(0.1, gt=0)
    load_h: float = Field(0.0, ge=0)


class AmplifierEntry(InstrumentEntry):
    """A figure that is left out is the profile's or, for a simulated amplifier, the default."""

    driver: Literal["simulated", "scpi", "manual"]
    profile: str | None = None
    resource: str | None = None
    visa_library: str = "@py"
    model: str = ""
    serial: str = ""
    gain_a_per_v: float | None = Field(None, gt=0)
    monitor_a_per_v: float | None = Field(None, gt=0)
    bandwidth_hz: float | None = Field(None, ge=100)
    peak_a: float | None = Field(None, gt=0)
    compliance_v: float | None = Field(None, gt=0)
    twin: AmplifierTwin = AmplifierTwin()

    @property
    def stated(self) -> dict[str, float]:
        """The figures of its rating that the file gives."""
        keys = {"gain_a_per_v", "monitor_a_per_v", "bandwidth_hz", "peak_a", "compliance_v"}
        return self.model_dump(include=keys, exclude_none=True)

    @model_validator(mode="after")
    def _has_what_its_driver_needs(self) -> Self:
        needs = {
            "scpi": ("profile",),
            "manual": ("gain_a_per_v", "monitor_a_per_v", "bandwidth_hz", "peak_a"),
        }
        if missing := [key for key in needs.get(self.driver, ()) if getattr(self, key) is None]:
            raise ValueError(f"driver '{self.driver}' needs {', '.join(missing)}")
        return self


class ChannelTwin(Value):
    """What is wrong with a simulated output and its cable, ahead of any amplifier."""

    gain_error_pct: float = Field(0.0, ge=-50, le=50)
    offset_v: float = Field(0.0, ge=-1, le=1)
    inverted: bool = False
    open: bool = False
    output: int | None = Field(None, ge=0)
    """The output that it is really wired to."""


class ChannelEntry(Value):
    output: int = Field(ge=0)
    readback: int = Field(ge=0)
    amplifier: str | None = None
    scale_per_v: float | None = Field(None, gt=0)
    relay_range: float | None = Field(None, gt=0)
    limit_v: float = Field(10.0, gt=0, le=10)
    peak_a: float | None = Field(None, gt=0)
    """This and the next take the place of the bench's limits, for one current."""
    i2t_a2s: float | None = Field(None, gt=0)
    peak_tolerance_pct: float = Field(3.0, gt=0, le=20)
    gain_tolerance_pct: float | None = Field(None, gt=0, le=5)
    twin: ChannelTwin = ChannelTwin()

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.amplifier and self.scale_per_v:
            raise ValueError("give amplifier or scale_per_v, not both: the amplifier's gain is the scale")
        return self


class ContactEntry(Value):
    line: TimedLine
    active: Level = "high"
    deglitch_ms: float = Field(0.1, ge=0, le=25)
    debounce_ms: float = Field(3.0, ge=0, le=25)


class Limits(Value):
    peak_a: float = Field(50.0, gt=0)
    i2t_a2s: float = Field(5_000.0, gt=0)
    continuous_a: float = Field(5.0, gt=0)
    """The rms current that the relay and the amplifier bear for ever. It sets how fast they cool."""
    duration_s: float = Field(120.0, gt=0, le=3600)


class Safety(Value):
    enable_line: StaticLine | None = None
    enable_active: Level = "high"
    watchdog_s: float = Field(1.0, ge=0.2, le=10)
    accept_no_enable_line: bool = False
    interlock_line: TimedLine | None = None
    interlock_closed: Level = "high"


class Breaker(Value):
    """Status outputs: the breaker is closed for a shot, and opens on a trip."""

    line_52a: StaticLine | None = None
    line_52b: StaticLine | None = None


class RelayEntry(Value):
    driver: Literal["model", "emulator", "serial", "contacts"]
    model: str = ""
    serial: str = ""
    port: str | None = None
    firmware: Path | None = None
    sync_line: TimedLine | None = None
    settings_file: Path | None = None
    settings: RelaySettings = RelaySettings()
    accuracy: Accuracy = Accuracy()
    reset_time_s: float = Field(0.0, ge=0, le=3600)
    latch_reset: Literal["none", "line", "command", "prompt"] = "none"
    reset_line: StaticLine | None = None
    reset_command: tuple[str, ...] = ()
    twin: RelayHardware = RelayHardware()

    @model_validator(mode="after")
    def _can_reset_its_latch(self) -> Self:
        if self.latch_reset == "line" and self.reset_line is None:
            raise ValueError("latch_reset 'line' needs reset_line")
        if self.latch_reset == "command" and not self.reset_command:
            raise ValueError("latch_reset 'command' needs reset_command, a program and its arguments")
        return self


class Loopback(Value):
    """With this table, hil starts stand-ins for the instruments on 127.0.0.1 and points the drivers there."""

    latching_trip: bool = False
    interlock_opens_after_s: float | None = Field(None, ge=0)
    """Seconds of current after which the stand-in's interlock opens."""
