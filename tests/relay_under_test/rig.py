"""The rig of Pereira, Guerra and da Costa, solved by scipy with none of the product's code."""

import math
from functools import cache

import numpy as np
from scipy.integrate import odeint

from relay_under_test.front_end import FrontEnd
from relay_under_test.nameplate import Nameplate
from relay_under_test.protection.relay import RelayModel

CORE_LOSS_S = 0.0083
WINDING_OHM = 0.2
INTEGRATOR_TAU_S = 0.05
FAULT_TAU_S = 0.0252
PREFAULT_S = 0.05
RESISTIVE, INDUCTIVE = 2.4 + 0j, 0.25 + 2.39j
PAPER_ERROR_PCT = {RESISTIVE: 16.42, INDUCTIVE: 12.66}
# Flux and current at the start of each straight part of the curve, and its slope.
LINES = [(0.105964931, 11.0, 0.00034), (0.103364931, 6.0, 0.00052), (0.100956931, 3.2, 0.00086)]

_bend_a = np.concatenate(([0.0], np.geomspace(0.01, 3.2, 60)))
NAMEPLATE = Nameplate(
    curve_flux_wb=(*(0.0664 * np.arctan(6.2 * _bend_a)).tolist(), 0.103364931, 0.105964931, 0.107664931),
    curve_current_a=(*_bend_a.tolist(), 6.0, 11.0, 16.0),
    core_loss_siemens=CORE_LOSS_S,
    range_a=32.0,
)


def magnetising_a(flux):
    for start_wb, start_a, slope in LINES:
        if abs(flux) >= start_wb:
            return math.copysign(start_a + (abs(flux) - start_wb) / slope, flux)
    return math.tan(flux / 0.0664) / 6.2


@cache
def fault(current_a, burden, inception_deg=0, frequency_hz=60, rate_hz=7680, duration_s=0.25, load_a=0.055):
    """Columns by name. The load is resistive, and `burden` is the impedance at `frequency_hz`."""
    omega = 2 * math.pi * frequency_hz
    alpha, phi = math.radians(inception_deg), math.atan(omega * FAULT_TAU_S)
    resistance, inductance = WINDING_OHM + burden.real, burden.imag / omega

    def primary(t):
        t -= PREFAULT_S
        rms = load_a * math.sin(omega * t + alpha)
        if t > 0:
            offset = math.sin(alpha - phi) * math.exp(-t / FAULT_TAU_S)
            rms += current_a * (math.sin(omega * t + alpha - phi) - offset)
        return math.sqrt(2) * rms

    def outputs(t, flux, i2):
        rest = primary(t) - magnetising_a(flux)
        if not inductance:
            i2 = rest / (1 + CORE_LOSS_S * resistance)
        return i2, (rest - i2) / CORE_LOSS_S

    def slopes(state, t):
        flux, i2, integrator = state
        i2, u3 = outputs(t, flux, i2)
        return (
            u3,
            (u3 - resistance * i2) / inductance if inductance else 0,
            u3 - integrator / INTEGRATOR_TAU_S,
        )

    # Start in the load's steady state.
    load = math.sqrt(2) * load_a * np.exp(1j * (alpha - omega * PREFAULT_S))
    voltage = load * (WINDING_OHM + burden)
    start = np.imag([voltage / (1j * omega), load, voltage / (1j * omega + 1 / INTEGRATOR_TAU_S)])
    time = np.arange(round((PREFAULT_S + duration_s) * rate_hz)) / rate_hz
    states = odeint(slopes, start, time, rtol=1e-8, atol=1e-11, hmax=2e-4)
    i2, u3 = np.array([outputs(t, flux, i2) for t, (flux, i2, _) in zip(time, states, strict=True)]).T
    i1 = np.array([primary(t) for t in time])
    return {"t_s": time, "i1_a": i1, "i2_a": i2, "u3_v": u3, "integrator_wb": states[:, 2]}


def error_pct(estimate, truth, current_a):
    return 100 * np.abs(estimate - truth).max() / (math.sqrt(2) * current_a)


def relay_error_pct(current_a, burden, inception_deg, settings, hardware, seed):
    """Of the relay model's streamed estimate, against the true current at the ADC's own instants."""
    rate_hz = 24_000
    signals = fault(current_a, burden, inception_deg, settings.frequency_hz, rate_hz)
    relay = RelayModel(settings, NAMEPLATE, rate_hz, hardware, seed)
    relay.advance(signals)
    stream = relay.take_stream()
    adc = FrontEnd(["i2_a"], NAMEPLATE, rate_hz, stream.rate_hz, hardware, seed).convert(signals)
    truth = np.interp(adc.positions / rate_hz, signals["t_s"], signals["i1_a"])
    return error_pct(stream.channels["compensated_a"], truth, current_a)
