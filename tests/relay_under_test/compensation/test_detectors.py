"""The three detectors with least squares, on Toller's cases and on faults they were not tuned on."""

import math
import subprocess
import sys

import numpy as np
import pytest

from hil import CT, Case, Fault, RelaySettings, compensate
from hil.records.files import read_record
from relay_under_test.compensation.methods import build
from relay_under_test.nameplate import Nameplate
from tests.relay_under_test.compensation import detector_cases as cases
from tests.relay_under_test.compensation.detector_cases import TOLLER, WORST_PUBLISHED_PCT

UNSEEN = 1000
pytestmark = pytest.mark.parametrize("method", WORST_PUBLISHED_PCT)


def error_pct(method, trial):
    return trial.error_pct(trial.compensated(method).estimate_a)


@pytest.mark.parametrize("case", TOLLER, ids=str)
def test_within_the_worst_published_error(method, case):
    trial = cases.sampled(cases.toller_case(*case))
    assert trial.error_pct(trial.measured_a) > 100
    assert error_pct(method, trial) < WORST_PUBLISHED_PCT[method]


def test_behind_the_relays_adc_little_is_added_to_its_noise(method):
    for case in TOLLER:
        trial = cases.behind_adc(cases.sampled(cases.toller_case(*case), 512))
        # The load-free start shows what the ADC alone does.
        noise_pct = 100 * np.std((trial.measured_a - trial.true_a)[:300]) / trial.peak_a
        assert error_pct(method, trial) < 5 * noise_pct


@pytest.mark.parametrize("condition", ["his-ct", "57-63-hz", "64-a-cycle", "512-a-cycle", "60-db"])
def test_unseen_faults_stay_within_the_published_error(method, condition):
    for seed in range(UNSEEN, UNSEEN + 3):
        assert error_pct(method, cases.saturating(condition, seed)) < WORST_PUBLISHED_PCT[method]


@pytest.mark.parametrize("load_a", [0, 1000])
@pytest.mark.parametrize("frequency_hz", [57, 63])
def test_it_finds_the_frequency_with_or_without_load(method, frequency_hz, load_a):
    fault = Fault(current_a=12000, offset=1, duration_s=0.1, load_a=load_a)
    case = Case(frequency_hz=frequency_hz, fault=fault, ct=CT(preset="toller", burden_ohm=10, remanence=0.5))
    trial = cases.sampled(case)
    compensator = build(RelaySettings(method=method, frequency_hz=60), case.nameplate(), trial.rate_hz)
    compensator.process({"i2_a": trial.measured_a})
    assert compensator.frequency_hz == pytest.approx(frequency_hz, abs=0.1)
    assert error_pct(method, trial) < WORST_PUBLISHED_PCT[method]


def test_flagged_marks_where_the_core_takes_current(method):
    trial = cases.sampled(cases.toller_case(3052, 10, 0.5))
    made, lost = trial.compensated(method), np.abs(trial.true_a - trial.measured_a) / trial.peak_a
    assert np.count_nonzero(np.diff(made.flagged.astype(int)) == 1) == 6  # As in Toller's table.
    assert made.flagged[lost > 0.03].all()
    assert not made.flagged[lost < 0.002].any()


@pytest.mark.parametrize("condition", ["harmonics", "40-db", "32-a-cycle", "cleared"])
def test_the_block_size_changes_nothing(method, condition):
    trial = cases.saturating(condition, 6)
    whole, parts = (
        build(RelaySettings(method=method), trial.ct.nameplate(), trial.rate_hz) for _ in range(2)
    )
    estimate = whole.process({"i2_a": trial.measured_a})
    cuts = np.sort(np.random.default_rng(0).integers(0, len(estimate), 100))
    blocks = [(parts.process({"i2_a": each}), parts.flagged) for each in np.split(trial.measured_a, cuts)]
    assert whole.flagged.any()
    assert np.array_equal(np.concatenate([values for values, _ in blocks]), estimate)
    assert np.array_equal(np.concatenate([flagged for _, flagged in blocks]), whole.flagged)


def test_an_interval_that_the_end_of_the_file_cuts_off_is_repaired(method):
    trial = cases.sampled(cases.toller_case(3052, 10, 0.5))
    lost = np.abs(trial.true_a - trial.measured_a) > 0.1 * trial.peak_a
    for rows in 480 + np.flatnonzero(lost[480:672])[5::7]:
        made = compensate(
            {"i2_a": trial.measured_a[:rows]}, trial.rate_hz, RelaySettings(method=method), trial.ct
        )
        assert np.abs(made.estimate_a - trial.true_a[:rows]).max() < 0.0131 * trial.peak_a


def test_the_last_interval_before_clearing_is_repaired(method):
    trial = cases.saturating("cleared", 36)
    last_lobe = slice(np.flatnonzero(trial.true_a)[-1] - 60, np.flatnonzero(trial.true_a)[-1])
    assert np.abs(trial.measured_a - trial.true_a)[last_lobe].max() > trial.peak_a
    assert np.abs(trial.compensated(method).estimate_a - trial.true_a)[last_lobe].max() < 0.02 * trial.peak_a


@pytest.mark.parametrize("inception_deg", [0, 45, 90])
def test_a_fault_that_does_not_saturate_is_left_alone(method, inception_deg):
    fault = Fault(current_a=4000, x_over_r=9.47, inception_deg=inception_deg, load_a=500)
    trial = cases.sampled(Case(fault=fault, ct=CT(preset="toller", burden_ohm=0.5)))
    made = trial.compensated(method)
    assert np.array_equal(made.estimate_a, trial.measured_a)
    assert not made.flagged.any()


def test_clearing_and_reclosing_with_harmonics_and_noise_are_left_alone(method):
    for seed in range(UNSEEN, UNSEEN + 12):
        assert error_pct(method, cases.unsaturated(seed)) == 0


@pytest.mark.parametrize("per_cycle", [8, 12, 20, 33.3, 1024])
def test_any_samples_give_numbers(method, per_cycle):
    rng = np.random.default_rng(1)
    wave = 50 * np.sin(math.tau * np.arange(round(6 * per_cycle)) / per_cycle)
    for current in (
        0 * wave,
        0 * wave + 9,
        wave.clip(-30, 30),
        np.sign(wave) * 1e4,
        rng.normal(wave, 9),
        wave[:3],
    ):
        compensator = build(RelaySettings(method=method), Nameplate(), 60 * per_cycle)
        assert np.isfinite(compensator.process({"i2_a": current})).all()


@pytest.mark.slow
@pytest.mark.parametrize("condition", cases.CONDITIONS)
def test_the_largest_error_never_grows_and_mostly_falls_tenfold(method, condition):
    trials = [cases.saturating(condition, UNSEEN + n) for n in range(30)]
    errors = np.array([(error_pct(method, each), each.error_pct(each.measured_a)) for each in trials])
    assert (errors[:, 0] <= errors[:, 1] + 1).all()
    assert np.median(errors[:, 0]) < np.median(errors[:, 1]) / 10


@pytest.mark.slow
def test_from_a_case_file_through_the_commands(method, tmp_path):
    (tmp_path / "case.toml").write_text(
        "frequency_hz = 58.5\nsample_rate_hz = 5760\n"
        "[fault]\ncurrent_a = 9000\nx_over_r = 15\ninception_deg = 200\nload_a = 800\nduration_s = 0.11\n"
        '[ct]\npreset = "toller"\nburden_ohm = 7\nremanence = -0.65\n',
        encoding="utf-8",
    )
    for command in (
        "simulate case.toml --out in.csv",
        f"compensate in.csv --method {method} --ct toller --out out.csv",
    ):
        subprocess.run([sys.executable, "-m", "hil", *command.split()], cwd=tmp_path, check=True)
    given, made = (
        np.genfromtxt(tmp_path / name, delimiter=",", names=True) for name in ("in.csv", "out.csv")
    )
    percent_a = math.sqrt(2) * 9000 / 400 / 100
    assert np.abs(given["i2_a"] - given["i1_a"]).max() > 100 * percent_a
    assert np.abs(made["i1_a"] - given["i1_a"]).max() < WORST_PUBLISHED_PCT[method] * percent_a


def test_the_phases_of_a_field_record_sum_nearer_to_zero_once_repaired(method, field_records):
    """In a fault between phases B and C, both saturate at the end of the first lobe, C more than B."""
    record = read_record(field_records / "evolving-fault-1991" / "two_phase_fault.cfg")
    recorded = [record.analog[number].values[:450] / 1000 for number in (3, 4, 5)]
    settings = RelaySettings(method=method, frequency_hz=50)
    repaired = [compensate({"i2_a": each}, 1800, settings).estimate_a for each in recorded]
    notch = slice(round(0.18 * 1800), round(0.185 * 1800))
    assert np.abs(sum(repaired)[notch]).max() < np.abs(sum(recorded)[notch]).max() / 2
