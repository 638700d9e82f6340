import numpy as np
import pytest

from hil.bench.sync import align
from relay_under_test.stream import Stream

DAQ_HZ = 1e8 / 4167


def toggles(seed, first=1_000_000):
    return first + np.cumsum(np.random.default_rng(seed).integers(11, 43, 120))


def stream(reported):
    return Stream(7680, np.zeros(0, np.int64), {}, {}, reported)


def captured(time_s):
    return np.rint(time_s * DAQ_HZ) / DAQ_HZ


@pytest.mark.parametrize("ppm", [-100, 0, 100])
@pytest.mark.parametrize("seed", range(5))
def test_offset_and_drift_to_a_tenth_of_a_sample_despite_lost_frames(ppm, seed):
    numbers = toggles(seed)
    true_s = (numbers - numbers[9] + 0.37 * seed) / (7680 * (1 + ppm * 1e-6))
    clock = align(captured(true_s[10:110]), stream(np.delete(numbers, [11, 12, 50, 51, 52, 90])))
    assert np.abs(clock.time_s(numbers) - true_s).max() * 7680 < 0.1


def test_edges_that_are_not_the_relays_give_no_clock():
    assert align(captured(toggles(1) / 7680), stream(toggles(2))) is None
    assert align(np.zeros(0), stream(toggles(2))) is None
