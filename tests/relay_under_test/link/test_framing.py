"""The Python framer and the C one, each against the other."""

import ctypes
import struct

from hypothesis import example, given
from hypothesis import strategies as st

from relay_under_test.link.framing import MAX_PAYLOAD_BYTES, Deframer, Message, frame
from tests.relay_under_test.firmware.host import library

byte, word = st.integers(0, 255), st.integers(0, 65535)
# Long runs with and without zeros meet the ends of COBS's blocks.
runs = st.builds(
    lambda value, count: value * count, st.sampled_from([b"\0", b"\1", b"\xff"]), st.integers(0, 520)
)
payloads = st.lists(runs | st.binary(), max_size=5).map(lambda parts: b"".join(parts)[:MAX_PAYLOAD_BYTES])
messages = st.builds(Message, byte, byte, word, word, payloads)
budgets = st.integers(1, 300)


def c_frame(message, budget, ring_at=0):
    body = struct.pack("<BBHH", *message[:4]) + message.payload
    framed = ctypes.create_string_buffer(4096)
    count = library().host_frame(body, len(body), budget, ctypes.c_uint32(ring_at), framed)
    return framed.raw[:count]


def c_deframe(line, budget):
    found = []

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int)
    def tell(address, length):
        body = ctypes.string_at(address, max(length, 0))
        found.append(Message(*struct.unpack_from("<BBHH", body), body[6:]) if body else None)

    library().host_deframe(line, len(line), budget, tell)
    return found


def python_deframe(line, size):
    deframer = Deframer()
    return [message for at in range(0, len(line), size) for message in deframer.feed(line[at : at + size])]


def test_the_documented_frame():
    assert frame(Message(1, 1, 1, 0, b"")).hex(" ") == "04 01 01 01 01 01 05 d3 3c 42 ff 00"


@given(messages, budgets, st.integers(2**32 - 2000, 2**32 - 1))
@example(Message(1, 1, 1, 0, bytes(MAX_PAYLOAD_BYTES)), 1, 0)
def test_each_reads_what_the_other_wrote(message, budget, ring_at):
    assert python_deframe(c_frame(message, budget, ring_at), budget) == [message]
    assert c_deframe(frame(message), budget) == [message]


def test_every_length_with_no_zero_crosses_both_ways():
    for length in range(MAX_PAYLOAD_BYTES + 1):
        message = Message(1, 1, 257, 257, b"\7" * length)
        assert python_deframe(c_frame(message, 32), 100) == c_deframe(frame(message), 28) == [message]


@given(st.lists(messages.map(frame) | payloads | runs.map(lambda run: 5 * run)), messages, budgets)
def test_both_make_the_same_of_garbage_and_recover_at_the_next_zero(pieces, last, budget):
    line = b"".join(pieces) + b"\0" + frame(last)
    found = python_deframe(line, budget)
    assert found == c_deframe(line, budget)
    assert found[-1] == last


@given(messages, st.integers(0), st.integers(1, 255))
def test_a_changed_byte_never_passes(message, place, change):
    line = bytearray(frame(message))
    line[place % (len(line) - 1)] ^= change
    assert set(python_deframe(bytes(line), 64)) == set(c_deframe(bytes(line), 64)) == {None}
