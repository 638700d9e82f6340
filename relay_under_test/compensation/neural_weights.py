"""The weights of method `neural`: their file, the shipped ones, and whether they suit a CT."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

FORMAT = "hil-neural-weights"
VERSION = 1
LAGS = (0, 1, 2, 3, 6, 7, 8, 9, 10, 14, 15)
"""In sixteenths of a cycle."""
HIDDEN = 16
FAULT_MULTIPLE = 20
"""Of the CT's rating: the largest fault where max_fault_a is not set."""
MAX_BYTES = 1_000_000
SHIPPED = Path(__file__).with_name("weights")
_SAME = 0.02

_Weight = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]
_Positive = Annotated[float, Field(strict=True, ge=1e-9, le=1e9)]
_Inputs = Annotated[tuple[_Weight, ...], Field(min_length=len(LAGS), max_length=len(LAGS))]
_Units = Annotated[tuple[_Weight, ...], Field(min_length=HIDDEN, max_length=HIDDEN)]


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class TrainedFor(_Stored):
    ct: str = Field(max_length=200)
    rated_secondary_a: _Positive
    flux_wb: tuple[_Positive, _Positive, _Positive]
    """See `curve_marks`."""
    burden_ohm: float = Field(ge=0)
    burden_h: float = Field(ge=0)
    frequency_hz: _Positive
    max_fault_a: _Positive
    seed: int = Field(ge=0)


class Weights(_Stored):
    """With x the inputs over scale_a, the estimate is scale_a·(output·tanh(hidden·x + biases) + bias)."""

    format: str
    version: int
    trained_for: TrainedFor
    scale_a: _Positive
    hidden: Annotated[tuple[_Inputs, ...], Field(min_length=HIDDEN, max_length=HIDDEN)]
    hidden_bias: _Units
    output: _Units
    output_bias: _Weight


@dataclass(frozen=True)
class WeightsFile:
    name: str
    sha256: str
    weights: Weights


def curve_marks(nameplate: Nameplate) -> tuple[float, float, float]:
    """The flux at 0.1, 1 and 10 times rated current, by which a CT is recognised."""
    currents_a = nameplate.rated_secondary_a * np.array([0.1, 1, 10])
    low, middle, high = np.interp(currents_a, nameplate.curve_current_a, nameplate.curve_flux_wb).tolist()
    return low, middle, high


def weights_for(settings: RelaySettings, nameplate: Nameplate) -> WeightsFile:
    """The file that the settings name, or else the shipped one nearest to the CT."""
    if settings.weights:
        return read_weights(Path(settings.weights))

    def distance(file: WeightsFile) -> float:
        trained = file.weights.trained_for
        ratios = [nameplate.rated_secondary_a / trained.rated_secondary_a]
        if nameplate.curve_flux_wb:
            ratios += [a / b for a, b in zip(curve_marks(nameplate), trained.flux_wb, strict=True)]
        return sum(abs(math.log(ratio)) for ratio in ratios)

    return min(_shipped(), key=distance)


def current_scale(trained: TrainedFor, settings: RelaySettings, nameplate: Nameplate) -> float:
    """Amperes in service for each ampere of the training."""
    if not nameplate.curve_flux_wb and settings.max_fault_a:
        return settings.max_fault_a / trained.max_fault_a
    return nameplate.rated_secondary_a / trained.rated_secondary_a


def mismatches(
    file: WeightsFile,
    settings: RelaySettings,
    nameplate: Nameplate,
    burdens: tuple[tuple[float, float], ...] = (),
) -> list[str]:
    """A sentence for each difference from the training. `burdens` are (ohm, henry), for who knows them."""
    trained, found = file.weights.trained_for, []
    scale = current_scale(trained, settings, nameplate)
    scaled = f", scaled by {scale:.3g}" if scale != 1 else ""
    if not nameplate.curve_flux_wb:
        found.append(f"CT {trained.ct}, and the CT here is not known{scaled}")
    elif scale != 1 or not np.allclose(curve_marks(nameplate), trained.flux_wb, rtol=_SAME, atol=0):
        found.append(f"CT {trained.ct}, and the CT here has another rating or curve{scaled}")
    if not math.isclose(settings.frequency_hz, trained.frequency_hz, rel_tol=_SAME):
        found.append(f"{trained.frequency_hz:g} Hz, and the relay is set to {settings.frequency_hz:g} Hz")
    if settings.max_fault_a and settings.max_fault_a > (1 + _SAME) * scale * trained.max_fault_a:
        found.append(
            f"faults up to {scale * trained.max_fault_a:g} A, and max_fault_a is {settings.max_fault_a:g}"
        )
    omega = math.tau * settings.frequency_hz
    own = complex(trained.burden_ohm, omega * trained.burden_h)
    for ohm, henry in dict.fromkeys(burdens):
        if abs(complex(ohm, omega * henry) - own) > _SAME * abs(own):
            was = burden_text(trained.burden_ohm, trained.burden_h)
            found.append(f"a burden of {was}, and the burden here is {burden_text(ohm, henry)}")
    return [
        f"weights {file.name} were trained for {text}; the estimate may be worse than none (see `hil train`)"
        for text in found
    ]


def burden_text(ohm: float, henry: float) -> str:
    return f"{ohm:.4g} ohm" + (f" + {1e3 * henry:.4g} mH" if henry else "")


def read_weights(path: Path) -> WeightsFile:
    """Raises ValueError, naming the file and the cause."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        return WeightsFile(path.name, hashlib.sha256(content).hexdigest(), _parsed(content))
    except OSError as error:
        raise ValueError(f"weights: {path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"weights: {path}: {error}") from None


@lru_cache(maxsize=1)
def _shipped() -> tuple[WeightsFile, ...]:
    return tuple(read_weights(path) for path in sorted(SHIPPED.glob("*.json")))


def _parsed(content: bytes) -> Weights:
    if len(content) > MAX_BYTES:
        raise ValueError(f"is larger than the limit of {MAX_BYTES:,} bytes")
    try:
        values = json.loads(content, object_pairs_hook=_each_key_once)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: is not JSON: {error.msg}") from None
    except (UnicodeDecodeError, RecursionError):
        raise ValueError("is not JSON in UTF-8 or UTF-16") from None
    if not isinstance(values, dict) or values.get("format") != FORMAT:
        raise ValueError(f'is not a file from `hil train`: it lacks "format": "{FORMAT}"')
    if values.get("version") != VERSION:
        raise ValueError(f"version: is {values.get('version')!r:.40}, and this hil reads version {VERSION}")
    try:
        return Weights.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        field = ".".join(f"item {part + 1}" if isinstance(part, int) else part for part in problem["loc"])
        raise ValueError(f"{field}: {problem['msg'].removeprefix('Input ')}") from None


def _each_key_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    values: dict[str, object] = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"{key:.80}: is given twice")
        values[key] = value
    return values
