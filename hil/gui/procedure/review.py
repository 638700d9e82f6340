"""A run's shots, above the waveforms and measurements of one of them."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QSizePolicy,
    QSplitter,
    QTableView,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from hil.bench.shot import LiveBlock
from hil.gui.plots.shot_plots import ShotPlots
from hil.gui.procedure.details import Measurements, Summaries
from hil.gui.procedure.shot_table import COLUMNS, ShotTable, style_table
from hil.gui.theme import label
from hil.results.journal import (
    Ledger,
    RecordKept,
    RunStarted,
    SectionExtended,
    SectionStarted,
    ShotExtended,
    ShotFinished,
)
from hil.results.model import RunResults, ShotResults
from hil.runs.events import OutputLive

_WIDTHS_IN_DIGITS = (7, 21, 0, 22, 14, 21, 16)


class Review(QSplitter):
    shot_changed = Signal()

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.model, self.table = ShotTable(), QTableView()
        self.plots, self.measurements, self.summaries = ShotPlots(), Measurements(), Summaries()
        self.tabs = QTabWidget(documentMode=True)
        self.failures_only = QCheckBox("Failures only")
        self.caption = label()
        self.live_button = QPushButton("Follow the live shot")
        self.again_button = QPushButton("Run this shot again")
        self.again_button.setToolTip("As a run of its own, on the bench and with the parameters of this run")
        self.shot: ShotResults | None = None
        self._folder = Path()
        self._accuracy: dict[str, float] = {}
        self._running = self._drawing_live = False
        self._scroller = QTimer(self, interval=100, singleShot=True)
        self._lay_out()

        self._scroller.timeout.connect(self._keep_up)
        self.table.selectionModel().selectionChanged.connect(self._selected)
        self.failures_only.toggled.connect(self._filter)
        self.live_button.clicked.connect(self._release)
        self.live_button.hide()

    @property
    def picked(self) -> int | None:
        return self.shot.number if self.shot else None

    def begin(self, folder: Path) -> None:
        self._folder, self._running = folder, True
        self.failures_only.setChecked(False)
        self.model.load(())
        self.summaries.load(())
        self._release()

    def end(self) -> None:
        self._running = self._drawing_live = False
        self.live_button.hide()

    def follow(self, event: object, ledger: Ledger) -> None:
        match event:
            case LiveBlock() if self._drawing_live:
                self.plots.append(event)
            case OutputLive() if self.shot is None:
                self._drawing_live = True
                self.caption.setText(f"Live, shot {event.number}: {event.label}")
                self.plots.begin_live(event.programme)
            case ShotFinished():
                self.model.put(ledger.shots[event.shot.number - 1])
                if not self._scroller.isActive():
                    self._scroller.start()
            case ShotExtended() | RecordKept():
                self.model.put(shot := ledger.shots[event.number - 1])
                if self.picked == shot.number:
                    self._show(shot)
            case SectionStarted() | SectionExtended():
                self.summaries.load(list(ledger.sections.values()))
            case RunStarted():
                self._accuracy = event.header.accuracy

    def show_run(self, results: RunResults, folder: Path, number: int | None) -> None:
        """With shot `number` selected, or else the most telling one."""
        self.end()
        self._folder, self._accuracy = folder, results.accuracy
        self.model.load(results.shots)
        self.summaries.load(results.sections)
        self._release()
        if shot := results.shots[number - 1] if number else self.model.most_telling():
            self._select(shot.number)

    def _lay_out(self) -> None:
        self.table.setModel(self.model)
        style_table(self.table)
        for at, digits in enumerate(_WIDTHS_IN_DIGITS):
            self.table.setColumnWidth(at, self.fontMetrics().horizontalAdvance("0") * digits)
        self.table.horizontalHeader().setSectionResizeMode(
            COLUMNS.index("Shot"), QHeaderView.ResizeMode.Stretch
        )
        self.caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.caption.setStyleSheet("font-weight: 600;")
        self.tabs.addTab(self.plots, "Waveforms")
        self.tabs.addTab(self.measurements, "Measurements")
        self.tabs.addTab(self.summaries, "Charts and tables")
        row = QHBoxLayout()
        row.setContentsMargins(9, 3, 9, 3)
        row.setSpacing(8)
        row.addWidget(self.caption, 1)
        for each in (self.failures_only, self.live_button, self.again_button):
            row.addWidget(each)
        top = QWidget()
        column = QVBoxLayout(top)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.table, 1)
        column.addLayout(row)
        self.addWidget(top)
        self.addWidget(self.tabs)
        self.setChildrenCollapsible(False)
        self.setSizes([185, 390])

    def _select(self, number: int) -> None:
        if (row := self.model.row_of(number)) is not None:
            self.table.selectRow(row)
            self.table.scrollTo(self.model.index(row, 0), QTableView.ScrollHint.PositionAtCenter)

    def _selected(self) -> None:
        rows = self.table.selectionModel().selectedRows()
        if rows and (shot := self.model.shot_at(rows[0].row())) is not self.shot:
            self._show(shot)
            self.summaries.turn_to(shot.section)

    def _show(self, shot: ShotResults) -> None:
        self.shot, self._drawing_live = shot, False
        self.caption.setText(f"Shot {shot.number}: {shot.label}")
        self.measurements.show_shot(shot)
        self.plots.show_shot(shot, self._folder, self._accuracy)
        self.live_button.setVisible(self._running)
        self.shot_changed.emit()

    def _release(self) -> None:
        """No shot is picked. The plots take up the next one that goes live."""
        self.shot, self._drawing_live = None, False
        self.table.clearSelection()
        self.caption.clear()
        self.measurements.show_shot(None)
        self.plots.clear()
        self.live_button.hide()
        self.shot_changed.emit()

    def _filter(self, only: bool) -> None:
        self.model.show_failures_only(only)
        if self.shot:
            self._select(self.shot.number)

    def _keep_up(self) -> None:
        if self._running and self.shot is None and not self.table.underMouse():
            self.table.scrollToBottom()
