import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.power.ct import CT
from hil.records import replay as module
from hil.records.ratio import parse_ratio
from hil.records.record import AnalogChannel, Record, StatusChannel
from hil.records.replay import load_replay

TIME_S = np.arange(2400) / 1600


def current(time_s, phase="B", inception_s=0.5, angle=1.0, frequency_hz=50):
    """1 A of load, and on phase B a further 10 A from inception until 0.8 s."""
    turn = 2 * np.pi * frequency_hz * (time_s - inception_s) + angle
    since_s = np.maximum(time_s - inception_s, 0)
    fault = (np.sin(turn) - np.sin(angle) * np.exp(-since_s / 0.03)) * (since_s > 0) * (time_s < 0.8)
    return np.sqrt(2) * (np.sin(turn + 2.094 * (1 - "ABC".index(phase))) + 10 * fault * (phase == "B"))


def made(time_s=TIME_S, scale=1.0, fault=None, **fields):
    fields = {"unit": "A", "is_primary": False} | fields
    channels = (
        AnalogChannel(f"I{phase}", values=scale * current(time_s, phase, **fault or {}), **fields)
        for phase in "ABC"
    )
    return Record(time_s, tuple(channels), (StatusChannel("TRIP", time_s >= 0.55),), frequency_hz=50)


def load(record, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "read_record", lambda path: record)
        return load_replay("made.cfg", **options)


def worst_error_a(replay, shift_s=0.0):
    signals = replay.signals(20_000)
    time_s = replay.start_s + signals.time_s - shift_s
    smooth = (abs(time_s - 0.5) > 0.01) & (abs(time_s - 0.8) > 0.01)
    return np.abs(signals.channels["i2_a"] - current(time_s))[smooth].max()


def test_defaults():
    replay = pickle.loads(pickle.dumps(load(made())))
    assert (replay.channel, replay.phase, replay.trip_s) == (2, "B", 0.55)
    assert (replay.start_s, replay.end_s) == pytest.approx((0.25, 1.07), abs=0.005)
    assert (replay.load_a, replay.fault_a) == pytest.approx((1, 11), rel=0.1)
    assert replay.nameplate() is None
    assert list(replay.signals(8000).channels) == ["i2_a"]
    assert replay.signals(8000).inception_s == pytest.approx(0.25)
    assert worst_error_a(replay) < 0.002
    assert "phase B, channel 2" in " ".join(replay.notes)
    assert "Warning" not in " ".join(replay.notes)


@given(st.floats(0.05, 0.7), st.floats(0, 6.3), st.floats(49.5, 50.5), st.sampled_from([0, 0.02]))
def test_inception_is_found_within_two_samples(inception_s, angle, frequency_hz, noise_a):
    record = made(fault={"inception_s": inception_s, "angle": angle, "frequency_hz": frequency_hz})
    noise = np.random.default_rng(0).normal(0, noise_a, len(TIME_S))
    noisy = tuple(replace(each, values=each.values + noise) for each in record.analog)
    assert load(replace(record, analog=noisy)).inception_s == pytest.approx(inception_s, abs=2 / 1600)


def test_inception_can_be_given_or_absent():
    assert load(made(), inception_s=0.49).inception_s == 0.49
    steady = load(made(), end_s=0.4)
    assert steady.inception_s == steady.start_s == 0
    assert "No fault inception" in " ".join(steady.notes)


@pytest.mark.parametrize(
    ("fields", "ratio"),
    [
        ({"scale": 320, "is_primary": True, "primary": 1600, "secondary": 5}, None),
        ({"scale": 0.3, "unit": "kA", "is_primary": True, "primary": 1, "secondary": 1}, "300:1"),
        ({"scale": 300, "is_primary": None}, 300),
        ({"is_primary": None}, None),
        ({"primary": 300, "secondary": 1}, "300/1"),
        ({"scale": 2, "primary": 300, "secondary": 1}, "600/1"),
    ],
)
def test_scaling_to_secondary(fields, ratio):
    assert worst_error_a(load(made(**fields), ratio=ratio)) < 0.002


@pytest.mark.parametrize("fields", [{"is_primary": True, "primary": 1, "secondary": 1}, {"is_primary": None}])
def test_primary_values_need_a_true_ratio(fields):
    with pytest.raises(BadInput, match="--set ratio=300/1"):
        load(made(scale=300, **fields))


@pytest.mark.parametrize("ratio", ["0", "300/0", "-5", "nan", "1e999", "1,200/5", "300/1/1", "many"])
def test_bad_ratio(ratio):
    with pytest.raises(BadInput, match=r"^ratio: "):
        parse_ratio(ratio)


def test_skew_delays_the_samples():
    assert worst_error_a(load(made(skew_s=200e-6)), shift_s=200e-6) < 0.002


@pytest.mark.parametrize("frequency_hz", [50, 60])
def test_a_missing_line_frequency_is_estimated(frequency_hz):
    record = replace(made(fault={"frequency_hz": frequency_hz}), frequency_hz=0)
    assert load(record).frequency_hz == frequency_hz


def test_an_unclear_line_frequency_is_asked_for():
    with pytest.raises(BadInput, match="--set frequency_hz"):
        load(replace(made(fault={"frequency_hz": 16.7}), frequency_hz=0))


def test_few_samples_a_cycle_are_a_warning():
    assert "only 12 samples a cycle" in " ".join(load(made(np.arange(900) / 600)).notes)


def test_missing_values_are_bridged_or_named():
    record = made()
    record.analog[1].values[1000:1003] = np.nan
    assert worst_error_a(load(record)) < 0.002
    assert "interpolated: 3, from 0.6250 s" in " ".join(load(record).notes)
    record.analog[1].values[1000:1020] = np.nan
    assert load(record).end_s == TIME_S[999]
    with pytest.raises(BadInput, match=r"bridged from 0\.6244 to 0\.6375 s"):
        load(record, start_s=0.3, end_s=0.9)


def test_a_gap_in_the_stamps_is_never_crossed():
    record = replace(made(), stamp_s=TIME_S + 2 * (TIME_S > 0.7))
    assert load(record).end_s == pytest.approx(0.7, abs=1e-3)
    with pytest.raises(BadInput, match=r"gap in its time stamps from 0\.70"):
        load(record, start_s=0.3, end_s=0.9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"end_s": 9}, "the record ends at 1.4994 s"),
        ({"start_s": -1}, "start_s: "),
        ({"start_s": 0.6, "end_s": 0.5}, "end_s: "),
        ({"start_s": 0.3, "end_s": 0.31}, "less than a cycle"),
        ({"end_s": 0.6, "inception_s": 0.7}, "inception_s: "),
        ({"frequency_hz": 400}, "45 to 65"),
        ({"trip_channel": 2}, "trip_channel: there is no channel 2"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(BadInput, match=f"^made.cfg: .*{cause}"):
        load(made(), **options)


def test_other_samples_or_another_burden_are_another_stimulus():
    assert load(made()).describe() == load(made()).describe() != load(made(scale=1.001)).describe()
    assert load(made(), ct=CT()).describe() != load(made(), ct=CT(burden_ohm=1)).describe()


def test_through_a_ct_the_record_is_the_primary_current():
    channels = load(made(), ct=CT()).signals(8000).channels
    assert channels["i1_a"] == pytest.approx(load(made()).signals(8000).channels["i2_a"])
    assert np.abs(channels["i1_a"] - channels["i2_a"]).max() > 1
    assert np.abs(channels["u3_v"]).max() > 1


@pytest.mark.parametrize(
    ("path", "options", "phases", "inception_s", "trip_s"),
    [
        ("transformer-through-fault/*.cfg", {"channels": "4-6"}, "ABC", 0.586, 1.100),
        ("line-ag-fault-reclose/*.cfg", {"channels": "33-35"}, "A", 0.21, 0.226),
        ("line-ag-fault-reclose/*.cfg", {"channels": "33-35", "start_s": 1.12}, "A", 1.338, 1.352),
        ("line-cg-fault-87l/*.cfg", {"channels": "1-3", "ratio": 1000}, "C", 0.972, 0.998),
        ("line-bg-fault-timestamps/*.cfg", {}, "B", 0.463, 0.512),
        ("evolving-fault-1991/*.cfg", {"ratio": 1000}, "BC", 0.175, None),
        ("motor-start-ct-saturation/*.cfg", {"channels": "6-8"}, "AC", 0.083, None),
    ],
)
def test_field_faults(field_records, path, options, phases, inception_s, trip_s):
    replay = load_replay(next(field_records.glob(path)), **options)
    assert replay.phase in set(phases)
    assert (replay.inception_s, replay.trip_s) == pytest.approx((inception_s, trip_s), abs=0.003)


def test_one_value_a_cycle_is_never_replayed(field_records):
    path = field_records / "line-ag-fault-reclose/xtz.cfg"
    assert load_replay(path, "33-35").end_s == pytest.approx(0.4, abs=1e-3)
    with pytest.raises(BadInput, match=r"no waveform, from 0\.3997 to 1\.1197 s"):
        load_replay(path, "33-35", start_s=0, end_s=1.4)
