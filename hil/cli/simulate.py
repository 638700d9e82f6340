"""`hil simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.errors import BadInput


def simulate(
    case: Annotated[Path, typer.Argument(help="A case file (TOML).")],
    out: Annotated[
        Path, typer.Option("--out", help="The file to write: .csv, or .cfg or .cff for COMTRADE.")
    ],
) -> None:
    """Compute a fault through a CT and write its waveforms."""
    from hil.power.case import load_case

    kind = out.suffix.lower()
    if kind not in (".csv", ".cfg", ".cff"):
        raise BadInput(f"{out}: the name must end in .csv, or in .cfg or .cff for COMTRADE")
    loaded = load_case(case)
    inputs = [case, case.parent / loaded.ct.file] if loaded.ct.file else [case]
    outputs = [out, out.with_suffix(".dat"), out.with_suffix(".DAT")] if kind == ".cfg" else [out]
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise BadInput(f"{output}: this is an input, and would be overwritten; choose another --out")

    signals = loaded.signals(loaded.sample_rate_hz)
    if kind == ".csv":
        from hil.records.table import write_table

        write_table(out, {"t_s": signals.time_s, **signals.channels})
    else:
        from hil.records.files import signals_record, write_record

        write_record(signals_record(signals, loaded.frequency_hz), out, data_format="FLOAT32")
    typer.echo(f"Wrote {signals.samples:,} samples at {signals.rate_hz:g} Hz to {out}")
