"""Panels of traces over one time axis, with contact lanes and two cursors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter

from hil.gui.plots.canvas import BORDER, CENTRE, RIGHT, ROW, Canvas, number, reading, rule, ticks
from hil.gui.plots.panels import HIDDEN_AT_FIRST, NAMES, PANELS, Panel, colour_of
from hil.gui.plots.scene import ADC, Scene
from hil.gui.plots.trace import Trace
from hil.reports.palette import GRID, INK, MUTED, SERIES
from hil.results.traces import ERROR
from hil.signals import PRIMARY, Samples

_MARGIN = 54
_LANE = 14
_DIGIT_HEIGHT = 9
_SETTLE_MS = 200
_PIXELS_A_DOT = 4
# Past this many pixels of line the cycles merge into a block, which a fine pen draws as well and far sooner.
_DENSE = 25_000


@dataclass
class Strip:
    """A panel as it is laid out: pixels from the widget's top, and the values at its edges."""

    panel: Panel
    quantities: list[str]
    top: float
    bottom: float
    low: float = -1.0
    high: float = 1.0

    @property
    def pixels_a_unit(self) -> float:
        return (self.bottom - self.top) / (self.high - self.low)

    def y(self, value: float) -> float:
        return self.bottom - (value - self.low) * self.pixels_a_unit


class Scope(Canvas):
    """All panels lie in one view, in ms across and pixels down, so their time axes cannot part."""

    cursors_moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.shown, self.group, self.hidden = Scene(), "", set(HIDDEN_AT_FIRST)
        self.strips: list[Strip] = []
        self.zoomed = False
        self._lanes_top = 0.0
        self._cursors_placed = False
        self.box.invertY()
        self.box.setMouseEnabled(x=True, y=False)
        self.box.setLimits(minXRange=0.02, maxXRange=1e8)
        self.box.sigRangeChangedManually.connect(self._moved_by_hand)
        self.curves = {quantity: pg.PlotCurveItem(connect="finite") for quantity in NAMES}
        self.dots = {
            quantity: pg.ScatterPlotItem(size=5, pen=None, brush=colour_of(quantity), antialias=True)
            for quantity in NAMES
            if quantity.startswith(ADC)
        }
        self.cursors = [self._cursor(), self._cursor()]
        for item in (*self.curves.values(), *self.dots.values(), *self.cursors):
            self.box.addItem(item, ignoreBounds=True)
        self._settle = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._settle.timeout.connect(self.polish)

    @property
    def traces(self) -> dict[str, Trace]:
        return self.shown.groups.get(self.group, {})

    @property
    def span_ms(self) -> tuple[float, float]:
        start, end = self.box.viewRange()[0]
        return start, end

    def show_scene(self, scene: Scene, group: str) -> None:
        """A zoom is kept as long as it has something to show."""
        self.shown, self.group = scene, group
        (start, end), (first, last) = self.span_ms, scene.span_ms
        if not self.zoomed or end <= first or last <= start:
            self.zoomed = False
            self.box.setXRange(first, last, padding=0)
        if not self._cursors_placed or not all(first <= each.value() <= last for each in self.cursors):
            self.gather_cursors()
        self.arrange()

    def fit(self) -> None:
        self.zoomed = False
        self.show_scene(self.shown, self.group)

    def gather_cursors(self) -> None:
        """Into view, at inception and at the trip where there are such."""
        start, end = self.span_ms
        trips = [on for on, _ in self.shown.contacts.get("trip", ()) if max(start, 0) < on < end]
        self.cursors[0].setValue(0 if start <= 0 < (start + end) / 2 else start + (end - start) / 3)
        self.cursors[1].setValue(trips[0] if trips else start + (end - start) * 2 / 3)
        self._cursors_placed = False

    def readings(self, quantity: str) -> list[float]:
        return [self.traces[quantity].at(cursor.value()) for cursor in self.cursors]

    def arrange(self) -> None:
        on = self.traces.keys() - self.hidden
        panels = [
            (panel, names) for panel in PANELS if (names := [each for each in panel.names if each in on])
        ]
        top, bottom = ROW, max(self.height() - 2 * ROW - 2, 2 * ROW)
        lanes = len(self.shown.contacts)
        self._lanes_top = bottom - _LANE * lanes
        room = self._lanes_top - top - (ROW + 2) * (len(panels) + bool(lanes))
        share = max(room, 8 * len(panels)) / (sum(panel.weight for panel, _ in panels) or 1)
        self.strips, y = [], float(top)
        for panel, names in panels:
            y += ROW + 2
            self.strips.append(Strip(panel, names, round(y), round(y := y + share * panel.weight)))
        self.box.setGeometry(QRectF(_MARGIN, top, max(self.width() - _MARGIN - 14, 20), bottom - top))
        self.box.setYRange(top, bottom, padding=0)
        for cursor in self.cursors:
            cursor.setVisible(bool(self.traces))
        self.redraw()

    def polish(self) -> None:
        self.redraw(fine=True)

    def redraw(self, fine: bool = False) -> None:
        """With a quick pen while things move, and a broad smooth one once they rest."""
        columns = int(self.box.width() * (self.devicePixelRatioF() if fine else 0.6))
        (start, end), drawn, dotted = self.span_ms, set(), set()
        for strip in self.strips:
            lines = {each: self.traces[each].window(start, end, columns) for each in strip.quantities}
            self._scale(strip, [values for _, values in lines.values()])
            for quantity, (x, values) in lines.items():
                y = strip.bottom - (values - strip.low) * strip.pixels_a_unit
                dense = np.nansum(np.abs(np.diff(y))) > _DENSE
                width = (3.2 if quantity == PRIMARY else 1.3) * self.devicePixelRatioF()
                pen = pg.mkPen(colour_of(quantity), width=width if fine and not dense else 1)
                self.curves[quantity].setData(x, y, pen=pen, connect="finite", antialias=not dense)
                drawn.add(quantity)
                samples = (end - start) / self.traces[quantity].step_ms
                if quantity in self.dots and samples * _PIXELS_A_DOT <= self.box.width():
                    self.dots[quantity].setData(x[np.isfinite(y)], y[np.isfinite(y)])
                    dotted.add(quantity)
        for items, visible in ((self.curves, drawn), (self.dots, dotted)):
            for quantity, item in items.items():
                item.setVisible(quantity in visible)
        (self._settle.stop if fine else self._settle.start)()
        self.viewport().update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.fit()

    def _cursor(self) -> pg.InfiniteLine:
        pen = pg.mkPen(MUTED, style=Qt.PenStyle.DashLine)
        line = pg.InfiniteLine(movable=True, pen=pen, hoverPen=pg.mkPen(INK, width=2))
        # Widens what the mouse can catch; the line has no markers.
        line._maxMarkerSize = 4
        line.setCursor(Qt.CursorShape.SplitHCursor)
        line.sigPositionChanged.connect(self._cursor_moved)
        return line

    def _cursor_moved(self) -> None:
        self._cursors_placed = True
        self.cursors_moved.emit()
        self.viewport().update()

    def _moved_by_hand(self) -> None:
        self.zoomed = True
        self.redraw()

    def _limit_pct(self, strip: Strip) -> float:
        return self.shown.error_limits_pct.get(self.group, 0) if ERROR in strip.quantities else 0

    def _scale(self, strip: Strip, lines: list[Samples]) -> None:
        reach = max(self._limit_pct(strip), *(self.shown.peaks.get(each, 0) for each in strip.quantities))
        values = np.concatenate([*lines, [-reach, reach]])
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        margin = 0.08 * (high - low) or 1.0
        strip.low, strip.high = low - margin, high + margin

    def _x(self, time_ms: float) -> float:
        start, end = self.span_ms
        return float(_MARGIN + (time_ms - start) / (end - start) * self.box.width())

    def paint_scales(self, painter: QPainter) -> None:
        area = self.box.geometry()
        if not self.traces:
            painter.setPen(QColor(MUTED))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(QRectF(self.rect()), flags, self.shown.message or "No waveforms yet")
            return
        columns = {tick: self._x(tick) for tick in ticks(*self.span_ms, area.width() / 55)}
        for tick, x in columns.items():
            self.write(painter, x, area.bottom() + 10, number(tick), CENTRE)
        self.write(painter, area.center().x(), area.bottom() + 25, "Time from inception (ms)", CENTRE)
        frames = [(strip.top, strip.bottom) for strip in self.strips]
        frames += [(self._lanes_top, area.bottom())] if self.shown.contacts else []
        rule(painter, GRID, [QLineF(x, top, x, bottom) for x in columns.values() for top, bottom in frames])
        for strip in self.strips:
            self._paint_strip(painter, strip, area)
        painter.setPen(QColor(BORDER))
        for top, bottom in frames:
            painter.drawRect(QRectF(area.left(), top, area.width(), bottom - top))
        for name, cursor in zip("AB", self.cursors, strict=True):
            if area.left() <= (x := self._x(cursor.value())) <= area.right():
                painter.fillRect(QRectF(x - 7, 2, 15, ROW - 2), QColor(MUTED))
                self.write(painter, x + 0.5, 9, name, CENTRE, "white", bold=True)

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        """Headings go over the cursors, whose lines would strike through the readings."""
        if not self.traces:
            return
        for strip in self.strips:
            # Four digits of the panel's span: more would be noise.
            decimals = min(9, max(0, 3 - math.floor(math.log10(strip.high - strip.low))))
            keys = []
            for quantity in strip.quantities:
                a, b = (reading(value, decimals) for value in self.readings(quantity))
                keys.append((colour_of(quantity), NAMES[quantity], f"A: {a}  B: {b}"))
            limit = self._limit_pct(strip)
            title = strip.panel.title + (f", limit ±{limit:.3g}" if limit else "")
            self._paint_heading(painter, strip.top, title, keys)
        if self.shown.contacts:
            self._paint_lanes(painter, self.box.geometry())

    def _paint_strip(self, painter: QPainter, strip: Strip, area: QRectF) -> None:
        def across(values: list[float]) -> list[QLineF]:
            return [QLineF(area.left(), strip.y(each), area.right(), strip.y(each)) for each in values]

        height = strip.bottom - strip.top
        values = ticks(strip.low, strip.high, height / (24 if height > 110 else 12))
        if len(values) < 2:
            values = ticks(strip.low, strip.high, 5)
            values = values[:: max(1, len(values) - 1)]
        rule(painter, GRID, across(values))
        crowded = len(values) > 1 and (values[1] - values[0]) * strip.pixels_a_unit < _DIGIT_HEIGHT
        for value in values[-1:] if crowded else values:
            self.write(painter, area.left() - 5, strip.y(value), number(value, 4), RIGHT)
        if limit := self._limit_pct(strip):
            rule(painter, MUTED, across([-limit, limit]), dashed=True)

    def _paint_heading(
        self, painter: QPainter, top: float, title: str, keys: list[tuple[str, str, str]]
    ) -> None:
        x, y = _MARGIN + 4.0, top - 8
        painter.fillRect(QRectF(_MARGIN, top - ROW, self.width(), ROW - 1), Qt.GlobalColor.white)
        x += self.write(painter, x, y, title, colour=INK, bold=True) + 12
        painter.setFont(self.plain)
        needed = sum(painter.fontMetrics().horizontalAdvance(name + text) + 29 for _, name, text in keys)
        named = x + needed <= self.width() or title == "Contacts"
        for colour, name, text in keys:
            painter.fillRect(QRectF(x, y - 1, 10, 3), QColor(colour))
            x += 14
            if named:
                x += self.write(painter, x, y, name, room=160) + 5
            x += self.write(painter, x, y, text, colour=INK) + 10

    def _paint_lanes(self, painter: QPainter, area: QRectF) -> None:
        keys = []
        start, end = self.span_ms
        for lane, (name, spans) in enumerate(self.shown.contacts.items()):
            y, colour = self._lanes_top + _LANE * (lane + 0.5), INK if name == "trip" else "#8791a0"
            self.write(painter, area.left() - 5, y, name, RIGHT, room=_MARGIN - 6)
            rule(painter, BORDER, [QLineF(area.left(), y, area.right(), y)])
            for on, off in spans:
                if on <= end and off >= start:
                    left, right = self._x(max(on, start)), self._x(min(off, end))
                    painter.fillRect(QRectF(left, y - 4, max(right - left, 1.5), 9), QColor(colour))
            if operated := [on for on, _ in spans if on >= 0]:
                keys.append((colour, name, f"{operated[0]:.1f} ms"))
        for (name, time_ms), colour in zip(self.shown.marks.items(), cycle(SERIES[2:])):
            keys.append((colour, name, f"{time_ms:.1f} ms"))
            if start <= time_ms <= end:
                mark = QRectF(self._x(time_ms) - 1, self._lanes_top, 3, area.bottom() - self._lanes_top)
                painter.fillRect(mark, QColor(colour))
        self._paint_heading(painter, self._lanes_top, "Contacts", keys)
