import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from hil import (
    CT,
    BadInput,
    Case,
    Fault,
    LineFault,
    Network,
    NetworkCase,
    Phasors,
    ThroughCase,
    load_case,
    load_ct,
)
from hil.cli.simulate import simulate

EXAMPLE = Path(__file__).parents[2] / "examples" / "line-fault.toml"
RATE_HZ = 24000
FEEDER_CT = load_ct("5P20 15VA 600/1")


@pytest.mark.parametrize(("rate_hz", "prefault_s"), [(RATE_HZ, 0.05), (960, 0.05), (7680, 0.0)])
def test_a_single_loop_is_the_plain_fault_of_its_loop_impedance(rate_hz, prefault_s):
    ct, network = FEEDER_CT.with_burden(remanence=0.4), Network()
    case = NetworkCase(fault=LineFault(location=0.5, prefault_s=prefault_s), ct=ct, single_loop=True)
    loop = network.source_z1_ohm + 0.5 * network.line_z1_ohm * (1 + network.k0)
    fault = Fault(current_a=132e3 / 3**0.5 / abs(loop), x_over_r=loop.imag / loop.real, prefault_s=prefault_s)
    ours, plain = case.signals(rate_hz), Case(fault=fault, ct=ct).signals(rate_hz)
    assert set(ours.channels) == {*plain.channels, "voltage_v"}
    assert ours.reference_peak_a == pytest.approx(plain.reference_peak_a)
    assert ours.channels["i1_a"] == pytest.approx(plain.channels["i1_a"], abs=1e-4)
    assert ours.channels["i2_a"] == pytest.approx(plain.channels["i2_a"], abs=0.005 * plain.reference_peak_a)


def test_three_phases_have_secondary_voltages_and_their_own_remanence():
    case = NetworkCase(fault=LineFault(), remanence=(0.5, 0, -0.25))
    channels = case.signals(RATE_HZ).channels
    flux = [channels[f"{phase}.flux_wb"][0] / case.nameplate().saturation_flux_wb for phase in "ABC"]
    assert flux == pytest.approx([0.5, 0, -0.25], abs=1e-3)
    assert channels["B.voltage_v"][:400].std() == pytest.approx(110 / 3**0.5)
    assert case.secondary_ohm(10j) == 5j


def test_sir_holds_in_each_sequence_and_leaves_the_far_source():
    network = Network(preset="toller")
    weak = network.with_sir(10, reach=0.5)
    assert abs(weak.source_z1_ohm / weak.line_z1_ohm) == pytest.approx(5)
    assert abs(weak.source_z0_ohm / weak.line_z0_ohm) == pytest.approx(5)
    assert weak.far_end_ohm == network.far_end_ohm


@pytest.mark.parametrize(("typed", "kind"), [("a-g", "AG"), ("AN", "AG"), ("AC", "CA"), ("acg", "CAG")])
def test_kinds_as_people_type_them(typed, kind):
    assert LineFault(kind=typed).kind == kind


@pytest.mark.parametrize("suffix", [".csv", ".cfg"])
def test_simulate_writes_the_example(tmp_path, suffix):
    out = tmp_path / f"out{suffix}"
    simulate(EXAMPLE, out)
    assert "C.voltage_v" in out.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[network]\npreset='toler'\n[fault]", "did you mean 'toller'"),
        ("[network]\nvoltage_v=1e5\n[fault]", "network.line_x1_ohm: is required"),
        ("[network]\npreset='radial'\nload_angle_deg=5\n[fault]", "needs a far source"),
        ("[network]\npreset='toller'\nfar_x1_ohm=5\n[fault]", "give all of"),
        ("[network]\n[fault]\nkind='AX'", "fault.kind"),
        ("[network]\n[fault]\nreclose_after_s=0.1", "needs clear_after_s"),
        ("[network]\n[fault]\nclear_after_s=0.1\nreclose_after_s=0.3", "lengthen duration_s"),
        ("single_loop=true\n[network]\npreset='toller'\n[fault]", "single_loop needs"),
        ("[fault]\nkind='AG'", r"needs a \[network\]"),
        ("[network]\npreset='schettino'\n[fault]\nlocation=0", "check the source impedance"),
    ],
)
def test_a_bad_case_is_named(tmp_path, text, message):
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    with pytest.raises(BadInput, match=message):
        load_case(tmp_path / "case.toml").signals(RATE_HZ)


@pytest.mark.parametrize(
    "stimulus",
    [
        NetworkCase(network=Network(preset="toller").with_sir(5), fault=LineFault(), remanence=(0, 0.1, 0)),
        ThroughCase(fault=Fault(current_a=3000), clear_after_s=0.05),
        Phasors(fault={"A.i2_a": 2j, "A.voltage_v": 30}),
    ],
)
def test_stimuli_can_be_journalled(stimulus):
    assert json.loads(json.dumps(stimulus.describe())) == stimulus.describe()
    assert pickle.loads(pickle.dumps(stimulus)) == stimulus


def test_a_through_fault_differs_only_by_its_cts():
    fault = Fault(current_a=6, load_a=0.5, offset=1)
    channels = ThroughCase(fault=fault, y=CT(burden_ohm=10)).signals(RATE_HZ).channels
    assert channels["X.i1_a"] == pytest.approx(Case(fault=fault).signals(RATE_HZ).channels["i1_a"], abs=1e-4)
    assert channels["Y.i1_a"] == pytest.approx(-channels["X.i1_a"])
    assert abs(channels["X.i2_a"] + channels["Y.i2_a"]).max() > 1


@pytest.mark.parametrize("infeed", [-1, 0, 0.5])
def test_a_zone_is_cleared_and_reclosed_without_a_step(infeed):
    fault = Fault(current_a=5, load_a=0.5, inception_deg=40, duration_s=0.5)
    signals = ThroughCase(fault=fault, infeed=infeed, clear_after_s=0.06, reclose_after_s=0.2).signals(
        RATE_HZ
    )
    time_s = signals.time_s - signals.inception_s
    for end, share in (("X", 1), ("Y", abs(infeed))):
        current_a = signals.channels[f"{end}.i1_a"]
        assert abs(np.diff(current_a)).max() < 1.2 * signals.reference_peak_a * math.tau * 60 / RATE_HZ
        assert abs(current_a[(time_s > 0.08) & (time_s < 0.2599)]).max() <= (0 if share else 0.03)
        assert current_a[-400:].std() == pytest.approx(5 * share, abs=0.01)


def test_phasors_hold_their_values_and_change_without_a_step():
    prefault, fault = {"A.voltage_v": 63.5}, {"A.voltage_v": 20, "A.i2_a": 1 - 4j}
    signals = Phasors(prefault=prefault, fault=fault, fault_s=0.05).signals(RATE_HZ)
    turn = 2**0.5 * 1j * np.exp(-1j * math.tau * np.arange(400) / 400) / 400
    for name in ("A.voltage_v", "A.i2_a", "C.i2_a"):
        assert signals.channels[name][:400] @ turn == pytest.approx(prefault.get(name, 0))
        assert signals.channels[name][-400:] @ turn == pytest.approx(fault.get(name, 0))
    assert abs(np.diff(signals.channels["A.i2_a"])).max() < 0.5


@pytest.mark.parametrize("fault", [{}, {"A.i2": 1}, {"i2_a": math.nan}, {"i2_a": 1, "X.i2_a": 1}])
def test_phasors_that_cannot_be_wired_are_refused(fault):
    with pytest.raises(ValidationError):
        Phasors(fault=fault)
