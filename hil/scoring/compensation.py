"""Any compensator on arrays, with what it flagged and what it cost."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.errors import BadInput
from hil.power.ct import CT
from hil.scoring.weights_notes import weights_notes
from hil.signals import Samples
from relay_under_test.compensation.methods import METHODS, build
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

_WARNING = "Warning: "


@dataclass(frozen=True)
class Compensation:
    """Arrays are aligned with the input: the method's wait is taken out."""

    estimate_a: Samples
    flagged: NDArray[np.bool_] | None
    """Where the method holds the CT saturated; None if it detects no intervals."""
    wait_samples: int
    """How much later a relay would have each estimate."""
    processing_s: float
    warnings: tuple[str, ...]


def compensators() -> dict[str, tuple[str, ...]]:
    """Each method's name, and the channels that it reads."""
    return {name: method.needs for name, method in METHODS.items()}


def compensate(
    samples: Mapping[str, Samples], rate_hz: float, settings: RelaySettings, ct: CT | None = None
) -> Compensation:
    """Run `settings.method` from rest. It is shown only the channels that it reads, and the CT's nameplate.

    With no CT, the rating is taken as 1 A and there is no magnetisation curve.
    """
    nameplate = ct.nameplate() if ct else Nameplate()
    needs = METHODS[settings.method].needs
    if missing := [name for name in needs if name not in samples or not len(samples[name])]:
        raise BadInput(f"method '{settings.method}' needs samples of {', '.join(missing)}")
    given = {name: np.asarray(samples[name], dtype=np.float64) for name in needs}
    if broken := [name for name in needs if not np.isfinite(given[name]).all()]:
        raise BadInput(f"{broken[0]}: has a sample that is no number")
    try:
        compensator = build(settings, nameplate, rate_hz)
        wait = compensator.wait_samples
        padded = {name: np.pad(values, (0, wait), mode="edge") for name, values in given.items()}
        # The CPU clock of Windows ticks too slowly for one fault.
        started_s = time.perf_counter()
        estimate_a = compensator.process(padded)
        processing_s = time.perf_counter() - started_s
    except ValueError as error:
        raise BadInput(str(error)) from None
    flagged = getattr(compensator, "flagged", None)
    notes = weights_notes(settings, nameplate, ct.describe() if ct else {})
    return Compensation(
        estimate_a[wait:],
        None if flagged is None else flagged[wait:],
        wait,
        processing_s,
        tuple(note.removeprefix(_WARNING) for note in notes if note.startswith(_WARNING)),
    )
