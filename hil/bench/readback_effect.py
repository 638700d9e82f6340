"""What the bench's own error, as read back, does to a relay's estimate of the current."""

from __future__ import annotations

import numpy as np

from hil.bench.programme import Programme
from hil.bench.readback_cause import likely_cause
from hil.bench.shot import Capture
from hil.results.model import Stored
from hil.signals import INTEGRATOR, PRIMARY, SECONDARY, TERTIARY, prefixes_of, quantity_of
from relay_under_test.compensation.methods import METHODS, build

# The usual test uncertainty ratio of 4 to 1.
SHARE_OF_LIMIT = 0.25
_BLOCK = 1 << 16
_AROUND_S = 0.02


class BenchError(Stored):
    max_pct: float
    """Of the reference peak, as sample error is."""
    cause: str


def bench_error(programme: Programme, capture: Capture) -> BenchError | None:
    """Δi2 + f(λ + Δλ) − f(λ) + σ·Δu3, where Δλ is the integrator's error at the latch plus ∫Δu3 since.

    The relay's method gives the flux terms: it is run on the flux channels as commanded and as read back.
    Both runs get the commanded i2, so that they trigger together. None where there is no sample error:
    the true current is not known, or the shot was too long to keep whole.
    """
    if capture.thinning != 1 or not capture.reference_peak_a:
        return None
    cts = [prefix for prefix in prefixes_of(programme.routes) if prefix + PRIMARY in capture.channels]
    if not cts:
        return None
    worst_a, worst_at, names = max(_worst_of(ct, programme, capture) for ct in cts)
    around = round(_AROUND_S * programme.rate_hz)
    span = slice(max(0, worst_at - around), min(round(capture.end_s * programme.rate_hz), worst_at + around))
    name = _worse_flux_channel(programme, capture, names, span) if len(names) > 1 else names[0]
    integrated = quantity_of(name) == TERTIARY
    cause = likely_cause(name, programme, span.start, capture.channels[name][span], integrated=integrated)
    return BenchError(max_pct=100 * worst_a / capture.reference_peak_a, cause=f"on {name}, {cause}")


def _worst_of(ct: str, programme: Programme, capture: Capture) -> tuple[float, int, list[str]]:
    """The largest effect on one CT's estimate, its sample, and the channels that it mostly comes from."""
    settings, nameplate, rate_hz = programme.settings, programme.nameplate, programme.rate_hz
    flux_names = [name for name in METHODS[settings.method].needs if name in (TERTIARY, INTEGRATOR)]
    reads_flux = flux_names and nameplate.curve_flux_wb
    methods = [build(settings, nameplate, rate_hz) for _ in range(2 if reads_flux else 0)]
    first, end = int(np.ceil(capture.inception_s * rate_hz)), round(capture.end_s * rate_hz)

    worst_a, worst_at, by_flux = 0.0, first, False
    for start in range(0, end, _BLOCK):
        stop = min(start + _BLOCK, end)
        wanted = {SECONDARY: programme.wanted(ct + SECONDARY, start, stop)}
        current_a = capture.channels[ct + SECONDARY][start:stop] - wanted[SECONDARY]
        flux_a = np.zeros(stop - start)
        if methods:
            wanted |= {name: programme.wanted(ct + name, start, stop) for name in flux_names}
            seen = wanted | {name: capture.channels[ct + name][start:stop] for name in flux_names}
            flux_a = methods[0].process(seen) - methods[1].process(wanted)
        size_a = np.abs(current_a + flux_a)
        size_a[: max(0, first - start)] = 0.0
        if size_a[at := int(size_a.argmax())] > worst_a:
            worst_a, worst_at, by_flux = float(size_a[at]), start + at, abs(flux_a[at]) > abs(current_a[at])
    return worst_a, worst_at, [ct + name for name in (flux_names if by_flux else [SECONDARY])]


def _worse_flux_channel(programme: Programme, capture: Capture, names: list[str], span: slice) -> str:
    def flux_error_wb(name: str) -> float:
        error = capture.channels[name][span] - programme.wanted(name, span.start, span.stop)
        if quantity_of(name) == INTEGRATOR:
            return float(np.abs(error).mean())
        # An offset has been adding up since inception.
        drift_wb = abs(error.mean()) * (span.stop / programme.rate_hz - capture.inception_s)
        return float(drift_wb + np.abs(np.cumsum(error)).max() / programme.rate_hz)

    return max(names, key=flux_error_wb)
