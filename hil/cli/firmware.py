"""`hil firmware`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from hil.errors import BadInput

app = typer.Typer(help="Build the relay firmware, and flash it to a board.", no_args_is_help=True)


@app.command()
def source(folder: Annotated[Path, typer.Argument(help="A new folder.")]) -> None:
    """Copy the firmware's C source, to edit it and build it with --source."""
    from relay_under_test.firmware.build import SOURCE

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BadInput(f"{folder}: exists already, and is not an empty folder")
    try:
        for path in SOURCE.rglob("*"):
            if path.is_file() and path.suffix not in (".py", ".pyc"):
                copy = folder / path.relative_to(SOURCE)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(path.read_bytes())
    except OSError as error:
        raise BadInput(f"{folder}: cannot be written: {error.strerror}") from None
    print(f"Copied the firmware to {folder}")


@app.command()
def build(
    out: Annotated[Path, typer.Option(metavar="FILE.elf", help="The image to write.")],
    source: Annotated[Path | None, typer.Option(metavar="DIR", help="Your copy of the source.")] = None,
    compiler: Annotated[Literal["zig", "gcc"], typer.Option(help="gcc is arm-none-eabi-gcc.")] = "zig",
    optimise: Annotated[Literal["0", "1", "2", "3", "s"], typer.Option("--optimise", "-O")] = "2",
) -> None:
    """Compile one image, for both the emulator and the board."""
    from hil.bench.firmware import image_of
    from hil.saving import save
    from relay_under_test.firmware import build as builder

    if out.is_file() and out.suffix.lower() != ".elf" and not out.read_bytes().startswith(b"\x7fELF"):
        raise BadInput(f"{out}: exists and is no ELF file, so it is left alone")
    try:
        built = builder.build(source, compiler=compiler, optimise=f"-O{optimise}")
    except builder.BuildError as error:
        raise BadInput(str(error)) from None
    image = image_of(built)
    save(out, [built.read_bytes()])
    print(f"{out}: {image.flash_bytes} bytes of flash, {image.ram_bytes} of RAM")
    print(f"build hash {image.build_hash}\nSHA-256 {image.sha256}")


@app.command()
def flash(
    elf: Annotated[Path, typer.Argument(help="The image.")],
    port: Annotated[
        str | None, typer.Option(envvar="HIL_PORT", help="The board's serial port, such as COM5.")
    ] = None,
    tool: Annotated[
        str | None, typer.Option(help="pyocd or openocd; by default the first one found.")
    ] = None,
    probe: Annotated[
        str | None, typer.Option(help="The ST-LINK's serial number, if there are several.")
    ] = None,
) -> None:
    """Write an image to a NUCLEO-F446RE, then check the build hash that the board reports."""
    from hil.bench.flashing import flash

    print(f"The board runs build {flash(elf, port, tool, probe)}, from {elf}")
