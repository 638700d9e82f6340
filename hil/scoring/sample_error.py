"""Sample error, as Pereira, Guerra and Costa define it: 100·(estimate − i1)/(√2·I1)."""

from __future__ import annotations

import numpy as np

from hil.results.model import Stored
from hil.signals import Samples


class SampleError(Stored):
    max_pct: float
    rms_pct: float
    max_after_first_cycle_pct: float | None


def sample_error(
    since_inception_s: Samples, estimate_a: Samples, true_a: Samples, peak_a: float, frequency_hz: float
) -> SampleError | None:
    """None if there are no samples, or one of them is no number."""
    error_pct = np.abs(estimate_a - true_a) * (100 / peak_a)
    if not len(error_pct) or not np.isfinite(error_pct).all():
        return None
    later_pct = error_pct[since_inception_s >= 1 / frequency_hz]
    return SampleError(
        max_pct=float(error_pct.max()),
        rms_pct=float(np.sqrt(np.mean(error_pct**2))),
        max_after_first_cycle_pct=float(later_pct.max()) if len(later_pct) else None,
    )
