"""The firmware's size and worst sample, and what the link's client costs."""

import io
import struct
import time

from relay_under_test.firmware.build import build
from relay_under_test.link.client import Link
from relay_under_test.link.framing import REPLY, Kind, Message, frame
from tests.relay_under_test.firmware.test_image import BUDGET_INSTRUCTIONS, image_by, worst_instructions

FRAMES = 20_000
FRAMES_A_POLL = 10


class RecordedPort(io.BytesIO):
    timeout = 0

    def load(self, data):
        self.__init__(data)

    def write(self, request):
        scales = struct.pack("<B?HH5f", 0, True, 0, 2048, 7680, 32, 64, 0.25, 200)
        self.load(frame(Message(1, Kind.START_STREAM | REPLY, 1, 0, scales)))


def client_us_a_sample():
    body = (bytes(range(256)) * 2)[:384]
    frames = [
        frame(Message(1, Kind.SAMPLES, 0, n + 1, struct.pack("<QI", 32 * n, 1) + body)) for n in range(FRAMES)
    ]
    port = RecordedPort()
    link = Link(port)
    link.start_stream()
    began = time.process_time()
    for at in range(0, FRAMES, FRAMES_A_POLL):
        port.load(b"".join(frames[at : at + FRAMES_A_POLL]))
        link.poll()
    assert len(link.take_stream().numbers) == 32 * FRAMES
    return 1e6 * (time.process_time() - began) / (32 * FRAMES)


def main():
    print(f"client: {client_us_a_sample():.2f} µs a sample (target 3)")
    build()
    began = time.process_time()
    build()
    print(f"cached build: {1e3 * (time.process_time() - began):.1f} ms")
    for compiler in ("zig", "gcc"):
        image = image_by(compiler)
        print(
            f"{compiler}: worst sample {worst_instructions(image)} instructions "
            f"(target {BUDGET_INSTRUCTIONS:.0f}), flash {image.flash_bytes} B, RAM {image.ram_bytes} B"
        )


if __name__ == "__main__":
    main()
