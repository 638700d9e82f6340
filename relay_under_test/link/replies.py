"""What a relay tells its host, as values."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from typing import Any

from relay_under_test.link.errors import LinkError, Rejected
from relay_under_test.link.framing import VERSION
from relay_under_test.link.samples import Samples
from relay_under_test.link.wire_settings import setting_name
from relay_under_test.stream import PINS

_IDENTITY = "<HI32s"
_EVENT = struct.Struct("<QBB")
_REFUSALS = {
    1: "it speaks another version",
    2: "it does not know the request",
    3: "the request is malformed",
    4: "it has no such setting",
    5: "the value is not valid",
}


@dataclass(frozen=True)
class Identity:
    protocol_version: int
    name: str
    board: str
    build_hash: str
    methods: tuple[str, ...]
    samples_per_cycle: int
    cpu_hz: int
    elements: tuple[str, ...] = ()
    """Such as "distance". Empty for a firmware that does not say, which has 50 and 51 alone."""


@dataclass(frozen=True)
class Event:
    sample: int
    name: str
    """ "start" or "trip"."""
    active: bool


@dataclass(frozen=True)
class Status:
    """Since the last reset; the stack's mark is since power-up."""

    worst_cycles: int
    period_cycles: int
    overruns: int
    """Samples that were handled late or lost."""
    dropped_frames: int
    """Frames that the relay had no room to send."""
    bad_frames: int
    """Damaged frames that the relay received."""
    stack_used_bytes: int
    stack_size_bytes: int
    watchdog_reset: bool


def unpacked(layout: str, payload: bytes) -> tuple[Any, ...]:
    """A newer firmware may add fields at the end."""
    try:
        return struct.unpack_from(layout, payload)
    except struct.error:
        raise LinkError(f"the relay's reply is too short, at {len(payload)} bytes") from None


def accepted(request: str, payload: bytes) -> bytes:
    """What follows a reply's result, unless that is a refusal."""
    if unpacked("<B", payload) == (0,):
        return payload[1:]
    result, number = unpacked("<BH", payload)
    setting = setting_name(number) if number else None
    subject = f"the setting {setting}" if setting else f"the request '{request}'"
    raise Rejected(f"the relay rejected {subject}: {_REFUSALS.get(result, f'result {result}')}", setting)


def identity_of(payload: bytes) -> Identity:
    samples_per_cycle, cpu_hz, build_hash = unpacked(_IDENTITY, payload)
    texts = payload[struct.calcsize(_IDENTITY) :].decode(errors="replace").split("\0")
    if len(texts) < 4:
        raise LinkError("the relay's identity lacks its name, board or methods")
    name, board, methods, elements = texts[:4]
    return Identity(
        VERSION,
        name,
        board,
        build_hash.hex(),
        tuple(methods.split(",")),
        samples_per_cycle,
        cpu_hz,
        tuple(filter(None, elements.split(","))),
    )


def status_of(payload: bytes) -> Status:
    return Status(*unpacked("<7I?", payload))


def stream_of(payload: bytes) -> tuple[bool, Samples]:
    """Whether the relay has been given settings, and an empty stream with its scales."""
    configured, wait_samples, zero_code, rate_hz, *ranges = unpacked("<?HH5f", payload)
    if not all(0 < value < math.inf for value in (zero_code, rate_hz, *ranges)):
        raise LinkError("the relay's stream has no valid rate or scale")
    return configured, Samples(rate_hz, tuple(ranges), zero_code, wait_samples)


def events_of(payload: bytes) -> list[Event] | None:
    """None if it is malformed."""
    if len(payload) < _EVENT.size:
        return None
    sample, pins, changed = _EVENT.unpack_from(payload)
    return [
        Event(sample, name, bool(pins & PINS[name])) for name in ("start", "trip") if changed & PINS[name]
    ]
