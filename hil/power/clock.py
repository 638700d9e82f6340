"""Counting samples."""

import math

from hil.errors import BadInput

MAX_SAMPLES = 20_000_000


def samples_before(time_s: float, rate_hz: float) -> int:
    """How many of the instants n / rate_hz come before time_s. One within rounding of it does not."""
    return max(0, math.ceil(time_s * rate_hz - 1e-6))


def sample_count(duration_s: float, rate_hz: float) -> int:
    """The rows of a waveform, the end left out. Refuses one that is too large to hold."""
    if not 0 < rate_hz < math.inf:
        raise BadInput(f"the sample rate must be above 0 Hz, got {rate_hz:g}")
    if duration_s * rate_hz > MAX_SAMPLES + 1e-6:
        raise BadInput(
            f"{duration_s:g} s at {rate_hz:g} Hz is {duration_s * rate_hz:,.0f} samples, and the limit is "
            f"{MAX_SAMPLES:,}; shorten it or lower the sample rate"
        )
    return max(1, samples_before(duration_s, rate_hz))
