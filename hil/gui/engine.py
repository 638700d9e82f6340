"""The runner on a thread of its own, with its events brought to the GUI thread."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer, Signal

from hil.bench.file import DEFAULT_BENCH
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, Stopped
from hil.gui.background import message_of
from hil.results.folder import default_folder, read_journal
from hil.results.journal import Ledger, RunStarted
from hil.results.model import Invocation, Stored

if TYPE_CHECKING:
    from hil.runs.session import Finished

_DRAIN_MS = 15
_EVENTS_A_DRAIN = 400


@dataclass
class Question:
    """The run waits until it is answered, or stopped."""

    text: str
    arming: bool
    agreed: bool = False
    answered: threading.Event = field(default_factory=threading.Event)

    def answer(self, agreed: bool) -> None:
        self.agreed = agreed
        self.answered.set()


@dataclass(frozen=True)
class _Ended:
    outcome: Finished | str


class Engine(QObject):
    """One run at a time. All signals come on the GUI thread, in the order of their causes."""

    busy_changed = Signal(bool)
    happened = Signal(object)
    """A hil.runs.events.Event. `ledger` has taken it in already."""
    finished = Signal(object)
    """A hil.runs.session.Finished, whatever its verdict."""
    refused = Signal(str)
    """The run did not come about, or could not be saved."""
    asked = Signal(object)
    told = Signal(str)

    def __init__(self, runs_dir: Path = Path("runs"), parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.bench: str = DEFAULT_BENCH
        self.firmware: Path | None = None
        self.runs_dir = runs_dir
        self.busy = False
        self.owner: object = None
        """Whoever started the present or the last run. A view follows only its own."""
        self.folder = Path()
        self.ledger: Ledger | None = None
        self._stop = StopSwitch()
        self._queue: deque[object] = deque()
        self._thread: threading.Thread | None = None
        self._timer = QTimer(self, interval=_DRAIN_MS)
        self._timer.timeout.connect(self._drain)

    def run(self, owner: object, procedure: str, values: Mapping[str, Any]) -> None:
        """`values` are what `--set` would give, by dotted key."""
        bench, firmware = self.bench, self.firmware

        def work(**front: Any) -> Finished:
            from hil.runs.runner import run_procedure

            return run_procedure(procedure, values, bench=bench, firmware=firmware, **front)

        self._start(owner, Path(procedure).stem.partition(".py:")[0], work)

    def repeat(self, owner: object, run_dir: Path, number: int) -> None:
        """Fire one shot of an earlier run again, as a run of its own. Refused on any other bench."""
        bench, firmware = self.bench, self.firmware

        def work(**front: Any) -> Finished:
            from hil.runs.repeat import repeat_shot

            if asked := read_journal(run_dir).header.invocation:
                _require_same_bench(asked, bench, firmware)
            return repeat_shot(run_dir, number, **front)

        self._start(owner, f"shot-{number}-again", work)

    def stop(self) -> None:
        """Safe at any moment, and from any thread."""
        self._stop.press()

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _start(self, owner: object, name: str, work: Callable[..., Finished]) -> None:
        if self.busy:
            return
        self.owner, self.ledger, self.busy = owner, None, True
        self.folder = default_folder(name, self.runs_dir)
        self._stop = stop = StopSwitch()
        front = {"out": self.folder, "operator": _Dialogs(self._queue, stop), "stop": stop}

        def body() -> None:
            try:
                self._queue.append(_Ended(work(listener=self._queue.append, **front)))
            except BaseException as error:
                self._queue.append(_Ended(message_of(error)))

        # Not a daemon: the process must outlive making the bench safe.
        self._thread = threading.Thread(target=body, name="hil run")
        self.busy_changed.emit(True)
        self._timer.start()
        self._thread.start()

    def _drain(self) -> None:
        for _ in range(min(len(self._queue), _EVENTS_A_DRAIN)):
            if not self._queue:
                break
            match item := self._queue.popleft():
                case _Ended(outcome):
                    self._timer.stop()
                    self.busy = False
                    self.busy_changed.emit(False)
                    (self.refused if isinstance(outcome, str) else self.finished).emit(outcome)
                case Question():
                    self.asked.emit(item)
                case str():
                    self.told.emit(item)
                case _:
                    self._follow(item)

    def _follow(self, event: Any) -> None:
        if isinstance(event, RunStarted):
            self.ledger = Ledger(event.header)
        elif self.ledger and isinstance(event, Stored):
            self.ledger.apply(event)  # type: ignore[arg-type]
        self.happened.emit(event)


def _require_same_bench(asked: Invocation, bench: str, firmware: Path | None) -> None:
    """A repeat fires on the earlier run's bench, so that must be the one that the header names."""

    def identity(name: str | Path | None) -> Path | None:
        return Path(name).resolve() if name else None

    def words(name: str, elf: str | Path | None) -> str:
        return f"bench '{name}'" + (f" with {elf}" if elf else "")

    if (identity(asked.bench), identity(asked.firmware)) != (identity(bench), identity(firmware)):
        raise BadInput(
            f"Nothing was injected: that run was on {words(asked.bench, asked.firmware)}, and the window is "
            f"on {words(bench, firmware)}. Choose that run's bench and firmware first."
        )


@dataclass(frozen=True)
class _Dialogs:
    """The runner's operator."""

    queue: deque[object]
    stop: StopSwitch

    def arm(self, warning: str) -> None:
        if not self._agrees(Question(warning, arming=True)):
            raise BadInput("the bench was not armed")

    def ask(self, action: str) -> None:
        if not self._agrees(Question(action, arming=False)):
            raise Stopped("stopped by the operator")

    def tell(self, news: str) -> None:
        self.queue.append(news)

    def _agrees(self, question: Question) -> bool:
        self.queue.append(question)
        while not question.answered.wait(0.02):
            self.stop.check()
        return question.agreed
