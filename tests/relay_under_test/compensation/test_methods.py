import numpy as np
import pytest

from hil import Case, Fault, RelaySettings, load_ct
from relay_under_test.compensation.methods import METHODS, build
from relay_under_test.protection.relay import RelayModel
from relay_under_test.stream import PINS


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"none"}))
def test_the_relay_trips_later_by_the_declared_wait(method):
    unsaturated = Case(fault=Fault(current_a=4.0, duration_s=0.06), ct=load_ct("pereira").scaled(64.0))
    nameplate, channels = unsaturated.nameplate(), unsaturated.signals(7680).channels

    def trip_sample(name):
        pins = RelayModel(RelaySettings(method=name), nameplate, 7680).advance(channels)
        return np.flatnonzero(pins & PINS["trip"])[0]

    wait = build(RelaySettings(method=method), nameplate, 7680).wait_samples
    assert trip_sample(method) - trip_sample("none") == pytest.approx(wait, abs=1)
