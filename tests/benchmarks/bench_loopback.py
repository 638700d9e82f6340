"""Software overhead between shots, and the time from a stop to zero output, through the real drivers."""

import random
import statistics
import tempfile
import threading
import time
from itertools import pairwise
from pathlib import Path

from hil import Shot, State, States
from hil.bench.assembly import opened
from hil.bench.file import load_bench
from hil.bench.operator import Unattended
from hil.bench.stop import StopSwitch
from hil.errors import Stopped
from hil.runs.events import OutputLive
from tests.bench.lab import eventually, lab, outputs_live
from tests.support import fire, run_quickly, written

SHOTS = """
    from hil import Shot

    def shots(run):
        for n in range(31):
            run.fire(Shot(str(n), run.case(6))).expect_trip(30)
"""


def overhead_ms(folder, bench):
    """From one shot's start to the next one's, less the time for which the DAQ's clock ran."""
    starts = []

    def note(event):
        if isinstance(event, OutputLive):
            starts.append((time.perf_counter(), event.programme.samples / event.programme.rate_hz))

    results = run_quickly(written(folder, "many.py", SHOTS), folder / bench, bench=bench, listener=note)
    assert results.verdict == "pass", results.reason
    real_time = load_bench(bench).real_time
    return [1e3 * (b[0] - a[0] - a[1] * real_time) for a, b in pairwise(starts)]


def stop_to_zero_ms(stand_ins):
    stop, found = StopSwitch(), []

    def press():
        eventually(lambda: outputs_live(stand_ins))
        time.sleep(0.1 + 0.02 * random.random())
        pressed = time.perf_counter()
        stop.press()
        while outputs_live(stand_ins):
            time.sleep(0.0005)
        found.append(1e3 * (time.perf_counter() - pressed))

    thread = threading.Thread(target=press)
    with opened(load_bench(stand_ins.path), Unattended(armed=True), stop) as bench:
        thread.start()
        try:
            fire(bench, Shot("long", States(60, [State(0.5, 30)])), stop)
        except Stopped:
            thread.join()
    return found[0]


def trip_to_zero_ms(bench):
    capture = fire(
        bench,
        Shot("trips", States(60, [State(0, 0.01 * (1 + random.random())), State(6, 5)]), stop_on_trip=True),
    )
    last_s = capture.time_s[abs(capture.channels["i2_a"]) > 0.05][-1]
    return 1e3 * (last_s - capture.contacts["trip"].edges_s[0])


def show(what, figures, target):
    print(f"{what}: median {statistics.median(figures):.0f} ms, worst {max(figures):.0f} ms ({target})")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        show("Overhead between shots on loopback", overhead_ms(folder, "loopback"), "target 100 ms")
        show("  a whole shot on model", overhead_ms(folder, "model"), "baseline")
        with lab(folder) as stand_ins:
            show("Stop to zero output", [stop_to_zero_ms(stand_ins) for _ in range(20)], "target 50 ms")
    for name, target in (("loopback", "target 50 ms"), ("model", "baseline")):
        with opened(load_bench(name), Unattended(), StopSwitch()) as bench:
            show(f"Trip to zero current on {name}", [trip_to_zero_ms(bench) for _ in range(20)], target)


if __name__ == "__main__":
    main()
