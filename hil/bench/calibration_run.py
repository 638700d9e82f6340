"""Measures each channel's gain, offset, delay and bandwidth by read-back."""

from __future__ import annotations

import datetime

import numpy as np

from hil.bench.bench import Bench
from hil.bench.calibration import MAX_DELAY_US, Calibration, ChannelCalibration, new_calibration
from hil.bench.calibration_tones import POWER_TONE_HZ, Sounding, safe_levels_v, sound
from hil.bench.stop import StopSwitch
from hil.bench.wiring_check import check_wiring
from hil.errors import BadInput, BenchFault
from hil.inputs.validation import validated
from hil.signals import Samples

# None is a harmonic of 50 or 60 Hz.
_TONES_HZ = (POWER_TONE_HZ, 135.0, 265.0, 515.0, 1015.0, 2015.0)
_SHARE_OF_LIMIT = 0.4
_PEAK_A = 2.0
_MAX_REST = 0.05
# A shorter delay is noise of the measurement, and not worth interpolating every shot for.
_LEAST_DELAY_US = 0.5


def calibrate(bench: Bench, stop: StopSwitch) -> Calibration:
    """Stores nothing. The wiring is checked first: each level is safe only on its own channel."""
    if wrong := [each for each in check_wiring(bench, stop).channels if not each.ok]:
        raise _refusal("; ".join(f"{each.name}, {each.text}" for each in wrong))
    channels = {
        name: _figures(name, sound(bench, name, peak_v, _TONES_HZ, stop), bench.rate_hz)
        for name, peak_v in safe_levels_v(bench, _SHARE_OF_LIMIT, _PEAK_A).items()
    }
    return new_calibration(bench.file, bench.equipment, channels, datetime.date.today())


def _figures(name: str, sounding: Sounding, rate_hz: float) -> ChannelCalibration:
    heard, frequencies_hz = sounding.heard[name], sounding.frequencies_hz
    if not heard.rest <= _MAX_REST:
        raise _refusal(
            f"{name} reads back with {heard.rest:.0%} of noise or distortion; check screen, ground and load"
        )
    delay_us = float(-1e6 * np.angle(heard.phasors[0]) / (2 * np.pi * frequencies_hz[0]))
    if delay_us < -0.25e6 / rate_hz:
        raise _refusal(
            f"{name} reads back {-delay_us:.0f} µs before it is sent: "
            "the DAQ converts that input after its outputs have moved on"
        )
    if delay_us > MAX_DELAY_US:
        raise _refusal(f"{name} is {delay_us:.0f} µs late, and at most {MAX_DELAY_US:g} can be corrected")
    gains = np.abs(heard.phasors)
    figures = {
        "gain": round(float(gains[0]), 6),
        "offset_v": round(heard.offset_v, 6),
        "delay_us": round(delay_us, 1) if delay_us >= _LEAST_DELAY_US else 0.0,
        "bandwidth_hz": _bandwidth_hz(frequencies_hz, gains, rate_hz),
    }
    try:
        return validated(ChannelCalibration, figures, name)
    except BadInput as error:
        raise _refusal(str(error)) from None


def _bandwidth_hz(frequencies_hz: Samples, gains: Samples, rate_hz: float) -> float | None:
    """The corner of the first-order response that fits best, as a DAQ that holds each sample sees it."""
    corners_hz = np.geomspace(50, rate_hz / 2, 2000)
    periods = 2 * np.pi * corners_hz[:, None] / rate_hz
    decay = np.exp(-periods)
    lagging = (1 - decay) / periods
    z = np.exp(2j * np.pi * frequencies_hz / rate_hz)
    fitted = np.abs(1 - lagging + lagging * (1 - decay) / (z - decay))
    best = np.square(fitted / fitted[:, :1] - gains / gains[0]).sum(axis=1).argmin()
    return None if best == len(corners_hz) - 1 else float(f"{corners_hz[best]:.3g}")


def _refusal(cause: str) -> BenchFault:
    return BenchFault(f"the bench was not calibrated, and any earlier calibration stands: {cause}")
