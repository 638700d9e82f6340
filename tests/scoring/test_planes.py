import numpy as np
import pytest

from hil import RelaySettings
from hil.scoring.planes import plane_chart

TIME_MS = np.arange(-30, 100, 0.05)


def wave(phasor):
    return np.sqrt(2) * np.real(phasor * np.exp(2j * np.pi * 0.06 * TIME_MS))


def last_point(chart):
    return complex(chart.series[0].x[-1], chart.series[0].y[-1])


def test_a_ground_loop_is_compensated_for_residual_current():
    settings = RelaySettings(distance={"enabled": True, "k0": 0.7})
    groups = {phase: {"i1_a": wave(0), "voltage_v": wave(60j)} for phase in "AC"}
    groups["B"] = {"i1_a": wave(5), "voltage_v": wave((1 + 4j) * 5 * 1.7)}
    chart = plane_chart(TIME_MS, groups, 99, settings)
    assert (chart.title, last_point(chart)) == ("R-X plane, loop B-G", pytest.approx(1 + 4j, abs=0.01))


def test_the_differential_plane_shows_restraint_and_difference():
    settings = RelaySettings(differential={"enabled": True})
    chart = plane_chart(TIME_MS, {"X": {"i1_a": wave(6)}, "Y": {"i1_a": wave(-4)}}, 99, settings)
    assert last_point(chart) == pytest.approx(5 + 2j, abs=0.01)


def test_the_path_takes_in_a_reclosure_and_leaves_out_the_dead_time():
    time_ms = np.arange(-30, 500, 0.05)
    tone, dead = np.sqrt(2) * np.cos(2 * np.pi * 0.06 * time_ms), (time_ms > 80) & (time_ms < 380)
    volts = np.where(dead, 0.01, np.where(time_ms < 200, 10, 15)) * tone
    groups = {"": {"i1_a": np.where(dead, 0.005, 5) * tone, "voltage_v": volts}}
    chart = plane_chart(time_ms, groups, 499, RelaySettings(distance={"enabled": True}))
    assert last_point(chart) == pytest.approx(3, abs=0.01)
    assert chart.series[0].y[len(chart.series[0].y) // 2] is None
