"""One parameter's editor. Its value is text, as `--set` would give it."""

from __future__ import annotations

import typing
from collections.abc import Sequence
from enum import Enum
from pathlib import Path
from typing import Any, Literal

from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QGridLayout, QLineEdit, QToolButton, QWidget

from hil.gui.procedure.text import caption_of, tooltip
from hil.gui.theme import label


class Choice(QComboBox):
    """Scrolling the form past it does not change it."""

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Field(QWidget):
    edited = Signal()

    def __init__(self, key: str, info: FieldInfo, options: Sequence[str] = (), file: bool = False) -> None:
        """With `file`, a path is taken as well as the `options`."""
        super().__init__()
        self.key, self.default = key, ""
        self.caption = label(caption_of(key), wrap=True)
        self.problem = label(role="error", wrap=True)
        file = file or Path in _parts(info.annotation)
        self.editor = self._editor(info, options or _options(info.annotation), file)
        self.editor.setAccessibleName(self.caption.text())
        self.setToolTip(tooltip(f"{info.description or self.caption.text()}\n--set {key}=…"))

        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        self.caption.setFixedWidth(self.fontMetrics().averageCharWidth() * 19)
        grid.addWidget(self.caption, 0, 0)
        grid.addWidget(self.editor, 0, 1, 1, 1 if file else 2)
        grid.setColumnStretch(1, 1)
        if file:
            self.browse = QToolButton()
            self.browse.setText("…")
            self.browse.setToolTip("Choose a file")
            self.browse.clicked.connect(self._browse)
            grid.addWidget(self.browse, 0, 2)
        grid.addWidget(self.problem, 1, 0, 1, 3)
        if info.description:
            grid.addWidget(label(info.description, "caption", wrap=True), 2, 0, 1, 3)
        self.problem.hide()
        self.set_default(None if info.is_required() else info.get_default(call_default_factory=True))
        self.edited.connect(self._show_changed)

    @property
    def text(self) -> str:
        if isinstance(self.editor, QCheckBox):
            return _as_text(self.editor.isChecked())
        return (
            self.editor.currentText() if isinstance(self.editor, QComboBox) else self.editor.text()
        ).strip()

    @property
    def changed(self) -> bool:
        return self.text != self.default

    def set_text(self, text: str) -> None:
        if isinstance(self.editor, QCheckBox):
            self.editor.setChecked(text == "true")
        elif isinstance(self.editor, QComboBox):
            if not self.editor.isEditable() and self.editor.findText(text) < 0:
                self.editor.insertItem(0, text)
            self.editor.setCurrentText(text)
        else:
            self.editor.setText(text)

    def set_default(self, value: object, keep: bool = False) -> None:
        """With `keep`, what the user has changed stays."""
        kept, self.default = keep and self.changed, _as_text(value)
        if not kept:
            self.set_text(self.default)
        self._show_changed()

    def show_problem(self, cause: str) -> None:
        self.problem.setText(cause[:1].upper() + cause[1:])
        self.problem.setVisible(bool(cause))
        if self.editor.property("invalid") != bool(cause):
            self.editor.setProperty("invalid", bool(cause))
            self.editor.style().unpolish(self.editor)
            self.editor.style().polish(self.editor)

    def _editor(
        self, info: FieldInfo, options: Sequence[str], file: bool
    ) -> QCheckBox | QComboBox | QLineEdit:
        if info.annotation is bool:
            box = QCheckBox()
            box.toggled.connect(self.edited)
            return box
        if options:
            choice = Choice()
            choice.setEditable(file)
            choice.addItems(list(options))
            choice.currentTextChanged.connect(self.edited)
            return choice
        line = QLineEdit(placeholderText="required" if info.is_required() else "not set")
        line.textChanged.connect(self.edited)
        return line

    def _show_changed(self) -> None:
        self.caption.setStyleSheet("font-weight: 600;" if self.changed else "")

    def _browse(self) -> None:
        if path := QFileDialog.getOpenFileName(self, self.caption.text(), self.text)[0]:
            self.set_text(path)


def _parts(annotation: Any) -> list[Any]:
    return [annotation, *(part for inner in typing.get_args(annotation) for part in _parts(inner))]


def _options(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is Literal:
        return [_as_text(option) for option in typing.get_args(annotation)]
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [_as_text(option) for option in annotation]
    return []


def _as_text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case Enum():
            return _as_text(value.value)
        case float():
            return repr(value).removesuffix(".0")
        case list() | tuple():
            return ", ".join(map(_as_text, value))
    return str(value)
