"""The ARM image, port and all, on the emulated board."""

import shutil
from contextlib import closing

import numpy as np
import pytest

from relay_under_test.compensation import methods
from relay_under_test.emulator.board import Board
from relay_under_test.emulator.image import load_image
from relay_under_test.firmware.build import build
from relay_under_test.link.client import Link, WireSettings
from relay_under_test.link.framing import Kind, Message, frame
from relay_under_test.link.wire_settings import encode_settings
from relay_under_test.settings import RelaySettings
from relay_under_test.stream import PINS
from tests.relay_under_test import rig

RATE_HZ = 24_000
BUDGET_INSTRUCTIONS = 21875 / 4 / 1.5
OTHER_BUILDS = [
    pytest.param(compiler, level, 60, marks=pytest.mark.slow)
    for compiler in ("zig", "gcc")
    for level in ("-O0", "-O1", "-O3", "-Os")
]


def image_by(compiler, level="-O2"):
    if compiler == "gcc" and not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("no arm-none-eabi-gcc")
    return load_image(build(compiler=compiler, optimise=level))


def streaming(board, settings):
    link = Link(board.port)
    link.configure(settings, rig.NAMEPLATE)
    link.reset()
    link.start_stream()
    board.connect(rig.NAMEPLATE, RATE_HZ)
    return link


def worst_instructions(image):
    """Every request, at various moments of a heavy fault, with the stream running and every element on."""
    zones = {"zone2": {"reach_ohm": 12}, "zone3": {"reach_ohm": 20}}
    settings = RelaySettings(distance={"enabled": True, "loops": "single", "filter": "cosine", **zones})
    records = encode_settings(WireSettings.of(settings, rig.NAMEPLATE))
    fault = rig.fault(10, rig.RESISTIVE, rate_hz=RATE_HZ)
    fault = {**fault, "voltage_v": 2 * fault["i1_a"]}
    start = frame(Message(1, Kind.START_STREAM, 0, 0, b""))
    requests = [
        frame(Message(1, kind, 0, 0, records if kind == Kind.WRITE_SETTINGS else b"")) + start
        for kind in Kind
        if kind < Kind.BOOT
    ]
    with closing(Board(image, count_instructions=True)) as board:
        link = streaming(board, settings)
        for padding in range(0, 8 * 28, 28):
            for request in requests:
                board.port.write(bytes(padding) + request)
                board.advance({name: values[1200:1813] for name, values in fault.items()})
        worst = board.worst_instructions
        status = link.status()
    assert (status.overruns, status.dropped_frames, status.bad_frames) == (0, 0, 0)
    return worst


@pytest.mark.parametrize(
    ("compiler", "level", "frequency_hz"), [("zig", "-O2", 60), ("gcc", "-O2", 50), *OTHER_BUILDS]
)
def test_a_fault_from_power_up_to_trip(compiler, level, frequency_hz):
    image, settings = image_by(compiler, level), RelaySettings(frequency_hz=frequency_hz)
    with closing(Board(image)) as board:
        link = streaming(board, settings)
        pins = board.advance(rig.fault(10, rig.RESISTIVE, 0, frequency_hz, RATE_HZ))
        board.disconnect()
        link.stop_stream()
        stream, status = link.take_stream(), link.status()
        assert link.identity().build_hash == image.build_hash

    assert (np.diff(stream.numbers) == 1).all()
    python = methods.build(settings, rig.NAMEPLATE, stream.rate_hz).process(stream.channels)
    assert np.abs(stream.channels["compensated_a"] - python).max() < 2e-5 * np.abs(python).max()
    assert 0.004 < (pins & PINS["trip"]).argmax() / RATE_HZ - rig.PREFAULT_S < 0.02
    assert [(event.name, event.active) for event in link.take_events()] == [("start", True), ("trip", True)]
    spacings = np.rint(np.diff(np.flatnonzero(np.diff(pins & PINS["sync"]))) * 128 * frequency_hz / RATE_HZ)
    assert spacings.astype(np.int64).tobytes() in np.diff(stream.sync_numbers).tobytes()
    assert len(spacings) > 50
    assert (status.overruns, status.dropped_frames, status.watchdog_reset) == (0, 0, False)
    assert 0 < status.stack_used_bytes < status.stack_size_bytes / 2


@pytest.mark.parametrize("compiler", ["zig", pytest.param("gcc", marks=pytest.mark.slow)])
def test_the_worst_sample_takes_under_a_quarter_of_the_period(compiler):
    assert 500 < worst_instructions(image_by(compiler)) < BUDGET_INSTRUCTIONS
