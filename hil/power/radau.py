"""The CT's circuit, integrated by three-stage Radau IIA collocation with step control.

    i1 = i2 + f(λ) + σ·u3        u3 = dλ/dt = R·i2 + L·di2/dt        dy/dt = u3 − y/T

The method is L-stable, so the fast σ-L branch cannot ring, and it holds when σ or L is zero. Steps follow
the waveform, not the output rate: rows are read off each step's cubic.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from hil.signals import Samples

Triple = tuple[float, float, float]
Matrix = tuple[Triple, Triple, Triple]

# Of each channel's peak so far. It bounds a quadratic's error, and the rows come from a cubic.
TOLERANCE = 1e-4
# Where u3 truly jumps no step is short enough, so one of this length is taken as it comes.
SHORTEST_STEP_S = 1e-9
_NEWTON_ROUNDS = 8
# So many steps in a row of about the shortest length mean that the solution is lost.
_MOST_SHORT_STEPS = 100_000

_C1, _C2 = (4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10
# From a quantity's rise at the three stages: its cubic's coefficients, and its slopes there, per step.
_cubic = np.linalg.inv([[c, c**2, c**3] for c in (_C1, _C2, 1.0)])
_slopes = np.array([[1, 2 * c, 3 * c**2] for c in (_C1, _C2, 1.0)]) @ _cubic
_CUBIC, _D, _DD = (tuple(map(tuple, each.tolist())) for each in (_cubic, _slopes, _slopes @ _slopes))


@njit
def _times(m: Matrix, v: Triple) -> Triple:
    return (
        m[0][0] * v[0] + m[0][1] * v[1] + m[0][2] * v[2],
        m[1][0] * v[0] + m[1][1] * v[1] + m[1][2] * v[2],
        m[2][0] * v[0] + m[2][1] * v[1] + m[2][2] * v[2],
    )


@njit
def _mix(a: float, x: Triple, b: float, y: Triple) -> Triple:
    return a * x[0] + b * y[0], a * x[1] + b * y[1], a * x[2] + b * y[2]


@njit
def _less(x: Triple, start: float) -> Triple:
    return x[0] - start, x[1] - start, x[2] - start


@njit
def _largest(x: Triple) -> float:
    return max(abs(x[0]), abs(x[1]), abs(x[2]))


@njit(forceinline=True, error_model="numpy")
def _solve(second: float, first: Triple, diagonal: Triple, v: Triple) -> Triple:
    """x in (second·D² + D·diag(first) + diag(diagonal))·x = v, by Cramer's rule."""
    a = second * _DD[0][0] + _D[0][0] * first[0] + diagonal[0]
    b = second * _DD[0][1] + _D[0][1] * first[1]
    c = second * _DD[0][2] + _D[0][2] * first[2]
    d = second * _DD[1][0] + _D[1][0] * first[0]
    e = second * _DD[1][1] + _D[1][1] * first[1] + diagonal[1]
    f = second * _DD[1][2] + _D[1][2] * first[2]
    g = second * _DD[2][0] + _D[2][0] * first[0]
    h = second * _DD[2][1] + _D[2][1] * first[1]
    i = second * _DD[2][2] + _D[2][2] * first[2] + diagonal[2]
    adjugate = (
        (e * i - f * h, c * h - b * i, b * f - c * e),
        (f * g - d * i, a * i - c * g, c * d - a * f),
        (d * h - e * g, b * g - a * h, a * e - b * d),
    )
    x = _times(adjugate, v)
    scale = 1 / (a * adjugate[0][0] + b * adjugate[1][0] + c * adjugate[2][0])
    return x[0] * scale, x[1] * scale, x[2] * scale


@njit(inline="always")
def _piece(starts: Samples, x: float, piece: int) -> int:
    """The piece that holds x, found by walking from a piece nearby."""
    while piece < len(starts) - 2 and x >= starts[piece + 1]:
        piece += 1
    while piece > 0 and x < starts[piece]:
        piece -= 1
    return piece


@njit(forceinline=True)
def _evaluate(starts: Samples, cubics: Samples, x: float, near: int) -> tuple[float, float, int]:
    """A piecewise cubic, its slope and the piece."""
    n = _piece(starts, x, near)
    x -= starts[n]
    a, b, c, d = cubics[n, 0], cubics[n, 1], cubics[n, 2], cubics[n, 3]
    return a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d), n


@njit
def _roughness(cubic: Triple, at_corner: bool) -> float:
    """How far the quadratic through the stages misses the step's start.

    Across a corner of the core's curve the method loses its order, so there any bend counts in full.
    """
    if at_corner:
        return max(abs(cubic[2]), abs(cubic[1] + 1.5 * cubic[2]))
    return _C1 * _C2 * abs(cubic[2])


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp"})
def integrate(
    circuit: tuple[float, float, float, float],
    core: tuple[Samples, Samples, Samples],
    drive: tuple[Samples, Samples],
    span: tuple[float, float, float, float],
    state: Triple,
    time_s: Samples,
    out: Samples,
    first_row: int,
) -> Triple:
    """Advance `state` (λ, u3, y) across a span, and return it. NaN comes back if the solution is lost.

    circuit is (R, L, σ, T); core and drive are piecewise cubics; span is (start, end, longest step, peak
    of i1). i1, i2, u3, λ and y at the rising instants time_s go into the columns of `out` from first_row.
    """
    resistance, inductance, loss, leak_s = circuit
    knots_wb, core_cubics, stretch = core
    knots_s, drive_cubics = drive
    t, end_s, longest_s, peak_a = span
    flux, u3, y = state

    row = np.int64(0)
    i1, i1_slope, drive_piece = _evaluate(knots_s, drive_cubics, t, row)
    drawn, steepness, piece = _evaluate(knots_wb, core_cubics, abs(flux), row)
    spare = i1 - math.copysign(drawn, flux)
    if loss * inductance == 0:
        u3 = (resistance * spare + inductance * i1_slope) / (1 + resistance * loss + inductance * steepness)
    i2 = spare - loss * u3
    scale_a = max(abs(i2), 1e-4 * peak_a, 1e-30)
    scale_v = max(abs(u3), 1e-4 * peak_a * (resistance + inductance / longest_s), 1e-12)
    row_piece = drive_piece

    h, short_steps = longest_s / 4, 0
    while t < end_s:
        last = t + 1.01 * h >= end_s
        if last:
            h = end_s - t
        per_s = 1 / h
        first, _, next_drive = _evaluate(knots_s, drive_cubics, t + _C1 * h, drive_piece)
        second, _, next_drive = _evaluate(knots_s, drive_cubics, t + _C2 * h, next_drive)
        third, _, next_drive = _evaluate(knots_s, drive_cubics, t + h, next_drive)

        # Newton's method on the rise in flux at the three stages.
        rise = (_C1 * h * u3, _C2 * h * u3, h * u3)
        volts = amps = rise
        p1 = p2 = p3 = piece
        settled = False
        for _round in range(_NEWTON_ROUNDS):
            x1, x2, x3 = flux + rise[0], flux + rise[1], flux + rise[2]
            f1, g1, p1 = _evaluate(knots_wb, core_cubics, abs(x1), p1)
            f2, g2, p2 = _evaluate(knots_wb, core_cubics, abs(x2), p2)
            f3, g3, p3 = _evaluate(knots_wb, core_cubics, abs(x3), p3)
            left = (
                first - math.copysign(f1, x1),
                second - math.copysign(f2, x2),
                third - math.copysign(f3, x3),
            )
            turn = _times(_D, rise)
            amps = _mix(1.0, left, -loss * per_s, turn)
            burden = _mix(resistance, amps, inductance * per_s, _times(_D, _less(amps, i2)))
            change = _solve(
                loss * inductance * per_s * per_s,
                _mix(inductance * per_s, (g1, g2, g3), (1 + resistance * loss) * per_s, (1.0, 1.0, 1.0)),
                (resistance * g1, resistance * g2, resistance * g3),
                _mix(1.0, burden, -per_s, turn),
            )
            rise = _mix(1.0, rise, 1.0, change)
            more_turn = _times(_D, change)
            more_drawn = _mix(1.0, (g1 * change[0], g2 * change[1], g3 * change[2]), loss * per_s, more_turn)
            volts = _mix(per_s, turn, per_s, more_turn)
            amps = _mix(1.0, amps, -1.0, more_drawn)
            moved = max(_largest(more_turn) * per_s / scale_v, _largest(more_drawn) / scale_a)
            if moved < 0.05 * TOLERANCE:
                settled = True
                break

        u3_cubic, i2_cubic = _times(_CUBIC, _less(volts, u3)), _times(_CUBIC, _less(amps, i2))
        at_corner = stretch[p1] != stretch[piece] or stretch[p2] != stretch[piece]
        at_corner = at_corner or stretch[p3] != stretch[piece]
        error = max(_roughness(u3_cubic, at_corner) / scale_v, _roughness(i2_cubic, at_corner) / scale_a)
        error = error / TOLERANCE if settled else max(8.0, error / TOLERANCE)
        factor = min(4.0, max(0.2, 0.85 / np.cbrt(error + 1e-9)))
        if error > 1 and h > 1.02 * SHORTEST_STEP_S:
            h = max(h * factor, SHORTEST_STEP_S)
            continue
        short_steps = short_steps + 1 if h < 20 * SHORTEST_STEP_S else 0
        if short_steps > _MOST_SHORT_STEPS or not math.isfinite(rise[2] + amps[2]):
            return math.nan, math.nan, math.nan

        leak = h / leak_s
        y_rise = _solve(0.0, (1.0, 1.0, 1.0), (leak, leak, leak), _less(_times(_D, rise), leak * y))
        flux_cubic, y_cubic = _times(_CUBIC, rise), _times(_CUBIC, y_rise)
        while row < len(time_s) and (last or time_s[row] < t + h):
            x = min(1.0, max(0.0, (time_s[row] - t) * per_s))
            column = first_row + row
            out[0, column], _, row_piece = _evaluate(knots_s, drive_cubics, time_s[row], row_piece)
            out[1, column] = i2 + x * (i2_cubic[0] + x * (i2_cubic[1] + x * i2_cubic[2]))
            out[2, column] = u3 + x * (u3_cubic[0] + x * (u3_cubic[1] + x * u3_cubic[2]))
            out[3, column] = flux + x * (flux_cubic[0] + x * (flux_cubic[1] + x * flux_cubic[2]))
            out[4, column] = y + x * (y_cubic[0] + x * (y_cubic[1] + x * y_cubic[2]))
            row += 1

        t = end_s if last else t + h
        flux, u3, i2, y = flux + rise[2], volts[2], amps[2], y + y_rise[2]
        piece, drive_piece = p3, next_drive
        scale_a = max(scale_a, abs(i2))
        if error <= 1:
            scale_v = max(scale_v, abs(u3))
        h = min(longest_s, max(h * factor, SHORTEST_STEP_S))
    return flux, u3, y
