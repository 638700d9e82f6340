"""From an amplifier's table in the bench file to its profile, rating and driver."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from hil.bench.entries import AmplifierEntry
from hil.errors import BadInput
from hil.inputs.toml import read_toml
from hil.inputs.validation import suggest, validated
from instruments.amplifier import Amplifier, Rating
from instruments.manual import ManualAmplifier
from instruments.scpi.profile import Profile, shipped_profiles


def profile_of(entry: AmplifierEntry) -> Profile:
    name, shipped = entry.profile or "", shipped_profiles()
    path = shipped.get(name.strip().lower(), Path(name))
    if not path.suffix and not path.is_file():
        raise BadInput(f"amplifier profile '{name}' is neither shipped nor a file; {suggest(name, shipped)}")
    return validated(Profile, read_toml(path), str(path))


def rating_of(entry: AmplifierEntry) -> Rating:
    """The profile's figures, or else the defaults, overlaid with those that the bench file states."""
    return replace(Rating() if entry.profile is None else profile_of(entry).rating, **entry.stated)


def open_amplifier(entry: AmplifierEntry, *, timeout_s: float | None = None) -> Amplifier:
    """The driver of a real amplifier. It raises InstrumentError if the amplifier cannot be set up."""
    if entry.driver == "manual":
        return ManualAmplifier(rating_of(entry), entry.model, entry.serial)
    if entry.driver != "scpi" or not entry.resource:
        raise BadInput("a real amplifier needs driver 'manual', or 'scpi' and its VISA address as resource")
    from instruments.scpi.driver import ScpiAmplifier

    return ScpiAmplifier(
        entry.resource,
        profile_of(entry),
        rating_of(entry),
        visa_library=entry.visa_library,
        timeout_s=timeout_s,
    )
