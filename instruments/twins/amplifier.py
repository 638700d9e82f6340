"""A simulated transconductance amplifier, driving a resistive and inductive load."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from instruments.amplifier import Rating
from instruments.base import Identity, Samples

_OVERLOAD, _COMPLIANCE = 1, 2


class SimulatedAmplifier:
    lapses = ()

    def __init__(
        self,
        rating: Rating,
        gain_error: float = 0.0,
        load_ohm: float = 0.1,
        load_h: float = 0.0,
        *,
        offset_a: float = 0.0,
        delay_s: float = 0.0,
    ) -> None:
        model = f"Simulated amplifier, {rating.bandwidth_hz / 1e3:g} kHz, {rating.peak_a:g} A peak"
        self.identity = Identity(model, "", simulated=True)
        self.rating = rating
        self.enabled = False
        self._gain_a_per_v = rating.gain_a_per_v * (1 + gain_error)
        self._load = (load_ohm, load_h)
        self._offset_a, self._delay_s = offset_a, delay_s
        self._under_way_v = np.zeros(0)
        self._current_a = 0.0
        self._alarms = 0

    def enable(self) -> None:
        self.enabled = True

    def disable(self) -> None:
        self.enabled = False
        self._current_a = 0.0
        self._under_way_v = np.zeros(0)

    def alarms(self) -> list[str]:
        raised, self._alarms = self._alarms, 0
        texts = {
            _OVERLOAD: f"overload: it limited the current to {self.rating.peak_a:g} A",
            _COMPLIANCE: f"compliance: the load needs more than {self.rating.compliance_v:g} V, or is open",
        }
        return [text for bit, text in texts.items() if raised & bit]

    def close(self) -> None:
        self.disable()

    def drive(self, command_v: Samples, rate_hz: float) -> Samples:
        """The mean current over each period, with each command held for one period."""
        if not self.enabled:
            return np.zeros(len(command_v))
        rating = self.rating
        current_a: Samples
        current_a, self._current_a, alarms = _respond(
            self._delayed(command_v, rate_hz) * self._gain_a_per_v + self._offset_a,
            self._current_a,
            1 / rate_hz,
            rating.delay_s,
            rating.peak_a,
            rating.compliance_v,
            *self._load,
        )
        self._alarms |= alarms
        return current_a

    def _delayed(self, command_v: Samples, rate_hz: float) -> Samples:
        """By cubic interpolation, since a straight line would also act as a low-pass filter."""
        if not self._delay_s or not len(command_v):
            return command_v
        delay = self._delay_s * rate_hz
        lags = [max(0, math.floor(delay) - 1) + n for n in range(4)]
        under_way_v = self._under_way_v if len(self._under_way_v) == lags[-1] else np.zeros(lags[-1])
        joined_v = np.concatenate([under_way_v, command_v])
        self._under_way_v = joined_v[-lags[-1] :]
        delayed_v = np.zeros(len(command_v))
        for lag in lags:
            weight = math.prod((delay - other) / (lag - other) for other in lags if other != lag)
            delayed_v += weight * joined_v[lags[-1] - lag : len(joined_v) - lag]
        return delayed_v


@njit(cache=True)
def _respond(
    wanted_a: Samples,
    now_a: float,
    period_s: float,
    tau_s: float,
    peak_a: float,
    compliance_v: float,
    load_ohm: float,
    load_h: float,
) -> tuple[Samples, float, int]:
    decay = math.exp(-period_s / tau_s)
    mean_decay = tau_s / period_s * (1 - decay)
    inertia_ohm = load_h / period_s
    mean_a = np.empty_like(wanted_a)
    alarms = 0
    for n in range(len(wanted_a)):
        target_a = wanted_a[n]
        if abs(target_a) > peak_a:
            target_a = math.copysign(peak_a, target_a)
            alarms |= _OVERLOAD
        next_a = target_a + (now_a - target_a) * decay
        needed_v = load_ohm * next_a + inertia_ohm * (next_a - now_a)
        if abs(needed_v) > compliance_v:
            next_a = (math.copysign(compliance_v, needed_v) + inertia_ohm * now_a) / (load_ohm + inertia_ohm)
            mean_a[n] = (now_a + next_a) / 2
            alarms |= _COMPLIANCE
        else:
            mean_a[n] = target_a + (now_a - target_a) * mean_decay
        # Without the floor, a decay to zero ends in denormal numbers, which are very slow.
        now_a = next_a if abs(next_a) > 1e-12 else 0.0
    return mean_a, now_a, alarms
