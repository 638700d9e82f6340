"""CTs with a shared neutral, and hysteretic cores, against scipy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hil.errors import BadInput
from hil.power.case import Case
from hil.power.ct import CT
from hil.power.fault import Fault
from hil.power.solver import through_cts
from tests.power.oracles import pereira_curve, worst_pct

OMEGA, RATE_HZ = math.tau * 60, 24_000


def psrc(flux):
    return 0.00383497 * math.copysign(abs(flux) ** 22, flux), 0.00383497 * 22 * abs(flux) ** 21


def faults(t, peak_a):
    """Unequal offset currents from zero, and their slopes."""
    peaks, phases = peak_a * np.array([1, 0.6, 0.1]), np.array([0, 2.2, 4])
    offset = np.cos(phases) * math.exp(-t / 0.03)
    angle = OMEGA * t + phases
    return peaks * (offset - np.cos(angle)), peaks * (OMEGA * np.sin(angle) - offset / 0.03)


def star_by_scipy(cts, curve, peak_a, neutral_ohm, time_s):
    ct = cts[0]
    ohm, henry, loss = ct.burden_ohm + ct.design.winding_ohm, ct.burden_h, ct.design.core_loss_siemens
    resistance = ohm * np.eye(3) + neutral_ohm
    coercive_a, crossing_wb = ct.design.loop if ct.hysteretic else (0, math.inf)

    def solved(t, x):
        flux, i2, y, loop = x.reshape(4, 3)
        (i1, slope), (drawn, steep) = faults(t, peak_a), np.array([curve(each) for each in flux]).T
        spare = i1 - drawn - coercive_a * loop.clip(-1, 1)
        if henry and loss:
            u3 = (spare - i2) / loss
        else:
            matrix = np.diag(1 + henry * steep) + loss * resistance
            u3 = np.linalg.solve(matrix, resistance @ spare + henry * slope)
        return i1, spare - loss * u3, u3, flux, y

    def rates(t, x):
        _, i2, u3, _, y = solved(t, x)
        loop = x[9:]
        free = np.where(loop * u3 > 0, ((1 - np.abs(loop)) * 1e4).clip(0, 1), 1)
        rising = (u3 - resistance @ i2) / henry if henry and loss else np.zeros(3)
        return np.concatenate((u3, rising, u3 - y / 0.05, free * u3 / crossing_wb))

    flux = np.array([each.remanence * each.nameplate().saturation_flux_wb for each in cts])
    drawn = np.array([curve(each)[0] for each in flux])
    start = np.concatenate((flux, -drawn, np.zeros(3), -drawn / (coercive_a or math.inf)))
    found = solve_ivp(rates, (0, time_s[-1]), start, "LSODA", time_s, rtol=1e-8, atol=1e-10, max_step=2e-4)
    assert found.success
    rows = np.array([solved(t, x) for t, x in zip(time_s, found.y.T, strict=True)]).T
    return [
        dict(zip(("i1_a", "i2_a", "u3_v", "flux_wb", "integrator_wb"), each, strict=True)) for each in rows
    ]


@pytest.mark.parametrize(
    ("keys", "curve", "peak_a", "neutral_ohm"),
    [
        ({}, pereira_curve, 12, 1.5),
        ({"burden_ohm": 0.25, "burden_h": 0.006}, pereira_curve, 20, 2.0),
        ({"preset": "psrc-example"}, psrc, 70, 2.0),
        ({"preset": "psrc-example"}, psrc, 70, 0.0),
        ({"preset": "psrc-example", "burden_ohm": 4, "hysteretic": True}, psrc, 70, 2.0),
        ({"hysteretic": True}, pereira_curve, 8, 0.0),
    ],
)
def test_a_star_matches_scipy(keys, curve, peak_a, neutral_ohm):
    cts = [CT(**keys, remanence=remanence) for remanence in (0.6, -0.4, 0)]
    time_s = np.arange(1200) / RATE_HZ
    primary = cts[0].ratio * np.array([faults(t, peak_a)[0] for t in time_s]).T
    found = through_cts(cts, primary, RATE_HZ, 0, 60, neutral_ohm)
    expected = star_by_scipy(cts, curve, peak_a, neutral_ohm, time_s)
    worst = max(worst_pct(*pair) for pair in zip(found, expected, strict=True))
    print(f"{worst:.3f} %")
    assert worst < 0.2


def test_unequal_cts_start_in_steady_load():
    cts = [CT(preset=name) for name in ("C400 2000:5", "toller", "roselli")]
    angle = OMEGA * np.arange(2400) / RATE_HZ + np.array([[0.3], [2], [4]])
    for out in through_cts(cts, 1500 * np.sin(angle), RATE_HZ, 0.05, 60, 2.0):
        for values in out.values():
            assert values[:200] == pytest.approx(-values[2200:], abs=2e-3 * np.abs(values).max())


@pytest.mark.parametrize("load_a", [0, 1000])
@pytest.mark.parametrize("remanence", [0.6, -0.6])
def test_a_hysteretic_core_holds_remanence_through_load(load_a, remanence):
    ct = CT(preset="C400 2000:5", hysteretic=True, remanence=remanence)
    fault = Fault(current_a=1000, load_a=load_a, prefault_s=10, duration_s=0.01)
    out = Case(fault=fault, ct=ct).signals(1200).channels
    held = out["flux_wb"][11_980:12_000].mean() / ct.nameplate().saturation_flux_wb
    assert held == pytest.approx(remanence, abs=0.01)
    assert abs(out["i2_a"][11_980:12_000].mean()) < 1e-3


def test_a_fault_leaves_remanence_that_hastens_saturation_on_reclosing():
    time_s = np.arange(48_000) / RATE_HZ
    fault = 20_000 * (np.exp(-time_s / 0.05) - np.cos(OMEGA * time_s))
    cleared = 1000 + np.argmax(fault[1000:] < 0)
    primary = np.zeros_like(time_s)
    primary[:cleared], primary[-1200:] = fault[:cleared], fault[:1200]
    ct = CT(preset="C400 2000:5", burden_ohm=4, hysteretic=True)
    (out,) = through_cts([ct], [primary], RATE_HZ, 0, 60)
    left = out["flux_wb"][[24_000, -1201]] / ct.nameplate().saturation_flux_wb
    assert left == pytest.approx([0.8, 0.8], abs=0.03)
    saturated = np.abs(out["i1_a"] - out["i2_a"]) > 5
    assert 0 < saturated[-1200:].argmax() < 0.6 * saturated.argmax()
    assert ct.nameplate() == CT(preset="C400 2000:5").nameplate()


def test_a_gapped_core_holds_little():
    with pytest.raises(ValueError, match=r"holds 0\.1 at most"):
        CT(preset="TPY 2000/1 10VA Kssc=20 Ktd=15", hysteretic=True, remanence=0.5)


@pytest.mark.parametrize(
    ("primary", "ohm", "cause"),
    [(np.ones((2, 9)), 0, "each of"), (np.ones((1, 9)), -1, "neutral"), ([[1, 2, np.nan, 4]], 0, "no value")],
)
def test_bad_currents_are_refused(primary, ohm, cause):
    with pytest.raises(BadInput, match=cause):
        through_cts([CT()], primary, 1000, 0, 60, ohm)
