"""Running a compensator over a table of samples, with no bench."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import BadInput
from hil.inputs.validation import suggest, validated
from hil.signals import PRIMARY, SECONDARY, Samples
from hil.tables import load_table, write_table
from relay_under_test.compensation.methods import METHODS, Compensator, build
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

TIME = "t_s"
SETTABLE = ("frequency_hz", "max_load_a", "max_fault_a", "weights")
MIN_ROWS = 8
MIN_SAMPLES_PER_CYCLE = 8
ADVISED_SAMPLES_PER_CYCLE = 100
# Of the CT's rating. A fully offset fault of 50 times rated current peaks at 141.
PLAUSIBLE_PEAK = 200


def compensator_settings(method: str, values: Mapping[str, Any]) -> RelaySettings:
    """From `--method` and `--set`. The elements' settings would change nothing here, so they are refused."""
    validated(RelaySettings, {"method": method}, "")
    for key in values:
        if key == "method":
            raise BadInput("--set: method: give it as --method")
        if key not in SETTABLE:
            raise BadInput(f"--set: {key}: unknown key; {suggest(key, SETTABLE)}")
    return validated(RelaySettings, {**values, "method": method}, "--set")


def compensate_file(source: Path, out: Path, settings: RelaySettings, nameplate: Nameplate) -> list[str]:
    """Write the estimated primary current, row for row. Returns warnings."""
    if out.exists() and source.exists() and out.samefile(source):
        raise BadInput(f"{out}: --out is the input file; choose another name")
    table = load_table(source, (TIME, *METHODS[settings.method].needs))
    columns = table.columns
    rate_hz = sample_rate_hz(columns[TIME], table.lines, str(source))
    per_cycle = rate_hz / settings.frequency_hz
    sampling = f"{rate_hz:.6g} Hz is {per_cycle:.3g} samples a cycle at {settings.frequency_hz:g} Hz"
    if round(per_cycle, 2) < MIN_SAMPLES_PER_CYCLE:
        raise BadInput(
            f"{source}: {TIME}: {sampling}, and at least {MIN_SAMPLES_PER_CYCLE} are needed; "
            "is the time in seconds?"
        )
    try:
        estimate = aligned(build(settings, nameplate, rate_hz), columns)
    except ValueError as error:
        raise BadInput(f"{source}: {error}") from None
    write_table(out, {TIME: columns[TIME], PRIMARY: estimate})
    warnings = []
    if settings.method != "none" and round(per_cycle) < ADVISED_SAMPLES_PER_CYCLE:
        warnings.append(f"{sampling}; the error grows quickly below about {ADVISED_SAMPLES_PER_CYCLE}")
    if (peak_a := np.abs(columns[SECONDARY]).max()) > PLAUSIBLE_PEAK * nameplate.rated_secondary_a:
        warnings.append(
            f"{SECONDARY} reaches {peak_a:.3g} A, and the CT is rated {nameplate.rated_secondary_a:g} A; "
            "is it in secondary amperes?"
        )
    return warnings


def aligned(compensator: Compensator, columns: Mapping[str, Samples]) -> Samples:
    """The estimate for each row. A method that waits for later samples is given the last row again."""
    wait = compensator.wait_samples
    padded = {name: np.pad(values, (0, wait), mode="edge") for name, values in columns.items()}
    return compensator.process(padded)[wait:]


def sample_rate_hz(time_s: Samples, lines: NDArray[np.int64], source: str) -> float:
    """Fitted to all the stamps, so that their rounding averages out."""
    if len(time_s) < MIN_ROWS:
        raise BadInput(f"{source}: ends at line {lines[-1]}; at least {MIN_ROWS} rows are needed")

    def refusal(row: int, cause: str) -> BadInput:
        return BadInput(f"{source}: line {lines[row]}: {TIME} = {time_s[row]:.9g} {cause}")

    steps_s = np.diff(time_s)
    if len(stalled := np.flatnonzero(steps_s <= 0)):
        raise refusal(stalled[0] + 1, "is no later than the row before: out of order, or too few decimals")
    rows = np.arange(len(time_s)) - (len(time_s) - 1) / 2
    centred_s = time_s - time_s.mean()
    step_s = float(rows @ centred_s / (rows @ rows))
    tolerance_s = 0.05 * step_s + 0.55 * _rounding_s(time_s, step_s)
    misfit_s = np.abs(centred_s - step_s * rows)
    if misfit_s.max() <= tolerance_s:
        return 1 / step_s
    # A gap tilts the whole fit, so look for it in the steps.
    usual_s = np.median(steps_s)
    jumps_s = np.abs(steps_s - usual_s)
    if len(jumps := np.flatnonzero(jumps_s > max(tolerance_s, 0.9 * jumps_s.max()))):
        cause = (
            f"comes {steps_s[jumps[0]]:.6g} s after the row before, where the usual step is {usual_s:.6g} s"
        )
        raise refusal(jumps[0] + 1, f"{cause}; rows must be evenly spaced")
    raise refusal(int(misfit_s.argmax()), f"is {misfit_s.max():.3g} s off; rows must be evenly spaced")


def _rounding_s(time_s: Samples, step_s: float) -> float:
    """The last decimal place of the stamps, judged on the largest, which keep the fewest decimals."""
    largest = time_s[-32:] if abs(time_s[-1]) >= abs(time_s[0]) else time_s[:32]
    # Rounding to about a whole step could not be told from a missing row, so it is not allowed for.
    for place_s in 10.0 ** (np.floor(np.log10(0.8 * step_s)) - np.arange(2)):
        if np.abs(largest / place_s - np.rint(largest / place_s)).max() < 1e-3:
            return float(place_s)
    return 0.0
