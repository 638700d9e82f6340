"""Training method `neural` for one CT and burden, and scoring it on faults that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hil.power.ct import CT
from hil.power.training_faults import (
    PREFAULT_CYCLES,
    SAMPLES_PER_CYCLE,
    Example,
    random_faults,
    training_faults,
)
from hil.scoring.network_fit import Rows, fit_network
from hil.scoring.offline import aligned
from hil.signals import SECONDARY, Samples
from relay_under_test.compensation import neural_weights as stored
from relay_under_test.compensation.neural import Neural
from relay_under_test.compensation.neural_taps import Taps
from relay_under_test.settings import RelaySettings

FAULTS = 1000
EPOCHS = 150
UNSEEN_FAULTS = 250
SATURATED_PCT = 10
_ROWS_PER_FAULT = 30
_INCEPTION = PREFAULT_CYCLES * SAMPLES_PER_CYCLE
# Separate streams of the seed, so that no scored fault has been trained or validated on.
_TRAINING, _VALIDATION, _UNSEEN, _FITTING = range(4)


@dataclass(frozen=True)
class Score:
    """For each fault of a group, 100·‖i − i1‖/‖i1‖ from inception on."""

    group: str
    uncorrected_pct: Samples
    corrected_pct: Samples


def train(
    ct: CT, settings: RelaySettings, seed: int, faults: int = FAULTS, epochs: int = EPOCHS
) -> stored.Weights:
    max_fault_a = settings.max_fault_a or stored.FAULT_MULTIPLE * ct.rated_secondary_a
    random = np.random.default_rng([seed, _FITTING])
    training, validation = (
        _rows(
            training_faults(
                ct, settings.frequency_hz, max_fault_a, count, np.random.default_rng([seed, use])
            ),
            max_fault_a,
            random,
        )
        for use, count in ((_TRAINING, faults), (_VALIDATION, faults // 4))
    )
    # Faults of either sign are as likely, so the mean is zero and all lags have one spread.
    scale_a = float(training.inputs.std())
    training, validation = (
        Rows(rows.inputs / scale_a, rows.targets / scale_a, rows.importance)
        for rows in (training, validation)
    )
    hidden, output = (
        layer.round(7) for layer in fit_network(training, validation, stored.HIDDEN, epochs, random)
    )
    return stored.Weights(
        format=stored.FORMAT,
        version=stored.VERSION,
        trained_for=stored.TrainedFor(
            ct=ct.name,
            rated_secondary_a=ct.rated_secondary_a,
            flux_wb=stored.curve_marks(ct.nameplate()),
            burden_ohm=ct.burden_ohm,
            burden_h=ct.burden_h,
            frequency_hz=settings.frequency_hz,
            max_fault_a=max_fault_a,
            seed=seed,
        ),
        scale_a=scale_a,
        hidden=hidden[:, :-1].tolist(),
        hidden_bias=hidden[:, -1].tolist(),
        output=output[:-1].tolist(),
        output_bias=float(output[-1]),
    )


def score(
    weights: stored.Weights, ct: CT, settings: RelaySettings, faults: int = UNSEEN_FAULTS
) -> list[Score]:
    """The whole compensator, gate included, on new faults through `ct`. Empty groups are left out."""
    trained, frequency_hz = weights.trained_for, settings.frequency_hz
    random = np.random.default_rng([trained.seed, _UNSEEN])
    groups: dict[str, list[tuple[float, float]]] = {
        "saturated": [],
        "little saturated": [],
        "out of zone": [],
        "through ideal CT": [],
    }

    def errors_pct(measured_a: Samples, fault: Example) -> tuple[float, float]:
        compensator = Neural(settings, ct.nameplate(), SAMPLES_PER_CYCLE * frequency_hz, weights)
        return _error_pct(measured_a, fault), _error_pct(aligned(compensator, {SECONDARY: measured_a}), fault)

    for fault in random_faults(ct, frequency_hz, trained.max_fault_a, faults, random):
        before, after = errors_pct(fault.measured_a, fault)
        in_zone = "saturated" if before > SATURATED_PCT else "little saturated"
        groups["out of zone" if fault.out_of_zone else in_zone].append((before, after))
        if not fault.out_of_zone:
            groups["through ideal CT"].append(errors_pct(fault.primary_a + fault.noise_a, fault))
    return [Score(group, *np.array(errors).T) for group, errors in groups.items() if errors]


def _error_pct(current_a: Samples, fault: Example) -> float:
    true_a = fault.primary_a[_INCEPTION:]
    return float(100 * np.linalg.norm(current_a[_INCEPTION:] - true_a) / np.linalg.norm(true_a))


def _rows(faults: list[Example], max_fault_a: float, random: np.random.Generator) -> Rows:
    """A few instants of each fault: neighbouring samples teach little that is new."""
    inputs, targets, importance = [], [], []
    for fault in faults:
        taps = Taps(SAMPLES_PER_CYCLE)
        rows = taps.process(fault.measured_a)[1][taps.wait_samples :]
        chosen = random.integers(_INCEPTION - SAMPLES_PER_CYCLE // 4, len(rows), _ROWS_PER_FAULT)
        inputs.append(rows[chosen][:, stored.LAGS])
        targets.append(fault.primary_a[chosen])
        # Errors count against each fault's own size, or the largest faults would decide everything.
        importance.append(np.full(_ROWS_PER_FAULT, 1 / max(fault.peak_a / max_fault_a, 0.15)))
    return Rows(np.concatenate(inputs), np.concatenate(targets), np.concatenate(importance))
