import pytest

from hil import RelaySettings
from hil.bench import model_relay
from hil.inputs.assignments import merged, nested


@pytest.fixture
def works_to(monkeypatch):
    """Gives the relay other settings than the stated ones: changes by dotted key, and a factor on zone 1."""
    sound = model_relay.RelayModel

    def patch(changes=None, reach=1.0):
        def build(stated, *more, **keys):
            scaled = {"distance.zone1.reach_ohm": reach * stated.distance.zone1.reach_ohm}
            actual = merged(stated.model_dump(), nested(scaled | (changes or {})))
            return sound(RelaySettings.model_validate(actual), *more, **keys)

        monkeypatch.setattr(model_relay, "RelayModel", build)

    return patch
