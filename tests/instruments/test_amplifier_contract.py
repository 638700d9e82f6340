"""What every switchable amplifier must do. docs/amplifiers.md says how to run it on a real one."""

import os
from contextlib import closing

import numpy as np
import pytest

from hil.bench.amplifiers import open_amplifier, profile_of, rating_of
from hil.bench.entries import AmplifierEntry
from instruments.loopback.scpi_server import ScpiStandIn
from instruments.scpi.profile import shipped_profiles
from instruments.twins.amplifier import SimulatedAmplifier

LAB_RESOURCE = os.environ.get("HIL_TEST_AMPLIFIER")


@pytest.fixture(params=["twin", *shipped_profiles(), *(["lab"] if LAB_RESOURCE else [])])
def rig(request):
    """The amplifier, and the twin that carries its current. A real amplifier has none."""
    if request.param == "lab":
        entry = AmplifierEntry(
            driver="scpi",
            resource=LAB_RESOURCE,
            profile=os.environ["HIL_TEST_AMPLIFIER_PROFILE"],
            visa_library=os.environ.get("HIL_TEST_VISA_LIBRARY", "@py"),
        )
        with closing(open_amplifier(entry)) as amplifier:
            yield amplifier, None
    elif request.param == "twin":
        twin = SimulatedAmplifier(rating_of(AmplifierEntry(driver="simulated")), load_ohm=0.5)
        yield twin, twin
    else:
        entry = AmplifierEntry(driver="scpi", profile=request.param)
        twin = SimulatedAmplifier(rating_of(entry), load_ohm=0.5)
        with ScpiStandIn(twin, profile_of(entry)) as stand_in:
            entry = entry.model_copy(update={"resource": stand_in.resource})
            with closing(open_amplifier(entry)) as amplifier:
                yield amplifier, twin


def settled_a(twin, volts):
    if twin is None:
        pytest.skip("needs a signal at its input; use `hil bench check`")
    return twin.drive(np.full(500, float(volts)), 24_000)[-1]


def test_it_says_whether_it_is_simulated(rig):
    amplifier, twin = rig
    assert amplifier.identity.model
    assert amplifier.identity.simulated == (twin is not None)


def test_idle_shots_raise_no_alarm(rig):
    amplifier, _ = rig
    for _ in range(3):
        assert amplifier.alarms() == []
        amplifier.enable()
        amplifier.disable()
        assert amplifier.alarms() == []


def test_each_call_may_be_repeated(rig):
    amplifier, _ = rig
    for call in (amplifier.enable, amplifier.enable, amplifier.disable, amplifier.disable):
        call()
    assert amplifier.alarms() == []
    amplifier.close()


@pytest.mark.parametrize("end", ["disable", "close"])
def test_current_flows_only_while_enabled(rig, end):
    amplifier, twin = rig
    assert settled_a(twin, 1) == 0
    amplifier.enable()
    assert settled_a(twin, -1) == pytest.approx(-amplifier.rating.gain_a_per_v)
    getattr(amplifier, end)()
    assert settled_a(twin, 1) == 0


def test_an_overload_outlasts_the_shot_and_is_reported_once(rig):
    amplifier, twin = rig
    settled_a(twin, 0)
    amplifier.enable()
    assert settled_a(twin, 11) == pytest.approx(amplifier.rating.peak_a)
    settled_a(twin, 0)
    amplifier.disable()
    assert [alarm.split(":")[0] for alarm in amplifier.alarms()] == ["overload"]
    assert amplifier.alarms() == []
