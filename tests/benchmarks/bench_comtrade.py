"""COMTRADE reading beside the `comtrade` package at its fastest settings, and the cost of a shot's record."""

import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import comtrade
import numpy as np

from hil.records.files import read_record, write_record
from hil.records.record import AnalogChannel, Record, StatusChannel


def noise(samples, analog, status):
    random = np.random.default_rng(0)
    return Record(
        time_s=np.arange(samples) / 4800,
        analog=tuple(AnalogChannel(f"I{n}", "A", random.normal(size=samples)) for n in range(analog)),
        status=tuple(StatusChannel(f"S{n}", random.random(samples) < 0.5) for n in range(status)),
        frequency_hz=50,
        rates=((4800, samples),),
    )


def cpu_ms(action, repeat=5):
    return 1e3 * min(timeit.repeat(action, timer=time.process_time, number=1, repeat=repeat))


def reading_ms(path, data_format, samples):
    """Ours and the `comtrade` package's, for 24 analog and 64 status channels."""
    write_record(noise(samples, 24, 64), path, data_format)
    load = partial(comtrade.load, str(path), use_numpy_arrays=True)
    theirs = min(cpu_ms(partial(load, use_double_precision=double), 2) for double in (False, True))
    return cpu_ms(partial(read_record, path)), theirs


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.cfg"
        for data_format, samples in (("BINARY", 500_000), ("FLOAT32", 500_000), ("ASCII", 30_000)):
            ours, theirs = reading_ms(path, data_format, samples)
            target = "" if data_format == "ASCII" else " (target 5x)"
            print(
                f"read {data_format}, {samples:,} samples of 24 analog and 64 status channels: "
                f"{ours:.0f} ms, comtrade {theirs:.0f} ms, {theirs / ours:.1f}x{target}"
            )
        shot = cpu_ms(partial(write_record, noise(10_000, 8, 0), path), 100)
        print(f"write BINARY, 10,000 samples of 8 channels: {shot:.2f} ms (target about 1 ms)")


if __name__ == "__main__":
    main()
