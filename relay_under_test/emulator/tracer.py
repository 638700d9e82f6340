"""The hooks that Unicorn calls for each block of instructions and each read of a register.

They run so often that they are compiled, and hand over to Python only when something needs a decision.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import cfunc, njit, types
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
    ASK_BUS,
    ACCESSES,  # To registers, since the firmware last showed a sign of life.
    SAW_EVENT,  # Set when the firmware reads news from a register.
    VALUE,  # The bus's answer, and the kind of register that it came from.
    KIND,
    VALUES_KNOWN,  # The lengths of the two lists that follow the slots.
    PLACES_KNOWN,
    _VALUES,
) = range(22)
_MOST = 64
# Each known value: address, value, kind. Whatever may change a register empties this list.
_PLACES = _VALUES + 3 * _MOST
# Each place of a read: site, address, value, stores, instructions, the last pass's length, equal passes.
SLOTS = _PLACES + 7 * _MOST
BLOCK_FIELDS = 6
TABLE_SHAPE = (FLASH_BYTES // 2, BLOCK_FIELDS)
PERIPHERALS_START, SYSTEM_START = 0x4000_0000, 0xE000_0000
EQUAL_PASSES = 32

# Bits of KIND: events change it; it changes all the time; it cannot be remembered until the next event.
EVENTFUL, COUNTER, FLEETING = 1, 2, 4

# Why Python is asked. It answers 1 if it has stopped the processor.
NEW_BLOCK, AT_LIMIT, NO_FPU, NO_STACK = range(4)
# Why the bus is asked. To IDLE it answers 1 if time moved on, and 0 if the processor must pause first.
READ, IDLE = range(2)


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


@njit(inline="always")
def _remember(state: Any, address: int) -> None:
    if state[KIND] & FLEETING or state[VALUES_KNOWN] == _MOST:
        state[VALUES_KNOWN] = 0
    else:
        at = _VALUES + 3 * state[VALUES_KNOWN]
        state[at], state[at + 1], state[at + 2] = address, state[VALUE], state[KIND]
        state[VALUES_KNOWN] += 1


@njit(inline="always")
def _look_up(state: Any, address: int) -> None:
    for at in range(_VALUES, _VALUES + 3 * state[VALUES_KNOWN], 3):
        if state[at] == address:
            state[VALUE], state[KIND] = state[at + 1], state[at + 2]
            return
    _call(state[ASK_BUS], READ, address, 0)
    _remember(state, address)


@njit(inline="always")
def _place(state: Any, address: int) -> int:
    """Its entry. A new one holds a value that no register can."""
    for at in range(_PLACES, _PLACES + 7 * state[PLACES_KNOWN], 7):
        if state[at] == state[SITE] and state[at + 1] == address:
            return at
    index: int = state[PLACES_KNOWN] % _MOST
    state[PLACES_KNOWN] = index + 1
    at = _PLACES + 7 * index
    state[at], state[at + 1], state[at + 2] = state[SITE], address, -1
    return at


@njit(cache=True)
def _read(state: Any, byte_address: int) -> int:
    """The firmware is idle when it reads a register at the same place again, and finds it unchanged.

    One such pass is proof if events change the register and nothing was stored meanwhile. Otherwise the
    loop may be working through a backlog, and it takes EQUAL_PASSES of equal length.
    """
    address = byte_address & ~3
    state[ACCESSES] += 1
    _look_up(state, address)
    at = _place(state, address)
    length = passes = 0
    if state[at + 2] >= 0:
        if state[at + 2] != state[VALUE] and not state[KIND] & COUNTER:
            state[SAW_EVENT] |= state[KIND] & EVENTFUL
        elif state[KIND] & EVENTFUL and state[at + 3] == state[STORES]:
            passes = EQUAL_PASSES
        else:
            length = state[EXECUTED] - state[at + 4]
            passes = state[at + 6] + 1 if length == state[at + 5] or state[at + 6] >= EQUAL_PASSES else 1
    if passes >= EQUAL_PASSES:
        state[VALUES_KNOWN] = state[PLACES_KNOWN] = 0
        # If it must pause, the passes stand, so that the skip goes on from this very place.
        if _call(state[ASK_BUS], IDLE, address, state[EXECUTED] - length * (EQUAL_PASSES - 1)):
            _remember(state, address)
            passes = 0
        at = _place(state, address)
    state[at + 2], state[at + 3], state[at + 4] = state[VALUE], state[STORES], state[EXECUTED]
    state[at + 5], state[at + 6] = length, passes
    return int(state[VALUE] >> 8 * (byte_address & 3))


_READER = types.int64(types.int64, types.int64, types.int32, types.CPointer(types.int64))


@cfunc(_READER, cache=True)
def on_peripheral_read(engine: int, offset: int, size: int, state: Any) -> int:
    return int(_read(state, PERIPHERALS_START + offset))


@cfunc(_READER, cache=True)
def on_system_read(engine: int, offset: int, size: int, state: Any) -> int:
    return int(_read(state, SYSTEM_START + offset))
