"""The table of a run's shots. Only the rows on screen are ever put into words."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor, QFont
from PySide6.QtWidgets import QFrame, QHeaderView, QTableView

from hil.gui.procedure.text import tooltip
from hil.reports.outcome import FAILING, findings, shot_verdict
from hil.reports.palette import VERDICTS
from hil.results.model import Measurement, ShotResults, worst
from hil.results.wording import NOTHING, format_limits, format_measured, title_of, verdict_word

Index = QModelIndex | QPersistentModelIndex
COLUMNS = ("No.", "Test", "Shot", "Measurement", "Value", "Limits", "Verdict")
_VERDICT = COLUMNS.index("Verdict")
_ROOT = QModelIndex()
_ROLE = Qt.ItemDataRole
_DISPLAY, _TIP, _INK, _FONT = map(
    int, (_ROLE.DisplayRole, _ROLE.ToolTipRole, _ROLE.ForegroundRole, _ROLE.FontRole)
)


class ShotTable(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.shots: list[ShotResults] = []
        self._failing: list[int] = []
        self._failures_only = False
        self._worded: tuple[ShotResults | None, tuple[str, ...]] = (None, ())
        self._bold = QFont()
        self._bold.setBold(True)

    @property
    def failures(self) -> int:
        return len(self._failing)

    def load(self, shots: Sequence[ShotResults]) -> None:
        self.beginResetModel()
        self.shots = list(shots)
        self._failing = [at for at, shot in enumerate(shots) if shot_verdict(shot) in FAILING]
        self.endResetModel()

    def show_failures_only(self, only: bool) -> None:
        self.beginResetModel()
        self._failures_only = only
        self.endResetModel()

    def put(self, shot: ShotResults) -> None:
        """A new shot, or one that has been judged further. A failure is never taken back."""
        at = shot.number - 1
        place = bisect_left(self._failing, at)
        new = at == len(self.shots)
        newly_failing = shot_verdict(shot) in FAILING and self._failing[place : place + 1] != [at]
        row, inserted = (place, newly_failing) if self._failures_only else (at, new)
        if inserted:
            self.beginInsertRows(_ROOT, row, row)
        self.shots[at : at + 1] = [shot]
        if newly_failing:
            self._failing.insert(place, at)
        if inserted:
            self.endInsertRows()
        elif self.row_of(shot.number) is not None:
            self.dataChanged.emit(self.index(row, 0), self.index(row, _VERDICT))

    def shot_at(self, row: int) -> ShotResults:
        return self.shots[self._failing[row] if self._failures_only else row]

    def row_of(self, number: int) -> int | None:
        if not self._failures_only:
            return number - 1
        place = bisect_left(self._failing, number - 1)
        return place if self._failing[place : place + 1] == [number - 1] else None

    def most_telling(self) -> ShotResults | None:
        """The first failure, or else the last judged shot that has waveforms."""
        if self._failing:
            return self.shots[self._failing[0]]
        judged = (s for s in reversed(self.shots) if s.record and shot_verdict(s) in ("pass", "marginal"))
        return next(judged, self.shots[-1] if self.shots else None)

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._failing if self._failures_only else self.shots)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> Any:
        return COLUMNS[section] if role == _DISPLAY and orientation == Qt.Orientation.Horizontal else None

    def data(self, index: Index, role: int = _DISPLAY) -> Any:
        if role == _DISPLAY:
            shot = self.shot_at(index.row())
            if self._worded[0] is not shot:
                self._worded = (shot, _cells(shot))
            return self._worded[1][index.column()]
        if role == _TIP:
            shot = self.shot_at(index.row())
            return tooltip("\n".join([f"{shot.section}: {shot.label}", *findings(shot)[:8]]))
        if role == _INK and index.column() == _VERDICT:
            return QColor(VERDICTS[shot_verdict(self.shot_at(index.row()))].colour)
        return self._bold if role == _FONT and index.column() == _VERDICT else None


def style_table(view: QTableView) -> None:
    view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
    view.setSelectionMode(QTableView.SelectionMode.SingleSelection)
    view.setEditTriggers(QTableView.EditTrigger.NoEditTriggers)
    view.setFrameShape(QFrame.Shape.NoFrame)
    view.setShowGrid(False)
    view.setWordWrap(False)
    view.setTabKeyNavigation(False)
    view.verticalHeader().hide()
    view.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
    view.verticalHeader().setDefaultSectionSize(view.fontMetrics().height() + 7)
    view.horizontalHeader().setHighlightSections(False)
    view.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)


def _main_measurement(shot: ShotResults) -> Measurement | None:
    """The first of those that gave the shot its verdict, a value with limits before one without."""
    verdict = worst(measurement.verdict for measurement in shot.measurements)
    causes = [measurement for measurement in shot.measurements if measurement.verdict == verdict]
    return min(causes, key=lambda m: m.value is None or (m.low is None and m.high is None), default=None)


def _cells(shot: ShotResults) -> tuple[str, ...]:
    main = _main_measurement(shot)
    measured = (title_of(main.name), format_measured(main), format_limits(main)) if main else (NOTHING,) * 3
    return (str(shot.number), shot.section, shot.label, *measured, verdict_word(shot_verdict(shot)))
