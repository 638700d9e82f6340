import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.scoring.ideal_relay import fundamental_rms, trip_window
from hil.signals import Signals
from relay_under_test.settings import RelaySettings

RATE_HZ = 4000


def window(*states, fast=None, **slow):
    """Each state is (rms amperes, seconds). Inception is at the end of the first."""
    rms_a = np.concatenate([np.full(round(seconds * RATE_HZ), amperes) for amperes, seconds in states])
    wave = np.sqrt(2) * rms_a * np.sin(2 * np.pi * 50 * np.arange(len(rms_a)) / RATE_HZ)
    settings = RelaySettings(frequency_hz=50, instantaneous=fast or {"enabled": False}, time_overcurrent=slow)
    return trip_window(Signals(RATE_HZ, {"i2_a": wave}, states[0][1]), settings)


@given(st.floats(3000, 50_000), st.floats(45, 65))
def test_fourier_keeps_the_fundamental_alone(rate_hz, frequency_hz):
    turn = 2 * np.pi * frequency_hz * np.arange(int(0.05 * rate_hz)) / rate_hz
    rms = fundamental_rms(np.sqrt(2) * np.sin(turn + 1) + np.sin(3 * turn) + 1, rate_hz, frequency_hz)
    assert rms[turn > 7] == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize(
    ("curve", "published_s"), [("ieee-moderately", 1.688), ("ieee-very", 1.308), ("iec-very", 3.375)]
)
def test_a_steady_fault_takes_the_published_time(curve, published_s):
    found = window((0, 0.1), (5, 4), curve=curve, time_multiplier=1)
    assert (found.duty, found.element) == ("must-trip", "51")
    assert found.expected_ms == pytest.approx(1e3 * published_s + 10, abs=10)
    assert 0.91 < found.low_ms / found.expected_ms < 0.95
    assert 1.05 < found.high_ms / found.expected_ms < 1.09


def test_a_changing_current_is_integrated():
    # Half of 13.5·0.1/(2 − 1) s, then half of 13.5·0.1/(4 − 1) s.
    found = window((0, 0.1), (2, 0.675), (4, 1), curve="iec-very")
    assert found.expected_ms == pytest.approx(675 + 225 + 10, abs=8)


@pytest.mark.parametrize(
    ("reset", "left"),
    [
        ({}, 1.0),
        ({"reset": "definite", "reset_s": 0.3}, 1.0),
        ({"reset": "definite", "reset_s": 0.6}, 0.5),
        ({"reset": "inverse", "reset_s": 20}, 0.75),
    ],
)
def test_reset(reset, left):
    found = window((0, 0.1), (2, 0.68), (0, 0.5), (2, 2), curve="iec-very", **reset)
    assert found.expected_ms == pytest.approx(1180 + 1350 * left + 15, abs=15)


def test_instantaneous():
    found = window((0.5, 0.1), (10, 0.2), fast={"pickup_a": 3})
    assert (found.duty, found.element, found.low_ms) == ("must-trip", "50", 0)
    assert 2 < found.expected_ms < 10
    assert found.high_ms == pytest.approx(found.expected_ms + 28, abs=1)


@pytest.mark.parametrize(
    ("amperes", "seconds", "duty"),
    [
        (0.97, 1, "must-not-trip"),
        (0.99, 1, "either"),
        (1.02, 1, "either"),
        (1.03, 1, "must-trip"),
        (2, 0.27, "must-not-trip"),
        (2, 0.29, "either"),
        (2, 0.31, "either"),
        (2, 0.33, "must-trip"),
    ],
)
def test_duty_near_pickup_and_near_the_end_of_the_fault(amperes, seconds, duty):
    assert window((0, 0.1), (amperes, seconds), (0, 0.2), curve="definite", delay_s=0.3).duty == duty


def test_a_trip_that_may_come_after_the_window_is_not_demanded():
    assert window((0, 0.1), (2, 0.335), curve="definite", delay_s=0.3).duty == "either"


def test_a_window_that_admits_almost_any_time_is_told_apart():
    assert window((0, 0.1), (3, 2), fast={"pickup_a": 3}).duty == "too-wide"


def test_load_above_pickup():
    timing = window((2, 0.1), (10, 0.5))
    assert (timing.starts_before_inception, timing.trips_before_inception) == (True, False)
    assert window((4, 0.1), (10, 0.5), fast={"pickup_a": 3}).trips_before_inception
    assert not window((0.9, 0.1), (30, 0.5), fast={"pickup_a": 1}).trips_before_inception
