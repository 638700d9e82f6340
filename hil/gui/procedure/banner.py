"""The strip above the results: which run this is, and how it stands."""

from __future__ import annotations

from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from hil.gui.procedure.text import tooltip
from hil.gui.theme import ACCENT, fill, label, show_verdict
from hil.reports.outcome import run_outcome
from hil.reports.palette import GRID
from hil.results.model import RunHeader, RunResults

_LONGEST_REASON = 400


class Banner(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.verdict, self.simulated = label(), label()
        fill(self.simulated, "SIMULATED", "#fbe9b7", "#5c4300")
        self.simulated.setToolTip("These results come from a simulated bench, not from hardware")
        self.title = label("No run yet", "heading")
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.line = label("Pick a procedure and press Run, or open an earlier run.", "muted", wrap=True)
        self.notice = label(wrap=True)
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedHeight(6)
        self.bar.setStyleSheet(
            f"QProgressBar {{ border: none; background: {GRID}; }}"
            f"QProgressBar::chunk {{ background: {ACCENT}; }}"
        )
        self.back_button = QPushButton("Back to the whole run")
        self.report_button = QPushButton("Open report")
        self.open_button = QPushButton("Earlier run…")
        row = QHBoxLayout()
        row.addWidget(self.verdict)
        row.addWidget(self.simulated)
        row.addWidget(self.title, 1)
        for button in (self.back_button, self.report_button, self.open_button):
            row.addWidget(button)
        column = QVBoxLayout(self)
        column.setContentsMargins(9, 9, 9, 6)
        column.setSpacing(4)
        column.addLayout(row)
        for each in (self.line, self.notice, self.bar):
            column.addWidget(each)
        self.show_nothing()

    def show_nothing(self) -> None:
        self.title.setText("No run yet")
        self.line.setText("Pick a procedure and press Run, or open an earlier run.")
        for each in (self.verdict, self.simulated, self.notice, self.bar):
            each.hide()

    def show_starting(self) -> None:
        self.show_nothing()
        fill(self.verdict, "RUNNING", ACCENT)
        self.title.clear()
        self.line.setText("Preparing the bench…")
        self.line.setToolTip("")
        self.bar.setRange(0, 0)
        self.verdict.show()
        self.bar.show()

    def show_header(self, header: RunHeader) -> None:
        self.title.setText(f"{header.procedure} on {header.bench}")
        self.simulated.setVisible(header.simulated)

    def show_progress(self, done: int, total: int, text: str) -> None:
        self.bar.setRange(0, total)
        self.bar.setValue(done)
        self.line.setText(text)

    def show_results(self, results: RunResults) -> None:
        verdict, reason = run_outcome(results)
        self.show_header(results)
        show_verdict(self.verdict, verdict)
        count = f"{len(results.shots)} shot{'' if len(results.shots) == 1 else 's'}"
        brief = reason if len(reason) <= _LONGEST_REASON else reason[:_LONGEST_REASON] + "…"
        self.line.setText(f"{results.started[:16].replace('T', ' ')}, {count}. {brief}".strip())
        self.line.setToolTip(tooltip(reason))
        self.verdict.show()
        self.bar.hide()

    def show_repeat_of(self, first: RunResults | None) -> None:
        self.notice.setVisible(first is not None)
        if first:
            verdict = run_outcome(first)[0].upper()
            self.notice.setText(f"This shot is a run of its own. The first run's verdict stands: {verdict}.")
