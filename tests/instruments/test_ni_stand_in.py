"""The stand-in, driven by plain nidaqmx in ways that the driver avoids."""

import threading
from contextlib import contextmanager

import grpc
import nidaqmx
import numpy as np
import pytest
from nidaqmx.constants import AcquisitionType, Edge
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.stream_writers import AnalogMultiChannelWriter

from instruments.base import InstrumentError
from instruments.daq import Transfer
from tests.instruments.wires import staircase, steady, wait_until

CLOCK = "/Dev1/Ctr0InternalOutput"


@pytest.fixture
def new_task(ni_stand_in):
    with grpc.insecure_channel(ni_stand_in.address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield lambda: nidaqmx.Task(grpc_options=nidaqmx.GrpcSessionOptions(channel, ""))


@contextmanager
def refused(code):
    with pytest.raises(nidaqmx.DaqError) as caught:
        yield
    assert caught.value.error_code == code


def timed(task, channels, samples=200):
    add = task.ao_channels.add_ao_voltage_chan if "ao" in channels else task.ai_channels.add_ai_voltage_chan
    add(channels)
    task.timing.cfg_samp_clk_timing(24_000, CLOCK, Edge.RISING, AcquisitionType.FINITE, samples)
    return task


def start_clock(task):
    task.co_channels.add_co_pulse_chan_freq("Dev1/ctr0", freq=24_000)
    task.timing.cfg_implicit_timing(AcquisitionType.CONTINUOUS)
    task.start()


def write(task, volts):
    writer = AnalogMultiChannelWriter(task.out_stream)
    writer.verify_array_shape = False
    writer.write_many_sample(volts)


def read(task, rows, samples, timeout_s=5.0):
    reader, volts = AnalogMultiChannelReader(task.in_stream), np.empty((rows, samples))
    reader.verify_array_shape = False
    reader.read_many_sample(volts, samples, timeout_s)
    return volts


def test_on_one_edge_a_later_input_of_the_scan_sees_the_new_sample(new_task):
    output, inputs = timed(new_task(), "Dev1/ao0:1"), timed(new_task(), "Dev1/ai0:1")
    write(output, np.repeat(staircase(0, 200), 2, axis=0))
    output.start()
    inputs.start()
    start_clock(new_task())
    first, second = read(inputs, 2, 200)
    np.testing.assert_allclose(first[1:], staircase(0, 199)[0], atol=1e-3)
    np.testing.assert_allclose(second, staircase(0, 200)[0], atol=1e-3)


def test_a_buffer_is_replayed_unless_that_is_forbidden(new_task):
    output, inputs = timed(new_task(), "Dev1/ao0"), timed(new_task(), "Dev1/ai0")
    write(output, staircase(0, 50))
    output.start()
    inputs.start()
    start_clock(new_task())
    np.testing.assert_allclose(read(inputs, 1, 200)[0, 51:101], staircase(0, 50)[0], atol=1e-3)


def test_inputs_time_out_without_a_clock_and_overflow_unread(new_task, wires):
    inputs = timed(new_task(), "Dev1/ai0", samples=100_000)
    inputs.in_stream.input_buf_size = 100
    inputs.start()
    with refused(-200284):
        read(inputs, 1, 10, timeout_s=0.02)
    start_clock(new_task())
    until = wires.samples + 2400
    wait_until(lambda: wires.samples > until)
    with refused(-200279):
        read(inputs, 1, 10)


def test_an_output_refuses_a_wrong_order_wrong_data_and_a_second_owner(new_task, ni_daq):
    output = timed(new_task(), "Dev1/ao0")
    with refused(-200462):
        output.start()
    with refused(-200561):
        write(output, np.full((1, 200), 10.1))
    write(output, np.zeros((1, 200)))
    output.start()
    with refused(-200479):
        output.timing.cfg_samp_clk_timing(24_000, CLOCK)
    with pytest.raises(InstrumentError, match=r"another program has reserved it.*-50103"):
        ni_daq.hold({0: 0.0})


def test_unknown_names_and_untimed_lines_are_refused(new_task):
    for name, code in (("Dev2/ao0", -200220), ("Dev1/ao4", -200170)):
        with refused(code):
            new_task().ao_channels.add_ao_voltage_chan(name)
    with refused(-89120):
        timed(new_task(), "Dev1/ai0").timing.cfg_samp_clk_timing(24_000, "Dev1/Ctr0InternalOutput")
    lines = new_task()
    lines.di_channels.add_di_chan("Dev1/port1/line0")
    with refused(-201062):
        lines.timing.cfg_samp_clk_timing(24_000, CLOCK)


def test_the_plant_runs_on_one_thread_of_its_own_with_or_without_a_task(ni_daq, wires):
    wait_until(lambda: wires.samples > 500)
    ni_daq.start(Transfer(24_000, 100, (0,), (0,), ()), steady(1.0))
    ni_daq.read(100)
    assert len(wires.threads) == 1 and threading.get_ident() not in wires.threads


def test_a_plant_that_raises_fails_the_transfer_and_the_watchdog_still_expires(ni_stand_in, ni_daq, wires):
    def broken(*_):
        raise RuntimeError("smoke")

    ni_daq.start(Transfer(24_000, 240_000, (), (0,), ()), steady(0.0, rows=0))
    wires.advance = broken
    with pytest.raises(InstrumentError, match="smoke"):
        ni_daq.read(240_000)
    assert str(ni_stand_in.plant_error) == "smoke"
    ni_daq.arm_watchdog(0.02, {1: True})
    wait_until(lambda: wires.levels.get(1))
