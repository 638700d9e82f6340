"""Toller's six cases, and seeded random ones around them, for the three edge detectors."""

import math
from dataclasses import dataclass

import numpy as np

from hil import CT, Case, Fault, RelaySettings, compensate
from hil.power.solver import through_ct
from relay_under_test.front_end import FrontEnd
from relay_under_test.hardware import RelayHardware

WORST_PUBLISHED_PCT = {"third-difference": 8.28, "third-derivative": 6.12, "morphology": 1.31}
TOLLER = ((3052, 4, 0.5), (3052, 4, 0.8), (3052, 10, 0.5), (3052, 10, 0.8), (2959.6, 4, 0.5), (2960, 10, 0.5))
"""Primary amperes, burden in ohms and remanence."""
CONDITIONS = (
    "his-ct",
    "57-63-hz",
    "32-a-cycle",
    "64-a-cycle",
    "512-a-cycle",
    "60-db",
    "40-db",
    "harmonics",
    "relay-adc",
    "cleared",
    "20-times",
    "inductive",
    "1-a-ct",
    "soft-knee",
)
RATED_HZ = 60
FINE_RATE_HZ = 512 * RATED_HZ
FAULT_S = 0.1
# Simulated but not scored, so that the methods have real samples to wait for.
RUN_ON_S = 0.02


@dataclass(frozen=True)
class Trial:
    ct: CT
    rate_hz: float
    measured_a: np.ndarray
    true_a: np.ndarray
    peak_a: float
    """Of the steady fault current."""
    scored: slice

    def compensated(self, method):
        return compensate({"i2_a": self.measured_a}, self.rate_hz, RelaySettings(method=method), self.ct)

    def error_pct(self, estimate_a):
        return 100 * np.abs(estimate_a - self.true_a)[self.scored].max() / self.peak_a

    def added_pct(self, estimate_a):
        """The most by which any sample is further from the truth than it was as measured."""
        added = np.abs(estimate_a - self.true_a) - np.abs(self.measured_a - self.true_a)
        return 100 * added[self.scored].max() / self.peak_a


def toller_case(current_a, burden_ohm, remanence):
    fault = Fault(current_a=current_a, x_over_r=9.47, offset=1, duration_s=FAULT_S)
    return Case(fault=fault, ct=CT(preset="toller", burden_ohm=burden_ohm, remanence=remanence))


def sampled(case, per_cycle=96):
    signals = case.signals(per_cycle * RATED_HZ)
    measured, true = signals.channels["i2_a"], signals.channels["i1_a"]
    return Trial(case.ct, signals.rate_hz, measured, true, signals.reference_peak_a, slice(None))


def behind_adc(fine, seed=0):
    """The true current goes through the same filter, so that its delay counts as no error."""

    def converted(current_a, **hardware):
        inputs = FrontEnd(
            ("i2_a",), fine.ct.nameplate(), fine.rate_hz, 128 * RATED_HZ, RelayHardware(**hardware), seed
        )
        return inputs.convert({"i2_a": current_a}).values["i2_a"]

    true = converted(fine.true_a, adc_bits=24, noise_steps=0)
    scored = slice(fine.scored.stop and round(fine.scored.stop * 128 * RATED_HZ / fine.rate_hz))
    return Trial(fine.ct, 128 * RATED_HZ, converted(fine.measured_a), true, fine.peak_a, scored)


def saturating(condition, seed):
    """A fault of 5 to 12 times rated current, on Toller's CT unless the condition says otherwise."""
    rng = np.random.default_rng([CONDITIONS.index(condition), seed])
    preset, ohms = "toller", rng.uniform(4, 10)
    if condition == "1-a-ct":
        preset, ohms = [("pereira", ohms / 3), ("5P20 15VA 600/1", 4 * ohms)][seed % 2]
    if condition == "soft-knee":
        preset, ohms = [("C400 2000:5", ohms), ("schettino", ohms / 3)][seed % 2]
    angle = math.acos(rng.uniform(0.5, 0.95)) if condition == "inductive" else 0.0
    ct = CT(
        preset=preset,
        burden_ohm=ohms * math.cos(angle),
        burden_h=ohms * math.sin(angle) / (math.tau * RATED_HZ),
        remanence=rng.uniform(-0.8, 0.8),
    )
    multiple = 20 if condition == "20-times" else rng.uniform(5, 12)
    peak_a = math.sqrt(2) * multiple * ct.rated_secondary_a
    frequency_hz = rng.uniform(57, 63) if condition == "57-63-hz" else RATED_HZ
    inception_s = 0.05 + rng.uniform(0, 1 / RATED_HZ)
    time_s = np.arange(round((inception_s + FAULT_S + RUN_ON_S) * FINE_RATE_HZ)) / FINE_RATE_HZ
    load_a = rng.choice([0, rng.uniform(0, 1)]) * math.sqrt(2) * ct.rated_secondary_a
    lasting_s = rng.uniform(0.03, 0.08) if condition == "cleared" else math.inf
    wave = _Wave(time_s, frequency_hz, 0.05 * (condition == "harmonics"), rng)
    true = wave.faulted(load_a * wave.steady(0), inception_s, peak_a, lasting_s)
    measured = through_ct(ct, true, FINE_RATE_HZ, inception_s, frequency_hz)["i2_a"]
    if condition == "relay-adc":
        scored = slice(round((inception_s + FAULT_S) * FINE_RATE_HZ))
        return behind_adc(Trial(ct, FINE_RATE_HZ, measured, true, peak_a, scored), seed)
    step = 512 // int(condition.split("-")[0]) if condition.endswith("a-cycle") else 4
    measured, true, rate_hz = measured[::step], true[::step], FINE_RATE_HZ / step
    if condition.endswith("db"):
        measured = measured + _noise(peak_a, int(condition[:2]), len(true), rng)
    return Trial(ct, rate_hz, measured, true, peak_a, slice(round((inception_s + FAULT_S) * rate_hz)))


def unsaturated(seed):
    """Load, a fault, its clearing and a reclosure through a perfect CT, with every nuisance at random."""
    rng = np.random.default_rng([len(CONDITIONS), seed])
    ct = CT(preset=rng.choice(["toller", "pereira"]))
    rate_hz = RATED_HZ * rng.choice([32, 64, 96, 128, 256, 512])
    time_s = np.arange(round(0.3 * rate_hz)) / rate_hz
    rated_peak_a = math.sqrt(2) * ct.rated_secondary_a
    peak_a = rng.uniform(1.5, 20) * rated_peak_a
    wave = _Wave(time_s, rng.uniform(57, 63), rng.choice([0, 0.02, 0.05]), rng)
    current = rng.choice([0, rng.uniform(0.2, 1.3)]) * rated_peak_a * wave.steady(0)
    evolves = seed % 4 == 0
    current = wave.faulted(
        current, rng.uniform(0.03, 0.06), peak_a, math.inf if evolves else rng.uniform(0.015, 0.08)
    )
    if evolves:
        # It grows, or falls back towards load, at any point on the wave.
        current = wave.faulted(current, rng.uniform(0.1, 0.13), peak_a * rng.uniform(0.1, 1.5), 0.03)
    current = wave.faulted(current, rng.uniform(0.18, 0.22), peak_a, rng.uniform(0.02, 0.15))
    measured = current + _noise(peak_a, rng.choice([40, 50, 60, 80, 200]), len(current), rng)
    return Trial(ct, rate_hz, measured, measured, peak_a, slice(None))


def _noise(peak_a, snr_db, count, rng):
    return rng.normal(0, peak_a / math.sqrt(2) * 10 ** (-snr_db / 20), count)


class _Wave:
    """Currents of one frequency, whose 3rd, 5th and 7th harmonics together make up `distortion`."""

    def __init__(self, time_s, frequency_hz, distortion, rng):
        self._time_s, self._rng = time_s, rng
        self._angle = math.tau * frequency_hz * time_s + rng.uniform(0, math.tau)
        shares = rng.uniform(0, 1, 3)
        shares *= distortion / np.linalg.norm(shares)
        self._harmonics = list(zip((3, 5, 7), shares, rng.uniform(0, math.tau, 3), strict=True))

    def steady(self, lag):
        angle = self._angle - lag
        return np.sin(angle) + sum(share * np.sin(n * angle + phase) for n, share, phase in self._harmonics)

    def faulted(self, before_a, inception_s, peak_a, lasting_s):
        """The breaker clears at the first zero of the current after `lasting_s`."""
        first = self._time_s.searchsorted(inception_s)
        steady = peak_a * self.steady(self._rng.uniform(0.5, 1.5))
        since_s = np.maximum(self._time_s - inception_s, 0)
        offset_a = np.interp(inception_s, self._time_s, before_a - steady)
        current = steady + offset_a * np.exp(-since_s / self._rng.uniform(0.015, 0.08))
        current[:first] = before_a[:first]
        zeros = np.flatnonzero((current[1:] * current[:-1] < 0) & (since_s[1:] > lasting_s))
        if len(zeros):
            current[zeros[0] + 1 :] = 0
        return current
