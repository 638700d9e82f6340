import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.inputs.toml import read_toml


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("toml") / "case.toml"

    def read(text):
        path.write_bytes(text.encode())
        return read_toml(path)

    return read


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("a = 4,5 # rms, 1,200", "a = 4.5"),
        ("a = 0,025\nb = -1,5e-3;\nc = .5\nd = −2", "a = 0.025\nb = -1.5e-3\nc = 0.5\nd = -2"),
        ("a = 1.234,5\nb = 30 720", "a = 1234.5\nb = 30720"),
        ("a = [0,5; 2,4]", "a = [0.5, 2.4]"),
        ("a = {XY = 4,5, z = 2,w = [1,2]}", "a = {xy = 4.5, z = 2, w = [1, 2]}"),
        ("a\xa0=\xa0“Per #1”\nb = ‘x’", "a = 'Per #1'\nb = 'x'"),
        ("[CT.A]\nBurden_Ohm = TRUE\n'B.i2_a' = 1", "[ct.A]\nburden_ohm = true\n'B.i2_a' = 1"),
        (r'a = "C:\temp\new.cfg"', r"a = 'C:\temp\new.cfg'"),
        (r'a = "records\Bay 1\"', r"a = 'records\Bay 1\'"),
    ],
)
def test_typed_forms_read_as_clean_ones(read, typed, clean):
    assert read(typed) == tomllib.loads(clean)


def test_valid_toml_is_left_alone(read):
    text = """
        a = [1,2,3]
        b = [[1.5, 2], [{c = "X = 4,5"}, {c = 0xFF}], # It's [
          1_000, inf,
        ]
        when = 1979-05-27 07:32:00Z
        note = '''
        KEY = 1,200'''
        path = "C:\\\\temp\\\\new.cfg"
        [[shots]]
        e = {}
        f = 1.200
    """
    assert read(text) == tomllib.loads(text)


@given(st.lists(st.floats(allow_nan=False) | st.text(st.characters(max_codepoint=0x2100, min_codepoint=32))))
def test_any_values_survive(read, values):
    text = json.dumps(values).replace("Infinity", "inf")
    assert read(f"a = {text}") == tomllib.loads(f"a = {text}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n = '''\n'''\ncurrent_a = 1,200", "line 3: current_a: '1,200' is ambiguous.*1.2000 or 1200"),
        ("a = [2, 4,5, 10]", "line 1: a: '4,5' is ambiguous in a list"),
        ("a = 1\nb = pereira", "line 2: .*needs quotes.*b = pereira"),
        ("ab = 1\nAB = 2", "line 2: .*given twice"),
        ("a = 1,2,3", "line 1"),
        ("a = " + "[" * 5000, "nested"),
    ],
    ids=range(6),
)
def test_errors_name_the_line(read, text, message):
    with pytest.raises(BadInput, match=message):
        read(text)
