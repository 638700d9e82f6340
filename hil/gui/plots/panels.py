"""Which trace goes in which panel, and how it looks."""

from __future__ import annotations

from dataclasses import dataclass

from hil.gui.plots.scene import ADC
from hil.reports.palette import SIGNALS
from hil.results.traces import ERROR, UNCOMPENSATED_ERROR
from hil.signals import COMPENSATED, FLUX, INTEGRATOR, PRIMARY, SECONDARY, TERTIARY, VOLTAGE


@dataclass(frozen=True)
class Panel:
    title: str
    weight: float
    names: dict[str, str]
    """Short names by quantity, from the back to the front."""


PANELS = (
    Panel("Current (A)", 2.8, {PRIMARY: "Ideal", SECONDARY: "Injected", COMPENSATED: "Compensated"}),
    Panel("Voltage (V)", 1.4, {VOLTAGE: "Voltage"}),
    Panel("Tertiary (V)", 1, {TERTIARY: "u3"}),
    Panel("Flux (Wb)", 1, {INTEGRATOR: "Integrator", FLUX: "Flux"}),
    Panel("Error (%)", 1.2, {UNCOMPENSATED_ERROR: "CT error", ERROR: "Relay error"}),
    Panel("Relay's samples (A)", 1.2, {ADC + SECONDARY: "ADC i2"}),
    Panel("Relay's samples (V)", 1, {ADC + TERTIARY: "ADC u3", ADC + VOLTAGE: "ADC voltage"}),
    Panel("Relay's samples (Wb)", 1, {ADC + INTEGRATOR: "ADC integrator"}),
)
NAMES = {quantity: name for panel in PANELS for quantity, name in panel.names.items()}
HIDDEN_AT_FIRST = frozenset({ADC + TERTIARY, ADC + VOLTAGE, ADC + INTEGRATOR})


def colour_of(quantity: str) -> str:
    return SIGNALS[quantity.removeprefix(ADC)].colour


def description_of(quantity: str) -> str:
    label = SIGNALS[quantity.removeprefix(ADC)].label
    return f"{label}, as the relay sampled it" if quantity.startswith(ADC) else label
