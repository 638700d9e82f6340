"""Schettino's five cases, and the field records' currents, for the tests and the benchmark."""

import math
from functools import cache

import numpy as np

from hil.power.case import Case
from hil.power.solver import through_ct
from hil.records.files import read_record
from hil.scoring.offline import aligned
from relay_under_test.compensation.methods import build
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

RATE_HZ = 12_000
PEAK_A = 60.0
INCEPTION = 600
# Offset, X/R, burden in ohms, its power factor, remanence. Each burden is set to give about his η1.
CASES = {
    1: (0.0, 5, 1.73, 0.5, 0.0),
    2: (0.0, 5, 2.0, 0.5, 0.5),
    3: (0.6, 8, 0.86, 0.5, 0.0),
    4: (0.6, 8, 0.75, 0.95, 0.0),
    5: (1.0, 5, 1.12, 0.5, 0.0),
}
# Folder: channels, and the rated current in the record's own units.
FIELD = {
    "transformer-through-fault": ((1, 2, 3, 4, 5, 6), 1.0),
    "motor-start-ct-saturation": ((3, 5, 6, 8), 5.0),
    "line-cg-fault-87l": ((1, 2, 3), 1000.0),
    "line-bg-fault-timestamps": ((1, 2, 3), 1.0),
    "evolving-fault-1991": ((4, 5, 6), 1000.0),
}
# Channel 8 is a reference only here: it saturates from the second cycle on.
MOTOR_FIRST_CYCLE = slice(200, 248)
RATES_HZ = (1200, 1920, 2400, 3840, 4800, 7680, 12_000, 15_360, 30_000)


@cache
def case(number, frequency_hz=60.0, load_a=300.0):
    """Primary and secondary current."""
    offset, x_over_r, ohm, power_factor, remanence = CASES[number]
    fault = {"current_a": 60 * PEAK_A / math.sqrt(2), "offset": offset, "x_over_r": x_over_r}
    fault |= {"load_a": load_a, "load_angle_deg": 37, "duration_s": 0.15}
    ct = {"preset": "schettino", "burden_ohm": ohm * power_factor, "remanence": remanence}
    ct["burden_h"] = ohm * math.sqrt(1 - power_factor**2) / (math.tau * 60)
    channels = Case(frequency_hz=frequency_hz, fault=fault, ct=ct).signals(RATE_HZ).channels
    return channels["i1_a"], channels["i2_a"]


def unsaturated(rate_hz, frequency_hz, peak_a, angle, load_a=0.0):
    """In closed form, with inception at 0.05 s."""
    t = np.arange(round(0.25 * rate_hz)) / rate_hz - 0.05
    phase = math.tau * frequency_hz * t + angle
    offset = (load_a * math.sin(angle + 1) - peak_a * math.sin(angle)) * np.exp(-t / 0.04)
    return np.where(t < 0, load_a * np.sin(phase + 1), peak_a * np.sin(phase) + offset)


def noise_a(snr_db):
    return PEAK_A / math.sqrt(2) * 10 ** (-snr_db / 20)


def noisy(current, snr_db, seed=0):
    return current + np.random.default_rng(seed).normal(0, noise_a(snr_db), len(current))


def compensator(rate_hz=RATE_HZ, rated_a=5.0, **settings):
    return build(RelaySettings(method="savitzky-golay", **settings), Nameplate(rated_a), rate_hz)


def compensated(current, *arguments, **settings):
    """The estimate and the flags, aligned with the input."""
    method = compensator(*arguments, **settings)
    return aligned(method, {"i2_a": current}), method.flagged[method.wait_samples :]


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def field_currents(records, folder, **settings):
    """By channel: measured, estimate and flags."""
    record = read_record(next((records / folder).glob("*.cfg")))
    channels, rated_a = FIELD[folder]
    rate_hz = (record.samples - 1) / record.duration_s
    currents = {channel: record.analog[channel - 1].values for channel in channels}
    return {
        channel: (
            values,
            *compensated(values, rate_hz, rated_a, frequency_hz=record.frequency_hz, **settings),
        )
        for channel, values in currents.items()
    }


def _event(random, time_s, hz, peak_a, before_a):
    """A fault from t = 0 that starts at `before_a`, less its harmonics."""
    angle = random.uniform(0, math.tau)
    decay = np.exp(-np.maximum(time_s, 0) / random.uniform(0.015, 0.08))
    return peak_a * np.sin(math.tau * hz * time_s + angle) + (before_a - peak_a * math.sin(angle)) * decay


def _harmonics(random, time_s, hz, orders, share):
    waves = [np.sin(order * math.tau * hz * time_s + random.uniform(0, math.tau)) for order in orders]
    return share * sum(waves, np.zeros(len(time_s)))


def reclosed_fault(random, rate_hz, orders, share=0.05):
    """Load, a fault, clearing at a zero, and the fault again, at 57 to 63 Hz. Also the fault's AC peak."""
    hz, peak_a, load_a = random.uniform(57, 63), random.uniform(10, 140), random.choice([0, 3, 7])
    time_s = np.arange(round(0.4 * rate_hz)) / rate_hz - random.uniform(0.05, 0.07)
    harmonics = _harmonics(random, time_s, hz, orders, share)
    load_angle = random.uniform(0, math.tau)
    load = load_a * (np.sin(math.tau * hz * time_s + load_angle) + random.integers(2) * harmonics)
    fault = _event(random, time_s, hz, peak_a, load_a * math.sin(load_angle)) + peak_a * harmonics
    current = np.where(time_s < 0, load, fault)
    zeros = np.flatnonzero(np.diff(np.sign(current))) + 1
    current[zeros[time_s[zeros] > random.uniform(0.04, 0.1)][0] :] = 0
    time_s -= random.uniform(0.16, 0.22)
    return np.where(time_s < 0, current, _event(random, time_s, hz, peak_a, 0) + peak_a * harmonics), peak_a


def with_noise(random, current, peak_a):
    snr_db = random.choice([40, 50, 60, 70, 200])
    return current + random.normal(0, peak_a / math.sqrt(2) * 10 ** (-snr_db / 20), len(current))


def unsaturated_change(seed, orders):
    """The most the method changes a reclosed fault through a perfect CT, in % of its AC peak."""
    random = np.random.default_rng([seed, *orders])
    rate_hz = random.choice(RATES_HZ)
    current, peak_a = reclosed_fault(random, rate_hz, orders)
    current = with_noise(random, current, peak_a)
    return 100 * np.abs(compensated(current, rate_hz)[0] - current).max() / peak_a


def saturated_errors(seed, orders):
    """Rms error in % of the AC peak, without and with the method, on a reclosed fault through a C400."""
    random = np.random.default_rng([seed, *orders])
    rate_hz = random.choice(RATES_HZ)
    step = math.ceil(15_000 / rate_hz)
    primary, peak_a = reclosed_fault(random, step * rate_hz, orders)
    ohm, angle = random.uniform(1, 4), random.choice([0, 0.3, 1.0])
    ct = {"preset": "C400 2000:5", "remanence": random.uniform(-0.8, 0.8)}
    ct |= {"burden_ohm": ohm * math.cos(angle), "burden_h": ohm * math.sin(angle) / (math.tau * 60)}
    ct = Case(fault={"current_a": 1}, ct=ct).ct
    measured = with_noise(random, through_ct(ct, primary, step * rate_hz, 0.05, 60)["i2_a"][::step], peak_a)
    estimate, _ = compensated(measured, rate_hz)
    return [100 * rms(each - primary[::step]) / peak_a for each in (measured, estimate)]


def motor_amplitudes(current):
    """The fundamental in each of the motor start's first 16 cycles, beside a sloping offset."""
    n = np.arange(48)
    basis = np.column_stack([np.sin(math.tau * n / 48), np.cos(math.tau * n / 48), np.ones(48), n])
    cycles = current[200 : 200 + 16 * 48].reshape(16, 48).T
    return np.hypot(*np.linalg.lstsq(basis, cycles, rcond=None)[0][:2])
