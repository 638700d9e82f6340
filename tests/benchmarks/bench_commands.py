"""Whole commands, each beside the cost of starting Python with the libraries that it needs."""

import sys

from tests.benchmarks.measure import HIL, warm

COMMANDS = (
    (("--help",), "typer", "0.5 s"),
    (("run", "acceptance", "--bench", "model"), "numba, matplotlib.figure", "10 s, 500 MB"),
    (("run", "acceptance"), "numba, matplotlib.figure, unicorn", "30 s"),
    (("run", "firmware-validation"), "numba, matplotlib.figure, unicorn", "20 s"),
    (("run", "distance-reach"), "numba, matplotlib.figure, unicorn", "30 s"),
    (("run", "adaptive-mho", "--bench", "model"), "numba, matplotlib.figure", "15 s"),
)


def main():
    for arguments, libraries, target in COMMANDS:
        seconds, megabytes = warm((*HIL, *arguments))
        floor_s, floor_mb = warm((sys.executable, "-c", f"import {libraries}"))
        print(f"hil {' '.join(arguments)}: {seconds:.2f} s, {megabytes:.0f} MB (target {target})")
        print(f"  baseline, import {libraries}: {floor_s:.2f} s, {floor_mb:.0f} MB")


if __name__ == "__main__":
    main()
