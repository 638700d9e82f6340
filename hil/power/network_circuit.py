"""The exact solution of the network's R-L circuit, piece by piece between switchings.

The unknowns are six currents: three from the near source and three from the far end, all flowing towards the
tap, where the fault leaves the path between them. Their sum is the fault current. Open poles and healthy
phases confine them to a subspace, in which L x' + R x = e has a sinusoid and real decaying modes.
Time counts from inception, and a phasor P is the peak value of Im(P exp(jωt)).
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.power.network import LineFault, Network
from hil.signals import Samples

Complex = NDArray[np.complex128]

# Rows of `_Circuit.paths`: the currents that a switch can stop.
_NEAR, _FAR, _FAULT = frozenset({0, 1, 2}), frozenset({3, 4, 5}), frozenset({6, 7, 8})
_BALANCED = np.exp(-1j * math.tau / 3 * np.arange(3))
_SEARCH_STEPS = 256
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class Waves:
    """Several waveforms from `start_s` on, each a sinusoid plus decaying modes."""

    start_s: float
    omega: float
    phasors: Complex
    modes: Samples
    """Waveforms × modes, at the start."""
    decay_per_s: Samples

    def at(self, time_s: Samples) -> Samples:
        terms = np.empty((2 + len(self.decay_per_s), len(time_s)))
        angle = self.omega * time_s
        np.sin(angle, out=terms[0])
        np.cos(angle, out=terms[1])
        # The floor keeps clear of subnormal numbers, which are slow.
        np.exp(np.maximum(np.outer(self.decay_per_s, self.start_s - time_s), -200), out=terms[2:])
        return np.column_stack((self.phasors.real, self.phasors.imag, self.modes)) @ terms

    def mixed(self, weights: NDArray[Any], emf: Complex | float = 0.0) -> Waves:
        """emf + weights × these. An imaginary weight is a reactance: it acts on the slope."""
        modes = weights.real @ self.modes - weights.imag @ self.modes * (self.decay_per_s / self.omega)
        return Waves(self.start_s, self.omega, emf + weights @ self.phasors, modes, self.decay_per_s)

    def next_zero(self, after_s: float, before_s: float, zero_a: float) -> tuple[float, int] | None:
        """When one of the waveforms is first zero, and which."""
        steps_s = np.linspace(0, math.tau / self.omega, _SEARCH_STEPS + 1)
        while after_s < before_s:
            time_s = after_s + steps_s
            values = self.at(time_s)
            if abs(values[:, 0]).min() <= zero_a:
                return after_s, int(abs(values[:, 0]).argmin())
            signs = np.sign(values[:, :1])
            if (values * signs).min() <= 0:
                for _ in range(2):
                    step = int(((values * signs).min(axis=0) <= 0).argmax()) or _SEARCH_STEPS
                    time_s = np.linspace(time_s[step - 1], time_s[step], _SEARCH_STEPS + 1)
                    values = self.at(time_s)
                step = int(((values * signs).min(axis=0) <= 0).argmax()) or _SEARCH_STEPS
                row = int((values * signs)[:, step].argmin())
                early, late = values[row, step - 1 : step + 1]
                zero_s = float(time_s[step - 1] + (time_s[1] - time_s[0]) * early / (early - late))
                return (zero_s, row) if zero_s < before_s else None
            after_s = float(time_s[-1])
        return None


def sampled(pieces: list[Waves], time_s: Samples) -> Samples:
    """Each piece until the next begins. The first also covers all time before it."""
    out = np.empty((len(pieces[0].phasors), len(time_s)))
    edges = [0, *np.searchsorted(time_s, [piece.start_s - 1e-12 for piece in pieces[1:]]), len(time_s)]
    for piece, first, end in zip(pieces, edges, edges[1:], strict=False):
        out[:, first:end] = piece.at(time_s[first:end])
    return out


def solve(network: Network, fault: LineFault, frequency_hz: float) -> list[Waves]:
    """The relay's primary currents A, B, C into the line, then its primary voltages.

    The first piece is the load and the second the fault; each switching starts another.
    """
    circuit = _Circuit(network, fault, math.tau * frequency_hz)
    faulted = circuit.always_open
    pieces: list[Waves] = []

    def switch(opened: frozenset[int], time_s: float, before: Waves | None) -> Waves:
        currents = circuit.currents(opened, time_s, before)
        pieces.append(circuit.at_relay(opened, currents))
        return currents

    currents = switch(faulted, 0.0, switch(faulted | _FAULT, 0.0, None))
    if fault.clear_after_s is None:
        return pieces

    # A fault off the line is cleared by another breaker, and the line stays in service.
    poles = _NEAR | _FAR if fault.on_the_line else _FAULT
    opened, time_s = faulted, fault.clear_after_s
    zero_a = _NEGLIGIBLE * abs(currents.phasors).max()
    while closed := sorted(poles - opened):
        zero = currents.mixed(circuit.paths[closed]).next_zero(
            time_s, fault.reclose_s or fault.duration_s, zero_a
        )
        if zero is None:
            break
        time_s, opened = zero[0], opened | {closed[zero[1]]}
        currents = switch(opened, time_s, currents)
    if fault.reclose_s is not None:
        if closed:
            raise fault.still_flowing()
        switch(faulted if fault.permanent else faulted | _FAULT, fault.reclose_s, currents)
    return pieces


class _Circuit:
    def __init__(self, network: Network, fault: LineFault, omega: float) -> None:
        self.omega = omega
        self.reverse = fault.location < 0
        self.line_side = network.vt_side == "line" and fault.on_the_line
        self.grounded = fault.kind.endswith("G")
        self.paths = np.vstack((np.eye(6), np.tile(np.eye(3), 2)))
        self.always_open = frozenset(6 + n for n, phase in enumerate("ABC") if phase not in fault.kind)
        if network.far_end_ohm is None:
            self.always_open |= _FAR

        line = _phase_matrix(network.line_z1_ohm, network.line_z0_ohm)
        tap = min(max(fault.location, 0), 1 + network.next_line)
        self.source = _phase_matrix(network.source_z1_ohm, network.source_z0_ohm)
        self.to_tap = tap * line
        self.near = self.source + self.to_tap
        self.far = _phase_matrix(*network.far_end_ohm or (0j, 0j)) + (1 + network.next_line - tap) * line
        arc = np.ones((3, 3)) if self.grounded else np.eye(3) / (1 if fault.kind == "ABC" else 2)
        self.spur = abs(fault.location - tap) * line + fault.resistance_ohm * arc
        self.impedance = np.tile(self.spur, (2, 2))
        self.impedance[:3, :3] += self.near
        self.impedance[3:, 3:] += self.far

        near_v = cmath.rect(network.voltage_v * math.sqrt(2 / 3), math.radians(fault.inception_deg))
        far_v = 0 if network.radial else near_v * cmath.rect(1, -math.radians(network.load_angle_deg))
        self.emf = np.concatenate((near_v * _BALANCED, far_v * _BALANCED))

    def currents(self, opened: frozenset[int], start_s: float, before: Waves | None) -> Waves:
        """The six currents with these paths open: running on from `before`, or else steady."""
        stopped = self.paths[sorted(opened)]
        loops = _null_space(stopped if self.grounded else np.vstack((stopped, np.ones(6))))
        impedance = loops.T @ self.impedance @ loops
        phasors = loops @ np.linalg.solve(impedance, loops.T @ self.emf)
        if before is None:
            return Waves(start_s, self.omega, phasors, np.empty((6, 0)), np.empty(0))
        # R v = λ X v, made symmetric by X's Cholesky factor. The shapes are then orthonormal under X.
        unit = np.linalg.inv(np.linalg.cholesky(impedance.imag))
        r_over_x, vectors = np.linalg.eigh(unit @ impedance.real @ unit.T)
        shapes = loops @ unit.T @ vectors
        step_a = before.at(np.array([start_s]))[:, 0] - (phasors * cmath.rect(1, self.omega * start_s)).imag
        modes = shapes * (shapes.T @ self.impedance.imag @ step_a)
        return Waves(start_s, self.omega, phasors, modes, self.omega * np.maximum(r_over_x, 0))

    def at_relay(self, opened: frozenset[int], currents: Waves) -> Waves:
        weights, emf = np.zeros((6, 6), dtype=np.complex128), np.zeros(6, dtype=np.complex128)
        weights[:3] = -self.paths[3:6] if self.reverse else self.paths[:3]
        if self.line_side and opened & _NEAR:
            weights[3:], emf[3:] = self._tap_voltage(opened)
            weights[3:, :3] += self.to_tap
        else:
            weights[3:, :3], emf[3:] = -self.source, self.emf[:3]
        return currents.mixed(weights, emf)

    def _tap_voltage(self, opened: frozenset[int]) -> tuple[Complex, Complex]:
        """Weights and emf, from every closed path to the tap. A phase with none is taken as dead."""
        healthy = np.eye(3)[[path - 6 for path in sorted(opened & _FAULT)]]
        arcs = _null_space(healthy if self.grounded else np.vstack((healthy, np.ones(3)))).T
        poles = sorted((_NEAR | _FAR) - opened)
        drops = self.impedance - np.tile(self.spur, (2, 2))
        inverse = np.linalg.pinv(np.vstack((np.tile(np.eye(3), (2, 1))[poles], arcs)), rcond=1e-9)
        weights = np.vstack((-drops[poles], arcs @ np.tile(self.spur, 2)))
        return np.asarray(inverse @ weights, dtype=np.complex128), inverse[:, : len(poles)] @ self.emf[poles]


def _phase_matrix(z1_ohm: complex, z0_ohm: complex) -> Complex:
    return np.asarray(z1_ohm * np.eye(3) + (z0_ohm - z1_ohm) / 3, dtype=np.complex128)


def _null_space(rows: Samples) -> Samples:
    values, vectors = np.linalg.eigh(rows.T @ rows)
    basis = vectors[:, values < 1e-9]
    return np.where(abs(basis) < 1e-12, 0.0, basis)
