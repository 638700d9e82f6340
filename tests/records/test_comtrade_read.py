import json
import struct
from datetime import datetime

import comtrade
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.records.files import files_read, read_record
from hil.records.summary import summarise

CFG = """Bay,Relay,1999
3,2A,1D
1,IA,A,,A,0.5,1,0,-32767,32767,300,1,S
2,UA,A,,V,2,0,0,-32767,32767,100,1,P
1,Trip,,,0
50
1
1000,4
02/03/2020,10:00:00.000000
02/03/2020,10:00:00.002000
ASCII
1
"""
DAT = "1,0,2,1,0\n2,1000,4,-1,0\n3,2000,99999,0,1\n4,3000,-6,5,1\n"
ROWS = [(1, 0, 2, 1, 0), (2, 1000, 4, -1, 0), (3, 2000, -32768, 0, 1), (4, 3000, -6, 5, 1)]
BINARY_CFG = CFG.replace("ASCII", "BINARY")
BINARY_DAT = b"".join(struct.pack("<IIhhH", *row) for row in ROWS)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("record")

    def read(cfg=CFG, dat=DAT):
        for name, content in (("Rec.CFG", cfg), ("rec.dat", dat)):
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(folder / "REC.cfg")

    return read


@pytest.fixture(params=range(17))
def expected(request, field_records):
    return json.loads((field_records / "expected.json").read_text("utf-8"))[request.param]


def test_field_record_matches_expected(field_records, expected):
    found = summarise(read_record(field_records / expected["cfg"]))
    for key in ("revision", "frequency_hz", "samples", "analog_channels", "status_channels", "duration_s"):
        assert found[key] == pytest.approx(expected[key], abs=1e-9)
    for channel in expected["analog"]:
        read = found["analog"][channel["index"] - 1]
        assert (read["name"], read["unit"]) == (channel["name"], channel["unit"])
        assert (read["min"], read["max"]) == pytest.approx((channel["min"], channel["max"]), rel=1e-9)


def test_field_record_matches_the_comtrade_package(field_records, expected):
    path = field_records / expected["cfg"]
    record = read_record(path)
    other = comtrade.Comtrade(use_double_precision=True, use_numpy_arrays=True, ignore_warnings=True)
    if path.suffix == ".cff":
        other.load(str(path))
    else:
        cfg, dat = (each.read_bytes() for each in files_read(path))
        rows = [row for row in dat.decode().splitlines() if row] if b"ASCII" in cfg else dat
        other.read(cfg.decode("latin-1"), rows)
    np.testing.assert_allclose([each.values for each in record.analog], other.analog, rtol=1e-12)
    np.testing.assert_array_equal([each.values for each in record.status], other.status)
    np.testing.assert_allclose(record.time_s, other.time - other.time[0], atol=1e-9)


@pytest.mark.parametrize(
    ("cfg", "dat"),
    [
        (CFG, DAT),
        (BINARY_CFG, BINARY_DAT + b"\x1a\x1a"),
        (CFG.lower().replace("\n", " \r\n\r\n").replace(",", " , "), DAT.replace("\n", ",\r\n") + "\x1a"),
        (f"# Ток\n{CFG}".encode("utf-16"), DAT.replace("99999", "").encode("utf-16")),
        (CFG.replace("IA", "IA, bay 2").replace("Trip,,,0", "Trip\0\0,0"), DAT),
        (CFG.replace(",", ";").replace(".", ","), DAT.replace(",", ";")),
        (CFG.replace("50\n1\n1000,4", "\n0\n0,4").replace("ASCII\n1", "ASCII"), DAT),
        (CFG.replace(",1999", "").replace("02/03/2020", "03/02/20"), DAT.replace("99999", "999999")),
        (CFG.replace("02/03/2020", "2020-03-02").replace("Bay,Relay", ","), DAT.replace("1000", "")),
    ],
    ids=range(9),
)
def test_recorders_variations_read_alike(read, cfg, dat):
    record = read(cfg, dat)
    np.testing.assert_equal([each.values for each in record.analog], [[2, 3, np.nan, -2], [2, -2, 0, 10]])
    np.testing.assert_allclose(record.time_s, [0, 0.001, 0.002, 0.003])
    assert list(record.status[0].values) == [False, False, True, True]
    assert (record.start, record.trigger_s, record.warnings) == (datetime(2020, 3, 2, 10), 0.002, ())
    assert [(each.primary, each.is_primary) for each in record.analog] == [(300, False), (100, True)]


@pytest.mark.parametrize("table", ["1000,2\n100,4", "1000,2\n100,2"])
def test_several_rates_and_stamps_that_disagree(read, table):
    record = read(CFG.replace("1\n1000,4", "2\n" + table))
    np.testing.assert_allclose(record.time_s, [0, 0.001, 0.011, 0.021])
    assert "0.003 s by the stamps" in record.warnings[-1]


def test_nanosecond_stamps_wrap(read):
    cfg = BINARY_CFG.replace("1\n1000,4", "0\n0,4").replace("000\n", "000000\n")
    dat = b"".join(struct.pack("<IIhhH", n, n * 2 * 10**9 % 2**32, 0, 0, 0) for n in range(4))
    np.testing.assert_allclose(read(cfg, dat).time_s, [0, 2, 4, 6])


def test_99999_is_a_value_inside_a_wider_range(read):
    assert read(CFG.replace("32767", "1000000")).analog[0].values[2] == 50000.5


@pytest.mark.parametrize(
    ("cfg", "dat", "message"),
    [
        (CFG, DAT[:-15], "truncated.*3 of 4"),
        (CFG, DAT[:-4], "line 4: .*truncated"),
        (CFG, DAT.replace("\n", ",0\n"), "6 values where the CFG calls for 5"),
        (CFG, DAT.replace("-6", "x"), "line 4, column 3: 'x'"),
        (CFG, DAT.replace("5,1", "5,7"), "line 4: status channel 1"),
        (CFG, BINARY_DAT, "binary data"),
        (BINARY_CFG, BINARY_DAT[:-1], "truncated"),
        (BINARY_CFG, BINARY_DAT[:28] + bytes(28), "rows of zeros"),
        (BINARY_CFG, DAT * 2, "does not match"),
        (CFG.replace("ASCII", "BINARY32"), BINARY_DAT * 2, "does not match"),
        (CFG[:-20], DAT, "truncated"),
        (CFG.replace("3,2A", "4,2A"), DAT, "line 2: .*do not add up"),
        (CFG.replace("2A,1D", "1A,2D"), DAT, "line 4: expected a status"),
        (CFG.replace("0.5", "0,5"), DAT, "line 3: .*decimal point"),
        (CFG.replace("0.5", "nan"), DAT, "line 3: the multiplier"),
        (CFG.replace("0.5", "1e308"), DAT, "overflow"),
        (CFG.replace("1000,4", "-1000,4"), DAT, "line 8: expected a sample rate"),
        (CFG.replace("1000,4", "1000,4000000000"), DAT, "too large"),
        (CFG.replace("1000,4", "0,4"), DAT.replace("2000", "500"), "no sample rate"),
    ],
    ids=range(19),
)
def test_damaged_records_are_refused(read, cfg, dat, message):
    with pytest.raises(BadInput, match=message):
        read(cfg, dat)


@settings(max_examples=300)
@given(
    st.integers(0, len(CFG)), st.integers(0, 12), st.text("0123456789,.-e\n:/AD", max_size=4), st.booleans()
)
def test_any_damage_gives_a_whole_record_or_a_message(read, at, cut, junk, binary):
    cfg, dat = (BINARY_CFG, BINARY_DAT) if binary else (CFG, DAT)
    try:
        record = read(cfg[:at] + junk + cfg[at + cut :], dat)
    except BadInput as error:
        assert "rec." in str(error).lower()
    else:
        assert all(len(each.values) == record.samples for each in record.analog + record.status)
        json.dumps(summarise(record), allow_nan=False)


def test_single_file_in_utf16_with_its_sections_in_another_order(tmp_path):
    text = f"--- File Type: cfg ---\n{CFG}--- file type: DAT ascii ---\n{DAT}--- file type: HDR ---\nNotes\n"
    (tmp_path / "a.CFF").write_bytes(text.encode("utf-16"))
    assert list(read_record(tmp_path / "a.CFF").analog[1].values) == [2, -2, 0, 10]
    (tmp_path / "a.CFF").write_bytes(text.replace("-6", "x").encode())
    with pytest.raises(BadInput, match="line 18, column 3"):
        read_record(tmp_path / "a.CFF")
