"""The panel in which a procedure is picked, set up and started."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFontDatabase, QGuiApplication
from PySide6.QtWidgets import (
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from hil.bench.file import load_bench
from hil.gui.background import Latest
from hil.gui.engine import Engine
from hil.gui.procedure.field import Choice
from hil.gui.procedure.form import Form
from hil.gui.procedure.text import command_line
from hil.gui.theme import label, primary_button
from hil.runs.procedure import Procedure, load_procedure, shipped_procedures
from relay_under_test.settings import RelaySettings

_FIRST = "acceptance"


class Setup(QWidget):
    failed = Signal(str)

    def __init__(self, engine: Engine) -> None:
        super().__init__()
        self._engine = engine
        self.form: Form | None = None
        self.source = ""
        """The name or the path of the procedure in the form."""
        self._stated = RelaySettings()
        self._procedures, self._benches = Latest(self), Latest(self)
        self.picker = Choice()
        for name in shipped_procedures():
            self.picker.addItem(name, name)
        self.file_button = QPushButton("File…")
        self.file_button.setToolTip("Open a procedure of your own")
        self.command = QPlainTextEdit(readOnly=True)
        self.copy_button = QToolButton()
        self.copy_button.setText("Copy")
        self.reset_button = QPushButton("Defaults")
        self.reset_button.setToolTip("Undo every change to the form")
        self.run_button = primary_button("Run")
        self.problem = label(role="error", wrap=True)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._lay_out()

        self.picker.activated.connect(lambda: self.load(self.picker.currentData()))
        self.file_button.clicked.connect(self._browse)
        self.copy_button.clicked.connect(
            lambda: QGuiApplication.clipboard().setText(self.command.toPlainText())
        )
        self.reset_button.clicked.connect(lambda: self.form and self.form.reset())
        engine.busy_changed.connect(self._refresh)
        for loader in (self._procedures, self._benches):
            loader.failed.connect(self._not_loaded)
        self.bench_changed()
        self.load(_FIRST)

    @property
    def busy(self) -> bool:
        return self._procedures.busy or self._benches.busy

    def load(self, source: str) -> None:
        self._procedures.submit(lambda: load_procedure(source), lambda loaded: self._show(source, loaded))
        self._refresh()

    def bench_changed(self) -> None:
        bench, firmware = self._engine.bench, self._engine.firmware
        self._benches.submit(lambda: load_bench(bench, firmware).relay.settings, self._use_settings)
        self._refresh()

    def _lay_out(self) -> None:
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPointSize(8)
        self.command.setFont(font)
        self.command.setFixedHeight(self.command.fontMetrics().lineSpacing() * 3 + 12)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(290)
        top, caption, bottom = QHBoxLayout(), QHBoxLayout(), QHBoxLayout()
        top.addWidget(self.picker, 1)
        top.addWidget(self.file_button)
        caption.addWidget(label("The same from the command line", "caption"), 1)
        caption.addWidget(self.copy_button)
        bottom.addWidget(self.reset_button)
        bottom.addWidget(self.run_button, 1)
        column = QVBoxLayout(self)
        column.addLayout(top)
        column.addWidget(self._scroll, 1)
        column.addLayout(caption)
        column.addWidget(self.command)
        column.addWidget(self.problem)
        column.addLayout(bottom)

    def _browse(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Open a procedure", "", "Procedures (*.py)")[0]:
            self.load(path)

    def _show(self, source: str, procedure: Procedure) -> None:
        self.source, self.form = source, Form(procedure, self._stated)
        self.form.changed.connect(self._refresh)
        self._scroll.setWidget(self.form)
        if self.picker.findData(source) < 0:
            self.picker.addItem(Path(source).name, source)
        self.picker.setCurrentIndex(self.picker.findData(source))
        self._refresh()

    def _use_settings(self, stated: RelaySettings) -> None:
        self._stated = stated
        if self.form:
            self.form.set_stated(stated)
        self._refresh()

    def _not_loaded(self, message: str) -> None:
        self.picker.setCurrentIndex(self.picker.findData(self.source))
        self._refresh()
        self.failed.emit(message)

    def _refresh(self) -> None:
        engine, form = self._engine, self.form
        problems = form.problems if form else []
        self.run_button.setEnabled(form is not None and not (problems or engine.busy or self.busy))
        self.problem.setText(problems[0][:200] if problems else "")
        self.problem.setVisible(bool(problems))
        # Their file dialogs are modal, and would block STOP.
        self.file_button.setEnabled(not engine.busy)
        if form:
            form.setEnabled(not engine.busy)
            self.command.setPlainText(command_line(self.source, form.values, engine.bench, engine.firmware))
