"""A relay's firmware, as a procedure may question it between shots."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import fields
from functools import cached_property
from pathlib import Path

from hil.errors import BadInput
from hil.power.ct import CT
from relay_under_test.emulator.image import Image, ImageError, load_image
from relay_under_test.firmware.build import BuildError, build
from relay_under_test.link.client import Identity, Link, Rejected, WireSettings, invalid_variants
from relay_under_test.settings import RelaySettings


def image_of(path: Path | None) -> Image:
    """The ELF at `path`, or else the shipped firmware, built if need be."""
    try:
        return load_image(path or build())
    except (ImageError, BuildError) as error:
        raise BadInput(str(error)) from None


class Firmware:
    def __init__(self, image: Image | None, linked: Callable[[], AbstractContextManager[Link]]) -> None:
        self.image = image
        """The ELF that the relay should be running; None for a board whose file was not given."""
        self._linked = linked

    @cached_property
    def identity(self) -> Identity:
        """What the running firmware says of itself."""
        with self._linked() as link:
            return link.identity()

    def changed_in_round_trip(self, settings: RelaySettings, ct: CT) -> list[str]:
        """Write valid settings and read them back. Gives the ones that differ."""
        written = WireSettings.of(settings, ct.nameplate())
        with self._linked() as link:
            link.write_settings(written)
            read = link.read_settings()
        return [
            each.name for each in fields(written) if getattr(read, each.name) != getattr(written, each.name)
        ]

    def rejections(self, settings: RelaySettings, ct: CT) -> dict[str, bool]:
        """For each kind of invalid settings, whether it was refused and left the valid ones in force."""
        valid = WireSettings.of(settings, ct.nameplate())
        refused = {}
        with self._linked() as link:
            for name, invalid in invalid_variants(valid).items():
                link.write_settings(valid)
                try:
                    link.write_settings(invalid)
                    refused[name] = False
                except Rejected:
                    refused[name] = link.read_settings() == valid
        return refused
