"""`hil compare`."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.errors import BadInput

if TYPE_CHECKING:
    from hil.reports.compare_changes import Comparison

_HEADLINES = ("NO REGRESSION", "REGRESSION", "ALTERED RUN")
_STYLES = {"worse": "bold red", "changed": "yellow", "better": "green"}
_MAX_ROWS = {"worse": 60, "changed": 15, "better": 15}
_MAX_CONDITIONS = 12
_MAX_ALTERATIONS = 5


def compare(
    run_a: Annotated[Path, typer.Argument(help="The baseline's run folder.")],
    run_b: Annotated[Path, typer.Argument(help="The run folder to judge against it.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="The page; by default compare-A-B.html beside B.")
    ] = None,
    tolerance_ms: Annotated[
        float, typer.Option(help="How much slower a time may get; more in proportion past 100 ms.")
    ] = 1.0,
    tolerance_pct: Annotated[
        float | None,
        typer.Option(help="How many points an error may grow: 0.5, or 3 if the runs' noise differs."),
    ] = None,
    tolerance_other_pct: Annotated[
        float, typer.Option(help="The same for any other value, in per cent of the room in its limits.")
    ] = 10.0,
    named: Annotated[
        list[str] | None,
        typer.Option("--tolerance", metavar="NAME=VALUE", help="For one measurement, in its own unit."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every change as JSON.")] = False,
) -> None:
    """Show what got slower, less accurate or changed verdict. Exits 1 on a regression."""
    from hil.cli.plain import plain
    from hil.reports.compare import compare_runs
    from hil.reports.compare_page import render_comparison
    from hil.reports.compare_rules import ERROR_PCT, NOISY_ERROR_PCT, Tolerances, same_noise
    from hil.results.folder import read_run
    from hil.saving import save

    a, b = read_run(run_a), read_run(run_b)
    if tolerance_pct is None:
        tolerance_pct = ERROR_PCT if same_noise(a, b) else NOISY_ERROR_PCT
    tolerances = Tolerances(
        time_ms=_tolerance("--tolerance-ms", tolerance_ms),
        error_pct=_tolerance("--tolerance-pct", tolerance_pct),
        other_pct=_tolerance("--tolerance-other-pct", tolerance_other_pct),
        named=dict(map(_named_tolerance, named or [])),
    )
    comparison = compare_runs(a, b, tolerances)
    page = _page_path(out, run_a.resolve(), run_b.resolve())
    warnings, trusted = _alterations({"A": run_a, "B": run_b})
    code = 1 if comparison.regressed else 0 if trusted else BadInput.exit_code
    if as_json:
        _print_json(comparison, code, warnings, page)
    else:
        _print_table(comparison, code, warnings)
    save(page, [render_comparison(comparison, run_a, run_b, _HEADLINES[code], warnings).encode("utf-8")])
    if not as_json:
        print(f"Page: {plain(str(page))}")
    raise typer.Exit(code)


def _tolerance(option: str, value: float) -> float:
    if not (math.isfinite(value) and value >= 0):
        raise BadInput(f"{option}: must be a finite number, zero or more, not {value:g}")
    return value


def _named_tolerance(pair: str) -> tuple[str, float]:
    name, _, text = pair.rpartition("=")
    try:
        value = float(text)
    except ValueError:
        name = ""
    if not name.strip():
        raise BadInput(f"--tolerance {pair}: expected NAME=NUMBER, such as operate_time_ms=2")
    return name.strip(), _tolerance(f"--tolerance {name}", value)


def _page_path(out: Path | None, *folders: Path) -> Path:
    """Never inside a run folder, which must stay as its manifest says."""
    a, b = folders
    name = f"compare-{a.name:.60}-{b.name:.60}.html"
    if out is None:
        out = next(parent for parent in b.parents if not parent.is_relative_to(a)) / name
    elif out.is_dir():
        out /= name
    if out.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"{out}: --out must name an .html file, or a folder that exists")
    if any(out.resolve().is_relative_to(folder) for folder in folders):
        raise BadInput(f"{out}: lies inside a run folder, which must stay as it is; choose another --out")
    return out


def _alterations(folders: dict[str, Path]) -> tuple[list[str], bool]:
    """Sentences on what was altered, and whether the figures of both runs are as they were written."""
    from hil.results.folder import JOURNAL, MANIFEST, RESULTS
    from hil.results.manifest import differences, sentences

    warnings, trusted = [], True
    for side, folder in folders.items():
        found = differences(folder)
        trusted = trusted and not found.keys() & {JOURNAL, MANIFEST} and found.get(RESULTS) != "was changed"
        warnings += [f"In run {side}, {sentence}" for sentence in sentences(found)[:_MAX_ALTERATIONS]]
        if len(found) > _MAX_ALTERATIONS:
            warnings.append(
                f"In run {side}, {len(found) - _MAX_ALTERATIONS} more files are not as they were."
            )
    return warnings, trusted


def _print_json(comparison: Comparison, code: int, warnings: list[str], page: Path) -> None:
    changes = []
    for change in comparison.changes:
        a, b = change.match.a, change.match.b
        changes.append(
            {
                "effect": change.effect,
                "finding": change.finding,
                "section": change.shot.section,
                "label": change.shot.label,
                "a": a and a.model_dump(mode="json"),
                "b": b and b.model_dump(mode="json"),
                "tolerance": change.tolerance,
            }
        )
    document = {
        "result": _HEADLINES[code].lower(),
        "problems": comparison.problems,
        "alterations": warnings,
        "notices": comparison.notices,
        "conditions": [{"name": key, "a": a, "b": b} for key, a, b in comparison.conditions],
        "changes": changes,
        "page": str(page),
    }
    print(json.dumps(document, indent=1))


def _print_table(comparison: Comparison, code: int, warnings: list[str]) -> None:
    from rich.text import Text

    from hil.cli.plain import new_console, new_table, plain

    console = new_console()
    table = new_table("Shot", "Measurement", "A", "B", "Change", "Finding")
    for column in table.columns[2:5]:
        column.justify = "right"
    for effect, limit in _MAX_ROWS.items():
        for change in [each for each in comparison.changes if each.effect == effect][:limit]:
            shot = f"{change.shot.section}: {change.shot.label}"
            cells = map(plain, (shot, change.title, *change.readings, change.difference))
            table.add_row(*cells, Text(plain(f"{effect.capitalize()}: {change.finding}"), _STYLES[effect]))
    if table.row_count:
        console.print(table)
    lines = [f"Differs: {key}: {a:.64} in A, {b:.64} in B" for key, a, b in comparison.conditions]
    if len(lines) > _MAX_CONDITIONS:
        lines[_MAX_CONDITIONS:] = ["More differences between the runs are on the page."]
    if left_out := len(comparison.changes) - table.row_count:
        lines.insert(0, f"Changes not shown here: {left_out}. --json lists them all.")
    for line in (*lines, *comparison.notices):
        console.print(plain(line), soft_wrap=True)
    for line in (*(f"ALTERED: {warning}" for warning in warnings), *comparison.problems):
        console.print(plain(line), style="bold red", soft_wrap=True)
    headline = Text(_HEADLINES[code], "bold red" if code else "bold green")
    console.print(headline, f" {comparison.summary}", soft_wrap=True)
