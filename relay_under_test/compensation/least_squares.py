"""Bridging a saturated interval with a fit to the clean samples either side.

After Pan et al. (2004), as Toller describes it. Ours also moves the edges outwards until the samples
beyond them agree with the fit, and refuses a bridge that does not look like saturation.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numba import njit
from numpy.typing import NDArray

from relay_under_test.compensation.clean_fit import (
    FIRST,
    FREQUENCY,
    PLAIN,
    SETTLED_SHIFT,
    WITH_HARMONICS,
    Floats,
    Table,
    combined,
    doubt,
    grouped,
    inner,
    scratch,
    shifted,
    solved,
    tabulated,
    terms_at,
)
from relay_under_test.compensation.saturation_shape import is_last_lobe, is_saturation, largest

if TYPE_CHECKING:
    _Function = TypeVar("_Function")

    def register_jitable(function: _Function) -> _Function: ...
else:
    from numba.extending import register_jitable

# Lengths are in 96ths of a cycle, which are Toller's samples. Pan's windows are 10 before and 6 after.
PARTS = 96
BEFORE = (5, 10, 16, 28, 40, 56, 100, 130, 200)
AFTER = (6, 11, 18, 30, 60)
WIDENINGS = (0, 1, 2, 4, 6, 9, 12, 16)
MIN_CLEAN_SAMPLES = 10
# How much of the current after a bridge must bear it out.
SEQUEL = 30
# Of the plain fit's doubt. Harmonics can also follow a soft knee, so a small gain does not count.
HARMONICS_MUST_LEAVE = 0.5
PASSES = 3
HOPELESS = 15
FIT_SAMPLES_A_CYCLE = 64
EDGE_SAMPLES = 2


class Stretch(NamedTuple):
    """The samples around a suspected start of saturation, and what is known of them."""

    current: Floats
    clean: NDArray[np.bool_]
    """False in earlier bridges."""
    first: int
    per_cycle: float
    noise_a: float
    good_enough_a: float
    """A fit with less doubt than this ends the search."""
    frequency: float
    """As a share of the rated one."""
    frequency_sd: float


class Bridge(NamedTuple):
    start: int
    values: Floats
    """Empty for a refusal, whose doubt is infinite."""
    doubt_a: float
    frequency: float
    frequency_sd: float


REFUSAL = Bridge(0, np.zeros(0), math.inf, 1.0, math.inf)


@register_jitable
def samples_in(parts: float, per_cycle: float, least: int = 1) -> int:
    return max(least, round(parts * per_cycle / PARTS))


def bridge(stretch: Stretch, length: int) -> Bridge:
    """For an interval of about `length` samples, with clean ones after it."""
    current, first = stretch.current, stretch.first
    # Only a current that has collapsed by the end is worth a fit.
    if not 0 < length < len(current) - first:
        return REFUSAL
    entry_a = current[first - 2]
    if (current[first + length] - entry_a) * entry_a >= 0:
        return REFUSAL
    for fit, stop in _fits(stretch, length, True):
        measured = current[fit.start : stop + samples_in(SEQUEL, stretch.per_cycle, 5)]
        if is_saturation(measured, fit.values[: len(measured)], stop - fit.start, fit.doubt_a):
            return _cut(fit, stop - fit.start)
    return REFUSAL


def carried_on(stretch: Stretch, ended: bool) -> Bridge:
    """For an interval with nothing clean after it, because the breaker opened or the samples `ended`."""
    current, first, per_cycle = stretch.current, stretch.first, stretch.per_cycle
    tail = current[-samples_in(SEQUEL // 2, per_cycle, 3) :]
    if not ended and largest(tail) > 0.2 * largest(current):
        return REFUSAL
    for fit, _ in _fits(stretch, min(len(current) - first, round(per_cycle / 3)), False):
        if length := is_last_lobe(current[fit.start :], fit.values, fit.doubt_a, ended):
            return _cut(fit, length)
    return REFUSAL


def _cut(fit: Bridge, length: int) -> Bridge:
    return Bridge(fit.start, fit.values[:length], fit.doubt_a, fit.frequency, fit.frequency_sd)


def _fits(stretch: Stretch, length: int, both_sides: bool) -> list[tuple[Bridge, int]]:
    """The better first. Values run to the end of the stretch; with each comes where its bridge stops."""
    fits = [plain := _fit(stretch, length, both_sides, PLAIN)]
    if plain[0].doubt_a > stretch.good_enough_a:
        rich = _fit(stretch, length, both_sides, WITH_HARMONICS)
        if rich[0].doubt_a < HARMONICS_MUST_LEAVE * plain[0].doubt_a:
            fits = [rich]
        elif rich[0].doubt_a < plain[0].doubt_a:
            fits.append(rich)
    return [each for each in fits if len(each[0].values)]


@njit(cache=True, error_model="numpy")
def _fit(stretch: Stretch, length: int, both_sides: bool, size: int) -> tuple[Bridge, int]:
    """Gauss-Newton in the frequency, with the windows chosen anew in each pass."""
    group = max(1, int(stretch.per_cycle / FIT_SAMPLES_A_CYCLE + 0.01))
    current, per_cycle = grouped(stretch.current, group), stretch.per_cycle / group
    clean = np.empty(len(current), np.bool_)
    for n in range(len(clean)):
        clean[n] = True
        for k in range(group):
            clean[n] &= stretch.clean[n * group + k]
    first, end = stretch.first // group, min(-(-(stretch.first + length) // group), len(current))
    noise_a, frequency = stretch.noise_a / math.sqrt(group), stretch.frequency

    # Pan's own windows give the wave whose frequency is then varied.
    weights = np.zeros(WITH_HARMONICS)
    low = max(0, first - samples_in(BEFORE[2] if both_sides else PARTS, per_cycle))
    stop = min(len(current), end + 2) if both_sides else len(current)
    high = min(len(current), stop + samples_in(AFTER[1], per_cycle))
    terms = terms_at(float(low - first), high - low, per_cycle, frequency, weights)
    table = tabulated(current[low:high], clean[low:high], terms, min(size, PLAIN), per_cycle, noise_a, 1.0)
    weights, _ = solved(table, FIRST, max(0, first - 2 - low), stop - low, high - low)

    for done in range(PASSES):
        wave = weights
        terms = terms_at(float(-first), len(current), per_cycle, frequency, wave)
        table = tabulated(current, clean, terms, size, per_cycle, noise_a, stretch.frequency_sd)
        bounds, doubt_a = _windows(table, clean, first, end, per_cycle, both_sides, stretch.good_enough_a / 4)
        if doubt_a == math.inf:
            return Bridge(0, np.zeros(0), math.inf, 1.0, math.inf), 0
        weights, frequency_sd = solved(table, *bounds)
        # A step within its own doubt is not worth another pass, nor is one from a hopeless fit.
        if (
            abs(weights[FREQUENCY]) < max(SETTLED_SHIFT, frequency_sd)
            or done == PASSES - 1
            or doubt_a > HOPELESS * stretch.good_enough_a
        ):
            break
        frequency = shifted(frequency, weights[FREQUENCY])
    # A long window hardly notices one saturated sample at its edge, so those are replaced too.
    start, stop = bounds[1], min(bounds[2] + EDGE_SAMPLES, bounds[3])
    while (
        start > max(bounds[1] - EDGE_SAMPLES, first - samples_in(WIDENINGS[-1], per_cycle, 0))
        and clean[start - 1]
    ):
        start -= 1
    start = max(start * group, stretch.first - samples_in(WIDENINGS[-1], stretch.per_cycle, 0))
    time, count = start - first * group - (group - 1) / 2, len(stretch.current) - start
    values = combined(terms_at(time, count, stretch.per_cycle, frequency, wave), weights)
    frequency = shifted(frequency, weights[FREQUENCY])
    return Bridge(start, values, doubt_a, frequency, frequency_sd), stop * group


@inner
def _windows(
    table: Table,
    clean: NDArray[np.bool_],
    first: int,
    end: int,
    per_cycle: float,
    both_sides: bool,
    ample_a: float,
) -> tuple[tuple[int, int, int, int], float]:
    """The clean windows around [first, end) that leave the least doubt in the middle of the bridge."""
    count, counts, work = len(clean), table.counts, scratch(table)
    least = MIN_CLEAN_SAMPLES if len(table.ridge) == PLAIN else samples_in(32, per_cycle, 18)
    best, best_bounds = math.inf, (0, 0, 0, 0)
    # The lengths to choose from: the start's widening, the end's, the window after and the window before.
    lengths, choices = (
        np.empty((4, len(BEFORE)), np.int64),
        (len(WIDENINGS), len(WIDENINGS), len(AFTER), len(BEFORE)),
    )
    for choice in range(len(WIDENINGS)):
        lengths[0, choice] = lengths[1, choice] = samples_in(WIDENINGS[choice], per_cycle, 0)
    for choice in range(len(AFTER)):
        lengths[2, choice] = _window(AFTER[choice], per_cycle)
    for choice in range(len(BEFORE)):
        lengths[3, choice] = _window(BEFORE[choice], per_cycle)
    chosen = np.empty(4, np.int64)
    chosen[0], chosen[1] = 1, 2
    chosen[2] = chosen[3] = 0 if len(table.ridge) == PLAIN and both_sides else 2
    # They barely interact, so each is settled in turn.
    for _ in range(3):
        before = best
        for which in range(4):
            kept = chosen[which]
            for choice in range(choices[which]):
                chosen[which] = choice
                start, stop = (
                    first - lengths[0, chosen[0]],
                    end + lengths[1, chosen[1]] if both_sides else count,
                )
                low, high = max(0, start - lengths[3, chosen[3]]), min(count, stop + lengths[2, chosen[2]])
                if (both_sides and high - stop < 4) or not clean[start] or counts[start] - counts[low] < 3:
                    continue
                if (
                    counts[start] - counts[low] + high - stop < least
                    or (low, start, stop, high) == best_bounds
                ):
                    continue
                middle = min((start + stop) // 2 if both_sides else end, count - 1)
                doubt_a = doubt(table, (low, start, stop, high), table.terms, middle, work)
                if doubt_a < best:
                    best, best_bounds, kept = doubt_a, (low, start, stop, high), choice
                elif which > 1 and choice > kept and doubt_a > 3 * best:
                    # The window has reached samples that do not belong, and so would any longer one.
                    break
            chosen[which] = kept
        if not ample_a < best < 0.7 * before:
            break
    return best_bounds, best


@register_jitable
def _window(parts: int, per_cycle: float) -> int:
    return samples_in(parts, per_cycle, 3 + parts // 5)
