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
    """Compute a fault through a CT, or on a network, and write its waveforms."""
    from hil.inputs.toml import read_toml
    from hil.power.case import load_case
    from hil.records.files import files_written, signals_record, write_record
    from hil.tables import write_table

    outputs = files_written(out)
    loaded = load_case(case)
    inputs = [case, case.parent / loaded.ct.file] if loaded.ct.file else [case]
    # The CT's table, in the case or in its own file, may name an excitation curve.
    tables = [(case, read_toml(case).get("ct")), *((path, {"data": read_toml(path)}) for path in inputs[1:])]
    for path, ct in tables:
        if isinstance(ct, dict) and isinstance(curve := (ct.get("data") or {}).get("excitation"), str):
            inputs.append(path.parent / curve.replace("\\", "/"))
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise BadInput(f"{output}: this is an input, and would be overwritten; choose another --out")

    signals = loaded.signals(loaded.sample_rate_hz)
    if out.suffix.lower() == ".csv":
        write_table(out, {"t_s": signals.time_s, **signals.channels})
    else:
        write_record(signals_record(signals, loaded.frequency_hz), out, data_format="FLOAT32")
    typer.echo(f"Wrote {signals.samples:,} samples at {signals.rate_hz:g} Hz to {out}")
