"""A switch for each trace, in as many rows as the width calls for."""

from __future__ import annotations

from collections.abc import Collection

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QCheckBox, QWidget

from hil.gui.plots.panels import NAMES, colour_of, description_of

_ROW = 20


class Legend(QWidget):
    switched = Signal(str, bool)

    def __init__(self) -> None:
        super().__init__()
        self.boxes = {quantity: self._box(quantity) for quantity in NAMES}

    def offer(self, present: Collection[str], hidden: Collection[str]) -> None:
        for quantity, box in self.boxes.items():
            box.setVisible(quantity in present)
            box.setChecked(quantity not in hidden)
        self._flow()

    def sizeHint(self) -> QSize:
        return QSize(300, _ROW)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._flow()

    def _box(self, quantity: str) -> QCheckBox:
        box, colour = QCheckBox(NAMES[quantity], self), colour_of(quantity)
        box.setToolTip(description_of(quantity))
        box.setStyleSheet(
            f"QCheckBox::indicator {{ width: 8px; height: 8px; border: 2px solid {colour};"
            f" border-radius: 3px; }} QCheckBox::indicator:checked {{ background: {colour}; }}"
            "QCheckBox:unchecked { color: #7d8795; }"
        )
        box.clicked.connect(lambda: self.switched.emit(quantity, box.isChecked()))
        box.hide()
        return box

    def _flow(self) -> None:
        x = y = 0
        for box in self.boxes.values():
            if not box.isHidden():
                width = box.sizeHint().width() + 8
                if x and x + width > self.width():
                    x, y = 0, y + _ROW
                box.setGeometry(x, y, width, _ROW)
                x += width
        self.setFixedHeight(y + _ROW)
