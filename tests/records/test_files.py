from dataclasses import replace
from datetime import datetime

import comtrade
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.records.files import read_record, signals_record, write_record
from hil.records.record import AnalogChannel, Record, StatusChannel
from hil.signals import Signals

RATE_HZ = 23998.0801536
STEP_OF_RANGE = {"ASCII": 1 / 199_994, "BINARY": 1 / 65_532, "BINARY32": 2.4e-10, "FLOAT32": 1e-7}


@pytest.fixture
def record():
    random = np.random.default_rng(1)
    channels = {
        "B.i2_a": random.normal(3, 20, 500),
        "flux_wb": random.normal(0, 1e-4, 500),
        "u3_v": np.zeros(500),
    }
    channels["B.i2_a"][7] = np.nan
    status = tuple(StatusChannel(f"Ток {n}", random.random(500) < 0.5) for n in range(19))
    record = signals_record(Signals(RATE_HZ, channels, 0.005), 60)
    return replace(record, status=status, start=datetime(2024, 2, 1, 23, 59, 59, 999000))


@pytest.mark.parametrize("data_format", STEP_OF_RANGE)
@pytest.mark.parametrize("name", ["a.cfg", "a.CFG", "a.cff"])
def test_written_records_read_back_here_and_in_the_comtrade_package(tmp_path, record, name, data_format):
    write_record(record, tmp_path / name, data_format)
    ours = read_record(tmp_path / name)
    theirs = comtrade.load(str(tmp_path / name), use_double_precision=True)
    for written, read, other in zip(record.analog, ours.analog, theirs.analog, strict=True):
        half_step = (np.nanmax(written.values) - np.nanmin(written.values)) * STEP_OF_RANGE[data_format] / 2
        np.testing.assert_allclose([read.values, other], [written.values] * 2, rtol=0, atol=half_step)
    for status in ([each.values for each in ours.status], theirs.status):
        np.testing.assert_array_equal(status, [each.values for each in record.status])
    np.testing.assert_array_equal(ours.time_s, record.time_s)
    np.testing.assert_allclose(theirs.time, record.time_s, atol=1e-12)
    assert [each.unit for each in ours.analog] == ["A", "Wb", "V"]
    assert ours.start == theirs.start_timestamp == record.start
    assert (ours.trigger_s, ours.frequency_hz, ours.warnings) == (0.005, 60, ())


def test_a_record_always_gives_the_same_bytes(tmp_path, record):
    for name in ("a.cff", "b.cff"):
        write_record(replace(record, start=None), tmp_path / name)
    assert (tmp_path / "a.cff").read_bytes() == (tmp_path / "b.cff").read_bytes()
    assert read_record(tmp_path / "a.cff").start == datetime(1970, 1, 1)


@pytest.mark.parametrize("last_s", [0.0010000025, 86400.0])
def test_stamps_are_fine_and_never_overflow(tmp_path, last_s):
    time_s = np.array([0, 0.1, 0.35, 1]) * last_s
    write_record(
        Record(time_s, (AnalogChannel("a,\nb", "A", time_s),), station="x,y\r\n"), tmp_path / "a.cfg"
    )
    read = read_record(tmp_path / "a.cfg")
    np.testing.assert_allclose(read.time_s, time_s, atol=1e-9)
    assert (read.analog[0].name, read.station, read.rates) == ("a; b", "x;y", ())


@given(
    st.lists(st.floats(-1e30, 1e30) | st.just(np.nan), min_size=1),
    st.text(),
    st.sampled_from([*STEP_OF_RANGE]),
)
def test_any_values_and_names_survive(tmp_path_factory, values, name, data_format):
    path = tmp_path_factory.getbasetemp() / "any.cff"
    record = signals_record(Signals(1000, {name: np.array(values)}, 0), 50)
    write_record(
        replace(record, station=name, status=(StatusChannel(name, np.isnan(values)),)), path, data_format
    )
    read = read_record(path)
    peak = np.abs(np.nan_to_num(values)).max()
    np.testing.assert_allclose(read.analog[0].values, values, atol=peak * STEP_OF_RANGE[data_format] + 1e-44)
    np.testing.assert_array_equal(read.status[0].values, np.isnan(values))


def test_csv_keeps_values_units_status_and_rate(tmp_path, record):
    record = replace(record, analog=(*record.analog, *[AnalogChannel("IA", "kA", record.time_s)] * 2))
    write_record(record, tmp_path / "a.csv")
    assert (
        (tmp_path / "a.csv").read_text("utf-8-sig").startswith("t_s,B.i2_a,flux_wb,u3_v,IA [kA],IA #5 [kA],")
    )
    read = read_record(tmp_path / "a.csv")
    assert read.rates == ((RATE_HZ, 500),)
    assert [each.unit for each in read.analog] == ["A", "Wb", "V", "kA", "kA"]
    for written, back in zip(record.analog + record.status, read.analog + read.status, strict=True):
        np.testing.assert_array_equal(back.values, written.values)


def test_csv_time_column(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Time (ms);Ia (A)\n-1;1,5\n0;2\n3;2\n")
    record = read_record(path)
    assert (list(record.time_s), record.rates, record.trigger_s) == ([0, 0.001, 0.004], (), 0.001)
    for text, message in [("t_s,a\n0,1\n\n0,2", "line 4.*not later"), ("x,a\n0,1", "no time column")]:
        path.write_text(text)
        with pytest.raises(BadInput, match=message):
            read_record(path)


def test_what_cannot_be_written_is_refused(tmp_path, record):
    with pytest.raises(BadInput, match="did you mean 'BINARY'"):
        write_record(record, tmp_path / "a.cfg", "binry")
    with pytest.raises(BadInput, match="should end in"):
        write_record(record, tmp_path / "a.txt")
    record.analog[1].values[0] = np.inf
    with pytest.raises(BadInput, match="'flux_wb' holds an infinite"):
        write_record(record, tmp_path / "a.cfg")
    assert not list(tmp_path.iterdir())
