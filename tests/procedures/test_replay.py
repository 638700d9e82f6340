import numpy as np
import pytest

from hil import BadInput, Case, Fault, load_replay, run_procedure
from hil.bench import model_relay
from hil.inputs.assignments import merged
from relay_under_test.settings import RelaySettings

DEFINITE = {
    "instantaneous.enabled": False,
    "time_overcurrent.curve": "definite",
    "time_overcurrent.pickup_a": 2,
    "time_overcurrent.delay_s": 0.1,
}


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    """Drawing them would take most of the time."""
    monkeypatch.setattr("hil.reports.build.write_reports", lambda *arguments: None)


@pytest.fixture
def record(tmp_path):
    """0.4 A of load, then a fully offset fault of 4 A for 0.25 s, at 60 Hz."""
    fault = Fault(current_a=4, tau_s=0.025, prefault_s=0.1, duration_s=0.25, load_a=0.4)
    signals = Case(fault=fault).signals(3840)
    columns = np.column_stack([signals.time_s, *signals.channels.values()])
    path = tmp_path / "fault.csv"
    np.savetxt(path, columns, delimiter=",", header=",".join(["t_s", *signals.channels]), comments="")
    return path


def replay(record, out, **parameters):
    results = run_procedure(
        "replay", {"record": record, **parameters}, bench="model", out=out / "run"
    ).results
    measured = {each.name: each for each in results.shots[0].measurements}
    return results, measured, " ".join(results.sections[0].notes)


def test_transformer_through_fault(field_records, tmp_path):
    path = next(field_records.glob("transformer-through-fault/*.cfg"))
    results, measured, notes = replay(path, tmp_path, channels="4-6", trip_channel="30")
    assert results.verdict == "pass"
    assert measured["delay_ms"].value == pytest.approx(4, abs=0.5)  # the model's contact
    assert measured["recorded_trip_ms"].value == pytest.approx(1100 - 586, abs=1)
    assert "unknown" in measured["recorded_trip_ms"].note
    assert "recorded trip" in results.shots[0].marks
    for text in ("phase C, channel 6", "no tertiary channel", "method 'none'", "scaled by 4", "50 Hz"):
        assert text in notes


def test_line_fault_and_the_record_that_its_run_writes(field_records, tmp_path):
    path = field_records / "line-ag-fault-reclose/xtz.cfg"
    results, measured, notes = replay(path, tmp_path, channels="33-35", end_s="0.4", trip_channel="45")
    assert results.verdict == "pass"
    assert "phase A, channel 33" in notes
    assert "scaled" not in notes
    assert measured["recorded_trip_ms"].value == pytest.approx(16, abs=1)
    again = load_replay(tmp_path / "run" / results.shots[0].record)
    assert again.channel_name == "i2_a"
    assert again.inception_s == pytest.approx(results.shots[0].inception_s, abs=1e-3)
    assert again.trip_s == pytest.approx(results.shots[0].contacts["trip"].edges_s[0], abs=1e-3)


@pytest.mark.parametrize(
    ("really", "verdict"),
    [
        ({}, "pass"),
        ({"time_overcurrent": {"delay_s": 0.14}}, "fail"),
        ({"time_overcurrent": {"delay_s": 0.06}}, "fail"),
        ({"time_overcurrent": {"pickup_a": 5}}, "fail"),
        ({"time_overcurrent": {"pickup_a": 0.2, "delay_s": 0.02}}, "fail"),
        ({"instantaneous": {"enabled": True, "pickup_a": 2}}, "fail"),
    ],
)
def test_a_relay_that_is_not_set_as_stated_fails(record, tmp_path, monkeypatch, really, verdict):
    model = model_relay.RelayModel

    def misset(settings, *rest):
        return model(RelaySettings(**merged(settings.model_dump(), really)), *rest)

    monkeypatch.setattr(model_relay, "RelayModel", misset)
    results, measured, _ = replay(record, tmp_path, **DEFINITE)
    assert results.verdict == verdict
    if "trips_before_inception" in measured:
        assert measured["operate_time_ms"].value is None


@pytest.mark.parametrize(("method", "verdict"), [("tertiary", "pass"), ("none", "fail")])
def test_through_a_ct_model(record, tmp_path, method, verdict):
    results, measured, _ = replay(record, tmp_path, ct="pereira", method=method, max_error_pct=20)
    assert results.verdict == measured["max_error_pct"].verdict == verdict
    assert [shot.ideal_ct for shot in results.shots] == [False, True]
    assert measured["delay_ms"].high == 20


def test_the_compensator_does_not_trigger_on_the_load_unannounced(field_records, tmp_path):
    path = next(field_records.glob("transformer-through-fault/*.cfg"))
    given = {"channels": "4-6", "ct": "pereira", "ratio": "1200/1", "end_s": 0.7}
    # These windows start at a peak of the load and at a zero.
    errors = [
        replay(path, tmp_path / str(start_s), start_s=start_s, **given)[1]["max_error_pct"].value
        for start_s in (0.3363, 0.3403)
    ]
    assert errors[0] == pytest.approx(errors[1], abs=8)
    assert "above max_load_a" in replay(path, tmp_path, max_load_a=0.4, **given)[2]


def test_no_trip_is_judged_where_the_settings_call_for_none(record, tmp_path):
    results, measured, _ = replay(record, tmp_path, **DEFINITE | {"time_overcurrent.pickup_a": 8})
    assert results.verdict == measured["false_trips"].verdict == "pass"


def test_a_fault_that_may_or_may_not_trip_is_no_pass(record, tmp_path):
    results, measured, _ = replay(record, tmp_path, **DEFINITE | {"time_overcurrent.delay_s": 0.24})
    assert (results.verdict, measured["trip_timing"].verdict) == ("fail", "not-measured")


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"instantaneous.pickup_a": 0.2}, "trip on the load .* --set instantaneous.pickup_a="),
        ({"burden_ohm": 1}, "need a CT model"),
        ({"ratio": 0.1}, "(?s)the bench's limit.*a larger ratio"),
    ],
)
def test_refusals_write_nothing(record, tmp_path, parameters, cause):
    with pytest.raises(BadInput, match=cause):
        replay(record, tmp_path, **parameters)
    assert not (tmp_path / "run").exists()


def test_a_relay_that_cannot_be_set_keeps_its_settings(field_records, tmp_path, monkeypatch):
    monkeypatch.setattr(model_relay.ModelRelay, "settable", False)
    path = next(field_records.glob("transformer-through-fault/*.cfg"))
    with pytest.raises(BadInput, match="50 Hz record"):
        replay(path, tmp_path, channels="1-3")
    _, _, notes = replay(path, tmp_path, channels="1-3", frequency_hz=50, method="none")
    assert "scaled" not in notes
