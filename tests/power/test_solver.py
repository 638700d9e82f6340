import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.power.case import Case
from hil.power.ct import CT, load_ct
from hil.power.fault import Fault
from hil.power.solver import through_ct
from tests.power.oracles import PAPER_H, RIGS, SATURATION_WB, Rig, by_ngspice, by_scipy, worst_pct

EXAMPLES = Path(__file__).parents[2] / "examples"
QUICK_FOR_NGSPICE = ("resistive", "inductive", "load-inductive")


@pytest.mark.parametrize("name", RIGS)
def test_agrees_with_scipy_at_any_rate(name):
    case = RIGS[name].case()
    # Every rate here divides 1.2 MHz, so that one reference serves them all.
    rates = [case.signals(rate_hz) for rate_hz in (240, 4800, 24_000)]
    fast = case.signals(1.2e6)
    reference = by_scipy(RIGS[name], fast.time_s[::10])
    assert worst_pct({key: values[::10] for key, values in fast.channels.items()}, reference) < 0.1
    for signals in rates:
        every = round(120_000 / signals.rate_hz)
        assert worst_pct(signals.channels, {key: values[::every] for key, values in reference.items()}) < 0.1


@settings(max_examples=10)
@given(
    st.builds(
        Rig,
        current_a=st.floats(0.5, 40),
        burden_ohm=st.floats(0, 20),
        burden_h=st.sampled_from([0, 1e-5, 1e-3, 0.02]),
        remanence=st.floats(-0.9, 0.9),
        inception_deg=st.floats(0, 360),
        frequency_hz=st.sampled_from([50, 60]),
    ),
    st.floats(1000, 50_000),
)
@pytest.mark.slow
def test_agrees_with_scipy_on_random_rigs(rig, rate_hz):
    signals = rig.case().signals(rate_hz)
    assert worst_pct(signals.channels, by_scipy(rig, signals.time_s)) < 0.1


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize(
    "name",
    [name if name in QUICK_FOR_NGSPICE else pytest.param(name, marks=pytest.mark.slow) for name in RIGS],
)
def test_agrees_with_ngspice(name, tmp_path):
    rig = RIGS[name]
    time_s, channels, _ = by_ngspice(rig, tmp_path, step_s=1e-6 if name in QUICK_FOR_NGSPICE else 2e-7)
    signals = rig.case().signals(200_000)
    reference = {key: np.interp(signals.time_s, time_s, values) for key, values in channels.items()}
    rows = signals.time_s > time_s[0]
    if rig.burden_h and not rig.loss_siemens:
        # u3 jumps at each corner of the curve, and ngspice takes a few of its steps to get across.
        corners = np.digitize(np.abs(channels["flux_wb"]), [SATURATION_WB, 0.103364931, 0.105964931])
        for corner_s in time_s[1:][np.diff(corners) != 0]:
            rows &= np.abs(signals.time_s - corner_s) > 1e-6
    assert worst_pct(signals.channels, reference, rows) < 0.1


def test_a_curve_of_points_agrees_with_scipy():
    points = [(0, 0), (0.05, 0.05), (0.3, 0.08), (2, 0.1), (50, 0.105)]
    data = {"rated_primary_a": 1, "rated_secondary_a": 1, "winding_ohm": 0.2, "core_loss_siemens": 0.0083}
    ct = CT(data=data | {"curve": points, "saturation_flux_wb": 0.1}).with_burden(2.4, PAPER_H, 0.5)
    amps, webers = np.array(points).T

    def curve(flux):
        return math.copysign(np.interp(abs(flux), webers, amps), flux), None

    rig = Rig(current_a=12, burden_h=PAPER_H, remanence=0.5)
    signals = Case(fault=rig.case().fault, ct=ct).signals(100_000)
    assert worst_pct(signals.channels, by_scipy(rig, signals.time_s, curve, 0.1)) < 0.1


def test_a_linear_core_under_load_gives_the_phasor_solution_from_the_first_row():
    data = {"rated_primary_a": 100, "rated_secondary_a": 5, "winding_ohm": 0.5, "core_loss_siemens": 0.01}
    ct = CT(data=data | {"curve": [(1, 0.2)]}, burden_ohm=2, burden_h=0.004)
    fault = Fault(current_a=500, load_a=80, load_angle_deg=30, inception_deg=50, prefault_s=0.1)
    signals = Case(frequency_hz=50, fault=fault, ct=ct).signals(5000)
    jw = 100j * math.pi
    i1 = 2**0.5 * 4 * np.exp(jw * (signals.time_s[:500] - 0.1) + 1j * math.radians(20))
    u3 = i1 / (1 / (jw * 0.2) + 0.01 + 1 / (2.5 + jw * 0.004))
    phasors = (i1, u3 / (2.5 + jw * 0.004), u3, u3 / jw, u3 / (jw + 20))
    exact = {name: phasor.imag for name, phasor in zip(signals.channels, phasors, strict=True)}
    assert worst_pct({name: values[:500] for name, values in signals.channels.items()}, exact) < 0.01
    assert signals.reference_peak_a == pytest.approx(25 * 2**0.5)


def test_remanence_shows_only_in_the_flux_and_makes_no_spike():
    rig = Rig(burden_ohm=0.25, burden_h=PAPER_H, remanence=-0.9, prefault_s=0.01)
    channels = rig.case().signals(1e6).channels
    assert channels["flux_wb"][:10_001] == pytest.approx(-0.9 * SATURATION_WB)
    assert not any(channels[name][:10_000].any() for name in ("i2_a", "u3_v", "integrator_wb"))
    assert np.abs(channels["u3_v"][10_000:10_100]).max() < 1


def test_no_resistance_or_inductance_needs_no_flux():
    ct = CT(data={"rated_primary_a": 1, "rated_secondary_a": 1, "winding_ohm": 0, "curve": [(1, 1)]})
    channels = Case(fault=Fault(current_a=9, load_a=1), ct=ct.with_burden(0)).signals(7680).channels
    assert channels["i2_a"] == pytest.approx(channels["i1_a"], abs=1e-3)
    assert not channels["flux_wb"].any()


@pytest.mark.parametrize("name", ["resistive", "load", "saturating-load"])
def test_a_sampled_current_gives_what_its_case_gives(name):
    case = replace(RIGS[name], prefault_s=0.04).case()
    signals = case.signals(96_000)
    passed = through_ct(case.ct, signals.channels["i1_a"], 96_000, 0.04, case.frequency_hz)
    # Samples cannot hold the corner at inception, and an inductive burden shows that in u3.
    assert worst_pct(passed, signals.channels, np.abs(signals.time_s - 0.04) > 5e-5) < 0.1


@pytest.mark.parametrize("angle", [0, 1, 2.5])
def test_distorted_load_starts_with_no_flux_offset(angle):
    phase = np.arange(640) * math.tau / 64 + angle
    ct = load_ct(EXAMPLES / "feeder-ct.toml")
    flux = through_ct(ct, np.sin(phase) + 0.3 * np.sin(3 * phase + 1), 3200, 0.19, 50)["flux_wb"]
    assert abs(flux[:64].mean()) < 1e-3 * flux.max()


@pytest.mark.parametrize(("current", "cause"), [([1.0], "two samples"), ([0, 1, math.nan], "at 0.002 s")])
def test_a_sampled_current_is_checked(current, cause):
    with pytest.raises(BadInput, match=cause):
        through_ct(CT(), np.array(current), 1000, 0, 60)
