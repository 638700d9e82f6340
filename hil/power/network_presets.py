"""The built-in networks. docs/networks.md gives their sources and what each leaves out."""

from __future__ import annotations

import math


def impedance_keys(part: str, z1_ohm: complex, z0_ohm: complex) -> dict[str, float]:
    return {
        f"{part}_r1_ohm": z1_ohm.real,
        f"{part}_x1_ohm": z1_ohm.imag,
        f"{part}_r0_ohm": z0_ohm.real,
        f"{part}_x0_ohm": z0_ohm.imag,
    }


PRESETS: dict[str, dict[str, float]] = {
    "radial": {
        "voltage_v": 132e3,
        "vt_ratio": 1200.0,
        "radial": True,
        **impedance_keys("line", 1.75 + 10j, 5.25 + 30j),
        **impedance_keys("source", 1.1 + 11j, 1.1 + 11j),
    },
    "toller": {
        "voltage_v": 190e3 * math.sqrt(1.5),  # The paper's 190 kV is the peak of one phase.
        "vt_ratio": 2000.0,
        "load_angle_deg": 30.0,
        **impedance_keys("line", 4.1 + 38.78j, 18.41 + 122.58j),
        **impedance_keys("source", 0.819 + 7.757j, 3.681 + 24.515j),
    },
    "roselli": {
        "voltage_v": 500e3,
        "vt_ratio": 4500.0,
        "load_angle_deg": 30.0,
        "next_line": 1.0,
        **impedance_keys("line", 3.1825 + 88.0j, 96.6 + 388.9j),
        # 6000 MVA behind 8 % on 1200 MVA; the delta winding leaves only the transformer in Z0.
        **impedance_keys("source", 1.388 + 58.31j, 16.667j),
        **impedance_keys("far", 4.157 + 62.36j, 4.157 + 62.36j),
    },
    "schettino": {
        "voltage_v": 46e3,
        "vt_ratio": 400.0,
        "radial": True,
        "load_r_ohm": 30.4,
        "load_x_ohm": 22.8,
        **impedance_keys("line", 0.5 + 5j, 0.5 + 5j),
        **impedance_keys("source", 1e-4 + 1e-3j, 1e-4 + 1e-3j),
    },
}
