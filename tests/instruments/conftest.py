import os

import pytest

from instruments.loopback.ni_server import NiStandIn
from instruments.ni.daq import NiDaq
from instruments.twins.daq import SimulatedDaq
from tests.instruments.wires import Wires


@pytest.fixture
def wires():
    return Wires()


@pytest.fixture
def ni_stand_in(wires):
    with NiStandIn(wires) as stand_in:
        yield stand_in


@pytest.fixture
def ni_daq(ni_stand_in):
    daq = NiDaq(server=ni_stand_in.address)
    yield daq
    daq.close()


@pytest.fixture(params=["twin", "stand-in", *(["hardware"] if os.environ.get("HIL_TEST_DAQ") else [])])
def any_daq(request, wires):
    """HIL_TEST_DAQ=Dev1, or Dev1@HOST:PORT, adds a lab's device. docs/daq.md gives the wiring."""
    if request.param == "twin":
        daq = SimulatedDaq(wires)
    elif request.param == "stand-in":
        daq = NiDaq(server=request.getfixturevalue("ni_stand_in").address)
    else:
        device, _, server = os.environ["HIL_TEST_DAQ"].partition("@")
        daq = NiDaq(device, server or None, input_mode=os.environ.get("HIL_TEST_DAQ_MODE", "differential"))
    daq.hold({0: 0.0})
    yield daq
    try:
        daq.finish()
        daq.hold({0: 0.0})
        daq.disarm_watchdog()
        daq.set_lines({1: False})
    finally:
        daq.close()
