"""Helpers that tests in several folders share."""

import json
import sys
import textwrap
from contextlib import ExitStack
from unittest import mock

import pytest

from hil.bench.assembly import opened
from hil.bench.file import BenchFile, load_bench
from hil.bench.operator import Unattended
from hil.bench.stop import StopSwitch
from hil.cli import main
from hil.inputs.assignments import merged, nested
from hil.runs import runner

OPEN_BENCHES = ExitStack()


def bench_with(changes=None, base="model"):
    """A simulated bench with changes given by dotted key. It stays open until the test ends."""
    return OPEN_BENCHES.enter_context(opened(file_with(changes, base), Unattended(), StopSwitch()))


def file_with(changes=None, base="model"):
    return BenchFile.model_validate(merged(load_bench(base).model_dump(), nested(changes or {})))


def fire(bench, shot, stop=None, seed=1, **callbacks):
    programme = bench.programme(shot, shot.settings or bench.file.relay.settings)
    return bench.fire(programme, seed, stop or StopSwitch(), **callbacks)


def written(folder, name, text):
    path = folder / name
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def run_quickly(procedure, out, parameters=None, bench="model", **more):
    """A run's results, without the time that drawing its report takes."""
    with mock.patch("hil.reports.build.write_reports"):
        return runner.run_procedure(procedure, parameters, bench=bench, out=out, **more).results


def measurements(results, name):
    return [each for shot in results.shots for each in shot.measurements if each.name == name]


def failures(results):
    """(section, measurement) of all that stands in the way of a pass."""
    bad = ("fail", "not-measured")
    return {(s.section, each.name) for s in results.shots for each in s.measurements if each.verdict in bad}


def hil_command(*arguments):
    """The command line, in this process. Gives the exit code."""
    with mock.patch.object(sys, "argv", ["hil", *map(str, arguments)]), pytest.raises(SystemExit) as ended:
        main()
    return ended.value.code


def results_json(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))
