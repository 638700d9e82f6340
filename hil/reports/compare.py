"""What changed from run A, the baseline, to run B, and whether any of it is a regression."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from hil.errors import BadInput
from hil.reports.compare_changes import Change, Comparison
from hil.reports.compare_matching import (
    Match,
    ShotPair,
    differences,
    either,
    is_another_fault,
    is_forked_search,
    is_search_step,
    is_threshold_search,
    matches,
    search_results,
    shots_by_section,
)
from hil.reports.compare_rules import (
    OPERATE_TIME,
    TRIP_COUNTS,
    Effect,
    Tolerances,
    assess,
    base_name,
    is_judged,
    limits_differ,
    same_noise,
)
from hil.reports.outcome import FAILING, run_outcome, shot_verdict
from hil.results.model import RunResults, ShotResults, tripped
from hil.results.wording import NOTHING, counted, format_limits

# These are recorded only when they fail, so a run without them is the better one.
_FAULTS = ("relay_faults", "trips_before_inception", "missed_second_trips")
_COMPENSATOR = ("method", "weights", "max_load_a", "max_fault_a")


def compare_runs(a: RunResults, b: RunResults, tolerances: Tolerances) -> Comparison:
    """Raises BadInput where the runs can tell nothing about a regression."""
    if a.verdict == "aborted":
        raise BadInput("run A is aborted, so it is no baseline: what it lacks could not be checked in B")
    _require_known_names(tolerances, a, b)
    same_plan = a.procedure == b.procedure and not any(differences(_parameters(a), _parameters(b)))
    same_code = a.procedure_sha256 == b.procedure_sha256
    same_test = same_plan and same_code and a.seed == b.seed
    noisy = not same_noise(a, b)

    changes: list[Change] = []
    found: list[Match] = []
    searches = []
    sections = shots_by_section(a, b)
    common = [(x, y) for pairs in sections.values() for x, y in pairs if x and y]
    stimuli = {
        y.number: other for x, y in common if (other := next(differences(x.stimulus, y.stimulus), None))
    }
    same_inputs = _same_inputs(a, b)
    # Where both runs opened with the very same test, only the relay's answers can have led them apart.
    opening = [y.number for _, y in common if y.section == b.shots[0].section]
    is_steered = same_test and same_inputs and opening and stimuli.keys().isdisjoint(opening)
    # A test that only follows what was measured, such as twice the pickup, is still compared value by value.
    roaming = {y.section for x, y in common if y.number in stimuli and is_another_fault(x, y)}
    steered = {y.number for _, y in common if is_steered and y.number in stimuli and y.section in roaming}
    common = [(x, y) for x, y in common if y.number not in steered]
    for title, all_pairs in sections.items():
        pairs = [(x, y) for x, y in all_pairs if not (y and y.number in steered)]
        if len(pairs) < len(all_pairs):
            searches.append(title)
            changes += _steered_changes([(x, y) for x, y in all_pairs if x and y and y.number in steered])
        forked = same_plan and is_forked_search(pairs, same_code)
        if forked or (same_plan and noisy and is_threshold_search(pairs)):
            searches += [title] * forked
            own = search_results(pairs)
            changes += (change for match in own for change in _step_changes(match, tolerances, noisy))
        else:
            own = []
            for pair in pairs:
                of_shot = list(matches(*pair)) if all(pair) else []
                changes += _shot_changes(pair, of_shot, tolerances)
                own += of_shot
        found += (match for match in own if match.a and match.b)

    broke_down = any(each.name == "relay_faults" for shot in b.shots[-1:] for each in shot.measurements)
    if not common and b.verdict != "aborted" and not broke_down:
        raise BadInput(
            f"the runs have no shot in common: A is '{a.procedure}' with {counted(len(a.shots), 'shot')}, "
            f"B is '{b.procedure}' with {len(b.shots)}. Shots are matched by section and label"
        )
    for x, y in common:
        if other := stimuli.get(y.number):
            # A test rightly follows the relay's settings and CT. For any other cause, it is another test.
            effect: Effect = "changed" if is_steered or (same_test and not same_inputs) else "worse"
            finding = f"another stimulus ({other[0]}: {_text(other[1]):.40} to {_text(other[2]):.40})"
            changes.append(Change(Match(x, y, None, None), effect, finding))
    return Comparison(
        a=a,
        b=b,
        tolerances=tolerances,
        changes=sorted(changes, key=lambda change: change.rank),
        common=common,
        measurements=len(found),
        problems=list(_problems(a, b)),
        notices=list(_notices(a, b, found, searches)),
        conditions=[(key, _text(x), _text(y)) for key, x, y in differences(_conditions(a), _conditions(b))],
    )


def _require_known_names(tolerances: Tolerances, *runs: RunResults) -> None:
    if tolerances.named:
        measurements = [each for run in runs for shot in run.shots for each in shot.measurements]
        names = {each.name for each in measurements}
        if unknown := set(tolerances.named) - names - set(map(base_name, measurements)):
            known = ", ".join(sorted(names))
            raise BadInput(f"--tolerance: neither run measures '{min(unknown)}'; they have {known:.600}")


def _assessed(match: Match, tolerances: Tolerances) -> Iterator[Change]:
    a, b = match.a, match.b
    if a and not b and a.name in _FAULTS and a.verdict in FAILING:
        yield Change(match, "better", "the fault is gone")
    elif a != b and (finding := assess(a, b, tolerances)):
        effect, words = finding
        if a and b and limits_differ(a, b):
            words += f" (limits {format_limits(a)}, now {format_limits(b)})"
        yield Change(match, effect, words, tolerances.of(a, b) if a and b else None)


def _step_changes(match: Match, tolerances: Tolerances, noisy: bool) -> Iterator[Change]:
    """At a threshold, noise alone decides whether a relay trips, and in which half cycle."""
    for change in _assessed(match, tolerances):
        if (noisy or change.step is None) and is_search_step(match):
            yield replace(change, effect="changed", finding=f"{change.finding}, in a step of a search")
        else:
            yield change


def _steered_changes(pairs: Sequence[tuple[ShotResults, ShotResults]]) -> Iterator[Change]:
    """A search for the worst case tries other faults in each run, so only what it finds can be compared."""
    in_a, in_b = ([pair[side] for pair in pairs if shot_verdict(pair[side]) in FAILING] for side in (0, 1))
    if len(in_b) > len(in_a):
        finding = f"fails in a search that found {counted(len(in_b), 'failure')}, against {len(in_a)} in A"
        yield from (Change(Match(None, shot, None, None), "worse", finding) for shot in in_b)


def _shot_changes(pair: ShotPair, own: Sequence[Match], tolerances: Tolerances) -> Iterator[Change]:
    a, b = pair
    whole = Match(a, b, None, None)
    if a is None:
        failed = shot_verdict(either(b, None)) in FAILING
        yield (
            Change(whole, "worse", "new shot, which fails")
            if failed
            else Change(whole, "changed", "only in B")
        )
        return
    if b is None:
        gone = [each.name for each in a.measurements] == ["relay_faults"]
        yield (
            Change(whole, "better", "the fault is gone") if gone else Change(whole, "worse", "missing from B")
        )
        return

    changes = [change for match in own for change in _assessed(match, tolerances)]
    has_time = any(base_name(either(m.a, m.b)) == OPERATE_TIME for m in own)
    if not has_time and tripped(a) != tripped(b):
        changes.append(Change(whole, "worse", "trips now" if tripped(b) else "no longer trips"))
    # Where the procedure counts wrong outcomes and that count now passes, the other outcome is the right one.
    mended = any(
        m.a and m.b and m.a.name in TRIP_COUNTS and (m.a.verdict, m.b.verdict) == ("fail", "pass")
        for m in own
    )
    for change in changes:
        before, after = change.match.a, change.match.b
        is_outcome = change.match is whole or (before and after and before.name == OPERATE_TIME)
        if mended and is_outcome and change.step is None and not (after and is_judged(after)):
            yield replace(change, effect="better")
        elif before and before.name == "delay_ms" and change.finding == "slower" and _is_no_later(own):
            yield replace(change, effect="changed", finding="larger, since the ideal trip is faster")
        else:
            yield change


def _is_no_later(own: Sequence[Match]) -> bool:
    """Whether the shot's own trip is no later in B, to the uncertainty of the two times."""
    for a, b in ((match.a, match.b) for match in own):
        if a and b and a.name == OPERATE_TIME and a.value is not None and b.value is not None:
            return b.value - a.value <= (a.uncertainty or 0.0) + (b.uncertainty or 0.0)
    return False


def _problems(a: RunResults, b: RunResults) -> Iterator[str]:
    verdict, reason = run_outcome(b)
    if verdict == "aborted":
        yield f"Run B is aborted. {reason}"
    elif verdict == "fail" and run_outcome(a)[0] == "pass":
        yield f"Run A passed and run B fails. {reason}"


def _notices(a: RunResults, b: RunResults, found: Sequence[Match], searches: Sequence[str]) -> Iterator[str]:
    if run_outcome(a)[0] == run_outcome(b)[0] == "fail":
        yield "Both runs fail. A comparison tells only whether B is worse than A."
    if a.simulated != b.simulated:
        yield f"Run {'A' if a.simulated else 'B'} is from a simulated bench, the other from a physical one."
    if not same_noise(a, b):
        yield "The runs do not share their noise, so their values scatter. By default, errors get more room."
    if a.procedure != b.procedure:
        yield f"The procedures differ: '{a.procedure}' and '{b.procedure}'."
    if other := sum(limits_differ(m.a, m.b) for m in found if m.a and m.b):
        yield f"The limits differ for {counted(other, 'measurement')}. Values are compared all the same."
    if searches:
        titles = ", ".join(f"'{title}'" for title in searches[:5]) + ", …" * (len(searches) > 5)
        yield f"A search took another path in {titles}. Its results are compared, not the steps of one run."


def _parameters(run: RunResults) -> dict[str, Any]:
    """The CT is stored only where it was given."""
    return {"ct": None} | run.parameters


def _same_inputs(a: RunResults, b: RunResults) -> bool:
    """The CT, the files, the declared accuracy and the settings of the protection elements."""
    inputs = [{"ct": run.ct, "files": run.file_hashes, **run.accuracy, **run.settings} for run in (a, b)]
    return all(key in _COMPENSATOR for key, _, _ in differences(inputs[0], inputs[1]))


def _conditions(run: RunResults) -> dict[str, Any]:
    return {
        "procedure": run.procedure,
        "procedure's SHA-256": run.procedure_sha256[:16],
        "parameters": _parameters(run),
        "seed": run.seed,
        "settings": run.settings,
        "accuracy": run.accuracy,
        "bench": run.bench,
        "ct": run.ct,
        "files": run.file_hashes,
        "device": {"model": run.particulars.device_model, "serial": run.particulars.device_serial},
        "hil version": run.version,
        **{part.role: {"model": part.model, "serial": part.serial, **part.details} for part in run.equipment},
    }


def _text(value: Any) -> str:
    if value is None or value == "":
        return NOTHING
    return f"{value if isinstance(value, str) else json.dumps(value, ensure_ascii=False):.200}"
