"""Levenberg-Marquardt for a network with one tanh layer.

scipy's least_squares factors the whole Jacobian at each step, and cannot keep the best on a validation set.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hil.signals import Samples


@dataclass(frozen=True)
class Rows:
    inputs: Samples
    """One row for each target."""
    targets: Samples
    importance: Samples
    """The factor on each row's error."""


def fit_network(
    training: Rows, validation: Rows, units: int, epochs: int, random: np.random.Generator
) -> tuple[Samples, Samples]:
    """The hidden layer, a row for each unit, and the output layer. Each has its bias last."""
    width = training.inputs.shape[1] + 1
    split = units * width

    def layers(values: Samples) -> tuple[Samples, Samples]:
        return values[:split].reshape(units, width), values[split:]

    def forward(values: Samples, rows: Rows) -> tuple[Samples, Samples]:
        hidden, output = layers(values)
        active = np.tanh(rows.inputs @ hidden[:, :-1].T + hidden[:, -1])
        return active, (rows.targets - active @ output[:-1] - output[-1]) * rows.importance

    # Single precision halves the time, and only the direction of a step depends on it.
    weighted = np.vstack((training.inputs.T, np.ones(len(training.targets)))) * training.importance
    weighted = weighted.astype(np.float32, order="C")
    jacobian = np.empty((split + units + 1, len(training.targets)), dtype=np.float32)
    jacobian[-1] = training.importance
    values = best = random.normal(0, width**-0.5, len(jacobian))
    damping, least = 0.01, np.inf
    active, errors = forward(values, training)
    for _ in range(epochs):
        slopes = ((1 - active**2) * values[split:-1]).T.astype(np.float32, order="C")
        np.multiply(slopes[:, None], weighted, out=jacobian[:split].reshape(units, width, -1))
        jacobian[split:-1] = active.T * training.importance
        curvature, gradient = jacobian @ jacobian.T, jacobian @ errors.astype(np.float32)
        while True:
            trial = values + np.linalg.solve(curvature + damping * np.eye(len(values)), gradient)
            trial_active, trial_errors = forward(trial, training)
            if trial_errors @ trial_errors < errors @ errors:
                break
            damping *= 4
            if damping > 1e10:
                return layers(best)
        values, active, errors, damping = trial, trial_active, trial_errors, max(damping / 3, 1e-9)
        if (loss := float(np.sum(forward(values, validation)[1] ** 2))) < least:
            best, least = values, loss
    return layers(best)
