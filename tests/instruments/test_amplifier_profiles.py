import re
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from hil.bench.amplifiers import open_amplifier, profile_of, rating_of
from hil.bench.entries import AmplifierEntry
from hil.errors import BadInput
from instruments.amplifier import Rating
from instruments.base import Identity
from instruments.scpi.profile import Setting, shipped_profiles

KEPCO = shipped_profiles()["kepco-bop-36-28"].read_text(encoding="utf-8")


def scpi(profile, **stated):
    return AmplifierEntry(driver="scpi", profile=str(profile), **stated)


def test_stated_figures_overlay_the_profile_or_the_defaults():
    assert rating_of(scpi("generic-10khz")) == Rating(5, 10_000, 50, 30, 5)
    assert rating_of(scpi("Kepco-BOP-36-28", peak_a=20)) == Rating(2.8, 800, 20, 36, 2.8)
    assert rating_of(AmplifierEntry(driver="simulated", peak_a=20)) == Rating(peak_a=20)


def test_a_rating_needs_no_pyvisa():
    script = "import sys, hil.bench.amplifiers; sys.exit('pyvisa' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_manual_amplifier_is_what_the_file_says():
    figures = {"gain_a_per_v": 2, "monitor_a_per_v": 4, "bandwidth_hz": 5000, "peak_a": 20}
    amplifier = open_amplifier(AmplifierEntry(driver="manual", model="7224", serial="17", **figures))
    assert (amplifier.identity, amplifier.rating) == (Identity("7224", "17", False), Rating(**figures))


def test_there_is_no_default_address():
    with pytest.raises(BadInput, match="resource"):
        open_amplifier(scpi("generic-10khz"))


def test_a_misspelt_name_gets_a_hint():
    with pytest.raises(BadInput, match="did you mean 'kepco-bop-36-28'"):
        profile_of(scpi("kepco-bop-3628"))


def test_a_file_saved_on_windows_reads_alike(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes(
        KEPCO.replace("2.8", "2,8").replace("it could", "it\xa0could").replace("\n", "\r\n").encode("utf-16")
    )
    assert profile_of(scpi(path)) == profile_of(scpi("kepco-bop-36-28"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"EXT"', '"EXT;:OUTP ON"', "setup.item 6.value: .* not one word"),
        ('"EXT"', '"EXT\\nOUTP ON"', "setup.item 6.value"),
        ('"CURR:LIM"', '"OUTP ON;:CURR:LIM"', "setup.item 3.command: .* not one SCPI header"),
        ('"CURR:LIM"', '":output:state"', "setup.item 3.command: .* switches the output"),
        ("{peak_a}", "{peak}", "setup.item 3.value: .*peak_a"),
        ("= 12288", "= 1e-9", "setup.item 7.value: .*digits"),
        ("[figures]", 'error_query = "SYST:ERR?;*RST"\n[figures]', "error_query"),
        ("peak_a = 28", "peak = 28", "figures.peak: unknown key; did you mean 'peak_a'"),
        ("peak_a = 28", "peak_a = 0", "figures.peak_a"),
        ("bit = 12", "bit = 4096", "alarms.item 1.bit"),
        ('"KEPCO"', '""', "idn_contains.item 1"),
    ],
)
def test_a_bad_profile_names_file_and_field(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(KEPCO.replace(old, new), encoding="utf-8")
    with pytest.raises(BadInput, match=rf"mine\.toml: {message}"):
        profile_of(scpi(path))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("aE10.-;: \n\r,\"'#*é٣", max_size=5) | st.floats().map(str))
def test_a_value_goes_out_as_one_word_or_one_fixed_point_number(value):
    try:
        argument = Setting(command="CURR", value=value).argument(Rating())
    except ValidationError:
        return
    assert re.fullmatch(r"[A-Z][A-Z0-9_]*|-?[0-9]{1,9}(\.[0-9]{1,6})?", argument)


@pytest.mark.parametrize(
    ("value", "right", "wrong"),
    [
        ("EXT", ["EXTERNAL", "ext", '"EXT"'], ["", "E", "FIXED", "1"]),
        ("ON", ["1", "ON", "+1"], ["0", "OFF"]),
        ("{peak_a}", ["5.0E1,-5.0E1", "49.99, 49.99"], ["-50", "50,-5", "49", "", "nan"]),
        ("12288", ["+12288"], ["12289"]),
    ],
)
def test_read_back(value, right, wrong):
    setting = Setting(command="X", value=value)
    assert [reply for reply in right + wrong if setting.is_confirmed_by(reply, Rating())] == right
