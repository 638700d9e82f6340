import numpy as np
import pytest

from instruments.amplifier import Rating
from instruments.base import InstrumentError
from instruments.daq import Transfer
from instruments.twins.amplifier import SimulatedAmplifier
from instruments.twins.daq import SimulatedDaq


class Wire:
    """Each output to the input of its number, and line 3 high while output 0 is positive."""

    def advance(self, outputs_v, samples, rate_hz):
        return outputs_v, (outputs_v.get(0, np.zeros(samples)) > 0).astype(np.uint32) << 3


def started(volts):
    daq = SimulatedDaq(Wire())
    daq.start(Transfer(25_000, len(volts), (0,), (0,), (3,)), lambda a, b: np.array([volts[a:b]]))
    return daq


def test_rate_is_the_timebase_over_a_whole_number():
    daq = SimulatedDaq(Wire())
    assert daq.coerce_rate(7680) == pytest.approx(7679.90, abs=0.005)
    assert daq.coerce_rate(100_000) == 100_000


def test_inputs_show_the_previous_output_in_16_bits():
    volts = np.random.default_rng(0).uniform(-10, 10, 1000)
    daq = started(volts)
    seen = np.concatenate([daq.read(n).volts[0] for n in (1, 499, 500)])
    step = 20 / 2**16
    assert np.abs(seen[1:] - volts[:-1]).max() == pytest.approx(step / 2, rel=0.02)
    assert np.allclose(seen / step, np.rint(seen / step))


def test_outputs_hold_their_last_value_until_written():
    daq = started(np.full(100, 5.0))
    daq.read(40)
    daq.finish()
    assert daq.outputs_v[0] == 5
    daq.start(Transfer(25_000, 10, (1,), (0,), ()), lambda a, b: np.zeros((1, b - a)))
    assert daq.read(10).volts[0, -1] == 5
    daq.finish()
    daq.hold({0: 0.0})
    assert not daq.outputs_v.any()


@pytest.mark.parametrize("value", [10.01, -11, np.nan, np.inf])
def test_data_out_of_range_is_refused(value):
    with pytest.raises(InstrumentError, match="outside"):
        started(np.array([0, value])).read(2)


def test_a_running_daq_is_reserved():
    with pytest.raises(InstrumentError, match="reserved"):
        started(np.zeros(9)).hold({0: 0.0})


def enabled(rating=None, **twin):
    amplifier = SimulatedAmplifier(rating or Rating(), **twin)
    amplifier.enable()
    return amplifier


@pytest.mark.parametrize("frequency_hz", [60, 1000, 10_000])
def test_amplifier_has_a_first_order_response(frequency_hz):
    phase = 2 * np.pi * frequency_hz * np.arange(200_000) / 1e6
    current = enabled(gain_error=0.02).drive(np.cos(phase), 1e6)
    response = 2 * np.mean((current * np.exp(-1j * phase))[100_000:])
    assert response == pytest.approx(5 * 1.02 / (1 + 1j * frequency_hz / 1e4), rel=2e-3)


def test_amplifier_limits_current_and_says_so():
    amplifier = enabled(Rating(peak_a=20))
    assert amplifier.drive(np.full(50, 8.0), 25e3).max() == pytest.approx(20)
    assert "overload" in amplifier.alarms()[0]
    assert amplifier.alarms() == []


def test_compliance_limits_the_voltage_across_the_load():
    amplifier = enabled(load_ohm=3.0, load_h=0.03)
    current = amplifier.drive(np.full(2500, 8.0), 25e3)
    time_s = (np.arange(2500) + 0.5) / 25e3
    assert current == pytest.approx(30 / 3 * (1 - np.exp(-time_s / 0.01)), abs=0.02)
    assert "compliance" in amplifier.alarms()[0]


def test_a_disabled_amplifier_gives_nothing():
    assert not SimulatedAmplifier(Rating()).drive(np.ones(9), 25e3).any()
