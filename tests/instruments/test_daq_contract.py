"""What every DAQ promises. AO0 is wired to AI0 and PFI1 to P0.1; nothing beyond ±1 V is output."""

import numpy as np
import pytest

from instruments.base import InstrumentError
from instruments.daq import Transfer
from tests.instruments.wires import staircase, steady

RATE_HZ = 24_000
CLOSE_V = 0.01


def look(daq, samples=48):
    """AI0 and line 1, without driving anything."""
    daq.start(Transfer(RATE_HZ, samples, (), (0,), (1,)), steady(0.0, rows=0))
    block = daq.read(samples)
    daq.finish()
    return block.volts[0, -1], int(block.lines[-1])


def test_the_rate_is_the_nearest_that_divides_the_timebase(any_daq):
    assert any_daq.coerce_rate(24_000) == pytest.approx(100e6 / 4167, rel=1e-9)
    assert any_daq.coerce_rate(100_000) == pytest.approx(100_000, rel=1e-9)


@pytest.mark.parametrize("rate_hz", [0, -1, 1e9, float("nan")])
def test_an_impossible_rate_is_refused(any_daq, rate_hz):
    with pytest.raises(InstrumentError, match="runs at"):
        any_daq.coerce_rate(rate_hz)


@pytest.mark.parametrize("inputs", [(0,), (3, 2, 1, 0)])
def test_input_n_shows_output_n_minus_one_wherever_it_is_in_the_scan(any_daq, inputs):
    any_daq.start(Transfer(RATE_HZ, 2000, (0,), inputs, (1,)), staircase)
    seen = np.concatenate([any_daq.read(n).volts[-1] for n in (1, 480, 7, 1512)])
    np.testing.assert_allclose(seen[1:], staircase(0, 1999)[0], atol=CLOSE_V)


def test_a_long_waveform_is_asked_for_in_pieces_and_arrives_whole(any_daq):
    asked = []

    def source(start, stop):
        asked.append(stop - start)
        return staircase(start, stop)

    any_daq.start(Transfer(RATE_HZ, 24_000, (0,), (0,), ()), source)
    seen = np.concatenate([any_daq.read(4000).volts[0] for _ in range(6)])
    np.testing.assert_allclose(seen[1:], staircase(0, 23_999)[0], atol=CLOSE_V)
    assert max(asked) <= 12_000


def test_stopping_gives_zero_while_capture_goes_on(any_daq):
    any_daq.start(Transfer(RATE_HZ, 240_000, (0,), (0,), (1,)), steady(1.0))
    assert any_daq.read(480).volts[0, -1] == pytest.approx(1.0, abs=CLOSE_V)
    first_zero = any_daq.stop_output()
    assert 480 <= first_zero < 120_000
    after = any_daq.read(first_zero - 480 + 241).volts[0]
    np.testing.assert_allclose(after[-240:], 0.0, atol=CLOSE_V)


def test_nothing_of_an_abandoned_waveform_reaches_the_next(any_daq):
    any_daq.start(Transfer(RATE_HZ, 48_000, (0,), (0,), ()), steady(1.0))
    any_daq.read(100)
    any_daq.finish()
    any_daq.start(Transfer(RATE_HZ, 500, (0,), (0,), ()), staircase)
    np.testing.assert_allclose(any_daq.read(500).volts[0, 1:], staircase(0, 499)[0], atol=CLOSE_V)


def test_an_output_keeps_its_last_value_until_it_is_held_elsewhere(any_daq):
    any_daq.start(Transfer(RATE_HZ, 100, (0,), (), ()), steady(0.5))
    any_daq.read(100)
    any_daq.finish()
    assert look(any_daq)[0] == pytest.approx(0.5, abs=CLOSE_V)
    any_daq.hold({0: -0.25})
    assert look(any_daq)[0] == pytest.approx(-0.25, abs=CLOSE_V)


@pytest.mark.parametrize("volts", [10.5, float("nan")])
def test_a_value_out_of_range_is_refused_and_never_output(any_daq, volts):
    with pytest.raises(InstrumentError, match="outside"):
        any_daq.hold({0: volts})
    with pytest.raises(InstrumentError, match="outside"):
        any_daq.start(Transfer(RATE_HZ, 100, (0,), (0,), ()), steady(volts))
        any_daq.read(100)
    any_daq.finish()
    assert look(any_daq)[0] == pytest.approx(0.0, abs=CLOSE_V)


@pytest.mark.parametrize("channels", [((99,), (), ()), ((), (999,), ()), ((), (), (32,))])
def test_a_channel_that_it_lacks_is_refused(any_daq, channels):
    with pytest.raises(InstrumentError, match="has no"):
        any_daq.start(Transfer(RATE_HZ, 100, *channels), steady(0.0))


def test_calls_out_of_turn_are_refused(any_daq):
    for call in (lambda: any_daq.read(1), any_daq.stop_output):
        with pytest.raises(InstrumentError, match="no transfer"):
            call()
    transfer = Transfer(RATE_HZ, 100, (0,), (0,), ())
    any_daq.start(transfer, steady(0.0))
    for call in (lambda: any_daq.start(transfer, steady(0.0)), lambda: any_daq.hold({0: 0.0})):
        with pytest.raises(InstrumentError, match="reserved"):
            call()
    with pytest.raises(InstrumentError, match="101 more"):
        any_daq.read(101)


def test_a_static_line_shows_at_its_own_bit(any_daq):
    for level in (True, False):
        any_daq.set_lines({1: level})
        assert look(any_daq)[1] == level << 1


def test_a_fed_watchdog_leaves_its_line_alone(any_daq):
    any_daq.set_lines({1: True})
    any_daq.start(Transfer(RATE_HZ, 19_200, (), (), (1,)), steady(0.0, rows=0))
    any_daq.arm_watchdog(0.6, {1: False})
    for _ in range(20):
        assert any_daq.read(960).lines.all()
        any_daq.feed_watchdog()


def test_a_starved_watchdog_drops_its_line_until_it_is_armed_again(any_daq):
    any_daq.set_lines({1: True})
    any_daq.arm_watchdog(0.05, {1: False})
    look(any_daq, samples=2400)
    assert look(any_daq)[1] == 0
    for call in (any_daq.feed_watchdog, lambda: any_daq.set_lines({1: True})):
        with pytest.raises(InstrumentError, match="watchdog has expired"):
            call()
    any_daq.arm_watchdog(10.0, {1: False})
    any_daq.set_lines({1: True})
    any_daq.feed_watchdog()
    assert look(any_daq)[1] == 2
