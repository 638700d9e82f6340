import math
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.cli.simulate import simulate
from hil.errors import BadInput
from hil.power.case import Case, load_case
from hil.power.ct import CT, load_ct, presets
from hil.power.fault import Fault
from tests.power.oracles import pereira_curve

EXAMPLES = Path(__file__).parents[2] / "examples"
CT_KEYS = "rated_primary_a = 100\nrated_secondary_a = 5\nwinding_ohm = 0.1\n"
FAULT = "[fault]\ncurrent_a = 4\n"


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def test_values_import_without_numba_or_scipy():
    code = (
        "import sys, hil.power.case, hil.power.states; hil.power.ct.CT().nameplate();"
        "assert not {'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@given(st.integers(0, 200), st.integers(1, 200), st.sampled_from([1000, 4000, 7680, 24_000]))
def test_rows_leave_the_end_out(prefault_ms, duration_ms, rate_hz):
    fault = Fault(current_a=1, prefault_s=prefault_ms / 1000, duration_s=duration_ms / 1000)
    signals = Case(fault=fault).signals(rate_hz)
    assert signals.samples == -(-(prefault_ms + duration_ms) * rate_hz // 1000)
    assert signals.inception_s == prefault_ms / 1000


@given(st.floats(-1, 1), st.floats(0, 3), st.floats(-180, 180))
def test_the_current_is_continuous_and_has_the_offset_asked_for(offset, load_a, lag_deg):
    fault = Fault(current_a=4, x_over_r=10, offset=offset, load_a=load_a, load_angle_deg=lag_deg)
    at = np.array([0, 0.01, 2, 2.005])
    current_a = fault.fault_current(at, 50)[0]
    assert current_a[0] == pytest.approx(fault.load_current(at, 50)[0][0], abs=1e-9)
    assert math.hypot(*current_a[2:]) == pytest.approx(4 * 2**0.5)
    full_a = 2**0.5 * abs(4 * np.exp(-1j * math.atan(10)) - load_a * np.exp(-1j * math.radians(lag_deg)))
    # The sinusoid cancels across half a cycle.
    assert current_a[:2].sum() / (1 + math.exp(-math.pi / 10)) == pytest.approx(offset * full_a, abs=1e-6)


def test_pereira_nameplate():
    plate = CT().nameplate()
    assert plate is load_ct("Pereira").with_burden(1).nameplate()
    assert list(presets()) == ["pereira", "psrc-example", "toller", "schettino", "roselli"]
    assert (plate.range_a, plate.range_u3_v, plate.range_integrator_wb) == (32, 64, 0.25)
    assert len(plate.curve_flux_wb) == 64
    assert plate.curve_current_a[-4:] == pytest.approx([3.2, 6, 11, 16])
    assert plate.curve_flux_wb[-4:] == pytest.approx([0.100956931, 0.103364931, 0.105964931, 0.107664931])
    flux = np.linspace(0, 0.1076, 5000)
    exact = [pereira_curve(each)[0] for each in flux]
    assert np.interp(flux, plate.curve_flux_wb, plate.curve_current_a) == pytest.approx(exact, abs=2e-3)


def test_a_long_curve_is_thinned_and_keeps_its_last_slope(tmp_path):
    amps = np.geomspace(1e-3, 50, 500)
    points = np.column_stack((amps, amps**0.05))
    plate = load_ct(written(tmp_path / "long.toml", f"{CT_KEYS}curve = {points.tolist()}")).nameplate()
    assert len(plate.curve_flux_wb) == 64
    assert plate.curve_current_a[-2:] == pytest.approx(amps[-2:])
    assert np.interp(points[:, 1], plate.curve_flux_wb, plate.curve_current_a) == pytest.approx(
        amps, abs=0.03
    )


def test_a_ct_file_derives_what_it_leaves_out(tmp_path):
    ct = load_ct(
        written(tmp_path / "bay4.toml", CT_KEYS + "curve = [[0.1, 0.3], [1, 0.4], [30, 0.5], [90, 0.6]]")
    )
    plate = ct.nameplate()
    assert (ct.name, ct.ratio, plate.saturation_flux_wb) == ("bay4", 20, 0.4)
    assert (plate.range_a, plate.range_u3_v, plate.range_integrator_wb) == (320, 256, 1)
    assert plate.curve_flux_wb == (0, 0.3, 0.4, 0.5, 0.6)


def test_a_case_needs_its_files_no_more_once_loaded(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "cases")
    case = load_case(tmp_path / "cases" / "feeder-fault.toml")
    shutil.rmtree(tmp_path / "cases")
    assert case.sample_rate_hz == 6400
    assert pickle.loads(pickle.dumps(case)) == Case.model_validate(case.model_dump()) == case
    assert case.ct.with_burden(burden_ohm=0).describe() == case.ct.describe() | {"burden_ohm": 0}
    assert case.signals(6400).reference_peak_a == pytest.approx(10 * 2**0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[fault]\ncurrent = 4", "fault.current: unknown key; did you mean 'current_a'"),
        (FAULT + "tau_s = 0.02\nx_over_r = 9", "tau_s or x_over_r, not both"),
        (FAULT + "offset = 0\ninception_deg = 9", "inception_deg or offset, not both"),
        (FAULT + "[ct]\nremanence = 60", "ct.remanence: should be less than or equal to 1"),
        (FAULT + "[ct]\npreset = 'perera'", "did you mean 'pereira'"),
        (FAULT + "[ct]\npreset = 'pereira'\nfile = 'x.toml'", "preset or file, not both"),
        (FAULT + "[ct]\nfile = 'absent.toml'", "absent.toml"),
        (FAULT + "[ct]\nfile = 'case.toml'", "this is a case file"),
        (FAULT + "[ct]\nfile = 3", "ct.file: should be a valid string"),
        ("sample_rate_hz = 1e6\n" + FAULT + "duration_s = 500", "the limit is 20,000,000"),
    ],
)
def test_a_bad_case_names_its_cause(tmp_path, text, cause):
    with pytest.raises(BadInput, match=rf"case\.toml.*{cause}"):
        load_case(written(tmp_path / "case.toml", text))


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ("[[0, 0], [1, 0.2], [2, 0.19]]", r"point 3 \(2 A, 0.19 Wb\) does not rise"),
        ("[[1, 0.2], [1, 0.3]]", "point 2"),
        ("[[1, 0.2], [2]]", "point 2 should be"),
        ("[]", "at least one point"),
    ],
)
def test_a_bad_curve_names_its_point(tmp_path, curve, cause):
    with pytest.raises(BadInput, match=rf"ct\.toml: curve: .*{cause}"):
        load_ct(written(tmp_path / "ct.toml", f"{CT_KEYS}curve = {curve}"))


def test_a_changed_burden_is_validated():
    with pytest.raises(BadInput, match="burden_ohm"):
        CT().with_burden(-1)


def test_simulate_writes_csv_and_comtrade(tmp_path):
    import comtrade

    case = EXAMPLES / "pereira-inductive.toml"
    expected = load_case(case).signals(7680).channels
    simulate(case, written(tmp_path / "out.csv", "an older output"))
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert table.dtype.names == ("t_s", "i1_a", "i2_a", "u3_v", "flux_wb", "integrator_wb")
    assert table["t_s"] == pytest.approx(np.arange(2304) / 7680)
    assert table["u3_v"] == pytest.approx(expected["u3_v"])
    simulate(case, tmp_path / "out.cfg")
    record = comtrade.load(str(tmp_path / "out.cfg"))
    assert np.array(record.analog[1]) == pytest.approx(expected["i2_a"], abs=1e-5)


def test_simulate_never_overwrites_its_input(tmp_path):
    case = written(tmp_path / "case.dat", FAULT)
    with pytest.raises(BadInput, match="would be overwritten"):
        simulate(case, tmp_path / "case.cfg")
    assert case.read_text(encoding="utf-8") == FAULT
