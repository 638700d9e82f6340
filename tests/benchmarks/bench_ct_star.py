"""Three CTs over 0.3 s at 24 kHz, one of them deeply saturated."""

import math
import time
import timeit
from functools import partial

import numpy as np

from hil.power.ct import CT
from hil.power.solver import through_cts

TARGET_MS = 3.0


def main():
    time_s, omega = np.arange(7200) / 24_000 - 0.05, math.tau * 60
    primary = 1400 * np.sin(omega * time_s - np.arange(3)[:, None] * math.tau / 3)
    primary[0] += np.where(time_s > 0, 50_000 * (np.exp(-time_s / 0.03) - np.cos(omega * time_s)), 0)
    for name in ("toller", "C400 2000:5"):
        for neutral_ohm, hysteretic in ((0, False), (1, False), (1, True)):
            cts = [CT(preset=name, hysteretic=hysteretic)] * 3
            solve = partial(through_cts, cts, primary, 24_000, 0.05, 60, neutral_ohm)
            ms = 100 * min(timeit.repeat(solve, timer=time.process_time, number=10, repeat=5))
            print(f"{name}, neutral {neutral_ohm} ohm, {hysteretic=}: {ms:.1f} ms; target {TARGET_MS:g} ms")


if __name__ == "__main__":
    main()
