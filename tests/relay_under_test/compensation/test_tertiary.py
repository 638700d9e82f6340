import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_under_test.compensation.methods import METHODS, build
from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings
from tests.relay_under_test.rig import NAMEPLATE, PAPER_ERROR_PCT, RESISTIVE, fault, relay_error_pct

STRAIGHT = Nameplate(curve_flux_wb=(0, 0.1, 0.2), curve_current_a=(0, 1, 11), core_loss_siemens=0.01)


def added(current, u3=0.0, integrator=0.05):
    """What the method adds to i2, at 10 samples a cycle and a threshold of 1.5 A."""
    current, u3, integrator = np.broadcast_arrays(np.array(current, float), u3, integrator)
    compensator = build(RelaySettings(max_load_a=1, frequency_hz=50), STRAIGHT, 500)
    return compensator.process({"i2_a": current, "u3_v": u3, "integrator_wb": integrator}) - current


def test_triggers_on_the_third_sample_in_a_row():
    assert added([2, 2, 1.5, -1.51, 2, -2, 0]) == pytest.approx([0, 0, 0, 0, 0, 0.5, 0.5])


def test_latches_once_then_integrates_by_trapezoids():
    result = added([2] * 5, u3=[0, 0, 2, 4, 10], integrator=[9, 9, 0.05, 9, 9])
    assert result == pytest.approx([0, 0, 0.5 + 0.02, 0.56 + 0.04, 0.70 + 0.1])


def test_rearms_after_two_quiet_cycles_and_latches_again():
    current = [2] * 3 + [0] * 19 + [2] + [0] * 20 + [2] * 3
    result = added(current, integrator=[0.05] * 3 + [-0.02] * 43)
    assert result == pytest.approx([0] * 2 + [0.5] * 40 + [0] * 3 + [-0.2])


def test_curve_is_odd_and_keeps_its_last_slope():
    assert added([2] * 3, integrator=-0.3)[-1] == pytest.approx(-21)


@pytest.mark.parametrize("method", METHODS)
@given(cuts=st.lists(st.integers(0, 2304), max_size=8))
def test_block_size_changes_nothing(method, cuts):
    signals, settings = fault(4, RESISTIVE), RelaySettings(method=method)
    compensator = build(settings, NAMEPLATE, 7680)
    parts = [
        compensator.process({name: values[rows] for name, values in signals.items()})
        for rows in np.split(np.arange(2304), sorted(cuts))
    ]
    assert np.array_equal(np.concatenate(parts), build(settings, NAMEPLATE, 7680).process(signals))


@pytest.mark.parametrize("burden", PAPER_ERROR_PCT)
@pytest.mark.parametrize("current_a", [3, 10])
def test_relay_model_is_within_the_papers_error(burden, current_a):
    for angle in range(0, 180, 45):
        error = relay_error_pct(current_a, burden, angle, RelaySettings(), RelayHardware(), seed=angle)
        assert error < PAPER_ERROR_PCT[burden]


def test_unusable_input_is_refused():
    with pytest.raises(ValueError, match="magnetisation curve"):
        build(RelaySettings(), Nameplate(), 7680)
    process, three = build(RelaySettings(), STRAIGHT, 7680).process, np.zeros(3)
    with pytest.raises(ValueError, match="u3_v, integrator_wb"):
        process({"i2_a": three})
    with pytest.raises(ValueError, match="u3_v has 2"):
        process({"i2_a": three, "u3_v": three[:2], "integrator_wb": three})
    with pytest.raises(ValueError, match="u3_v is nan at sample 1"):
        process({"i2_a": three, "u3_v": np.array([0, np.nan, 0]), "integrator_wb": three})


def test_settings_and_hardware_load_without_numba():
    code = (
        "import sys, relay_under_test.settings, relay_under_test.hardware; sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
