import hashlib
import pickle
import struct
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay_under_test.emulator.board import Board
from relay_under_test.emulator.image import MAX_FILE_BYTES, ImageError, load_image
from relay_under_test.firmware.build import build
from relay_under_test.link.client import Link


@pytest.fixture(scope="module")
def elf():
    return build().read_bytes()


def put(data, offset, layout, value):
    changed = bytearray(data)
    struct.pack_into(layout, changed, offset, value)
    return changed


def segment(data, number=0):
    return struct.unpack_from("<I", data, 28)[0] + 32 * number


def vectors(data):
    return struct.unpack_from("<I", data, segment(data) + 4)[0]


def test_an_image_describes_its_file(elf):
    image = load_image(build())
    assert image.sha256 == hashlib.sha256(elf).hexdigest()
    assert image.build_hash == Link(Board(image).port).identity().build_hash
    assert image.function_at(struct.unpack_from("<I", image.flash, 4)[0]) == "reset_handler"
    assert image.function_at(0) is None
    assert pickle.loads(pickle.dumps(image)) == image


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda elf: b"", "is empty"),
        (lambda elf: b":020000040800F2\n", "not an ELF file"),
        (lambda elf: elf[:30], "truncated"),
        (lambda elf: elf[:-1], "truncated"),
        (lambda elf: put(elf, 18, "<H", 3), "built for x86"),
        (lambda elf: put(elf, 16, "<H", 1), "an object file"),
        (lambda elf: elf.replace(b"\x06\x0d\x07M", b"\x06\x0a\x07A"), "a Cortex-A"),
        (lambda elf: elf.replace(b"\x06\x0d\x07M", b"\x06\x0a\x07R"), "a Cortex-R"),
        (lambda elf: elf.replace(b"\x06\x0d\x07M", b"\x06\x11\x07M"), "does not all have"),
        (lambda elf: put(elf, segment(elf) + 12, "<I", 0x1000_0000), "0x10000000, outside"),
        (lambda elf: put(elf, segment(elf) + 12, "<I", 0x0807_FF00), "too large: .* of flash"),
        (lambda elf: put(elf, segment(elf, 1) + 20, "<I", 0x2_0001), "too large: .* of RAM"),
        (lambda elf: put(elf, segment(elf) + 12, "<I", 0x0800_8000), "no vector table"),
        (lambda elf: put(elf, vectors(elf), "<I", 0x2003_0000), "stack pointer would be 0x20030000"),
        (lambda elf: put(elf, vectors(elf) + 4, "<I", 0x0800_0100), "reset vector"),
    ],
)
def test_anything_else_is_refused_with_its_cause(elf, tmp_path, damage, said):
    path = tmp_path / "fw.elf"
    path.write_bytes(damage(elf))
    with pytest.raises(ImageError, match=f"fw.elf: .*{said}"):
        load_image(path)


def test_what_is_no_file_or_too_large_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for name, said in (("missing", "no such file"), (".", "a folder"), ("huge", "too large")):
        with pytest.raises(ImageError, match=said):
            load_image(tmp_path / name)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-600, 200), st.integers(0, 255)), min_size=1, max_size=6))
def test_damaged_tables_load_or_are_refused(elf, tmp_path_factory, changes):
    data = bytearray(elf)
    for offset, byte in changes:
        data[offset] = byte
    path = tmp_path_factory.getbasetemp() / "damaged.elf"
    path.write_bytes(data)
    try:
        assert load_image(path).flash_bytes <= 512 * 1024
    except ImageError as error:
        assert str(error).startswith(str(path))


def test_reading_an_image_needs_no_heavy_library():
    code = (
        "import sys, relay_under_test.emulator.image; sys.exit(bool({'numba', 'unicorn'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
