"""The three edge detectors on Toller's cases and on random ones.

Run as `python -m tests.benchmarks.bench_detectors [FIRST_SEED]`. Seeds below 1000 were used for tuning.
"""

import sys
import time

import numpy as np

from tests.relay_under_test.compensation import detector_cases as cases

METHODS = tuple(cases.WORST_PUBLISHED_PCT)
FAULTS, UNSATURATED = 100, 1000
TARGET_TIMES = 50


def scored(method, trials):
    """Each trial's error, the most that it adds at any sample, and times real time over them all."""
    started_s = time.process_time()
    estimates = [trial.compensated(method).estimate_a for trial in trials]
    times = sum(len(trial.true_a) / trial.rate_hz for trial in trials) / (time.process_time() - started_s)
    errors = np.array([trial.error_pct(each) for trial, each in zip(trials, estimates, strict=True)])
    added = [trial.added_pct(each) for trial, each in zip(trials, estimates, strict=True)]
    return errors, np.array(added), times


def row(label, cells):
    print(f"{label:22}" + "".join(f"{cell:>33}" for cell in cells))


def main():
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    row("Largest error, %", METHODS)
    row("Toller's worst", cases.WORST_PUBLISHED_PCT.values())
    exact = [cases.sampled(cases.toller_case(*each)) for each in cases.TOLLER]
    converted = [cases.behind_adc(cases.sampled(cases.toller_case(*each), 512)) for each in cases.TOLLER]
    for label, trials in (("Ours", exact), ("Ours, behind the ADC", converted)):
        row(label, [f"{scored(method, trials)[0].max():.2f}" for method in METHODS])

    print(f"\n{FAULTS} faults each: median / 95th percentile / worst, and times real time")
    print(f"(target {TARGET_TIMES} at 128 samples a cycle). In brackets, the median with no compensation.")
    harm, grown = {method: [] for method in METHODS}, dict.fromkeys(METHODS, 0)
    for condition in cases.CONDITIONS:
        trials, cells = [cases.saturating(condition, first + n) for n in range(FAULTS)], []
        for method in METHODS:
            errors, added, times = scored(method, trials)
            harm[method].extend(added)
            grown[method] += sum(errors > [trial.error_pct(trial.measured_a) for trial in trials])
            cells.append(
                "{:.1f} / {:.1f} / {:.1f}".format(*np.percentile(errors, (50, 95, 100))) + f" {times:4.0f}x"
            )
        row(f"{condition} ({np.median([trial.error_pct(trial.measured_a) for trial in trials]):.0f})", cells)
    row("Largest error grew in", grown.values())
    row(
        "A sample 10 worse in",
        [f"{sum(np.greater(each, 10))}, by up to {max(each):.0f}" for each in harm.values()],
    )

    print(f"\n{UNSATURATED} unsaturated sequences (target: none changed)")
    trials = [cases.unsaturated(first + n) for n in range(UNSATURATED)]
    changes = [scored(method, trials)[0] for method in METHODS]
    row("Changed", [f"{np.count_nonzero(each)}, by up to {each.max():.0f} %" for each in changes])


if __name__ == "__main__":
    main()
