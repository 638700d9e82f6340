import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.power.case import Case
from hil.power.fault import Fault
from hil.power.states import Chain, State, States

states = st.builds(State, st.floats(0, 10), st.floats(0.002, 0.03), st.none() | st.floats(-180, 180))


def test_each_state_is_its_sinusoid_once_blended():
    sequence = States(50, [State(1, 0.013), State(5, 0.04), State(2, 0.04, angle_deg=-30)], angle_deg=90)
    signals = sequence.signals(10_000)
    assert sequence.starts_s == pytest.approx((0, 0.013, 0.053))
    assert (signals.samples, signals.inception_s, signals.reference_peak_a) == (930, 0.013, 5 * 2**0.5)
    phase = 100 * math.pi * (signals.time_s - 0.013)
    for rows, rms_a, lead in ((slice(10, 130), 1, 0), (slice(140, 530), 5, 0), (slice(540, 930), 2, -30)):
        exact = rms_a * 2**0.5 * np.cos(phase[rows] + math.radians(lead))
        assert signals.channels["i2_a"][rows] == pytest.approx(exact, abs=1e-9)
    assert not signals.channels["u3_v"].any()


def test_a_step_at_a_zero_crossing_needs_no_blend():
    signals = States(60, [State(3, 0.05)]).signals(24_000)
    assert signals.channels["i2_a"] == pytest.approx(3 * 2**0.5 * np.sin(120 * math.pi * signals.time_s))


@given(st.lists(states, min_size=1, max_size=8), st.floats(0, 360))
def test_the_current_never_steps(sequence, angle_deg):
    current_a = States(60, sequence, angle_deg=angle_deg).signals(100_000).channels["i2_a"]
    peak_a = 2**0.5 * max(state.current_a for state in sequence)
    assert np.abs(np.diff(current_a, prepend=0)).max() <= 0.04 * peak_a + 1e-12


def test_long_ramps_are_told_apart_in_few_words():
    ramp = [State(1 + n / 100, 0.1) for n in range(150)]
    one, other = States(60, ramp).describe(), States(60, ramp[::-1]).describe()
    assert one != other
    assert len(str(one)) < 250


def test_a_chain_plays_its_parts_with_silence_between():
    case = Case(fault=Fault(current_a=4, load_a=0.5, inception_deg=90, duration_s=0.1))
    chain = Chain([case, case], pause_s=0.2)
    signals, alone = chain.signals(24_000), case.signals(24_000).channels["i2_a"]
    current_a = signals.channels["i2_a"]
    assert chain.inceptions_s == pytest.approx((0.05, 0.4))
    assert (signals.samples, signals.inception_s) == (12_000, 0.05)
    assert current_a[:3550] == pytest.approx(alone[:3550])
    assert current_a[8450:11_950] == pytest.approx(alone[50:3550])
    assert current_a[3599:8401] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: State(math.nan, 1), "current_a"),
        (lambda: State(1, 0), "duration_s"),
        (lambda: States(60, []), "at least one"),
        (lambda: States(60, [State(1, 1)], inception_state=1), "inception_state"),
        (lambda: States(60, [State(1, 1e5)]).signals(24_000), "the limit is"),
        (lambda: Chain([States(60, [State(1, 1)]), States(50, [State(1, 1)])], 0), "same frequency"),
    ],
)
def test_bad_sequences_are_refused(make, cause):
    with pytest.raises(BadInput, match=cause):
        make()
