import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import BadInput, RelaySettings
from hil.scoring.curves import curve_time_s, retained_progress
from hil.scoring.limits import judged
from hil.scoring.timing import Accuracy, timing
from relay_under_test.settings import TimeOvercurrent


@pytest.mark.parametrize(
    ("curve", "multiple", "published_s"),
    [
        ("ieee-moderately", 5, 1.688),
        ("ieee-very", 5, 1.308),
        ("ieee-extremely", 5, 1.297),
        ("iec-standard", 10, 2.971),
        ("iec-very", 10, 1.5),
        ("iec-extremely", 10, 0.808),
        ("uk-long", 10, 13.333),
    ],
)
def test_curves_give_the_published_times(curve, multiple, published_s):
    element = TimeOvercurrent(curve=curve, time_multiplier=1, pickup_a=2)
    assert curve_time_s(element, 2 * multiple) == pytest.approx(published_s, abs=6e-4)


def test_inverse_reset_runs_down_in_tr():
    element = TimeOvercurrent(curve="ieee-very", time_multiplier=1, reset="inverse")
    assert retained_progress(element, 0.5, 2.16) == pytest.approx(0.4)


@given(st.floats(0.1, 40), st.booleans())
def test_the_window_holds_the_closed_form(current_a, offset):
    window = timing(RelaySettings(), Accuracy(), current_a, offset)
    if window.expected_ms is None:
        assert window.high_ms is None
    else:
        assert window.low_ms <= window.expected_ms <= (window.high_ms or math.inf)


@pytest.mark.parametrize(
    ("value", "verdict"),
    [(5, "pass"), (9.5, "marginal"), (0.5, "marginal"), (10.001, "fail"), (-1, "fail")]
    + [(missing, "not-measured") for missing in (None, math.nan, math.inf)],
)
def test_decision_rule(value, verdict):
    assert judged("x_ms", value, 0, 10, uncertainty=1).verdict == verdict


@pytest.mark.parametrize("limits", [(math.nan, None), (None, math.inf), (2, 1)])
def test_limits_that_cannot_judge_are_refused(limits):
    with pytest.raises(BadInput):
        judged("x", 1, *limits)
