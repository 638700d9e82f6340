"""Magnetic cores: the current each one draws for a given flux linkage."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hil.signals import Samples

Points = tuple[tuple[float, float], ...]
QUARTER_SINE = np.sin((np.arange(1024) + 0.5) * math.pi / 2048)
# In rated currents. A curve given by a law is straight from here on.
TOP_OF_CURVE = 128


def sine_rms(current_a: Callable[[Samples], Samples], peak: float) -> float:
    """The rms of an odd function of a sinusoid."""
    return math.sqrt(np.mean(current_a(peak * QUARTER_SINE) ** 2))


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

    def flux_at(self, current_a: float) -> float:
        """Close to the flux that draws this current: each piece is taken as straight."""
        knots_a = self.current_a(self.flux_wb)
        beyond_wb = max(0.0, current_a - knots_a[-1]) / self.coefficients[-1, 1]
        return float(np.interp(current_a, knots_a, self.flux_wb) + beyond_wb)

    def points(self, limit: int) -> tuple[Samples, Samples]:
        """Flux and current at up to `limit` points, with every corner among them if there is room."""
        corners = np.concatenate(([0.0], self.flux_wb[1:-1][np.diff(self.stretch) > 0], self.flux_wb[-2:]))
        kept = np.unique(corners)
        if len(kept) > limit:
            kept = kept[[0, -2, -1]]
        candidates = np.unique(np.linspace(self.flux_wb[:-1], self.flux_wb[1:], 4, endpoint=False))
        exact_a = self.current_a(candidates)
        flux_wb, current_a = kept.tolist(), self.current_a(kept).tolist()
        while len(flux_wb) < limit:
            error_a = np.abs(np.interp(candidates, flux_wb, current_a) - exact_a)
            worst = error_a.argmax()
            if error_a[worst] <= 1e-12 * exact_a[-1]:
                break
            place = bisect(flux_wb, candidates[worst])
            flux_wb.insert(place, candidates[worst])
            current_a.insert(place, exact_a[worst])
        return np.array(flux_wb), np.array(current_a)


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


@dataclass(frozen=True)
class PowerCore:
    """i = linear_a·x + peak_a·x^slope, where x is the flux over the saturation flux."""

    saturation_flux_wb: float
    peak_a: float
    slope: float
    linear_a: float
    rated_a: float

    @classmethod
    def drawing(
        cls, rms_a: float, flux_wb: float, slope: float, linear_rms_a: float, rated_a: float
    ) -> PowerCore:
        """The core that draws rms_a in all from a sinusoidal flux of this peak."""
        line, power = math.sqrt(2) * linear_rms_a * QUARTER_SINE, QUARTER_SINE**slope
        a, b, c = np.mean(power**2), np.mean(power * line), np.mean(line**2) - rms_a**2
        peak_a = float((math.sqrt(b * b - a * c) - b) / a)
        return cls(flux_wb, peak_a, slope, math.sqrt(2) * linear_rms_a, rated_a)

    def curve(self) -> Curve:
        # A trace of slope keeps the curve rising where the power law is all but zero.
        linear_a = max(self.linear_a, 1e-6 * self.peak_a)
        top = max(2.0, TOP_OF_CURVE * self.rated_a / self.peak_a)
        x = np.concatenate(([0.0], np.geomspace(1e-9, top, 129) ** (1 / self.slope)))
        current_a = linear_a * x + self.peak_a * x**self.slope
        slopes = linear_a + self.slope * self.peak_a * x ** (self.slope - 1)
        x = np.append(x, x[-1] + 0.1 * current_a[-1] / slopes[-1])
        current_a = np.append(current_a, 1.1 * current_a[-1])
        return Curve.through(x * self.saturation_flux_wb, current_a, slopes / self.saturation_flux_wb)


@dataclass(frozen=True)
class ScaledCore:
    """Another core with `factor` times the iron: that much more flux at each current."""

    core: Core
    factor: float

    @property
    def saturation_flux_wb(self) -> float:
        return self.factor * self.core.saturation_flux_wb

    def curve(self) -> Curve:
        curve = self.core.curve()
        coefficients = curve.coefficients / self.factor ** np.arange(4)
        return Curve(self.factor * curve.flux_wb, coefficients, curve.stretch)
