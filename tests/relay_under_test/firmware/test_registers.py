"""The port's register map against ST's SVD file, which the package cmsis-svd 0.4 holds."""

import re
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest

from relay_under_test.firmware.build import SOURCE

HEADER = SOURCE / "port" / "stm32f446.h"


def st_definitions():
    package = find_spec("cmsis_svd")
    if package is None:
        pytest.skip("ST's SVD file is absent; run this with `uv run --with cmsis-svd==0.4 pytest`")
    device = ElementTree.parse(Path(package.origin).parent / "data" / "STMicro" / "STM32F446x.svd")
    peripherals = {each.findtext("name"): each for each in device.iter("peripheral")}
    definitions = {}
    for name, peripheral in peripherals.items():
        base = int(peripheral.findtext("baseAddress"), 0)
        for register in peripherals[peripheral.get("derivedFrom", name)].iter("register"):
            prefix = f"{name}_{register.findtext('name').removesuffix('_Output')}"
            definitions[prefix] = f"REGISTER(0x{base + int(register.findtext('addressOffset'), 0):08X}u)"
            for field in register.iter("field"):
                definitions[f"{prefix}_{field.findtext('name')}"] = field.findtext("bitOffset")
    return definitions


def test_every_address_and_bit_is_sts():
    theirs = st_definitions()
    ours = re.findall(r"^#define (\w+) (.+)$", HEADER.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(ours) > 100
    # The file lists some of RCC's fields bit by bit, as PLLM0 to PLLM5.
    assert {name: theirs.get(name, theirs.get(f"{name}0")) for name, _ in ours} == dict(ours)


def test_no_other_file_holds_a_peripherals_address():
    for path in SOURCE.rglob("*.[ch]"):
        assert path == HEADER or not re.search(r"0x400[0-9A-Fa-f]{5}", path.read_text(encoding="utf-8"))
