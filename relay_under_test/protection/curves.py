"""Inverse-time curves of IEC 60255-151 and IEEE C37.112."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

FLAT_ABOVE_MULTIPLE = 20.0


@dataclass(frozen=True)
class InverseCurve:
    """At M times pickup, it operates in TMS·(k / (M^alpha − 1) + c) and resets in TMS·tr / (1 − M²)."""

    k_s: float
    alpha: float
    c_s: float = 0.0
    tr_s: float | None = None


INVERSE_CURVES: Mapping[str, InverseCurve] = {
    "iec-standard": InverseCurve(0.14, 0.02),
    "iec-very": InverseCurve(13.5, 1.0),
    "iec-extremely": InverseCurve(80.0, 2.0),
    "uk-long": InverseCurve(120.0, 1.0),
    "ieee-moderately": InverseCurve(0.0515, 0.02, 0.114, 4.85),
    "ieee-very": InverseCurve(19.61, 2.0, 0.491, 21.6),
    "ieee-extremely": InverseCurve(28.2, 2.0, 0.1217, 29.1),
}
