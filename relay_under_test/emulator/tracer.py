"""The hook that Unicorn calls before each block of instructions. It is compiled, as it runs so often.

It counts instructions and stores, and hands over to Python only when something needs a decision.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import cfunc, types
from numba.extending import intrinsic

from relay_under_test.emulator.image import FLASH_BYTES, FLASH_START

# The slots of the int64 array that the hook shares with Python.
(
    EXECUTED,  # Instructions before the current block.
    PENDING,  # Instructions in it.
    LIMIT,  # Python is called once EXECUTED gets here.
    STORES,
    ADDRESS,
    SITE,  # The block's address, combined with its caller's if it begins a function.
    CALLER,
    FPU_OFF,
    STACK_FLOOR,
    STACK_POINTER,
    STACK_REGISTER,  # Unicorn's number for it.
    BLOCKS,  # The address of an int32 table: a thumb.Block for each halfword of flash.
    ASK_PYTHON,
    READ_REGISTER,
    SLOTS,
) = range(15)
BLOCK_FIELDS = 6
TABLE_SHAPE = (FLASH_BYTES // 2, BLOCK_FIELDS)

# Why Python is asked. It answers 1 if it has stopped the processor.
NEW_BLOCK, AT_LIMIT, NO_FPU, NO_STACK = range(4)


@intrinsic
def _call(typing: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    """Call the C function at an address. Unlike a ctypes object, an address leaves the hook cacheable."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [ir.IntType(64)] * 3)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.int32(types.int64, types.int64, types.int64, types.int64), generate


@intrinsic
def _int32_pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], ir.IntType(32).as_pointer())

    return types.CPointer(types.int32)(types.int64), generate


@intrinsic
def _address_of(typing: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], ir.IntType(64))

    return types.int64(pointer), generate


@cfunc(types.void(types.int64, types.int64, types.int32, types.CPointer(types.int64)), cache=True)
def on_block(engine: int, address: int, size: int, state: Any) -> None:
    state[EXECUTED] += state[PENDING]
    state[PENDING] = 0
    state[ADDRESS] = address
    ask = state[ASK_PYTHON]
    if state[EXECUTED] >= state[LIMIT] and _call(ask, AT_LIMIT, address, size):
        return
    # A bare pointer, since an array would bring reference counting.
    block = _int32_pointer(state[BLOCKS] + 2 * BLOCK_FIELDS * (address - FLASH_START))
    if block[0] != size and _call(ask, NEW_BLOCK, address, size):
        return
    if block[4] and state[FPU_OFF] and _call(ask, NO_FPU, address, size):
        return
    if block[3]:
        _call(state[READ_REGISTER], engine, state[STACK_REGISTER], _address_of(state) + 8 * STACK_POINTER)
        if state[STACK_POINTER] - block[3] < state[STACK_FLOOR] and _call(ask, NO_STACK, address, size):
            return
    state[PENDING] = block[1]
    state[STORES] += block[2]
    state[SITE] = address | state[CALLER]
    state[CALLER] = address << 32 if block[5] else 0
