"""The C parser under AddressSanitizer and UBSan, on seeded garbage."""

import random
import struct
import subprocess
from collections import Counter

from relay_under_test.link.client import WireSettings
from relay_under_test.link.framing import MAX_PAYLOAD_BYTES, REPLY, Deframer, Kind, Message, frame
from relay_under_test.link.wire_settings import encode_settings
from relay_under_test.settings import RelaySettings
from tests.relay_under_test.firmware.host import compile_for_host
from tests.relay_under_test.rig import NAMEPLATE

SETTINGS = encode_settings(WireSettings.of(RelaySettings(), NAMEPLATE))
EXTREMES = (0, 1e-44, 1e-9, 0.01, 600, 1e9, 3e38, -1, float("inf"), float("nan"))


def garbage(draw):
    settings = bytearray(SETTINGS)
    match draw.randrange(7):
        case 0:
            return draw.randbytes(draw.randrange(400))
        case 1:
            return draw.randbytes(draw.randrange(900, 1500)).replace(b"\0", b"\xff")
        case 2:
            payload = draw.randbytes(draw.choice([0, 0, 1, 5, MAX_PAYLOAD_BYTES]))
            return frame(Message(draw.choice([1, 1, 1, 2]), draw.randrange(10), 1, 0, payload))
        case 3:
            return frame(Message(1, draw.choice([3, 5, 5, 6, 7]), 1, 0, b""))
        case 4:
            settings = settings[: draw.randrange(len(settings))]
        case 5:
            settings[draw.randrange(200)] = draw.randrange(256)
        case _:
            struct.pack_into("<f", settings, 4 + 8 * draw.randrange(60), draw.choice(EXTREMES))
    return frame(Message(1, Kind.WRITE_SETTINGS, 1, 0, bytes(settings)))


def test_garbage_neither_breaks_the_parser_nor_gets_bad_settings_in(tmp_path):
    program = tmp_path / "host"
    checks = ["-fsanitize=address,undefined,float-cast-overflow,bounds-strict", "-fno-sanitize-recover=all"]
    compile_for_host("host_main.c", program, *checks)
    draw = random.Random(1)
    line = b"\0".join([*(garbage(draw) for _ in range(4000)), frame(Message(1, Kind.IDENTITY, 77, 0, b""))])

    done = subprocess.run([program], input=line, capture_output=True, timeout=120)

    assert done.returncode == 0, done.stderr.decode()
    messages = Deframer().feed(done.stdout)
    assert None not in messages
    replies = [message for message in messages if message.kind & REPLY]
    results = Counter(reply.payload[0] for reply in replies)
    assert all(results[result] > 10 for result in range(6))
    assert (replies[-1].tag, replies[-1].payload[0]) == (77, 0)
