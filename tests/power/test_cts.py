"""CTs from classes, PSRC parameters and excitation curves."""

import hashlib
import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.power.case import Case, load_case
from hil.power.case_writer import save_case
from hil.power.ct import CT, load_ct, presets
from hil.power.fault import Fault
from hil.power.solver import through_cts

EXAMPLES = Path(__file__).parents[2] / "examples"
SHEET = np.loadtxt(EXAMPLES / "datasheet-excitation.csv", delimiter=",", skiprows=1)
KEYS = {"rated_primary_a": 1200, "rated_secondary_a": 5, "winding_ohm": 0.5, "frequency_hz": 60}
CLASSES = [
    "C400 2000:5",
    "5P20 15VA 600/1",
    "PX 600/1 Vk=400V Ie=30mA Rct=3",
    "TPY 2000/1 10VA Kssc=20 Ktd=15",
]
OMEGA = math.tau * 60


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def excite(ct, volts, hertz=60):
    """An excitation test through the solver: a stiff source, as a large current across a small burden."""
    ct = ct.with_burden(0.05, 0)
    ohm = 0.05 + ct.design.winding_ohm
    angle = np.arange(1024) * math.tau / 512
    flux = volts * 2**0.5 / (math.tau * hertz) * np.sin(angle)
    emf = volts * 2**0.5 * np.cos(angle)
    # The source makes up for its own drop, as a test set does to keep the EMF sinusoidal.
    source = emf * (1 / ohm + ct.design.core_loss_siemens) + ct.design.curve.current_a(flux)
    (out,) = through_cts([ct], [source * ct.ratio], 512 * hertz, 1 / hertz, hertz)
    assert rms(out["u3_v"][512:]) == pytest.approx(volts, rel=2e-3)
    return rms((out["i1_a"] - out["i2_a"])[512:])


def drawn(ct, volts, hertz):
    flux = volts * 2**0.5 / (math.tau * hertz) * np.sin(np.linspace(0, math.tau, 5000, endpoint=False))
    return rms(ct.design.curve.current_a(flux))


def with_csv(folder, text):
    (folder / "curve.csv").write_text(text, encoding="utf-8")
    keys = "".join(f"{key} = {value}\n" for key, value in KEYS.items())
    (folder / "ct.toml").write_text(keys + 'excitation = "curve.csv"', encoding="utf-8")
    return load_ct(folder / "ct.toml")


@pytest.mark.parametrize("name", ["psrc-example", EXAMPLES / "psrc-ct.toml"])
def test_the_psrc_example(name):
    time_s = np.arange(6000) / 120_000
    primary = 2**0.5 * 12_000 * (np.exp(-time_s * OMEGA / 12) - np.cos(OMEGA * time_s))
    i2 = through_cts([load_ct(name)], [primary], 120_000, 0, 60)[0]["i2_a"].reshape(3, -1)
    assert i2.max() == pytest.approx(94.97, abs=0.02)
    assert time_s[i2[0].argmax()] == pytest.approx(5.73e-3, abs=1e-5)
    assert np.abs(np.fft.rfft(i2)[:, 1]) * 2**0.5 / 2000 == pytest.approx([30.92, 18.46, 30.34], abs=0.02)


@pytest.mark.parametrize(("remanence", "scale"), [(0, 1), (0.5, 1), (-0.5, 1), (0, 0.4)])
def test_time_to_saturation_matches_the_closed_form(remanence, scale):
    ct = CT(data=KEYS | {"curve": [(0.001, 1.5), (100, 1.51)]}, burden_ohm=4, remanence=remanence).scaled(
        scale
    )
    time_s, tau_s = np.arange(12_000) / 120_000, 0.04
    current = 30 * (np.exp(-time_s / tau_s) - np.cos(OMEGA * time_s))
    flux = 4.5 * 30 * (tau_s * (1 - np.exp(-time_s / tau_s)) - np.sin(OMEGA * time_s) / OMEGA)
    (out,) = through_cts([ct], [current * ct.ratio], 120_000, 0, 60)
    expected = np.argmax(flux > 1.5 * scale * (1 - remanence))
    assert expected > 0
    assert np.argmax(np.abs(out["i2_a"] - current) > 0.05) == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("loss", [0, 1e-4])
def test_an_excitation_test_gives_the_curve_back(loss):
    ct = CT(data=KEYS | {"excitation": SHEET.tolist(), "core_loss_siemens": loss})
    assert [excite(ct, volts) for volts in SHEET[:, 0]] == pytest.approx(SHEET[:, 1], rel=0.005)


def test_schettino_gives_its_published_curve():
    ct = load_ct("schettino")
    found = [drawn(ct, volts, 60) for volts in (1, 3, 7, 12, 35, 90, 100, 110, 200)]
    assert found == pytest.approx([0.01, 0.02, 0.03, 0.05, 0.1, 0.5, 1, 10, 50], rel=0.005)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(5, 30), st.integers(5, 300), st.integers(0, 99))
def test_any_noisy_sweep_of_a_real_core_is_fitted(slope, count, seed):
    volts = np.linspace(20, 400, count)
    x = np.outer(volts / 400, np.sin(np.linspace(0, math.pi, 500, endpoint=False)))
    amperes = np.sqrt(np.mean((0.1 * x + 20 * x**slope) ** 2, axis=1))
    amperes *= 1 + np.random.default_rng(seed).uniform(-0.4, 0.4, count) / count / 4
    ct = CT(data=KEYS | {"excitation": np.column_stack((volts, amperes)).tolist()})
    assert [drawn(ct, each, 60) for each in volts] == pytest.approx(amperes, rel=0.02)
    assert ct.nameplate().curve_current_a[-1] >= 320


@pytest.mark.parametrize(
    "text",
    [
        "Ie (mA);Ve (V)\n10;10\n50;100\n2500,5;150\n",
        "Excitation test\n\nU rms [V],I rms [A]\n150,2.5005\n100,0.05\n10,0.01\n0,0\n",
        "Vrms\tIrms\n10\t0.01\n100\t0.05\n150\t2.5005\n",
        "voltage_v,current_a,Remarks\n10,0.01,checked\n100,0.05,\n150,2.5005,knee\n",
        "Voltage,Current\nV,mA\n10,10\n100,50\n150,2500.5\n",
    ],
)
def test_curves_as_people_save_them(tmp_path, text):
    points = np.array(with_csv(tmp_path, text).data.excitation)[-3:]
    assert points == pytest.approx(np.array([(10, 0.01), (100, 0.05), (150, 2.5005)]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("V,A\n10,0.01\n100,0.05\n120,0.04\n150,2", r"row 3 \(line 4\).*monotonic"),
        ("V,A\n10,0.01\n100,0.05\n90,0.4\n150,2", r"row 3 \(line 4\).*monotonic"),
        ("V,A\n10,0.01\n100,0.05\n110,5\n400,5.1", r"row 4 \(line 5\).*any core"),
        ("V,A\n10,0.01\n20,0.02\n30,0.03", "before the knee"),
        ("V,A\n10,0.01\n20,\n30,0.03", "line 3.*no value"),
        ("V peak,A\n10,0.01", "no column of rms voltage"),
    ],
)
def test_a_bad_curve_names_its_row(tmp_path, text, cause):
    with pytest.raises(BadInput, match=rf"curve\.csv.*{cause}"):
        with_csv(tmp_path, text)


def test_classes_just_meet_their_definitions():
    c400, p20, px, tpy = map(load_ct, CLASSES)
    assert drawn(c400, 100 * abs(1 + 2 + 3.464j), 60) == pytest.approx(10, rel=1e-3)
    assert (c400.burden_ohm, c400.burden_h) == pytest.approx((2, 0.0092), rel=2e-3)
    assert drawn(p20, 20 * abs(3 + 12 + 9j), 50) == pytest.approx(1, rel=1e-3)
    assert [drawn(px, volts, 50) for volts in (400, 440)] == pytest.approx([0.03, 0.045], rel=1e-3)
    assert tpy.saturation_v(50) == pytest.approx(20 * 15 * (10 + 10))
    limit_wb = np.array([tpy.nameplate().saturation_flux_wb])
    assert tpy.design.curve.current_a(limit_wb) == pytest.approx(0.1 * 20 * 2**0.5, rel=1e-3)
    assert p20.identify()["ct_assumed"] == "50 Hz, Rct 3 Ω, curve slope 22"


@pytest.mark.parametrize(
    ("typed", "which"),
    [
        ("2000/5 c400", 0),
        ("C-400, 2000:5A", 0),
        ("2000-5 A class C 400", 0),
        ("600/1A, 15 VA, cl. 5P20", 1),
        ("15VA 5P20 600 : 1 Rct = 3,0 Ω 50 Hz", 1),
        ("600/1 5 P 20 15va", 1),
        ("600/1 class X Ek≥400 V, Io<0.03A, Rct<3 ohm", 2),
        ("PX 600/1 400V 30mA 3Ω", 2),
        ("2000/1 TPY Rb=10 Kssc 20 Ktd 15", 3),
    ],
)
def test_classes_as_people_type_them(typed, which):
    ct, plain = load_ct(typed), load_ct(CLASSES[which])
    assert (ct.ratio, ct.burden_ohm, ct.nameplate()) == (plain.ratio, plain.burden_ohm, plain.nameplate())


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("C400", "ratio is missing"),
        ("5P20 600/1", "burden in VA is missing"),
        ("PX 600/1", "Vk is missing"),
        ("TPY 600/1 10VA", "Kssc is missing"),
        ("C400 5:2000", "primary to secondary"),
        ("C400 2000:5 blue", "'blue' is not understood"),
        ("C400 2000:5 15VA", "takes no '15va'"),
        ("C400 1,200:5", "ambiguous"),
        ("5P20 15VA 600-300/1", "ratio|not understood"),
        ("C0 600:5", "above 0"),
    ],
)
def test_a_bad_class_names_its_cause(typed, cause):
    with pytest.raises(BadInput, match=cause):
        load_ct(typed)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from([*" ".join(CLASSES).split(), "Rct=0", "Rb=0", "5P0", "Ts=0.001", "/"]), max_size=6
    )
)
def test_any_class_text_is_a_ct_or_a_message(words):
    with suppress(BadInput):
        assert load_ct(" ".join(words)).nameplate().saturation_flux_wb > 0


@pytest.mark.parametrize("name", [*list(presets())[1:], *CLASSES, EXAMPLES / "datasheet-ct.toml"])
def test_ranges_hold_twenty_times_rated_current_and_waste_few_bits(name):
    ct, used = load_ct(name), {}
    for remanence in (-0.8, 0.8):
        fault = Fault(current_a=20 * ct.rated_primary_a, offset=1, tau_s=0.1)
        channels = Case(fault=fault, ct=ct.with_burden(remanence=remanence)).signals(24_000).channels
        for key in ("i2_a", "u3_v", "integrator_wb"):
            used[key] = max(used.get(key, 0), np.abs(channels[key]).max() / ct.nameplate().full_scale(key))
    assert all(0.3 < share < 1 for share in used.values()), used


@pytest.mark.parametrize("ct", [CLASSES[0], {"class": CLASSES[1], "hysteretic": True, "scale": 0.5}, None])
def test_a_saved_case_keeps_its_ct(tmp_path, ct):
    case = Case(fault=Fault(current_a=9000), ct=ct or load_ct(EXAMPLES / "datasheet-ct.toml"))
    save_case(case, tmp_path / "case.toml")
    assert load_case(tmp_path / "case.toml").describe() == case.describe()


def test_a_burden_in_ohms_replaces_the_rated_one():
    assert CT(preset=CLASSES[0], burden_ohm=1).burden_h == 0
    assert load_ct(CLASSES[0]).with_burden(remanence=0.5).burden_h > 0


def test_the_digest_of_a_peak_curve_counts_only_its_own_keys():
    stored = (
        '{"name":"custom","rated_primary_a":1.0,"rated_secondary_a":1.0,"winding_ohm":0.0,'
        '"core_loss_siemens":0.0,"integrator_tau_s":0.05,"curve":[[1.0,1.0]],"saturation_flux_wb":null,'
        '"range_a":null,"range_u3_v":null,"range_integrator_wb":null}'
    )
    ct = CT(data={"rated_primary_a": 1, "rated_secondary_a": 1, "winding_ohm": 0, "curve": [(1, 1)]})
    assert ct.identify()["ct_digest"] == hashlib.sha256(stored.encode()).hexdigest()[:12]
