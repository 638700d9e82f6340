import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hil.results.model import Contact
from hil.results.traces import ERROR, UNCOMPENSATED_ERROR, decimate, envelope, load_traces, traces_of
from tests.reports.runs import make_shot, record_of, save_record, waveforms


def test_errors_from_a_stored_record_match_the_closed_form(tmp_path):
    shot = make_shot()
    save_record(tmp_path, shot, waveforms("B."))
    traces = load_traces(shot, tmp_path)
    group = traces.groups["B"]
    first_crest = np.argmin(abs(traces.time_ms - 1000 / 240))
    assert group[ERROR][first_crest] == pytest.approx(3, abs=0.01)
    assert group[UNCOMPENSATED_ERROR][first_crest] == pytest.approx(-40, abs=0.01)
    assert traces.time_ms[np.isfinite(group[ERROR])][[0, -1]] == pytest.approx([0, 200], abs=0.05)
    assert traces.marks == pytest.approx({"ideal trip": 12})


def test_no_error_without_its_references():
    channels = waveforms()
    assert ERROR not in traces_of(make_shot(reference_peak_a=None), record_of(channels)).groups[""]
    del channels["i1_a"]
    assert ERROR not in traces_of(make_shot(), record_of(channels)).groups[""]


def test_contacts_active_at_either_end_reach_that_end():
    shot = make_shot(
        contacts={"trip": Contact(initially_active=True, edges_s=(0.06, 0.1)), "start": Contact()}
    )
    contacts = traces_of(shot, record_of(waveforms())).contacts
    assert np.array(contacts["trip"]) == pytest.approx(np.array([(-50, 10), (50, 250)]), abs=0.05)
    assert contacts["start"] == ()


def test_the_envelope_of_a_ramp_is_its_amplitude():
    time = np.arange(60_000) / 10_000
    at, edge = envelope(time, time * np.sin(2 * np.pi * 50 * time), 240)
    assert edge[:240] == pytest.approx(at[:240], abs=0.013)
    assert np.isnan(edge[240])
    assert edge[241:] == pytest.approx(-at[241:], abs=0.013)


@given(arrays(float, st.integers(1, 400), elements=st.floats(-9, 9) | st.just(np.nan)), st.integers(1, 30))
def test_decimation_keeps_peaks_ends_and_gaps(values, columns):
    time, kept = decimate(np.arange(len(values)), values, columns)
    assert len(kept) <= 3 * columns + 2
    assert (time[0], time[-1]) == (0, len(values) - 1)
    assert (np.diff(time) > 0).all()
    np.testing.assert_array_equal(kept, values[time])
    assert np.isnan(kept).any() == np.isnan(values).any()
    for extreme in (np.fmin, np.fmax):
        np.testing.assert_equal(extreme.reduce(kept), extreme.reduce(values))
