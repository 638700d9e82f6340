"""The CT solver beside ngspice. Run as `python -m tests.benchmarks.bench_ct_solver`.

ngspice gets the fastest of a range of settings that stays within 0.1 % of scipy on every channel. Its
start-up, measured on a transient of almost no length, is taken off its time.
"""

import shutil
import sys
import tempfile
import time
import timeit
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from tests.power.oracles import RIGS, by_ngspice, by_scipy, worst_pct

RATE_HZ, LIMIT_PCT, TARGET = 24_000, 0.1, 50
STEPS_S = (1e-4, 4e-5, 3e-5, 2e-5, 1.4e-5, 1e-5, 7e-6, 5e-6, 3e-6, 2e-6, 1e-6)


def fastest_ngspice(rig, time_s, reference, folder):
    """Seconds, error and settings."""
    found = []
    for method, reltol in product(("trap", "gear"), (1e-3, 1e-6)):
        for step_s in STEPS_S:
            own_s, channels, elapsed_s = by_ngspice(rig, folder, step_s, reltol, method)
            error = worst_pct({key: np.interp(time_s, own_s, v) for key, v in channels.items()}, reference)
            if error <= LIMIT_PCT:
                found.append((elapsed_s, error, (step_s, reltol, method)))
                break
            if found and elapsed_s > min(found)[0]:
                break
    timed = [
        (min(by_ngspice(rig, folder, *each)[2] for _ in range(3)), error, each) for _, error, each in found
    ]
    return min(timed)


def main():
    if not shutil.which("ngspice"):
        sys.exit("ngspice is not installed")
    for name in ("resistive", "inductive"):
        rig = replace(RIGS[name], prefault_s=0.0, duration_s=0.3)
        case = rig.case()
        signals = case.signals(RATE_HZ)
        reference = by_scipy(rig, signals.time_s)
        ours_s = (
            min(timeit.repeat(lambda case=case: case.signals(RATE_HZ), timer=time.process_time, number=50))
            / 50
        )
        with tempfile.TemporaryDirectory() as folder:
            whole_s, error, settings = fastest_ngspice(rig, signals.time_s, reference, Path(folder))
            start_s = min(by_ngspice(replace(rig, duration_s=1e-5), Path(folder))[2] for _ in range(5))
        print(
            f"{name}: hil {1e3 * ours_s:.2f} ms at {worst_pct(signals.channels, reference):.4f} %; "
            f"ngspice {1e3 * (whole_s - start_s):.0f} ms at {error:.3f} % (step, reltol, method: {settings}; "
            f"start-up {1e3 * start_s:.0f} ms more); {(whole_s - start_s) / ours_s:.0f}x, target {TARGET}x"
        )


if __name__ == "__main__":
    main()
