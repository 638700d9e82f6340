"""One pyqtgraph view, with scales and titles painted behind it.

They are painted here since pyqtgraph's axes cost more than the traces, and its labels read text as HTML.
"""

from __future__ import annotations

import math

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from hil.reports.palette import MUTED

LEFT, CENTRE, RIGHT = 0.0, 0.5, 1.0
BORDER = "#c3c9d1"
ROW = 16


class Canvas(pg.GraphicsView):  # type: ignore[misc]
    def __init__(self, parent: QWidget | None = None) -> None:
        self.box: pg.ViewBox = None
        super().__init__(parent, background="w")
        self.setCacheMode(self.CacheModeFlag.CacheNone)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.plain = QFont(self.font())
        self.plain.setPixelSize(11)
        self.bold = QFont(self.plain)
        self.bold.setWeight(QFont.Weight.DemiBold)
        self.box = pg.ViewBox(enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.addItem(self.box)

    def arrange(self) -> None:
        raise NotImplementedError

    def paint_scales(self, painter: QPainter) -> None:
        raise NotImplementedError

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self.box is not None and event is not None:
            self.arrange()

    def drawBackground(self, painter: QPainter, rect: QRectF) -> None:
        painter.fillRect(rect, Qt.GlobalColor.white)
        painter.save()
        self.paint_scales(painter)
        painter.restore()

    def write(
        self,
        painter: QPainter,
        x: float,
        y: float,
        text: str,
        align: float = LEFT,
        colour: str = MUTED,
        bold: bool = False,
        room: float | None = None,
    ) -> float:
        """One line of plain text, centred on `y` and cut to `room`. Gives its width."""
        painter.setFont(self.bold if bold else self.plain)
        painter.setPen(QColor(colour))
        metrics = painter.fontMetrics()
        if room is not None:
            text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(room))
        width = metrics.horizontalAdvance(text)
        painter.drawText(round(x - width * align), round(y + 4), text)
        return width


def rule(painter: QPainter, colour: str, lines: list[QLineF], dashed: bool = False) -> None:
    if lines:
        painter.setPen(QPen(QColor(colour), 1, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine))
        painter.drawLines(lines)


def ticks(low: float, high: float, most: float) -> list[float]:
    """Round values between two others."""
    least = (high - low) / max(most, 2)
    if not 0 < least < math.inf:
        return []
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * each for each in (1, 2, 5, 10, 20) if decade * each >= least)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def log_ticks(low: float, high: float, most: float) -> list[float]:
    """As `ticks`, where the bounds and the results are logarithms."""
    if high - low < 0.7:
        return [math.log10(each) for each in ticks(10**low, 10**high, most)]
    steps = (1, 2, 5) if 3 * (high - low) <= most + 1 else (1,)
    decades = range(math.floor(low), math.ceil(high) + 1, max(1, int((high - low) / max(most, 2))))
    places = (decade + math.log10(step) for decade in decades for step in steps)
    return [place for place in places if low <= place <= high]


def number(value: float, digits: int = 9) -> str:
    return f"{value:z.{digits}g}".replace("-", "−")


def reading(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:z.{decimals}f}".replace("-", "−")
