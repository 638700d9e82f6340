"""Random faults through one CT, for training a compensator and for scoring it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hil.power.case import Case
from hil.power.ct import CT
from hil.power.fault import Fault
from hil.signals import PRIMARY, SECONDARY, Samples

SAMPLES_PER_CYCLE = 128
PREFAULT_CYCLES = 2
FAULT_CYCLES = 8
TAU_S = (0.01, 0.08)
REMANENCE = 0.6
FREQUENCY_SPREAD_HZ = 1.0
OTHER_BURDEN_SIZE = (0.6, 1.2)
OTHER_POWER_FACTOR = (0.5, 1.0)


@dataclass(frozen=True)
class Example:
    primary_a: Samples
    measured_a: Samples
    """With one step of noise on 12 bits, and clipped as the relay's input would."""
    peak_a: float
    out_of_zone: bool
    noise_a: Samples


def random_faults(
    ct: CT, frequency_hz: float, max_fault_a: float, count: int, random: np.random.Generator
) -> list[Example]:
    """Every fifth is out of zone: too small to saturate the CT. The rest are 10 to 100 % of `max_fault_a`."""
    design, omega = ct.design, math.tau * frequency_hz
    loop_ohm = abs(complex(design.winding_ohm + ct.burden_ohm, omega * (design.winding_h + ct.burden_h)))
    examples = []
    for number in range(count):
        tau_s, remanence = random.uniform(*TAU_S), random.uniform(-REMANENCE, REMANENCE)
        current_a = max_fault_a * 10 ** random.uniform(-1, 0)
        angle = random.uniform(-math.pi, math.pi)
        if out_of_zone := number % 5 == 4:
            # IEEE C37.110's condition for no saturation, with a margin for a soft knee and for load.
            offset = abs(math.sin(angle - math.atan(omega * tau_s))) + 0.1
            room_v = 0.8 * ct.saturation_v(frequency_hz) * (1 - abs(remanence)) / (1 + offset * omega * tau_s)
            current_a = min(current_a, room_v / max(loop_ohm, 1e-6)) * random.uniform(0.5, 1)
        fault = Fault(
            current_a=current_a * ct.ratio,
            tau_s=tau_s,
            inception_deg=math.degrees(angle),
            prefault_s=PREFAULT_CYCLES / frequency_hz,
            duration_s=FAULT_CYCLES / frequency_hz,
            load_a=random.uniform(0, min(ct.rated_secondary_a, 0.2 * current_a)) * ct.ratio,
            load_angle_deg=random.uniform(0, 40),
        )
        case = Case(
            frequency_hz=frequency_hz + random.uniform(-FREQUENCY_SPREAD_HZ, FREQUENCY_SPREAD_HZ),
            fault=fault,
            ct=ct.with_burden(remanence=remanence),
        )
        channels = case.signals(SAMPLES_PER_CYCLE * frequency_hz).channels
        noise_a = random.normal(0, design.range_a / 2**11, len(channels[SECONDARY]))
        measured_a = np.clip(channels[SECONDARY] + noise_a, -design.range_a, design.range_a)
        examples.append(
            Example(channels[PRIMARY], measured_a, math.sqrt(2) * current_a, out_of_zone, noise_a)
        )
    return examples


def training_faults(
    ct: CT, frequency_hz: float, max_fault_a: float, count: int, random: np.random.Generator
) -> list[Example]:
    """Three in ten have a burden near the CT's own: trained on one alone, a network harms the others."""
    omega, others = math.tau * frequency_hz, 3 * count // 10
    examples = random_faults(ct, frequency_hz, max_fault_a, count - others, random)
    for _ in range(others):
        size_ohm = math.hypot(ct.burden_ohm, omega * ct.burden_h) * random.uniform(*OTHER_BURDEN_SIZE)
        angle = math.acos(random.uniform(*OTHER_POWER_FACTOR))
        other = ct.with_burden(size_ohm * math.cos(angle), size_ohm * math.sin(angle) / omega)
        examples += random_faults(other, frequency_hz, max_fault_a, 1, random)
    return examples
