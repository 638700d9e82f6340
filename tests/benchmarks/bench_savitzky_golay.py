"""`savitzky-golay` beside Schettino's tables. Run as `python -m tests.benchmarks.bench_savitzky_golay`."""

import math
import os
import time
from itertools import product
from pathlib import Path

import numpy as np

from hil.power.case import Case
from hil.scoring.offline import aligned
from relay_under_test.compensation.methods import build
from relay_under_test.front_end import FrontEnd
from relay_under_test.hardware import RelayHardware
from relay_under_test.settings import RelaySettings
from tests.relay_under_test.compensation.schettino_cases import (
    CASES,
    FIELD,
    INCEPTION,
    MOTOR_FIRST_CYCLE,
    PEAK_A,
    RATE_HZ,
    case,
    compensated,
    compensator,
    field_currents,
    motor_amplitudes,
    noisy,
    reclosed_fault,
    rms,
    saturated_errors,
    unsaturated_change,
)

RUNS = 100
SNRS_DB = (40, 50, 60, 70)
# By case, for each SNR: TPR, FPR, mean amplitude error and its standard deviation, in %.
PUBLISHED = {
    1: (
        (97.25, 1.63, -3.621, 0.307),
        (99.27, 0, -1.393, 0.029),
        (100, 0, -0.764, 0.01),
        (100, 0, -0.204, 0.004),
    ),
    2: ((99.97, 0.07, -16.2, 1.156), (100, 0, -2.843, 0.276), (100, 0, 1.036, 0.073), (100, 0, 1.571, 0.007)),
    3: (
        (93.73, 11.43, -4.64, 2.324),
        (100, 5.63, 0.257, 1.069),
        (100, 0, 1.282, 0.006),
        (100, 0, 1.362, 0.002),
    ),
    4: (
        (92.93, 6.45, -4.984, 4.504),
        (99.15, 2.16, -0.815, 1.209),
        (100, 0, 1.256, 0.885),
        (100, 0, 1.336, 0.001),
    ),
    5: (
        (91.33, 13.17, -12.774, 0.662),
        (98.7, 3.8, -6.651, 0.207),
        (100, 0.04, -1.312, 0.073),
        (100, 0, 0.896, 0.009),
    ),
}
# By case: frequency shift in Hz, and amplitude error in % before and after his correction.
PUBLISHED_SHIFTS = {
    1: (3.16, 12.66, -0.23),
    2: (-1.75, -6.01, 2.24),
    3: (1.85, 7.20, 2.82),
    4: (-2.86, -9.94, -1.61),
    5: (4.52, 19.12, 3.24),
}
THREE_CYCLES = slice(INCEPTION, INCEPTION + 600)


def first_intervals(primary, secondary):
    """Where the gap exceeds 3 % of the peak, as the thesis defines saturation. The first two."""
    edges = np.flatnonzero(np.diff(np.abs(primary - secondary) > 0.03 * PEAK_A)) + 1
    return edges[:4].reshape(2, 2)


def trial(number, snr_db, seed, frequency_hz=60.0, load_a=300.0):
    """In %: intervals found, clean samples flagged, amplitude error in the first one found, rms error."""
    primary, secondary = case(number, frequency_hz, load_a)
    measured, intervals = noisy(secondary, snr_db, seed), first_intervals(primary, secondary)
    estimate, flagged = compensated(measured)
    found = [flagged[start:end].mean() > 0.5 for start, end in intervals]
    clean = np.abs(primary - secondary)[THREE_CYCLES] < 0.01 * PEAK_A
    method = compensator()
    method.process({"i2_a": measured[: int(intervals[np.argmax(found)].mean())]})
    amplitude = method.fitted_peak_a / PEAK_A - 1 if any(found) else math.nan
    error = rms((estimate - primary)[THREE_CYCLES]) / PEAK_A
    return 100 * np.array([np.mean(found), flagged[THREE_CYCLES][clean].mean(), amplitude, error])


def trials(number, snr_db, runs, **more):
    """Means, and the amplitude error's standard deviation."""
    rows = np.array([trial(number, snr_db, seed, **more) for seed in range(runs)])
    amplitudes = rows[np.isfinite(rows[:, 2]), 2]
    mean, sd = (amplitudes.mean(), amplitudes.std()) if len(amplitudes) else (math.nan, math.nan)
    return rows[:, 0].mean(), rows[:, 1].mean(), mean, sd, rows[:, 3].mean()


def noise_table():
    print("|Case|η1|dB|His TPR|Found|His FPR|False|His εA (sd)|εA (sd)|Rms error|Uncompensated|")
    for number, (row, snr_db) in product(CASES, enumerate(SNRS_DB)):
        primary, secondary = case(number)
        clean_cycles = (first_intervals(primary, secondary)[0, 0] - INCEPTION) / 200
        tpr, fpr, his_mean, his_sd = PUBLISHED[number][row]
        found, false, mean, sd, error = trials(number, snr_db, RUNS)
        before = 100 * rms((secondary - primary)[THREE_CYCLES]) / PEAK_A
        amplitude = "none" if math.isnan(mean) else f"{mean:.2f} ({sd:.2f})"
        print(
            f"|{number}|{clean_cycles:.2f}|{snr_db}|{tpr:.1f}|{found:.1f}|{fpr:.1f}|{false:.1f}"
            f"|{his_mean:.2f} ({his_sd:.2f})|{amplitude}|{error:.1f}|{before:.1f}|"
        )


def frequency_table():
    print("At 70 dB: εA / rms error")
    print("|Case|His Δf|His εA, raw → corrected|At his Δf|−3 Hz|+3 Hz|−3 Hz, no load|+3 Hz, no load|")
    for number, (shift_hz, raw, corrected) in PUBLISHED_SHIFTS.items():
        columns = ((shift_hz, 300.0), (-3, 300.0), (3, 300.0), (-3, 0.0), (3, 0.0))
        rows = [trials(number, 70, 20, frequency_hz=60 + df, load_a=load_a) for df, load_a in columns]
        cells = "|".join(f"{row[2]:.1f} / {row[4]:.1f}" for row in rows)
        print(f"|{number}|{shift_hz:+}|{raw} → {corrected}|{cells}|")


def relay_errors(preset, seed):
    """Rms error in % of the peak, without and with the method, on a random fault behind the relay's ADC."""
    random = np.random.default_rng(seed)
    design = Case(fault={"current_a": 1}, ct=preset).ct.design
    ohm, angle = design.burden_ohm * random.uniform(0.3, 1.2), random.choice([0, 0.3, 1.0])
    fault = {"current_a": design.rated_primary_a * random.uniform(2, 10 if preset == "pereira" else 18)}
    fault |= {"tau_s": random.uniform(0.015, 0.08), "inception_deg": random.uniform(0, 360)}
    fault |= {"load_a": design.rated_primary_a * random.choice([0, 0.5]), "duration_s": 0.15}
    ct = {"preset": preset, "remanence": random.uniform(-0.8, 0.8), "burden_ohm": ohm * math.cos(angle)}
    ct["burden_h"] = ohm * math.sin(angle) / (math.tau * 60)
    shot = Case(frequency_hz=random.uniform(57, 63), fault=fault, ct=ct)
    signals, nameplate = shot.signals(24_000), shot.nameplate()
    adc = FrontEnd(["i2_a"], nameplate, 24_000, 7680, RelayHardware(), seed).convert(signals.channels)
    measured = adc.values["i2_a"]
    # The hold delays by half an input and the filter by √2/ω, which is no error of the method.
    positions = adc.positions - 0.5 - 24_000 * math.sqrt(2) / (math.tau * RelayHardware().anti_alias_hz)
    truth = np.interp(positions, np.arange(signals.samples), signals.channels["i1_a"])
    estimate = aligned(build(RelaySettings(method="savitzky-golay"), nameplate, 7680), {"i2_a": measured})
    return [100 * rms((each - truth)[384:-8]) / signals.reference_peak_a for each in (measured, estimate)]


def relay_table(seeds=range(1000, 1200)):
    print("|CT|Saturated|Median, without → with|95th percentile|Most added|Others|Most added|")
    for preset in ("schettino", "toller", "psrc-example", "roselli", "pereira"):
        errors = np.array([relay_errors(preset, seed) for seed in seeds])
        saturated, added = errors[:, 0] > 3, errors[:, 1] - errors[:, 0]
        median, high = np.percentile(errors[saturated], (50, 95), axis=0)
        print(
            f"|`{preset}`|{saturated.sum()}|{median[0]:.1f} → {median[1]:.1f}|{high[0]:.1f} → {high[1]:.1f}"
            f"|{max(0, added[saturated].max()):.1f}|{(~saturated).sum()}"
            f"|{added[~saturated].max(initial=0):.1f}|"
        )


def harmonic_table():
    print(
        "|Harmonics, 5 % each|Unsaturated: changed, of 500|Largest change|Saturated: mean error|Most added|"
    )
    for orders in ((), (2,), (3,), (5,), (7,), (11,), (3, 5), (3, 5, 7)):
        changes = [unsaturated_change(seed, orders) for seed in range(1000, 1500)]
        before, after = np.transpose([saturated_errors(seed, orders) for seed in range(1000, 1100)])
        print(
            f"|{', '.join(map(str, orders)) or 'None'}|{np.count_nonzero(changes)}|{max(changes):.0f}"
            f"|{before.mean():.1f} → {after.mean():.1f}|{max(0, *(after - before)):.1f}|"
        )


def field_table():
    beside = Path(__file__).resolve().parents[3] / "shared" / "comtrade"
    records = Path(os.environ.get("HIL_FIELD_RECORDS", beside))
    if not records.is_dir():
        print("No field records; set HIL_FIELD_RECORDS to their folder")
        return
    for folder in FIELD:
        currents = field_currents(records, folder)
        print(folder, "samples changed:", {channel: int(each[2].sum()) for channel, each in currents.items()})
        if folder.startswith("motor"):
            motor_figures(currents)


def motor_figures(currents):
    for label, channel, other, span in (
        ("first cycle", 5, 8, MOTOR_FIRST_CYCLE),
        ("16 cycles", 5, 8, slice(200, 968)),
        ("16 cycles", 3, 6, slice(200, 968)),
    ):
        before, after = (rms((each - currents[other][0])[span]) for each in currents[channel][:2])
        print(f"  {label}, channel {channel} against channel {other}: {before:.1f} → {after:.1f} A rms")
    reference = motor_amplitudes(currents[6][0])
    before, after = (rms(motor_amplitudes(each) - reference) for each in currents[5][:2])
    print(f"  each cycle's amplitude, channel 5 against channel 6: {before:.1f} → {after:.1f} A rms")


def speed():
    for number in CASES:
        measured, start = noisy(case(number)[1], 50), time.process_time()
        for _ in range(20):
            compensated(measured)
        times = 20 * len(measured) / RATE_HZ / (time.process_time() - start)
        print(f"Case {number}: {times:.0f} times real time (target 50)")
    for rate_hz in (7680, 12_000, 30_000):
        current, _ = reclosed_fault(np.random.default_rng(0), rate_hz, (5, 7))
        start = time.process_time()
        for _ in range(20):
            compensated(current, rate_hz)
        times = 20 * len(current) / rate_hz / (time.process_time() - start)
        print(f"Reclosure with harmonics at {rate_hz} Hz: {times:.0f} times real time")


def main():
    for part in (noise_table, frequency_table, relay_table, harmonic_table, field_table, speed):
        part()
        print()


if __name__ == "__main__":
    main()
