"""A stand-in amplifier on a TCP port of 127.0.0.1, which can be made to fail."""

from __future__ import annotations

import selectors
import socket
import struct
import sys
import threading
from contextlib import suppress
from typing import Literal, Self, get_args

from instruments.loopback.scpi_instrument import ScpiInstrument
from instruments.scpi.profile import Profile
from instruments.twins.amplifier import SimulatedAmplifier

Failure = Literal["error", "timeout", "disconnect", "late"]

_CHUNK = 4096
_RESET_ON_CLOSE = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class ScpiStandIn:
    """It takes its name and ranges from the profile, but its commands are always a Kepco BOP's."""

    def __init__(self, twin: SimulatedAmplifier, profile: Profile) -> None:
        self.calls = 0
        """The number of messages so far, which is the index of the next."""
        self._instrument = ScpiInstrument(twin, " ".join(profile.idn_contains), profile.rating)
        self._failures: dict[int, Failure] = {}
        self._unreachable = False
        self._held_reply = b""
        self._unfinished: dict[socket.socket, bytes] = {}

    def __enter__(self) -> Self:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.resource = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="SCPI stand-in", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        socket.create_connection(self._listener.getsockname()).close()  # wakes the thread
        self._thread.join()
        for client in list(self._unfinished):
            self._drop(client)
        self._selector.close()
        self._listener.close()

    def fail(self, call_index: int, kind: Failure) -> None:
        """Spoil one message, counted from 0.

        error: its commands are not carried out, and a hardware error is queued.
        timeout: it is lost.
        disconnect: it is lost, and so is every connection until heal(). The output stays as it is.
        late: it is carried out, but its reply comes just before the next one, on whichever connection.
        """
        if kind not in get_args(Failure):
            raise ValueError(f"unknown failure {kind!r}; choose from {', '.join(get_args(Failure))}")
        self._failures[call_index] = kind

    def heal(self) -> None:
        """Be reachable again, and forget the failures that are still to come."""
        self._failures.clear()
        self._unreachable = False

    def _serve(self) -> None:
        """One thread serves all clients, since an instrument has one parser."""
        while not self._stopping.is_set():
            ready = {key.fileobj for key, _ in self._selector.select()}
            for client in [client for client in self._unfinished if client in ready]:
                try:
                    self._receive(client)
                except OSError:
                    self._drop(client)
            if self._listener in ready:
                self._accept()

    def _accept(self) -> None:
        try:
            client, _ = self._listener.accept()
        except OSError:
            return
        client.settimeout(1.0)
        self._unfinished[client] = b""
        self._selector.register(client, selectors.EVENT_READ)

    def _receive(self, client: socket.socket) -> None:
        received = client.recv(_CHUNK)
        if not received or self._unreachable:
            raise ConnectionResetError
        *messages, rest = (self._unfinished[client] + received).split(b"\n")
        self._unfinished[client] = rest[:_CHUNK]
        for message in messages:
            failure = self._failures.pop(self.calls, None)
            self.calls += 1
            if failure == "disconnect":
                self._unreachable = True
                raise ConnectionResetError
            if failure == "timeout":
                continue
            reply = self._instrument.respond(message.decode("latin-1").rstrip("\r"), failure == "error")
            if reply is not None:
                self._held_reply += reply.encode("ascii", "replace") + b"\n"
                if failure != "late":
                    replies, self._held_reply = self._held_reply, b""
                    client.sendall(replies)

    def _drop(self, client: socket.socket) -> None:
        self._selector.unregister(client)
        del self._unfinished[client]
        # A reset fails the client's read at once; after a plain close, pyvisa-py spins until its timeout.
        with client, suppress(OSError):
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
