"""Passing a primary current through a CT. Importing this module loads numba."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.errors import BadInput
from hil.power.clock import sample_count, samples_before
from hil.power.ct import CT
from hil.power.fault import Fault
from hil.power.radau import integrate
from hil.power.star import integrate_star, joined
from hil.signals import FLUX, INTEGRATOR, PRIMARY, SECONDARY, TERTIARY, Samples

_CHANNELS = (PRIMARY, SECONDARY, TERTIARY, FLUX, INTEGRATOR)
_KNOTS_PER_CYCLE = 48
_FEWEST_STEPS_PER_CYCLE = 24


@dataclass(frozen=True)
class _Drive:
    """Each CT's primary current, referred to the secondary, in cubic pieces. Time counts from inception."""

    knots_s: Samples
    cubics: Samples
    longest_step_s: float

    @classmethod
    def through(cls, knots_s: Samples, current_a: Samples, slope: Samples, longest_step_s: float) -> _Drive:
        width = np.diff(knots_s)
        chord = np.diff(current_a) / width
        early, late = slope[:-1] - chord, slope[1:] - chord
        rows = (current_a[:-1], slope[:-1], -(2 * early + late) / width, (early + late) / width**2)
        return cls(knots_s, np.column_stack(rows)[None], float(longest_step_s))

    @cached_property
    def peak_a(self) -> float:
        return float(np.abs(self.cubics[:, :, 0]).max())


def fault_through_ct(
    ct: CT, fault: Fault, frequency_hz: float, rate_hz: float, samples: int
) -> dict[str, Samples]:
    """The five channels of a fault, at n / rate_hz from the start of its pre-fault."""
    cycle_s = 1 / frequency_hz
    spacing_s, longest_s = cycle_s / _KNOTS_PER_CYCLE, cycle_s / _FEWEST_STEPS_PER_CYCLE

    def knots_over(length_s: float) -> Samples:
        return np.arange(math.ceil(length_s / spacing_s) + 1, dtype=np.float64) * spacing_s

    knots_s = knots_over(fault.duration_s)
    tau_s = fault.time_constant_s(frequency_hz)
    if tau_s < 8 * spacing_s:
        early_s = np.arange(256) * tau_s / 16
        knots_s = np.concatenate((early_s, knots_s[knots_s > 16 * tau_s]))
    current_a, slope = fault.fault_current(knots_s, frequency_hz)
    after = _Drive.through(knots_s, current_a / ct.ratio, slope / ct.ratio, longest_s)

    star = _Star([ct])
    before, states = None, star.at_rest()
    if fault.load_a:
        knots_s = knots_over(max(fault.prefault_s, cycle_s / 2)) - fault.prefault_s
        current_a, slope = fault.load_current(knots_s, frequency_hz)
        before = _Drive.through(knots_s, current_a / ct.ratio, slope / ct.ratio, longest_s)
        states = star.steady(before, cycle_s)
    return star.solve(before, after, states, rate_hz, samples, fault.prefault_s)[0]


def through_ct(
    ct: CT, primary_a: Samples, rate_hz: float, inception_s: float, frequency_hz: float
) -> dict[str, Samples]:
    """The five channels of a sampled primary current, which is referred to the secondary already.

    A cubic spline joins the samples. With half a cycle or more before inception, that much is taken for
    steady load and the core starts in its steady state; with less, it starts with no flux.
    """
    from scipy.interpolate import CubicSpline

    primary_a = np.asarray(primary_a, dtype=np.float64)
    if primary_a.ndim != 1 or len(primary_a) < 2:
        raise BadInput("a current needs at least two samples to pass through a CT")
    samples = _checked_length(primary_a[None], rate_hz, inception_s, frequency_hz)

    cycle_s = 1 / frequency_hz
    inception_s = min(inception_s, samples / rate_hz)
    knots_s = np.arange(samples) / rate_hz - inception_s
    cubics = np.ascontiguousarray(CubicSpline(knots_s, primary_a).c[::-1].T)
    drive = _Drive(knots_s, cubics[None], min(1 / rate_hz, cycle_s / _FEWEST_STEPS_PER_CYCLE))
    star = _Star([ct])
    states = star.steady(drive, cycle_s) if inception_s >= cycle_s / 2 else star.at_rest()
    return star.solve(drive, drive, states, rate_hz, samples, inception_s)[0] | {PRIMARY: primary_a}


def through_cts(
    cts: Sequence[CT],
    primary_a: Samples,
    rate_hz: float,
    inception_s: float,
    frequency_hz: float,
    neutral_ohm: float = 0.0,
) -> list[dict[str, Samples]]:
    """The five channels of each CT of a star, whose summed secondary current returns through neutral_ohm.

    primary_a has a row of primary amperes for each CT. The start is as in `through_ct`. The currents must
    be smooth but for kinks, as a network's are: steps of up to 1/24 cycle could pass over a narrow spike.
    """
    primary_a = np.asarray(primary_a, dtype=np.float64)
    if primary_a.ndim != 2 or len(primary_a) != len(cts) or primary_a.shape[1] < 4 or not cts:
        raise BadInput(f"each of the {len(cts)} CTs needs a current of at least four samples")
    if not 0 <= neutral_ohm < math.inf:
        raise BadInput(f"the neutral burden must be 0 Ω or more, got {neutral_ohm:g}")
    samples = _checked_length(primary_a, rate_hz, inception_s, frequency_hz)

    referred_a = primary_a / np.array([[ct.ratio] for ct in cts])
    cycle_s, inception_s = 1 / frequency_hz, min(inception_s, samples / rate_hz)
    knots_s, cubics = np.arange(samples) / rate_hz - inception_s, joined(referred_a, float(rate_hz))
    solved = []
    # With no shared burden each CT takes steps of its own.
    for group in [slice(None)] if neutral_ohm else [slice(n, n + 1) for n in range(len(cts))]:
        star = _Star(cts[group], float(neutral_ohm))
        drive = _Drive(knots_s, cubics[group], cycle_s / _FEWEST_STEPS_PER_CYCLE)
        states = star.steady(drive, cycle_s) if inception_s >= cycle_s / 2 else star.at_rest()
        solved += star.solve(drive, drive, states, rate_hz, samples, inception_s)
    return [channels | {PRIMARY: row} for channels, row in zip(solved, referred_a, strict=True)]


def _checked_length(primary_a: Samples, rate_hz: float, inception_s: float, frequency_hz: float) -> int:
    if not (rate_hz > 0 and frequency_hz > 0 and 0 <= inception_s < math.inf):
        raise BadInput("the sample rate and the frequency must be above 0, and inception at 0 s or later")
    samples = sample_count(primary_a.shape[1] / rate_hz, rate_hz)
    if not np.isfinite(primary_a).all():
        gap_s = np.isfinite(primary_a).all(axis=0).argmin() / rate_hz
        raise BadInput(f"the current has no value at {gap_s:g} s, so it cannot pass through a CT")
    return samples


@dataclass(frozen=True)
class _Star:
    """CTs that are solved together. Their states are rows of (λ, u3, y, s); s is the place in the loop."""

    cts: Sequence[CT]
    neutral_ohm: float = 0.0

    def at_rest(self) -> Samples:
        return np.zeros((len(self.cts), 4))

    def steady(self, drive: _Drive, cycle_s: float) -> Samples:
        """The states at the drive's start that come back negated half a cycle later."""
        start_s, states = drive.knots_s[0], self.at_rest()
        no_rows, no_out = np.empty(0), np.empty((len(states), len(_CHANNELS), 0))
        weights = np.array([1, cycle_s / math.tau, 1])
        # The circuit only ever damps an offset, so each round at least halves the error.
        for _ in range(30):
            later = self._advance(drive, start_s, start_s + cycle_s / 2, states, no_rows, no_out)
            miss_wb = (np.abs(states + later)[:, :3] @ weights).sum()
            states = (states - later) / 2
            states[:, 1] = -later[:, 1]
            if miss_wb <= 1e-6 * (np.abs(later[:, :2]) @ weights[:2]).sum():
                break
        return states

    def solve(
        self,
        before: _Drive | None,
        after: _Drive,
        states: Samples,
        rate_hz: float,
        samples: int,
        inception_s: float,
    ) -> list[dict[str, Samples]]:
        out = np.zeros((len(self.cts), len(_CHANNELS), samples))
        time_s = np.arange(samples, dtype=np.float64) / rate_hz - inception_s
        split = min(samples, samples_before(inception_s, rate_hz))
        # A single-valued curve cannot hold remanence with no current. So there it joins the circuit at
        # inception, with u3 running on: i2 takes up the difference, and no spike appears.
        waiting_wb = np.array([ct.remanence * ct.design.core.saturation_flux_wb for ct in self.cts])
        for n, ct in enumerate(self.cts):
            if ct.hysteretic:
                held = ct.design.curve.current_a(waiting_wb[n : n + 1])[0] / ct.design.loop[0]
                states[n, 3] = np.clip(states[n, 3] - held, -1, 1)
                if before is not None:
                    states[n, 0] += waiting_wb[n]
                    waiting_wb[n] = 0
        if before is not None:
            states = self._advance(before, -inception_s, 0.0, states, time_s[:split], out)
        out[:, _CHANNELS.index(FLUX), :split] += waiting_wb[:, None]
        if split < samples:
            states[:, 0] += waiting_wb
            self._advance(after, 0.0, max(time_s[-1], 1e-7), states, time_s[split:], out, split)
        return [dict(zip(_CHANNELS, rows, strict=True)) for rows in out]

    @cached_property
    def _circuits(self) -> Samples:
        rows = []
        for ct in self.cts:
            design = ct.design
            coercive_a, crossing_wb = design.loop if ct.hysteretic else (0.0, math.inf)
            ohm, henry = design.winding_ohm + ct.burden_ohm, design.winding_h + ct.burden_h
            rows.append(
                (ohm, henry, design.core_loss_siemens, design.integrator_tau_s, coercive_a, 1 / crossing_wb)
            )
        return np.array(rows)

    @cached_property
    def _cores(self) -> tuple[Samples, Samples, Samples]:
        """The curves side by side. A shorter one is filled with pieces that start at infinity."""
        curves = [ct.design.curve for ct in self.cts]
        shape = (len(curves), max(len(curve.stretch) for curve in curves))
        starts, cubics, stretch = np.full(shape, np.inf), np.zeros((*shape, 4)), np.zeros(shape)
        for n, curve in enumerate(curves):
            own = (n, slice(len(curve.stretch)))
            starts[own], cubics[own], stretch[own] = curve.flux_wb[:-1], curve.coefficients, curve.stretch
        return starts, cubics, stretch

    def _advance(
        self,
        drive: _Drive,
        start_s: float,
        end_s: float,
        states: Samples,
        time_s: Samples,
        out: Samples,
        first_row: int = 0,
    ) -> Samples:
        span = (float(start_s), float(end_s), drive.longest_step_s, drive.peak_a)
        states, ct = states.copy(), self.cts[0]
        if len(self.cts) == 1 and not ct.hysteretic:
            ohm, henry, loss, leak_s = self._circuits[0, :4].tolist()
            circuit, curve = (ohm + self.neutral_ohm, henry, loss, leak_s), ct.design.curve
            core, current = (
                (curve.flux_wb, curve.coefficients, curve.stretch),
                (drive.knots_s, drive.cubics[0]),
            )
            state = tuple(states[0, :3].tolist())
            states[0, :3] = integrate(circuit, core, current, span, state, time_s, out[0], first_row)
            solved = not math.isnan(states[0, 0])
        else:
            currents = (drive.knots_s, drive.cubics)
            solved = integrate_star(
                self._circuits, self.neutral_ohm, self._cores, currents, span, states, time_s, out, first_row
            )
        if not solved:
            raise BadInput(
                f"CT {ct.name} has no solution at {drive.peak_a:g} A; check the current and the curve"
            )
        return states
