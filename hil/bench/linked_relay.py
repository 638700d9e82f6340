"""A shot's dealings with a relay over the link. A board and the emulator get the very same."""

from __future__ import annotations

from dataclasses import asdict

from hil.bench.programme import Programme
from hil.bench.relay import Telemetry
from hil.errors import BadInput
from relay_under_test.compensation.methods import METHODS
from relay_under_test.link.client import Identity, Link


def begin_shot(link: Link, identity: Identity, programme: Programme, configured: bool = False) -> None:
    """`configured`: it has these settings already. If it has restarted since, starting the stream says so."""
    settings, label = programme.settings, programme.shot.label
    if settings.method not in identity.methods:
        have = ", ".join(identity.methods)
        raise BadInput(
            f"method: the firmware has {have}, not '{settings.method}'; bench 'model' has them all"
        )
    if settings.frequency_hz not in (50, 60):
        raise BadInput(f"frequency_hz: the firmware is rated for 50 or 60 Hz, not {settings.frequency_hz:g}")
    if len(METHODS[settings.method].needs) > 1 and not programme.nameplate.curve_flux_wb:
        raise BadInput(f"shot '{label}' was refused: method '{settings.method}' needs the CT's curve")
    if lack := _lack(identity, programme):
        raise BadInput(f"{lack}; use bench 'model'")
    if not configured:
        link.configure(settings, programme.nameplate)
    link.reset()
    link.start_stream()


def _lack(identity: Identity, programme: Programme) -> str | None:
    """A setting that the link cannot carry must not be silently without effect."""
    distance = programme.settings.distance
    if programme.settings.differential.enabled:
        return "differential.enabled: the firmware measures one current, and has no element 87"
    if not distance.enabled:
        return None
    if "distance" not in identity.elements:
        return "distance.enabled: this firmware has no element 21"
    if distance.loops != "single":
        return f"distance.loops: the firmware has 'single', not '{distance.loops}'"
    return "distance.adaptive: the firmware has no adaptive mho" if distance.adaptive else None


def follow_shot(link: Link, keep: bool) -> None:
    link.poll()
    if not keep:
        link.take_stream()


def end_shot(link: Link) -> Telemetry:
    link.stop_stream()
    status = {name: float(value) for name, value in asdict(link.status()).items()}
    status |= {"lost_frames": link.lost_frames, "damaged_frames": link.bad_frames}
    events = tuple((event.sample, event.name, event.active) for event in link.take_events())
    return Telemetry(link.take_stream(), status, events)
