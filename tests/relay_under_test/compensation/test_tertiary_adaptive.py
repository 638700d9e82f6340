import re

import numpy as np
import pytest

from relay_under_test.compensation import tertiary_adaptive, tertiary_adaptive_filter
from relay_under_test.firmware.build import SOURCE
from tests.relay_under_test.compensation.adaptive_cases import errors_pct


def test_95_pct_of_faults_with_unknown_remanence_are_within_the_targets():
    settled, whole, raw = errors_pct("base", range(60))
    assert np.percentile(settled, 95) < 3
    assert np.percentile(whole, 95) < 15
    assert np.percentile(whole - raw, 95) < 3


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="it reaches 3.5 % for 3 %, and 15.7 % for 15 %")
def test_500_faults_meet_the_targets():
    settled, whole, raw = errors_pct("base", range(500))
    assert (whole - raw).max() < 3
    assert settled.max() < 3
    assert np.percentile(whole, 95) < 15


def test_the_firmware_has_the_same_constants():
    defined = re.findall(r"#define (\w+) (\S+?)f?\n", (SOURCE / "core/adaptive_tuning.h").read_text("utf-8"))
    python = vars(tertiary_adaptive) | vars(tertiary_adaptive_filter)
    assert defined
    assert {name: float(value) for name, value in defined} == {name: python[name] for name, _ in defined}
