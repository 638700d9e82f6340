"""Messages as frames: COBS(header, payload, CRC-32) and a zero. docs/link.md describes every byte."""

from __future__ import annotations

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from cobs import cobs

from relay_under_test.link.errors import LinkError

VERSION = 1
REPLY = 0x80
MAX_PAYLOAD_BYTES = 1014

_HEADER = struct.Struct("<BBHH")
_CRC_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C
_MAX_DECODED_BYTES = _HEADER.size + MAX_PAYLOAD_BYTES + _CRC_BYTES
_MAX_ENCODED_BYTES = _MAX_DECODED_BYTES + _MAX_DECODED_BYTES // 254 + 1


class Kind(IntEnum):
    IDENTITY = 0x01
    WRITE_SETTINGS = 0x02
    READ_SETTINGS = 0x03
    RESET = 0x04
    START_STREAM = 0x05
    STOP_STREAM = 0x06
    STATUS = 0x07
    BOOT = 0x40
    SAMPLES = 0x41
    EVENT = 0x42


class Message(NamedTuple):
    version: int
    kind: int
    tag: int
    sequence: int
    payload: bytes


def frame(message: Message) -> bytes:
    if len(message.payload) > MAX_PAYLOAD_BYTES:
        raise LinkError(f"a frame holds {MAX_PAYLOAD_BYTES} bytes, and this needs {len(message.payload)}")
    body = _HEADER.pack(*message[:4]) + message.payload
    return bytes(cobs.encode(body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little"))) + b"\0"


class Deframer:
    """Takes bytes in pieces of any size. Garbage costs only the frames that it touches."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Message | None]:
        """The frames that `data` completes, with None for each damaged one."""
        *pieces, rest = (self._unfinished + data).split(b"\0")
        self._unfinished = rest[: _MAX_ENCODED_BYTES + 1]
        return [_decoded(piece) for piece in pieces if piece]


def _decoded(piece: bytes) -> Message | None:
    try:
        body = cobs.decode(piece)
    except cobs.DecodeError:
        return None
    if not _HEADER.size + _CRC_BYTES <= len(body) <= _MAX_DECODED_BYTES or zlib.crc32(body) != _CRC_RESIDUE:
        return None
    return Message._make((*_HEADER.unpack_from(body), body[_HEADER.size : -_CRC_BYTES]))
