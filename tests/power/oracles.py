"""The pereira CT solved by scipy and by ngspice, from the published equations and no code of hil's."""

import math
import subprocess
import sys
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from hil.power.case import Case
from hil.power.ct import CT
from hil.power.fault import Fault

SATURATION_WB, WINDING_OHM, LEAK_S = 0.100956931, 0.2, 0.05
LINES = [(0.105964931, 11, 0.00034), (0.103364931, 6, 0.00052), (SATURATION_WB, 3.2, 0.00086)]
CHANNELS = ("i1_a", "i2_a", "u3_v", "flux_wb", "integrator_wb")


def pereira_curve(flux):
    """Magnetising current, and its slope against flux."""
    for start_wb, start_a, henry in LINES:
        if abs(flux) >= start_wb:
            return math.copysign(start_a + (abs(flux) - start_wb) / henry, flux), 1 / henry
    tangent = math.tan(flux / 0.0664)
    return tangent / 6.2, (1 + tangent**2) / (6.2 * 0.0664)


@dataclass(frozen=True)
class Rig:
    current_a: float = 4.0
    burden_ohm: float = 2.4
    burden_h: float = 0.0
    remanence: float = 0.0
    load_a: float = 0.0
    frequency_hz: float = 60.0
    inception_deg: float = 0.0
    loss_siemens: float = 0.0083
    tau_s: float = 0.0252
    prefault_s: float = 0.0103
    duration_s: float = 0.05

    def case(self):
        keys = ("current_a", "load_a", "inception_deg", "tau_s", "prefault_s", "duration_s")
        fault = Fault(**{key: getattr(self, key) for key in keys})
        ct = CT().with_burden(self.burden_ohm, self.burden_h, self.remanence)
        if self.loss_siemens != 0.0083:
            ct = _with_core_loss(ct, self.loss_siemens)
        return Case(frequency_hz=self.frequency_hz, fault=fault, ct=ct)

    @property
    def wave(self):
        """ω, the load's phase, the fault's phase and the DC offset."""
        omega, alpha = math.tau * self.frequency_hz, math.radians(self.inception_deg)
        phase = alpha - math.atan(omega * self.tau_s)
        return (
            omega,
            alpha,
            phase,
            2**0.5 * (self.load_a * math.sin(alpha) - self.current_a * math.sin(phase)),
        )


def _with_core_loss(ct, siemens):
    changed = replace(ct.design, core_loss_siemens=siemens)

    class Changed(CT):
        @property
        def design(self):
            return changed

    return Changed(**dict(ct))


def _primary(rig, faulted):
    omega, alpha, phase, offset = rig.wave
    peak, phase, offset = (
        (2**0.5 * rig.current_a, phase, offset) if faulted else (2**0.5 * rig.load_a, alpha, 0.0)
    )

    def current(t):
        dc = offset * math.exp(-t / rig.tau_s) if offset else 0.0
        return peak * math.sin(omega * t + phase) + dc, peak * omega * math.cos(
            omega * t + phase
        ) - dc / rig.tau_s

    return current


def _run(rig, faulted, start_s, end_s, state, curve):
    """A function of time that gives all five channels. The state is (λ, i2, integrator)."""
    r, henry, loss = rig.burden_ohm + WINDING_OHM, rig.burden_h, rig.loss_siemens
    primary = _primary(rig, faulted)

    def channels(t, x):
        (i1, slope), (drawn, steepness) = primary(t), curve(x[0])
        if henry and loss:
            u3 = (i1 - drawn - x[1]) / loss
        else:
            u3 = (r * (i1 - drawn) + henry * slope) / (1 + r * loss + henry * steepness)
        return i1, i1 - drawn - loss * u3, u3, x[0], x[2]

    def rates(t, x):
        _, i2, u3, _, y = channels(t, x)
        return u3, (u3 - r * i2) / henry if henry and loss else 0.0, u3 - y / LEAK_S

    # LSODA can stall where u3 jumps, as it does at a corner with inductance and no core loss.
    method = "Radau" if henry and not loss else "LSODA"
    solved = solve_ivp(
        rates, (start_s, end_s), state, method, rtol=1e-10, atol=1e-13, max_step=5e-4, dense_output=True
    )
    assert solved.success, solved.message
    return lambda times: np.array([channels(t, x) for t, x in zip(times, solved.sol(times).T, strict=True)]).T


def _prefault(rig, curve):
    if not rig.load_a:
        return lambda times: np.zeros((5, len(times)))
    start_s = -rig.prefault_s
    half_s = start_s + 0.5 / rig.frequency_hz

    def miss(state):
        _, i2, _, flux, y = _run(rig, False, start_s, half_s, state, curve)([half_s])[:, 0]
        return np.array([flux, i2, y]) + state

    state, *_ = fsolve(miss, np.zeros(3), epsfcn=1e-9, full_output=True)
    assert np.abs(miss(state)).max() < 1e-7
    return _run(rig, False, start_s, 0.0, state, curve)


def _at_inception(rig, prefault, curve, saturation_wb):
    i1, _, u3, flux, y = prefault([0.0])[:, 0]
    flux += rig.remanence * saturation_wb
    return flux, i1 - curve(flux)[0] - rig.loss_siemens * u3, y


def by_scipy(rig, time_s, curve=pereira_curve, saturation_wb=SATURATION_WB):
    after_s = time_s - rig.prefault_s
    early = after_s < -1e-12
    prefault = _prefault(rig, curve)
    state = _at_inception(rig, prefault, curve, saturation_wb)
    rows = np.zeros((5, len(time_s)))
    if early.any():
        rows[:, early] = prefault(after_s[early])
        rows[3, early] += rig.remanence * saturation_wb
    rows[:, ~early] = _run(rig, True, 0.0, rig.duration_s, state, curve)(after_s[~early].clip(0))
    return dict(zip(CHANNELS, rows, strict=True))


def _child_time_s():
    if sys.platform == "win32":
        return time.perf_counter()
    import resource

    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def by_ngspice(rig, folder, step_s=2.5e-7, reltol=1e-6, method="gear"):
    """ngspice's own instants from the start of the pre-fault, its channels, and its CPU time."""
    flux, i2, y = _at_inception(rig, _prefault(rig, pereira_curve), pereira_curve, SATURATION_WB)
    omega, _, phase, offset = rig.wave
    drawn = "tan(v(flux)/0.0664)/6.2"
    for start_wb, start_a, henry in reversed(LINES):
        line = f"sgn(v(flux))*({start_a}+(abs(v(flux))-{start_wb})/{henry})"
        drawn = f"(abs(v(flux))>={start_wb} ? {line} : {drawn})"
    netlist = f"""current transformer
B1 0 in I={2**0.5 * rig.current_a}*sin({omega}*time+({phase}))+({offset})*exp(-time/{rig.tau_s})
V1 in u 0
Bcore u 0 I={drawn}
Rloss u 0 {1 / rig.loss_siemens if rig.loss_siemens else 1e12}
V2 u a 0
Rloop a b {rig.burden_ohm + WINDING_OHM}
{f"Lburden b 0 {rig.burden_h} ic={i2}" if rig.burden_h else "Vshort b 0 0"}
Gflux 0 flux u 0 1
Cflux flux 0 1 ic={flux}
Gy 0 y u 0 1
Cy y 0 1 ic={y}
Ry y 0 {LEAK_S}
.ic v(flux)={flux} v(y)={y}
.options reltol={reltol} method={method}
.save i(V1) i(V2) v(u) v(flux) v(y)
.tran {step_s} {rig.duration_s} 0 {step_s} uic
.end
"""
    (folder / "ct.cir").write_text(netlist, encoding="ascii")
    started = _child_time_s()
    subprocess.run(["ngspice", "-b", "-r", "ct.raw", "ct.cir"], cwd=folder, check=True, capture_output=True)
    elapsed_s = _child_time_s() - started
    header, _, body = (folder / "ct.raw").read_bytes().partition(b"Binary:\n")
    names = [line.split()[1] for line in header.decode().rpartition("Variables:")[2].strip().splitlines()]
    columns = dict(zip(names, np.frombuffer(body).reshape(-1, len(names)).T, strict=True))
    assert columns["time"][-1] > 0.999 * rig.duration_s, "ngspice stopped early"
    saved = (columns[name] for name in ("i(v1)", "i(v2)", "v(u)", "v(flux)", "v(y)"))
    return columns["time"] + rig.prefault_s, dict(zip(CHANNELS, saved, strict=True)), elapsed_s


def worst_pct(channels, reference, rows=slice(None)):
    """The largest difference on any channel, in per cent of that channel's peak."""
    return max(
        100 * np.abs(channels[name] - reference[name])[rows].max() / np.abs(reference[name]).max()
        for name in CHANNELS
    )


PAPER_H = 2.39 / (math.tau * 60)
RIGS = {
    "resistive": Rig(),
    "inductive": Rig(burden_ohm=0.25, burden_h=PAPER_H),
    "resistive-40A": Rig(current_a=40, remanence=0.9),
    "inductive-40A": Rig(current_a=40, burden_ohm=0.25, burden_h=PAPER_H, remanence=-0.9),
    "zero-burden": Rig(current_a=40, burden_ohm=0, remanence=0.9, frequency_hz=50),
    "tiny-burden": Rig(current_a=20, burden_ohm=1e-3, burden_h=1e-6, remanence=0.6, inception_deg=30),
    "heavy-burden": Rig(current_a=40, burden_ohm=30, burden_h=0.02, inception_deg=200),
    "no-loss": Rig(current_a=10, loss_siemens=0, remanence=-0.9, frequency_hz=50),
    "no-loss-inductive": Rig(current_a=20, burden_ohm=1, burden_h=PAPER_H, loss_siemens=0),
    "load": Rig(current_a=10, load_a=1, inception_deg=75, remanence=0.6, frequency_hz=50),
    "load-inductive": Rig(load_a=1, burden_ohm=0.25, burden_h=PAPER_H, inception_deg=120, remanence=0.9),
    "saturating-load": Rig(current_a=12, load_a=3, burden_ohm=12, burden_h=1e-3, inception_deg=45),
    "short-tau": Rig(current_a=15, tau_s=2e-4, inception_deg=90, burden_h=1e-3),
}
