import itertools
import socket
import threading
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from pyvisa.resources import MessageBasedResource

from hil.bench.amplifiers import profile_of
from hil.bench.entries import AmplifierEntry
from instruments.base import InstrumentError
from instruments.loopback.scpi_server import ScpiStandIn
from instruments.scpi.driver import ScpiAmplifier
from instruments.scpi.profile import Setting
from instruments.twins.amplifier import SimulatedAmplifier

GENERIC, KEPCO = (
    profile_of(AmplifierEntry(driver="scpi", profile=name)) for name in ("generic-10khz", "kepco-bop-36-28")
)
OPENING_CALLS, SHOT_CALLS = 20, 6


@pytest.fixture
def twin():
    return SimulatedAmplifier(GENERIC.rating, load_ohm=0.5)


@pytest.fixture
def stand_in(twin):
    with ScpiStandIn(twin, GENERIC) as server:
        yield server


@pytest.fixture
def amplifier(stand_in):
    with closing(ScpiAmplifier(stand_in.resource, GENERIC, timeout_s=0.3)) as driver:
        yield driver


def tell(stand_in, message):
    """As another program, or a hand on the panel, would."""
    with socket.create_connection(("127.0.0.1", int(stand_in.resource.split("::")[2])), 5) as link:
        link.sendall(f"{message};*OPC?\n".encode())
        with link.makefile() as replies:
            return replies.readline().strip()


def shoot(amplifier):
    amplifier.alarms()
    amplifier.enable()
    amplifier.disable()
    return amplifier.alarms()


def test_a_shot_takes_six_messages(stand_in, amplifier):
    assert stand_in.calls == OPENING_CALLS
    assert shoot(amplifier) == []
    assert stand_in.calls == OPENING_CALLS + SHOT_CALLS


def test_opening_never_lets_current_flow(twin, stand_in, monkeypatch):
    tell(stand_in, "OUTP ON;:CURR:LIM 999")
    monkeypatch.setattr(twin, "enable", lambda: setattr(twin, "was_enabled", True))
    with closing(ScpiAmplifier(stand_in.resource, GENERIC)) as amplifier:
        assert not hasattr(twin, "was_enabled")
        assert amplifier.alarms() == []


def test_another_model_is_only_asked_its_name(stand_in):
    with pytest.raises(InstrumentError, match=r"without 'KEPCO'.*Nothing was set"):
        ScpiAmplifier(stand_in.resource, KEPCO)
    assert stand_in.calls == 1


@pytest.mark.parametrize(
    ("limit", "alarm"), [({"peak_a": 12.5}, "overload"), ({"compliance_v": 6.25}, "compliance")]
)
def test_a_stated_limit_acts_and_is_reported(twin, stand_in, limit, alarm):
    with closing(ScpiAmplifier(stand_in.resource, GENERIC, replace(GENERIC.rating, **limit))) as amplifier:
        amplifier.enable()
        assert twin.drive(np.full(100, 4.0), 24_000)[-1] == pytest.approx(12.5)
        assert [text.split(":")[0] for text in amplifier.alarms()] == [alarm]


@pytest.mark.parametrize(
    ("peak_a", "cause"), [(60, "refused 'CURR:LIM 60' with error -222"), (10_020, "reads back as '2.0E1")]
)
def test_a_limit_that_does_not_take_is_an_error(stand_in, peak_a, cause):
    with pytest.raises(InstrumentError, match=cause):
        ScpiAmplifier(stand_in.resource, GENERIC, replace(GENERIC.rating, peak_a=peak_a))


def test_an_unknown_command_is_named(stand_in):
    profile = GENERIC.model_copy(update={"setup": (Setting(command="RANGE", value="20"),)})
    with pytest.raises(InstrumentError, match="refused 'RANGE 20' with error -113"):
        ScpiAmplifier(stand_in.resource, profile)


@pytest.mark.parametrize("change", ["*RST", "FUNC:MODE VOLT", "CURR:LIM 40", "STAT:QUES:ENAB 12289"])
def test_a_changed_amplifier_is_not_switched_on(stand_in, amplifier, change):
    tell(stand_in, change)
    with pytest.raises(InstrumentError, match="reset or changed"):
        amplifier.enable()
    assert tell(stand_in, "OUTP?") == "0;1"


def test_queued_errors_are_alarms_and_do_not_stop_disable(stand_in, amplifier):
    amplifier.enable()
    tell(stand_in, ";".join([":CURR:LIM 99"] * 18))
    amplifier.disable()
    assert amplifier.alarms() == ['error -222,"Data out of range"', 'error -350,"Queue overflow"']
    assert amplifier.alarms() == []


def test_an_endless_error_queue_is_given_up(stand_in, amplifier):
    for index in range(200):
        stand_in.fail(stand_in.calls + index, "error")
    with pytest.raises(InstrumentError, match="does not empty"):
        amplifier.alarms()


@pytest.mark.parametrize("kind", ["error", "timeout", "late"])
def test_disable_tries_again(twin, stand_in, amplifier, kind):
    amplifier.enable()
    stand_in.fail(stand_in.calls, kind)
    amplifier.disable()
    assert not twin.enabled


def test_disable_says_when_it_cannot_be_sure(twin, stand_in, amplifier):
    amplifier.enable()
    stand_in.fail(stand_in.calls, "disconnect")
    with pytest.raises(InstrumentError, match="switch it off by hand"):
        amplifier.disable()
    assert twin.enabled
    stand_in.heal()
    amplifier.disable()
    assert not twin.enabled


@pytest.mark.parametrize("late", [1, 3])
def test_a_late_all_clear_does_not_hide_an_overload(twin, stand_in, amplifier, late):
    for _ in range(late):
        stand_in.fail(stand_in.calls, "late")
        with pytest.raises(InstrumentError, match="no reply"):
            amplifier.alarms()
    amplifier.enable()
    twin.drive(np.full(10, 11.0), 24_000)
    assert "overload" in amplifier.alarms()[0]


def test_ctrl_c_before_a_reply_leaves_none_behind(twin, amplifier, monkeypatch):
    amplifier.enable()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(MessageBasedResource, "read_bytes", interrupt)
        amplifier.alarms()
    assert shoot(amplifier) == []
    assert not twin.enabled


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("index", "kind"),
    [
        pytest.param(index, kind, marks=[pytest.mark.slow] if index < OPENING_CALLS else [])
        for index, kind in itertools.product(
            range(OPENING_CALLS + SHOT_CALLS), ["error", "timeout", "disconnect", "late"]
        )
    ],
)
def test_any_failure_ends_with_the_output_off(twin, stand_in, index, kind):
    stand_in.fail(index, kind)
    amplifier = None
    try:
        amplifier = ScpiAmplifier(stand_in.resource, GENERIC, timeout_s=0.25)
        noticed = shoot(amplifier)
    except InstrumentError as error:
        noticed = [str(error)]
    assert stand_in.calls > index
    assert noticed or kind != "disconnect"
    stand_in.heal()
    if amplifier:
        amplifier.close()
    assert not twin.enabled


@contextmanager
def peer_that_sends(reply):
    def serve():
        with listener.accept()[0] as client:
            client.recv(100)
            client.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        thread.join()


@pytest.mark.parametrize(
    ("reply", "cause"),
    [(b"", "no reply"), (b"\xff\x00\x1b[2J\r\n", "identifies as"), (b"x" * 4096, "no end")],
)
def test_nonsense_is_an_instrument_error(reply, cause):
    with peer_that_sends(reply) as resource, pytest.raises(InstrumentError, match=cause):
        ScpiAmplifier(resource, GENERIC, timeout_s=0.3)


def test_a_bad_address_or_library_says_what_to_do(stand_in):
    with pytest.raises(InstrumentError, match="VISA address"):
        ScpiAmplifier("no address", GENERIC)
    with pytest.raises(InstrumentError, match="visa_library"):
        ScpiAmplifier(stand_in.resource, GENERIC, visa_library="@absent")
