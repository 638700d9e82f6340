"""Seeded random faults for `tertiary-adaptive`, measured as badly as its targets say."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hil import CT, Fault
from hil.power.solver import fault_through_ct, through_ct
from relay_under_test.compensation.methods import build
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

RATE_HZ = 7680
CYCLE = 128
CONDITIONS = (
    "base",
    "hysteretic",
    "curve-flux",
    "curve-current",
    "harmonics",
    "frequency",
    "reclose",
    "c400",
    "unsaturated",
    "magnetised",
    "filtered",
    "ideal",
    "distorted-load",
    "toller",
)
UNSATURATED = ("unsaturated", "magnetised")


@dataclass(frozen=True)
class Trial:
    nameplate: Nameplate
    samples: dict
    true_a: np.ndarray
    peak_a: float
    first: int
    """The first sample of the fault that is scored."""

    def errors_pct(self, estimate=None):
        """The largest after the first cycle, over the whole fault, and with no compensation."""
        if estimate is None:
            rated_a = self.nameplate.rated_secondary_a
            settings = RelaySettings(method="tertiary-adaptive", max_load_a=0.5 * rated_a)
            estimate = build(settings, self.nameplate, RATE_HZ).process(self.samples)
        error, raw = (np.abs(each - self.true_a)[self.first :] for each in (estimate, self.samples["i2_a"]))
        return 100 * np.array([error[CYCLE:].max(), error.max(), raw.max()]) / self.peak_a


def trial(condition, seed):
    rng = np.random.default_rng([CONDITIONS.index(condition), seed])
    sign = rng.choice([-1, 1])
    ct = CT(preset={"c400": "C400 2000:5", "toller": "toller"}.get(condition, "pereira"))
    nameplate = ct.nameplate()
    multiple, ohms = (rng.uniform(3, 10), 2.4) if ct.preset == "pereira" else (20, 4.0)
    angle, remanence = math.radians(rng.uniform(0, 84)), rng.uniform(-0.8, 0.8)
    start = {"inception_deg": rng.uniform(0, 360)}
    if condition in UNSATURATED:
        ohms, start = 0.4, {"offset": rng.uniform(-0.05, 0.05)}
        remanence *= 0.5 if condition == "magnetised" else 0
    ct = CT(
        preset=ct.preset,
        burden_ohm=ohms * math.cos(angle),
        burden_h=ohms * math.sin(angle) / (math.tau * 60),
        remanence=remanence,
        hysteretic=condition in ("hysteretic", "reclose"),
        scale=1 + 0.05 * sign * (condition == "curve-flux"),
    )
    if condition == "curve-current":
        currents = tuple((1 + 0.05 * sign) * each for each in nameplate.curve_current_a)
        nameplate = replace(nameplate, curve_current_a=currents)
    frequency_hz = 60 + 2 * sign * (condition == "frequency")
    fault = Fault(
        current_a=multiple * ct.rated_primary_a,
        tau_s=rng.uniform(0.015, 0.08),
        prefault_s=rng.uniform(0.04, 0.1),
        load_a=max(rng.uniform(-0.15, 0.45), 0) * ct.rated_primary_a,
        **start,
    )
    first, peak_a = math.ceil(fault.prefault_s * RATE_HZ), math.sqrt(2) * fault.current_a / ct.ratio
    true = fault_through_ct(ct, fault, frequency_hz, RATE_HZ, first + RATE_HZ // 4)
    if condition == "filtered":
        true = _behind_anti_alias(ct, fault, len(true["i1_a"]))
    if condition in ("harmonics", "distorted-load", "reclose"):
        primary = true["i1_a"].copy()
        if condition == "harmonics":
            primary[first:] += peak_a * _harmonics(rng, len(primary) - first)
        elif condition == "distorted-load":
            primary = _distorted(rng, primary, first, fault, peak_a)
        else:
            primary, first = _reclosed(rng, primary, first, fault)
        true = through_ct(ct, primary, RATE_HZ, fault.prefault_s, frequency_hz)
    if condition == "ideal":
        return Trial(nameplate, {name: true[name] for name in ("i2_a", "u3_v")}, true["i1_a"], peak_a, first)
    u3_v = true["u3_v"] * (1 + rng.choice([-0.01, 0.01])) + rng.choice([-0.005, 0.005])
    samples = {
        "i2_a": converted(rng, true["i2_a"], nameplate.range_a),
        "u3_v": converted(rng, u3_v, nameplate.range_u3_v),
    }
    return Trial(nameplate, samples, true["i1_a"], peak_a, first)


def _harmonics(rng, samples):
    """The third, fifth and seventh in random shares, 5 % in all, brought in over a millisecond."""
    shares = rng.normal(size=3) + 1j * rng.normal(size=3)
    n = np.arange(samples)
    waves = np.exp(1j * math.tau / CYCLE * np.outer(n, [3, 5, 7])) @ (0.05 * shares / np.linalg.norm(shares))
    return waves.real * np.minimum(n / 8, 1)


def _distorted(rng, primary, first, fault, peak_a):
    """One harmonic of 5 %, the second to the seventh, in the load and the fault alike."""
    n, order = np.arange(len(primary)), rng.choice([2, 3, 3, 5, 5, 7])
    size_a = np.interp(n, [first, first + 8], [math.sqrt(2) * fault.load_a, peak_a])
    return primary + 0.05 * size_a * np.sin(math.tau * order * n / CYCLE + rng.uniform(0, math.tau))


def _behind_anti_alias(ct, fault, samples):
    """Through a second-order Butterworth filter of 3 kHz, the primary current too."""
    from scipy.signal import butter, sosfilt

    fine = fault_through_ct(ct, fault, 60, 8 * RATE_HZ, 8 * samples)
    sections = butter(2, 3000, fs=8 * RATE_HZ, output="sos")
    return {name: sosfilt(sections, fine[name])[::8] for name in ("i1_a", "i2_a", "u3_v")}


def _reclosed(rng, primary, first, fault):
    """Cleared at a current zero after three to six cycles, then closed onto the fault 20 to 500 ms later."""
    earliest = first + rng.integers(3 * CYCLE, 6 * CYCLE)
    cleared = earliest + np.flatnonzero(np.diff(np.sign(primary[earliest:])))[0] + 1
    dead = np.zeros(round(rng.uniform(0.02, 0.5) * RATE_HZ))
    again = Fault(current_a=fault.current_a, tau_s=fault.tau_s, inception_deg=rng.uniform(0, 360))
    second, _ = again.fault_current(np.arange(RATE_HZ // 4) / RATE_HZ, 60)
    return np.concatenate([primary[:cleared], dead, second]), cleared + len(dead)


def converted(rng, values, full_scale):
    step = full_scale / 2048
    return step * np.clip(np.rint(values / step + rng.normal(size=len(values))), -2048, 2047)


def errors_pct(condition, seeds):
    """Three rows, as Trial.errors_pct, with a column for each seed."""
    return np.array([trial(condition, seed).errors_pct() for seed in seeds]).T
