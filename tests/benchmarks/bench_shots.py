"""One shot of 0.3 s on `model`: simulated, injected through the twins and scored; then with its records."""

import statistics
import tempfile
import time
from pathlib import Path

from hil import CT, Case, Fault, LineFault, Network, NetworkCase, RelaySettings, Shot
from hil.bench.stop import StopSwitch
from hil.runs.archive import archive
from hil.runs.observation import observe
from tests.support import bench_with

OFF = {"enabled": False}
LINE = NetworkCase(
    network=Network(preset="radial"), fault=LineFault(kind="BCG"), ct=CT(preset="5P20 15VA 600/1")
)


def three_phase(method):
    settings = RelaySettings(
        method=method, distance={"enabled": True}, instantaneous=OFF, time_overcurrent=OFF
    )
    return Shot(f"Three phases, {method}", LINE, settings)


def milliseconds(bench, shot, folder):
    started = time.process_time()
    shot.stimulus.signals(bench.rate_hz)
    solved = time.process_time()
    programme = bench.programme(shot, shot.settings)
    capture = bench.fire(programme, 1, StopSwitch())
    observe(programme, capture)
    scored = time.process_time()
    archive(capture, 60, folder, 1, "")
    return 1e3 * (solved - started), 1e3 * (scored - solved), 1e3 * (time.process_time() - scored)


def main():
    bench = bench_with()
    single = Shot("One CT, tertiary", Case(fault=Fault(current_a=6)), RelaySettings())
    with tempfile.TemporaryDirectory() as folder:
        for shot, target in ((single, 10), (three_phase("none"), 20), (three_phase("tertiary"), 20)):
            runs = [milliseconds(bench, shot, Path(folder)) for _ in range(60)][10:]
            alone, whole, saving = map(statistics.median, zip(*runs, strict=True))
            print(
                f"{shot.label}: {whole:.1f} ms (target {target}); "
                f"waveforms alone {alone:.1f}; records {saving:.1f} more"
            )


if __name__ == "__main__":
    main()
