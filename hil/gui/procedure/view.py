"""The procedure view."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, Qt, QTimer, Signal
from PySide6.QtWidgets import QFileDialog, QHBoxLayout, QSplitter, QVBoxLayout, QWidget

from hil.gui.background import Latest
from hil.gui.engine import Engine
from hil.gui.procedure.banner import Banner
from hil.gui.procedure.pace import Precedent, precedent, progress
from hil.gui.procedure.review import Review
from hil.gui.procedure.setup import Setup
from hil.results.folder import REPORT, read_run
from hil.results.journal import RunStarted, ShotFinished
from hil.results.model import RunResults
from hil.runs.events import Planned


@dataclass(frozen=True)
class _Run:
    results: RunResults
    folder: Path


class ProcedureView(QWidget):
    failed = Signal(str)
    report_requested = Signal(object)
    run_opened = Signal(object)

    def __init__(self, engine: Engine) -> None:
        super().__init__()
        self._engine = engine
        self.setup, self.banner, self.review = Setup(engine), Banner(), Review()
        self._opener, self._publisher, self._historian = Latest(self), Latest(self), Latest(self)
        self._shown: _Run | None = None
        self._repeated: tuple[_Run, int] | None = None
        """The run and the number of the shot, while a repeat of it is on show."""
        self._before_start: tuple[_Run, int] | None = None
        self._running = False
        self._planned, self._started_s = 0, 0.0
        self._precedent: Precedent | None = None
        self._clock = QTimer(self, interval=250)
        self._splitter = self._lay_out()

        for source in (self.setup, self.review.plots, self._opener, self._publisher):
            source.failed.connect(self.failed)
        self.setup.run_button.clicked.connect(self._run)
        self.review.again_button.clicked.connect(self._repeat)
        self.review.shot_changed.connect(self._refresh)
        self.banner.back_button.clicked.connect(self._go_back)
        self.banner.report_button.clicked.connect(self._report)
        self.banner.open_button.clicked.connect(self._browse)
        self._clock.timeout.connect(self._show_progress)
        engine.busy_changed.connect(self._follow_busy)
        engine.happened.connect(self._follow)
        engine.finished.connect(self._ended)
        engine.refused.connect(self._ended)
        self._refresh()

    @property
    def busy(self) -> bool:
        return any(part.busy for part in (self.setup, self.review.plots, self._opener, self._publisher))

    def open_procedure(self, path: str | Path) -> None:
        self.setup.load(str(path))

    def open_run(self, folder: str | Path) -> None:
        self._opener.submit(lambda: _Run(read_run(Path(folder)), Path(folder)), self._opened)

    def bench_changed(self) -> None:
        self.setup.bench_changed()

    def save_layout(self, settings: QSettings) -> None:
        for key, splitter in self._splitters().items():
            settings.setValue(key, splitter.saveState())
        settings.beginGroup("procedure")
        self.review.plots.save_layout(settings)
        settings.endGroup()

    def restore_layout(self, settings: QSettings) -> None:
        for key, splitter in self._splitters().items():
            if isinstance(state := settings.value(key), QByteArray):
                splitter.restoreState(state)
        settings.beginGroup("procedure")
        self.review.plots.restore_layout(settings)
        settings.endGroup()

    def _splitters(self) -> dict[str, QSplitter]:
        return {"procedure/columns": self._splitter, "procedure/rows": self.review}

    def _lay_out(self) -> QSplitter:
        results = QWidget()
        column = QVBoxLayout(results)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.banner)
        column.addWidget(self.review, 1)
        splitter = QSplitter(Qt.Orientation.Horizontal)
        splitter.addWidget(self.setup)
        splitter.addWidget(results)
        splitter.setStretchFactor(1, 1)
        splitter.setCollapsible(1, False)
        splitter.setSizes([320, 1040])
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(splitter)
        return splitter

    def _run(self) -> None:
        if self.setup.form:
            self._before_start, self._repeated = self._repeated, None
            self._engine.run(self, self.setup.source, self.setup.form.values)

    def _repeat(self) -> None:
        if self._shown and self.review.shot:
            self._before_start = self._repeated
            self._repeated = run, number = self._repeated or (self._shown, self.review.shot.number)
            self._engine.repeat(self, run.folder, number)

    def _go_back(self) -> None:
        if self._repeated:
            (run, number), self._repeated = self._repeated, None
            self._show(run, number)

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Open a run", str(self._engine.runs_dir)):
            self.open_run(folder)

    def _opened(self, run: _Run) -> None:
        if self._running:
            self.failed.emit(f"{run.folder}: cannot be shown while a procedure is running")
            return
        self._repeated = None
        self.review.failures_only.setChecked(False)
        self._show(run)
        self.run_opened.emit(run.results)

    def _report(self) -> None:
        if run := self._shown:
            self._publisher.submit(lambda: _report_of(run), self.report_requested.emit)

    def _show(self, run: _Run, number: int | None = None) -> None:
        self._shown = run
        self.banner.show_results(run.results)
        self.review.show_run(run.results, run.folder, number)
        self._refresh()

    def _follow_busy(self, busy: bool) -> None:
        if busy and self._engine.owner is self:
            self._running, self._planned, self._precedent = True, 0, None
            self.banner.show_starting()
            self.review.begin(self._engine.folder)
        self._refresh()

    def _follow(self, event: object) -> None:
        ledger = self._engine.ledger
        if self._engine.owner is not self or ledger is None:
            return
        if isinstance(event, RunStarted):
            self.banner.show_header(event.header)
            self._started_s = time.monotonic()
            self._clock.start()
            self._historian.submit(lambda: precedent(ledger.header, self._engine.runs_dir), self._remember)
        elif isinstance(event, Planned):
            self._planned = event.shots
        self.review.follow(event, ledger)
        if isinstance(event, Planned | ShotFinished):
            self._show_progress()

    def _remember(self, before: Precedent | None) -> None:
        self._precedent = before

    def _show_progress(self) -> None:
        table = self.review.model
        done, elapsed_s = len(table.shots), time.monotonic() - self._started_s
        total, text = progress(done, self._planned, elapsed_s, self._precedent)
        self.banner.show_progress(
            done, total, f"{text}. {table.failures} failed." if table.failures else text
        )

    def _ended(self, outcome: object) -> None:
        engine = self._engine
        if engine.owner is not self:
            return
        self._running = False
        self._clock.stop()
        if results := getattr(outcome, "results", None):
            self._show(_Run(results, engine.folder), self.review.picked)
        elif engine.ledger and engine.ledger.shots:
            unsaved = engine.ledger.results().model_copy(update={"verdict": "aborted", "reason": outcome})
            self._show(_Run(unsaved, engine.folder), self.review.picked)
        else:
            # Nothing was fired, so what was on show comes back.
            asked, self._repeated = self._repeated, self._before_start
            if self._shown:
                self._show(self._shown, asked[1] if asked and not self._repeated else None)
            else:
                self.banner.show_nothing()
                self.review.end()
                self._refresh()

    def _refresh(self) -> None:
        first = self._repeated[0] if self._repeated else self._shown
        idle = not self._running
        self.banner.report_button.setEnabled(idle and self._shown is not None)
        # Its dialog is modal, and would block STOP in the other view's run too.
        self.banner.open_button.setEnabled(not self._engine.busy)
        self.banner.back_button.setVisible(idle and self._repeated is not None)
        self.banner.show_repeat_of(first.results if first and self._repeated else None)
        repeatable = first is not None and first.results.invocation is not None
        self.review.again_button.setEnabled(
            repeatable and idle and self.review.shot is not None and not self._engine.busy
        )


def _report_of(run: _Run) -> Path:
    if not (run.folder / REPORT).is_file():
        from hil.reports.build import publish

        publish(run.results, run.folder, seal=False)
    return run.folder / REPORT
