"""Forms that files take on their way through spreadsheets and editors."""

import datetime
import re

import numpy as np
import pytest

from hil.bench.file import load_bench
from hil.errors import BadInput
from hil.inputs.text import read_text
from hil.inputs.validation import Value, validated
from hil.records.files import read_record
from tests.support import written

CFG = """\
    Station,Device,1999
    1,1A,0D
    1,IA,A,,A,0.01,0,0,-99999,99999,1,1,S
    50
    1
    1000,2
    01/01/2020,00:00:00.000000
    01/01/2020,00:00:00.000000
    ASCII
    1
"""


def comtrade(folder, rows):
    written(folder, "a.dat", rows)
    return read_record(written(folder, "a.cfg", CFG))


@pytest.mark.parametrize(
    "rows",
    [
        "1\t0\t25881\n2\t1000\t-500\n",
        '"1","0","25881"\n"2","1000","-500"\n',
        "1,\t0,\t25881\n2,\t1000,\t-500\n",
        "1;0;25881.0\n2;1000;-500.000\n",
        "1;0;25881,000\n2;1000;-500,000\n",
    ],
)
def test_comtrade_data_from_a_spreadsheet(tmp_path, rows):
    assert comtrade(tmp_path, rows).analog[0].values == pytest.approx([258.81, -5])


@pytest.mark.parametrize("row", ["2;1000;25.881", "2\t1000\t25.881", "2\t1000\t25,881"])
def test_grouped_thousands_in_comtrade_data_are_not_taken_for_decimals(tmp_path, row):
    with pytest.raises(BadInput, match=r"a\.dat: line 2: '25.881' is ambiguous"):
        comtrade(tmp_path, row[1].join("105") + f"\n{row}\n")


def test_a_record_with_a_column_of_remarks_and_a_casual_row_of_units(tmp_path):
    rows = "t_s,Note,Ia,Count\ns,-,a,-\n0,,1.5,7\n0.001,breaker 2 opens,2.5,8\n"
    record = read_record(written(tmp_path, "a.csv", rows))
    assert [(each.name, each.unit) for each in record.analog] == [("Ia", "a"), ("Count", "")]
    np.testing.assert_array_equal(record.analog[0].values, [1.5, 2.5])
    assert record.warnings == ("column 'Note' holds no numbers, and is left out",)


@pytest.mark.parametrize("cells", [("broken", "2.5"), ("1.5 A", "2.5 A"), ("#REF!", "#REF!")])
def test_a_spoilt_channel_is_not_taken_for_remarks(tmp_path, cells):
    path = written(tmp_path, "a.csv", "t_s,va_v,ia_a\n0,1,{}\n0.001,2,{}\n".format(*cells))
    with pytest.raises(BadInput, match=re.escape(f"line 2, column 'ia_a': '{cells[0]}'")):
        read_record(path)


def test_a_keyword_in_another_letter_case(tmp_path):
    path = written(tmp_path, "bench.toml", 'base = "model"\n[daq]\ndriver = "Simulated"\ninput_mode = "RSE"')
    daq = load_bench(path).daq
    assert (daq.driver, daq.input_mode) == ("simulated", "rse")


def test_a_date_in_a_local_order_is_refused_with_the_form_to_use():
    class Certificate(Value):
        due: datetime.date

    with pytest.raises(BadInput, match=r"due: should be a date as year-month-day, .* got '04/03/2027'"):
        validated(Certificate, {"due": "04/03/2027"}, "a.json")


def test_a_coding_line_is_believed(tmp_path, caplog):
    text = '#!/usr/bin/env python\n# -*- coding: cp1253 -*-\nlabel = "2 Ω"\n'
    (tmp_path / "a.py").write_bytes(text.encode("cp1253"))
    assert read_text(tmp_path / "a.py", 1000) == text
    assert not caplog.text


@pytest.mark.parametrize(("name", "page", "doubtful"), [("Süd", "cp1252", False), ("관리", "cp949", True)])
def test_a_doubtful_code_page_is_not_guessed_in_silence(tmp_path, caplog, name, page, doubtful):
    (tmp_path / "a.toml").write_bytes(f'name = "{name}"'.encode(page))
    read_text(tmp_path / "a.toml", 1000)
    assert (page in caplog.text and "save it as UTF-8" in caplog.text) == doubtful
