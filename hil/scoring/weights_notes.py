"""What a user must be told about the weights that a compensator runs on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hil.errors import BadInput
from relay_under_test.compensation.neural_weights import burden_text, mismatches, weights_for
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings


def weights_notes(
    settings: RelaySettings, nameplate: Nameplate, described: Mapping[str, Any]
) -> tuple[str, ...]:
    """A warning for each mismatch, then which weights are used. Nothing for a method that has none.

    `described` is what a CT or a stimulus says of itself, with the burdens that a relay cannot know.
    """
    if settings.method != "neural":
        return ()
    try:
        file = weights_for(settings, nameplate)
    except ValueError as error:
        raise BadInput(str(error)) from None
    ends = [key.removesuffix("burden_ohm") for key in described if key.endswith("burden_ohm")]
    burdens = tuple((described[end + "burden_ohm"], described.get(end + "burden_h", 0.0)) for end in ends)
    trained = file.weights.trained_for
    return (
        *(f"Warning: {text}." for text in mismatches(file, settings, nameplate, burdens)),
        f"Weights: {file.name}, for CT {trained.ct} with {burden_text(trained.burden_ohm, trained.burden_h)}"
        f", SHA-256 {file.sha256}",
    )
