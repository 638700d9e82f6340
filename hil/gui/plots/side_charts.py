"""The flux-current loop and the time-current curve, as charts."""

from __future__ import annotations

import numpy as np

from hil.results.model import Chart, Measurement, Series
from hil.results.traces import decimate
from hil.scoring.timing import Accuracy, timing
from hil.signals import Samples
from relay_under_test.settings import RelaySettings

_LOOP_COLUMNS = 1500


def flux_loop(magnetising_a: Samples, flux_wb: Samples) -> Chart:
    known = np.isfinite(magnetising_a + flux_wb)
    flux_wb, magnetising_a = decimate(flux_wb[known], magnetising_a[known], _LOOP_COLUMNS)
    loop = Series(label="", x=tuple(magnetising_a.tolist()), y=tuple(flux_wb.tolist()))
    return Chart(title="Flux-current loop", x_label="i1 − i2 (A)", y_label="Flux (Wb)", series=(loop,))


def time_current(
    settings: RelaySettings, accuracy: Accuracy, current_a: float | None, measured: Measurement | None = None
) -> Chart | None:
    """The band is that for a steady current. None if no overcurrent element is on."""
    pickups = [each.pickup_a for each in (settings.time_overcurrent, settings.instantaneous) if each.enabled]
    if not pickups:
        return None
    lowest, highest = 1.05 * min(pickups), max(20 * min(pickups), 2 * max(pickups), 1.3 * (current_a or 0))
    error = accuracy.pickup_pct / 100
    steps = np.outer(np.outer(pickups, [1 / (1 + error), 1, 1 / (1 - error)]), [0.9999, 1.0001]).ravel()
    currents = np.union1d(np.geomspace(lowest, highest, 60), steps[steps > lowest])
    x = tuple(currents.tolist())
    times = [timing(settings, accuracy, each) for each in x]
    low, high = tuple(each.low_ms for each in times), tuple(each.high_ms for each in times)
    series = [
        Series(label="Tolerance", style="band", x=x, y=low, y_high=high),
        Series(label="Set", x=x, y=tuple(each.expected_ms for each in times)),
    ]
    if current_a and measured and measured.value is not None:
        label = f"Trip {measured.value:.1f} ms"
        series.append(
            Series(label=label, style="points", x=(current_a,), y=(measured.value,), verdict=measured.verdict)
        )
    elif current_a:
        due = timing(settings, accuracy, current_a)
        # An element with no delay is due at zero, which a logarithmic axis has no place for.
        if time_ms := due.expected_ms or due.high_ms:
            label = f"Due {'at' if due.expected_ms else 'within'} {time_ms:.0f} ms"
            series.append(Series(label=label, style="points", x=(current_a,), y=(time_ms,), verdict="info"))
    return Chart(
        title="Time-current curve",
        x_label="Current (A rms)",
        y_label="Time (ms)",
        series=tuple(series),
        log_x=True,
        log_y=True,
    )
