"""The main window: the header, the two views, messages and the operator's dialogs."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QEvent, QObject, QSettings, Qt, QUrl
from PySide6.QtGui import QCloseEvent, QDesktopServices, QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QMainWindow,
    QMessageBox,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from hil.bench.file import BenchFile, load_bench
from hil.gui.background import Latest
from hil.gui.engine import Engine, Question
from hil.gui.header import Header
from hil.gui.procedure.view import ProcedureView
from hil.gui.shot.view import ShotView
from hil.gui.theme import DANGER, label
from hil.results.journal import RunStarted
from hil.runs.events import OutputLive, OutputOff, OutputUnknown


class Window(QMainWindow):
    def __init__(self, engine: Engine, settings: QSettings | None = None) -> None:
        """With `settings`, the layout is remembered."""
        super().__init__()
        self.setWindowTitle("hil")
        self.engine, self._settings = engine, settings
        self.header = Header()
        self.shot_view, self.procedure_view = ShotView(engine), ProcedureView(engine)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(self.shot_view, "Shot")
        self.tabs.addTab(self.procedure_view, "Procedure")
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.dialog: QMessageBox | None = None
        self._banner = self._lay_out()
        self._loader = Latest(self)
        self._closing = self._in_doubt = False
        self._file: BenchFile | None = None

        for source in (self.shot_view, self.procedure_view, self._loader):
            source.failed.connect(self.complain)
        for view in (self.shot_view, self.procedure_view):
            view.report_requested.connect(self._open_report)
        self.header.stop.pressed.connect(self.stop)
        self.header.bench_chosen.connect(self.choose_bench)
        self.header.firmware_chosen.connect(lambda elf: self.choose_bench(engine.bench, elf))
        engine.busy_changed.connect(self._follow_busy)
        engine.happened.connect(self._follow)
        engine.finished.connect(self._ended)
        engine.refused.connect(self._ended)
        engine.asked.connect(self._ask)
        engine.told.connect(lambda news: self._show(news, "#e4f0f8", "#0b3954"))
        # On the application, so that Esc stops whatever has the focus: an editor, a menu or a dialog.
        if app := QApplication.instance():
            app.installEventFilter(self)

        self.header.show_armed(False)
        self.header.show_output("off")
        self.resize(1366, 728)
        if settings:
            self._restore_layout(settings)
        self.choose_bench(engine.bench, engine.firmware)

    @property
    def busy(self) -> bool:
        return self._loader.busy or self.shot_view.busy or self.procedure_view.busy

    def choose_bench(self, name: str, firmware: Path | None = None) -> None:
        """No run can start until it has loaded, and the bench in use stays if it does not."""
        if self.engine.busy:
            return

        def use(loaded: tuple[BenchFile, str]) -> None:
            self.tabs.setEnabled(True)
            self._file, relay = loaded
            self.engine.bench, self.engine.firmware = name, firmware
            self.header.show_bench(name, self._file, relay, own_elf=firmware is not None)
            if not self._in_doubt:
                self.header.show_output("unchecked" if self._file.physical else "off")
            self.shot_view.bench_changed()
            self.procedure_view.bench_changed()

        self.tabs.setEnabled(False)
        self._loader.submit(lambda: _described(name, firmware), use)

    def open_run(self, folder: Path) -> None:
        self.tabs.setCurrentWidget(self.procedure_view)
        self.procedure_view.open_run(folder)

    def stop(self) -> None:
        self.engine.stop()
        if self.dialog:
            self.dialog.reject()

    def complain(self, message: str) -> None:
        self.tabs.setEnabled(not self._loader.busy)
        self._show(message, "#fdeee6", "#7a2600")

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            self.engine.stop()
        return False

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.engine.busy:
            self._closing = True
            self.stop()
            event.ignore()
            return
        if self._settings:
            self._save_layout(self._settings)
        if app := QApplication.instance():
            app.removeEventFilter(self)
        event.accept()

    def _lay_out(self) -> QWidget:
        banner, centre = QWidget(), QWidget()
        banner.setObjectName("banner")
        banner.hide()
        dismiss = QPushButton("Dismiss")
        dismiss.clicked.connect(self._dismiss)
        row = QHBoxLayout(banner)
        row.addWidget(self.message, 1)
        row.addWidget(dismiss)
        self.setCentralWidget(centre)
        column = QVBoxLayout(centre)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.header)
        column.addWidget(banner)
        column.addWidget(self.tabs, 1)
        return banner

    def _show(self, text: str, background: str, ink: str) -> None:
        # Only the operator may clear the warning that current may still flow.
        if not self._in_doubt:
            self.message.setText(text[:2000])
            self._banner.setStyleSheet(f"#banner {{ background: {background}; }} QLabel {{ color: {ink}; }}")
            self._banner.show()

    def _dismiss(self) -> None:
        self._in_doubt = False
        self.message.clear()
        self._banner.hide()

    def _follow_busy(self, busy: bool) -> None:
        self.header.show_busy(busy)
        if not busy:
            self.header.show_armed(False)
        elif not self._in_doubt:
            self._dismiss()

    def _follow(self, event: object) -> None:
        match event:
            case RunStarted() if event.header.equipment:
                self.header.show_found(event.header)
                self.header.show_kind(not event.header.simulated or bool(self._file and self._file.physical))
                self.header.show_armed(True)
            case OutputLive():
                self.header.show_output("live")
            case OutputOff():
                self.header.show_output("off")
            case OutputUnknown():
                self.header.show_output("unknown")
                self._in_doubt = False
                self._show(event.warning, DANGER, "white; font-weight: 700; font-size: 12pt")
                self._in_doubt, self._closing = True, False

    def _ended(self, outcome: object) -> None:
        if self.dialog:
            self.dialog.reject()
        if isinstance(outcome, str):
            self.complain(outcome)
        if self._closing:
            self.close()

    def _ask(self, question: Question) -> None:
        # Not modal, so that STOP can still be clicked.
        dialog = self.dialog = QMessageBox(self)
        dialog.setWindowModality(Qt.WindowModality.NonModal)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setTextFormat(Qt.TextFormat.PlainText)
        dialog.setWindowTitle("Arm the bench?" if question.arming else "Your turn")
        dialog.setIcon(QMessageBox.Icon.Warning if question.arming else QMessageBox.Icon.Information)
        dialog.setText(question.text)
        agree = dialog.addButton("Arm" if question.arming else "Done", QMessageBox.ButtonRole.AcceptRole)
        decline = dialog.addButton("Cancel" if question.arming else "Stop", QMessageBox.ButtonRole.RejectRole)
        dialog.setDefaultButton(decline if question.arming else agree)

        def answer() -> None:
            self.dialog = None
            question.answer(dialog.clickedButton() is agree)

        dialog.finished.connect(answer)
        dialog.show()

    def _open_report(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(path.resolve())):
            self.complain(f"No browser could be started. The report is {path.resolve()}")

    def _restore_layout(self, settings: QSettings) -> None:
        if (geometry := settings.value("window/geometry")) is not None:
            self.restoreGeometry(geometry)
        self.tabs.setCurrentIndex(int(str(settings.value("window/tab")) == "1"))
        self.shot_view.restore_layout(settings)
        self.procedure_view.restore_layout(settings)

    def _save_layout(self, settings: QSettings) -> None:
        settings.setValue("window/geometry", self.saveGeometry())
        settings.setValue("window/tab", self.tabs.currentIndex())
        self.shot_view.save_layout(settings)
        self.procedure_view.save_layout(settings)


def _described(name: str, firmware: Path | None) -> tuple[BenchFile, str]:
    """A bench and its relay, as far as can be known without touching an instrument."""
    file = load_bench(name, firmware)
    relay = file.relay
    if relay.driver == "model":
        return file, "Python relay model"
    if relay.driver == "contacts":
        return file, relay.model or "Known by its contacts"
    if file.physical and not relay.firmware:
        return file, f"Board on {relay.port}, not yet asked"
    from hil.bench.firmware import image_of

    build = image_of(relay.firmware).build_hash or "unknown"
    return file, f"{relay.firmware.name if relay.firmware else 'Shipped firmware'}, build {build[:12]}"
