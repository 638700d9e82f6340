"""Where along a line, or along any other path, a relay stops tripping."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hil import Result, Run, Shot


@dataclass(frozen=True)
class Edge:
    position_pct: float
    half_step_pct: float
    bracketed: bool
    """If not, it lies at or past that end of the scan."""
    shot: Result
    """The shot beside it that carries its measurements."""


@dataclass(frozen=True)
class Reach:
    sure: Edge
    """Every shot nearer than this tripped."""
    furthest: Edge
    """No shot beyond this tripped. It differs from `sure` where tripping has gaps."""
    shots: dict[float, Result]
    """By position, in rising order."""


def trips(result: Result) -> bool:
    """While the fault lasted: the end of an injection is a transient that no line would give."""
    return result.operate_time_ms is not None


def search_reach(
    run: Run, shot_at: Callable[[float], Shot], scan_pct: Sequence[float], resolution_pct: float
) -> Reach:
    """Scan every position, then halve the step at the first miss and at the last trip."""
    scan = sorted(set(scan_pct))
    shots = dict(zip(scan, run.fire_all(map(shot_at, scan)), strict=True))

    def refined(near: float, far: float, beyond: bool) -> Edge:
        while far - near > resolution_pct:
            middle = (near + far) / 2
            if middle not in shots:
                shots[middle] = run.fire(shot_at(middle))
            near, far = (middle, far) if trips(shots[middle]) else (near, middle)
        return Edge((near + far) / 2, (far - near) / 2, True, shots[near if beyond else far])

    def edge(index: int, beyond: bool) -> Edge:
        """Between this point of the scan and the one before."""
        if 0 < index < len(scan):
            return refined(scan[index - 1], scan[index], beyond)
        return Edge(scan[-1] if index else 0.0, 0.0, False, shots[scan[-1] if index else scan[0]])

    tripped = [trips(shots[position]) for position in scan]
    sure = edge([*tripped, False].index(False), beyond=False)
    furthest = edge(len(scan) - [*reversed(tripped), True].index(True), beyond=True)
    return Reach(sure, furthest, dict(sorted(shots.items())))
