"""The compensators by name. A method's module is imported only when one is built."""

from __future__ import annotations

import importlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from relay_under_test.nameplate import Nameplate
    from relay_under_test.settings import RelaySettings


class Compensator(Protocol):
    """Estimates the primary current, referred to the secondary, from the relay's own samples."""

    @property
    def wait_samples(self) -> int:
        """Output n is the estimate for sample n - wait_samples."""

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        """The next block, one output for each sample. The result does not depend on the block size."""


@dataclass(frozen=True)
class Method:
    description: str
    needs: tuple[str, ...]
    """The input channels it reads."""
    implementation: str
    """As "module:class" in this package. The class takes the arguments of `build`."""


METHODS: Mapping[str, Method] = {
    "none": Method("No compensation: the secondary current as measured", ("i2_a",), "none:Uncompensated"),
    "tertiary": Method(
        "Adds the exciting current, found from the flux in a tertiary winding (Pereira, Guerra and da Costa)",
        ("i2_a", "u3_v", "integrator_wb"),
        "tertiary:Tertiary",
    ),
    "tertiary-adaptive": Method(
        "As tertiary, with Kalman filters that find the remanence and the errors of the u3 input",
        ("i2_a", "u3_v"),
        "tertiary_adaptive:TertiaryAdaptive",
    ),
    "third-difference": Method(
        "Finds saturation by the third difference (Kang) and bridges it by least squares (Pan)",
        ("i2_a",),
        "third_difference:ThirdDifference",
    ),
    "third-derivative": Method(
        "Finds saturation where a prediction misses (Wiszniewski) and bridges it by least squares (Pan)",
        ("i2_a",),
        "third_derivative:ThirdDerivative",
    ),
    "morphology": Method(
        "Finds saturation by mathematical morphology (Lu) and bridges it by least squares (Pan)",
        ("i2_a",),
        "morphology:Morphology",
    ),
    "neural": Method(
        "An 11-16-1 network on the last cycle, trained for one CT and burden (Roselli)",
        ("i2_a",),
        "neural:Neural",
    ),
    "savitzky-golay": Method(
        "Savitzky-Golay detector that adapts to noise and frequency, with least squares (Schettino)",
        ("i2_a",),
        "savitzky_golay:SavitzkyGolay",
    ),
}


def method_named(name: str) -> Method:
    if name in METHODS:
        return METHODS[name]
    nearest = get_close_matches(name.lower(), METHODS, n=1)
    advice = f"did you mean '{nearest[0]}'?" if nearest else "choose from " + ", ".join(METHODS)
    raise ValueError(f"unknown method {name!r:.80}; {advice}")


def require_curve(method: str, nameplate: Nameplate) -> None:
    if not nameplate.curve_flux_wb:
        raise ValueError(
            f"method '{method}' needs the CT's magnetisation curve, and none is known; "
            "give a CT model or use method 'none'"
        )


def build(settings: RelaySettings, nameplate: Nameplate, rate_hz: float) -> Compensator:
    """A compensator at rest, for samples taken at `rate_hz`."""
    if not 0 < rate_hz < math.inf:
        raise ValueError(f"the sample rate must be positive and finite, got {rate_hz} Hz")
    module, _, name = method_named(settings.method).implementation.partition(":")
    implementation = getattr(importlib.import_module(f"{__package__}.{module}"), name)
    compensator: Compensator = implementation(settings, nameplate, rate_hz)
    return compensator
