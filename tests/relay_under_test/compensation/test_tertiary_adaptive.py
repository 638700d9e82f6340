import math
import re
from dataclasses import replace

import numpy as np
import pytest

from hil import CT, Fault
from hil.power.solver import fault_through_ct
from relay_under_test.compensation import (
    tertiary_adaptive_filter,
    tertiary_adaptive_search,
    tertiary_adaptive_watch,
)
from relay_under_test.compensation.methods import build
from relay_under_test.firmware.build import SOURCE
from relay_under_test.settings import RelaySettings
from tests.relay_under_test.compensation.adaptive_cases import RATE_HZ, converted, errors_pct, trial
from tests.support import failures, run_quickly

SETTINGS = RelaySettings(method="tertiary-adaptive")
NAMEPLATE = CT().nameplate()


def measured(true, seed=0):
    rng = np.random.default_rng(seed)
    return {"i2_a": converted(rng, true["i2_a"], 32), "u3_v": converted(rng, 1.01 * true["u3_v"] + 0.005, 64)}


def test_faults_with_unknown_remanence_are_within_the_targets():
    settled, whole, raw = errors_pct("base", range(60))
    assert settled.max() < 3
    assert np.percentile(whole, 95) < 15
    assert (whole - raw).max() < 3


@pytest.mark.slow
def test_500_faults_meet_the_targets():
    settled, whole, raw = errors_pct("base", range(500))
    assert (whole - raw).max() < 3
    assert settled.max() < 3
    assert np.percentile(whole, 95) < 15


def test_unsaturated_faults_are_within_1_pct():
    settled, whole, _ = errors_pct("unsaturated", range(40))
    assert settled.max() < 1
    assert np.percentile(whole, 95) < 1


@pytest.mark.parametrize(
    "condition", ["hysteretic", "curve-flux", "harmonics", "frequency", "c400", "toller"]
)
def test_most_faults_beyond_its_model_are_within_5_pct(condition):
    assert np.percentile(errors_pct(condition, range(20))[0], 75) < 5


@pytest.mark.parametrize("frequency_hz", [58, 60])
@pytest.mark.parametrize("load_a", [0.055, 0.45, 1.0])
def test_load_is_within_1_pct(load_a, frequency_hz):
    load = Fault(current_a=load_a, load_a=load_a, tau_s=0.02, prefault_s=1)
    true = fault_through_ct(CT(), load, frequency_hz, RATE_HZ, RATE_HZ)
    settings = RelaySettings(method="tertiary-adaptive", max_load_a=load_a)
    error_a = build(settings, NAMEPLATE, RATE_HZ).process(true) - true["i1_a"]
    assert np.abs(error_a[RATE_HZ // 5 :]).max() < 0.01 * math.sqrt(2) * load_a


def test_it_finds_noise_well_above_a_step_of_the_converter():
    errors = []
    for seed in range(20):
        quiet, rng = trial("ideal", seed), np.random.default_rng(seed)
        noisy = {
            name: values + rng.normal(0, 8 * NAMEPLATE.full_scale(name) / 2048, len(values))
            for name, values in quiet.samples.items()
        }
        errors.append(quiet.errors_pct(build(SETTINGS, NAMEPLATE, RATE_HZ).process(noisy))[0])
    assert np.median(errors) < 5
    assert max(errors) < 25


@pytest.mark.parametrize(("current_a", "burden_ohm"), [(3, 0.4), (10, 3.5)])
def test_an_offset_on_u3_does_not_build_up_in_a_long_fault(current_a, burden_ohm):
    fault = Fault(current_a=current_a, tau_s=0.03, prefault_s=0.1, duration_s=20)
    true = fault_through_ct(CT(burden_ohm=burden_ohm), fault, 60, RATE_HZ, 20 * RATE_HZ)
    error_a = build(SETTINGS, NAMEPLATE, RATE_HZ).process(measured(true)) - true["i1_a"]
    assert np.abs(error_a[RATE_HZ // 5 :]).max() < 0.03 * math.sqrt(2) * current_a


@pytest.mark.parametrize("rate_hz", [3840, 15360, pytest.param(122880, marks=pytest.mark.slow)])
@pytest.mark.parametrize("remanence", [-0.6, 0.6])
def test_other_sample_rates(rate_hz, remanence):
    fault = Fault(current_a=6, tau_s=0.04, prefault_s=0.05)
    true = fault_through_ct(CT(remanence=remanence), fault, 60, rate_hz, rate_hz // 5)
    error_a = build(SETTINGS, NAMEPLATE, rate_hz).process(measured(true)) - true["i1_a"]
    assert np.abs(error_a[round(rate_hz * (0.05 + 1 / 60)) :]).max() < 0.05 * math.sqrt(2) * 6


def test_it_finds_the_flux_in_a_file_that_starts_within_the_fault():
    fault = Fault(current_a=8, tau_s=0.08, prefault_s=0)
    true = fault_through_ct(CT(), fault, 60, RATE_HZ, RATE_HZ // 4)
    for first in range(128, 256, 16):
        late = {name: values[first:] for name, values in true.items()}
        error_a = build(SETTINGS, NAMEPLATE, RATE_HZ).process(measured(late)) - late["i1_a"]
        assert np.abs(error_a[4 * 128 :]).max() < 0.05 * math.sqrt(2) * 8


@pytest.mark.parametrize("name", ["i2_a", "u3_v"])
@pytest.mark.parametrize("wild", [1e300, 1e6, -1e4])
@pytest.mark.parametrize("at", [100, 600])
def test_a_wild_sample_does_not_spoil_the_next_fault(name, wild, at):
    """It comes on load, or in an earlier fault."""
    earlier = measured(
        fault_through_ct(CT(), Fault(current_a=6, tau_s=0.03, prefault_s=0.05), 60, RATE_HZ, 900)
    )
    earlier[name][at] = wild
    method, later = build(SETTINGS, NAMEPLATE, RATE_HZ), trial("base", 0)
    estimate = np.delete(method.process(earlier), at)
    assert np.abs(estimate).max() <= 4 * NAMEPLATE.range_a
    method.process(measured({"i2_a": np.zeros(RATE_HZ // 10), "u3_v": np.zeros(RATE_HZ // 10)}))
    assert later.errors_pct(method.process(later.samples))[0] < 3


@pytest.mark.slow
@pytest.mark.parametrize("load_a", [0, 0.4])
def test_ten_minutes_of_waiting_do_not_spoil_a_fault(load_a):
    fault = Fault(current_a=6, tau_s=0.04, prefault_s=2, load_a=load_a)
    true = fault_through_ct(CT(remanence=0.6), fault, 60, RATE_HZ, 9 * RATE_HZ // 4)
    method = build(SETTINGS, NAMEPLATE, RATE_HZ)
    for second in range(600):
        method.process(measured({name: each[:RATE_HZ] for name, each in true.items()}, second))
    error_a = method.process(measured(true)) - true["i1_a"]
    assert np.abs(error_a[2 * RATE_HZ + 128 :]).max() < 0.03 * math.sqrt(2) * 6


def test_a_curve_of_two_points_is_a_core_that_never_saturates():
    straight = replace(
        NAMEPLATE, curve_flux_wb=NAMEPLATE.curve_flux_wb[:2], curve_current_a=NAMEPLATE.curve_current_a[:2]
    )
    assert replace(trial("unsaturated", 0), nameplate=straight).errors_pct()[1] < 1


@pytest.mark.slow
@pytest.mark.parametrize("bench", ["model", "firmware"])
def test_acceptance_passes_with_its_remanence_cases(bench, tmp_path):
    results = run_quickly("acceptance", tmp_path, {"method": "tertiary-adaptive"}, bench)
    assert "Remanence" in {shot.section for shot in results.shots}
    assert not failures(results)
    assert results.verdict == "pass"


def test_the_block_size_makes_no_difference():
    samples = trial("harmonics", 0).samples
    method = build(SETTINGS, NAMEPLATE, RATE_HZ)
    starts = range(0, len(samples["i2_a"]), 37)
    blocks = [method.process({name: each[n : n + 37] for name, each in samples.items()}) for n in starts]
    assert np.array_equal(np.concatenate(blocks), build(SETTINGS, NAMEPLATE, RATE_HZ).process(samples))


def test_the_firmware_has_the_same_constants():
    defined = re.findall(r"#define (\w+) (\S+?)f?\n", (SOURCE / "core/adaptive_tuning.h").read_text("utf-8"))
    python = vars(tertiary_adaptive_watch) | vars(tertiary_adaptive_filter) | vars(tertiary_adaptive_search)
    assert defined
    assert {name: np.float32(value) for name, value in defined} == {name: python[name] for name, _ in defined}
