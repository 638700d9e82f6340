from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

from hil import CT, BadInput, Chart, Param, Phasors, RelaySettings, Run, Series, Shot
from procedures._distance import (
    PREFAULT_S,
    RATED_PHASE_V,
    WINDOW_S,
    expect_no_zone1,
    is_single_loop,
    require_distance,
    set_k0,
    vet,
    zone1_alone,
)
from procedures._reach import search_reach

Loop = Literal["AG", "BG", "CG", "AB", "BC", "CA"]
Ray = Annotated[float, Param("Degrees from the circle's diameter", ge=-75, le=75)]

RAYS_DEG = (-60, -40, -20, 0, 20, 40, 60)
SCAN_PCT = (30, 65, 90, 110, 140)
_TURNS = {phase: cmath.rect(1, -math.tau * number / 3) for number, phase in enumerate("ABC")}


@dataclass(frozen=True)
class _Injection:
    """Impedances in one loop at a constant current.

    The voltage keeps its angle from before the fault, so that a relay's memory does not widen the circle.
    """

    settings: RelaySettings
    ct: CT
    loop: Loop
    single_loop: bool
    current_a: float | None

    @property
    def diameter_ohm(self) -> complex:
        distance = self.settings.distance
        return cmath.rect(distance.zone1.reach_ohm, math.radians(distance.angle_deg))

    def point_ohm(self, ray_deg: float, position_pct: float) -> complex:
        ray = math.radians(ray_deg)
        return self.diameter_ohm * cmath.rect(position_pct / 100 * math.cos(ray), ray)

    def shot(self, ray_deg: float, position_pct: float) -> Shot:
        first, second = self.loop[0], self.loop[1]
        to_ground = second == "G"
        turn = _TURNS[first] if to_ground else _TURNS[first] - _TURNS[second]
        gain = 1 + set_k0(self.settings) if to_ground else 2
        most_a = RATED_PHASE_V * abs(turn / gain / self.diameter_ohm) * 100 / SCAN_PCT[-1]
        current_a = self.current_a or min(2 * self.ct.rated_secondary_a, most_a)
        if current_a > most_a:
            raise BadInput(f"current_a: above {most_a:.3g} A, loop {self.loop} needs more than rated voltage")
        point_ohm = self.point_ohm(ray_deg, position_pct)
        loop_v = abs(current_a * gain * point_ohm) * turn / abs(turn)
        current = loop_v / point_ohm / gain
        healthy = {f"{phase}.voltage_v": RATED_PHASE_V * each for phase, each in _TURNS.items()}
        if self.single_loop:
            healthy, fault = {"voltage_v": RATED_PHASE_V + 0j}, {"voltage_v": loop_v, "i2_a": current}
        elif to_ground:
            fault = healthy | {f"{first}.voltage_v": loop_v, f"{first}.i2_a": current}
        else:
            middle_v = RATED_PHASE_V * (_TURNS[first] + _TURNS[second]) / 2
            fault = healthy | {f"{first}.voltage_v": middle_v + loop_v / 2, f"{first}.i2_a": current}
            fault |= {f"{second}.voltage_v": middle_v - loop_v / 2, f"{second}.i2_a": -current}
        stimulus = Phasors(
            frequency_hz=self.settings.frequency_hz,
            prefault=healthy,
            fault=fault,
            prefault_s=PREFAULT_S,
            fault_s=self.settings.distance.zone1.delay_s + WINDOW_S,
            inception_deg=-math.degrees(cmath.phase(current)),
            ct=self.ct,
        )
        label = f"{self.loop}, {abs(point_ohm):.4g} Ω at {math.degrees(cmath.phase(point_ohm)):.4g}°"
        return Shot(label, stimulus, self.settings)


def distance_characteristic(
    run: Run,
    loops: Annotated[Sequence[Loop], Param("Measuring loops; by default AG and BC, or AG alone")] = (),
    rays_deg: Annotated[Sequence[Ray], Param("Directions of search", min_length=1)] = RAYS_DEG,
    current_a: Annotated[float | None, Param("Secondary; by default up to twice rated", gt=0)] = None,
    resolution_pct: Annotated[float, Param("Last step of the search", ge=0.05, le=5)] = 1.0,
    tolerance_pct: Annotated[float, Param("Distance from the circle, in % of the reach", gt=0, le=25)] = 5.0,
) -> None:
    """Zone 1's boundary in the R-X plane against the set circle, after IEC 60255-121."""
    require_distance(run)
    single = is_single_loop(run)
    settings = zone1_alone(run, **{"loops": "single"} if single else {})
    has_six = not single and settings.distance.loops == "six"
    if not has_six and set(loops) - {"AG"}:
        raise BadInput("loops: this relay, as it is wired and set, measures AG alone")
    injections = [
        _Injection(settings, run.ct, loop, single, current_a)
        for loop in loops or (("AG", "BC") if has_six else ("AG",))
    ]
    vet(run, [each.shot(ray, SCAN_PCT[-1]) for each in injections for ray in rays_deg])
    description = (
        "Steady phasors with no CT in the way, along rays from the origin. The error is the distance "
        "outside the set circle, in % of its diameter."
    )
    for injection in injections:
        with run.section(f"Characteristic, loop {injection.loop}", description):
            found = [_boundary(run, injection, ray, resolution_pct, tolerance_pct) for ray in rays_deg]
            expect_no_zone1(run.fire(injection.shot(0, -SCAN_PCT[0])))
            rows = [
                (ray, round(point.real, 3), round(point.imag, 3), round(error_pct, 2))
                for ray, (point, error_pct, _) in zip(rays_deg, found, strict=True)
            ]
            run.table("Boundary", ("Ray, °", "R, Ω", "X, Ω", "Error, %"), rows)
            run.chart(_plane(injection.diameter_ohm, found, tolerance_pct))


def _boundary(
    run: Run, injection: _Injection, ray_deg: float, resolution_pct: float, tolerance_pct: float
) -> tuple[complex, float, bool]:
    """The point, its error and whether it passed. Where tripping has gaps, the worse of the two edges."""
    reach = search_reach(run, partial(injection.shot, ray_deg), SCAN_PCT, resolution_pct)
    for result in reach.shots.values():
        result.check("operate_time_ms", result.operate_time_ms)
    edge = max(reach.sure, reach.furthest, key=lambda each: abs(each.position_pct - 100))
    point_ohm = injection.point_ohm(ray_deg, edge.position_pct)
    error_pct = 100 * (abs(point_ohm / injection.diameter_ohm - 0.5) - 0.5)
    passed = edge.shot.check(
        "boundary_error_pct",
        error_pct if edge.bracketed else None,
        low=-tolerance_pct,
        high=tolerance_pct,
        expected=0.0,
        uncertainty=edge.half_step_pct * math.cos(math.radians(ray_deg)) ** 2,
        note="" if edge.bracketed else f"No boundary from {SCAN_PCT[0]} to {SCAN_PCT[-1]} % of the set one.",
    )
    return point_ohm, error_pct, passed


def _plane(diameter_ohm: complex, found: list[tuple[complex, float, bool]], tolerance_pct: float) -> Chart:
    def circle(radius: float) -> list[complex]:
        return [diameter_ohm * (0.5 + cmath.rect(radius, math.tau * step / 120)) for step in range(121)]

    def series(label: str, points: list[complex], **look: object) -> Series:
        x, y = tuple(point.real for point in points), tuple(point.imag for point in points)
        return Series.model_validate({"label": label, "x": x, "y": y, **look})

    inner, outer = (circle(0.5 + sign * tolerance_pct / 100) for sign in (-1, 1))
    limits = series("Tolerance", [*inner, 0j, *outer], style="dashed")
    broken = (*limits.y[: len(inner)], None, *limits.y[len(inner) + 1 :])
    return Chart(
        title="Zone 1 in the R-X plane",
        x_label="R, secondary Ω",
        y_label="X, secondary Ω",
        equal_axes=True,
        series=(
            series("Set circle", circle(0.5)),
            limits.model_copy(update={"y": broken}),
            series("In tolerance", [at for at, _, ok in found if ok], style="points", verdict="pass"),
            series("Out of tolerance", [at for at, _, ok in found if not ok], style="points", verdict="fail"),
        ),
    )
