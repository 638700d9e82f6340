"""Flux integration from a tertiary winding that finds the remanence for itself.

A fault starts a bank of Kalman filters, each from another remanence. Those that explain the samples badly
are dropped, and the last ones get more states. firmware/core/adaptive.c follows this line by line.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.compensation.methods import METHODS
from relay_under_test.compensation.tertiary_adaptive_filter import (
    ALL,
    FEW,
    FILTER,
    FLUX,
    MODEL,
    SURPRISE,
    Record,
    correct,
    forget_current,
    magnetising,
    predict,
    start,
    widen,
)
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

FILTERS = 7
FINALISTS = 2
WIDEST_REMANENCE = 0.75
# A fault begins above this multiple of the rms load, and no lower than so many steps of the converter.
TRIGGER_RATIO = 1.5
TRIGGER_STEPS = 6
# After the grace, a filter goes if its weight is this far below the best, or its flux this near.
GRACE_CYCLES = 0.3
DROP_WEIGHT = 1e-08
SAME_FLUX = 1.0
LEAST_WEIGHT = 1e-20
SECOND_GUESS = 0.03
WILDEST_RANGES = 16
# The curve's current at this share of the saturation flux is the scale of any hysteresis.
HELD_FLUX = 0.8
LEAK_S = 0.05
# Noise is taken as one step of a 12-bit converter, at 128 samples a cycle.
STEPS = 2048

BANK = np.dtype(
    [
        *((name, np.int64) for name in ("alive", "quiet", "surprises", "cycle", "grace")),
        *(
            (name, float)
            for name in ("threshold_a", "wildest_a", "core_loss", "swing_wb", "u3_v", "earlier_u3_v")
        ),
    ]
)


class TertiaryAdaptive:
    wait_samples = 0

    def __init__(self, settings: RelaySettings, nameplate: Nameplate, rate_hz: float) -> None:
        if not nameplate.curve_flux_wb:
            raise ValueError(
                "method 'tertiary-adaptive' needs the CT's magnetisation curve, and none is known; "
                "give a CT model or use method 'none'"
            )
        self._model, self._bank, self._filters = (
            np.zeros(1, MODEL),
            np.zeros(1, BANK),
            np.zeros(FILTERS, FILTER),
        )
        m, bank, points = self._model[0], self._bank[0], len(nameplate.curve_flux_wb)
        cycles = settings.frequency_hz / rate_hz
        oversampling = max(1 / (128 * cycles), 1)
        m["curve_flux"][:points], m["curve_current"][:points] = (
            nameplate.curve_flux_wb,
            nameplate.curve_current_a,
        )
        m["points"], m["step_s"], m["cycles"], m["turn"] = points, 1 / rate_hz, cycles, math.tau * cycles
        m["turn_cos"], m["turn_sin"] = math.cos(m["turn"]), math.sin(m["turn"])
        m["rated_a"] = nameplate.rated_secondary_a
        m["saturation_wb"] = nameplate.saturation_flux_wb or nameplate.curve_flux_wb[-1]
        m["noise_a2"] = oversampling * (nameplate.range_a / STEPS) ** 2
        m["step_v"] = math.sqrt(oversampling) * nameplate.range_u3_v / STEPS
        held_a = np.interp(HELD_FLUX * m["saturation_wb"], nameplate.curve_flux_wb, nameplate.curve_current_a)
        m["coercive_a"] = max(held_a, 1e-3 * m["rated_a"])
        bank["cycle"] = math.ceil(1 / cycles - 1e-6)
        bank["threshold_a"] = max(
            TRIGGER_RATIO * settings.max_load_a, TRIGGER_STEPS * nameplate.range_a / STEPS
        )
        bank["wildest_a"] = WILDEST_RANGES * nameplate.range_a
        bank["core_loss"] = nameplate.core_loss_siemens

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        current, u3 = stacked(samples, METHODS["tertiary-adaptive"].needs)
        estimate = np.empty(len(current))
        _compensate(self._model, self._bank, self._filters, current, u3, estimate)
        return estimate


@njit(cache=True)
def _compensate(
    model: Record,
    bank: Record,
    filters: Record,
    current: NDArray[np.float64],
    u3: NDArray[np.float64],
    estimate: NDArray[np.float64],
) -> None:
    for n in range(len(current)):
        estimate[n] = _step(model[0], bank[0], filters, current[n], u3[n])


@njit(cache=True)
def _step(m: Record, bank: Record, filters: Record, i2_a: float, u3_v: float) -> float:
    # The trapezoid, with Adams and Moulton's term for the curvature.
    m.kink_wb = m.step_s * (u3_v - 2 * bank.u3_v + bank.earlier_u3_v)
    m.rise_wb = 0.5 * m.step_s * (u3_v + bank.u3_v) - m.kink_wb / 12
    bank.earlier_u3_v, bank.u3_v = bank.u3_v, u3_v
    bank.swing_wb = (bank.swing_wb + m.rise_wb) / (1 + m.step_s / LEAK_S)
    m.measured_a = i2_a + bank.core_loss * u3_v
    if not bank.alive:
        estimate: float = m.measured_a + magnetising(m, bank.swing_wb)[0]
        if abs(estimate) > bank.threshold_a:
            _start_bank(m, bank, filters)
        return estimate

    m.peak_a = max(m.peak_a, abs(m.measured_a))
    best, total, estimate = 0, 0.0, 0.0
    for k in range(bank.alive):
        f = filters[k]
        predict(m, f)
        correct(m, f)
        total += f.weight
        estimate += f.weight * f.estimate
        if f.weight > filters[best].weight:
            best = k
    estimate = estimate / total if total > 0 else math.nan
    if not abs(estimate) < bank.wildest_a:
        # No CT gives such samples. Start afresh rather than hand the elements nonsense.
        bank.alive, bank.swing_wb = 0, 0.0
        return float(m.measured_a)
    bank.surprises = bank.surprises + 1 if filters[best].surprise > SURPRISE else 0
    bank.quiet = bank.quiet + 1 if abs(m.measured_a) < bank.threshold_a else 0
    _prune(m, bank, filters, best)
    if bank.quiet > 2 * bank.cycle:
        bank.alive, bank.swing_wb = 0, 0.0
    elif bank.surprises >= 2:
        bank.surprises = 0
        if bank.alive == 1:
            # Either the fault has changed or the flux is wrong: let one filter try each.
            bank.alive = 2
            filters[1] = filters[0]
            filters[1].p[FLUX, FLUX] += (SECOND_GUESS * m.saturation_wb) ** 2
            forget_current(m, filters[0])
            bank.grace = bank.cycle // 8
    return estimate


@njit(cache=True)
def _start_bank(m: Record, bank: Record, filters: Record) -> None:
    bank.alive, bank.quiet, bank.surprises = FILTERS, 0, 0
    bank.grace = int(GRACE_CYCLES * bank.cycle)
    m.states, m.peak_a = FEW, bank.threshold_a
    for k in range(FILTERS):
        remanence = WIDEST_REMANENCE * (2 * k / (FILTERS - 1) - 1)
        start(m, filters[k], remanence * m.saturation_wb, bank.swing_wb)


@njit(cache=True)
def _prune(m: Record, bank: Record, filters: Record, best: int) -> None:
    """Drop at most one filter: one that has lost, or has come to agree with the best."""
    leader = filters[best]
    top, drop = leader.weight, -1
    for k in range(bank.alive):
        f = filters[k]
        f.weight = max(f.weight / top, LEAST_WEIGHT)
        doubt = min(f.p[FLUX, FLUX], leader.p[FLUX, FLUX])
        if k != best and (f.weight < DROP_WEIGHT or (f.x[FLUX] - leader.x[FLUX]) ** 2 < SAME_FLUX * doubt):
            drop = k
    bank.grace = max(bank.grace - 1, 0)
    if drop < 0 or bank.grace:
        return
    leader.weight += filters[drop].weight
    bank.alive -= 1
    filters[drop] = filters[bank.alive]
    if bank.alive == FINALISTS:
        m.states = ALL
        for k in range(FINALISTS):
            widen(m, filters[k])
