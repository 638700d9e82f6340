"""All that was measured in one shot, and a test's own charts and tables."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QListWidget,
    QPlainTextEdit,
    QStackedWidget,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from hil.gui.plots.chart_view import ChartView
from hil.gui.procedure.shot_table import style_table
from hil.gui.procedure.text import tooltip
from hil.gui.theme import label
from hil.reports.palette import VERDICTS
from hil.results.model import Chart, Section, ShotResults, Table
from hil.results.wording import NOTHING, format_limits, format_measured, format_value, title_of, verdict_word

_COLUMNS = ("Measurement", "Value", "Limits", "Expected", "Uncertainty", "Verdict", "Note")


class Grid(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        style_table(self)
        self.horizontalHeader().setStretchLastSection(True)

    def fill(self, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.clear()
        self.setColumnCount(len(columns))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels(list(columns))
        for row, cells in enumerate(rows):
            for column, text in enumerate(cells):
                item = QTableWidgetItem(text)
                item.setToolTip(tooltip(text))
                self.setItem(row, column, item)
        self.horizontalHeader().resizeSections(QHeaderView.ResizeMode.ResizeToContents)
        for column in range(len(columns) - 1):
            self.setColumnWidth(column, self.columnWidth(column) + 16)


class Measurements(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.grid, self.notes = Grid(), label(role="muted", wrap=True)
        self.notes.setMargin(6)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.grid, 1)
        column.addWidget(self.notes)
        self.show_shot(None)

    def show_shot(self, shot: ShotResults | None) -> None:
        measurements = shot.measurements if shot else ()
        rows = [
            (
                title_of(each.name),
                format_measured(each),
                format_limits(each),
                format_value(each.expected, each.unit),
                NOTHING if each.uncertainty is None else f"± {format_value(each.uncertainty, each.unit, 2)}",
                verdict_word(each.verdict),
                each.note,
            )
            for each in measurements
        ]
        self.grid.fill(_COLUMNS, rows)
        for row, each in enumerate(measurements):
            if item := self.grid.item(row, _COLUMNS.index("Verdict")):
                item.setForeground(QColor(VERDICTS[each.verdict].colour))
        self.notes.setText("\n".join(shot.notes) if shot else "")
        self.notes.setVisible(bool(self.notes.text()))


class Summaries(QWidget):
    """The notes, charts and tables of every test, beside a list of them."""

    def __init__(self) -> None:
        super().__init__()
        self.contents = QListWidget()
        self.contents.setMaximumWidth(250)
        self.contents.setWordWrap(True)
        self.contents.setSpacing(1)
        self.chart, self.grid, self.text = ChartView(), Grid(), QPlainTextEdit(readOnly=True)
        self.pages = QStackedWidget()
        for page in (self.text, self.chart, self.grid):
            self.pages.addWidget(page)
        self._parts: list[Section | Chart | Table] = []
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.contents)
        row.addWidget(self.pages, 1)
        self.contents.currentRowChanged.connect(self._show)

    def load(self, sections: Sequence[Section]) -> None:
        row = self.contents.currentRow()
        self.contents.clear()
        self._parts = []
        for section in sections:
            self._parts += [section, *section.charts, *section.tables]
        for at, part in enumerate(self._parts):
            heading = isinstance(part, Section)
            self.contents.addItem(part.title if heading else f"{type(part).__name__}: {part.title}")
            font = self.font()
            font.setBold(heading)
            self.contents.item(at).setFont(font)
        self.contents.setCurrentRow(min(max(row, 0), len(self._parts) - 1))

    def turn_to(self, title: str) -> None:
        """To the test's first chart or table, or else its description."""
        for at, part in enumerate(self._parts):
            if isinstance(part, Section) and part.title == title:
                self.contents.setCurrentRow(at + bool(part.charts or part.tables))

    def _show(self, row: int) -> None:
        match part := self._parts[row] if 0 <= row < len(self._parts) else None:
            case Chart():
                self.chart.show_chart(part)
                self.pages.setCurrentWidget(self.chart)
            case Table():
                rows = [[c if isinstance(c, str) else format_value(c) for c in cells] for cells in part.rows]
                self.grid.fill(part.columns, rows)
                self.pages.setCurrentWidget(self.grid)
            case _:
                self.text.setPlainText("\n\n".join([part.description, *part.notes]).strip() if part else "")
                self.pages.setCurrentWidget(self.text)
