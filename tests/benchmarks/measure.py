"""Timing a whole command, for the benchmarks."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

HIL = (sys.executable, "-m", "hil")


def once(command):
    """Wall seconds and peak resident megabytes, in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        elapsed_s = time.perf_counter() - started
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} ended with exit code {process.returncode}")
    return elapsed_s, usage.ru_maxrss / 1024


def warm(command, repeats=3):
    """Median seconds and largest memory, after one run that fills the caches."""
    runs = [once(command) for _ in range(repeats + 1)][1:]
    return statistics.median(seconds for seconds, _ in runs), max(memory for _, memory in runs)
