"""CTs as they are built, before any burden is connected."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hil.power.cores import Core, Curve, ScaledCore
from relay_under_test.nameplate import MAX_CURVE_POINTS, Nameplate


@dataclass(frozen=True)
class Design:
    """Everything but the ratio is referred to the secondary."""

    name: str
    rated_primary_a: float
    rated_secondary_a: float
    winding_ohm: float
    core_loss_siemens: float
    integrator_tau_s: float
    core: Core
    range_a: float
    range_u3_v: float
    range_integrator_wb: float
    summary: str = ""
    winding_h: float = 0.0
    burden_ohm: float = 2.4
    """With burden_h, the burden where a case gives none."""
    burden_h: float = 0.0
    max_remanence: float = 0.8
    """What a hysteretic core keeps after deep saturation."""
    assumed: str = ""
    """What the user's description left open."""

    @cached_property
    def curve(self) -> Curve:
        return self.core.curve()

    @cached_property
    def nameplate(self) -> Nameplate:
        flux_wb, current_a = self.curve.points(MAX_CURVE_POINTS)
        return Nameplate(
            rated_secondary_a=self.rated_secondary_a,
            curve_flux_wb=tuple(flux_wb.tolist()),
            curve_current_a=tuple(current_a.tolist()),
            saturation_flux_wb=self.core.saturation_flux_wb,
            core_loss_siemens=self.core_loss_siemens,
            integrator_tau_s=self.integrator_tau_s,
            range_a=self.range_a,
            range_u3_v=self.range_u3_v,
            range_integrator_wb=self.range_integrator_wb,
        )

    @cached_property
    def loop(self) -> tuple[float, float]:
        """With hysteresis: the coercive current, and half the flux that it takes to cross the loop."""
        held, saturation_wb = self.max_remanence, self.core.saturation_flux_wb
        coercive_a = float(self.curve.current_a(np.array([held * saturation_wb]))[0])
        return coercive_a, min(held, (1 - held) / 2) * saturation_wb

    def scaled(self, factor: float) -> Design:
        return replace(
            self,
            core=ScaledCore(self.core, factor),
            core_loss_siemens=self.core_loss_siemens / factor,
            # A smaller core saturates sooner, but its voltage peaks fall only with the root of its size.
            range_u3_v=self.range_u3_v * math.sqrt(factor),
            range_integrator_wb=self.range_integrator_wb * factor,
        )

    @classmethod
    def with_ranges(cls, **keys: Any) -> Design:
        """With ranges for 20 times rated current, fully offset, into one and a half times its burden."""
        unset: dict[str, Any] = {"core_loss_siemens": 0.0, "integrator_tau_s": 0.05}
        design = cls(**unset | keys, range_a=1.0, range_u3_v=1.0, range_integrator_wb=1.0)
        omega, peak_a = math.tau * 60, 20 * math.sqrt(2) * design.rated_secondary_a
        resistive_v = peak_a * (design.winding_ohm + 1.5 * design.burden_ohm)
        inductive_v = peak_a * omega * (design.winding_h + 1.5 * design.burden_h)
        swing_wb = design.curve.flux_at(2 * peak_a) + design.core.saturation_flux_wb
        # The voltage rises until the core has swung from one saturation to the other.
        reached_v = math.sqrt(2 * swing_wb * omega * resistive_v + inductive_v**2)
        unsaturated_v = resistive_v + math.hypot(resistive_v, inductive_v)
        leaked_wb = resistive_v * design.integrator_tau_s + unsaturated_v / omega
        return replace(
            design,
            range_a=64 * design.rated_secondary_a,
            range_u3_v=_rounded_up(max(1.0, min(reached_v, unsaturated_v))),
            range_integrator_wb=_rounded_up(max(1e-3, min(1.05 * swing_wb, leaked_wb))),
        )


def _rounded_up(value: float) -> float:
    digits = 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**digits) / 10.0**digits, digits)
