"""A bench file for stand-ins that the test itself runs. To the product, that is a physical bench."""

import time
from contextlib import contextmanager
from functools import partial
from unittest import mock

from hil.bench import assembly
from hil.bench.stand_ins import StandIns
from instruments.ni import daq
from tests.support import file_with, written

BLACK_BOX = {"relay.driver": "contacts", "relay.sync_line": None, "relay.settings.method": "none"}

LAB = """
    [daq]
    driver = "nidaqmx"
    server = "{server}"
    [amplifiers.main]
    driver = "scpi"
    profile = "generic-10khz"
    resource = "{resource}"
    [channels]
    i2_a = {{ output = 0, readback = 0, amplifier = "main" }}
    [contacts]
    start = {{ line = 0 }}
    trip = {{ line = 1 }}
    [safety]
    enable_line = 0
    interlock_line = 3
    watchdog_s = 2
    [relay]
    driver = "contacts"
    settings = {{}}
"""
TWO_SHOTS = """
    from hil import Shot, State, States

    def shots(run, seconds=0.2, stop=True):
        for label in "ab":
            stimulus = States(60, [State(0, 0.01), State(6 if stop else 0.5, seconds)])
            run.fire(Shot(label, stimulus, stop_on_trip=stop)).expect_trip(30)
"""


@contextmanager
def lab(folder, changes=None, more=""):
    """Gives the stand-ins, with `path` naming their bench file and `shots` a small procedure."""
    with StandIns(file_with(BLACK_BOX | (changes or {}), base="loopback")) as stand_ins:
        addresses = {"server": stand_ins.ni.address, "resource": stand_ins.scpi["main"].resource}
        stand_ins.path = written(folder, "lab.toml", LAB.format(**addresses) + more)
        stand_ins.shots = written(folder, "shots.py", TWO_SHOTS)
        yield stand_ins


@contextmanager
def short_timeouts():
    with (
        mock.patch.object(daq, "NiDaq", partial(daq.NiDaq, deadline_s=0.5)),
        mock.patch.object(assembly, "open_amplifier", partial(assembly.open_amplifier, timeout_s=0.3)),
    ):
        yield


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.005)


def outputs_live(stand_ins):
    return bool(stand_ins.ni.twin.outputs_v.any())


def all_off(stand_ins):
    return not (outputs_live(stand_ins) or stand_ins.twins["main"].enabled or stand_ins.panel.enabled)
