"""Flux integration from a tertiary winding that finds the remanence for itself.

One Kalman filter follows the load. A fault starts a search among rival filters, each with another remanence,
and the output is their mean, weighted by likelihood. This sets them up for a CT and a sample rate.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from relay_under_test.blocks import stacked
from relay_under_test.compensation.methods import METHODS, require_curve
from relay_under_test.compensation.single_precision import cached
from relay_under_test.compensation.tertiary_adaptive_filter import (
    Record,
    filter_type,
    magnetising,
    model_type,
)
from relay_under_test.compensation.tertiary_adaptive_search import (
    FILTERS,
    search_type,
)
from relay_under_test.compensation.tertiary_adaptive_watch import (
    HELD_FLUX,
    STEPS,
    TRIGGER_RATIO,
    WILDEST_RANGES,
    step,
    take,
    watch_type,
)
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings


class TertiaryAdaptive:
    wait_samples = 0

    def __init__(self, settings: RelaySettings, nameplate: Nameplate, rate_hz: float) -> None:
        require_curve("tertiary-adaptive", nameplate)
        cycles = settings.frequency_hz / rate_hz
        # Single precision, as in the firmware, unless the steps are too small for it.
        real = self._real = np.float32 if cycles > 1 / 300 else np.float64
        self._model, self._watch = np.zeros(1, model_type(real)), np.zeros(1, watch_type(real))
        self._search, self._filters = np.zeros(1, search_type(real)), np.zeros(FILTERS, filter_type(real))
        m, watch = self._model[0], self._watch[0]
        flux, current = np.array([nameplate.curve_flux_wb, nameplate.curve_current_a], real)
        m["points"] = points = len(flux)
        m["curve_flux"][:points], m["curve_current"][:points] = flux, current
        m["curve_slope"][: points - 1] = np.diff(current) / np.maximum(np.diff(flux), np.finfo(real).tiny)
        m["step_s"], m["cycles"], m["turn"] = 1 / rate_hz, cycles, math.tau * cycles
        m["turn_cos"], m["turn_sin"] = math.cos(math.tau * cycles), math.sin(math.tau * cycles)
        m["rated_a"] = nameplate.rated_secondary_a
        m["saturation_wb"] = nameplate.saturation_flux_wb or flux[-1]
        watch["noise_a"] = watch["step_a"] = nameplate.range_a / STEPS
        m["step_v"] = watch["step_v"] = nameplate.range_u3_v / STEPS
        m["coercive_a"] = max(magnetising(m, HELD_FLUX * m["saturation_wb"])[0], 1e-3 * m["rated_a"])
        watch["least_threshold_a"] = TRIGGER_RATIO * real(settings.max_load_a)
        watch["wildest_a"] = WILDEST_RANGES * nameplate.range_a
        watch["core_loss"] = nameplate.core_loss_siemens

    def process(self, samples: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            current, u3 = stacked(samples, METHODS["tertiary-adaptive"].needs).astype(self._real)
        estimate = np.empty(len(current))
        _compensate(self._model, self._watch, self._search, self._filters, current, u3, estimate)
        return estimate


def _kernel() -> Any:
    # numba notices a change to this file alone, but it keys its cache on what a function closes over.
    here = Path(__file__).parent
    callees = [here / "single_precision.py", *sorted(here.glob("tertiary_adaptive_*.py"))]
    version = crc32(b"".join(path.read_bytes() for path in callees))

    @cached
    def compensate(
        model: Record,
        watch: Record,
        search: Record,
        filters: Record,
        current: Record,
        u3: Record,
        out: Record,
    ) -> int:
        for n in range(len(current)):
            take(model[0], watch[0], search[0], filters, current[n], u3[n])
            out[n] = step(model[0], watch[0], search[0], filters)
        return version

    return compensate


_compensate = _kernel()
