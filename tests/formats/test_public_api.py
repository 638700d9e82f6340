"""Whatever was released is still there, and takes what it took."""

import json
from pathlib import Path

import pytest

from tests.formats.surface import _of_function, broken, surface


def test_the_released_names_signatures_commands_and_flags_are_kept():
    released = json.loads((Path(__file__).parent / "released" / "surface.json").read_text(encoding="utf-8"))
    assert {"Run.fire_all", "run_procedure", "hil bench check", "procedure acceptance"} <= set(released)
    assert list(broken(released, surface())) == []


@pytest.mark.parametrize(
    ("today", "is_kept"),
    [
        (lambda a, b=1, c=2: 0, True),
        (lambda a=0, b=1: 0, True),
        (lambda a, b=2: 0, False),
        (lambda a, b: 0, False),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, *, b=1: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda x, b=1: 0, False),
    ],
)
def test_the_check_tells_an_addition_from_a_break(today, is_kept):
    assert is_kept != any(broken({"f": _of_function(lambda a, b=1: 0)}, {"f": _of_function(today)}))
