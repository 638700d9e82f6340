"""One colour and label for each signal and verdict, shared by the reports and the window.

The hues are those of Okabe and Ito, "Color Universal Design". Colour never stands alone: a verdict has a
word and a shape too.
"""

from __future__ import annotations

from dataclasses import dataclass

from hil import signals
from hil.results.model import RunVerdict, Verdict
from hil.results.traces import ERROR, UNCOMPENSATED_ERROR
from hil.results.wording import verdict_word

INK = "#1c2430"
MUTED = "#566070"
GRID = "#e3e6ea"
TOLERANCE = "#d5e9f5"
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""For lines that are no signal and have no verdict, in turn."""


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    shape: str = ""
    """circle, triangle, cross, square or diamond."""


SIGNALS = {
    signals.PRIMARY: Look("Primary, referred", "#a9afb8"),
    signals.SECONDARY: Look("CT secondary, as injected", "#d55e00"),
    signals.COMPENSATED: Look("Compensated, in the relay", "#0072b2"),
    signals.TERTIARY: Look("Tertiary voltage", "#e69f00"),
    signals.FLUX: Look("Core flux", "#009e73"),
    signals.INTEGRATOR: Look("Integrator", "#cc79a7"),
    signals.VOLTAGE: Look("Voltage", "#56b4e9"),
    # An error has the colour of its current.
    ERROR: Look("Error in the relay", "#0072b2"),
    UNCOMPENSATED_ERROR: Look("Error, uncompensated", "#d55e00"),
}

# A chart's series with one of these labels is that current, and has its colour.
NAMED_SERIES = {
    "Ideal CT": SIGNALS[signals.PRIMARY].colour,
    "Real CT": SIGNALS[signals.SECONDARY].colour,
    "Compensated": SIGNALS[signals.COMPENSATED].colour,
    "Zone 1": INK,
    "Zone 2": MUTED,
    "Zone 3": MUTED,
    "Operates above": INK,
}

# Darker than the signals' hues, to be legible as text on white.
_VERDICTS: tuple[tuple[Verdict | RunVerdict, str, str], ...] = (
    ("pass", "#00705a", "circle"),
    ("marginal", "#8a6100", "triangle"),
    ("fail", "#b93a00", "cross"),
    ("not-measured", "#96407a", "square"),
    ("aborted", "#96407a", "square"),
    ("not-applicable", MUTED, "diamond"),
    ("info", MUTED, "diamond"),
)
VERDICTS = {verdict: Look(verdict_word(verdict), colour, shape) for verdict, colour, shape in _VERDICTS}
