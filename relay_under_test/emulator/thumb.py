"""What a straight run of Thumb instructions does, as far as the emulator needs to know beforehand."""

from __future__ import annotations

from typing import NamedTuple


class Block(NamedTuple):
    size: int
    instructions: int
    stores: int
    """Other than through the stack pointer."""
    stack_bytes: int
    """What it takes from the stack in fixed amounts."""
    uses_fpu: bool
    ends_in_call: bool


def survey(code: bytes) -> Block:
    """Encodings are from the Armv7-M Architecture Reference Manual, chapter A5."""
    halves = iter(memoryview(code).cast("H"))
    instructions = stores = stack_bytes = 0
    uses_fpu = call = False
    for first in halves:
        instructions += 1
        if first < 0xE800:
            stores += first >> 11 in (0x0C, 0x0E, 0x10, 0x18) or 0x5000 <= first < 0x5600
            stack_bytes += _narrow_stack_bytes(first)
            call = first & 0xFF87 == 0x4780
        else:
            second = next(halves, 0)
            stores += _is_wide_store(first) and first & 15 != 13
            stack_bytes += _wide_stack_bytes(first, second)
            uses_fpu |= first & 0xEC00 == 0xEC00 and second & 0x0E00 == 0x0A00
            call = first & 0xF800 == 0xF000 and second & 0xD000 == 0xD000
    return Block(len(code), instructions, stores, stack_bytes, uses_fpu, call)


def _is_wide_store(first: int) -> bool:
    single = first & 0xFF10 == 0xF800
    multiple_or_dual = first & 0xFE10 == 0xE800
    floating = first & 0xFE10 == 0xEC00 and first & 0xFFE0 != 0xEC40  # The latter is VMOV.
    return single or multiple_or_dual or floating


def _narrow_stack_bytes(code: int) -> int:
    if code & 0xFE00 == 0xB400:  # PUSH
        return 4 * (code & 0x1FF).bit_count()
    if code & 0xFF80 == 0xB080:  # SUB SP, #n
        return 4 * (code & 0x7F)
    return 0


def _wide_stack_bytes(first: int, second: int) -> int:
    if first == 0xE92D:  # PUSH.W
        return 4 * second.bit_count()
    if first & 0xFFBF == 0xED2D or first == 0xE96D:  # VPUSH, STRD Rt, Rt2, [SP, #-n]!
        return 4 * (second & 0xFF)
    if first == 0xF84D and second & 0x0F00 == 0x0D00:  # STR Rt, [SP, #-n]!
        return second & 0xFF
    if second & 0x8F00 != 0x0D00:
        return 0
    immediate = (first & 0x400) << 1 | (second & 0x7000) >> 4 | second & 0xFF
    if first & 0xFBFF == 0xF2AD:  # SUBW SP, SP, #n
        return immediate
    if first & 0xFBEF == 0xF1AD:  # SUB.W SP, SP, #n, whose larger values are a rotated byte
        return immediate if immediate < 0x400 else (0x80 | immediate & 0x7F) << 32 - (immediate >> 7)
    return 0
