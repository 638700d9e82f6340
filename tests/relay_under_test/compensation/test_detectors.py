"""The three detectors with least squares, on the six cases of Toller's table."""

import numpy as np
import pytest

from hil import CT, Case, Fault, RelaySettings
from hil.scoring.offline import aligned
from relay_under_test.compensation.methods import build

RATE_HZ = 5760
WORST_PUBLISHED_PCT = {"third-difference": 8.28, "third-derivative": 6.12, "morphology": 1.31}
CASES = [(3052, 4, 0.5), (3052, 4, 0.8), (3052, 10, 0.5), (3052, 10, 0.8), (2959.6, 4, 0.5), (2960, 10, 0.5)]


def compensated(method, case):
    signals = case.signals(RATE_HZ)
    compensator = build(RelaySettings(method=method), case.nameplate(), RATE_HZ)
    return signals, aligned(compensator, {"i2_a": signals.channels["i2_a"]})


@pytest.mark.parametrize("method", WORST_PUBLISHED_PCT)
@pytest.mark.parametrize(("current_a", "burden_ohm", "remanence"), CASES)
def test_within_the_worst_published_error(method, current_a, burden_ohm, remanence):
    fault = Fault(current_a=current_a, x_over_r=9.47, offset=1, duration_s=0.1)
    ct = CT(preset="toller", burden_ohm=burden_ohm, remanence=remanence)
    signals, estimate = compensated(method, Case(fault=fault, ct=ct))
    true, percent = signals.channels["i1_a"], signals.reference_peak_a / 100
    assert np.abs(signals.channels["i2_a"] - true).max() / percent > 100
    assert np.abs(estimate - true).max() / percent < WORST_PUBLISHED_PCT[method]


@pytest.mark.parametrize("method", WORST_PUBLISHED_PCT)
@pytest.mark.parametrize("inception_deg", [0, 45, 90])
def test_a_fault_that_does_not_saturate_is_left_alone(method, inception_deg):
    fault = Fault(current_a=4000, x_over_r=9.47, inception_deg=inception_deg, load_a=500)
    signals, estimate = compensated(method, Case(fault=fault, ct=CT(preset="toller", burden_ohm=0.5)))
    assert np.array_equal(estimate, signals.channels["i2_a"])
