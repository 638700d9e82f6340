"""`hil bench`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hil.errors import BadInput, BenchFault

if TYPE_CHECKING:
    from hil.bench.bench import Bench
    from hil.bench.file import BenchFile
    from hil.bench.stop import StopSwitch

app = typer.Typer(help="Set up, check and calibrate a bench, or switch it off.", no_args_is_help=True)

_Bench = Annotated[str | None, typer.Option(metavar="NAME|FILE", help="A built-in bench or a bench file.")]
_Yes = Annotated[bool, typer.Option("--yes", help="Arm a physical bench without asking.")]


@app.command()
def init(
    file: Annotated[Path | None, typer.Argument(help="The file to write; by default bench.toml.")] = None,
    kind: Annotated[
        Literal["board", "relay", "low-level"],
        typer.Option(help="A Nucleo board, a relay through an amplifier, or a relay's low-level input."),
    ] = "relay",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The same as FILE.")] = None,
) -> None:
    """Write a commented bench file to start from."""
    if file and out and file != out:
        raise BadInput(f"give one file to write, not both {file} and {out}")
    path = file or out or Path("bench.toml")
    template = Path(__file__).parents[1] / "bench" / "templates" / f"{kind}.toml"
    if path.exists():
        raise BadInput(f"{path}: exists already, so it is left alone")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as written:
            written.write(template.read_bytes())
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from None
    print(f"Wrote {path}. Edit it to match your wiring, then run: hil bench check --bench {path}")


@app.command()
def check(bench: _Bench = None, yes: _Yes = False) -> None:
    """Find swapped, inverted and open channels at low level, and show the contacts' idle state."""
    from hil.bench.wiring_check import check_wiring

    with _uncalibrated(_load(bench), yes) as (opened, stop):
        found = check_wiring(opened, stop)
    findings = (*found.channels, *found.contacts)
    width = max(len(each.name) for each in findings)
    for each in findings:
        print(f"{'ok' if each.ok else 'FAULT':5}  {each.name:{width}}  {each.text}")
    if not found.ok:
        raise BenchFault("the bench is not wired as its file says")
    print("The wiring is as the bench file says.")


@app.command()
def calibrate(bench: _Bench = None, yes: _Yes = False) -> None:
    """Measure each channel's gain, offset, delay and bandwidth, for shots to apply. The relay may trip."""
    from hil.bench import calibration_run
    from hil.bench.calibration import save_calibration

    file = _load(bench)
    with _uncalibrated(file, yes) as (opened, stop):
        calibration = calibration_run.calibrate(opened, stop)
    width = max(map(len, ("Channel", *calibration.channels)))
    print(f"{'Channel':{width}}  Gain error      Offset      Delay   Bandwidth")
    for name, each in calibration.channels.items():
        bandwidth = f"{each.bandwidth_hz:g}" if each.bandwidth_hz else f"> {file.daq.sample_rate_hz / 2:g}"
        print(
            f"{name:{width}}  {100 * (each.gain - 1):+8.3f} %  {1e3 * each.offset_v:+7.2f} mV  "
            f"{each.delay_us:6.1f} µs  {bandwidth:>7} Hz"
        )
    try:
        path = save_calibration(file, calibration)
    except BadInput as error:
        raise BenchFault(str(error)) from None  # Exit 2 would say that nothing was injected.
    print(f"Saved in {path}. The next calibration is due on {calibration.due}.")


@app.command()
def off(bench: _Bench = None) -> None:
    """Put the outputs to zero and switch the amplifiers off."""
    from hil.bench.assembly import switch_off

    for step in switch_off(_load(bench)):
        print(step)
    if bench is None:
        print("No real bench was switched off. For that, name its file with --bench.")


def _load(bench: str | None) -> BenchFile:
    from hil.bench.file import DEFAULT_BENCH, load_bench

    file = load_bench(bench or DEFAULT_BENCH)
    print(f"Bench '{file.name}'" + ("" if file.physical else ", simulated: no real instrument is touched"))
    return file


@contextmanager
def _uncalibrated(file: BenchFile, yes: bool) -> Iterator[tuple[Bench, StopSwitch]]:
    from hil.bench.assembly import opened
    from hil.bench.stop import StopSwitch
    from hil.cli.operator import console_operator

    stop = StopSwitch()
    with (
        stop.on_signals(),
        opened(file, console_operator(yes), stop, with_relay=False, calibrated=False) as bench,
    ):
        yield bench, stop
