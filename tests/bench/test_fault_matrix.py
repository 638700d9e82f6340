"""Every call to an instrument fails in turn, in every way: the bench ends safe, and the run never passes."""

import pytest

from hil.results.folder import read_run
from tests.bench.lab import all_off, eventually, lab, outputs_live, short_timeouts
from tests.support import results_json, run_quickly

KINDS = ("error", "timeout", "disconnect", "late")


def run(bench, folder):
    with short_timeouts():
        return run_quickly(bench.shots, folder / "run", bench=bench.path, yes=True)


def stand_in(bench, instrument):
    return bench.ni if instrument == "daq" else bench.scpi["main"]


def calls_to(stand_in):
    """The DAQ's calls by name; the amplifier's only by number."""
    return list(range(stand_in.calls)) if isinstance(stand_in.calls, int) else list(stand_in.calls)


def call_points(folder, instrument):
    """Where each kind of call first and last stands in a sound run."""
    with lab(folder) as bench:
        assert run(bench, folder).verdict == "pass"
        calls = calls_to(stand_in(bench, instrument))
    firsts = {calls.index(call) for call in calls}
    lasts = {len(calls) - 1 - calls[::-1].index(call) for call in calls}
    return sorted(firsts | lasts), calls


def check(folder, instrument, index, kind):
    """Gives the verdict; None if the run had fewer calls than that."""
    folder.mkdir()
    with lab(folder) as bench:
        failing = stand_in(bench, instrument)
        failing.fail(index, kind)
        results = run(bench, folder)
        calls = calls_to(failing)
        if len(calls) <= index:
            return None
        where = f"{kind} in {instrument} call {index}, {calls[index]}: {results.reason}"
        # No current: the enable line is down, at the latest by the watchdog, or the amplifier is off.
        eventually(lambda: not (bench.panel.enabled and bench.twins["main"].enabled), 5)
        if kind != "disconnect":
            assert all_off(bench), where
        elif outputs_live(bench) or bench.twins["main"].enabled:
            assert "SAFE STATE NOT CONFIRMED" in results.reason, where
    assert read_run(folder / "run") == results, where
    assert results_json(folder / "run")["verdict"] == results.verdict
    # nidaqmx itself swallows the failure of its version query, and an error that the amplifier has queued
    # before its set-up is cleared as an old one. Neither touches a shot.
    harmless = kind != "disconnect" and calls[index] == "GetSystemInfoAttributeUInt32"
    harmless |= kind == "error" and calls[index] in (0, 1, 2)
    assert results.verdict == "aborted" or harmless, where
    return results.verdict


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("instrument", "least"), [("daq", 30), ("amplifier", 20)])
def test_every_call_fails_in_turn(tmp_path, instrument, least, kind):
    points, _ = call_points(tmp_path, instrument)
    verdicts = [check(tmp_path / str(index), instrument, index, kind) for index in points]
    assert verdicts.count("aborted") >= least


def test_a_daq_that_vanishes_in_mid_shot(tmp_path):
    _, calls = call_points(tmp_path, "daq")
    assert check(tmp_path / "x", "daq", calls.index("ControlWatchdogTask") + 2, "disconnect") == "aborted"
