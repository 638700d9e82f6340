"""Settings as they cross the link: records of an id, a count and that many 32-bit words."""

from __future__ import annotations

import math
import struct
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from typing import Any, Self

from relay_under_test.link.errors import LinkError
from relay_under_test.nameplate import MAX_CURVE_POINTS, Nameplate
from relay_under_test.settings import RelaySettings

# A name's place is its code on the link, so new ones go at the end.
_METHODS = ("none", "tertiary", "tertiary-adaptive")
_CURVES = (
    *("definite", "iec-standard", "iec-very", "iec-extremely", "uk-long"),
    *("ieee-moderately", "ieee-very", "ieee-extremely"),
)
_RESETS = ("instant", "definite", "inverse")
_POLARISATIONS = ("memory", "self")
_FILTERS = ("fourier", "cosine")
_SWITCH = (False, True)
_NO_SUCH_CODE = 0xFFFFFFFF
_DEFAULT_FAULT_MULTIPLE = 20
_RECORD = struct.Struct("<HH")


def _setting(
    number: int, choices: tuple[object, ...] = (), table: bool = False, default: Any = MISSING
) -> Any:
    """One with a default is one that an older firmware may lack."""
    return field(default=default, metadata={"id": number, "choices": choices, "table": table})


@dataclass(frozen=True)
class WireSettings:
    """Its numbers are rounded to single precision. It checks nothing: that is the firmware's job."""

    frequency_hz: float = _setting(1)
    method: str = _setting(2, _METHODS)
    max_load_a: float = _setting(3)
    max_fault_a: float = _setting(4)
    reset_ratio: float = _setting(5)
    instantaneous_enabled: bool = _setting(16, _SWITCH)
    instantaneous_pickup_a: float = _setting(17)
    instantaneous_delay_s: float = _setting(18)
    time_overcurrent_enabled: bool = _setting(32, _SWITCH)
    time_overcurrent_pickup_a: float = _setting(33)
    time_overcurrent_curve: str = _setting(34, _CURVES)
    time_overcurrent_time_multiplier: float = _setting(35)
    time_overcurrent_delay_s: float = _setting(36)
    time_overcurrent_reset: str = _setting(37, _RESETS)
    time_overcurrent_reset_s: float = _setting(38)
    rated_secondary_a: float = _setting(48)
    saturation_flux_wb: float = _setting(49)
    core_loss_siemens: float = _setting(50)
    integrator_tau_s: float = _setting(51)
    range_a: float = _setting(52)
    range_u3_v: float = _setting(53)
    range_integrator_wb: float = _setting(54)
    range_voltage_v: float = _setting(55)
    curve_flux_wb: tuple[float, ...] = _setting(64, table=True)
    curve_current_a: tuple[float, ...] = _setting(65, table=True)
    distance_enabled: bool = _setting(80, _SWITCH, default=False)
    distance_angle_deg: float = _setting(81, default=80.0)
    distance_polarisation: str = _setting(82, _POLARISATIONS, default="memory")
    distance_filter: str = _setting(83, _FILTERS, default="fourier")
    distance_min_current_a: float = _setting(84, default=0.2)
    distance_zone1_reach_ohm: float = _setting(88, default=8.0)
    distance_zone1_delay_s: float = _setting(89, default=0.0)
    distance_zone1_reverse: bool = _setting(90, _SWITCH, default=False)
    distance_zone2_reach_ohm: float = _setting(92, default=0.0)
    distance_zone2_delay_s: float = _setting(93, default=0.3)
    distance_zone2_reverse: bool = _setting(94, _SWITCH, default=False)
    distance_zone3_reach_ohm: float = _setting(96, default=0.0)
    distance_zone3_delay_s: float = _setting(97, default=0.6)
    distance_zone3_reverse: bool = _setting(98, _SWITCH, default=False)

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if each.metadata["table"]:
                object.__setattr__(self, each.name, tuple(map(_single, value)))
            elif not each.metadata["choices"]:
                object.__setattr__(self, each.name, _single(value))

    @classmethod
    def of(cls, settings: RelaySettings, nameplate: Nameplate) -> Self:
        unused = set() if settings.distance.enabled else {"distance"}
        values = vars(nameplate) | _flattened(settings.model_dump(exclude=unused))
        values["max_fault_a"] = settings.max_fault_a or _DEFAULT_FAULT_MULTIPLE * nameplate.rated_secondary_a
        values["time_overcurrent_reset_s"] = settings.time_overcurrent.reset_time_s
        return cls(**{each.name: values[each.name] for each in fields(cls) if each.name in values})


_FIELDS = {each.metadata["id"]: each for each in fields(WireSettings)}


def setting_name(number: int) -> str:
    return _FIELDS[number].name if number in _FIELDS else f"number {number}"


def encode_settings(settings: WireSettings) -> bytes:
    records = []
    for number, each in _FIELDS.items():
        value = getattr(settings, each.name)
        if _is_default(each, value):
            continue  # So a firmware without element 21 takes the rest.
        if choices := each.metadata["choices"]:
            words = struct.pack("<I", choices.index(value) if value in choices else _NO_SUCH_CODE)
        else:
            reals = value if each.metadata["table"] else (value,)
            words = struct.pack(f"<{len(reals)}f", *reals)
        records.append(_RECORD.pack(number, len(words) // 4) + words)
    return b"".join(records)


def decode_settings(payload: bytes) -> WireSettings:
    """It skips the records of a newer firmware."""
    values: dict[str, Any] = {}
    at = 0
    try:
        while at < len(payload):
            number, count = _RECORD.unpack_from(payload, at)
            (words,) = struct.unpack_from(f"{4 * count}s", payload, at + _RECORD.size)
            at += _RECORD.size + len(words)
            if (each := _FIELDS.get(number)) is None:
                continue
            if choices := each.metadata["choices"]:
                (code,) = struct.unpack("<I", words)
                values[each.name] = choices[code] if code < len(choices) else f"code {code}"
            elif each.metadata["table"]:
                values[each.name] = struct.unpack(f"<{count}f", words)
            else:
                (values[each.name],) = struct.unpack("<f", words)
    except struct.error:
        raise LinkError(f"the relay's settings are malformed near byte {at}") from None
    if missing := [
        each.name for each in _FIELDS.values() if each.name not in values and each.default is MISSING
    ]:
        raise LinkError(f"the relay's settings lack {', '.join(missing)}")
    return WireSettings(**values)


def invalid_variants(wire: WireSettings) -> dict[str, WireSettings]:
    """Valid settings spoilt in one way each, by description. A firmware must reject them all."""

    def table(flux: tuple[float, ...], current: tuple[float, ...]) -> dict[str, Any]:
        return {"curve_flux_wb": flux, "curve_current_a": current}

    ramp = tuple(range(MAX_CURVE_POINTS + 1))
    changes: dict[str, dict[str, Any]] = {
        "frequency of 55 Hz": {"frequency_hz": 55},
        "unknown method": {"method": "unknown"},
        "no load current": {"max_load_a": 0},
        "reset ratio of 1": {"reset_ratio": 1},
        "NaN pickup": {"instantaneous_pickup_a": math.nan},
        "negative pickup": {"time_overcurrent_pickup_a": -1},
        "negative delay": {"instantaneous_delay_s": -0.1},
        "infinite delay": {"time_overcurrent_delay_s": math.inf},
        "unknown curve": {"time_overcurrent_curve": "unknown"},
        "time multiplier of 0": {"time_overcurrent_time_multiplier": 0},
        "unknown reset": {"time_overcurrent_reset": "unknown"},
        "reset with no time": {"time_overcurrent_reset": "inverse", "time_overcurrent_reset_s": 0},
        "negative reach": {"distance_zone2_reach_ohm": -1},
        "mho angle of 120°": {"distance_angle_deg": 120},
        "unknown filter": {"distance_filter": "unknown"},
        "negative core loss": {"core_loss_siemens": -0.01},
        "range of 0": {"range_a": 0},
        "compensator with no table": {"method": "tertiary", **table((), ())},
        "table of one point": table((0,), (0,)),
        "table off the origin": table((1, 2), (0, 1)),
        "table of unequal columns": table((0, 1, 2), (0, 1)),
        "table with falling flux": table((0, 2, 1), (0, 1, 2)),
        "table with falling current": table((0, 1, 2), (0, 2, 1)),
        "table that ends in NaN": table(ramp[:-1], (*ramp[:-2], math.nan)),
        "table too long": table(ramp, ramp),
    }
    return {name: replace(wire, **change) for name, change in changes.items()}


def _flattened(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        flat |= _flattened(value, f"{prefix}{name}_") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _is_default(setting: Field[Any], value: object) -> bool:
    default = setting.default
    return value == (_single(default) if isinstance(default, float) else default)


def _single(value: float) -> float:
    try:
        return float(struct.unpack("<f", struct.pack("<f", value))[0])
    except OverflowError:
        return math.copysign(math.inf, value)
