"""The Cortex-M4 and its memories. This is the only module that knows Unicorn."""

from __future__ import annotations

import ctypes
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import numpy as np
import unicorn
from numpy.typing import NDArray
from unicorn import arm_const
from unicorn.unicorn_py3.unicorn import uclib

from relay_under_test.emulator import tracer
from relay_under_test.emulator.errors import ChipFault
from relay_under_test.emulator.image import FLASH_BYTES, FLASH_START, RAM_BYTES, RAM_START, Image
from relay_under_test.emulator.thumb import survey

# Unicorn's last argument is left out, to save converting it.
_WRITER = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint64, ctypes.c_uint, ctypes.c_uint64)
_QUESTION = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_TRANSLATION_BYTES = 16 * 2**20
_REGION_BYTES = 2**20
_IT_BITS = 0x0600_FC00
_BAD_ACCESSES = {
    unicorn.UC_MEM_READ_UNMAPPED: "read of unmapped address",
    unicorn.UC_MEM_WRITE_UNMAPPED: "write to unmapped address",
    unicorn.UC_MEM_FETCH_UNMAPPED: "jump to unmapped address",
    unicorn.UC_MEM_WRITE_PROT: "write to flash at",
    unicorn.UC_MEM_FETCH_PROT: "jump out of flash to",
}
_ERRORS = {
    unicorn.UC_ERR_INSN_INVALID: "undefined instruction, or one out of Thumb state",
    unicorn.UC_ERR_FETCH_PROT: "jump into RAM, from which the emulator runs no code",
}
_EXCEPTIONS = {
    1: "undefined instruction",
    2: "supervisor call, and the emulator has no interrupts",
    3: "jump to an address that holds no code",
    4: "unaligned access",
    7: "breakpoint instruction",
    8: "jump to an exception return address",
    17: "instruction for a coprocessor that is absent",
    18: "jump to an even address, out of Thumb state",
}


class Processor:
    """Held in reset until `run`."""

    def __init__(self, image: Image, garbage: np.random.Generator) -> None:
        self._image = image
        self.ram = memoryview(bytearray(garbage.bytes(RAM_BYTES)))
        self.flash = image.flash.ljust(FLASH_BYTES, b"\xff")
        self.at_limit: Callable[[], bool] = lambda: True
        """Called between blocks once trace[LIMIT] instructions have run. True stops the processor."""
        self._failure: BaseException | None = None
        self._stopped = False
        self._blocks = _block_table(image.flash)
        self._callbacks: list[Any] = [_QUESTION(self._answer)]
        stack_top, self._resume_at = struct.unpack_from("<2I", image.flash)

        uc = self._uc = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        uc.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        uc.ctl_set_tcg_buffer_size(_TRANSLATION_BYTES)
        uc.mem_map(FLASH_START, FLASH_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        uc.mem_write(FLASH_START, self.flash)
        uc.mem_map_ptr(RAM_START, RAM_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE, _address(self.ram))
        uc.reg_write(arm_const.UC_ARM_REG_SP, stack_top & ~3)
        uc.reg_write(arm_const.UC_ARM_REG_LR, 0xFFFF_FFFF)
        # Stores take Unicorn's fast path only to pages that have no hook and that its TLB holds as data.
        for first, last in ((0, RAM_START - 1), (RAM_START + RAM_BYTES, 0xFFFF_FFFF)):
            uc.hook_add(unicorn.UC_HOOK_MEM_INVALID, self._bad_access, None, first, last)
        uc.ctl_set_tlb_mode(unicorn.UC_TLB_VIRTUAL)
        uc.hook_add(unicorn.UC_HOOK_TLB_FILL, _map_page)
        uc.hook_add(unicorn.UC_HOOK_INTR, self._exception)

        trace = self.trace = memoryview(bytearray(8 * tracer.SLOTS)).cast("q")
        trace[tracer.FPU_OFF] = 1
        trace[tracer.STACK_FLOOR] = image.stack_floor
        trace[tracer.STACK_REGISTER] = arm_const.UC_ARM_REG_SP
        trace[tracer.BLOCKS] = self._blocks.ctypes.data
        trace[tracer.ASK_PYTHON] = _entry(self._callbacks[0])
        trace[tracer.READ_REGISTER] = _entry(uclib.uc_reg_read)
        hook, handle = tracer.on_block.address, ctypes.byref(ctypes.c_size_t())
        _check(uclib.uc_hook_add(uc._uch, handle, unicorn.UC_HOOK_BLOCK, hook, _address(trace), 1, 0))

    def map_registers(self, answer: Callable[[int, int, int], int], write: Callable[..., None]) -> None:
        """`answer` serves the tracer. `write` gets a region's start, the engine, offset, size and value."""
        self._callbacks.append(_QUESTION(answer))
        self.trace[tracer.ASK_BUS] = _entry(self._callbacks[-1])
        for start, reader in (
            (tracer.PERIPHERALS_START, tracer.on_peripheral_read.address),
            (tracer.SYSTEM_START, tracer.on_system_read.address),
        ):
            writer = _WRITER(partial(write, start))
            self._callbacks.append(writer)
            _check(
                uclib.uc_mmio_map(
                    self._uc._uch, start, _REGION_BYTES, reader, _address(self.trace), writer, 0
                )
            )

    def run(self) -> None:
        """Until `at_limit` says to stop. Raises whatever a callback raised."""
        self._stopped = False
        with _catching_callbacks(self._abort):
            try:
                self._uc.emu_start(self._resume_at | 1, 0xFFFF_FFFF)
            except unicorn.UcError as error:
                self._failure = self._failure or ChipFault(f"crash: {_ERRORS.get(error.errno, error)}")
        if self._failure:
            raise self._failure
        if not self._stopped:
            raise ChipFault(
                "hang: the processor went to sleep, and the emulator has no interrupts to wake it"
            )

    def place(self) -> str:
        """Where it is executing."""
        address = self.trace[tracer.ADDRESS]
        exact = self._uc.reg_read(arm_const.UC_ARM_REG_PC)
        if address and address <= exact < address + self._blocks[(address - FLASH_START) // 2, 0]:
            address = exact
        return f"at {address:#010x} in {self._image.function_at(address) or 'an unnamed function'}"

    def close(self) -> None:
        """Free the engine now: the garbage collector does not know how large it is."""
        self._uc._Uc__finalizer()
        self._uc = None
        self._callbacks.clear()

    def _abort(self, failure: BaseException) -> None:
        if self._failure is None or isinstance(failure, KeyboardInterrupt):
            self._failure = failure
        # Within an IT block Unicorn may ignore the request, so the next block repeats it.
        self.trace[tracer.LIMIT] = 0
        self._uc.emu_stop()

    def _answer(self, question: int, address: int, size: int) -> int:
        if self._failure:
            self._uc.emu_stop()
            return 1
        if question == tracer.NEW_BLOCK:
            offset = address - FLASH_START
            self._blocks[offset // 2] = survey(self.flash[offset : offset + size])
            return 0
        if question == tracer.NO_FPU:
            raise ChipFault("crash: floating-point instruction with the FPU off (CPACR)")
        if question == tracer.NO_STACK:
            floor = self._image.stack_floor
            below = "static data" if floor > RAM_START else "the start of RAM"
            raise ChipFault(f"crash: stack overflow past {floor:#010x}, into {below}")
        if not self.at_limit() or self._uc.reg_read(arm_const.UC_ARM_REG_XPSR) & _IT_BITS:
            return 0
        self._resume_at, self._stopped = address, True
        self._uc.emu_stop()
        return 1

    def _bad_access(self, uc: Any, access: int, address: int, size: int, value: int, _: None) -> bool:
        self._abort(ChipFault(f"crash: {_BAD_ACCESSES.get(access, 'bad access to')} {address:#010x}"))
        return False

    def _exception(self, uc: Any, number: int, _: None) -> None:
        self._abort(ChipFault(f"crash: {_EXCEPTIONS.get(number, f'processor exception {number}')}"))


def _map_page(uc: Any, address: int, access: int, entry: Any, _: None) -> bool:
    """It refuses nothing: the memory map does that, and says why."""
    is_data = access != unicorn.UC_MEM_FETCH and address >= RAM_START
    # For a miss inside an IT block, Unicorn puts that block's state back in xPSR and leaves it there,
    # which would make the next block's first instructions conditional.
    if access != unicorn.UC_MEM_FETCH and (status := uc.reg_read(arm_const.UC_ARM_REG_XPSR)) & _IT_BITS:
        uc.reg_write(arm_const.UC_ARM_REG_XPSR, status & ~_IT_BITS)
    entry.paddr = address
    entry.perms = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE if is_data else unicorn.UC_PROT_ALL
    return True


@lru_cache(maxsize=4)
def _block_table(flash: bytes) -> NDArray[np.int32]:
    """Filled as blocks first run, and shared by all boards with the same image."""
    return np.zeros(tracer.TABLE_SHAPE, np.int32)


def _address(memory: memoryview) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))


def _entry(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _check(status: int) -> None:
    if status:
        raise unicorn.UcError(status)


_lock = threading.Lock()
_catchers: dict[int, Callable[[BaseException], None]] = {}
_outer_hook = sys.unraisablehook


@contextmanager
def _catching_callbacks(catch: Callable[[BaseException], None]) -> Iterator[None]:
    """ctypes drops a callback's exception, and Ctrl-C strikes on entry, before any `try` could catch it."""
    global _outer_hook
    with _lock:
        if not _catchers:
            _outer_hook, sys.unraisablehook = sys.unraisablehook, _on_unraisable
        _catchers[threading.get_ident()] = catch
    try:
        yield
    finally:
        with _lock:
            del _catchers[threading.get_ident()]
            if not _catchers:
                sys.unraisablehook = _outer_hook


def _on_unraisable(event: sys.UnraisableHookArgs) -> None:
    catch = _catchers.get(threading.get_ident())
    if catch and event.exc_value and "ctypes callback" in (event.err_msg or ""):
        catch(event.exc_value)
    else:
        _outer_hook(event)
