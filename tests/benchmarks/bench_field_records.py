"""The methods that need only i2, on public field records.

Run as `python -m tests.benchmarks.bench_field_records FOLDER [PLOT.png]`.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil import RelaySettings, compensate, compensators
from hil.records.files import read_record


@dataclass(frozen=True)
class Trace:
    folder: str
    channel: int
    span_s: tuple[float, float]
    """What is scored and plotted. The method runs from the start of the record."""
    rated_a: float
    """In the record's own unit. Where the record gives no rating, it is our guess."""
    saturated: bool = False
    reference: int | None = None
    """The same current through a CT that saturates less."""

    @property
    def label(self):
        return f"{self.folder} {self.channel}, {self.span_s[0]:g} to {self.span_s[1]:g} s"


TRACES = (
    Trace("motor-start-ct-saturation", 5, (0.08, 0.35), 5, saturated=True, reference=8),
    Trace("motor-start-ct-saturation", 3, (0.24, 0.36), 5, saturated=True, reference=6),
    Trace("transformer-through-fault", 4, (0.57, 0.7), 1, saturated=True),
    Trace("evolving-fault-1991", 5, (0.3, 0.6), 1000, saturated=True),
    # Phases B and C carry one current here, yet part by 1.8 kA at the end of the first lobe.
    Trace("evolving-fault-1991", 5, (0.17, 0.2), 1000, saturated=True),
    Trace("evolving-fault-1991", 6, (0.17, 0.2), 1000, saturated=True),
    Trace("motor-start-ct-saturation", 6, (0.05, 0.24), 5),
    Trace("transformer-through-fault", 1, (0.5, 1.2), 1),
    Trace("line-ag-fault-reclose", 33, (0.15, 0.35), 5),
    Trace("line-cg-fault-87l", 3, (0.9, 1.1), 1000),
    Trace("line-bg-fault-timestamps", 2, (0.4, 0.6), 1),
    Trace("evolving-fault-1991", 5, (0.19, 0.32), 1000),
)
RUN_ON_S = 0.04


def current_only_methods():
    return [name for name, needs in compensators().items() if needs == ("i2_a",)]


def estimates(folder, trace):
    """Times, the reference or else the channel itself, and each method's estimate; in rated currents."""
    record = read_record(next((Path(folder) / trace.folder).glob("*.cfg")))
    count = int(record.time_s.searchsorted(trace.span_s[1] + RUN_ON_S))
    time_s = record.time_s[:count]
    current, reference = (
        record.analog[number - 1].values[:count] / trace.rated_a
        for number in (trace.channel, trace.reference or trace.channel)
    )
    inside = (time_s >= trace.span_s[0]) & (time_s <= trace.span_s[1])
    made = {}
    for method in current_only_methods():
        settings = RelaySettings(method=method, frequency_hz=record.frequency_hz)
        result = compensate({"i2_a": current}, (count - 1) / time_s[-1], settings)
        made[method] = result.estimate_a[inside]
    return time_s[inside], reference[inside], made


def difference_pct(estimate, reference):
    """Rms over the reference's rms, and the largest over its peak."""
    difference = estimate - reference
    rms = np.linalg.norm(difference) / np.linalg.norm(reference)
    return 100 * rms, 100 * np.abs(difference).max() / np.abs(reference).max()


def plot(studies, path):
    from matplotlib.figure import Figure

    methods = [name for name in current_only_methods() if name != "none"]
    figure = Figure(figsize=(4.4 * len(methods), 1.9 * len(studies)), layout="constrained")
    rows = figure.subplots(len(studies), len(methods), sharey="row", squeeze=False)
    for row, (trace, (time_s, reference, made)) in zip(rows, studies.items(), strict=True):
        for axes, method in zip(row, methods, strict=True):
            axes.plot(time_s, reference, color="#a9afb8", linewidth=2.5)
            axes.plot(time_s, made[method], color="#0072b2", linewidth=1)
            axes.plot(time_s, made["none"], color="#d55e00", linewidth=0.8)
            axes.set_title(f"{method}: {trace.folder} {trace.channel}", fontsize=9)
    figure.legend(
        rows[0][0].lines, ("Reference", "Compensated", "Recorded"), loc="outside upper center", ncols=3
    )
    figure.supxlabel("Time (s)")
    figure.supylabel("Rated currents")
    figure.savefig(path, dpi=85)


def main():
    if len(sys.argv) not in (2, 3):
        raise SystemExit(__doc__)
    studies = {trace: estimates(sys.argv[1], trace) for trace in TRACES}
    print("Rms and largest difference in %: from the reference where there is one, else from the record")
    for trace, (_, reference, made) in studies.items():
        aim = "less than none" if trace.reference else "no target" if trace.saturated else "target 0"
        print(f"{trace.label} ({'saturated' if trace.saturated else 'unsaturated'}, {aim})")
        for method, estimate in made.items():
            print("  {:18} {:6.1f} {:6.1f}".format(method, *difference_pct(estimate, reference)))
    if len(sys.argv) == 3:
        plot(studies, sys.argv[2])


if __name__ == "__main__":
    main()
