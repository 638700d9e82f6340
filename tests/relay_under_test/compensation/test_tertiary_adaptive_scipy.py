"""`hil compensate` on signals that share no code with the bench's solver."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator

from hil import CT
from tests.relay_under_test.compensation.adaptive_cases import CYCLE, RATE_HZ, converted
from tests.support import hil_command

pytestmark = pytest.mark.slow

NAMEPLATE = CT().nameplate()
OMEGA, WINDING_OHM, PREFAULT = math.tau * 60, 0.2, 3 * CYCLE


def solved(rng):
    """Six cycles of a fault on the paper's CT: its peak, then i1, i2 and u3."""
    curve = PchipInterpolator(NAMEPLATE.curve_flux_wb, NAMEPLATE.curve_current_a)
    peak_a, tau_s, phase = (
        math.sqrt(2) * rng.uniform(3, 10),
        rng.uniform(0.015, 0.08),
        rng.uniform(0, math.tau),
    )
    angle, remanence_wb = (
        math.radians(rng.uniform(1, 84)),
        rng.uniform(-0.8, 0.8) * NAMEPLATE.saturation_flux_wb,
    )
    ohms, henries = WINDING_OHM + 2.4 * math.cos(angle), 2.4 * math.sin(angle) / OMEGA

    def primary(t):
        return peak_a * (np.sin(OMEGA * t + phase) - math.sin(phase) * np.exp(-t / tau_s))

    def voltage(t, flux, i2):
        return (primary(t) - i2 - np.sign(flux) * curve(np.abs(flux))) / NAMEPLATE.core_loss_siemens

    def slopes(t, state):
        u3 = voltage(t, *state)
        return u3, (u3 - ohms * state[1]) / henries

    t = (np.arange(6 * CYCLE) + rng.uniform()) / RATE_HZ
    flux, i2 = solve_ivp(slopes, (0, t[-1]), (remanence_wb, 0), "LSODA", t, rtol=1e-7, atol=1e-9).y
    return peak_a, *(np.pad(each, (PREFAULT, 0)) for each in (primary(t), i2, voltage(t, flux, i2)))


def errors_pct(seed, folder):
    """After the first cycle, over the whole fault, and with no compensation."""
    rng = np.random.default_rng(seed)
    peak_a, i1, i2, u3 = solved(rng)
    columns = np.arange(len(i1)) / RATE_HZ, converted(rng, i2, 32), converted(rng, 1.01 * u3 + 0.005, 64)
    source, out = folder / f"{seed}.csv", folder / f"{seed}-out.csv"
    np.savetxt(source, np.column_stack(columns), delimiter=",", header="t_s,i2_a,u3_v", comments="")
    assert not hil_command(
        "compensate", source, "--method", "tertiary-adaptive", "--ct", "pereira", "--out", out
    )
    error = np.abs(np.loadtxt(out, delimiter=",", skiprows=1)[:, 1] - i1)
    return 100 * np.array([error[PREFAULT + CYCLE :].max(), error.max(), np.abs(i2 - i1).max()]) / peak_a


def test_faults_solved_by_scipy_meet_the_targets(tmp_path):
    settled, whole, raw = np.array([errors_pct(seed, tmp_path) for seed in range(12)]).T
    assert settled.max() < 3
    assert np.percentile(whole, 95) < 15
    assert (whole - raw).max() < 3
