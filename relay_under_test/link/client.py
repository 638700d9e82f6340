"""The host's side of the link. It is the same for a board and for the emulator."""

from __future__ import annotations

from dataclasses import fields

import serial

from relay_under_test.link import replies
from relay_under_test.link.errors import LinkError, Mismatch, NoAnswer, Rejected
from relay_under_test.link.framing import REPLY, VERSION, Deframer, Kind, Message, frame
from relay_under_test.link.replies import Event, Identity, Status
from relay_under_test.link.samples import Samples
from relay_under_test.link.wire_settings import (
    WireSettings,
    decode_settings,
    encode_settings,
    invalid_variants,
)
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings
from relay_under_test.stream import Stream

__all__ = [
    "BAUD",
    "Event",
    "Identity",
    "Link",
    "LinkError",
    "Mismatch",
    "NoAnswer",
    "Rejected",
    "Status",
    "WireSettings",
    "invalid_variants",
    "open_port",
]

BAUD = 1_500_000

# Waiting is counted in reads, since the emulator's time passes only inside them.
_READ_S = 0.002
_READS_AN_ATTEMPT = 150
_ATTEMPTS = 3
_READ_BYTES = 1 << 14
_MAX_READS_A_POLL = 1024
_DRIVER_BUFFER_BYTES = 1 << 20
_COUNTER_SPAN = 1 << 16


def open_port(url: str) -> serial.SerialBase:
    """A device such as COM5 or /dev/ttyACM0, or one of pyserial's URLs."""
    try:
        port = serial.serial_for_url(url, baudrate=BAUD, timeout=0, write_timeout=1, exclusive=True)
        if hasattr(port, "set_buffer_size"):  # Windows gives 4 kB, which is 40 ms of the stream.
            port.set_buffer_size(rx_size=_DRIVER_BUFFER_BYTES)
    except (OSError, ValueError) as error:
        raise LinkError(f"the serial port {url} cannot be opened: {error}") from None
    return port


class Link:
    """It sets the port's timeout as it needs, and leaves closing the port to its owner."""

    def __init__(self, port: serial.SerialBase) -> None:
        self.lost_frames = 0
        """Frames that the relay sent and that never came whole, by their sequence numbers."""
        self.bad_frames = 0
        """Stretches of bytes that were no valid frame."""
        self._port = port
        self._deframer = Deframer()
        self._tag = 0
        self._awaited: tuple[int, int] | None = None
        self._reply: bytes | None = None
        self._sequence: int | None = None
        self._samples: Samples | None = None
        self._events: list[Event] = []
        self._configured = self._streaming = self._restarted = False

    def identity(self) -> Identity:
        return replies.identity_of(self._ask(Kind.IDENTITY))

    def status(self) -> Status:
        return replies.status_of(self._ask(Kind.STATUS))

    def write_settings(self, settings: WireSettings) -> None:
        """New settings put the relay at rest and end its stream. Rejected ones change nothing."""
        self._ask(Kind.WRITE_SETTINGS, encode_settings(settings))

    def read_settings(self) -> WireSettings:
        return decode_settings(self._ask(Kind.READ_SETTINGS))

    def configure(self, settings: RelaySettings, nameplate: Nameplate) -> None:
        """Write the settings, and prove by reading them back that they are in force."""
        written = WireSettings.of(settings, nameplate)
        self.write_settings(written)
        read = self.read_settings()
        names = [
            each.name for each in fields(read) if getattr(read, each.name) != getattr(written, each.name)
        ]
        if names:
            raise Mismatch(f"the relay holds other settings than were written: {', '.join(names)}")

    def reset(self) -> None:
        """Put the relay at rest with its settings kept, and forget the stream, events and all counters."""
        self._ask(Kind.RESET)

    def start_stream(self) -> None:
        """The compensator is at rest at the first sample. An earlier stream's samples are dropped."""
        self._ask(Kind.START_STREAM)
        self._raise_if_restarted()

    def stop_stream(self) -> None:
        """Returns once the last frame is in."""
        self._ask(Kind.STOP_STREAM)
        self._raise_if_restarted()

    def poll(self) -> None:
        """Take in what has arrived, without waiting."""
        self._drain()
        self._raise_if_restarted()

    def take_stream(self) -> Stream:
        """The samples taken in since the last call. Lost ones are a gap in the numbers."""
        if self._samples is None:
            raise LinkError("no stream has been started")
        return self._samples.take()

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _ask(self, kind: Kind, payload: bytes = b"") -> bytes:
        """Every request can safely be repeated."""
        name = kind.name.lower().replace("_", " ")
        self._drain()
        bad_before = self.bad_frames
        try:
            for _ in range(_ATTEMPTS):
                self._tag = self._tag % (_COUNTER_SPAN - 1) + 1
                self._awaited, self._reply = (kind | REPLY, self._tag), None
                # The leading zero ends any garbage that the relay has gathered.
                self._write(b"\0" + frame(Message(VERSION, kind, self._tag, 0, payload)))
                for _ in range(_READS_AN_ATTEMPT):
                    self._receive(_READ_S)
                    if self._reply is not None:
                        return replies.accepted(name, self._reply)
        finally:
            self._awaited = None
        damaged = self.bad_frames - bad_before
        raise NoAnswer(
            f"the relay did not answer the request '{name}' in {_ATTEMPTS} tries"
            + (f"; {damaged} damaged frames came, so check the baud rate of {BAUD:,}" if damaged else "")
        )

    def _write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise LinkError(f"the serial port failed: {error}") from None

    def _drain(self) -> None:
        for _ in range(_MAX_READS_A_POLL):
            if not self._receive(0):
                break

    def _receive(self, timeout_s: float) -> bool:
        try:
            if self._port.timeout != timeout_s:
                self._port.timeout = timeout_s
            data = self._port.read(_READ_BYTES)
        except OSError as error:
            raise LinkError(f"the serial port failed: {error}") from None
        if not data:
            return False
        for message in self._deframer.feed(data):
            if message is None or not self._take(message):
                self.bad_frames += 1
        return True

    def _take(self, message: Message) -> bool:
        """False if it is malformed."""
        version, kind, tag, sequence, payload = message
        if kind < Kind.BOOT:
            return True  # An echo of a request.
        if version != VERSION:
            raise Mismatch(f"the relay speaks version {version} of the link, and this program {VERSION}")
        if kind == Kind.BOOT:
            self._note_restart()
        elif self._sequence is not None:
            self.lost_frames += (sequence - self._sequence - 1) % _COUNTER_SPAN
        self._sequence = sequence

        if kind == Kind.SAMPLES and self._streaming and self._samples:
            return self._samples.add(payload)
        if kind == Kind.EVENT:
            events = replies.events_of(payload)
            self._events += events or []
            return events is not None
        if (kind, tag) == self._awaited:
            self._awaited, self._reply = None, payload
            if payload.startswith(b"\0"):
                self._follow(kind & ~REPLY, payload[1:])
        return True

    def _follow(self, done: int, payload: bytes) -> None:
        """A request takes effect at its reply's place among the frames, and more may follow in one read."""
        if done == Kind.WRITE_SETTINGS:
            self._configured, self._streaming, self._restarted = True, False, False
        elif done == Kind.RESET:
            self._streaming, self._samples, self._events = False, None, []
            self.lost_frames = self.bad_frames = 0
        elif done == Kind.START_STREAM:
            configured, self._samples = replies.stream_of(payload)
            if self._configured and not configured:
                self._note_restart()
            self._streaming = True
        elif done == Kind.STOP_STREAM:
            (has_streamed,) = replies.unpacked("<?", payload)
            if self._streaming and not has_streamed:
                self._note_restart()
            self._streaming = False

    def _note_restart(self) -> None:
        self._restarted |= self._configured or self._streaming
        self._configured = self._streaming = False

    def _raise_if_restarted(self) -> None:
        if self._restarted:
            self._restarted = False
            raise LinkError(
                "the relay restarted and lost its settings: a watchdog reset, or a dip in its supply"
            )
