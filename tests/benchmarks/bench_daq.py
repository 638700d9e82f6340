"""The NI driver's share of the time between shots, and its time from abort to zero, on the stand-in."""

import statistics
import time

import numpy as np

from instruments.daq import Transfer
from instruments.loopback.ni_server import NiStandIn
from instruments.ni.daq import NiDaq

CHANNELS = (0, 1, 2, 3)


class Loop:
    def advance(self, outputs_v, samples, rate_hz):
        return outputs_v, np.zeros(samples, np.uint32)

    def set_lines(self, levels):
        pass


def shot(daq):
    began = time.perf_counter()
    daq.set_lines({0: True})
    daq.arm_watchdog(1.0, {0: False})
    daq.start(Transfer(24_000, 48_000, CHANNELS, CHANNELS, (0, 1)), lambda a, b: np.ones((4, b - a)))
    started = time.perf_counter()
    for _ in range(5):
        daq.read(480)
        daq.feed_watchdog()
    tripped = time.perf_counter()
    first_zero = daq.stop_output()
    stopped = time.perf_counter()
    daq.finish()
    daq.hold(dict.fromkeys(CHANNELS, 0.0))
    daq.set_lines({0: False})
    daq.disarm_watchdog()
    return started - began + time.perf_counter() - stopped, stopped - tripped, (first_zero - 2400) / 24_000


def main():
    with NiStandIn(Loop()) as stand_in:
        daq = NiDaq(server=stand_in.address)
        first, *rest = [shot(daq) for _ in range(31)]
        daq.close()
    names = ("overhead of a shot", "stop_output", "last sample read to first known zero")
    for name, cold, times, target in zip(names, first, zip(*rest, strict=True), (45, 50, 50), strict=True):
        print(
            f"{name}: median {statistics.median(times) * 1e3:.1f} ms, worst {max(times) * 1e3:.1f} ms "
            f"(first shot, with no task kept, {cold * 1e3:.1f} ms; target {target} ms)"
        )


if __name__ == "__main__":
    main()
