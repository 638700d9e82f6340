"""Faults on a line between two sources, as exact R-L transients, with none of the product's code."""

import cmath
import math

import numpy as np
from scipy.linalg import eig

from relay_under_test.nameplate import Nameplate
from relay_under_test.protection.relay import RelayModel
from relay_under_test.settings import RelaySettings
from relay_under_test.stream import PINS

RATE_HZ = 24_000
OMEGA = math.tau * 60
INCEPTION_S = 0.05
PHASES = ("A.", "B.", "C.")
# The adaptive mho's test system, behind a 2000/5 CT and a 2000/1 VT.
SOURCE, LINE = np.array([0.819 + 7.757j, 3.681 + 24.515j]) / 5, np.array([4.1 + 38.78j, 18.41 + 122.58j]) / 5
K0 = (LINE[1] - LINE[0]) / (3 * LINE[0])
NAMEPLATE = Nameplate(range_a=256.0)
ZONE1 = {"angle_deg": 83.96, "zone1": {"reach_ohm": 0.8 * abs(LINE[0])}}
ZONE1 |= {"k0": abs(K0), "k0_angle_deg": math.degrees(cmath.phase(K0))}


def settings_of(**elements):
    off = {"enabled": False}
    on = {name: {"enabled": True, **changes} for name, changes in elements.items()}
    return RelaySettings(**{"method": "none", "instantaneous": off, "time_overcurrent": off, **on})


def line_fault(kind, location, ground_ohm=0.0, inception_deg=0, load_deg=30, duration_s=0.12):
    """The relay's channels. A negative location is just behind it."""

    def phases(sequences):
        return sequences[0] * np.eye(3) + (sequences[1] - sequences[0]) / 3

    near, far = phases(SOURCE + max(location, 0) * LINE), phases(SOURCE + (1 - max(location, 0)) * LINE)
    ports = np.eye(3)[:, ["ABC".index(phase) for phase in kind.removesuffix("G")]]
    if not kind.endswith("G"):
        ports = ports[:, 1:] - ports[:, :1]
    # Meshes: three from source to source, and from the near source through the fault.
    to_near, to_far = np.hstack([np.eye(3), ports]), np.hstack([np.eye(3), 0 * ports])
    to_ground = (to_near - to_far).sum(axis=0)
    meshes = (
        to_near.T @ near @ to_near + to_far.T @ far @ to_far + ground_ohm * np.outer(to_ground, to_ground)
    )
    emf = 95 * np.exp(1j * np.radians(inception_deg - 90 - 120 * np.arange(3)))
    far_emf = emf * cmath.rect(1, -math.radians(load_deg))
    load = np.concatenate([np.linalg.solve(near + far, emf - far_emf), 0 * ports[0]])
    steady = np.linalg.solve(meshes, to_near.T @ emf - to_far.T @ far_emf)
    rates, modes = eig(-meshes.real, meshes.imag / OMEGA)
    time_s = np.arange(round((INCEPTION_S + duration_s) * RATE_HZ)) / RATE_HZ - INCEPTION_S
    turning = np.where(time_s > 0, steady[:, None], load[:, None]) * np.exp(1j * OMEGA * time_s)
    decaying = np.linalg.solve(modes, (load - steady).real)[:, None] * np.exp(np.outer(rates, time_s.clip(0)))
    decaying *= time_s > 0
    currents = (turning + modes @ decaying).real
    slopes = (1j * OMEGA * turning + modes @ (rates[:, None] * decaying)).real
    voltage = np.outer(emf, np.exp(1j * OMEGA * time_s)).real
    voltage -= phases(SOURCE).real @ to_near @ currents + phases(SOURCE).imag / OMEGA @ to_near @ slopes
    current = (to_far if location < 0 else to_near) @ currents
    rows = {"i2_a": current, "voltage_v": voltage}
    return {group + name: rows[name][p] for p, group in enumerate(PHASES) for name in rows}


def tones(before, after, duration_s=0.15):
    """From rms phasors by channel."""
    time_s = np.arange(round((INCEPTION_S + duration_s) * RATE_HZ)) / RATE_HZ - INCEPTION_S
    turning = math.sqrt(2) * np.exp(1j * OMEGA * time_s)
    return {name: (np.where(time_s > 0, after[name], before.get(name, 0)) * turning).imag for name in after}


def faded(channels):
    """As a bench would play them, but with no quiet before."""
    fade = np.sin(np.pi / 2 * np.arange(48) / 48) ** 2
    return {
        n: np.concatenate([v[0] * fade, v, v[-1] * fade[::-1], np.zeros(1200)]) for n, v in channels.items()
    }


def relay_for(settings, channels, **more):
    groups = [name.removesuffix("i2_a") for name in channels if name.endswith("i2_a")]
    return RelayModel(settings, NAMEPLATE, RATE_HZ, groups=groups, **more)


def trip_ms(settings, channels, pin="trip", **more):
    closed = relay_for(settings, channels, **more).advance(faded(channels)) & PINS[pin]
    return 1e3 * ((closed.argmax() - 48) / RATE_HZ - INCEPTION_S) if closed.any() else None
