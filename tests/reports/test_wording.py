import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.results.model import Measurement
from hil.results.wording import format_limits, format_measured, format_value, title_of, verdict_word


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("operate_time_ms", "Operate time"),
        ("ct_error_pct", "CT error"),
        ("B.pickup_a", "B: Pickup"),
        ("Trip at 1.5 pu", "Trip at 1.5 pu"),
        ("ток_a", "Ток"),
        ("", ""),
    ],
)
def test_titles(name, title):
    assert title_of(name) == title


@pytest.mark.parametrize(
    ("value", "text"),
    [(14.2, "14.2 ms"), (0.0123456, "0.01235 ms"), (123456.7, "123457 ms"), (-0.0, "0 ms"), (None, "–")],
)
def test_values(value, text):
    assert format_value(value, "ms") == text


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (None, None, "–"),
        (None, 16.42, "≤ 16.42 A"),
        (0, None, "≥ 0 A"),
        (-1, 2, "-1 to 2 A"),
        (0, 0, "= 0 A"),
    ],
)
def test_limits(low, high, text):
    assert format_limits(Measurement(name="x", value=1, unit="A", low=low, high=high, verdict="pass")) == text


@pytest.mark.parametrize(
    ("name", "verdict", "text"),
    [
        ("operate_time_ms", "fail", "no trip"),
        ("operate_time_ms", "pass", "no trip"),
        ("operate_time_ms", "not-measured", "not measured"),
        ("max_error_pct", "not-applicable", "–"),
    ],
)
def test_absent_values(name, verdict, text):
    assert format_measured(Measurement(name=name, value=None, verdict=verdict)) == text


@given(st.floats(-1e9, 1e9), st.floats(-1e-3, 1e-3))
def test_a_value_reads_on_its_true_side_of_the_limit(limit, offset):
    measurement = Measurement(name="x", value=limit + offset, high=limit, verdict="fail")
    value, high = float(format_measured(measurement)), float(format_limits(measurement).removeprefix("≤ "))
    assert (value > high, value < high) == (measurement.value > limit, measurement.value < limit)


def test_verdict_words():
    assert verdict_word("not-measured") == "Not measured"
