"""How far a run has come, and how long it may yet take."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hil.errors import BadInput
from hil.gui.procedure.text import duration
from hil.results.folder import JOURNAL, read_run
from hil.results.journal import RunStarted
from hil.results.model import RunHeader

_RUNS_SEARCHED = 200


@dataclass(frozen=True)
class Precedent:
    shots: int
    duration_s: float


def precedent(header: RunHeader, runs_dir: Path) -> Precedent | None:
    """From the last whole run that was asked for in just the same way."""
    for journal in sorted(runs_dir.glob(f"*/{JOURNAL}"), reverse=True)[:_RUNS_SEARCHED]:
        with suppress(OSError, ValueError, BadInput), journal.open("rb") as file:
            earlier = RunStarted.model_validate_json(file.readline()).header
            if header.invocation and earlier.invocation == header.invocation:
                run = read_run(journal.parent)
                if run.finished and run.verdict != "aborted":
                    taken = datetime.fromisoformat(run.finished) - datetime.fromisoformat(run.started)
                    return Precedent(len(run.shots), taken.total_seconds())
    return None


def progress(done: int, planned: int, elapsed_s: float, before: Precedent | None) -> tuple[int, str]:
    """The shots to expect in all, and a line about it. A procedure may always plan more."""
    if before and max(done, planned) <= before.shots:
        total, left_s = before.shots, before.duration_s - elapsed_s
        if left_s <= 0 and done:
            left_s = elapsed_s / done * (total - done)
        return total, f"{done} of about {total} shots, about {duration(left_s)} left"
    total = max(done, planned)
    text = f"{done} of {total} shots planned so far"
    if 2 <= done < total:
        text += f", about {duration(elapsed_s / done * (total - done))} left for those"
    return total, text
