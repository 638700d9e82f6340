import gc
import signal
import sys
import threading
import weakref

import numpy as np
import pytest
import serial

from relay_under_test.emulator.adc import Adc
from relay_under_test.emulator.board import Board
from relay_under_test.emulator.image import load_image
from relay_under_test.firmware.build import build
from relay_under_test.hardware import PerInput, RelayHardware
from relay_under_test.link.client import Link
from relay_under_test.stream import PINS
from tests.relay_under_test.emulator.boards import (
    LOGIC_PINS,
    RATE_HZ,
    edited,
    misbehaving,
    shipped,
    shoot,
    tones,
)
from tests.relay_under_test.rig import NAMEPLATE


def edges(pins, name):
    return np.flatnonzero(np.diff(pins & PINS[name])) + 1


def assert_same(one, other):
    np.testing.assert_array_equal(one[2], other[2])
    for name, values in one[3].channels.items():
        np.testing.assert_array_equal(values, other[3].channels[name])


def test_inputs_arrive_with_the_filters_gain_and_the_hardwares_errors():
    hardware = RelayHardware(
        anti_alias_hz=300, gain_error_pct=PerInput(u3_v=3), offset=PerInput(voltage_v=2), clock_ppm=0
    )
    signals = tones(0.2)
    stream = shoot(shipped(), signals, hardware=hardware)[3]
    for harmonic, name in enumerate(signals, start=1):
        spectrum = np.fft.rfft(stream.channels[name][-1024:]) / 512
        gain = (1.03 if name == "u3_v" else 1) / np.sqrt(1 + (60 * harmonic / 300) ** 4)
        assert abs(spectrum[8 * harmonic]) == pytest.approx(gain * signals[name].max(), rel=1e-3)
        assert spectrum[0].real / 2 == pytest.approx(hardware.offset.of(name), abs=0.01)


@pytest.mark.parametrize(("frequency_hz", "ppm"), [(60, 100), (50, -100)])
def test_the_sync_pin_keeps_to_the_programmed_rate_and_the_crystal(frequency_hz, ppm):
    hardware = RelayHardware(clock_ppm=ppm)
    _, _, pins, stream = shoot(shipped(), tones(1, 0), hardware=hardware, frequency_hz=frequency_hz)
    times_s = edges(pins, "sync") / RATE_HZ
    numbers = np.cumsum(np.rint(np.diff(times_s, prepend=times_s[0]) * 128 * frequency_hz))
    rate_hz = 1 / np.polyfit(numbers, times_s, 1)[0]
    assert 1e6 * (rate_hz / (128 * frequency_hz) - 1) == pytest.approx(ppm, abs=5)
    assert np.diff(numbers[:20]).astype(np.int64).tobytes() in np.diff(stream.sync_numbers).tobytes()


@pytest.mark.parametrize("counting", [False, True])
@pytest.mark.parametrize("block", [1, 37])
def test_nothing_depends_on_the_block_size(block, counting):
    whole, parts = (
        shoot(shipped(), tones(0.03), size, RelayHardware(), count_instructions=counting)
        for size in (10**9, block)
    )
    assert whole[2][-1] & PINS["trip"]
    assert_same(whole, parts)
    assert whole[0].worst_instructions == parts[0].worst_instructions
    assert bool(whole[0].worst_instructions) == counting


def test_the_seed_decides_noise_and_ram():
    first, again, other = (shoot(shipped(), tones(0.02), seed=seed) for seed in (1, 1, 2))
    assert_same(first, again)
    assert not np.array_equal(first[3].channels["i2_a"][:99], other[3].channels["i2_a"][:99])
    unused = [bytes(shot[0]._chip.processor.ram[-4096:]) for shot in (first, again, other)]
    assert unused[0] == unused[1] != unused[2]
    assert len(set(unused[0])) == 256


def test_contacts_close_after_their_delay_and_bounce():
    logic, contact = (shoot(shipped(), tones(0.04), hardware=h)[2] for h in (LOGIC_PINS, RelayHardware()))
    assert len(edges(logic, "trip")) == 1 < len(edges(contact, "trip"))
    assert edges(contact, "trip")[0] - edges(logic, "trip")[0] == 0.004 * RATE_HZ


def test_a_second_shot_starts_from_the_pins_as_they_are():
    board, *_ = shoot(shipped(), tones(0.03), hardware=RelayHardware())
    board.disconnect()
    with pytest.raises(RuntimeError, match="not connected"):
        board.advance(tones(0.01))
    board.connect(NAMEPLATE, RATE_HZ)
    assert len(board.advance({"i2_a": np.empty(0)})) == 0
    trip = board.advance({"i2_a": np.zeros(3000)}) & PINS["trip"]
    assert trip[0]
    assert not trip[-1]


def test_instructions_are_counted_exactly_and_take_time():
    (less, link, *_), (more, slower_link, *_) = (
        shoot(misbehaving(case), tones(0.03), count_instructions=True) for case in (17, 18)
    )
    # The arrival falls somewhere in a polling loop, and the link's work on another sample.
    assert more.worst_instructions - less.worst_instructions == pytest.approx(2000, abs=20)
    status = slower_link.status()
    assert status.worst_cycles - link.status().worst_cycles == pytest.approx(3000, abs=60)
    assert status.overruns == 0


def test_slow_firmware_overruns_only_when_instructions_are_counted():
    assert shoot(misbehaving(19), tones(0.02))[1].status().overruns == 0
    board, link, *_ = shoot(misbehaving(19), tones(0.3), count_instructions=True)
    assert link.status().overruns > 1000
    assert board.worst_instructions > 168e6 / 7680 / 1.5


@pytest.mark.parametrize("counting", [False, True])
def test_a_delay_on_the_cycle_counter_takes_its_time(counting):
    rise, fall = edges(shoot(misbehaving(20), tones(0.05, 0), count_instructions=counting)[2], "trip")
    assert (fall - rise) / RATE_HZ == pytest.approx(0.005, abs=8e-5)


@pytest.mark.slow
def test_an_idle_loop_that_stores_is_still_seen_to_idle():
    busy = edited(("port/sampling.c", "if (++polls ==", "static volatile uint32_t n; n++; if (++polls =="))
    assert_same(shoot(shipped(), tones(0.03)), shoot(busy, tones(0.03), block=37))


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["zig", "gcc"])
@pytest.mark.parametrize("optimise", ["-O0", "-Os", "-O3"])
def test_other_builds_behave_alike(compiler, optimise):
    image = load_image(build(compiler=compiler, optimise=optimise))
    assert_same(shoot(shipped(), tones(0.05)), shoot(image, tones(0.05), block=37))


def test_only_a_read_that_waits_moves_time():
    board = Board(shipped())
    link = Link(board.port)
    link.start_stream()
    port, began_s = board.port, board._timeline.end
    assert isinstance(port, serial.SerialBase)
    port.timeout = 0
    port.read(10**6)
    assert (port.in_waiting, port.read(1), board._timeline.end) == (0, b"", began_s)
    port.timeout = 0.1
    assert len(port.read(1000)) == 1000
    assert 1000 * 10 / 1.5e6 <= board._timeline.end - began_s < 0.02
    began_s = board._timeline.end
    assert 1000 < len(port.read(10**6)) < 15_000
    assert board._timeline.end - began_s == pytest.approx(0.1)


@pytest.mark.slow
def test_the_line_carries_no_more_than_its_baud_rate():
    flood = edited(("port/uart.c", "in_flight = waiting <", "waiting = 9999; in_flight = waiting <"))
    board = Board(flood)
    board.port.reset_input_buffer()
    board.idle(0.2)
    assert 0.85 * 30_000 < board.port.in_waiting <= 30_000 + 64

    board = Board(shipped())
    link = Link(board.port)
    began_s = board._timeline.end
    board.port.write(bytes(15_000))
    link.identity()
    assert 0.1 < board._timeline.end - began_s < 0.11


def test_an_exception_in_a_model_comes_out(monkeypatch):
    monkeypatch.setattr(Adc, "trigger", lambda *_: 1 / 0)
    hook = sys.unraisablehook
    with pytest.raises(ZeroDivisionError):
        Board(shipped())
    assert sys.unraisablehook is hook


@pytest.mark.parametrize("delay_s", [0.01, 0.02, 0.03, 0.04])
def test_ctrl_c_comes_out(delay_s):
    board = Board(shipped())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(delay_s, signal.raise_signal, [signal.SIGINT]).start()
            board.idle(60)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_closed_board_refuses_and_is_freed():
    board = Board(shipped())
    board.close()
    board.close()
    with pytest.raises(RuntimeError, match="closed"):
        board.idle(0.001)
    with pytest.raises(serial.SerialException):
        board.port.read(1)
    processor = weakref.ref(board._chip.processor)
    del board
    gc.collect()
    assert processor() is None
