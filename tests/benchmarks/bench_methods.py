"""Each compensator's speed, and the comparison's. Run as `python -m tests.benchmarks.bench_methods`."""

import time

import numpy as np

from hil import RelaySettings, compensate, compensators, load_ct
from procedures._comparison_cases import MAX_LOAD, matrix, trials
from procedures.compensator_comparison import PAPERS_CTS
from tests.benchmarks.measure import HIL, once

TARGET_TIMES = 50
TARGET_S = 60


def times_real_time(method, faults):
    """By CPU time, with the method built anew for each fault: over them all, and on the slowest."""
    spent_s = []
    for trial in faults[:1] + faults:
        settings = RelaySettings(method=method, max_load_a=MAX_LOAD * trial.case.ct.rated_secondary_a)
        started_s = time.process_time()
        compensate(trial.measured, trial.true.rate_hz, settings, trial.case.ct)
        spent_s.append(time.process_time() - started_s)
    # The first call loads the compiled code.
    length_s, spent_s = faults[0].true.duration_s, spent_s[1:]
    return length_s / np.mean(spent_s), length_s / max(spent_s)


def main():
    conditions = matrix([load_ct(name) for name in PAPERS_CTS], (0, 0.6), (1, 0.5), (70, 40), (0,))
    faults = [trial for trial in trials(conditions, 2, 60.0, seed=1) if trial.kind == "fault"]
    print(f"Times real time on {len(faults)} faults at 7680 Hz (baseline: none; target {TARGET_TIMES})")
    for method in compensators():
        mean, slowest = times_real_time(method, faults)
        verdict = "" if slowest >= TARGET_TIMES else "  MISSED"
        print(f"  {method:18} {mean:7.0f}, slowest fault {slowest:6.0f}{verdict}")
    seconds, megabytes = once((*HIL, "run", "compensator-comparison"))
    print(f"hil run compensator-comparison: {seconds:.1f} s, {megabytes:.0f} MB (target {TARGET_S} s)")


if __name__ == "__main__":
    main()
