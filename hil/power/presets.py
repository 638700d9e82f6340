"""The built-in CTs."""

from __future__ import annotations

import math

from hil.power.cores import ArctanCore, PointsCore, PowerCore
from hil.power.designs import Design
from hil.power.excitation import excited_core

_WB_PER_VOLT = math.sqrt(2) / (math.tau * 60)
_SCHETTINO_RMS = (
    (1, 0.01), (3, 0.02), (7, 0.03), (12, 0.05), (35, 0.1), (90, 0.5), (100, 1), (110, 10), (200, 50),
)  # fmt: skip
# Current and flux in per unit. The source's (0.264, 1.289) repeats the flux before it, and is left out.
_ROSELLI_PU = (
    (0.006, 0.25), (0.012, 0.486), (0.018, 0.693), (0.024, 0.859), (0.03, 0.969), (0.042, 1.047),
    (0.054, 1.096), (0.072, 1.128), (0.096, 1.155), (0.12, 1.182), (0.168, 1.236), (0.216, 1.289),
    (0.3, 1.384),
)  # fmt: skip

PRESETS = {
    "pereira": Design(
        name="pereira",
        summary="1 A : 1 A toroid with a tertiary winding, from Pereira, Guerra and da Costa (2012)",
        rated_primary_a=1.0,
        rated_secondary_a=1.0,
        winding_ohm=0.2,
        core_loss_siemens=0.0083,
        integrator_tau_s=0.05,
        core=ArctanCore(0.0664, 6.2, 3.2, tail=((6.0, 0.00086), (11.0, 0.00052), (16.0, 0.00034))),
        range_a=32.0,
        range_u3_v=64.0,
        range_integrator_wb=0.25,
    ),
    "psrc-example": Design.with_ranges(
        name="psrc-example",
        summary="1200:5, 400 V at 10 A: the example of the IEEE PSRC CT saturation calculator",
        rated_primary_a=1200.0,
        rated_secondary_a=5.0,
        winding_ohm=0.0,
        core=PowerCore.drawing(10.0, 400 * _WB_PER_VOLT, 22.0, 0.0, 5.0),
        burden_ohm=4.0,
        burden_h=2 / (math.tau * 60),
    ),
    "toller": Design.with_ranges(
        name="toller",
        summary="C400 2000:5 with a sharp knee, from Toller's study of saturation detectors",
        rated_primary_a=2000.0,
        rated_secondary_a=5.0,
        winding_ohm=0.5,
        winding_h=0.0008,
        core=PointsCore(((0.0151, 1.51), (100.0151, 1.71)), 1.51),
        burden_ohm=4.0,
    ),
    "schettino": Design.with_ranges(
        name="schettino",
        summary="300:5 from the excitation curve in Schettino's thesis on detection and compensation",
        rated_primary_a=300.0,
        rated_secondary_a=5.0,
        winding_ohm=0.15,
        core=excited_core(_SCHETTINO_RMS, 60.0, 0.0, 5.0),
        burden_ohm=3.0,
    ),
    "roselli": Design.with_ranges(
        name="roselli",
        summary="1500:5, 25 VA, from Roselli's thesis on neural correction (2007)",
        rated_primary_a=1500.0,
        rated_secondary_a=5.0,
        winding_ohm=0.32,
        core=PointsCore(
            tuple((5 * math.sqrt(2) * current, 50 * _WB_PER_VOLT * flux) for current, flux in _ROSELLI_PU),
            1.096 * 50 * _WB_PER_VOLT,
        ),
        burden_ohm=8.0,
    ),
}
