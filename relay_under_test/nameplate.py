"""All that a relay may know of its CT."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

MAX_CURVE_POINTS = 64


@dataclass(frozen=True)
class Nameplate:
    """Referred to the secondary. It holds neither burden nor remanence, which a relay cannot know."""

    rated_secondary_a: float = 1.0
    curve_flux_wb: tuple[float, ...] = ()
    """The peak magnetisation curve from (0, 0), rising, in at most MAX_CURVE_POINTS points. It is odd,
    straight between points and keeps its last slope. Empty where the CT is not known."""
    curve_current_a: tuple[float, ...] = ()
    saturation_flux_wb: float = 0.0
    core_loss_siemens: float = 0.0
    integrator_tau_s: float = 0.05
    range_a: float = 64.0
    """Full scale of the relay's current input. The other ranges are for u3, the integrator and the VT."""
    range_u3_v: float = 64.0
    range_integrator_wb: float = 0.25
    range_voltage_v: float = 200.0

    def __post_init__(self) -> None:
        for name in ("range_a", "range_u3_v", "range_integrator_wb", "range_voltage_v"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be positive and finite, got {getattr(self, name)}")
        flux, current = self.curve_flux_wb, self.curve_current_a
        if not flux and not current:
            return
        if len(flux) != len(current) or not 2 <= len(flux) <= MAX_CURVE_POINTS:
            raise ValueError(
                f"the magnetisation curve needs 2 to {MAX_CURVE_POINTS} points, "
                f"got {len(flux)} fluxes and {len(current)} currents"
            )
        if flux[0] != 0 or current[0] != 0:
            raise ValueError("the magnetisation curve must start at (0, 0)")
        for point, (before, after) in enumerate(pairwise(zip(flux, current, strict=True)), start=2):
            if not (before[0] < after[0] < math.inf and before[1] <= after[1] < math.inf):
                raise ValueError(f"the magnetisation curve must rise, and does not at point {point}")

    def full_scale(self, channel: str) -> float:
        """The range of an input such as "u3_v" or "B.i2_a"."""
        return {
            "i2_a": self.range_a,
            "u3_v": self.range_u3_v,
            "integrator_wb": self.range_integrator_wb,
            "voltage_v": self.range_voltage_v,
        }[channel.rpartition(".")[2]]
