from dataclasses import replace

import numpy as np
import pytest

from hil import BadInput, Compensation, RelaySettings, compensate, compensators, load_ct
from procedures import compensator_comparison as procedure
from procedures._comparison_cases import PREFAULT_S, matrix, trials
from procedures._comparison_scores import Scorer, cosine, fourier, runs
from tests.benchmarks import bench_field_records as field
from tests.support import failures, run_quickly

RATE_HZ = 7680
SMALL = {
    "methods": ["tertiary"],
    "ct": "pereira",
    "remanences": [0.0],
    "power_factors": [1.0],
    "snrs_db": [70.0, 55.0],
    "off_nominal_hz": [0.0],
}


def one_cell(ct="toller", remanence=0.0, snr_db=200.0):
    conditions = matrix([load_ct(ct)], [remanence], [1.0], [snr_db], [0.0])
    return {trial.kind: trial for trial in trials(conditions, 1, 60.0, seed=3)}


def scored(trial, estimate_a, flagged=None, wait=0):
    return Scorer(trial).score(Compensation(estimate_a, flagged, wait, 1e-3, ()))


def tables(results):
    return {table.title: table.rows for section in results.sections for table in section.tables}


def ranking(results):
    return [row[1] for row in results.sections[0].tables[0].rows]


def compare(folder, **changes):
    return run_quickly("compensator-comparison", folder, SMALL | changes)


def test_the_filters_give_the_phasor_of_a_sinusoid_and_the_cosine_rejects_an_offset():
    angle = 2 * np.pi * np.arange(600) / 128 + 0.7
    wave, phasor = 3 * np.sqrt(2) * np.cos(angle), 3 * np.exp(1j * angle)
    assert fourier(wave)[127:] == pytest.approx(phasor[127:])
    offset = fourier(wave + 4 * np.exp(-np.arange(600) / 400))
    assert np.abs(cosine(offset) - phasor)[160:].max() < 0.2 * np.abs(offset - phasor)[160:].max()


def test_runs_include_those_at_either_end():
    assert runs(np.array([1, 1, 0, 0, 1, 0, 1], dtype=bool)) == [(0, 2), (4, 5), (6, 7)]


def test_the_true_current_scores_nothing_but_its_wait():
    trial = one_cell()["fault"]
    score = scored(trial, trial.true.channels["i1_a"], wait=32)
    assert (score.peak_pct, score.phasor_pct, score.overreach_pct) == (0, 0, 0)
    assert score.delay_ms == score.wait_ms == pytest.approx(1e3 * 32 / RATE_HZ)
    assert score.underreach_pct < 1


@pytest.mark.parametrize(("gain", "under", "over"), [(0.8, 20, 0), (1.1, 0, 10)])
def test_a_gain_error_moves_the_reach_by_as_much(gain, under, over):
    trial = one_cell()["load"]
    score = scored(trial, gain * trial.true.channels["i1_a"])
    size = under + over
    assert (score.underreach_pct, score.overreach_pct) == pytest.approx((under, over))
    figures = (score.peak_pct, score.rms_pct, score.phasor_pct)
    assert figures == pytest.approx((size, size / np.sqrt(2), size), rel=0.01)


def test_a_current_below_pickup_is_a_missed_trip():
    trial = one_cell()["fault"]
    score = scored(trial, 0.3 * trial.true.channels["i1_a"])
    assert score.missed_trip and score.delay_ms > 130


def test_hits_are_flags_inside_the_saturation():
    trial = one_cell("pereira")["fault"]
    true_a, secondary_a = (trial.true.channels[name] for name in ("i1_a", "i2_a"))
    saturated = np.abs(true_a - secondary_a) > 0.1 * trial.true.reference_peak_a
    late = scored(trial, secondary_a, saturated & np.roll(saturated, 1), wait=2)
    assert late.intervals > 1
    assert late.detection_lags_ms == pytest.approx([3e3 / RATE_HZ] * late.intervals)
    assert scored(trial, secondary_a, ~saturated).detection_lags_ms == ()


@pytest.mark.parametrize("ct", procedure.PAPERS_CTS)
def test_the_healthy_cases_are_healthy_and_the_noise_is_as_stated(ct):
    cell = one_cell(ct, remanence=0.6, snr_db=40.0)
    for kind in ("load", "unsaturated"):
        trial = cell[kind]
        assert scored(trial, trial.true.channels["i2_a"]).peak_pct < 10
        noise_a = trial.measured["i2_a"] - trial.true.channels["i2_a"]
        assert noise_a.std() == pytest.approx(0.01 * trial.true.reference_peak_a / np.sqrt(2), rel=0.1)
    assert cell["fault"].true.inception_s == PREFAULT_S


def test_it_passes_and_only_the_cost_differs_between_equal_seeds(tmp_path):
    first, again, other = (compare(tmp_path / str(n), seed=seed) for n, seed in enumerate((1, 1, 2)))
    assert first.verdict == "pass"
    assert ranking(first) == ["tertiary", "none"]
    assert {title for title, rows in tables(first).items() if rows != tables(again)[title]} <= {
        "Cost on this computer"
    }
    assert first.sections[0].tables != other.sections[0].tables


def test_it_fails_where_the_best_method_is_worse_than_nothing(tmp_path):
    results = compare(tmp_path / "run", remanences=[-0.8, 0.8])
    assert ranking(results) == ["none", "tertiary"]
    assert failures(results) == {("Verdict", "error_left_by_best_pct")}
    ((method, worse, points),) = results.sections[0].tables[1].rows
    assert method == "tertiary" and worse > 0 and points > 10


def test_a_method_that_is_not_the_best_must_leave_unsaturated_faults_alone_too(tmp_path, monkeypatch):
    def spoilt(samples, rate_hz, settings, ct):
        made = compensate(samples, rate_hz, settings, ct)
        spoils = settings.method == "neural" and ct.scale > 1
        return replace(made, estimate_a=1.1 * made.estimate_a) if spoils else made

    monkeypatch.setattr(procedure, "compensate", spoilt)
    results = compare(tmp_path / "run", methods=["tertiary", "neural"])
    assert failures(results) == {("Verdict", "unsaturated_harm_by_neural_pct")}


@pytest.mark.parametrize(
    ("gain", "failed"),
    [
        (1.03, {"load_harm_by_tertiary_pct", "unsaturated_harm_by_best_pct"}),
        (np.nan, {"methods_giving_no_number"}),
    ],
)
def test_it_fails_a_method_that_spoils_healthy_currents(tmp_path, monkeypatch, gain, failed):
    def spoilt(samples, rate_hz, settings, ct):
        made = compensate(samples, rate_hz, settings, ct)
        return made if settings.method == "none" else replace(made, estimate_a=gain * made.estimate_a)

    monkeypatch.setattr(procedure, "compensate", spoilt)
    results = compare(tmp_path / "run", ct="toller")
    assert results.verdict == "fail"
    assert failed <= {name for _, name in failures(results)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": ["tertiery"]}, "unknown method"),
        ({"methods": ["none"]}, "besides 'none'"),
        ({"ct": "tollor"}, "toller"),
        ({"cts": ["toller"]}, "not both"),
        ({"faults_each": 10**6}, "the most is"),
    ],
)
def test_bad_input_is_refused_with_no_folder(tmp_path, changes, message):
    with pytest.raises(BadInput, match=message):
        compare(tmp_path / "run", **changes)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("samples", "message"), [({}, "needs samples of i2_a"), ({"i2_a": [0.0, np.nan]}, "no number")]
)
def test_compensate_refuses_samples_that_are_missing(samples, message):
    with pytest.raises(BadInput, match=message):
        compensate(samples, RATE_HZ, RelaySettings(method="none"))


def test_compensate_aligns_a_method_that_waits_and_passes_its_warnings_on():
    trial = one_cell()["load"]
    settings, ct = RelaySettings(method="neural"), trial.case.ct
    made = compensate(trial.measured, RATE_HZ, settings, ct.with_burden(1.0))
    assert made.wait_samples > 0
    assert made.estimate_a == pytest.approx(trial.measured["i2_a"])
    assert "burden" in made.warnings[0]
    assert not compensate(trial.measured, RATE_HZ, settings, ct).warnings


@pytest.mark.parametrize(
    ("trace", "methods"),
    [
        (field.TRACES[0], ("third-difference", "third-derivative", "morphology")),
        (field.TRACES[1], ("savitzky-golay",)),
    ],
)
def test_the_motor_start_improves_in_rms_and_peak_as_documented(field_records, trace, methods):
    _, reference, made = field.estimates(field_records, trace)
    recorded = field.difference_pct(made["none"], reference)
    for method in methods:
        assert np.less(field.difference_pct(made[method], reference), recorded).all(), method


def test_neural_lessens_the_rms_error_of_the_softly_saturated_motor_start(field_records):
    _, reference, made = field.estimates(field_records, field.TRACES[1])
    recorded, corrected = (field.difference_pct(made[each], reference)[0] for each in ("none", "neural"))
    assert corrected < 0.9 * recorded


@pytest.mark.parametrize(
    "trace", [each for each in field.TRACES if not each.saturated], ids=lambda t: t.label
)
def test_the_methods_leave_the_unsaturated_field_records_alone(field_records, trace):
    _, recorded, made = field.estimates(field_records, trace)
    changed = {method for method, each in made.items() if field.difference_pct(each, recorded)[1] >= 1}
    assert not changed


@pytest.mark.slow
def test_the_default_comparison_ranks_every_method(tmp_path):
    results = run_quickly("compensator-comparison", tmp_path / "run", bench="firmware")
    assert sorted(ranking(results)) == sorted(compensators())
    assert ranking(results)[0] == "tertiary-adaptive"
    assert results.verdict == "pass"
