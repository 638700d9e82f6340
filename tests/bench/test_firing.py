import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from hil import CT, BadInput, BenchFault, Case, Fault, RelaySettings, Shot, Signals, State, States
from hil.bench.stop import StopSwitch
from hil.errors import Stopped
from instruments.base import InstrumentError
from relay_under_test.stream import PINS
from tests.support import bench_with, fire

SATURATED = Shot("saturated", Case(fault=Fault(current_a=6, load_a=0.3, duration_s=0.1)))


def steady(current_a, duration_s, **more):
    return Shot("steady", States(60, [State(0, 0.02), State(current_a, duration_s)]), **more)


@dataclass(frozen=True)
class Spike:
    """A current with one odd sample."""

    value: float
    frequency_hz = 60.0
    duration_s = 0.1

    def nameplate(self):
        return None

    def signals(self, rate_hz):
        current = np.zeros(int(self.duration_s * rate_hz))
        current[-9] = self.value
        return Signals(rate_hz, {"i2_a": current}, 0.0)


def is_safe(bench):
    return not bench.daq.outputs_v.any() and not bench.amplifiers["main"].enabled


def test_readback_follows_the_command():
    bench = bench_with()
    capture = fire(bench, SATURATED)
    signals = SATURATED.stimulus.signals(capture.rate_hz)
    first = round((capture.inception_s - signals.inception_s) * capture.rate_hz)
    for name, tolerance in (("i2_a", 0.01), ("u3_v", 0.001), ("integrator_wb", 0.001)):
        error = capture.channels[name][first : first + signals.samples] - signals.channels[name]
        assert np.abs(error).max() < tolerance * np.abs(signals.channels[name]).max()
    assert is_safe(bench)


@pytest.mark.parametrize("stop_on_trip", [False, True])
def test_block_size_changes_nothing(stop_on_trip):
    shot = pickle.loads(pickle.dumps(Shot("s", SATURATED.stimulus, stop_on_trip=stop_on_trip)))
    captures = []
    for block_s in (0.0013, 1.0):
        bench = bench_with()
        bench.block_s = block_s
        captures.append(fire(bench, shot))
    small, large = captures
    assert (small.contacts, small.end_s, small.clock) == (large.contacts, large.end_s, large.clock)
    assert np.array_equal(small.channels["i2_a"], large.channels["i2_a"])
    assert np.array_equal(small.stream.channels["compensated_a"], large.stream.channels["compensated_a"])


class Comparator:
    """Trips a known time after the current rises through 1 A, found between samples."""

    def __init__(self, delay_s, rate_hz):
        self.delay, self.seen = delay_s * rate_hz, np.zeros(0)

    def advance(self, inputs):
        start = len(self.seen)
        self.seen = np.concatenate([self.seen, inputs["i2_a"]])
        n = int(np.argmax(self.seen > 1))
        crossing = n + 0.5 - (self.seen[n] - 1) / (self.seen[n] - self.seen[n - 1]) if n else np.inf
        return (np.arange(start, len(self.seen)) >= crossing + self.delay).astype(np.uint8) * PINS["trip"]


def test_trips_are_timed_to_half_a_sample_without_bias():
    bench, errors_us = bench_with(), []
    for delay_s in np.random.default_rng(2).uniform(0.005, 0.02, 40):
        device = Comparator(delay_s, bench.rate_hz)
        bench.relay.prepare = lambda plan, seed, device=device: bench.relay._rig.connect(
            device, plan.routes, seed
        )
        capture = fire(bench, steady(2, 0.04))
        true_s = np.arcsin(1 / (2 * np.sqrt(2))) / (2 * np.pi * 60) + delay_s
        errors_us.append(1e6 * (capture.contacts["trip"].edges_s[0] - capture.inception_s - true_s))
    assert np.abs(errors_us).max() < 23
    assert abs(np.mean(errors_us)) < 5


def test_a_trip_stops_the_injection_when_asked():
    capture = fire(bench_with(), steady(6, 5.0, stop_on_trip=True))
    assert 0 < capture.end_s - capture.contacts["trip"].edges_s[0] < 0.021
    assert np.abs(capture.channels["i2_a"][round(capture.end_s * capture.rate_hz) + 5 :]).max() < 0.01
    assert len(capture.contacts["trip"].releases_s) == 1


@pytest.mark.parametrize(
    ("shot", "changes", "cause"),
    [
        (steady(36, 0.1), {}, "i2_a peaks at 50.9"),
        (steady(8, 0.1), {"limits.peak_a": 10}, "limit is 10 A"),
        (steady(8, 0.1), {"amplifiers.main.peak_a": 10}, "limit is 10 A"),
        (steady(8, 0.1), {"channels.i2_a.limit_v": 2}, "limit is 10 A"),
        (steady(30, 6), {}, "I²t of 5400"),
        (steady(1, 1e5), {}, "limits.duration_s"),
        (Shot("u3", Case(fault=Fault(current_a=10), ct=CT(burden_ohm=50))), {}, "u3_v peaks"),
        (Shot("nan", Spike(np.nan), RelaySettings(method="none")), {}, "NaN"),
        (Shot("inf", Spike(np.inf), RelaySettings(method="none")), {}, "infinite"),
        (Shot("no tertiary", Spike(1.0)), {}, "needs integrator_wb and u3_v"),
    ],
)
def test_a_waveform_past_a_limit_is_refused_before_any_output(shot, changes, cause):
    bench = bench_with(changes)
    bench.daq.start = lambda *_: pytest.fail("something was output")
    with pytest.raises(BadInput, match=cause):
        fire(bench, shot)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"amplifiers.main.twin.gain_error_pct": 2}, r"gain error of \+(2\.0|1\.9)"),
        ({"amplifiers.main.twin.gain_error_pct": -100}, "i2_a read back as"),
        ({"amplifiers.main.bandwidth_hz": 400}, "i2_a read back as"),
        ({"amplifiers.main.twin.load_ohm": 1e6}, "compliance"),
        ({"amplifiers.main.twin.load_ohm": 4}, "compliance"),
    ],
)
def test_a_wrong_readback_is_a_bench_fault(changes, cause):
    bench = bench_with(changes)
    with pytest.raises(BenchFault, match=cause):
        fire(bench, SATURATED)
    assert is_safe(bench)


def test_a_gain_error_shows_on_a_small_current_too():
    with pytest.raises(BenchFault, match="gain error"):
        fire(bench_with({"amplifiers.main.twin.gain_error_pct": 3}), steady(0.1, 0.3))


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt, SystemExit, InstrumentError, Stopped])
def test_every_way_out_leaves_the_outputs_at_zero(error):
    bench, stop, live = bench_with(), StopSwitch(), []

    def break_off(block):
        live.append(bench.daq.outputs_v.any())
        if error is not Stopped:
            raise error
        stop.press()

    with pytest.raises(BenchFault if error is InstrumentError else error):
        fire(bench, steady(2, 1.0), stop, on_block=break_off)
    assert live == [True]
    assert is_safe(bench)


def test_a_daq_that_cannot_be_zeroed_is_said_loudly_and_the_amplifier_still_goes_off():
    bench = bench_with()

    def refuse(volts):
        raise InstrumentError("unplugged")

    bench.daq.hold = refuse
    with pytest.raises(BenchFault, match=r"SAFE STATE NOT CONFIRMED.*unplugged"):
        fire(bench, SATURATED)
    assert not bench.amplifiers["main"].enabled
    del bench.daq.hold


def test_an_active_low_contact_reads_the_same():
    assert fire(bench_with({"contacts.trip.active": "low"}), SATURATED).contacts == (
        fire(bench_with(), SATURATED).contacts
    )
