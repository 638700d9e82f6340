"""Any Chart, drawn in the window."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QMouseEvent, QPainter, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem, QVBoxLayout, QWidget

from hil.gui.plots.canvas import BORDER, CENTRE, RIGHT, ROW, Canvas, log_ticks, number, rule, ticks
from hil.reports.palette import GRID, INK, NAMED_SERIES, SERIES, TOLERANCE, VERDICTS
from hil.results.model import Chart, Series
from hil.signals import Samples

_SYMBOLS = {"circle": "o", "triangle": "t1", "cross": "x", "square": "s", "diamond": "d"}
_GLYPHS = {"circle": "●", "triangle": "▲", "cross": "✖", "square": "■", "diamond": "◆"}
_GLYPHS |= {"line": "—", "dashed": "- -", "band": "■"}
_MARGIN = 50
_KEY_ROWS = 4


class ChartView(QWidget):
    """The wheel zooms, a drag pans and a double click fits."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.canvas = _ChartCanvas()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.canvas)
        self.setMinimumSize(170, 130)

    @property
    def chart(self) -> Chart | None:
        return self.canvas.chart

    def show_chart(self, chart: Chart, colours: Sequence[str] = SERIES) -> None:
        if chart != self.chart:
            self.canvas.draw(chart, colours)


class _ChartCanvas(Canvas):
    def __init__(self) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self._keys: list[tuple[str, str, str]] = []
        self._key_places: list[tuple[int, int]] = []
        self.box.sigRangeChanged.connect(self.viewport().update)

    def draw(self, chart: Chart, colours: Sequence[str]) -> None:
        self.chart = chart
        self.box.clear()
        turn = cycle(colours)
        keys = []
        for series in chart.series:
            if series.x:
                look = VERDICTS[series.verdict] if series.verdict else None
                own = look.colour if look else NAMED_SERIES.get(series.label)
                colour = "#9cc5de" if series.style == "band" else own or next(turn)
                shape = (look.shape if look else "circle") if series.style == "points" else series.style
                keys.append((_GLYPHS[shape], colour, self._add(chart, series, colour, shape)))
        self._keys = [key for key in dict.fromkeys(keys) if key[2]]
        self.box.setAspectLocked(chart.equal_axes)
        self.arrange()
        self.box.autoRange(padding=0.06)
        self.viewport().update()

    def _add(self, chart: Chart, series: Series, colour: str, shape: str) -> str:
        """Gives the series' entry in the key."""
        count = len(series.x)
        x, y = _placed(series.x, count, chart.log_x), _placed(series.y, count, chart.log_y)
        known = np.isfinite(x + y)
        if series.style == "band":
            high = _placed(series.y_high, count, chart.log_y)
            if chart.log_y and np.isfinite(high).any():
                # A lower limit of zero is off the axis: the band then reaches below all that is drawn.
                others = [_placed(each.y, len(each.y), log=True) for each in chart.series]
                floor = np.nanmin(np.concatenate([high, *others])) - 0.5
                y = np.where(_placed(series.y, count, log=False) <= 0, floor, y)
            self._add_band(x, y, high)
        elif series.style == "points":
            look = {"symbol": _SYMBOLS[shape], "size": 11, "brush": colour, "pen": "w", "antialias": True}
            self.box.addItem(pg.ScatterPlotItem(x[known], y[known], **look))
            if not known.all():
                return f"{series.label} ({np.count_nonzero(~known)} not on the plot)"
        elif known.any():
            style = Qt.PenStyle.DashLine if series.style == "dashed" else Qt.PenStyle.SolidLine
            # Qt is slow to stroke a long broad line.
            pen = pg.mkPen(colour, width=1.6 * self.devicePixelRatioF() if count < 400 else 1, style=style)
            x, y = np.where(known, x, np.nan), np.where(known, y, np.nan)
            self.box.addItem(pg.PlotCurveItem(x, y, pen=pen, connect="finite", antialias=True))
        return series.label

    def _add_band(self, x: Samples, low: Samples, high: Samples) -> None:
        path = QPainterPath()
        edges = np.flatnonzero(np.diff(np.isfinite(x + low + high), prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            run = slice(start, stop)
            path.addPath(pg.arrayToQPath(np.r_[x[run], x[run][::-1]], np.r_[low[run], high[run][::-1]]))
        if not path.isEmpty():
            band = QGraphicsPathItem(path)
            colour = QColor(TOLERANCE)
            colour.setAlpha(210)
            band.setBrush(colour)
            band.setPen(pg.mkPen(None))
            self.box.addItem(band)
            band.setZValue(-1)

    def arrange(self) -> None:
        metrics, x, row = QFontMetrics(self.plain), 8, 0
        self._key_places = []
        for glyph, _, text in self._keys:
            width = metrics.horizontalAdvance(glyph + text) + 14
            if x > 8 and x + width > self.width():
                x, row = 8, row + 1
            if row < _KEY_ROWS:
                self._key_places.append((x, row))
            x += width
        below = ROW * (2 + (min(row + 1, _KEY_ROWS) if self._keys else 0)) + 4
        width, height = self.width() - _MARGIN - 12, self.height() - ROW - 6 - below
        self.box.setGeometry(QRectF(_MARGIN, ROW + 6, max(width, 20), max(height, 20)))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.box.autoRange(padding=0.06)

    def paint_scales(self, painter: QPainter) -> None:
        if not (chart := self.chart):
            return
        area = self.box.geometry()
        (left, right), (low, high) = self.box.viewRange()
        grid = []
        for at, text in _scale(left, right, area.width() / 32, chart.log_x):
            x = area.left() + at * area.width()
            grid.append(QLineF(x, area.top(), x, area.bottom()))
            self.write(painter, x, area.bottom() + 9, text, CENTRE)
        for at, text in _scale(low, high, area.height() / 24, chart.log_y):
            y = area.bottom() - at * area.height()
            grid.append(QLineF(area.left(), y, area.right(), y))
            self.write(painter, area.left() - 4, y, text, RIGHT)
        rule(painter, GRID, grid)
        painter.setPen(QColor(BORDER))
        painter.drawRect(area)
        self.write(painter, area.left(), 12, chart.title, colour=INK, bold=True, room=area.width())
        self.write(painter, area.center().x(), area.bottom() + 24, chart.x_label, CENTRE, room=area.width())
        for (x, row), (glyph, colour, text) in zip(self._key_places, self._keys, strict=False):
            y = area.bottom() + 41 + ROW * row
            after = x + self.write(painter, x, y, glyph, colour=colour) + 4
            self.write(painter, after, y, text, colour=INK, room=self.width() - after)
        painter.rotate(-90)
        self.write(painter, -area.center().y(), 9, chart.y_label, CENTRE, room=area.height() + 30)


def _scale(low: float, high: float, most: float, log: bool) -> list[tuple[float, str]]:
    """Each tick's place along its axis, from 0 to 1, and its text."""
    if log and max(-low, high) > 300:
        return []
    return [
        ((tick - low) / (high - low), number(10**tick if log else tick, 6))
        for tick in (log_ticks if log else ticks)(low, high, most)
    ]


def _placed(values: Sequence[float | None], count: int, log: bool) -> Samples:
    """Coordinates, with NaN for what is absent or has no place on the axis."""
    places = np.array([*values[:count], *[None] * (count - len(values))], dtype=np.float64)
    return np.log10(np.where(places > 0, places, np.nan)) if log else places
