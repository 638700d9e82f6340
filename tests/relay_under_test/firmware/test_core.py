"""The C core on the host, against the Python relay and closed forms."""

import math

import numpy as np
import pytest

from relay_under_test.compensation.methods import build
from relay_under_test.hardware import RelayHardware
from relay_under_test.link.client import Link
from relay_under_test.link.samples import INPUTS
from relay_under_test.protection.curves import INVERSE_CURVES
from relay_under_test.protection.distance import Mho
from relay_under_test.protection.outputs import SyncPin
from relay_under_test.protection.overcurrent import overcurrent_elements
from relay_under_test.protection.phasor import FourierFilter
from relay_under_test.settings import RelaySettings
from tests.relay_under_test import rig
from tests.relay_under_test.compensation import adaptive_cases
from tests.relay_under_test.firmware.host import HostPort, library


def codes_of(signals):
    zeros = np.zeros(len(signals["i2_a"]))
    levels = [2048 * signals.get(name, zeros) / rig.NAMEPLATE.full_scale(name) for name in INPUTS]
    return np.clip(np.rint(levels).T + 2048, 0, 4095)


def sine(*stretches):
    """From pairs of rms amperes and cycles."""
    rms = np.concatenate([np.full(round(128 * cycles), current_a) for current_a, cycles in stretches])
    return {"i2_a": math.sqrt(2) * rms * np.sin(np.arange(len(rms)) * math.tau / 128 + 0.3)}


def streamed(settings, signals):
    port = HostPort()
    link = Link(port)
    link.configure(settings, rig.NAMEPLATE)
    link.reset()
    link.start_stream()
    port.run(codes_of(signals))
    port.idle(256)
    link.stop_stream()
    return link.take_stream(), link.take_events()


def assert_as_python(settings, signals):
    stream, events = streamed(settings, signals)
    assert stream.rate_hz == 128 * settings.frequency_hz
    compensated = build(settings, rig.NAMEPLATE, stream.rate_hz).process(stream.channels)
    assert np.abs(stream.channels["compensated_a"] - compensated).max() < 2e-5 * np.abs(compensated).max()
    rms = np.abs(FourierFilter(128).process(compensated))
    levels = np.any([each.process(rms) for each in overcurrent_elements(settings, stream.rate_hz)], axis=0)
    for name, level in zip(("start", "trip"), levels, strict=True):
        expected = stream.numbers[np.diff(level, prepend=False)].tolist()
        assert expected
        assert [event.sample for event in events if event.name == name] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("polarisation", ["memory", "self"])
@pytest.mark.parametrize("filter_name", ["fourier", "cosine"])
def test_21_follows_python_through_faults_all_over_the_plane(polarisation, filter_name):
    zones = {
        "zone2": {"reach_ohm": 12, "delay_s": 0.02},
        "zone3": {"reach_ohm": 5, "delay_s": 0.04, "reverse": True},
    }
    distance = {
        "enabled": True,
        "loops": "single",
        "polarisation": polarisation,
        "filter": filter_name,
        **zones,
    }
    off = {"enabled": False}
    settings = RelaySettings(method="none", instantaneous=off, time_overcurrent=off, distance=distance)
    random = np.random.default_rng(1)
    faults = [
        (random.choice([0, 10, 30, 50]), 5 * np.exp(1j * random.uniform(0, math.tau))) for _ in range(30)
    ]
    states = np.array([state for fault in faults for state in ((66, 0), fault, (0, 0))]).repeat(500, axis=0).T
    voltage, current = (math.sqrt(2) * states * np.exp(1j * np.arange(states.shape[1]) * math.tau / 128)).real
    stream, events = streamed(settings, {"i2_a": current, "voltage_v": voltage})
    mho = Mho(settings.distance, rig.NAMEPLATE, RelayHardware(), stream.rate_hz)
    levels = mho.process(*(stream.channels[name][None] for name in ("voltage_v", "i2_a", "i2_a")))
    for name, level in zip(("start", "trip"), levels, strict=True):
        expected = stream.numbers[np.diff(level, prepend=False)].tolist()
        assert len(expected) > 10
        assert [event.sample for event in events if event.name == name] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("frequency_hz", [50, 60])
@pytest.mark.parametrize("reset", ["instant", "definite", "inverse"])
@pytest.mark.parametrize("curve", ["definite", *INVERSE_CURVES])
def test_51_follows_python_through_pickups_and_resets(curve, reset, frequency_hz):
    settings = RelaySettings(
        frequency_hz=frequency_hz,
        method="none",
        instantaneous={"enabled": False},
        time_overcurrent={"curve": curve, "time_multiplier": 0.05, "reset": reset, "pickup_a": 0.9}
        | {"reset_s": 9 if reset == "inverse" else 0.15},
    )
    pecking = [(3, 5), (0.3, 4), (1.3, 6), (0.88, 5), (3, 4), (0, 14), (2, 5), (0.5, 3)]
    assert_as_python(settings, sine(*pecking, (5, 100), (0, 40), (22, 25)))


@pytest.mark.parametrize("delay_s", [0, 0.05])
def test_50_follows_python(delay_s):
    settings = RelaySettings(instantaneous={"delay_s": delay_s}, time_overcurrent={"enabled": False})
    assert_as_python(settings, sine((2.9, 5), (3.1, 2), (0, 2), (40, 6), (2.92, 3), (2.8, 3)))


@pytest.mark.parametrize("frequency_hz", [50, 60])
@pytest.mark.parametrize("burden", [rig.RESISTIVE, rig.INDUCTIVE])
def test_the_compensator_follows_python_through_two_faults(burden, frequency_hz):
    faults = [rig.fault(10, burden, angle, frequency_hz, 128 * frequency_hz) for angle in (0, 180)]
    signals = {name: np.concatenate([each[name] for each in faults]) for name in INPUTS[:3]}
    assert_as_python(RelaySettings(frequency_hz=frequency_hz), signals)


def test_a_long_time_does_not_drown_in_rounding():
    element = {"curve": "uk-long", "time_multiplier": 3}
    settings = RelaySettings(method="none", instantaneous={"enabled": False}, time_overcurrent=element)
    port = HostPort()
    Link(port).configure(settings, rig.NAMEPLATE)
    second = codes_of(sine((2, 60)))
    multiple = math.sqrt(2) * abs(np.fft.rfft(second[:128, 0])[1]) / 128 / 64
    trips = np.concatenate([port.run(second) & 2 for _ in range(365)])
    assert trips.argmax() / 7680 == pytest.approx(3 * 120 / (multiple - 1), abs=0.02)


@pytest.mark.parametrize("exponent", [0.02, 1, 2])
def test_the_power_is_exact_to_single_precision(exponent):
    for base in np.float32(1 + np.geomspace(2e-7, 19, 400)).tolist():
        exact = math.expm1(exponent * math.log(base))
        assert library().relay_power_less_one(base, exponent) == pytest.approx(exact, rel=2e-6, abs=0)


def test_the_sync_pin_has_the_models_pattern():
    numbers = np.arange(20_000)
    levels, toggles = SyncPin().follow(numbers, numbers.astype(float), 0, len(numbers))
    assert np.array_equal(HostPort().idle(len(numbers)) >> 2, levels)
    stream, _ = streamed(RelaySettings(), sine((0, 100)))
    assert np.array_equal(stream.sync_numbers, toggles[np.isin(toggles, stream.numbers)])


@pytest.mark.parametrize("condition", ["base", "hysteretic", "harmonics", "reclose"])
def test_tertiary_adaptive_matches_python_to_the_bit(condition):
    settings = RelaySettings(method="tertiary-adaptive")
    for seed in range(4):
        stream, _ = streamed(settings, adaptive_cases.trial(condition, seed).samples)
        compensated = build(settings, rig.NAMEPLATE, stream.rate_hz).process(stream.channels)
        assert np.array_equal(stream.channels["compensated_a"], compensated)
