"""A VISA connection on which a reply always belongs to its query."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from instruments.base import InstrumentError

_MAX_REPLY_BYTES = 4096
_MAX_STALE_REPLIES = 16


class Connection:
    """Every message holds a query: over TCP, a query that follows a bare write stalls for 40 ms."""

    def __init__(self, address: str, library: str, timeout_s: float, on_reopening: str) -> None:
        """`on_reopening` is a command that leads the first message after any failure."""
        self._address, self._timeout_s, self._on_reopening = address, timeout_s, on_reopening
        self._idle: MessageBasedResource | None = None
        self._reopenings = 0
        self.lapses: list[str] = []
        try:
            # All users of a library share its manager, so it is never closed here.
            self._manager = pyvisa.ResourceManager(library)
        except Exception as error:
            raise InstrumentError(
                f"VISA library '{library}' cannot be loaded ({_one_line(error)}). "
                "Install it, or set visa_library = '@py'"
            ) from error
        with self._resource("*IDN?") as resource:
            resource.write("*IDN?")
            # Manufacturer, model, serial, firmware. An earlier program may have left a reply unread.
            self.idn = _read(resource)
            if self.idn.count(",") < 3 or ";" in self.idn:
                with suppress(pyvisa.VisaIOError):
                    self.idn = _read(resource)

    def ask(self, *units: str) -> list[str]:
        """Send the units as one message, and return a reply for each query. Only the last may hold a ';'."""
        if self._idle is None:
            self._reopen()
        message = ";".join(unit if unit.startswith("*") else f":{unit}" for unit in units).removeprefix(":")
        count = sum(unit.endswith("?") for unit in units)
        with self._resource(message) as resource:
            resource.write(message)
            reply = _read(resource)
            replies = [part.strip() for part in reply.split(";", count - 1)]
            if len(replies) != count or reply == self.idn:
                raise ValueError(f"it answered {reply!r:.80}")
            return replies

    def close(self) -> None:
        """The next query opens it again."""
        resource, self._idle = self._idle, None
        _discard(resource)

    def _reopen(self) -> None:
        """On a serial line a late reply outlives the connection, so read on until the identity comes.

        pyvisa-py's clear() is no help: it never returns once the peer has closed a socket.
        """
        # Each attempt has its own number of *OPC?, so that it cannot take an earlier one's reply.
        marks = 1 + self._reopenings % _MAX_STALE_REPLIES
        self._reopenings += 1
        message = f"{self._on_reopening};{'*OPC?;' * marks}*IDN?"
        expected = re.compile(rf"(\+?1 *; *){{{marks}}}{re.escape(self.idn)}")
        with self._resource(message) as resource:
            resource.write(message)
            for _ in range(_MAX_STALE_REPLIES):
                if expected.fullmatch(_read(resource)):
                    return
            raise ValueError(f"it no longer identifies as {self.idn!r}")

    @contextmanager
    def _resource(self, message: str) -> Iterator[MessageBasedResource]:
        """It is kept only after a whole exchange, so Ctrl-C cannot leave a reply behind either."""
        resource, self._idle = self._idle, None
        try:
            if resource is None:
                timeout_ms = max(1, round(self._timeout_s * 1e3))
                opened = self._manager.open_resource(self._address, open_timeout=timeout_ms)
                resource = cast(MessageBasedResource, opened)
                resource.timeout = timeout_ms
                resource.read_termination = resource.write_termination = "\n"
            yield resource
            self._idle, resource = resource, None
        # pyvisa-py lets through OSError, ValueError and even a plain Exception.
        except Exception as error:
            timed_out = getattr(error, "error_code", None) == StatusCode.error_timeout
            cause = f"no reply in {self._timeout_s:g} s" if timed_out else _one_line(error)
            self.lapses.append(f"amplifier at {self._address}: '{message}' failed: {cause}")
            raise InstrumentError(
                f"{self.lapses[-1]}. "
                "Check its power, cable and VISA address, and that no other program is using it"
            ) from error
        finally:
            _discard(resource)


def _read(resource: MessageBasedResource) -> str:
    # read() would go on for ever if the peer streamed bytes with no line end.
    reply = resource.read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True)
    if len(reply) >= _MAX_REPLY_BYTES:
        raise ValueError("its reply has no end")
    return "".join(filter(str.isprintable, reply.decode("latin-1"))).strip()


def _discard(resource: MessageBasedResource | None) -> None:
    if resource is not None:
        try:
            resource.close()
        except Exception:
            # close() first switches events off, and leaves the session open if a dead link fails that.
            with suppress(Exception):
                resource.visalib.close(resource.session)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__
