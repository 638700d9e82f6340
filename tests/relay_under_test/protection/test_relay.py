import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_under_test.front_end import FrontEnd
from relay_under_test.hardware import RelayHardware
from relay_under_test.protection.outputs import Contact, SyncPin
from relay_under_test.protection.relay import RelayModel
from relay_under_test.settings import RelaySettings
from relay_under_test.stream import PINS
from tests.relay_under_test.rig import NAMEPLATE

RATE_HZ = 24_000
OFF = {"enabled": False}


def burst(rms_a, on_s, total_s, frequency_hz=60):
    time = np.arange(round(total_s * RATE_HZ)) / RATE_HZ
    return rms_a * np.sqrt(2) * np.sin(2 * np.pi * frequency_hz * time) * (time < on_s)


def relay(seed=0, hardware=None, **settings):
    return RelayModel(RelaySettings(**settings), NAMEPLATE, RATE_HZ, RelayHardware(**hardware or {}), seed)


def edges(pins, name):
    return np.flatnonzero(np.diff(pins & PINS[name], prepend=0))


@pytest.mark.parametrize("frequency_hz", [50, 60])
def test_start_and_trip_follow_the_curve_and_release(frequency_hz):
    model = relay(frequency_hz=frequency_hz, instantaneous=OFF)
    pins = model.advance({"i2_a": burst(5, 0.6, 0.7, frequency_hz)})
    start_s, trip_s = edges(pins, "start") / RATE_HZ, edges(pins, "trip") / RATE_HZ
    cycle_s = 1 / frequency_hz
    assert 0.004 < start_s[0] < 0.004 + cycle_s / 2
    assert 0.428 + 0.004 < trip_s[0] < 0.428 + 0.004 + cycle_s
    assert 0.603 < trip_s[-1] == start_s[-1] < 0.603 + cycle_s


@pytest.mark.parametrize(("rms_a", "trips"), [(2.97, False), (3.03, True)])
def test_instantaneous_pickup(rms_a, trips):
    pins = relay(time_overcurrent=OFF).advance({"i2_a": burst(rms_a, 1, 0.2)})
    assert bool(len(edges(pins, "trip"))) == bool(len(edges(pins, "start"))) == trips


def test_disabled_elements_do_nothing():
    pins = relay(instantaneous=OFF, time_overcurrent=OFF).advance({"i2_a": burst(20, 1, 0.5)})
    assert not (pins & (PINS["start"] | PINS["trip"])).any()


def test_contact_delays_and_bounce():
    current = {"i2_a": burst(6, 0.1, 0.2)}
    at_once = {"contact_operate_s": 0, "contact_release_s": 0, "contact_bounce_s": 0}
    closing, opening = edges(relay(hardware=at_once).advance(current), "trip")
    first, *bounces, last = edges(relay().advance(current), "trip")
    assert (first - closing, last - opening) == (0.004 * RATE_HZ, 0.003 * RATE_HZ)
    assert bounces and all(0.0003 <= (edge - first + 1) / RATE_HZ <= 0.0011 for edge in bounces)


def contact_edges(coil, bounce):
    contact = Contact(10, 3, bounce, np.random.default_rng(0))
    levels = contact.follow(np.array(coil, bool), np.arange(len(coil)) + 0.5, 0, len(coil))
    return np.flatnonzero(np.diff(levels, prepend=0)).tolist()


def test_contact_rides_through_short_pulses_and_gaps():
    assert contact_edges([1] * 9 + [0] * 11 + [1] * 15 + [0] * 2 + [1] * 3 + [0] * 10, bounce=0) == [31, 44]


def test_contact_stays_open_when_released_in_mid_bounce():
    assert contact_edges([1] * 11 + [0] * 200, bounce=100) == [11, 15]


@given(
    cuts=st.lists(st.integers(0, 1500), max_size=10),
    size=st.sampled_from([1, 7, 1500]),
    seed=st.integers(0, 99),
)
def test_block_size_changes_nothing(cuts, size, seed):
    current = burst(12, 0.02, 1500 / RATE_HZ)
    whole, split = relay(seed), relay(seed)
    pins = whole.advance({"i2_a": current, "u3_v": current})
    parts, streams = [], []
    for block in np.split(current, sorted([*cuts, *range(180, 300, size)])):
        parts.append(split.advance({"i2_a": block, "u3_v": block}))
        if len(parts) % 3 == 0:
            streams.append(split.take_stream())
    streams += [split.take_stream(), split.take_stream()]
    stream = whole.take_stream()
    assert np.array_equal(np.concatenate(parts), pins)
    assert np.array_equal(np.concatenate([part.numbers for part in streams]), np.arange(len(stream.numbers)))
    assert np.array_equal(np.concatenate([part.sync_numbers for part in streams]), stream.sync_numbers)
    for name, values in stream.channels.items():
        assert np.array_equal(np.concatenate([part.channels[name] for part in streams]), values)


def test_sync_pin_shows_at_the_first_interval_after_its_sample():
    model, silence = relay(seed=3), {"i2_a": np.zeros(RATE_HZ)}
    seen = edges(model.advance(silence), "sync")
    positions = FrontEnd(["i2_a"], NAMEPLATE, RATE_HZ, 7680, RelayHardware(), 3).convert(silence).positions
    expected = np.ceil(positions[model.take_stream().sync_numbers])
    assert seen.tolist() == expected[expected < RATE_HZ].tolist()


def test_four_sync_spacings_identify_themselves():
    numbers = np.arange(1_800_000)
    spacings = np.diff(SyncPin().follow(numbers, numbers + 0.5, 0, len(numbers))[1], prepend=0)
    assert (spacings.min(), spacings.max()) == (11, 42)
    assert len(set(zip(*(spacings[n : 65_535 + n].tolist() for n in range(4)), strict=True))) == 65_535


def test_sync_follows_the_documented_rule():
    register, expected = 0xACE1, [0]
    for _ in range(500):
        for _ in range(8):
            register = (register >> 1) ^ (0xB400 if register & 1 else 0)
        expected.append(expected[-1] + 11 + (register & 31))
    numbers = np.arange(expected[-1] + 1)
    assert SyncPin().follow(numbers, numbers + 0.5, 0, len(numbers))[1].tolist() == expected[1:]
