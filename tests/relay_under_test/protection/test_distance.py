import cmath
import math
from itertools import pairwise, product

import numpy as np
import pytest

from relay_under_test.compensation.none import Uncompensated
from relay_under_test.protection.phasor import CosineFilter, Delay, FourierFilter
from tests.relay_under_test.protection import lines
from tests.relay_under_test.protection.lines import ZONE1, line_fault, settings_of, tones, trip_ms

KINDS = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
COSINE = settings_of(distance={**ZONE1, "filter": "cosine"})
PAPER = {**ZONE1, "loops": "phase-a"}
PAPER_IDEAL_MS = {
    "AG": (7.8, 8.3, 10.0, 17.3, None),
    "AB": (9.0, 9.1, 10.0, 14.9, None),
    "ABG": (7.4, 7.8, 8.5, 10.5, 17.7),
    "ABC": (7.2, 7.4, 8.3, 9.8, 16.8),
}


def single(impedance_ohm, current_a=4.0, duration_s=0.15):
    current = cmath.rect(current_a, -cmath.phase(impedance_ohm))
    return tones({"voltage_v": 66}, {"voltage_v": current * impedance_ohm, "i2_a": current}, duration_s)


@pytest.mark.parametrize("kind", KINDS)
def test_six_loops_reach_as_far_as_they_are_set(kind):
    for inception_deg, load_deg in product((0, 45, 90, 135), (-20, 0, 30)):
        for location in (0.0, 0.4, 0.77):
            assert 4 < trip_ms(COSINE, line_fault(kind, location, 0, inception_deg, load_deg)) < 45
        assert trip_ms(COSINE, line_fault(kind, 0.84, 0, inception_deg, load_deg)) is None


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("filter_name", ["fourier", "cosine"])
def test_a_close_in_reverse_fault_starts_nothing(kind, filter_name):
    settings = settings_of(distance={**ZONE1, "filter": filter_name, "zone2": {"reach_ohm": 12}})
    for inception_deg, load_deg, ground_ohm in product((0, 60, 120), (-20, 30), (0, 1)):
        assert trip_ms(settings, line_fault(kind, -1, ground_ohm, inception_deg, load_deg), "start") is None


@pytest.mark.parametrize("ground_ohm", [0.5, 1, 2, 5])
def test_a_ground_loop_does_not_overreach_when_two_phases_are_faulted(ground_ohm):
    for load_deg in (-20, 0, 30):
        assert trip_ms(COSINE, line_fault("BCG", 0.85, ground_ohm, 0, load_deg)) is None


@pytest.mark.parametrize("polarisation", ["memory", "self"])
@pytest.mark.parametrize("angle_deg", [20, 50, 80, 120])
def test_the_boundary_is_the_circle(polarisation, angle_deg):
    settings = settings_of(
        distance={"loops": "single", "polarisation": polarisation, "zone1": {"reach_ohm": 8, "delay_s": 0.03}}
    )
    edge = cmath.rect(8 * math.cos(math.radians(80 - angle_deg)), math.radians(angle_deg))
    assert trip_ms(settings, single(0.98 * edge))
    assert trip_ms(settings, single(1.02 * edge)) is None


def test_fading_out_at_any_angle_does_not_trip():
    settings = settings_of(distance={"loops": "single", "filter": "cosine"})
    for eighth in range(16):
        assert trip_ms(settings, single(cmath.rect(8.4, 1.4), duration_s=0.1 + eighth / 1920)) is None


def test_no_voltage_is_no_fault():
    channels = tones({}, {"i2_a": 5})
    assert trip_ms(settings_of(distance={"loops": "single"}), channels, "start") is None


def test_zone_timers_and_a_reverse_zone():
    zones = {
        "zone2": {"reach_ohm": 12, "delay_s": 0.2},
        "zone3": {"reach_ohm": 4, "delay_s": 0.4, "reverse": True},
    }
    settings = settings_of(distance={"loops": "single", **zones})
    behind_with_no_voltage = tones({"voltage_v": 66}, {"voltage_v": 0, "i2_a": 5j}, 0.5)
    for channels, delay_ms in ((single(10j, duration_s=0.5), 200), (behind_with_no_voltage, 400)):
        assert trip_ms(settings, channels) - trip_ms(settings, channels, "start") == pytest.approx(
            delay_ms, abs=0.2
        )


@pytest.mark.parametrize("kind", PAPER_IDEAL_MS)
@pytest.mark.parametrize("adaptive", [False, True])
def test_phase_a_gives_the_papers_ideal_times(kind, adaptive):
    settings = settings_of(distance={**PAPER, "adaptive": adaptive})
    for location, paper_ms in zip((0.05, 0.1, 0.25, 0.5, 0.8), PAPER_IDEAL_MS[kind], strict=True):
        for seed in range(3):
            own_ms = trip_ms(settings, line_fault(kind, location), seed=seed)
            assert (own_ms if own_ms and own_ms < 120 else None) == pytest.approx(paper_ms, abs=0.5)


@pytest.mark.parametrize(("saturation_ms", "angle_deg"), [(2, 83.96), (4.5, 30), (7.5, 60), (10.5, 83.96)])
def test_the_adaptive_mho_turns_by_the_time_of_saturation(saturation_ms, angle_deg):
    channels = line_fault("AG", 0.5, 1.0)
    lost = np.arange(len(channels["A.i2_a"])) / lines.RATE_HZ - lines.INCEPTION_S - saturation_ms / 1e3
    channels["A.i2_a"] *= 1 - 0.8 * ((lost > 0) & (lost < 0.001))
    turned = trip_ms(settings_of(distance={**PAPER, "adaptive": True}), channels)
    fixed = {
        each: trip_ms(settings_of(distance={**PAPER, "angle_deg": each}), channels)
        for each in (30, 60, 83.96)
    }
    assert [each for each in fixed if fixed[each] == turned] == [angle_deg]


@pytest.mark.parametrize("changes", [{"filter": "cosine"}, {"adaptive": True}])
def test_the_block_size_changes_nothing(changes):
    settings, channels = settings_of(distance={**ZONE1, **changes}), lines.faded(line_fault("CAG", 0.6))
    whole, parts = lines.relay_for(settings, channels), lines.relay_for(settings, channels)
    cuts = [0, 0, 1, 2, *range(37, 5400, 211), None]
    pins = [parts.advance({n: v[a:b] for n, v in channels.items()}) for a, b in pairwise(cuts)]
    assert np.array_equal(np.concatenate(pins), whole.advance(channels))
    assert set(parts.take_stream().channels) == {*channels, *(g + "compensated_a" for g in lines.PHASES)}


def test_the_voltage_waits_for_a_slow_compensator(monkeypatch):
    settings, channels = settings_of(distance={"loops": "single"}), single(cmath.rect(7.5, 1.4))
    prompt_ms, delay = trip_ms(settings, channels), Delay(32)
    monkeypatch.setattr(Uncompensated, "wait_samples", 32)
    monkeypatch.setattr(Uncompensated, "process", lambda _, samples: delay.process(samples["i2_a"]))
    assert trip_ms(settings, channels) == pytest.approx(prompt_ms + 1e3 / 240, abs=0.1)


def test_the_cosine_filter_rejects_an_offset_that_the_fourier_filter_passes():
    cycles = np.arange(640) / 128
    samples = math.sqrt(2) * (np.cos(math.tau * cycles + 0.4) + np.exp(-cycles / 2))
    cosine, fourier = (
        each(128).process(samples)[160:] - cmath.exp(0.4j) for each in (CosineFilter, FourierFilter)
    )
    assert np.abs(cosine).max() < 0.02 < 0.1 < np.abs(fourier).max()


@pytest.mark.parametrize(
    ("elements", "channel"),
    [
        ({"distance": {}}, "i2_a"),
        ({"distance": {"loops": "single"}}, "A.i2_a"),
        ({"differential": {}}, "X.i2_a"),
    ],
)
def test_settings_must_fit_the_channels(elements, channel):
    with pytest.raises(ValueError, match=f"needs .*, and the shot has {channel}"):
        lines.relay_for(settings_of(**elements), [channel])


def test_50_watches_every_phase():
    assert trip_ms(settings_of(instantaneous={}), tones({}, {"A.i2_a": 0, "B.i2_a": 0, "C.i2_a": 5})) < 25


@pytest.mark.parametrize(
    ("restraint", "x_a", "edge_y_a"),
    # By hand: x − y is 0.3, 0.25·Ir, or 0.75 + 0.7·(Ir − 3).
    [
        ("half-sum", 0.8, 0.5),
        ("half-sum", 2.7, 2.1),
        ("half-sum", 20, 14.35 / 1.35),
        ("max", 20, 7.35),
        ("sum", 20, 7.35 / 1.7),
    ],
)
def test_the_differential_follows_both_slopes(restraint, x_a, edge_y_a):
    settings = settings_of(differential={"restraint": restraint})
    assert trip_ms(settings, tones({}, {"X.i2_a": x_a, "Y.i2_a": -edge_y_a + 0.05}))
    assert trip_ms(settings, tones({}, {"X.i2_a": x_a, "Y.i2_a": -edge_y_a - 0.05})) is None
