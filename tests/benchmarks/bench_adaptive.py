"""Error and speed of `tertiary-adaptive`. Run as `python -m tests.benchmarks.bench_adaptive`."""

import time

import numpy as np

from tests.relay_under_test.compensation.adaptive_cases import CONDITIONS, RATE_HZ, errors_pct, trial


def main():
    print("| Condition | Cases | After the first cycle | Past 3 / 5 % | Whole fault | Most above none |")
    print("|---|---|---|---|---|---|")
    for condition in CONDITIONS:
        settled, whole, raw = errors_pct(condition, range(500 if condition == "base" else 200))
        spans = [" / ".join(f"{x:.1f}" for x in np.percentile(e, [50, 95, 100])) for e in (settled, whole)]
        past = f"{(settled > 3).sum()} / {(settled > 5).sum()}"
        print(f"| {condition} | {len(raw)} | {spans[0]} | {past} | {spans[1]} | {(whole - raw).max():.1f} |")
    settled, whole, raw = errors_pct("base", range(500, 5500))
    print(f"\nOf {len(raw)} more, {(settled > 3).sum()} exceed 3 %, the worst with {settled.max():.1f} %;")
    print(f"{(whole - raw > 3).sum()} are over 3 points worse than no compensation.")
    trials = [trial("base", seed) for seed in range(50)]
    started = time.process_time()
    for each in trials:
        each.errors_pct()
    signal_s = sum(len(each.true_a) for each in trials) / RATE_HZ
    print(f"\nIt runs at {signal_s / (time.process_time() - started):.0f} times real time; the target is 50.")


if __name__ == "__main__":
    main()
