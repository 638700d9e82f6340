"""The faults on which the compensators are compared, as a relay would sample them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hil import CT, Case, Fault, Signals

Samples = NDArray[np.float64]
Kind = Literal["fault", "unsaturated", "load"]

SAMPLES_PER_CYCLE = 128
PREFAULT_S = 0.1
FAULT_S = 0.15
# Simulated but not scored, so that a method which waits has real samples to wait for.
RUN_ON_S = 0.035
TAU_S = (0.015, 0.08)
# Shares of the CT's rating.
LOAD = 0.25
MAX_LOAD = 0.5
_SHORTEST_FAULT_S = 1e-4
_MEASURED = ("i2_a", "u3_v", "integrator_wb")


@dataclass(frozen=True)
class Condition:
    """One cell of the matrix."""

    ct: CT
    remanence: float
    power_factor: float
    snr_db: float
    off_nominal_hz: float


@dataclass(frozen=True)
class Trial:
    kind: Kind
    condition: Condition
    case: Case
    true: Signals
    measured: dict[str, Samples]


def trials(conditions: Sequence[Condition], faults_each: int, rated_hz: float, seed: int) -> Iterator[Trial]:
    """Random faults in each cell, then its load, and a fault through a core too large to saturate."""
    for number, condition in enumerate(conditions):
        random = np.random.default_rng([seed, number])
        cases: list[tuple[Kind, Case]] = [
            ("fault", _random_fault(condition, rated_hz, random)) for _ in range(faults_each)
        ]
        cases += [("unsaturated", _unsaturated(cases[0][1])), ("load", _load(cases[0][1]))]
        for kind, case in cases:
            true = case.signals(SAMPLES_PER_CYCLE * rated_hz)
            yield Trial(kind, condition, case, true, _with_noise(case, true, condition.snr_db, random))


def matrix(cts: Sequence[CT], *axes: Sequence[float]) -> list[Condition]:
    """The axes come in the order of Condition's fields. A level given twice counts once."""
    return [Condition(ct, *levels) for ct in cts for levels in product(*map(dict.fromkeys, axes))]


def _random_fault(condition: Condition, rated_hz: float, random: np.random.Generator) -> Case:
    own, omega, power_factor = condition.ct, math.tau * rated_hz, condition.power_factor
    burden_ohm = math.hypot(own.burden_ohm, omega * own.burden_h)
    burden_h = burden_ohm * math.sqrt(1 - power_factor**2) / omega
    ct = own.with_burden(burden_ohm * power_factor, burden_h, condition.remanence)
    rated_a = ct.rated_primary_a
    in_range_a = ct.ratio * ct.nameplate().range_a / (2 * math.sqrt(2))
    largest_a = min(max(_saturating_a(ct, rated_hz), 10 * rated_a), 20 * rated_a, in_range_a)
    fault = Fault(
        current_a=largest_a * random.uniform(0.3, 1),
        tau_s=random.uniform(*TAU_S),
        inception_deg=random.uniform(0, 360),
        prefault_s=PREFAULT_S,
        duration_s=FAULT_S + RUN_ON_S,
        load_a=LOAD * rated_a,
    )
    return Case(frequency_hz=rated_hz + condition.off_nominal_hz, fault=fault, ct=ct)


def _saturating_a(ct: CT, frequency_hz: float) -> float:
    """The primary current that just saturates the core, with no offset and no remanence."""
    reactance_ohm = math.tau * frequency_hz * (ct.burden_h + ct.design.winding_h)
    loop_ohm = math.hypot(ct.burden_ohm + ct.design.winding_ohm, reactance_ohm)
    return ct.ratio * ct.saturation_v(frequency_hz) / max(loop_ohm, 1e-6)


def _unsaturated(case: Case) -> Case:
    """The flux stays under a quarter of saturation, even with full offset."""
    fault, frequency_hz = case.fault, case.frequency_hz
    transient = 1 + math.tau * frequency_hz * fault.time_constant_s(frequency_hz)
    needed = 4 * transient * fault.current_a / _saturating_a(case.ct, frequency_hz)
    # Powers of two, so that few cores have to be built.
    factor = min(2.0 ** math.ceil(math.log2(max(needed, 1))), 1000 / case.ct.scale)
    return case.model_copy(update={"ct": case.ct.scaled(factor).with_burden(remanence=0.0)})


def _load(case: Case) -> Case:
    """All of it lies before inception, where the core keeps its remanence."""
    changes = {"current_a": case.fault.load_a, "prefault_s": case.duration_s, "duration_s": _SHORTEST_FAULT_S}
    steady = case.fault.model_copy(update=changes)
    return case.model_copy(update={"fault": steady})


def _with_noise(case: Case, true: Signals, snr_db: float, random: np.random.Generator) -> dict[str, Samples]:
    """The ratio is that of the steady current. The other inputs get the same share of their ranges."""
    nameplate = case.nameplate()
    share = case.fault.current_a / case.ct.ratio * 10 ** (-snr_db / 20) / nameplate.range_a
    return {
        name: true.channels[name] + random.normal(0, share * nameplate.full_scale(name), true.samples)
        for name in _MEASURED
    }
