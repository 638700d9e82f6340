"""`hil train`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.errors import BadInput


def train(
    ct: Annotated[str, typer.Option(metavar="NAME|FILE", help="CT preset, class or CT file.")],
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="Where to write the weights.")],
    burden_ohm: Annotated[
        float | None, typer.Option(help="Burden; the CT's own if not given. Alone, it is resistive.")
    ] = None,
    burden_h: Annotated[float | None, typer.Option(help="Inductance in series with it.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Decides the faults and the first weights.")] = 0,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="frequency_hz, max_load_a or max_fault_a."),
    ] = None,
) -> None:
    """Train method `neural` on simulated faults through one CT and burden."""
    import numpy as np

    from hil.inputs.assignments import parse_assignments
    from hil.power.ct import load_ct
    from hil.saving import save
    from hil.scoring import training
    from hil.scoring.offline import compensator_settings
    from relay_under_test.compensation.neural_weights import burden_text

    if out.suffix.lower() != ".json":
        raise BadInput(f"{out}: --out must name a .json file")
    settings = compensator_settings("neural", parse_assignments(assignments or []))
    if settings.weights:
        raise BadInput("--set: weights: training starts afresh; name the file to write with --out")
    if burden_ohm is not None and burden_h is None:
        burden_h = 0.0
    loaded = load_ct(ct).with_burden(burden_ohm, burden_h)
    burden = burden_text(loaded.burden_ohm, loaded.burden_h)
    typer.echo(f"Training for CT {loaded.name} with {burden} at {settings.frequency_hz:g} Hz, seed {seed}")
    weights = training.train(loaded, settings, seed)
    save(out, [weights.model_dump_json(indent=1).encode(), b"\n"])

    typer.echo("Rms error on unseen faults, % of the true current: median, 95th percentile, worst")
    typer.echo(f"{'':18}{'faults':>6}{'uncorrected':>24}{'corrected':>24}{'made worse':>13}")
    for each in training.score(weights, loaded, settings):
        before, after = (
            "".join(f"{value:8.1f}" for value in np.percentile(errors, (50, 95, 100)))
            for errors in (each.uncorrected_pct, each.corrected_pct)
        )
        worse = np.count_nonzero(each.corrected_pct > each.uncorrected_pct + 1)
        typer.echo(f"{each.group:18}{len(each.corrected_pct):6}{before}{after}{worse:13}")
    typer.echo(f"Wrote {out}")
