import subprocess
import sys
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from nidaqmx.errors import DaqNotFoundError

from instruments.base import Identity, InstrumentError
from instruments.daq import DaqLimits, Transfer
from instruments.loopback.ni_server import NiStandIn
from instruments.ni.daq import NiDaq
from instruments.ni.errors import DriverMissing
from tests.instruments.wires import Wires, staircase, steady, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::nidaqmx.errors.DaqResourceWarning")
LONG = Transfer(24_000, 2_400_000, (0,), (0,), (1,))


def inject(daq):
    daq.set_lines({1: True})
    daq.arm_watchdog(5.0, {1: False})
    daq.start(LONG, steady(1.0))
    daq.read(120)
    daq.feed_watchdog()
    daq.stop_output()


def make_safe(daq):
    with suppress(InstrumentError):
        daq.finish()
    daq.hold({0: 0.0})
    daq.set_lines({1: False})
    daq.disarm_watchdog()


def test_identity_and_limits_come_from_the_device(ni_daq):
    assert ni_daq.identity == Identity("NI USB-6363", "01C0FFEE", simulated=True)
    assert ni_daq.limits == DaqLimits(4, 32, 32, 16, 10.0, 500e3)


def test_rows_follow_the_order_of_the_channels(ni_daq):
    ni_daq.start(Transfer(24_000, 50, (2, 0), (0, 2), ()), lambda a, b: np.ones((b - a, 2)).T * [[1], [2]])
    np.testing.assert_allclose(ni_daq.read(50).volts[:, -1], [2, 1], atol=1e-3)


def test_closing_releases_every_task_and_leaves_unguarded_lines(ni_stand_in, ni_daq, wires):
    ni_daq.set_lines({9: True})
    inject(ni_daq)
    ni_daq.close()
    assert ni_stand_in.tasks == []
    assert wires.levels == {9: True, 1: False}
    with pytest.raises(InstrumentError, match="closed"):
        ni_daq.hold({0: 0.0})


def test_a_later_shot_makes_no_task(ni_stand_in, ni_daq):
    for _ in range(2):
        before = len(ni_stand_in.calls)
        inject(ni_daq)
        make_safe(ni_daq)
    assert not [name for name in ni_stand_in.calls[before:] if name.startswith("Create")]


def test_a_reader_that_stalls_is_told_of_the_underflow_and_gets_zero(ni_stand_in, ni_daq, wires):
    ni_daq.start(LONG, steady(1.0))
    until = wires.samples + 15_000
    wait_until(lambda: wires.samples > until)
    with pytest.raises(InstrumentError, match=r"ran out of samples.*-200290"):
        ni_daq.stop_output()
    assert ni_stand_in.twin.outputs_v[0] == 0


@pytest.mark.slow
def test_the_next_process_cleans_up_after_a_killed_one(ni_stand_in, wires):
    script = f"""
import os, numpy
from instruments.daq import Transfer
from instruments.ni.daq import NiDaq
daq = NiDaq(server="{ni_stand_in.address}")
daq.set_lines({{1: True}})
daq.start(Transfer(24000, 10**7, (0, 1), (0,), (1,)), lambda a, b: numpy.ones((2, b - a)))
daq.read(100)
daq.arm_watchdog(0.05, {{1: False}})
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    wait_until(lambda: not wires.levels[1])
    assert ni_stand_in.twin.outputs_v[0] > 0.9
    daq = NiDaq(server=ni_stand_in.address)
    daq.hold({0: 0.0, 1: 0.0})
    assert not ni_stand_in.twin.outputs_v.any()
    inject(daq)
    assert wires.levels[1]
    daq.close()
    assert ni_stand_in.tasks == []


def test_a_watchdog_is_left_running_when_its_line_cannot_be_dropped(ni_stand_in, wires):
    daq = NiDaq(server=ni_stand_in.address)
    daq.set_lines({1: True})
    daq.arm_watchdog(0.5, {1: False})
    ni_stand_in.fail(len(ni_stand_in.calls), "disconnect")
    with pytest.raises(InstrumentError, match="device server is running"):
        daq.close()
    wait_until(lambda: not wires.levels[1])


def survive(kind, stride):
    """Spoil every `stride`th call of a first shot and its ending."""
    index = 0
    while True:
        wires = Wires()
        with NiStandIn(wires) as stand_in:
            daq = NiDaq(server=stand_in.address, deadline_s=0.5)
            spoilt = len(stand_in.calls) + index
            stand_in.fail(spoilt, kind)
            with suppress(InstrumentError):
                inject(daq)
            if kind == "disconnect":
                with suppress(InstrumentError):
                    make_safe(daq)
                stand_in.heal()
            make_safe(daq)
            reached = len(stand_in.calls) > spoilt
            stand_in.heal()
            assert not stand_in.twin.outputs_v.any() and not wires.levels[1], index
            daq.start(Transfer(24_000, 100, (0,), (0,), (1,)), staircase)
            np.testing.assert_allclose(daq.read(100).volts[0, 1:], staircase(0, 99)[0], atol=1e-3)
            daq.close()
            assert stand_in.tasks == [], index
        if not reached:
            return index
        index += stride


@pytest.mark.parametrize(
    "kind",
    ["error", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("timeout", "disconnect", "late"))],
)
@pytest.mark.parametrize("stride", [59, pytest.param(1, marks=pytest.mark.slow)])
def test_after_any_failed_call_it_reaches_zero_and_can_be_used_again(kind, stride):
    assert survive(kind, stride) > 60


@pytest.mark.slow
def test_a_minute_takes_bounded_memory(ni_daq):
    tracemalloc.start()
    ni_daq.start(Transfer(24_000, 1_440_000, (0,), (0,), (1,)), staircase)
    ni_daq.read(2400)
    for start in range(2400, 1_440_000, 2400):
        np.testing.assert_allclose(ni_daq.read(2400).volts, staircase(start - 1, start + 2399), atol=1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_440_000 * 8 / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "Dev7"}, "NI MAX"),
        ({"input_mode": "floating"}, "input_mode"),
        ({"server": "127.0.0.1"}, "HOST:PORT"),
        ({"server": "127.0.0.1:99999"}, "HOST:PORT"),
        ({"counter": 9}, "no such channel"),
    ],
)
def test_a_wrong_setting_is_named(ni_stand_in, options, message):
    with pytest.raises(InstrumentError, match=message):
        NiDaq(**{"server": ni_stand_in.address, **options}).coerce_rate(24_000)


def test_too_many_inputs_for_the_rate_are_refused(ni_daq):
    with pytest.raises(InstrumentError, match="Lower sample_rate_hz"):
        ni_daq.start(Transfer(250_000, 100, (), (0, 1, 2, 3), ()), steady(0.0, rows=0))


def test_without_the_driver_it_says_what_to_install(monkeypatch):
    def absent(*_):
        raise DaqNotFoundError("not found")

    monkeypatch.setattr("nidaqmx.utils._select_interpreter", absent)
    with pytest.raises(DriverMissing, match="installdriver"):
        NiDaq()


def test_without_nidaqmx_it_says_what_to_install():
    script = "import sys; sys.modules['nidaqmx'] = None; from instruments.ni.daq import NiDaq; NiDaq()"
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "DriverMissing" in said and "pip install" in said
