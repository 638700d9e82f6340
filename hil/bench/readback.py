"""Proof that the relay got what was commanded. A difference is the bench's fault, never the relay's."""

from __future__ import annotations

import numpy as np

from hil.bench.programme import Programme
from hil.bench.readback_cause import CALIBRATE, likely_cause, too_slow
from hil.errors import BenchFault
from hil.signals import INTEGRATOR, TERTIARY, Samples, quantity_of, unit_of

# Sixteen steps of a 16-bit input: above its noise, and 25 mA on the default amplifier.
FLOOR_V = 0.005
_GAIN_TOLERANCE_PCT = 0.5
# In saturation a small flux error is a large current error, so the flux channels are held closer.
_FLUX_GAIN_TOLERANCE_PCT = 0.1
# For this long, a shot may still show the offset that its output is about to cancel.
_SETTLE_S = 0.005
_HISTORY_S = 0.02


class ReadbackCheck:
    """Compares one channel with its command, sample by sample while the shot runs and in gain at its end."""

    def __init__(self, name: str, programme: Programme) -> None:
        self._name, self._programme = name, programme
        self._unit = unit_of(name)
        self._route = route = programme.routes[name]
        self._floor = FLOOR_V * route.readback_per_v
        self._tolerance = self._floor + route.wiring.peak_tolerance_pct / 100 * programme.peaks[name]
        is_flux = quantity_of(name) in (TERTIARY, INTEGRATOR)
        usual_pct = _FLUX_GAIN_TOLERANCE_PCT if is_flux else _GAIN_TOLERANCE_PCT
        self._gain_tolerance_pct = route.wiring.gain_tolerance_pct or usual_pct
        self._wanted_squares = self._error_products = 0.0
        self._before = np.zeros(0)

    def compare(self, start: int, seen: Samples) -> None:
        wanted = self._programme.wanted(self._name, start, start + len(seen))
        error = seen - wanted
        size = np.abs(error)
        size[: max(0, round(_SETTLE_S * self._programme.rate_hz) - start)] -= abs(self._route.offset)
        if not size.max() <= self._tolerance:
            at = int(np.argmin(size <= self._tolerance))
            ms = 1e3 * ((start + at) / self._programme.rate_hz - self._programme.inception_s)
            known = np.concatenate([self._before, seen])
            cause = likely_cause(self._name, self._programme, start - len(self._before), known)
            raise BenchFault(
                f"{self._name} read back as {seen[at]:.4g} {self._unit} where {wanted[at]:.4g} was "
                f"commanded, {ms:.2f} ms from inception (tolerance {self._tolerance:.3g} {self._unit}). "
                f"Likely cause: {cause}"
            )
        history = round(_HISTORY_S * self._programme.rate_hz)
        self._before = np.concatenate([self._before, seen[-history:]])[-history:]
        self._wanted_squares += float((wanted * wanted).sum())
        self._error_products += float((error * wanted).sum())

    def require_gain(self) -> None:
        if not self._wanted_squares:
            return
        error_pct = 100 * self._error_products / self._wanted_squares
        # Noise averages out over the shot. Rounding to the converters' steps need not.
        noise_pct = (
            100 * self._floor * (self._wanted_squares**-0.5 + 1 / 32 / self._programme.peaks[self._name])
        )
        if abs(error_pct) > self._gain_tolerance_pct + noise_pct:
            cause = f"its gain; check its scale, then {CALIBRATE}"
            if self._droop_pct() > -error_pct / 2 > 0:
                cause = too_slow(self._name, self._programme)
            raise BenchFault(
                f"{self._name} read back with a gain error of {error_pct:+.2f} % "
                f"(tolerance {self._gain_tolerance_pct:g} %). Likely cause: {cause}"
            )

    def require_zero(self, seen: Samples) -> None:
        left = float(np.abs(seen).mean())
        # An output that was stopped is at zero volts, which leaves the offset uncancelled.
        if not left <= self._floor + abs(self._route.offset):
            raise BenchFault(
                f"{self._name} still read {left:.3g} {self._unit} after its output was zeroed. "
                f"Likely cause: an output that is stuck, or an offset; for that, {CALIBRATE}"
            )

    def _droop_pct(self) -> float:
        """The gain that the amplifier's bandwidth takes from the first second after inception."""
        rate_hz, bandwidth_hz = self._programme.rate_hz, self._route.bandwidth_hz
        start = round(self._programme.inception_s * rate_hz)
        wanted = self._programme.wanted(self._name, start, start + round(rate_hz))
        if not self._route.wiring.amplifier or not bandwidth_hz or not wanted.any():
            return 0.0
        lag = rate_hz / (2 * np.pi * bandwidth_hz)
        return float(50 * lag**2 * np.square(np.diff(wanted)).sum() / np.square(wanted).sum())
