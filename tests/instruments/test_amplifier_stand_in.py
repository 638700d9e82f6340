import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instruments.amplifier import Rating
from instruments.loopback.scpi_instrument import ScpiInstrument
from instruments.twins.amplifier import SimulatedAmplifier

RATING = Rating(2.8, 800, 28, 36, 2.8)


def powered_up():
    twin = SimulatedAmplifier(RATING)
    return twin, ScpiInstrument(twin, "BOP", RATING).respond


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("curr:lim 27.1;lim?", "2.71E1,-2.71E1"),
        ("SoUrCe:CURRENT:LEV:LIMIT:BOTH MAX;*OPC?;BOTH?;:OUTPUT:STATE?", "1;2.8E1,-2.8E1;0"),
        # The manual's two examples of lost digits.
        ("VOLT:PROT 10345.2e-1;PROT?", "3.452E1,-3.452E1"),
        ("VOLT:PROT 0.0000034567e6;PROT?", "3.45E0,-3.45E0"),
        ("CURR:LIM 29;LIM?", "2.8E1,-2.8E1"),
        ("*OPC?;NONSENSE;*OPC?", "1"),
    ],
)
def test_replies(message, reply):
    assert powered_up()[1](message) == reply


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("CURRE:LIM 1", -113),
        ("CURR:LIM 1;OUTP ON", -113),
        ("CURR:LIM", -109),
        ("CURR:LIM 1,5", -120),
        ("CURR:LIM 7000", -120),
        ("CURR:LIM -1", -222),
        ("OUTP MAYBE", -224),
        ("*RST 1", -108),
        ("*CLS".ljust(253), 0),
        ("*CLS".ljust(254), -363),
    ],
)
def test_errors(message, code):
    _, respond = powered_up()
    assert respond(message) is None
    assert respond("SYST:ERR?").startswith(f"{code},")
    assert respond("SYST:ERR?") == '0,"No error"'


@pytest.mark.parametrize("undo", ["CURR:MODE FIX", "FUNC:MODE VOLT", "OUTP 0", "*RST"])
def test_the_input_needs_current_mode_the_external_reference_and_the_output(undo):
    twin, respond = powered_up()
    respond("FUNC:MODE CURR;:CURR:MODE EXT;:OUTP 1")
    assert twin.enabled
    respond(undo)
    assert not twin.enabled


@pytest.mark.parametrize(("mask", "events"), [(12288, "8192;0"), (0, "0;0")])
def test_only_enabled_bits_latch_until_read(mask, events):
    twin, respond = powered_up()
    respond(f"FUNC:MODE CURR;:CURR:MODE EXT;:VOLT:PROT 36;:OUTP 1;:STAT:QUES:ENAB {mask}")
    twin.drive(np.full(10, 11.0), 24_000)
    assert respond("OUTP 0;:STAT:QUES:COND?") == "2"
    assert respond("STAT:QUES?;QUES?") == events


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(["", "CURR:LIM ", "STAT:QUES:ENAB ", "OUTP "]), st.text(":;*? .-+eE019²\xa0OUTP"))
def test_no_message_breaks_it(start, rest):
    _, respond = powered_up()
    respond(start + rest)
    assert respond("*CLS;SYST:ERR?") == '0,"No error"'
