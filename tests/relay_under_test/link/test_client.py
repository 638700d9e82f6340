"""The client against the firmware's own link code, over a line that can be spoilt."""

import socket
import struct
import threading
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relay_under_test.link.client import (
    Link,
    LinkError,
    Mismatch,
    NoAnswer,
    Rejected,
    WireSettings,
    invalid_variants,
    open_port,
)
from relay_under_test.link.framing import Deframer, Kind, Message, frame
from relay_under_test.link.replies import identity_of
from relay_under_test.link.wire_settings import decode_settings, encode_settings
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import Curve, RelaySettings
from tests.relay_under_test.firmware.host import HostPort
from tests.relay_under_test.rig import NAMEPLATE

WIRE = WireSettings.of(RelaySettings(), NAMEPLATE)
CODES = np.random.default_rng(1).integers(0, 4096, (3200, 4))
HEAVY = np.rint(2048 + 1000 * np.sin(np.arange(1280) * np.pi / 64))[:, None].repeat(4, axis=1)


@pytest.fixture
def port():
    return HostPort()


@pytest.fixture
def link(port):
    link = Link(port)
    link.configure(RelaySettings(instantaneous={"pickup_a": 8}, time_overcurrent={"pickup_a": 8}), NAMEPLATE)
    link.reset()
    return link


def test_identity_and_status(link):
    identity, status = link.identity(), link.status()
    assert (identity.name, identity.board) == ("host relay", "host")
    assert identity.methods == ("none", "tertiary", "tertiary-adaptive")
    assert (identity.build_hash, identity.samples_per_cycle) == ("ab" + 62 * "0", 128)
    assert (status.period_cycles, status.stack_used_bytes, status.stack_size_bytes) == (21875, 200, 4096)


@pytest.mark.parametrize("curve", get_args(Curve))
@pytest.mark.parametrize(("pickup_a", "multiplier", "time_s"), [(0.01, 0.01, 0.001), (1000, 100, 600)])
def test_the_ends_of_pythons_ranges_are_taken(link, curve, pickup_a, multiplier, time_s):
    element = {"pickup_a": pickup_a, "delay_s": time_s}
    timed = element | {"curve": curve, "time_multiplier": multiplier, "reset": "inverse", "reset_s": time_s}
    settings = RelaySettings(frequency_hz=50, method="none", instantaneous=element, time_overcurrent=timed)
    link.configure(settings, Nameplate())
    assert link.read_settings() == WireSettings.of(settings, Nameplate())
    assert link.status().period_cycles == 26250


def test_invalid_settings_change_nothing(link):
    before = link.read_settings()
    for invalid in invalid_variants(WIRE).values():
        with pytest.raises(Rejected) as refusal:
            link.write_settings(invalid)
        assert refusal.value.setting in str(refusal.value)
        assert link.read_settings() == before


def test_a_rejection_names_the_very_setting(link):
    for name in (name for name, value in vars(WIRE).items() if isinstance(value, float)):
        for value in (float("nan"), -1, 1e300):
            with pytest.raises(Rejected, match=f"setting {name}:"):
                link.write_settings(replace(WIRE, **{name: value}))


def test_settings_that_do_not_hold_are_a_mismatch(port, link):
    def other_settings(data):
        (message,) = Deframer().feed(data)
        swapped = encode_settings(replace(WIRE, max_load_a=2)) if message.payload else b""
        return frame(message._replace(payload=swapped))

    port.spoil_written = other_settings
    with pytest.raises(Mismatch, match=r"written: max_load_a$"):
        link.configure(RelaySettings(), NAMEPLATE)


def test_a_newer_firmwares_settings_are_skipped():
    assert decode_settings(struct.pack("<HHf", 999, 1, 2.5) + encode_settings(WIRE)) == WIRE


def test_the_stream_is_whole_and_exact(port, link):
    link.start_stream()
    port.run(np.vstack([[0, 4095, 1, 4094], CODES]))
    link.stop_stream()
    stream = link.take_stream()
    assert (np.diff(stream.numbers) == 1).all()
    first = stream.channels["i2_a"].nonzero()[0][0]
    assert [bool(clipped[first]) for clipped in stream.clipped.values()] == [True, True, False, False]
    for name, codes in zip(stream.clipped, CODES.T, strict=True):
        expected = (codes - 2048) / 2048 * NAMEPLATE.full_scale(name)
        assert np.array_equal(stream.channels[name][first + 1 :][: len(codes)], expected)
    assert (link.lost_frames, link.bad_frames, len(link.take_stream().numbers)) == (0, 0, 0)


def test_a_damaged_frame_is_a_counted_gap(port, link):
    link.start_stream()
    port.idle(1000)
    port.arrived[5000:5000] = b"noise"
    link.stop_stream()
    steps = np.diff(link.take_stream().numbers)
    assert (steps[steps != 1].tolist(), link.lost_frames, link.bad_frames) == ([33], 1, 1)


def test_a_slow_line_drops_whole_frames_and_says_so(port, link):
    link.start_stream()
    port.line_bytes = 5
    port.idle(3200)
    port.line_bytes = 19
    port.idle(1000)
    link.stop_stream()
    missing = (np.diff(link.take_stream().numbers) - 1).sum()
    assert missing == 32 * link.status().dropped_frames > 0


def test_a_new_host_takes_over_a_streaming_tripped_relay(port, link):
    link.start_stream()
    assert port.run(HEAVY)[-1] & 3 == 3
    del port.arrived[:777]
    second = Link(port)
    second.reset()
    assert not (port.idle(10) & 3).any()
    second.start_stream()
    second.stop_stream()
    stream = second.take_stream()
    assert stream.numbers[0] < 100
    assert not stream.channels["compensated_a"].any()
    assert (second.take_events(), second.lost_frames, second.bad_frames) == ([], 0, 0)


@pytest.mark.parametrize("streaming", [False, True])
@pytest.mark.parametrize("greeting_lost", [False, True])
def test_a_restart_is_noticed(port, link, streaming, greeting_lost):
    if streaming:
        link.start_stream()
    port.restart()
    port.idle(50)
    if greeting_lost:
        port.arrived.clear()
    with pytest.raises(LinkError, match="restarted"):
        (link.stop_stream if streaming else link.start_stream)()


def test_a_late_reply_does_not_answer_the_next_request(port, link):
    port.line_bytes = 0
    with pytest.raises(NoAnswer, match="write settings"):
        link.write_settings(WIRE)
    port.line_bytes = 19
    with pytest.raises(Rejected):
        link.write_settings(replace(WIRE, max_load_a=-1))


def test_a_damaged_request_is_repeated(port, link):
    noise = iter([b"x"])
    port.spoil_written = lambda data: data[:4] + next(noise, b"") + data[4:]
    assert link.status().bad_frames == 1


def test_another_version_is_named(port, link):
    port.arrived += frame(Message(2, Kind.BOOT, 0, 0, b""))
    with pytest.raises(Mismatch, match="version 2"):
        link.identity()


@given(st.sampled_from(["identity", "status", "read_settings", "start_stream", "stop_stream"]), st.binary())
def test_any_reply_gives_a_value_or_a_link_error(method, payload):
    def answer(data):
        (request,) = Deframer().feed(data)
        for kind in (request.kind | 0x80, Kind.SAMPLES, Kind.EVENT):
            port.arrived += frame(request._replace(kind=kind, payload=b"\0" + payload))
        return b""

    port = HostPort()
    port.spoil_written = answer
    link = Link(port)
    with suppress(LinkError):
        getattr(link, method)()
        assert (np.diff(link.take_stream().numbers) > 0).all()


def test_over_a_socket_until_the_peer_goes(port):
    def serve():
        with server.accept()[0] as peer:
            while b"host relay" not in port.arrived:
                port.write(peer.recv(4096))
                port.idle(100)
            peer.sendall(port.arrived)
            peer.recv(4096)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with open_port(f"socket://127.0.0.1:{server.getsockname()[1]}") as serial:
            link = Link(serial)
            assert link.identity().name == "host relay"
            with pytest.raises(LinkError, match="serial port failed"):
                link.status()


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(LinkError, match="absent cannot be opened"):
        open_port(str(tmp_path / "absent"))


def test_a_firmware_without_element_21_is_sent_none_of_its_settings():
    off = WireSettings.of(RelaySettings(distance={"angle_deg": 70}), NAMEPLATE)
    records = encode_settings(off)
    assert records.endswith(struct.pack("<f", NAMEPLATE.curve_current_a[-1]))
    assert decode_settings(records) == off
    assert identity_of(bytes(38) + b"name\0board\0none\0").elements == ()
