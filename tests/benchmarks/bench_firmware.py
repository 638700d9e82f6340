"""Emulation speed, and the worst sample. Run as `python -m tests.benchmarks.bench_firmware`."""

import statistics
import time

import numpy as np

from relay_under_test.emulator.board import Board
from relay_under_test.emulator.image import load_image
from relay_under_test.emulator.timeline import CYCLES_PER_INSTRUCTION
from relay_under_test.firmware.build import build
from relay_under_test.link.client import Link
from relay_under_test.settings import RelaySettings
from tests.relay_under_test.rig import NAMEPLATE, RESISTIVE, fault

INPUT_RATE_HZ = 24_000
SAMPLE_RATE_HZ = 7680
CORE_HZ = 168e6
BLOCK = 2400


def configured(image, count_instructions=False):
    board = Board(image, count_instructions=count_instructions)
    link = Link(board.port)
    link.configure(RelaySettings(), NAMEPLATE)
    return board, link


def stream_faults(board, link, signals):
    link.start_stream()
    board.connect(NAMEPLATE, INPUT_RATE_HZ)
    for start in range(0, len(signals["i2_a"]), BLOCK):
        board.advance({name: values[start : start + BLOCK] for name, values in signals.items()})
        link.poll()
    samples = len(link.take_stream().numbers)
    if link.lost_frames or samples < 0.99 * len(signals["i2_a"]) * SAMPLE_RATE_HZ / INPUT_RATE_HZ:
        raise SystemExit(f"the stream is incomplete: {samples} samples, {link.lost_frames} frames lost")


def worst_with_requests(board, link, signals):
    for request in (link.identity, link.status, link.read_settings, link.reset, link.start_stream):
        board.advance({name: values[:BLOCK] for name, values in signals.items()})
        request()
    link.configure(RelaySettings(frequency_hz=50), NAMEPLATE)
    return board.worst_instructions


def show(label, figure, baseline, target):
    print(f"{label:46} {figure:7.4g}   baseline {baseline:<6g} target {target}")


def cpu_s(job):
    """The median of five, after one to warm up."""

    def once():
        started = time.process_time()
        job()
        return time.process_time() - started

    once()
    return statistics.median(once() for _ in range(5))


def main():
    image = load_image(build())
    one = fault(10, RESISTIVE, rate_hz=INPUT_RATE_HZ)
    # Five saturating faults, with time between them to re-arm.
    signals = {name: np.tile(np.pad(values, (0, len(values))), 5) for name, values in one.items()}
    duration_s = len(signals["i2_a"]) / INPUT_RATE_HZ

    boot_s = cpu_s(lambda: configured(image)[0].close())
    show("boot and settings, ms", 1e3 * boot_s, 16, "under 30")
    board, link = configured(image)
    spent_s = cpu_s(lambda: stream_faults(board, link, signals))
    show("streaming, × real time", duration_s / spent_s, 7.0, "5 or more")
    show("streaming, µs a sample", 1e6 * spent_s / (duration_s * SAMPLE_RATE_HZ), 18.7, "under 26")

    board, link = configured(image, count_instructions=True)
    spent_s = cpu_s(lambda: stream_faults(board, link, signals))
    show("counting instructions, × real time", duration_s / spent_s, 2.9, "none")
    quarter = CORE_HZ / SAMPLE_RATE_HZ / 4
    for label, worst, baseline in (
        ("in faults", board.worst_instructions, 1422),
        ("with requests too", worst_with_requests(board, link, signals), 2222),
    ):
        show(f"worst sample {label}, instructions", worst, baseline, "none")
        cycles = CYCLES_PER_INSTRUCTION
        show(
            "  as estimated cycles",
            cycles * worst,
            cycles * baseline,
            f"under {quarter:.0f}, a quarter period",
        )


if __name__ == "__main__":
    main()
