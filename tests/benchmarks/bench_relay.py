"""The relay model's speed, and the error of `tertiary`. Run as `python -m tests.benchmarks.bench_relay`."""

import time
from itertools import product

import numpy as np

from relay_under_test.compensation.methods import build
from relay_under_test.hardware import RelayHardware
from relay_under_test.protection.relay import RelayModel
from relay_under_test.settings import RelaySettings
from tests.relay_under_test.rig import NAMEPLATE, PAPER_ERROR_PCT, error_pct, fault, relay_error_pct

# The other half of the circle only changes the sign.
CASES = list(product((3, 4, 6, 10), range(0, 180, 15)))
SEEDS = 10
VARIANTS = [
    ({}, {}),
    ({"max_load_a": 0.055}, {}),
    ({"max_load_a": 1}, {}),
    ({"method": "none"}, {}),
    ({}, {"anti_alias_hz": 1000}),
    ({}, {"anti_alias_hz": 2000}),
    ({}, {"noise_steps": 0}),
    ({}, {"noise_steps": 1}),
    ({}, {"gain_error_pct": {"u3_v": 0.1}}),
    ({}, {"gain_error_pct": {"u3_v": 1}}),
    ({}, {"offset": {"u3_v": 0.005}}),
]


def shot_ms(repeats=300):
    signals = fault(4, 2.4 + 0j, rate_hz=24_000)
    blocks = [{name: values[n : n + 2400] for name, values in signals.items()} for n in (0, 2400, 4800)]
    times = []
    for seed in range(repeats):
        start = time.process_time()
        relay = RelayModel(RelaySettings(), NAMEPLATE, 24_000, seed=seed)
        for block in blocks:
            relay.advance(block)
        times.append(time.process_time() - start)
    return 1000 * np.median(times)


def ideal_error_pct(current_a, burden, inception_deg, settings):
    signals = fault(current_a, burden, inception_deg)
    return error_pct(build(settings, NAMEPLATE, 7680).process(signals), signals["i1_a"], current_a)


def main():
    print(f"Build and advance 0.3 s: {shot_ms():.2f} ms (real time 300 ms, target about 1.5 ms)")
    for burden, paper_pct in PAPER_ERROR_PCT.items():
        print(f"Burden {burden} ohm: sample error in %, median and worst (the paper has {paper_pct})")
        for changes, parts in VARIANTS:
            settings, hardware = RelaySettings(**changes), RelayHardware(**parts)
            errors = [
                relay_error_pct(current_a, burden, angle, settings, hardware, seed)
                for seed, (current_a, angle) in enumerate(CASES * SEEDS)
            ]
            print(f"  {np.median(errors):6.1f} {max(errors):6.1f}  relay model {changes | parts}")
            if not parts:
                errors = [ideal_error_pct(current_a, burden, angle, settings) for current_a, angle in CASES]
                print(f"  {np.median(errors):6.1f} {max(errors):6.1f}  ideal measurement {changes}")


if __name__ == "__main__":
    main()
