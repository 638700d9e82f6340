"""The decoder, against an assembler's encodings."""

import subprocess
import sys

from elftools.elf.elffile import ELFFile

from relay_under_test.emulator.thumb import survey

# Stores, stack bytes, whether it uses the FPU, whether it is a call.
INSTRUCTIONS = {
    **dict.fromkeys(
        [
            *("str r0, [r1]", "strb r0, [r1, #1]", "strh r0, [r1, r2]", "strb r0, [r1, r2]"),
            *("stm r0!, {r1, r2}", "str.w r8, [r1, #400]", "strh r0, [r1], #2", "strd r0, r1, [r2]"),
            "stmdb r8!, {r1, r9}",
        ],
        (1, 0, False, False),
    ),
    **dict.fromkeys(
        [
            *("ldr r0, [r1]", "ldrsb r0, [r1, r2]", "ldrd r0, r1, [r2]", "tbb [pc, r0]", "str r0, [sp, #4]"),
            *("str.w r8, [sp, #4]", "add sp, #8", "sub.w r0, sp, #8", "pop {r4, pc}", "b.w ."),
        ],
        (0, 0, False, False),
    ),
    "push {r4, r5, lr}": (0, 12, False, False),
    "push {r4-r11, lr}": (0, 36, False, False),
    "str r8, [sp, #-4]!": (0, 4, False, False),
    "strd r0, r1, [sp, #-16]!": (0, 16, False, False),
    "sub sp, #508": (0, 508, False, False),
    "subw sp, sp, #2052": (0, 2052, False, False),
    "sub.w sp, sp, #6016": (0, 6016, False, False),
    "vpush {d8-d10}": (0, 24, True, False),
    "vstr s0, [r0]": (1, 0, True, False),
    "vldr s0, [r0]": (0, 0, True, False),
    "vmov d0, r0, r1": (0, 0, True, False),
    "vadd.f32 s0, s1, s2": (0, 0, True, False),
    "bl .": (0, 0, False, True),
    "blx r3": (0, 0, False, True),
}


def test_each_kind_of_instruction(tmp_path):
    lines = [f".section .text.{n}\n{text}" for n, text in enumerate(INSTRUCTIONS)]
    (tmp_path / "a.s").write_text("\n".join([".syntax unified\n.thumb", *lines, ""]), "utf-8")
    target = ["-target", "thumb-freestanding-eabihf", "-mcpu=cortex_m4+vfp4d16sp"]
    subprocess.run(
        [sys.executable, "-m", "ziglang", "cc", *target, "-c", "a.s", "-o", "a.o"], cwd=tmp_path, check=True
    )
    with (tmp_path / "a.o").open("rb") as file:
        elf = ELFFile(file)
        codes = [elf.get_section_by_name(f".text.{n}").data() for n in range(len(INSTRUCTIONS))]
    assert {text: survey(code)[2:] for text, code in zip(INSTRUCTIONS, codes, strict=True)} == INSTRUCTIONS
    assert survey(b"".join(codes)).instructions == len(INSTRUCTIONS)
