"""Campaigns at scale: rate, workers, growth, memory, the runner's own overhead and COMTRADE reading.

It needs Linux, whose /proc gives the memory of a process tree. `--quick` fires a tenth of the shots, which
shows that it works but leaves start-up as a large share of each time. Where the temporary folder is in
memory, point TMPDIR at a disk, or durable writes will seem free.
"""

import argparse
import json
import os
import select
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

from hil import Shot
from hil.bench.bench import Bench
from hil.runs import outcome, runner
from hil.runs.procedure import load_procedure
from tests.benchmarks.bench_comtrade import reading_ms
from tests.benchmarks.measure import HIL
from tests.support import run_quickly

OPENHTF_STATED_MS = 0.74
OPENHTF = "openhtf==1.6.3"
OPENHTF_STEPS = """
import statistics, sys, time
import openhtf as htf

def phase(number):
    @htf.PhaseOptions(name=f"step {number}")
    @htf.measures(htf.Measurement("value").in_range(0, 2))
    def step(test):
        test.measurements.value = 1
    return step

def each_ms(steps):
    test = htf.Test(*map(phase, range(steps)))
    started = time.perf_counter()
    assert test.execute(test_start=lambda: "relay")
    return 1e3 * (time.perf_counter() - started) / steps

steps = int(sys.argv.pop())
print(statistics.median(each_ms(steps) for _ in range(3)))
"""


@dataclass(frozen=True)
class Campaign:
    shots: list
    wall_s: float
    cpu_s: float
    memory_mb: float
    report_mb: float


def tree_mb(pid):
    """Proportional set sizes, summed, so that a page which the processes share counts once."""
    with suppress(OSError, IndexError):
        size_kib = int(Path(f"/proc/{pid}/smaps_rollup").read_bytes().split(b"Pss:")[1].split()[0])
        lists = Path(f"/proc/{pid}/task").glob("*/children")
        children = [child for each in lists for child in each.read_text(encoding="ascii").split()]
        return size_kib * 1024 / 1e6 + sum(map(tree_mb, children))
    return 0.0


def campaign(folder, shots, workers=1):
    """The whole command, from start-up to the last report."""
    out = Path(tempfile.mkdtemp(dir=folder)) / "run"
    settings = ("--set", f"shots={shots}", "--set", "search_shots=0", "--workers", str(workers))
    started, memory_mb = time.perf_counter(), 0.0
    process = subprocess.Popen(
        (*HIL, "run", "monte-carlo", "--bench", "model", "--out", out, *settings), stdout=subprocess.DEVNULL
    )
    with os.fdopen(os.pidfd_open(process.pid), "rb") as ended:
        while not select.select([ended], [], [], 0.5)[0]:
            memory_mb = max(memory_mb, tree_mb(process.pid))
    wall_s = time.perf_counter() - started
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    # A small campaign fails, having too few draws.
    if process.returncode not in (0, 1):
        raise SystemExit(f"the campaign ended with exit code {process.returncode}")
    return Campaign(
        json.loads((out / "results.json").read_text(encoding="utf-8"))["shots"],
        wall_s,
        usage.ru_utime + usage.ru_stime,
        max(memory_mb, usage.ru_maxrss * 1024 / 1e6),
        (out / "report.html").stat().st_size / 1e6,
    )


def step_ms(folder, steps, durable):
    """A step is a shot with one judged measurement. The bench and the scoring answer at once."""
    times_ms = []

    def procedure(run):
        case = run.case(6.0)
        with ExitStack() as patches:
            for owner, name in ((Bench, "programme"), (outcome, "observe")):
                patches.enter_context(mock.patch.object(owner, name, once(getattr(owner, name))))
            patches.enter_context(mock.patch.object(Bench, "fire", once(Bench.fire, calls_back=True)))
            if not durable:
                patches.enter_context(mock.patch.object(os, "fsync", lambda descriptor: None))
            run.fire(Shot("First", case))
            for _ in range(3):
                started = time.perf_counter()
                for number in range(steps):
                    (result,) = run.fire_all([Shot(f"Step {number}", case)], records=False)
                    result.check("value", 1, low=0, high=2)
                times_ms.append(1e3 * (time.perf_counter() - started) / steps)

    stand_in = replace(load_procedure("single-shot"), function=lambda run, **_: procedure(run))
    with mock.patch.object(runner, "load_procedure", return_value=stand_in):
        results = run_quickly("steps", Path(tempfile.mkdtemp(dir=folder)) / "run")
    assert results.verdict == "pass" and len(results.shots) == 3 * steps + 1, results.reason
    return statistics.median(times_ms)


def once(function, calls_back=False):
    """Gives its first answer again and again. Firing still tells the runner that the output is live."""
    answers = []

    def remembered(*arguments):
        if not answers:
            answers.append(function(*arguments))
        elif calls_back:
            arguments[4]()
        return answers[0]

    return remembered


def openhtf_ms(folder, steps):
    """In an environment of its own. None where that cannot be had."""
    if not (uv := shutil.which("uv")):
        return None
    script = Path(folder) / "openhtf_steps.py"
    script.write_text(OPENHTF_STEPS, encoding="utf-8")
    command = (uv, "run", "-q", "--no-project", "--isolated", "--python", sys.executable, "--with", OPENHTF)
    with suppress(subprocess.SubprocessError, ValueError, IndexError):
        done = subprocess.run(
            (*command, "python", script, str(steps)),
            cwd=folder,
            capture_output=True,
            timeout=40,
            check=True,
        )
        return float(done.stdout.split()[-1])
    return None


def show(what, figure, baseline, target="", met=None):
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:<44}{figure:<14}{baseline:<44}{target:<14}{verdict}".rstrip(), flush=True)


def campaigns(folder, few, many):
    campaign(folder, 1)  # Compiles the kernels.
    small, large = campaign(folder, few), campaign(folder, many)
    busy_s = max(large.wall_s, large.cpu_s)
    rate, times = len(large.shots) / busy_s, f"{large.wall_s:.1f} s, and {large.cpu_s:.1f} s of CPU"
    show(f"Scored shots a second per core, of {many:,}", f"{rate:.0f}", times, "100 or more", rate >= 100)
    growth = large.wall_s / small.wall_s
    baseline = f"{small.wall_s:.1f} s for {few:,}"
    show(f"Time for {many:,} shots", f"{growth:.1f}x", baseline, "11x or less", growth <= 11)
    for what, size_mb, before_mb, most_mb in (
        ("Peak memory", large.memory_mb, small.memory_mb, 500),
        ("HTML report", large.report_mb, small.report_mb, 20),
    ):
        baseline = f"{before_mb:.1f} MB for {few:,}"
        show(f"{what} for {many:,}", f"{size_mb:.1f} MB", baseline, f"under {most_mb} MB", size_mb < most_mb)

    shared = campaign(folder, many, workers=2)
    gain, times = large.wall_s / shared.wall_s, f"{shared.wall_s:.1f} s against {large.wall_s:.1f} s on one"
    show("Speed on two workers", f"{gain:.2f}x", times, "1.7x or more", gain >= 1.7)
    same = shared.shots == large.shots
    show("Results on two workers", "identical" if same else "DIFFERENT", "those on one", "identical", same)
    show(
        "Peak memory of all three processes", f"{shared.memory_mb:.1f} MB", f"{large.memory_mb:.1f} MB on one"
    )


def overhead(folder, steps):
    bare_ms, durable_ms = step_ms(folder, steps, durable=False), step_ms(folder, steps, durable=True)
    measured_ms = openhtf_ms(folder, steps)
    theirs_ms = measured_ms or OPENHTF_STATED_MS
    baseline = (
        f"OpenHTF {theirs_ms:.2f} ms ({'measured now' if measured_ms else 'as stated: it did not run'})"
    )
    show(
        "Runner's overhead a step, with its journal",
        f"{bare_ms:.2f} ms",
        baseline,
        "no more",
        bare_ms <= theirs_ms,
    )
    show("Durable writes (fsync), a step", f"{durable_ms - bare_ms:+.2f} ms", "OpenHTF makes none")


def reading(folder, samples):
    ours_ms, theirs_ms = reading_ms(Path(folder) / "record.cfg", "BINARY", samples)
    gain, times = theirs_ms / ours_ms, f"{ours_ms:.0f} ms against comtrade's {theirs_ms:.0f} ms"
    show(f"Reading {samples:,} binary COMTRADE samples", f"{gain:.0f}x", times, "5x or more", gain >= 5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the shots")
    scale = 1 if parser.parse_args().quick else 10
    show("", "Measured", "Baseline", "Target")
    with tempfile.TemporaryDirectory() as folder:
        campaigns(folder, 100 * scale, 1000 * scale)
        overhead(folder, 100 * scale)
        reading(folder, 500_000)


if __name__ == "__main__":
    main()
