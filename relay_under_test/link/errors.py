"""How a conversation with a relay can fail."""

from __future__ import annotations


class LinkError(Exception):
    """The port failed, or the relay restarted or broke the protocol."""


class NoAnswer(LinkError):
    """The relay did not reply in time."""


class Rejected(LinkError):
    """The relay refused a request, and changed nothing."""

    def __init__(self, message: str, setting: str | None = None) -> None:
        super().__init__(message)
        self.setting = setting
        """The field of WireSettings that it objected to, if any."""


class Mismatch(LinkError):
    """The relay speaks another version, or holds other settings than were written."""
