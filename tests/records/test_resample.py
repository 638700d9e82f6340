import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.records.resample import resample


def error(time_s, frequency_hz, rate_hz, phase=0.3, margin_s=0.0):
    def wave(t):
        return np.sin(2 * np.pi * frequency_hz * t + phase)

    count = int((time_s[-1] - 2 * margin_s) * rate_hz)
    got = resample(time_s, wave(time_s), margin_s, count, rate_hz)
    return np.abs(got - wave(margin_s + np.arange(count) / rate_hz)).max()


@given(st.floats(600, 100_000), st.floats(5_000, 50_000), st.floats(45, 65), st.floats(0, 6.3))
def test_the_fundamental_survives_any_change_of_rate_up_to_the_ends(old_hz, new_hz, frequency_hz, phase):
    assert error(np.arange(int(0.1 * old_hz)) / old_hz, frequency_hz, new_hz, phase) < 3e-3


@pytest.mark.parametrize("share", [0.01, 0.1, 0.25, 0.4])
def test_harmonics_survive_up_to_four_tenths_of_the_recorded_rate(share):
    assert error(np.arange(400) / 1000, 1000 * share, 30_720, margin_s=0.02) < 5e-4


@pytest.mark.parametrize(
    "steps",
    [
        np.repeat([1 / 9600, 1 / 800, 1 / 4800], [500, 80, 300]),
        np.repeat(1 / np.linspace(2380, 2420, 30), 24),
        np.round(np.full(300, 1 / 1200), 6),
    ],
    ids=["rate changes", "frequency tracking", "stamps"],
)
def test_uneven_samples(steps):
    assert error(np.concatenate(([0], np.cumsum(steps))), 50, 30_720) < 2e-4


def test_what_the_new_rate_cannot_carry_does_not_fold_back():
    time_s = np.arange(20_000) / 100_000
    folded = resample(time_s, np.sin(2 * np.pi * 9_950 * time_s), 0.02, 1000, 10_000)
    assert np.abs(folded).max() < 1e-3


def test_noise_is_not_magnified_at_a_change_of_rate():
    time_s = np.cumsum(np.tile(np.repeat([1 / 20_000, 1 / 600], [200, 10]), 20))
    noise = np.random.default_rng(1).uniform(-1, 1, len(time_s))
    assert np.abs(resample(time_s, noise, time_s[0], 15_000, 30_000)).max() < 2.5
