"""Which filters `tertiary-adaptive` keeps. firmware/core/flux_search.c follows it to the bit.

Far from the knee, all remanences draw much the same current, so one filter stands for them all: the scout,
whose core never saturates. When the swing of the flux brings a remanence to the knee, a copy of the scout
takes it on. So a few filters do the work of a fine grid.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from relay_under_test.compensation.single_precision import ONE, Real, compiled, square
from relay_under_test.compensation.tertiary_adaptive_filter import (
    COERCIVE,
    COSINE,
    FEW,
    FLUX,
    OFFSET,
    SINE,
    Record,
    allow_harmonics,
    commit,
    doubt_core,
    fields,
    forget_current,
    start_scout,
)

# The firmware has time for filters with this many states in all.
MOST_STATES = 69
FILTERS = MOST_STATES // FEW
# Fluxes, in shares of the saturation flux. The knee is put higher at first, while places are scarce.
WIDEST_REMANENCE = Real(0.784)
SPACING = Real(0.092)
FLUX_SPREAD = Real(0.033)
KNEE = Real(0.69)
LATE_KNEE = Real(0.63)
RUSH_CYCLES = Real(0.83)
OPPOSITE = Real(0.57)
OPPOSITE_SPREAD = Real(0.085)
SECOND_GUESS = Real(0.11)
# The scout's past was not quite a new filter's, by these shares of the coercive current.
BIRTH_DOUBT = Real(0.19)
BIRTH_OFFSET = Real(0.041)
BIRTH_COERCIVE = Real(0.15)
# A new filter's weight, over its parent's.
BIRTH_WEIGHT = Real(0.16)
OPPOSITE_WEIGHT = Real(0.35)
DISTORTED_WEIGHT = Real(3e-05)
CHANGED_WEIGHT = Real(0.2)
SCOUT_WEIGHT = Real(0.00079)
# A scout keeps its place as if it weighed so much more.
SCOUT_CLAIM = Real(1300.0)
# A filter goes if its weight is this far below the leader's, or its flux this near.
DROP_WEIGHT = Real(1.3e-14)
SAME_FLUX = Real(0.86)


def search_type(real: Any) -> np.dtype[Any]:
    return np.dtype([*fields(np.int64, "alive age"), *fields(real, "swing_wb highest lowest")], align=True)


@compiled
def begin(m: Record, search: Record, filters: Record, current_a: float) -> None:
    """A fault has begun, and the scout is alone."""
    _open(m, search, filters, WIDEST_REMANENCE)
    # The flux is leaving this remanence behind, so no knee would ever call it up.
    _bear(m, search, filters, 0, -OPPOSITE if current_a > 0 else OPPOSITE, OPPOSITE_SPREAD, OPPOSITE_WEIGHT)


@compiled
def begin_again(m: Record, search: Record, filters: Record, best: int) -> None:
    """The leader no longer fits. Either the fault has changed, or its flux is a little or wholly wrong."""
    if best != 1:
        filters[1] = filters[best]
    filters[2] = filters[1]
    forget_current(m, filters[2])
    filters[2].misfit, filters[2].weight = 0.0, CHANGED_WEIGHT
    filters[1].p[FLUX, FLUX] += square(SECOND_GUESS * m.saturation_wb)
    allow_harmonics(m, filters[1])
    start_scout(m, filters[0])
    filters[0].weight = SCOUT_WEIGHT
    search.alive, search.swing_wb = 3, 0.0
    _open(m, search, filters, ONE)


@compiled
def _open(m: Record, search: Record, filters: Record, widest: float) -> None:
    """Give the scout, which is first, a twin that allows for harmonics."""
    search.age, search.highest, search.lowest = 0, widest, -widest
    doubt_core(m, filters[0])
    filters[search.alive] = filters[0]
    allow_harmonics(m, filters[search.alive])
    filters[search.alive].weight *= DISTORTED_WEIGHT
    search.alive += 1


@compiled
def branch(m: Record, search: Record, filters: Record) -> bool:
    """Take on the next remanence if it has reached the knee, and say whether it had."""
    parent = -1
    for k in range(search.alive):
        if filters[k].scout and (parent < 0 or filters[k].weight > filters[parent].weight):
            parent = k
    if parent < 0:
        return False
    swing = search.swing_wb / m.saturation_wb
    search.highest, search.lowest = min(search.highest, ONE - swing), max(search.lowest, -ONE - swing)
    rising = m.rise_wb > 0
    remanence = search.highest if rising else search.lowest
    knee = KNEE if search.age * m.cycles < RUSH_CYCLES else LATE_KNEE
    ahead = remanence if rising else -remanence
    if ahead < -1 or ahead + (swing if rising else -swing) < knee:
        return False
    if _bear(m, search, filters, parent, remanence, FLUX_SPREAD, BIRTH_WEIGHT):
        if rising:
            search.highest -= SPACING
        else:
            search.lowest += SPACING
    return True


@compiled
def _bear(
    m: Record, search: Record, filters: Record, parent: int, remanence: float, spread: float, weight: float
) -> bool:
    """False if the weakest filter has gone and there is still no room."""
    states, weakest, least = filters[parent].states, 0, math.inf
    for k in range(search.alive):
        states += filters[k].states
        claim = filters[k].weight * (SCOUT_CLAIM if filters[k].scout else ONE)
        if k != parent and claim < least:
            weakest, least = k, claim
    place = search.alive
    if states <= MOST_STATES:
        search.alive += 1
    elif states - filters[weakest].states <= MOST_STATES:
        place = weakest
    else:
        _remove(search, filters, weakest)
        return False
    filters[place] = filters[parent]
    f = filters[place]
    commit(m, f, remanence * m.saturation_wb, search.swing_wb, spread * m.saturation_wb)
    f.p[COSINE, COSINE] += square(BIRTH_DOUBT * m.coercive_a)
    f.p[SINE, SINE] += square(BIRTH_DOUBT * m.coercive_a)
    f.p[OFFSET, OFFSET] += square(BIRTH_OFFSET * m.coercive_a)
    f.p[COERCIVE, COERCIVE] += square(BIRTH_COERCIVE * m.coercive_a)
    f.weight *= weight
    return True


@compiled
def prune(m: Record, search: Record, filters: Record, best: int, calm: bool) -> None:
    """Drop at most one filter: one that has lost, or has come to agree with the leader.

    While the core is `calm`, a scout cannot have lost.
    """
    leader, drop = filters[best], -1
    for k in range(search.alive):
        f = filters[k]
        doubt = min(f.p[FLUX, FLUX], leader.p[FLUX, FLUX])
        alike = f.states == leader.states and f.scout == leader.scout
        agrees = alike and square(f.x[FLUX] - leader.x[FLUX]) < SAME_FLUX * doubt
        if k != best and not (calm and f.scout) and (f.weight < DROP_WEIGHT or agrees):
            drop = k
    if drop >= 0 and search.age * m.cycles > 1 / 8:
        leader.weight += filters[drop].weight
        _remove(search, filters, drop)


@compiled
def _remove(search: Record, filters: Record, place: int) -> None:
    search.alive -= 1
    filters[place] = filters[search.alive]
