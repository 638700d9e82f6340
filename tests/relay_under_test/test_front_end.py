import numpy as np
import pytest

from relay_under_test.front_end import FrontEnd
from relay_under_test.hardware import RelayHardware
from relay_under_test.nameplate import Nameplate

RATE_HZ = 24_000
STEP_A = 128 / 4096


def convert(current, seed=0, **parts):
    hardware = RelayHardware(**{"noise_steps": 0, **parts})
    return FrontEnd(["i2_a", "u3_v"], Nameplate(), RATE_HZ, 7680, hardware, seed).convert({"i2_a": current})


@pytest.mark.parametrize("cutoff_hz", [300, 3000, 50_000])
def test_filter_is_the_sum_of_butterworth_step_responses(cutoff_hz):
    staircase = np.random.default_rng(1).uniform(-20, 20, 400)
    adc = convert(staircase, anti_alias_hz=cutoff_hz, adc_bits=24)
    age_s = np.maximum(adc.positions[:, None] - np.arange(400), 0) / RATE_HZ
    x = 2 * np.pi * cutoff_hz / np.sqrt(2) * age_s
    expected = (1 - np.exp(-x) * (np.cos(x) + np.sin(x))) @ np.diff(staircase, prepend=0)
    assert adc.values["i2_a"] == pytest.approx(expected, abs=128 / 2**24)


def test_clock_has_its_error_and_a_seeded_phase():
    adc = convert(np.zeros(10 * RATE_HZ), clock_ppm=-500)
    assert RATE_HZ / np.diff(adc.positions) == pytest.approx(7680 * (1 - 500e-6), rel=1e-9)
    phases = [convert(np.zeros(9), seed).positions[0] * 7680 / RATE_HZ for seed in range(50)]
    assert 0 <= min(phases) < 0.1 and 0.9 < max(phases) < 1


def test_gain_and_offset_belong_to_their_channel():
    adc = convert(np.full(200, 50.0), gain_error_pct={"i2_a": 2}, offset={"u3_v": -0.25})
    assert (adc.values["i2_a"][-1], adc.values["u3_v"][-1]) == (51, -0.25)


@pytest.mark.parametrize(
    ("level", "code", "clipped"),
    [(0.6 * STEP_A, 2049, False), (63.9, 4093, False), (70, 4095, True), (-1e9, 0, True)],
)
def test_quantises_and_clips(level, code, clipped):
    adc = convert(np.full(200, level))
    assert (adc.codes["i2_a"][-1], adc.clipped["i2_a"][-1]) == (code, clipped)
    assert adc.values["i2_a"][-1] == (code - 2048) * STEP_A


def test_noise_has_its_size_and_differs_between_channels():
    codes = convert(np.zeros(RATE_HZ), noise_steps=3).codes
    assert codes["i2_a"].std() == pytest.approx(np.sqrt(9 + 1 / 12), rel=0.03)
    assert abs(np.corrcoef(codes["i2_a"], codes["u3_v"])[0, 1]) < 0.05
