"""Magnetic cores: the current each one draws for a given flux linkage."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hil.signals import Samples


@dataclass(frozen=True, eq=False)
class Curve:
    """An odd, rising peak curve in cubic pieces from (0, 0). The last piece is straight and has no end."""

    flux_wb: Samples
    """Where each piece starts, and one more point on the last."""
    coefficients: Samples
    """A row a piece: current as a polynomial in the flux past the piece's start, constant term first."""
    stretch: Samples
    """A number a piece, which changes wherever the slope jumps."""

    @classmethod
    def through(cls, flux_wb: Samples, current_a: Samples, slopes: Samples | None = None) -> Curve:
        """Straight between the points, but smooth through the first few if their `slopes` are given."""
        width = np.diff(flux_wb)
        chord = np.diff(current_a) / width
        start, end = chord.copy(), chord.copy()
        if slopes is not None:
            start[: len(slopes) - 1], end[: len(slopes) - 1] = slopes[:-1], slopes[1:]
        early, late = start - chord, end - chord
        rows = (current_a[:-1], start, -(2 * early + late) / width, (early + late) / width**2)
        stretch = np.concatenate(([0.0], np.cumsum(start[1:] != end[:-1])))
        return cls(flux_wb, np.column_stack(rows), stretch)

    def current_a(self, flux_wb: Samples) -> Samples:
        piece = np.searchsorted(self.flux_wb[:-1], np.abs(flux_wb), side="right") - 1
        past = np.abs(flux_wb) - self.flux_wb[piece]
        a, b, c, d = self.coefficients[piece].T
        return np.asarray(np.sign(flux_wb) * (a + past * (b + past * (c + past * d))))

    def points(self, limit: int) -> tuple[Samples, Samples]:
        """Flux and current at up to `limit` points, with every corner among them if there is room."""
        corners = np.concatenate(([0.0], self.flux_wb[1:-1][np.diff(self.stretch) > 0], self.flux_wb[-2:]))
        kept = np.unique(corners)
        if len(kept) > limit:
            kept = kept[[0, -2, -1]]
        candidates = np.unique(np.linspace(self.flux_wb[:-1], self.flux_wb[1:], 4, endpoint=False))
        exact_a = self.current_a(candidates)
        while len(kept) < limit:
            error_a = np.abs(np.interp(candidates, kept, self.current_a(kept)) - exact_a)
            if error_a.max() <= 1e-12 * exact_a[-1]:
                break
            kept = np.union1d(kept, candidates[error_a.argmax()])
        return kept, self.current_a(kept)


class Core(Protocol):
    """A hashable value that gives the solver and the nameplate their curve."""

    @property
    def saturation_flux_wb(self) -> float:
        """Remanence is a fraction of this."""

    def curve(self) -> Curve: ...


@dataclass(frozen=True)
class PointsCore:
    """Straight lines from the origin through (current, flux) points."""

    points: tuple[tuple[float, float], ...]
    stated_saturation_wb: float | None = None

    @property
    def saturation_flux_wb(self) -> float:
        """As stated; else where the inductance first falls to 1 % of its greatest, or the last corner."""
        if self.stated_saturation_wb is not None:
            return self.stated_saturation_wb
        curve = self.curve()
        slopes = curve.coefficients[:, 1]
        flat = (n for n in range(slopes.argmin(), len(slopes)) if slopes[n] >= 100 * slopes.min())
        return float(curve.flux_wb[next(flat, max(1, len(slopes) - 1))])

    def curve(self) -> Curve:
        current_a, flux_wb = np.array([(0.0, 0.0), *(point for point in self.points if any(point))]).T
        return Curve.through(flux_wb.copy(), current_a)


@dataclass(frozen=True)
class ArctanCore:
    """λ = scale_wb·atan(per_a·i) up to saturation_a, then straight lines."""

    scale_wb: float
    per_a: float
    saturation_a: float
    tail: tuple[tuple[float, float], ...]
    """Each line as the current where it ends and its inductance."""

    @property
    def saturation_flux_wb(self) -> float:
        return self.scale_wb * math.atan(self.per_a * self.saturation_a)

    def curve(self) -> Curve:
        # Pieces shrink towards the tangent's pole, so that all are about equally exact.
        to_pole = np.geomspace(math.pi / 2, math.atan2(1, self.per_a * self.saturation_a), 129)
        angle = math.pi / 2 - to_pole
        flux_wb, current_a = list(self.scale_wb * angle), list(np.tan(angle) / self.per_a)
        flux_wb[-1], current_a[-1] = self.saturation_flux_wb, self.saturation_a
        for end_a, inductance_h in self.tail:
            flux_wb.append(flux_wb[-1] + inductance_h * (end_a - current_a[-1]))
            current_a.append(end_a)
        slopes = 1 / (self.scale_wb * self.per_a * np.cos(angle) ** 2)
        return Curve.through(np.array(flux_wb), np.array(current_a), slopes)
