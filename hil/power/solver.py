"""Passing a primary current through a CT. Importing this module loads numba."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.errors import BadInput
from hil.power.clock import sample_count, samples_before
from hil.power.ct import CT
from hil.power.fault import Fault
from hil.power.radau import Triple, integrate
from hil.signals import FLUX, INTEGRATOR, PRIMARY, SECONDARY, TERTIARY, Samples

_CHANNELS = (PRIMARY, SECONDARY, TERTIARY, FLUX, INTEGRATOR)
_AT_REST = (0.0, 0.0, 0.0)
_KNOTS_PER_CYCLE = 48
_FEWEST_STEPS_PER_CYCLE = 24


@dataclass(frozen=True)
class _Drive:
    """A primary current, referred to the secondary, in cubic pieces. Time counts from inception."""

    knots_s: Samples
    cubics: Samples
    longest_step_s: float

    @classmethod
    def through(cls, knots_s: Samples, current_a: Samples, slope: Samples, longest_step_s: float) -> _Drive:
        width = np.diff(knots_s)
        chord = np.diff(current_a) / width
        early, late = slope[:-1] - chord, slope[1:] - chord
        rows = (current_a[:-1], slope[:-1], -(2 * early + late) / width, (early + late) / width**2)
        return cls(knots_s, np.column_stack(rows), float(longest_step_s))

    @cached_property
    def peak_a(self) -> float:
        return float(np.abs(self.cubics[:, 0]).max())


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

    before, state = None, _AT_REST
    if fault.load_a:
        knots_s = knots_over(max(fault.prefault_s, cycle_s / 2)) - fault.prefault_s
        current_a, slope = fault.load_current(knots_s, frequency_hz)
        before = _Drive.through(knots_s, current_a / ct.ratio, slope / ct.ratio, longest_s)
        state = _steady_state(ct, before, cycle_s)
    return _solve(ct, before, after, state, rate_hz, samples, fault.prefault_s)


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
    if not (rate_hz > 0 and frequency_hz > 0 and 0 <= inception_s < math.inf):
        raise BadInput("the sample rate and the frequency must be above 0, and inception at 0 s or later")
    samples = sample_count(len(primary_a) / rate_hz, rate_hz)
    if not np.isfinite(primary_a).all():
        gap_s = np.isfinite(primary_a).argmin() / rate_hz
        raise BadInput(f"the current has no value at {gap_s:g} s, so it cannot pass through a CT")

    cycle_s = 1 / frequency_hz
    inception_s = min(inception_s, samples / rate_hz)
    knots_s = np.arange(samples) / rate_hz - inception_s
    cubics = np.ascontiguousarray(CubicSpline(knots_s, primary_a).c[::-1].T)
    drive = _Drive(knots_s, cubics, min(1 / rate_hz, cycle_s / _FEWEST_STEPS_PER_CYCLE))
    state = _steady_state(ct, drive, cycle_s) if inception_s >= cycle_s / 2 else _AT_REST
    return _solve(ct, drive, drive, state, rate_hz, samples, inception_s) | {PRIMARY: primary_a}


def _solve(
    ct: CT,
    before: _Drive | None,
    after: _Drive,
    state: Triple,
    rate_hz: float,
    samples: int,
    inception_s: float,
) -> dict[str, Samples]:
    out = np.zeros((len(_CHANNELS), samples))
    time_s = np.arange(samples, dtype=np.float64) / rate_hz - inception_s
    split = min(samples, samples_before(inception_s, rate_hz))
    if before is not None:
        state = _advance(ct, before, -inception_s, 0.0, state, time_s[:split], out)

    # A real core holds its remanence with no current, which a single-valued curve cannot. So it joins
    # the circuit at inception, with u3 running on: i2 takes up the difference, and no spike appears.
    remanence_wb = ct.remanence * ct.nameplate().saturation_flux_wb
    out[_CHANNELS.index(FLUX), :split] += remanence_wb
    if split < samples:
        state = (state[0] + remanence_wb, state[1], state[2])
        _advance(ct, after, 0.0, max(time_s[-1], 1e-7), state, time_s[split:], out, split)
    return dict(zip(_CHANNELS, out, strict=True))


def _steady_state(ct: CT, drive: _Drive, cycle_s: float) -> Triple:
    """The state at the drive's start that comes back negated half a cycle later."""
    start_s, state = drive.knots_s[0], _AT_REST
    no_rows, no_out = np.empty(0), np.empty((len(_CHANNELS), 0))
    # The circuit only ever damps an offset, so each round at least halves the error.
    for _ in range(30):
        flux, u3, integral = _advance(ct, drive, start_s, start_s + cycle_s / 2, state, no_rows, no_out)
        miss_wb = abs(state[0] + flux) + abs(state[2] + integral) + abs(state[1] + u3) * cycle_s / math.tau
        state = ((state[0] - flux) / 2, -u3, (state[2] - integral) / 2)
        if miss_wb <= 1e-6 * (abs(flux) + abs(u3) * cycle_s / math.tau):
            break
    return state


def _advance(
    ct: CT,
    drive: _Drive,
    start_s: float,
    end_s: float,
    state: Triple,
    time_s: Samples,
    out: Samples,
    first_row: int = 0,
) -> Triple:
    design = ct.design
    resistance = design.winding_ohm + ct.burden_ohm
    circuit = (resistance, ct.burden_h, design.core_loss_siemens, design.integrator_tau_s)
    core = (design.curve.flux_wb, design.curve.coefficients, design.curve.stretch)
    span = (float(start_s), float(end_s), drive.longest_step_s, drive.peak_a)
    state = integrate(circuit, core, (drive.knots_s, drive.cubics), span, state, time_s, out, first_row)
    if math.isnan(state[0]):
        raise BadInput(f"CT {ct.name} has no solution at {drive.peak_a:g} A; check the current and the curve")
    return state
