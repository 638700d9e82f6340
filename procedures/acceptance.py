from __future__ import annotations

from typing import Annotated

from hil import Param, Run
from procedures._distance_acceptance import distance_acceptance, planned_distance
from procedures.ct_saturation import (
    BURDENS,
    INCEPTIONS_DEG,
    Burdens,
    Currents,
    Inceptions,
    ct_saturation,
    planned_faults,
    planned_remanence,
    remanence_cases,
)
from procedures.overcurrent_timing import (
    MULTIPLES,
    MULTIPLES_50,
    Multiples,
    Multiples50,
    overcurrent_timing,
    planned_timing,
)
from procedures.pickup import pickup
from procedures.transient_overreach import transient_overreach


def acceptance(
    run: Run,
    repeats: Annotated[int, Param("Pickup ramps", ge=1, le=100)] = 3,
    currents_a: Currents = (),
    burdens_ohm: Burdens = BURDENS,
    inceptions_deg: Inceptions = INCEPTIONS_DEG,
    multiples: Multiples = MULTIPLES,
    multiples_50: Multiples50 = MULTIPLES_50,
) -> None:
    """A lab's acceptance test: pickup, timing, transient overreach, distance, then CT saturation."""
    # The heaviest shots come last: have them refused, if they must be, before anything is injected.
    planned_timing(run, multiples, multiples_50)
    planned_faults(run, currents_a, burdens_ohm, inceptions_deg)
    magnetised = planned_remanence(run, burdens_ohm)
    distance = planned_distance(run)
    pickup(run, repeats)
    overcurrent_timing(run, multiples, multiples_50)
    transient_overreach(run)
    distance_acceptance(run, distance)
    ct_saturation(run, currents_a, burdens_ohm, inceptions_deg)
    remanence_cases(run, magnetised)
