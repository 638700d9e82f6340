import numpy as np
import pytest

from relay_under_test.protection.overcurrent import Overcurrent
from relay_under_test.protection.phasor import FourierFilter
from relay_under_test.settings import TimeOvercurrent

RATE_HZ = 2000
# Operate times in seconds at 2, 5 and 20 times pickup with a time multiplier of 1.
TIMES_S = {
    "iec-standard": (10.029, 4.280, 2.267),
    "iec-very": (13.5, 3.375, 0.7105),
    "iec-extremely": (26.667, 3.333, 0.2005),
    "uk-long": (120, 30, 6.316),
    "ieee-moderately": (3.803, 1.688, 0.948),
    "ieee-very": (7.028, 1.308, 0.540),
    "ieee-extremely": (9.522, 1.297, 0.1924),
}


def run(states, **settings):
    """`states` are (multiple of pickup, seconds)."""
    element = Overcurrent(TimeOvercurrent(**{"pickup_a": 2, "time_multiplier": 1, **settings}), 0.96, RATE_HZ)
    return element.process(np.concatenate([np.full(round(s * RATE_HZ), 2.0 * m) for m, s in states]))


def operate_s(states, **settings):
    return (np.flatnonzero(run(states, **settings)[1])[0] + 1) / RATE_HZ


@pytest.mark.parametrize("curve", TIMES_S)
def test_curves_and_their_flat_end(curve):
    times = [operate_s([(multiple, 121)], curve=curve) for multiple in (2, 5, 20, 50)]
    assert times == pytest.approx([*TIMES_S[curve], TIMES_S[curve][-1]], abs=1.1e-3)


def test_varying_current_is_integrated():
    assert operate_s([(2, 6.75), (5, 5)], curve="iec-very") == pytest.approx(6.75 + 3.375 / 2, abs=1e-3)


@pytest.mark.parametrize(
    ("pause", "settings", "share_left"),
    [
        ((0.5, 0.001), {}, 1),
        ((0.97, 3), {}, 0.5),
        ((0.5, 0.99), {"reset": "definite", "reset_s": 1}, 0.5),
        ((0.5, 1.01), {"reset": "definite", "reset_s": 1}, 1),
        ((0.5, 2.88), {"reset": "inverse"}, 0.7),
        ((0, 1), {"reset": "inverse", "reset_s": 8}, 0.75),
        ((0, 60), {"reset": "inverse"}, 1),
    ],
)
def test_reset_after_half_the_travel(pause, settings, share_left):
    time_s = operate_s([(5, 0.327), pause, (5, 1)], curve="ieee-very", time_multiplier=0.5, **settings)
    assert time_s - 0.327 - pause[1] == pytest.approx(0.654 * share_left, abs=1e-3)


def test_definite_time_ignores_current_and_multiplier():
    time_s = operate_s([(9, 0.1), (0.97, 1)], curve="definite", delay_s=0.25, time_multiplier=3)
    assert time_s == pytest.approx(0.25, abs=1e-3)


def test_pickup_and_dropout():
    states = [(multiple, 1 / RATE_HZ) for multiple in (0.99, 1.01, 0.961, 0.959, 0.99)]
    started, operated = run(states, curve="definite", delay_s=0)
    assert started.tolist() == operated.tolist() == [False, True, True, False, False]


def test_phasor_matches_the_fft_and_keeps_no_trace_of_the_past():
    samples = np.random.default_rng(0).normal(size=128 * 60 * 120)
    samples[1000] = 1e15
    phasors = FourierFilter(128).process(samples)
    for end in (500, len(samples) - 37):
        expected = np.fft.fft(np.roll(samples[end - 128 : end], end))[1] * np.sqrt(2) / 128
        assert phasors[end - 1] == pytest.approx(expected, abs=1e-12)
