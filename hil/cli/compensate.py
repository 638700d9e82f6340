"""`hil compensate`."""

from pathlib import Path
from typing import Annotated

import typer


def compensate(
    file: Annotated[
        Path,
        typer.Argument(help="CSV with t_s and i2_a, and u3_v and integrator_wb if the method needs them."),
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help="Compensator; `hil list` shows them.")],
    ct: Annotated[str, typer.Option(metavar="NAME|FILE", help="CT preset or CT file.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write t_s and i1_a.")],
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="frequency_hz, max_load_a, max_fault_a or weights."),
    ] = None,
) -> None:
    """Estimate the primary current from a file of CT samples."""
    from hil.errors import BadInput
    from hil.inputs.assignments import parse_assignments
    from hil.power.ct import load_ct
    from hil.scoring.offline import compensate_file, compensator_settings
    from hil.scoring.weights_notes import weights_notes

    if out.suffix.lower() != ".csv":
        raise BadInput(f"{out}: --out must name a .csv file")
    settings = compensator_settings(method, parse_assignments(assignments or []))
    loaded = load_ct(ct)
    # Samples do not tell their burden, so it is known only if a CT file states it.
    stated = loaded.describe() if loaded.data and loaded.data.burden_ohm is not None else {}
    notes = weights_notes(settings, loaded.nameplate(), stated)
    for warning in compensate_file(file, out, settings, loaded.nameplate()):
        typer.echo(f"Warning: {warning}", err=True)
    for note in notes:
        typer.echo(note, err=note.startswith("Warning"))
    typer.echo(f"Wrote {out}")
