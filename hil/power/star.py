"""CTs that share a neutral burden, and cores with hysteresis, by the method of `radau`.

    i1 = i2 + f(λ) + Ic·s + σ·u3        u3 = R·i2 + L·di2/dt + Rn·Σi2        ds = dλ/δ while |s| < 1

The CTs meet only in the neutral's voltage, so Newton's method solves for that and then for each CT alone.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hil.power.radau import (
    _C1,
    _C2,
    _CUBIC,
    _D,
    _MOST_SHORT_STEPS,
    _NEWTON_ROUNDS,
    SHORTEST_STEP_S,
    Triple,
    _largest,
    _less,
    _mix,
    _piece,
    _roughness,
    _solve,
    _times,
)
from hil.signals import Samples

# As in `radau`, but wider: every CT pays for the steps that any of them needs.
TOLERANCE = 1e-3
# Rows of a CT's work space; each holds a value at the three stages. _PER_VOLT takes three rows.
_DRIVE, _RISE, _AMPS, _VOLTS, _STEEP, _LOOP, _ALONE, _PER_VOLT = range(8)
_Point = tuple[float, float, int]
_ONES, _ZEROS = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)


@njit(forceinline=True)
def _get(work: Samples, ct: int, row: int) -> Triple:
    return work[ct, row, 0], work[ct, row, 1], work[ct, row, 2]


@njit(forceinline=True)
def _put(work: Samples, ct: int, row: int, value: Triple) -> None:
    work[ct, row, 0], work[ct, row, 1], work[ct, row, 2] = value


@njit(forceinline=True)
def _cubic_at(cubics: Samples, ct: int, n: int, x: float) -> _Point:
    a, b, c, d = cubics[ct, n, 0], cubics[ct, n, 1], cubics[ct, n, 2], cubics[ct, n, 3]
    return a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d), n


@njit(forceinline=True)
def _at(starts: Samples, cubics: Samples, ct: int, x: float, n: int) -> _Point:
    """One CT's curve, its slope and the piece, found by walking from piece n."""
    while n < cubics.shape[1] - 1 and x >= starts[ct, n + 1]:
        n += 1
    while n > 0 and x < starts[ct, n]:
        n -= 1
    found: _Point = _cubic_at(cubics, ct, n, x - starts[ct, n])
    return found


@njit(forceinline=True)
def _drive_at(knots_s: Samples, cubics: Samples, ct: int, t: float, near: int) -> _Point:
    n = _piece(knots_s, t, near)
    found: _Point = _cubic_at(cubics, ct, n, t - knots_s[n])
    return found


@njit(forceinline=True)
def _drawn(steep: Triple, loss_per_s: float, change: Triple) -> Triple:
    """The further current that a core draws for a change in its stages' flux."""
    by_curve = (steep[0] * change[0], steep[1] * change[1], steep[2] * change[2])
    total: Triple = _mix(1.0, by_curve, loss_per_s, _times(_D, change))
    return total


@njit(forceinline=True)
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(forceinline=True)
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(forceinline=True)
def _along(start: float, cubic: Triple, x: float) -> float:
    return start + x * (cubic[0] + x * (cubic[1] + x * cubic[2]))


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp"})
def integrate_star(
    circuits: Samples,
    neutral_ohm: float,
    cores: tuple[Samples, Samples, Samples],
    drives: tuple[Samples, Samples],
    span: tuple[float, float, float, float],
    states: Samples,
    time_s: Samples,
    out: Samples,
    first_row: int,
) -> bool:
    """As `radau.integrate`, with a leading axis for the CTs. False comes back if the solution is lost.

    A circuit is (R, L, σ, T, Ic, 1/δ). A state is (λ, u3, y, s), and is advanced in place.
    """
    knots_wb, core_cubics, stretch = cores
    knots_s, drive_cubics = drives
    t, end_s, longest_s, peak_a = span
    count = len(circuits)
    work, i2 = np.zeros((count, _PER_VOLT + 3, 3)), np.zeros(count)
    # The curve's piece at the step's start, then at each stage.
    pieces: NDArray[np.int64] = np.zeros((count, 4), np.int64)
    row = drive_piece = next_drive = row_piece = np.int64(0)

    # Where σ or L is zero, u3 is no state: it follows from the rest.
    total_a, total_siemens, follows = 0.0, 0.0, np.zeros(count)
    for k in range(count):
        ohm, henry, loss, _, coercive_a, per_wb = circuits[k]
        i1, i1_slope, drive_piece = _drive_at(knots_s, drive_cubics, k, t, drive_piece)
        drawn, steep, pieces[k, 0] = _at(knots_wb, core_cubics, k, abs(states[k, 0]), row)
        spare = i1 - math.copysign(drawn, states[k, 0]) - coercive_a * states[k, 3]
        if loss * henry == 0:
            follows[k] = 1 / (1 + ohm * loss + henry * (steep + coercive_a * per_wb))
            states[k, 1] = (ohm * spare + henry * i1_slope) * follows[k]
        i2[k] = spare - loss * states[k, 1]
        total_a, total_siemens = total_a + i2[k], total_siemens + loss * follows[k]
    scale_a, scale_v = max(1e-2 * peak_a, 1e-30), 1e-12
    for k in range(count):
        more_v = follows[k] * neutral_ohm * total_a / (1 + neutral_ohm * total_siemens)
        states[k, 1] += more_v
        i2[k] -= circuits[k, 2] * more_v
        least_v = 1e-2 * peak_a * (circuits[k, 0] + neutral_ohm + circuits[k, 1] / longest_s)
        scale_a, scale_v = max(scale_a, abs(i2[k])), max(scale_v, abs(states[k, 1]), least_v)

    h, short_steps = longest_s / 4, 0
    while t < end_s:
        last = t + 1.01 * h >= end_s
        if last:
            h = end_s - t
        per_s = 1 / h
        n1 = n2 = next_drive = drive_piece
        for k in range(count):
            work[k, _DRIVE, 0], _, n1 = _drive_at(knots_s, drive_cubics, k, t + _C1 * h, n1)
            work[k, _DRIVE, 1], _, n2 = _drive_at(knots_s, drive_cubics, k, t + _C2 * h, max(n1, n2))
            work[k, _DRIVE, 2], _, next_drive = _drive_at(
                knots_s, drive_cubics, k, t + h, max(n2, next_drive)
            )
            _put(work, k, _RISE, _mix(h * states[k, 1], (_C1, _C2, 1.0), 0.0, _ZEROS))
            pieces[k, 1] = pieces[k, 2] = pieces[k, 3] = pieces[k, 0]

        settled = False
        for _round in range(_NEWTON_ROUNDS):
            # The neutral's stage voltages v satisfy (first, second, third)·v = open_v, by columns.
            open_v, first, second, third = _ZEROS, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
            for k in range(count):
                ohm, henry, loss = circuits[k, 0], circuits[k, 1], circuits[k, 2]
                coercive_a, per_wb = circuits[k, 4], circuits[k, 5]
                loop, risen = states[k, 3], 0.0
                for stage in range(3):
                    flux = states[k, 0] + work[k, _RISE, stage]
                    drawn, steep, piece = _at(knots_wb, core_cubics, k, abs(flux), pieces[k, stage + 1])
                    loop += (work[k, _RISE, stage] - risen) * per_wb
                    steep += coercive_a * per_wb if abs(loop) < 1 else 0.0
                    loop, risen = min(1.0, max(-1.0, loop)), work[k, _RISE, stage]
                    drawn = math.copysign(drawn, flux) + coercive_a * loop
                    work[k, _AMPS, stage] = work[k, _DRIVE, stage] - drawn
                    work[k, _STEEP, stage], work[k, _LOOP, stage], pieces[k, stage + 1] = steep, loop, piece
                steeps, turn = _get(work, k, _STEEP), _times(_D, _get(work, k, _RISE))
                amps = _mix(1.0, _get(work, k, _AMPS), -loss * per_s, turn)
                _put(work, k, _AMPS, amps)
                burden = _mix(ohm, amps, henry * per_s, _times(_D, _less(amps, i2[k])))
                a = loss * henry * per_s * per_s
                b = _mix(henry * per_s, steeps, (1 + ohm * loss) * per_s, _ONES)
                c = _mix(ohm, steeps, 0.0, _ZEROS)
                alone = _solve(a, b, c, _mix(1.0, burden, -per_s, turn))
                _put(work, k, _ALONE, alone)
                if neutral_ohm:
                    x1 = _solve(a, b, c, (1.0, 0.0, 0.0))
                    x2 = _solve(a, b, c, (0.0, 1.0, 0.0))
                    x3 = _solve(a, b, c, (0.0, 0.0, 1.0))
                    _put(work, k, _PER_VOLT, x1)
                    _put(work, k, _PER_VOLT + 1, x2)
                    _put(work, k, _PER_VOLT + 2, x3)
                    amps = _mix(1.0, amps, -1.0, _drawn(steeps, loss * per_s, alone))
                    open_v = _mix(1.0, open_v, neutral_ohm, amps)
                    first = _mix(1.0, first, neutral_ohm, _drawn(steeps, loss * per_s, x1))
                    second = _mix(1.0, second, neutral_ohm, _drawn(steeps, loss * per_s, x2))
                    third = _mix(1.0, third, neutral_ohm, _drawn(steeps, loss * per_s, x3))
            adjugate = (_cross(second, third), _cross(third, first), _cross(first, second))
            neutral_v = _mix(1 / _dot(first, adjugate[0]), _times(adjugate, open_v), 0.0, _ZEROS)

            moved = 0.0
            for k in range(count):
                change = _get(work, k, _ALONE)
                for stage in range(3):
                    change = _mix(1.0, change, neutral_v[stage], _get(work, k, _PER_VOLT + stage))
                rise = _mix(1.0, _get(work, k, _RISE), 1.0, change)
                more_drawn = _drawn(_get(work, k, _STEEP), circuits[k, 2] * per_s, change)
                _put(work, k, _RISE, rise)
                _put(work, k, _VOLTS, _mix(per_s, _times(_D, rise), 0.0, _ZEROS))
                _put(work, k, _AMPS, _mix(1.0, _get(work, k, _AMPS), -1.0, more_drawn))
                more_v = _largest(_times(_D, change)) * per_s
                moved = max(moved, more_v / scale_v, _largest(more_drawn) / scale_a)
            if moved < 0.05 * TOLERANCE:
                settled = True
                break

        error, finite = 0.0, True
        for k in range(count):
            at_corner = False
            for stage in range(1, 4):
                at_corner |= stretch[k, pieces[k, stage]] != stretch[k, pieces[k, 0]]
            at_corner |= (abs(work[k, _LOOP, 2]) == 1) != (abs(states[k, 3]) == 1)
            rough_v = _roughness(_times(_CUBIC, _less(_get(work, k, _VOLTS), states[k, 1])), at_corner)
            rough_a = _roughness(_times(_CUBIC, _less(_get(work, k, _AMPS), i2[k])), at_corner)
            error = max(error, rough_v / scale_v, rough_a / scale_a)
            finite &= math.isfinite(rough_v + rough_a)
        error = error / TOLERANCE if settled and finite else max(8.0, error / TOLERANCE)
        factor = min(4.0, max(0.2, 0.85 / np.cbrt(error + 1e-9)))
        if error > 1 and h > 1.02 * SHORTEST_STEP_S:
            h = max(h * factor, SHORTEST_STEP_S)
            continue
        short_steps = short_steps + 1 if h < 20 * SHORTEST_STEP_S else 0
        if short_steps > _MOST_SHORT_STEPS or not finite:
            return False

        end_row = row
        while end_row < len(time_s) and (last or time_s[end_row] < t + h):
            end_row += 1
        for k in range(count):
            flux, u3, y, leak = states[k, 0], states[k, 1], states[k, 2], h / circuits[k, 3]
            rise, volts, amps = _get(work, k, _RISE), _get(work, k, _VOLTS), _get(work, k, _AMPS)
            y_rise = _solve(0.0, _ONES, (leak, leak, leak), _less(_times(_D, rise), leak * y))
            u3_cubic, i2_cubic = _times(_CUBIC, _less(volts, u3)), _times(_CUBIC, _less(amps, i2[k]))
            flux_cubic, y_cubic = _times(_CUBIC, rise), _times(_CUBIC, y_rise)
            row_piece = drive_piece
            for n in range(row, end_row):
                x, column = min(1.0, max(0.0, (time_s[n] - t) * per_s)), first_row + n
                out[k, 0, column], _, row_piece = _drive_at(knots_s, drive_cubics, k, time_s[n], row_piece)
                out[k, 1, column], out[k, 2, column] = _along(i2[k], i2_cubic, x), _along(u3, u3_cubic, x)
                out[k, 3, column], out[k, 4, column] = _along(flux, flux_cubic, x), _along(y, y_cubic, x)
            states[k, 0], states[k, 1], states[k, 2] = flux + rise[2], volts[2], y + y_rise[2]
            states[k, 3], i2[k], pieces[k, 0] = work[k, _LOOP, 2], amps[2], pieces[k, 3]
            scale_a = max(scale_a, abs(amps[2]))
            if error <= 1:
                scale_v = max(scale_v, abs(volts[2]))
        t, row, drive_piece = end_s if last else t + h, end_row, next_drive
        h = min(longest_s, max(h * factor, SHORTEST_STEP_S))
    return True


@njit(cache=True, nogil=True)
def joined(samples: Samples, rate_hz: float) -> Samples:
    """Cubic pieces through each row of four or more samples.

    A piece takes its neighbours from one side where the other holds a kink, so inception and clearing
    do not ring as they would on a spline.
    """
    count, length = samples.shape
    cubics, third = np.empty((count, length - 1, 4)), np.empty(length - 3)
    for k in range(count):
        x = samples[k]
        for n in range(length - 3):
            third[n] = x[n + 3] - 3 * x[n + 2] + 3 * x[n + 1] - x[n]
        for n in range(length - 1):
            start = min(max(n - 1, 0), length - 4)
            least = abs(third[start]) / 4
            for other in (n - 2, n):
                if 0 <= other < length - 3 and abs(third[other]) < least:
                    start, least = other, abs(third[other])
            d = third[start] / 6
            c = (x[start + 2] - 2 * x[start + 1] + x[start]) / 2 + 3 * d * (n - start - 1)
            cubics[k, n, 0], cubics[k, n, 1] = x[n], (x[n + 1] - x[n] - c - d) * rate_hz
            cubics[k, n, 2], cubics[k, n, 3] = c * rate_hz**2, d * rate_hz**3
    return cubics
