"""Pair the shots and the measurements of two runs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from hil.reports.compare_rules import OPERATE_TIME, TRIP_COUNTS, is_judged, is_time
from hil.results.model import Measurement, RunResults, ShotResults, tripped

_Item = TypeVar("_Item")
ShotPair = tuple[ShotResults | None, ShotResults | None]
_VALUES_OF_ANOTHER_FAULT = 3


@dataclass(frozen=True)
class Match:
    """A measurement in both runs, or in one. Only the result of a search pairs shots of different labels."""

    shot_a: ShotResults | None
    shot_b: ShotResults | None
    a: Measurement | None
    b: Measurement | None


def paired(
    in_a: Iterable[_Item], in_b: Iterable[_Item], key: Callable[[_Item], Hashable]
) -> list[tuple[_Item | None, _Item | None]]:
    """The nth item with a key in A goes with the nth in B. A's order comes first, then what only B has."""

    def numbered(items: Iterable[_Item]) -> dict[Hashable, _Item]:
        seen: dict[Hashable, int] = {}
        found: dict[Hashable, _Item] = {}
        for item in items:
            name = key(item)
            seen[name] = seen.get(name, 0) + 1
            found[name, seen[name]] = item
        return found

    a, b = numbered(in_a), numbered(in_b)
    return [(a.get(name), b.get(name)) for name in a | b]


def shots_by_section(a: RunResults, b: RunResults) -> dict[str, list[ShotPair]]:
    sections = defaultdict(list)
    for pair in paired(a.shots, b.shots, lambda shot: (shot.section, shot.label)):
        sections[either(*pair).section].append(pair)
    return sections


def either(first: _Item | None, second: _Item | None) -> _Item:
    found = second if first is None else first
    assert found is not None
    return found


def matches(shot_a: ShotResults | None, shot_b: ShotResults | None) -> Iterator[Match]:
    sides = (shot.measurements if shot else () for shot in (shot_a, shot_b))
    for a, b in paired(next(sides), next(sides), lambda measurement: measurement.name):
        yield Match(shot_a, shot_b, a, b)


def is_another_fault(a: ShotResults, b: ShotResults) -> bool:
    """Whether the stimuli differ in several values at once, as in a search for the worst case."""
    return len(list(differences(a.stimulus, b.stimulus))) >= _VALUES_OF_ANOTHER_FAULT


def is_forked_search(pairs: Sequence[ShotPair], same_code: bool) -> bool:
    """Whether a section's shots differ only since a search, such as a bisection, took another path.

    It is for runs of one procedure with the same parameters. Each run must have shots that the other lacks,
    and a judged result. If the procedure's code changed, a trip that differs must explain the fork.
    """
    common = [(a, b) for a, b in pairs if a and b]
    for side in (0, 1):
        shots = [shot for pair in pairs if (shot := pair[side])]
        if len(shots) == len(common) or not any(is_judged(m) for s in shots for m in s.measurements):
            return False
    return bool(common) and (same_code or any(tripped(a) != tripped(b) for a, b in common))


def is_threshold_search(pairs: Sequence[ShotPair]) -> bool:
    """Whether both runs fired the same shots, on both sides of a threshold, and judged no trip by itself."""
    if not all(a and b for a, b in pairs):
        return False
    measurements = [each for a, _ in pairs if a for each in a.measurements]
    judged = list(filter(is_judged, measurements))
    return (
        bool(judged)
        and not any(is_time(each) or each.name in TRIP_COUNTS for each in judged)
        and {each.value is None for each in measurements if each.name == OPERATE_TIME} == {True, False}
    )


def is_search_step(match: Match) -> bool:
    """A search steers by times that have no limits. What it found is in its other measurements."""
    return all(each.verdict == "info" and is_time(each) for each in (match.a, match.b) if each)


def search_results(pairs: Sequence[ShotPair]) -> list[Match]:
    """A search's results stand on the shot that it ended with, so they are paired by name and order."""
    sides: tuple[list[Match], list[Match]] = ([], [])
    common = []
    for match in (match for pair in pairs for match in matches(*pair)):
        if match.a and match.b and is_time(match.a):
            common.append(match)
        elif not is_search_step(match):
            for side, measurement in zip(sides, (match.a, match.b), strict=True):
                side.extend([match] if measurement else [])
    sides[1].sort(key=lambda match: either(match.shot_b, None).number)
    return common + [
        Match(
            shot_a=a.shot_a if a else None,
            shot_b=b.shot_b if b else None,
            a=a.a if a else None,
            b=b.b if b else None,
        )
        for a, b in paired(*sides, lambda match: either(match.a, match.b).name)
    ]


def differences(
    a: Mapping[str, Any], b: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any, Any]]:
    """The dotted key and both values, wherever both have the key: a later hil may store more."""
    for key in a:
        if key not in b or a[key] == b[key]:
            continue
        if isinstance(a[key], Mapping) and isinstance(b[key], Mapping):
            yield from differences(a[key], b[key], f"{prefix}{key}.")
        elif not _close(a[key], b[key]):
            yield f"{prefix}{key}", a[key], b[key]


def _close(a: Any, b: Any) -> bool:
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_close, a, b))
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return not any(differences(a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12)
    return bool(a == b)
