"""Why a read-back differs from its command: gain, offset, skew or bandwidth."""

from __future__ import annotations

import numpy as np

from hil.bench.programme import Programme
from hil.signals import Samples, unit_of

_MAX_SKEW_S = 0.002
# A cause is named if it is at least this share of the largest.
_WORTH_NAMING = 0.3
CALIBRATE = "run `hil bench calibrate`"


def too_slow(name: str, programme: Programme) -> str:
    route = programme.routes[name]
    figure = f" ({route.bandwidth_hz:g} Hz)" if route.bandwidth_hz else ""
    return (
        f"the bandwidth of amplifier '{route.wiring.amplifier}'{figure} is too low for this shot's edges, "
        "which no calibration can mend"
    )


def likely_cause(
    name: str, programme: Programme, start: int, seen: Samples, *, integrated: bool = False
) -> str:
    """Fits the command, scaled, offset and shifted, to a stretch of read-back. What is left is its shape.

    With `integrated`, the parts are ranked by what they add up to over time.
    """
    if not np.isfinite(seen).all():
        return "the DAQ gave values that are not numbers"
    reach = round(_MAX_SKEW_S * programme.rate_hz)
    # An amplifier that has just been enabled is still rising to its offset.
    rising = min(max(0, reach - start), len(seen) // 2)
    start, seen = start + rising, seen[rising:]
    route, unit, samples = programme.routes[name], unit_of(name), len(seen)
    around = programme.wanted(name, start - reach - 1, start + samples + reach + 1)
    wanted = around[reach + 1 : reach + 1 + samples]
    if route.wiring.amplifier and route.bandwidth_hz:
        expected = _through_bandwidth(name, programme, route.bandwidth_hz, start, start + samples)
        if np.abs(seen - expected).max() < np.abs(seen - wanted).max() / 2:
            return too_slow(name, programme)
    if not wanted.any():
        return (
            f"an offset of {seen.mean():+.3g} {unit}, or another channel's signal; "
            f"run `hil bench check`, then `hil bench calibrate`"
        )
    at = _best_fit(around[1:-1], seen - seen.mean()) + 1
    shifted = around[at : at + samples]
    slope = (around[at + 1 : at + 1 + samples] - around[at - 1 : at - 1 + samples]) / 2
    basis = np.array([shifted, np.ones(samples), slope])
    gain, offset, lead = np.linalg.lstsq(basis @ basis.T, basis @ seen)[0]
    if abs(gain) < 0.05:
        return "the channel is open or swapped, or its amplifier is off; run `hil bench check`"
    if gain < 0:
        return "the channel is inverted or swapped; run `hil bench check`"

    def size(part: Samples) -> float:
        return float(np.abs(np.cumsum(part) if integrated else part).max())

    late_us = 1e6 * (reach + 1 - at - lead / gain) / programme.rate_hz
    sizes = {
        f"a gain error of {100 * (gain - 1):+.2f} %": size((gain - 1) * shifted),
        f"an offset of {offset:+.3g} {unit}": size(offset * basis[1]),
        f"a skew of {late_us:+.0f} µs": size(shifted + lead * slope - wanted),
    }
    shape = size(seen - gain * shifted - offset - lead * slope)
    least = _WORTH_NAMING * max(shape, *sizes.values())
    named = [text for text, part in sizes.items() if part >= least]
    causes = [f"{' and '.join(named)}; {CALIBRATE}"] if named else []
    if shape >= least:
        slow = route.wiring.amplifier and _is_at_edges(seen - gain * shifted - offset - lead * slope, slope)
        distorted = too_slow(name, programme) if slow else "noise or distortion; check screens, grounds, load"
        # A slow response also fits as a little gain and skew, which calibrating would not remove.
        causes = [distorted] if shape >= max(sizes.values()) else [*causes, distorted]
    return "; also ".join(causes)


def _through_bandwidth(
    name: str, programme: Programme, bandwidth_hz: float, start: int, stop: int
) -> Samples:
    """What a first-order amplifier with no other fault would give, with each sample held for a period."""
    periods = 2 * np.pi * bandwidth_hz / programme.rate_hz
    decay = np.exp(-periods)
    lagging = (1 - decay) / periods
    weights = np.append(1 - lagging, lagging * (1 - decay) * decay ** np.arange(int(12 / periods) + 1))
    # Whatever else of the path's delay is known is a pure one.
    late = round(programme.routes[name].delay_s * programme.rate_hz - 1 / periods)
    return np.convolve(
        programme.command(name, start - late - len(weights) + 1, stop - late), weights, "valid"
    )


def _best_fit(around: Samples, centred: Samples) -> int:
    """Where in `around` the stretch that is most like `centred` begins."""
    samples = len(centred)
    sums, squares = (np.concatenate([[0.0], np.cumsum(each)]) for each in (around, around * around))
    spread = squares[samples:] - squares[:-samples] - (sums[samples:] - sums[:-samples]) ** 2 / samples
    likeness = np.correlate(around, centred) ** 2 / np.maximum(spread, 1e-9 * squares[-1])
    return int(likeness.argmax())


def _is_at_edges(rest: Samples, slope: Samples) -> bool:
    """Whether the error lies where the command bends, and is not spread evenly as noise and hum are."""
    bend = np.abs(np.gradient(slope)) if len(slope) > 1 else slope
    return bool((rest * rest * bend).mean() > 2 * (rest * rest).mean() * bend.mean())
