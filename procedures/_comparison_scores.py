"""What one compensator made of one fault: its errors, its detections, and what an ideal relay then does."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil import Compensation
from procedures._comparison_cases import (
    PREFAULT_S,
    RUN_ON_S,
    SAMPLES_PER_CYCLE,
    Condition,
    Kind,
    Samples,
    Trial,
)

SATURATED_PCT = 10.0
"""A CT counts as saturated where its own error passes this, the limit of a protection class."""
PICKUP_SHARE = 0.7
REACH_CYCLES = 3
_QUARTER = SAMPLES_PER_CYCLE // 4

_Phasors = NDArray[np.complex128]


@dataclass(frozen=True)
class Score:
    kind: Kind
    condition: Condition
    saturated: bool
    peak_pct: float
    rms_pct: float
    phasor_pct: float
    harm_pct: float
    """The peak error less that of the samples as measured, the time before inception included."""
    delay_ms: float
    """If the trip is missed, what was left of the fault."""
    missed_trip: bool
    underreach_pct: float
    overreach_pct: float
    intervals: int
    detection_lags_ms: tuple[float, ...]
    """One for each interval of saturation that was found."""
    alarms: int | None
    """How many intervals the method flagged; None if it has no detector."""
    wait_ms: float
    cost_us: float


class Scorer:
    """Holds what all the methods share: the true current, and what the ideal relay does with it."""

    def __init__(self, trial: Trial) -> None:
        true, case = trial.true, trial.case
        self._end = true.samples - round(RUN_ON_S * true.rate_hz)
        self._trial, self._true_a = trial, true.channels["i1_a"][: self._end]
        self._first = round(PREFAULT_S * true.rate_hz)
        self._sample_ms = 1e3 / true.rate_hz
        self._rms_a = case.fault.current_a / case.ct.ratio
        self._intervals = runs(self._error_pct(true.channels["i2_a"]) > SATURATED_PCT)
        self._measured_pct = float(self._error_pct(trial.measured["i2_a"]).max())
        self._true_phasor = fourier(self._true_a)
        # A line of 1 Ω with the fault's own time constant.
        tau_s = case.fault.time_constant_s(case.frequency_hz)
        line = complex(1, math.tau * case.frequency_hz * tau_s)
        voltage_v = (self._true_a + tau_s * np.gradient(self._true_a) * true.rate_hz) / abs(line)
        self._turned_v = cosine(fourier(voltage_v)) * cmath.rect(1, -cmath.phase(line))
        self._ideal_trip = self._trip(self._true_phasor)
        self._ideal_reach = self._reach(self._true_phasor, 0)

    def score(self, made: Compensation) -> Score:
        first, wait = self._first, made.wait_samples
        error_pct, phasor = self._error_pct(made.estimate_a), fourier(made.estimate_a[: self._end])
        trip = self._trip(phasor)
        (soon, ever), (ideal_soon, ideal_ever) = self._reach(phasor, wait), self._ideal_reach
        return Score(
            kind=self._trial.kind,
            condition=self._trial.condition,
            saturated=self._trial.kind == "fault" and bool(self._intervals),
            peak_pct=float(error_pct[first:].max()),
            rms_pct=float(np.sqrt(np.mean(error_pct[first:] ** 2))),
            phasor_pct=float(100 * np.abs(phasor - self._true_phasor)[first:].max() / self._rms_a),
            harm_pct=float(error_pct.max()) - self._measured_pct,
            delay_ms=(trip + wait - self._ideal_trip) * self._sample_ms,
            missed_trip=trip == len(phasor),
            underreach_pct=max(100 * (1 - soon / ideal_soon), 0.0),
            overreach_pct=max(100 * (ever / ideal_ever - 1), 0.0),
            intervals=len(self._intervals),
            detection_lags_ms=self._detection_lags_ms(made),
            alarms=None if made.flagged is None else len(runs(made.flagged[: self._end])),
            wait_ms=wait * self._sample_ms,
            cost_us=1e6 * made.processing_s / (len(made.estimate_a) + wait),
        )

    def _error_pct(self, current_a: Samples) -> Samples:
        return np.abs(current_a[: self._end] - self._true_a) * (100 / (math.sqrt(2) * self._rms_a))

    def _trip(self, phasor: _Phasors) -> int:
        """The sample at which an instantaneous element operates, or the one after the last."""
        above = np.abs(phasor[self._first :]) > PICKUP_SHARE * self._rms_a
        return self._first + int(np.argmax(above)) if above.any() else len(phasor)

    def _reach(self, phasor: _Phasors, wait: int) -> tuple[float, float]:
        """The furthest fault that a mho trips for: within REACH_CYCLES, and at any time.

        For a given current the voltage grows with the distance m, and m·V/I lies inside a circle of
        diameter Z through the origin while m < Re(Z·I/V). That must hold for a quarter cycle.
        """
        settled = self._first + SAMPLES_PER_CYCLE + _QUARTER
        limit = (cosine(phasor)[settled:] / self._turned_v[settled:]).real
        held = np.lib.stride_tricks.sliding_window_view(limit, _QUARTER).min(axis=1)
        in_time = self._first + REACH_CYCLES * SAMPLES_PER_CYCLE - wait - settled - _QUARTER + 1
        return float(held[: max(in_time, 0)].max(initial=0)), float(held.max(initial=0))

    def _detection_lags_ms(self, made: Compensation) -> tuple[float, ...]:
        if made.flagged is None:
            return ()
        inside = (made.flagged[start:end] for start, end in self._intervals)
        return tuple(
            (int(each.argmax()) + made.wait_samples) * self._sample_ms for each in inside if each.any()
        )


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first sample of each unbroken run, and the one after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def fourier(samples: Samples) -> _Phasors:
    """The rms phasor of the rated cycle that ends at each sample, turning with the wave."""
    turns = np.resize(np.exp(2j * np.pi * np.arange(SAMPLES_PER_CYCLE) / SAMPLES_PER_CYCLE), len(samples))
    sums = np.cumsum(samples * turns.conj())
    sums[SAMPLES_PER_CYCLE:] -= sums[:-SAMPLES_PER_CYCLE].copy()
    return np.asarray(sums * turns * (math.sqrt(2) / SAMPLES_PER_CYCLE))


def cosine(phasor: _Phasors) -> _Phasors:
    """The phasor from its real part alone, now and a quarter cycle ago, which rejects a decaying offset."""
    return np.asarray(phasor.real + 1j * np.pad(phasor.real, (_QUARTER, 0))[:-_QUARTER])
