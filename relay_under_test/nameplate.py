"""All that a relay may know of its CT."""

from __future__ import annotations

from dataclasses import dataclass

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

    def full_scale(self, channel: str) -> float:
        """The range of an input such as "u3_v" or "B.i2_a"."""
        return {
            "i2_a": self.range_a,
            "u3_v": self.range_u3_v,
            "integrator_wb": self.range_integrator_wb,
            "voltage_v": self.range_voltage_v,
        }[channel.rpartition(".")[2]]
