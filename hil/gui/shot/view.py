"""Controls on the left; the preview, the live traces or the judged shot on the right."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSettings, Qt, Signal
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from hil.bench.shot import LiveBlock
from hil.errors import BadInput, HilError
from hil.gui.background import Latest, message_of
from hil.gui.engine import Engine
from hil.gui.plots.shot_plots import ShotPlots
from hil.gui.procedure.details import Measurements
from hil.gui.procedure.text import tooltip
from hil.gui.shot.controls import file_button, narrow_combo
from hil.gui.shot.fault_page import FaultPage
from hil.gui.shot.network_page import NetworkPage
from hil.gui.shot.record_page import RecordPage
from hil.gui.shot.source import Preview, Source
from hil.gui.theme import ACCENT, fill, label, primary_button, show_verdict
from hil.power.case import Case
from hil.power.network_case import NetworkCase
from hil.records.files import files_read, files_written, read_record, signals_record, write_record
from hil.records.record import Record
from hil.reports.outcome import run_outcome
from hil.reports.palette import GRID, INK
from hil.runs.events import OutputLive
from hil.runs.session import Finished
from relay_under_test.compensation.methods import METHODS
from relay_under_test.settings import RelaySettings

_COLUMN_WIDTH = 290
_LONGEST_LINE = 400
_PICTURES = "PNG picture (*.png)"
_RECORDS = "COMTRADE (*.cfg);;COMTRADE in one file (*.cff);;CSV (*.csv)"


class ShotView(QWidget):
    failed = Signal(str)
    report_requested = Signal(object)
    previewed = Signal(object)
    """A Preview, once the plots have it."""

    def __init__(self, engine: Engine) -> None:
        super().__init__()
        self._engine = engine
        self._previews, self._writer = Latest(self), Latest(self)
        self._sources: list[Source] = []
        self._waveforms: Callable[[], Record] | None = None
        self._report: Path | None = None
        self._injectable = self._running = self._edited_in_run = False
        self._era = 0
        """Changes with the page and with each injection. Previews from an earlier one are dropped."""

        self.fault_page, self.record_page = FaultPage(self._writer), RecordPage()
        self.pages = QTabWidget(documentMode=True)
        self.method = narrow_combo()
        for at, (name, method) in enumerate(METHODS.items()):
            self.method.addItem(name)
            self.method.setItemData(at, method.description, Qt.ItemDataRole.ToolTipRole)
        self.method.setCurrentText(RelaySettings().method)
        self.inject_button, self.report_button = primary_button("Inject"), QPushButton("Open report")
        self.badge, self.line = label(), label(wrap=True)
        self.plots, self.measurements = ShotPlots(), Measurements()
        self.splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self.add_source("Fault", self.fault_page)
        self.network_page = NetworkPage(self._writer)
        self.add_source("Line", self.network_page)
        self.fault_page.loaded.connect(self._use_case)
        self.network_page.loaded.connect(self._use_case)
        self.add_source("Record", self.record_page)
        self._lay_out()

        for each in (self._previews, self._writer, self.plots):
            each.failed.connect(self.failed)
        self.pages.currentChanged.connect(self._turn_page)
        self.method.currentIndexChanged.connect(self._refresh)
        self.inject_button.clicked.connect(self._inject)
        self.report_button.clicked.connect(lambda: self.report_requested.emit(self._report))
        engine.busy_changed.connect(self._follow_busy)
        engine.happened.connect(self._follow)
        engine.finished.connect(self._end)
        engine.refused.connect(self._end)
        self._turn_page()

    @property
    def busy(self) -> bool:
        workers = (self._previews, self._writer, *(source.files for source in self._sources))
        return self.plots.busy or any(worker.busy for worker in workers)

    @property
    def source(self) -> Source:
        return self._sources[self.pages.currentIndex()]

    def add_source(self, title: str, source: Source) -> None:
        self._sources.append(source)
        area = QScrollArea(widgetResizable=True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setWidget(source)
        self.pages.addTab(area, title)
        source.changed.connect(self._refresh)
        source.files.failed.connect(self.failed)

    def bench_changed(self) -> None:
        """A verdict must not stand under the name of another bench or firmware."""
        if self._report:
            self._refresh()

    def load_case(self, path: Path) -> None:
        self.fault_page.load(Path(path))

    def save_case(self, path: Path) -> None:
        (self.network_page if self.source is self.network_page else self.fault_page).save(Path(path))

    def open_record(self, path: Path) -> None:
        self.pages.setCurrentIndex(self._sources.index(self.record_page))
        self.record_page.open(Path(path))

    def export_picture(self, path: Path) -> None:
        try:
            self.plots.export_picture(Path(path))
        except (HilError, OSError) as error:
            self.failed.emit(message_of(error))

    def export_record(self, path: Path) -> None:
        """The waveforms on show, as .cfg, .cff or .csv."""
        waveforms, opened = self._waveforms, self.record_page.path

        def work() -> None:
            if waveforms is None:
                raise BadInput("there are no waveforms to export")
            inputs = files_read(opened) if opened and opened.exists() else ()
            if any(out.exists() and out.samefile(each) for out in files_written(path) for each in inputs):
                raise BadInput(f"{path}: this is the open record, and would be overwritten")
            write_record(waveforms(), path, "FLOAT32")

        self._writer.submit(work, lambda _: None)

    def save_layout(self, settings: QSettings) -> None:
        settings.setValue("shot/splitter", self.splitter.saveState())
        self.plots.save_layout(settings)

    def restore_layout(self, settings: QSettings) -> None:
        if (state := settings.value("shot/splitter")) is not None:
            self.splitter.restoreState(state)
        self.plots.restore_layout(settings)

    def _use_case(self, case: Case | NetworkCase) -> None:
        if isinstance(case, Case):
            self.fault_page.use(case)
        else:
            self.network_page.use(case)
        page = self.fault_page if isinstance(case, Case) else self.network_page
        self.pages.setCurrentIndex(self._sources.index(page))

    def _lay_out(self) -> None:
        controls = QWidget()
        controls.setFixedWidth(_COLUMN_WIDTH)
        foot = QFormLayout()
        foot.setContentsMargins(10, 4, 10, 8)
        foot.setSpacing(8)
        foot.addRow("Compensation", self.method)
        foot.addRow(self.inject_button)
        left = QVBoxLayout(controls)
        left.addWidget(self.pages, 1)
        left.addLayout(foot)

        self.line.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        strip = QHBoxLayout()
        strip.setContentsMargins(10, 6, 10, 6)
        strip.setSpacing(8)
        strip.addWidget(self.badge, 0, Qt.AlignmentFlag.AlignVCenter)
        strip.addWidget(self.line, 1)
        strip.addWidget(self.report_button)
        strip.addWidget(
            file_button("Export picture…", "Save the plots", _PICTURES, self.export_picture, True)
        )
        strip.addWidget(
            file_button("Export record…", "Save the waveforms", _RECORDS, self.export_record, True)
        )
        self.splitter.addWidget(self.plots)
        self.splitter.addWidget(self.measurements)
        self.splitter.setStretchFactor(0, 1)
        self.splitter.setSizes([440, 160])
        right = QVBoxLayout()
        right.addLayout(strip)
        right.addWidget(self.splitter, 1)
        row = QHBoxLayout(self)
        row.addWidget(controls)
        row.addLayout(right, 1)
        for layout in (left, right, row):
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(0)

    def _say(self, text: str, details: str = "") -> None:
        self.line.setText(text if len(text) <= _LONGEST_LINE else text[:_LONGEST_LINE] + "…")
        self.line.setToolTip(tooltip(details or text))

    def _drop_verdict(self, state: str, background: str = GRID, ink: str = INK) -> None:
        if self.badge.text() != state:
            fill(self.badge, state, background, ink)
        if self._report:
            self._report = self._waveforms = None
            self.plots.clear()
            self.line.clear()
            self.measurements.show_shot(None)
        self.report_button.hide()
        self.measurements.hide()

    def _enable(self) -> None:
        self.inject_button.setEnabled(self._injectable and not self._engine.busy)
        for each in (self.pages, self.method):
            each.setEnabled(not self._running)

    def _turn_page(self) -> None:
        self._era += 1
        self._injectable = False
        self._enable()
        self._refresh()

    def _refresh(self) -> None:
        if self._running:
            self._edited_in_run = True
            return
        self._drop_verdict("PREVIEW")
        try:
            work = self.source.previewer(self.method.currentText())
        except HilError as error:
            work, why = None, str(error)
        else:
            why = "Open a record to see it here and replay it."
        if work:
            self._previews.submit(partial(_attempt, work), partial(self._show_preview, self._era))
        else:
            self._era += 1
            self._show_preview(self._era, why)

    def _show_preview(self, era: int, preview: Preview | str) -> None:
        if era != self._era:
            return
        self._injectable = isinstance(preview, Preview)
        self._enable()
        if isinstance(preview, str):
            self._waveforms = None
            self.plots.clear()
            self._drop_verdict("NOT READY")
            self._say(preview.partition("\n")[0], preview)
            return
        self._drop_verdict("PREVIEW")
        self._waveforms = partial(signals_record, preview.signals, preview.settings.frequency_hz)
        warnings = [note for note in preview.notes if note.startswith("Warning")]
        self._say(
            " ".join([f"Computed, not injected: {preview.summary}.", *warnings]), "\n".join(preview.notes)
        )
        self.plots.show_preview(preview.signals, preview.settings)
        self.previewed.emit(preview)

    def _inject(self) -> None:
        # Not every platform moves the focus to a button, which would commit a number half typed.
        for box in self.source.findChildren(QAbstractSpinBox):
            if box.hasFocus():
                box.interpretText()
        if self.source.files.busy:
            self.failed.emit("A file is still being read, so nothing was injected.")
            return
        try:
            procedure, values = self.source.request(self._engine.runs_dir)
        except HilError as error:
            self.failed.emit(str(error))
            return
        self._engine.run(self, procedure, values | {"method": self.method.currentText()})

    def _follow_busy(self, busy: bool) -> None:
        if busy and self._engine.owner is self:
            self._running, self._edited_in_run, self._waveforms = True, False, None
            self._era += 1
            self._drop_verdict("RUNNING", ACCENT, "white")
            self._say("Preparing the bench…")
        elif busy and self._report:
            self._refresh()
        self._enable()

    def _follow(self, event: object) -> None:
        if self._engine.owner is not self:
            return
        if isinstance(event, OutputLive):
            self._say(f"Shot {event.number}: {event.label}")
            self.plots.begin_live(event.programme)
        elif isinstance(event, LiveBlock):
            self.plots.append(event)

    def _end(self, outcome: Finished | str) -> None:
        if not self._running:
            return
        self._running = False
        self._enable()
        if isinstance(outcome, str) or self._edited_in_run:
            self._refresh()
        else:
            self._show_outcome(outcome)

    def _show_outcome(self, finished: Finished) -> None:
        results, folder = finished.results, finished.folder
        # The twin through an ideal CT is only a reference, whether it came first or last.
        shot = next((each for each in reversed(results.shots) if not each.ideal_ct), None)
        # The run's verdict leads: the shot may pass while its twin fails, or the run is cut short.
        verdict, reason = run_outcome(results)
        flagged = verdict == "pass" and any(each.verdict == "marginal" for each in results.shots)
        show_verdict(self.badge, "marginal" if flagged else verdict)
        bench = f"{'simulated ' if results.simulated else ''}bench {results.bench}"
        self._say(f"{shot.label if shot else 'No shot finished'}, on {bench}. {reason}".strip())
        self._report = finished.report
        self.report_button.show()
        if shot is None:
            self.plots.clear()
            return
        self.plots.show_shot(shot, folder, results.accuracy)
        self.measurements.show_shot(shot)
        self.measurements.show()
        self._waveforms = partial(read_record, folder / shot.record) if shot.record else None


def _attempt(work: Callable[[], Preview]) -> Preview | str:
    """Why there is no preview is said in its place, and goes away when the controls are put right."""
    try:
        return work()
    except Exception as error:
        return message_of(error)
