import cmath
import math
import shutil
from itertools import pairwise
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil import BadInput, LineFault, Network
from hil.power.network import FaultKind
from hil.power.network_circuit import sampled, solve
from tests.power.network_spice import spice

KINDS = get_args(FaultKind)
TOLLER = Network(preset="toller")
UNEVEN = Network(preset="toller", next_line=0.5, far_r1_ohm=4, far_x1_ohm=15, far_r0_ohm=2, far_x0_ohm=9)
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def assert_matches_ngspice(folder, network, fault, opens_s=None):
    """Within 0.5 % of the peak, leaving out the 0.1 ms around a switching, where voltages step."""
    pieces = solve(network, fault, 60)
    time_s = np.arange(-0.02, fault.duration_s, 1e-4)
    time_s = time_s[np.min([abs(time_s - piece.start_s) for piece in pieces], axis=0) > 1e-4]
    ours, theirs = sampled(pieces, time_s), spice(folder, network, fault, 60, time_s, opens_s)
    errors = [abs(ours - theirs)[rows].max() / abs(theirs[rows]).max() for rows in (slice(3), slice(3, 6))]
    print(f"error {100 * max(errors):.4f} %")
    assert max(errors) < 0.005


@needs_ngspice
@pytest.mark.parametrize(
    ("kind", "location"), list(zip(KINDS, [0.3, -0.2, 1.3, 0.8, 1.9, 0.0, -0.5, 1.0, 0.6, 0.1], strict=True))
)
@pytest.mark.slow
def test_each_kind_matches_ngspice(tmp_path, kind, location):
    fault = LineFault(kind=kind, location=location, resistance_ohm=3, inception_deg=20, duration_s=0.06)
    assert_matches_ngspice(tmp_path, UNEVEN, fault)


@needs_ngspice
@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("location", [-0.2, 0.4, 1.2])
@pytest.mark.parametrize(("preset", "ohm"), [("toller", 0), ("roselli", 20), ("schettino", 1)])
def test_the_presets_match_ngspice(tmp_path, preset, kind, location, ohm):
    fault = LineFault(kind=kind, location=location, resistance_ohm=ohm, duration_s=0.06)
    assert_matches_ngspice(tmp_path, Network(preset=preset), fault)


@needs_ngspice
@pytest.mark.parametrize(("kind", "permanent"), [("AG", True), ("BCG", False), ("ABC", True)])
def test_clearing_and_reclosing_match_ngspice(tmp_path, kind, permanent):
    timing = {"clear_after_s": 0.03, "reclose_after_s": 0.04, "duration_s": 0.11, "permanent": permanent}
    fault = LineFault(kind=kind, location=0.4, resistance_ohm=2, **timing)
    # The same circuit seen from its far end gives the times of that breaker's poles.
    mirror = Network(preset="toller", load_angle_deg=-30)
    mirrored = fault.model_copy(update={"location": 0.6, "inception_deg": -30})
    opens_s = {}
    for name, pieces in (("near", solve(TOLLER, fault, 60)), ("far", solve(mirror, mirrored, 60))):
        for n, phase in enumerate("ABC"):
            opens_s[name + phase] = next(piece.start_s for piece in pieces if abs(piece.phasors[n]) < 1e-6)
    assert_matches_ngspice(tmp_path, TOLLER, fault, opens_s)


@pytest.mark.parametrize("kind", ["AG", "BC", "BCG", "ABC"])
@pytest.mark.parametrize("location", [0, 0.7, 1.4])
def test_steady_currents_are_those_of_the_sequence_networks(kind, location):
    network, ohm = Network(), 4
    z1 = network.source_z1_ohm + location * network.line_z1_ohm
    z0 = network.source_z0_ohm + location * network.line_z0_ohm + 3 * ohm
    share = z0 / (z0 + z1)
    z, (zero, negative) = {
        "AG": (2 * z1 + z0, (1, 1)),
        "BC": (2 * z1 + ohm, (0, -1)),
        "BCG": (z1 + z1 * share, (share - 1, -share)),
        "ABC": (z1 + ohm, (0, 0)),
    }[kind]
    a, positive = cmath.rect(1, math.tau / 3), 132e3 * math.sqrt(2 / 3) / z
    expected = [positive * (zero + a**-n + negative * a**n) for n in range(3)]
    steady = solve(network, LineFault(kind=kind, location=location, resistance_ohm=ohm), 60)[1].phasors
    assert steady[:3] == pytest.approx(expected, abs=1e-6)


def test_a_bolted_fault_measures_its_distance_whatever_the_load():
    ia, ib, ic, va, _, _ = solve(TOLLER, LineFault(location=0.8), 60)[1].phasors
    assert va / (ia + TOLLER.k0 * (ia + ib + ic)) == pytest.approx(0.8 * TOLLER.line_z1_ohm)


def test_toller_carries_the_load_of_190_kv_peak():
    load_a = 2 * 190e3 * math.sin(math.radians(15)) / abs(2 * (0.819 + 7.757j) + 4.1 + 38.78j)
    assert abs(solve(TOLLER, LineFault(), 60)[0].phasors[:3]) == pytest.approx([load_a] * 3)


def test_radial_ground_faults_suit_a_600_to_1_ct():
    for location in (0, 1.8):
        assert 3 < abs(solve(Network(), LineFault(location=location), 60)[1].phasors[0]) / 2**0.5 / 600 < 12


@given(
    preset=st.sampled_from(["radial", "toller", "roselli", "schettino"]),
    kind=st.sampled_from(KINDS),
    location=st.sampled_from([-0.3, 0.05, 0.5, 1.0, 1.4, 2.5]),
    resistance_ohm=st.sampled_from([0, 5, 1e4]),
    inception_deg=st.floats(-180, 180),
    clear_after_s=st.floats(0.03, 0.1),
    permanent=st.booleans(),
)
def test_currents_never_step_and_stop_only_for_a_fault_on_the_line(preset, **keys):
    fault = LineFault(reclose_after_s=0.3, duration_s=0.5, **keys)
    pieces = solve(Network(preset=preset), fault, 60)
    small_a = 1e-6 * abs(pieces[1].phasors[:3]).max() + 1e-6
    for before, after in pairwise(pieces):
        at = np.array([after.start_s])
        assert abs(before.at(at) - after.at(at))[:3].max() < small_a
    assert all(piece.start_s >= fault.clear_after_s for piece in pieces[2:])
    expected = 0 if fault.on_the_line else pieces[0].phasors[:3]
    assert abs(pieces[-2].phasors[:3] - expected).max() < small_a
    assert pieces[-1].phasors == pytest.approx(pieces[1 if fault.permanent else 0].phasors)


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG"])
def test_a_line_side_vt_goes_dead_with_the_line(kind):
    fault = LineFault(kind=kind, resistance_ohm=5, clear_after_s=0.05)
    bus, line = solve(TOLLER, fault, 60), solve(Network(preset="toller", vt_side="line"), fault, 60)
    for at_bus, on_line in zip(bus, line, strict=True):
        closed = 3 + np.flatnonzero(abs(at_bus.phasors[:3]) > 1e-6)
        assert on_line.phasors[closed] == pytest.approx(at_bus.phasors[closed])
    assert abs(bus[-1].phasors[3:]) == pytest.approx([190e3] * 3)
    assert not line[-1].phasors.any()


def test_reclosing_before_the_current_zero_is_refused():
    with pytest.raises(BadInput, match="lengthen the dead time"):
        solve(TOLLER, LineFault(clear_after_s=0.05, reclose_after_s=0.001), 60)
