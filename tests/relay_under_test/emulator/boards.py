"""Images and shots for the emulator's tests."""

import shutil
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from relay_under_test.emulator.board import Board
from relay_under_test.emulator.image import load_image
from relay_under_test.firmware.build import SOURCE, build
from relay_under_test.hardware import RelayHardware
from relay_under_test.link.client import Link
from relay_under_test.settings import RelaySettings
from tests.relay_under_test.rig import NAMEPLATE

RATE_HZ = 50_000
LOGIC_PINS = RelayHardware(contact_operate_s=0, contact_release_s=0, contact_bounce_s=0)
CHOICE = (0xC401CE00).to_bytes(4, "little")


@cache
def shipped():
    return load_image(build())


def edited(*edits):
    """The firmware with (file, old text, new text) replaced."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(shutil.copytree(SOURCE, Path(folder, "source")))
        for name, old, new in edits:
            text = (source / name).read_text("utf-8")
            assert old in text, f"{name} no longer has {old!r}"
            (source / name).write_text(text.replace(old, new, 1), "utf-8")
        return load_image(build(source))


@cache
def _with_cases():
    cases = Path(__file__).with_name("misbehave.h").read_text("utf-8")
    call = "process_sample(codes, count);"
    return edited(
        ("port/main.c", "int main(void)", f"{cases}\nint main(void)"),
        ("port/main.c", call, f"{call} misbehave(count);"),
    )


def misbehaving(case):
    """The firmware with one of the cases in misbehave.h."""
    image = _with_cases()
    assert image.flash.count(CHOICE) == 1
    return replace(image, flash=image.flash.replace(CHOICE, bytes([case]) + CHOICE[1:]))


def tones(duration_s, current_a=5.0):
    """A different harmonic of 60 Hz on each input."""
    angle = 2 * np.pi * 60 * np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    peaks = {"i2_a": current_a * 2**0.5, "u3_v": 20, "integrator_wb": 0.1, "voltage_v": 90}
    return {name: peak * np.sin(n * angle) for n, (name, peak) in enumerate(peaks.items(), start=1)}


def shoot(image, signals, block=10**9, hardware=LOGIC_PINS, frequency_hz=60, **options):
    """The board, its link, its pins and its stream."""
    board = Board(image, hardware, **options)
    link = Link(board.port)
    link.configure(RelaySettings(method="none", frequency_hz=frequency_hz), NAMEPLATE)
    link.start_stream()
    board.connect(NAMEPLATE, RATE_HZ)
    pins = []
    for start in range(0, len(signals["i2_a"]), block):
        pins.append(board.advance({name: values[start : start + block] for name, values in signals.items()}))
        link.poll()
    return board, link, np.concatenate(pins), link.take_stream()
