"""Every picture of one shot: its preview, its traces as they grow, or its record."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QBuffer, QCoreApplication, QEvent, QSettings, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QPalette, QResizeEvent
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QSizePolicy,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from hil.errors import BadInput
from hil.gui.background import Latest, message_of
from hil.gui.plots.chart_view import ChartView
from hil.gui.plots.legend import Legend
from hil.gui.plots.panels import colour_of
from hil.gui.plots.scene import LiveFeed, Scene, fault_current_a, preview_scene, stored_scene
from hil.gui.plots.scope import Scope
from hil.gui.plots.side_charts import time_current
from hil.gui.theme import label
from hil.reports.palette import SERIES
from hil.results.model import ShotResults
from hil.scoring.timing import Accuracy
from hil.signals import FLUX, Signals
from relay_under_test.settings import RelaySettings

if TYPE_CHECKING:
    from hil.bench.programme import Programme
    from hil.bench.shot import LiveBlock

_FRAME_MS = 16
_CHARTS_MS = 80
_ROOM_FOR_CHARTS = 760


class ShotPlots(QWidget):
    failed = Signal(str)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.scope, self.legend, self.groups = Scope(), Legend(), QComboBox()
        self.cursor_label, self.note = label(), label(role="error", wrap=True)
        self.fit_button = _button("Fit", "Show the whole shot. The wheel zooms and a drag pans.")
        self.cursors_button = _button("Cursors", "Bring both cursors into view")
        self.charts_button = _button("Charts", "Show or hide the charts beside the traces")
        self.charts_button.setCheckable(True)
        self.charts: list[ChartView] = []
        self._side, self._splitter = QWidget(), QSplitter()
        self._side_layout = QVBoxLayout(self._side)
        self._charts_chosen = False
        self._live: LiveFeed | None = None
        self._planned: tuple[RelaySettings, float | None] | None = None
        self._accuracy = Accuracy.model_validate({})
        self._turn = 0
        self._reader = Latest(self)
        self._frame = QTimer(self, singleShot=True, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._charts_due = QTimer(self, singleShot=True, interval=_CHARTS_MS)
        self._lay_out()

        self._frame.timeout.connect(self.scope.arrange)
        self._charts_due.timeout.connect(self._draw_charts)
        self.scope.cursors_moved.connect(self._read_cursors)
        self.legend.switched.connect(self._switch)
        self.groups.activated.connect(self._show_group)
        self.fit_button.clicked.connect(self.scope.fit)
        self.cursors_button.clicked.connect(self.scope.gather_cursors)
        self.charts_button.clicked.connect(self._choose_charts)
        self.clear()

    @property
    def busy(self) -> bool:
        """Something that was asked for is not drawn yet."""
        return self._reader.busy or self._frame.isActive() or self._charts_due.isActive()

    def show_preview(self, signals: Signals, settings: RelaySettings | None = None) -> None:
        self._begin(preview_scene(signals, settings))
        self._planned = (settings, fault_current_a(signals.reference_peak_a)) if settings else None

    def begin_live(self, programme: Programme) -> None:
        feed = LiveFeed(programme)
        self.scope.zoomed = False
        self._begin(feed.scene)
        self._live = feed
        self._planned = (programme.settings, fault_current_a(programme.signals.reference_peak_a))

    def append(self, block: LiveBlock) -> None:
        if self._live:
            lanes = len(self._live.scene.contacts)
            self._live.take(block)
            # A repaint before the next frame would draw a new lane over the panels.
            if len(self._live.scene.contacts) != lanes:
                self.scope.arrange()
            if not self._frame.isActive():
                self._frame.start()

    def show_shot(self, shot: ShotResults, folder: Path, accuracy: dict[str, Any] | None = None) -> None:
        def read() -> Scene | str:
            try:
                return stored_scene(shot, folder, accuracy)
            except Exception as error:
                return f"Shot {shot.number} cannot be drawn: {message_of(error)}"

        self._turn += 1
        self._reader.submit(read, partial(self._arrived, self._turn))

    def clear(self) -> None:
        self.scope.zoomed = False
        self._begin(Scene())

    def export_picture(self, path: str | Path) -> None:
        self._draw_charts()
        for kind in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            QCoreApplication.sendPostedEvents(None, kind)
        self.scope.polish()
        picture = QBuffer()
        self._splitter.grab().save(picture, "PNG")
        try:
            Path(path).write_bytes(picture.data().data())
        except OSError as error:
            raise BadInput(f"{path}: the picture cannot be saved: {error.strerror}") from error

    def save_layout(self, settings: QSettings) -> None:
        settings.setValue("plots/splitter", self._splitter.saveState())
        settings.setValue("plots/hidden", " ".join(sorted(self.scope.hidden)))
        if self._charts_chosen:
            settings.setValue("plots/charts", "shown" if self.charts_button.isChecked() else "hidden")

    def restore_layout(self, settings: QSettings) -> None:
        if isinstance(state := settings.value("plots/splitter"), type(self._splitter.saveState())):
            self._splitter.restoreState(state)
        if isinstance(hidden := settings.value("plots/hidden"), str):
            self.scope.hidden = set(hidden.split())
        if (charts := settings.value("plots/charts")) in ("shown", "hidden"):
            self.charts_button.setChecked(charts == "shown")
            self._choose_charts()
        self._show_group()

    def resizeEvent(self, event: QResizeEvent) -> None:
        roomy = self.width() >= _ROOM_FOR_CHARTS
        if not self._charts_chosen and roomy != self.charts_button.isChecked():
            self.charts_button.setChecked(roomy)
            self._draw_charts()

    def _lay_out(self) -> None:
        palette = self.palette()
        palette.setColor(QPalette.ColorRole.Window, QColor("white"))
        self.setPalette(palette)
        self.setAutoFillBackground(True)
        self.groups.setToolTip("Which phase or CT to show")
        self.groups.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.cursor_label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        tools = QHBoxLayout()
        tools.addWidget(self.groups)
        tools.addWidget(self.cursor_label, 1)
        for button in (self.cursors_button, self.fit_button, self.charts_button):
            tools.addWidget(button)
        self.scope.setMinimumSize(300, 240)
        self._side_layout.setContentsMargins(0, 0, 0, 0)
        self._side_layout.setSpacing(0)
        self._splitter.addWidget(self.scope)
        self._splitter.addWidget(self._side)
        self._splitter.setChildrenCollapsible(False)
        self._splitter.setHandleWidth(2)
        self._splitter.setStretchFactor(0, 1)
        self._splitter.setSizes([720, 260])
        self._splitter.setAutoFillBackground(True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 6, 2)
        layout.setSpacing(2)
        layout.addLayout(tools)
        layout.addWidget(self.legend)
        layout.addWidget(self.note)
        layout.addWidget(self._splitter, 1)

    def _arrived(self, turn: int, outcome: Scene | str) -> None:
        # A slow read must not replace what was asked for after it.
        if turn != self._turn:
            return
        self._begin(Scene(message=outcome) if isinstance(outcome, str) else outcome)
        if not isinstance(outcome, str):
            self._accuracy = outcome.accuracy
        self._draw_charts()
        if isinstance(outcome, str):
            self.failed.emit(outcome)

    def _begin(self, scene: Scene) -> None:
        self._turn += 1
        self._live = self._planned = None
        self.scope.shown = scene
        names = list(scene.groups)
        if names != [self.groups.itemData(row) for row in range(self.groups.count())]:
            self.groups.clear()
            for name in names:
                self.groups.addItem(name or "Common", name)
            self.groups.setCurrentIndex(max(0, self.groups.findData(self.scope.group)))
        # A healthy phase would show noise alone, so turn to a faulted one.
        peaks = scene.currents_a
        if peaks and peaks.get(self.groups.currentData(), 0) < max(peaks.values()) / 3:
            self.groups.setCurrentIndex(self.groups.findData(max(peaks, key=peaks.__getitem__)))
        self.groups.setVisible(len(names) > 1)
        self.note.setText(scene.message)
        self.note.setVisible(bool(scene.message and names))
        self._show_group()

    def _show_group(self) -> None:
        self.scope.show_scene(self.scope.shown, self.groups.currentData() or "")
        self.legend.offer(self.scope.traces, self.scope.hidden)
        self._read_cursors()
        # The charts wait for a pause, so that the traces keep up with a slider.
        self._charts_due.start()

    def _switch(self, quantity: str, on: bool) -> None:
        (self.scope.hidden.discard if on else self.scope.hidden.add)(quantity)
        self.scope.arrange()

    def _read_cursors(self) -> None:
        a, b = (cursor.value() for cursor in self.scope.cursors)
        text = f"A {a:.2f} ms     B {b:.2f} ms     Δt {b - a:.2f} ms".replace("-", "−")
        self.cursor_label.setText(text if self.scope.traces else "")

    def _choose_charts(self) -> None:
        self._charts_chosen = True
        self._draw_charts()

    def _draw_charts(self) -> None:
        self._charts_due.stop()
        if not self.charts_button.isChecked():
            self._side.hide()
            return
        scene, planned = self.scope.shown, self._planned
        loop = scene.loops.get(self.scope.group)
        curve = time_current(planned[0], self._accuracy, planned[1]) if planned else scene.curve
        charts = [chart for chart in (loop, scene.plane or curve) if chart]
        while len(self.charts) < len(charts):
            self.charts.append(ChartView())
            self._side_layout.addWidget(self.charts[-1], 1)
        for index, view in enumerate(self.charts):
            view.setVisible(index < len(charts))
        for view, chart in zip(self.charts, charts, strict=False):
            view.show_chart(chart, (colour_of(FLUX),) if chart is loop else SERIES)
        self._side.setVisible(bool(charts))


def _button(text: str, tip: str) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(tip)
    return button
