"""Exact confidence bounds on a share of successes, after Clopper and Pearson."""

from __future__ import annotations

import math


def lower_bound(successes: int, trials: int, confidence: float) -> float:
    """One-sided: a lower true share would give this many successes with a chance below 1 − confidence."""
    from scipy.special import betaincinv

    return float(betaincinv(successes, trials - successes + 1, 1 - confidence)) if successes else 0.0


def upper_bound(successes: int, trials: int, confidence: float) -> float:
    return 1 - lower_bound(trials - successes, trials, confidence)


def trials_needed(level: float, confidence: float) -> int:
    """For the lower bound to reach `level`, if none fails."""
    return math.ceil(math.log(1 - confidence) / math.log(level))
