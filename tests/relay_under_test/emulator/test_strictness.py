"""Each case corrupts the shipped firmware's writes to one register, as a slip in its source would."""

import numpy as np
import pytest

from relay_under_test.emulator.board import Board
from relay_under_test.emulator.bus import Bus
from relay_under_test.emulator.errors import FirmwareFault
from relay_under_test.link.client import Link, LinkError
from relay_under_test.stream import PINS
from tests.relay_under_test.emulator.boards import shipped, shoot, tones

RCC, GPIOA, GPIOB, TIM2, ADC1 = 0x40023800, 0x40020000, 0x40020400, 0x40000000, 0x40012000
USART2, SAMPLES, RECEIVE, SEND = 0x40004400, 0x40026410, 0x40026088, 0x400260A0


@pytest.fixture
def slip(monkeypatch):
    write = Bus._write

    def corrupt(address, cleared, raised=0):
        def corrupted(bus, start, engine, offset, size, value):
            write(
                bus,
                start,
                engine,
                offset,
                size,
                value & ~cleared | raised if start + offset == address else value,
            )

        monkeypatch.setattr(Bus, "_write", corrupted)

    return corrupt


@pytest.mark.parametrize(
    ("address", "cleared", "raised", "said"),
    [
        (0xE000ED88, 0xF << 20, 0, "FPU off"),
        (RCC, 1 << 18, 0, "HSE cannot start without HSEBYP"),
        (RCC + 0x04, 63, 2, "PLL cannot lock: its input is 4 MHz"),
        (RCC + 0x04, 511 << 6, 180 << 6, "core runs at 180 MHz"),
        (RCC + 0x08, 7 << 10, 4 << 10, "APB1 runs at 84 MHz"),
        (0x40007000, 1 << 14, 0, "over its 144 MHz"),
        (RCC + 0x30, 1 << 22, 0, "DMA2 was written with its clock off"),
        (RCC + 0x30, 1 << 21, 0, "DMA1 was written with its clock off"),
        (RCC + 0x30, 1, 0, "GPIOA was written with its clock off"),
        (RCC + 0x40, 1 << 17, 0, "USART2 was written with its clock off"),
        (RCC + 0x40, 1, 0, "TIM2 was written with its clock off"),
        (RCC + 0x44, 1 << 8, 0, "ADC1 was written with its clock off"),
        (GPIOA + 0x20, 15 << 8, 8 << 8, "PA2 is set to AF8, not AF7"),
        (GPIOA, 3 << 6, 0, "PA3 is not in alternate function mode"),
        (USART2 + 0x08, 0xFFFF, 30, "1,400,028 baud"),
        (USART2 + 0x0C, 0, 1 << 10, "no parity"),
        (USART2 + 0x14, 1 << 7, 0, "DMAT is off"),
        (USART2 + 0x14, 1 << 6, 0, "DMAR is off"),
        (SEND, 7 << 25, 3 << 25, "stream 6 is on channel 3, not 4"),
        (SEND, 3 << 6, 0, "stream 6 has the wrong direction"),
        (RECEIVE, 0, 1 << 11, "stream 5 has the wrong size"),
        (0x4002600C, 0xFFFFFFFF, 0, "flags had not been cleared"),
        (SAMPLES, 0, 1 << 25, "stream 0 is on channel 1, not 0"),
        (SAMPLES, 3 << 11, 0, "stream 0 has the wrong size"),
        (SAMPLES, 1 << 10, 0, "MINC"),
        (SAMPLES, 1 << 8, 0, "stream 0 is not enabled"),
        (SAMPLES + 0x08, 0xFF, 0, "data register at 0x4001204c"),
        (SAMPLES + 0x0C, 0x20000000, 0x08000000, "buffer is not in RAM"),
        (TIM2, 1, 0, "TIM2 does not count"),
        (TIM2 + 0x04, 7 << 4, 0, "TRGO"),
        (ADC1 + 0x08, 15 << 24, 8 << 24, "trigger is not TIM2's"),
        (ADC1 + 0x08, 1 << 9, 0, "DDS is off"),
        (ADC1 + 0x304, 3 << 16, 0, "its clock is 42 MHz"),
        (0x40003008, 0xFFF, 5, "watchdog reset"),
    ],
)
def test_a_slip_stops_the_board_and_is_named(slip, address, cleared, raised, said):
    slip(address, cleared, raised)
    board = None
    with pytest.raises((FirmwareFault, LinkError)) as caught:
        board = Board(shipped())
        for _ in range(3):
            Link(board.port).identity()
            board.idle(0.05)
    # What the bench would report: a fault's own text, or the diagnosis of a silent link.
    assert said in (str(caught.value) if caught.type is FirmwareFault else "; ".join(board.diagnosis()))


def test_too_few_wait_states_crash(monkeypatch):
    write = Bus._write

    def take_one_away(bus, start, engine, offset, size, value):
        if start + offset == RCC + 0x08:
            write(bus, start, engine, 0x23C00, 4, 4)
        write(bus, start, engine, offset, size, value)

    monkeypatch.setattr(Bus, "_write", take_one_away)
    with pytest.raises(FirmwareFault, match="4 flash wait states are too few for 168 MHz"):
        Board(shipped())


@pytest.mark.parametrize(
    ("address", "cleared", "pin", "said"),
    [
        (GPIOB, 3 << 10, "trip", "PB5 is not in output mode"),
        (GPIOB + 0x24, 15 << 8, "sync", "PB10 is set to AF0, not AF1"),
        (TIM2 + 0x20, 1 << 8, "sync", "channel 3 is not enabled"),
    ],
)
def test_a_pin_that_is_set_up_wrongly_stays_low(slip, address, cleared, pin, said):
    slip(address, cleared)
    board, _, pins, _ = shoot(shipped(), tones(0.03))
    assert np.bitwise_or.reduce(pins) == 7 - PINS[pin]
    assert said in board.diagnosis()[0]


def test_an_input_that_is_not_analog_reads_zero(slip):
    slip(GPIOA, 3 << 2)
    board, _, _, stream = shoot(shipped(), tones(0.02))
    assert stream.clipped["u3_v"].all()
    assert not stream.clipped["i2_a"].any()
    assert board.diagnosis() == ["ADC1 channel 1 reads zero: PA1 is not in analog mode"]


def test_the_timers_rate_follows_the_clock_tree(slip):
    slip(RCC + 0x8C, 1 << 24)
    assert len(shoot(shipped(), tones(0.2))[3].numbers) == pytest.approx(0.2 * 7680 / 2, abs=32)


def test_without_preload_the_sync_pin_moves_a_sample_early(slip):
    def edges():
        return np.flatnonzero(np.diff(shoot(shipped(), tones(0.03))[2] & PINS["sync"]))[2:6]

    preloaded = edges()
    slip(TIM2 + 0x1C, 1 << 3)
    assert set(preloaded - edges()) <= {6, 7}  # A sample is 6.5 intervals.


def test_a_host_at_another_baud_rate_gets_no_answer():
    board = Board(shipped())
    board.port.baudrate = 115_200
    with pytest.raises(LinkError):
        Link(board.port).identity()
    assert "the host at 115,200" in board.diagnosis()[0]
