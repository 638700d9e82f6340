"""The models' addresses against ST's SVD file."""

from relay_under_test.emulator.board import Board
from tests.relay_under_test.emulator.boards import shipped
from tests.relay_under_test.firmware.test_registers import st_definitions


def test_every_register_is_where_st_has_it():
    theirs = st_definitions()
    theirs["ADC1_CCR"] = theirs["C_ADC_CCR"]
    ours = {
        f"{register.owner.name}_{register.name.removesuffix('_Output')}": f"REGISTER(0x{address:08X}u)"
        for address, register in Board(shipped())._chip._bus.registers.items()
        if register.owner.name != "core"
    }
    assert len(ours) > 180
    assert {name: theirs.get(name) for name in ours} == ours
