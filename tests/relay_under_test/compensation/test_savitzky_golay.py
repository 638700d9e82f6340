import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_under_test.compensation.fault_fit import fit_regions, predict
from relay_under_test.compensation.savitzky_golay_detector import design_detector, threshold_a
from relay_under_test.compensation.savitzky_golay_harmonics import distortion
from relay_under_test.hardware import RelayHardware
from relay_under_test.protection.relay import RelayModel
from relay_under_test.settings import RelaySettings
from tests.relay_under_test.compensation.schettino_cases import (
    INCEPTION,
    MOTOR_FIRST_CYCLE,
    PEAK_A,
    RATE_HZ,
    case,
    compensated,
    compensator,
    field_currents,
    motor_amplitudes,
    noise_a,
    noisy,
    rms,
    saturated_errors,
    unsaturated,
    unsaturated_change,
)
from tests.relay_under_test.rig import NAMEPLATE, RESISTIVE, fault

THREE_CYCLES = slice(INCEPTION, INCEPTION + 600)


def test_the_detector_is_the_thesis_s():
    detector = design_detector(200.0)
    assert detector.sine_gain == pytest.approx(9.8618e-4, rel=1e-4)
    clean_a = 141.42 * detector.sine_gain
    # His table of k has two standard deviations of noise, and this threshold four.
    for snr_db, k in ((30, 2.4271), (40, 1.4513)):
        ours = threshold_a(detector, 141.42, 100 * 10 ** (-snr_db / 20)) / clean_a
        assert (ours + 1) / 2 == pytest.approx(k, abs=0.001)
    assert threshold_a(detector, 141.42, 0.0) == pytest.approx(1.3 * clean_a)


def test_the_fit_finds_an_unknown_frequency_and_decay():
    n = np.arange(1024)
    current = 50 * np.sin(math.tau * 0.95 * n / 200 + 1) + 40 * np.exp(-0.2 * n / 200)
    fit = fit_regions(current, np.array([[0, 80], [170, 280]]), 200.0, 1.0, 0.02)
    assert [predict(fit, k, 200.0)[0] for k in (300, 380)] == pytest.approx(current[[300, 380]], abs=0.3)


@pytest.mark.parametrize("frequency_hz", [57, 60, 63])
@pytest.mark.parametrize("snr_db", [40, 70])
def test_it_measures_noise_and_frequency_on_load(snr_db, frequency_hz):
    method = compensator()
    method.process({"i2_a": noisy(case(5, frequency_hz)[1], snr_db)[: INCEPTION + 300]})
    assert method.noise_a == pytest.approx(noise_a(snr_db), rel=0.15)
    assert method.frequency_hz == pytest.approx(frequency_hz, abs=0.3)


@pytest.mark.parametrize(
    ("frequency_hz", "load_a", "limit"), [(57, 300, 0.04), (63, 300, 0.04), (57, 0, 0.06)]
)
@pytest.mark.parametrize("number", [2, 3, 4, 5])
def test_it_rebuilds_his_cases_off_frequency(number, frequency_hz, load_a, limit):
    primary, secondary = case(number, frequency_hz, load_a)
    estimate, _ = compensated(noisy(secondary, 60))
    assert rms((secondary - primary)[THREE_CYCLES]) > 0.12 * PEAK_A
    assert rms((estimate - primary)[THREE_CYCLES]) < limit * PEAK_A


def test_flags_mark_exactly_what_was_changed():
    primary, secondary = case(4)
    estimate, flagged = compensated(secondary)
    assert np.array_equal(flagged, estimate != secondary)
    assert flagged[THREE_CYCLES][np.abs(primary - secondary)[THREE_CYCLES] > 0.1 * PEAK_A].mean() > 0.95


@given(
    rate_hz=st.sampled_from([1000, 2400, 7680, 12_000, 30_720]),
    frequency_hz=st.floats(57, 63),
    peak_a=st.floats(0, 200),
    angle=st.floats(0, math.tau),
    load_a=st.sampled_from([0, 7]),
    snr_db=st.sampled_from([40, 60, 200]),
)
def test_unsaturated_faults_pass_unchanged(rate_hz, frequency_hz, peak_a, angle, load_a, snr_db):
    current = noisy(unsaturated(rate_hz, frequency_hz, peak_a, angle, load_a), snr_db)
    assert np.array_equal(compensated(current, rate_hz)[0], current)


@pytest.mark.parametrize(("order", "share", "units"), [(5, 0, 0), (5, 0.05, 1), (7, 0.1, 4), (3, 0.15, 9)])
def test_distortion_counts_a_harmonic_by_its_square(order, share, units):
    angle = math.tau * np.arange(64) / 32
    current = 80 * (np.sin(angle + 1) + share * np.sin(order * angle) + 0.7)
    assert distortion(current, 0, 32, 32, 32.0, 80.0, 0.0)[1] == pytest.approx(units, rel=0.2, abs=0.01)


@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 200), marks=pytest.mark.slow)])
@pytest.mark.parametrize("orders", [(), (2,), (3,), (5,), (7,), (3, 5)])
def test_harmonics_clearing_and_reclosing_are_no_saturation(orders, seeds):
    assert [seed for seed in seeds if unsaturated_change(seed, orders)] == []


@pytest.mark.slow
@pytest.mark.parametrize(("orders", "share_left"), [((), 0.5), ((3,), 0.9), ((5,), 0.9)])
def test_a_saturated_reclosure_gains_and_never_loses_much(orders, share_left):
    before, after = np.transpose([saturated_errors(seed, orders) for seed in range(60)])
    assert after.mean() < share_left * before.mean()
    assert max(after - before) < 5


@pytest.mark.parametrize("angle", np.arange(6))
def test_a_breaker_opening_at_a_zero_is_no_saturation(angle):
    current = unsaturated(7680, 60, 80, angle)
    zeros = np.flatnonzero(np.diff(np.sign(current))) + 1
    current[zeros[zeros > 700][0] :] = 0
    assert not compensated(noisy(current, 60), 7680)[1].any()


@given(st.lists(st.integers(0, 1500), max_size=8))
def test_block_size_does_not_matter(cuts):
    current, method = noisy(case(5)[1], 50)[:1500], compensator()
    parts = [method.process({"i2_a": block}) for block in np.split(current, sorted(cuts))]
    assert np.array_equal(np.concatenate(parts), compensator().process({"i2_a": current}))


def test_the_relay_model_measures_a_saturated_fault_better():
    signals = fault(10, RESISTIVE, rate_hz=24_000)
    relay = RelayModel(RelaySettings(method="savitzky-golay"), NAMEPLATE, 24_000, RelayHardware(), 1)
    relay.advance(signals)
    stream = relay.take_stream()
    assert stream.wait_samples == 6
    time_s = (stream.numbers - stream.wait_samples) / stream.rate_hz - 1e-4  # Less the input filter's delay.
    truth = np.interp(time_s, signals["t_s"], signals["i1_a"])
    assert rms(stream.channels["compensated_a"] - truth) < 0.25 * rms(signals["i2_a"] - signals["i1_a"])


def test_too_slow_a_rate_is_refused():
    with pytest.raises(ValueError, match="samples a cycle, got 5"):
        compensator(RATE_HZ / 40)


@pytest.mark.parametrize(
    ("folder", "saturated"),
    [
        ("line-cg-fault-87l", set()),
        ("line-bg-fault-timestamps", set()),
        ("transformer-through-fault", {4, 6}),
    ],
)
def test_only_saturated_field_currents_change(field_records, folder, saturated):
    currents = field_currents(field_records, folder)
    assert {channel for channel, (before, after, _) in currents.items() if any(before != after)} == saturated


def test_the_motor_start_approaches_the_better_ct(field_records):
    currents = field_currents(field_records, "motor-start-ct-saturation")
    before, after = (rms((each - currents[8][0])[MOTOR_FIRST_CYCLE]) for each in currents[5][:2])
    assert after < 0.25 * before


@pytest.mark.parametrize("channel", [3, 5])
def test_the_motor_start_regains_the_amplitude_of_its_least_saturated_ct(field_records, channel):
    currents = field_currents(field_records, "motor-start-ct-saturation")
    reference = motor_amplitudes(currents[6][0])
    before, after = (rms(motor_amplitudes(each) - reference) for each in currents[channel][:2])
    assert after < 0.5 * before
