import re

import pytest

from relay_under_test.emulator.board import Board
from relay_under_test.emulator.errors import FirmwareFault
from tests.relay_under_test.emulator.boards import edited, misbehaving

CASES = {
    1: ("read_nowhere", "read of unmapped address 0x60000000"),
    2: ("write_flash", "write to flash at 0x08001000"),
    3: ("write_past_ram", "write to unmapped address 0x20020000"),
    4: ("use_spi", "write to 0x40013000"),
    5: ("jump_nowhere", "jump to unmapped address 0x30000000"),
    6: ("undefined", "undefined instruction"),
    7: ("sleep", "went to sleep"),
    8: ("ask_for_reset", "SYSRESETREQ"),
    9: ("recurse", "stack overflow"),
    10: ("big_frame", "stack overflow"),
    11: ("spin", "hang|watchdog"),
    12: ("spin_feeding", "hang"),
    13: ("poll_unfed", "watchdog reset"),
    14: ("poll_feeding", "hang: .* no sample"),
    15: ("count_feeding", "hang: .* serial link"),
    16: ("wait_on_clock", "hang: .* waiting on RCC CR"),
    21: ("jump_to_ram", "jump into RAM"),
    22: ("call_null", "jump to unmapped address 0x00000000"),
}


@pytest.mark.parametrize("counting", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES, ids=[function for function, _ in CASES.values()])
def test_a_fault_names_its_cause_address_and_function(case, counting):
    function, cause = CASES[case]
    image = misbehaving(case)
    board = Board(image, count_instructions=counting)
    with pytest.raises(FirmwareFault, match=cause) as caught:
        board.idle(0.5)
    address, named = re.search(r"at (0x\w{8}) in (\w+)", str(caught.value)).groups()
    assert named == function == image.function_at(int(address, 16))
    with pytest.raises(FirmwareFault, match=cause):
        board.port.read(10**6)


def test_a_fault_in_an_access_names_the_very_instruction():
    image = misbehaving(2)
    with pytest.raises(FirmwareFault) as caught:
        Board(image).idle(0.1)
    offset = int(re.search(r"at (0x\w{8}) in", str(caught.value))[1], 16) - 0x0800_0000
    assert image.flash[offset + 1] >> 3 == 0b01100  # STR Rt, [Rn, #n]


@pytest.mark.slow
def test_a_stack_that_runs_into_static_data_is_caught():
    stack = ".stack (NOLOAD) : { stack_bottom = .; . += 4K; stack_top = .; } > RAM :stack"
    small = stack.replace("4K", "64").replace(":stack", ":bss")
    image = edited(("port/link.ld", stack, ""), ("port/link.ld", "/DISCARD/", f"{small}\n/DISCARD/"))
    with pytest.raises(FirmwareFault, match=r"stack overflow .* into static data"):
        Board(image).idle(0.01)


def test_sound_firmware_is_left_alone():
    board = Board(misbehaving(0))
    board.idle(1)
    assert board.diagnosis() == []
