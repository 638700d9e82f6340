"""The boundary of a percentage differential element, found by search."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from hil import Chart, Phasors, RelaySettings, Result, Run, Series, Shot

PREFAULT_S = 0.04
# The search spans this much either side of the set boundary.
SPAN = 0.4


@dataclass(frozen=True)
class Found:
    restraint_a: float
    differential_a: float | None
    """None if the boundary is outside the range searched."""
    half_step_a: float
    last: Result
    passed: bool


@dataclass(frozen=True)
class Plane:
    """Currents are secondary rms. A restraint of None is a feed from one end alone."""

    run: Run
    settings: RelaySettings

    def boundary_a(self, restraint_a: float | None) -> float:
        """By the stated settings."""
        element, at_a = self.settings.differential, restraint_a or 0.0
        past_a = max(0.0, at_a - element.breakpoint_a)
        return max(
            element.pickup_a, (element.slope1_pct * (at_a - past_a) + element.slope2_pct * past_a) / 100
        )

    def ends_a(self, restraint_a: float | None, differential_a: float) -> tuple[float, float]:
        """The current in at X and the one out at Y."""
        if restraint_a is None:
            return differential_a, 0.0
        kind = self.settings.differential.restraint
        x_a = (
            restraint_a if kind == "max" else (restraint_a / (2 if kind == "sum" else 1) + differential_a / 2)
        )
        return x_a, x_a - differential_a

    def restraint_a(self, x_a: float, y_a: float) -> float:
        both_a = abs(x_a) + abs(y_a)
        return {"max": max(abs(x_a), abs(y_a)), "sum": both_a, "half-sum": both_a / 2}[
            self.settings.differential.restraint
        ]

    def points(self) -> dict[int, list[float]]:
        """By slope, two restraints where it alone decides. A slope that never does is left out."""
        element = self.settings.differential
        first = [share * element.breakpoint_a for share in (0.5, 0.6, 0.7, 0.8, 0.9)]
        second = [share * element.breakpoint_a for share in (1.3, 1.6, 2.0, 2.5, 3.0)]
        usable = {slope: list(filter(self._is_usable, each)) for slope, each in ((1, first), (2, second))}
        return {slope: [each[0], each[-1]] for slope, each in usable.items() if len(each) > 1}

    def _is_usable(self, restraint_a: float) -> bool:
        boundary_a = self.boundary_a(restraint_a)
        reachable = (
            self.restraint_a(*self.ends_a(restraint_a, (1 + SPAN) * boundary_a)) <= restraint_a * 1.0001
        )
        return reachable and boundary_a > 1.1 * self.settings.differential.pickup_a

    def shot(self, restraint_a: float | None, differential_a: float) -> Shot:
        """The restraint is there first: if both rose together, they would cross a lower slope."""
        before, after = (
            {"X.i2_a": complex(x_a), "Y.i2_a": complex(-y_a)}
            for x_a, y_a in (self.ends_a(restraint_a, 0.0), self.ends_a(restraint_a, differential_a))
        )
        frequency_hz = self.settings.frequency_hz
        fault_s = 3 * self.run.accuracy.start_ms(frequency_hz) / 1e3
        stimulus = Phasors(
            frequency_hz=frequency_hz,
            prefault=before,
            fault=after,
            prefault_s=PREFAULT_S,
            fault_s=fault_s,
            ct=self.run.ct,
        )
        where = "one end" if restraint_a is None else f"Ir {restraint_a:.4g} A"
        return Shot(f"Id {differential_a:.4g} A, {where}", stimulus, self.settings)

    def extremes(self) -> list[Shot]:
        restraints = [None, *(at_a for each in self.points().values() for at_a in each)]
        return [self.shot(at_a, (1 + SPAN) * self.boundary_a(at_a)) for at_a in restraints]

    def search(self, restraint_a: float | None, name: str, tolerance_pct: float) -> Found:
        """Bisect to a tenth of the tolerance, and judge the threshold."""
        set_a = self.boundary_a(restraint_a)
        low_a, high_a = (1 - SPAN) * set_a, (1 + SPAN) * set_a
        judge = partial(self._judged, restraint_a, name, tolerance_pct)
        for end_a, should_trip in ((high_a, True), (low_a, False)):
            last = self._fire(restraint_a, end_a)
            if (last.operate_time_ms is not None) != should_trip:
                return judge(
                    last,
                    None,
                    0.0,
                    f"{'No' if should_trip else 'A'} trip at {end_a:.4g} A, where the search ends.",
                )
        while high_a - low_a > set_a * tolerance_pct / 1000:
            middle_a = (low_a + high_a) / 2
            last = self._fire(restraint_a, middle_a)
            low_a, high_a = (middle_a, high_a) if last.operate_time_ms is None else (low_a, middle_a)
        return judge(last, (low_a + high_a) / 2, (high_a - low_a) / 2, "")

    def _fire(self, restraint_a: float | None, differential_a: float) -> Result:
        result = self.run.fire(self.shot(restraint_a, differential_a))
        result.check("operate_time_ms", result.operate_time_ms)
        return result

    def _judged(
        self,
        at_a: float | None,
        name: str,
        tolerance_pct: float,
        last: Result,
        found_a: float | None,
        half_step_a: float,
        note: str,
    ) -> Found:
        set_a = self.boundary_a(at_a)
        passed = _check_within(last, name, found_a, set_a, tolerance_pct, half_step_a, note)
        return Found(at_a or self.restraint_a(found_a or set_a, 0.0), found_a, half_step_a, last, passed)

    def chart(self, found: list[Found]) -> Chart:
        top_a = 1.1 * max(self.settings.differential.breakpoint_a, *(each.restraint_a for each in found))
        x = tuple(top_a * step / 200 for step in range(201))
        series = [Series(label="Set boundary; it trips above", x=x, y=tuple(map(self.boundary_a, x)))]
        for passed in (True, False):
            chosen = [each for each in found if each.passed == passed]
            series.append(
                Series(
                    label="Measured" if passed else "Measured, out of limits",
                    style="points",
                    x=tuple(each.restraint_a for each in chosen),
                    y=tuple(each.differential_a for each in chosen),
                    verdict="pass" if passed else "fail",
                )
            )
        return Chart(
            title="Differential plane",
            x_label=f"Restraint current ({self.settings.differential.restraint}), A",
            y_label="Differential current, A",
            series=tuple(series),
        )


def measure_boundary(plane: Plane, tolerance_pct: float) -> None:
    run, element, points = plane.run, plane.settings.differential, plane.points()
    found = [plane.search(None, "pickup_a", run.accuracy.pickup_pct)]
    rows = [("Pickup, A", element.pickup_a, found[0].differential_a)]
    for slope, set_pct in ((1, element.slope1_pct), (2, element.slope2_pct)):
        name = f"slope{slope}_pct"
        if slope not in points:
            found[0].last.not_applicable(
                name, "With these settings, no stretch of it can be searched by itself."
            )
            continue
        low, high = (plane.search(at_a, "threshold_a", tolerance_pct) for at_a in points[slope])
        found += [low, high]
        # Slope 1 runs through the origin, which is a longer base than the stretch between its two points.
        base_a, rise_from_a = (0.0, 0.0) if slope == 1 else (low.restraint_a, low.differential_a)
        run_a, value = high.restraint_a - base_a, None
        if high.differential_a is not None and rise_from_a is not None:
            value = 100 * (high.differential_a - rise_from_a) / run_a
        uncertainty = 100 * (low.half_step_a + high.half_step_a) / run_a
        _check_within(high.last, name, value, set_pct, tolerance_pct, uncertainty)
        rows.append((f"Slope {slope}, %", set_pct, value))
    run.table(
        "Characteristic",
        ("Setting", "Set", "Measured"),
        [(a, b, c and float(f"{c:.4g}")) for a, b, c in rows],
    )
    run.chart(plane.chart(found))


def _check_within(
    result: Result,
    name: str,
    value: float | None,
    expected: float,
    pct: float,
    uncertainty: float,
    note: str = "",
) -> bool:
    low, high = expected * (1 - pct / 100), expected * (1 + pct / 100)
    return result.check(
        name, value, low=low, high=high, expected=expected, uncertainty=uncertainty, note=note
    )
