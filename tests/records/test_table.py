import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.tables import load_table, write_table


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("table") / "in.csv"


@pytest.mark.parametrize(
    "text",
    [
        "t_s,i2_a\n0,1.5\n0.001,-2.125\n",
        "t_s,i2\n[s],[A]\n０,1.5\n0.001,-2.125\n",
        "sep=;\r\nT_S ; I2 (A)\r\n0;1,5\r\n0,001;-2,125\r\n;\r\n",
        "Bay 4, 2024\n\ni2_a\tnote\tt_s\n1,5\tok\t0\n\n−2,125\t\t1e-3",
        '"t_s","i2_a",\n"0","1,5",\n"0,001","-2,125",\n',
        "t_s  i2_a\n 0   1.5\n# pause\n.001  -2.125\n",
    ],
)
def test_saved_forms_read_alike(path, text):
    path.write_bytes(text.encode("utf-16"))
    table = load_table(path, ["t_s", "i2_a"], ["u3_v"]).columns
    assert {name: list(values) for name, values in table.items()} == {
        "t_s": [0, 0.001],
        "i2_a": [1.5, -2.125],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t_s,i2_a\n0,1\n\n1,abc", "line 4, column 'i2_a': 'abc'"),
        ("t_s,i2_a\n0,inf", "line 2, column 'i2_a': 'inf' is not a finite"),
        ("t_s,i2_a\n0,", "line 2, column 'i2_a': the value is missing"),
        ("t_s,i2_a\n0,1\n1", "line 3: 1 values"),
        ("t_s,i2_a\n0,1,1,5", "decimal commas"),
        ("t_s;i2_a\n0;1,200", "'1,200' is ambiguous"),
        ("t_s;i2_a\n0,5;1.200", "'1.200' is ambiguous"),
        ("t_s,i2_s\n0,1", "for 'i2_s', did you mean 'i2_a'"),
        ("t_s,i2_a,I2_A\n0,1,2", "more than once"),
        ("t_s,i2_a\nms,A\n0,1", r"no column 't_s' among t_s \[ms\]"),
        ("t_s,i2_a\n", "no rows"),
        ("0,1\n1,2", "no header"),
        ("\n", "is empty"),
    ],
)
def test_errors_name_the_place(path, text, message):
    path.write_text(text)
    with pytest.raises(BadInput, match=message):
        load_table(path, ["t_s", "i2_a"])


def test_all_columns_with_their_lines(path):
    path.write_text("Excitation curve\nVolts;Amps\n1;0,5\n\n2;\n")
    table = load_table(path, all_columns=True, allow_missing=True)
    assert list(table.lines) == [3, 5]
    np.testing.assert_equal(table.columns, {"Volts": [1, 2], "Amps": [0.5, np.nan]})


@given(st.lists(st.floats(allow_infinity=False), min_size=1))
def test_round_trip_is_exact_and_headers_are_no_formulas(path, values):
    columns = {"t_s": np.arange(len(values)) / 7, "=1+1": np.array(values), 'Ток, "A"': np.array(values)}
    write_table(path, columns)
    assert path.read_text("utf-8-sig").startswith("t_s,'=1+1,")
    np.testing.assert_equal(load_table(path, all_columns=True, allow_missing=True).columns, columns)


def test_a_failed_write_leaves_nothing(tmp_path):
    (tmp_path / "out.csv").mkdir()
    with pytest.raises(BadInput, match="cannot be written"):
        write_table(tmp_path / "out.csv", {"t_s": np.zeros(2)})
    assert [each.name for each in tmp_path.iterdir()] == ["out.csv"]
