"""A procedure's parameters and the relay's settings, checked by the runner's own code."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGroupBox, QToolButton, QVBoxLayout, QWidget

from hil.errors import BadInput
from hil.gui.background import message_of
from hil.gui.procedure.field import Field
from hil.gui.theme import label
from hil.inputs.assignments import merged, nested
from hil.inputs.validation import validated
from hil.power.ct import load_ct, presets
from hil.results.wording import title_of
from hil.runs.parameters import Common, ReportDetails, sort_arguments
from hil.runs.procedure import Procedure
from relay_under_test.compensation.methods import METHODS
from relay_under_test.settings import RelaySettings

_COMMON = ("method", "frequency_hz", "ct", "seed")
_REPORT = ("operator", "reviewer", "site", "ambient", "device_serial", "deviations")


class Form(QWidget):
    changed = Signal()

    def __init__(self, procedure: Procedure, stated: RelaySettings) -> None:
        super().__init__()
        self.procedure = procedure
        self.fields: dict[str, Field] = {}
        self.problems: list[str] = []
        own, settings = dict(_leaves(procedure.parameters)), dict(_leaves(RelaySettings))
        self._settings = [key for key in settings if key not in own]
        shared = settings | Common.model_fields
        self.fold = QToolButton(autoRaise=True)
        self.fold.setText("Other relay settings")
        self.fold.setCheckable(True)
        self.fold.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        folded = self._group("", {key: settings[key] for key in self._settings if key not in _COMMON})

        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 8, 0)
        column.addWidget(label(_reflowed(procedure.description), "muted", wrap=True))
        if own:
            column.addWidget(self._group("Parameters", own))
        column.addWidget(self._group("Relay and CT", {key: shared[key] for key in _COMMON if key not in own}))
        details = {key: ReportDetails.model_fields[key] for key in _REPORT if key not in own}
        column.addWidget(self._group("For the report", details))
        column.addWidget(self.fold)
        column.addWidget(folded)
        column.addStretch()

        self._folded = folded
        self.fold.toggled.connect(self._unfold)
        self._unfold(False)
        self._stated = stated
        self.set_stated(stated, keep=False)
        for field in self.fields.values():
            field.edited.connect(self._check)

    @property
    def values(self) -> dict[str, str]:
        """What the user changed, by dotted key."""
        return {key: field.text for key, field in self.fields.items() if field.changed}

    def set_stated(self, stated: RelaySettings, keep: bool = True) -> None:
        """The bench file's settings are the defaults."""
        self._stated = stated
        for key in self._settings:
            self.fields[key].set_default(reduce(getattr, key.split("."), stated), keep)
        self._check()

    def reset(self) -> None:
        for field in self.fields.values():
            field.set_text(field.default)

    def _group(self, title: str, infos: dict[str, FieldInfo]) -> QWidget:
        box = QGroupBox(title) if title else QWidget()
        column = QVBoxLayout(box)
        column.setContentsMargins(0, 4, 0, 4)
        table = ""
        for key, info in infos.items():
            if (inner := key.rpartition(".")[0]) != table:
                heading = QGroupBox(title_of(table := inner))
                heading.setFixedHeight(self.fontMetrics().height() + 4)
                column.addSpacing(4)
                column.addWidget(heading)
            options = list(METHODS) if key == "method" else list(presets()) if key == "ct" else []
            self.fields[key] = Field(key, info, options, file=key == "ct")
            column.addWidget(self.fields[key])
        return box

    def _unfold(self, unfolded: bool) -> None:
        self._folded.setVisible(unfolded)
        self.fold.setArrowType(Qt.ArrowType.DownArrow if unfolded else Qt.ArrowType.RightArrow)

    def _check(self) -> None:
        causes: dict[str, str] = {}
        self.problems = []
        for line in self._complaints():
            where, _, cause = line.removeprefix(": ").partition(": ")
            cause = "is required" if cause.startswith("is required") else cause
            keys = [key for key in self.fields if f"{where}.".startswith(f"{key}.")]
            # A rule across several fields is laid at those that were changed.
            keys = keys or [key for key in self.values if key.startswith(f"{where}.")]
            if item := next((part for part in where.split(".") if part.startswith("item ")), ""):
                cause = f"{item} {cause}"
            for key in keys:
                causes.setdefault(key, cause)
            self.problems.append(f"{self.fields[keys[0]].caption.text()}: {cause}" if keys else line)
        for key, field in self.fields.items():
            field.show_problem(causes.get(key, ""))
        self.changed.emit()

    def _complaints(self) -> list[str]:
        lines: list[str] = []
        values = nested(self.values)
        settings = {key: value for key, value in values.items() if key in RelaySettings.model_fields}
        try:
            settings = sort_arguments(self.procedure.parameters, values, "").settings
        except Exception as error:  # A user's own validator may raise anything.
            lines += message_of(error).splitlines()
        try:
            validated(RelaySettings, merged(self._stated.model_dump(), settings), "")
        except BadInput as error:
            lines += str(error).splitlines()
        if (ct := self.fields["ct"]).text or ct.changed:
            try:
                load_ct(ct.text)
            except (BadInput, OSError, ValueError) as error:
                lines.append("ct: " + str(error).partition("\n")[0])
        return lines


def _leaves(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, info in model.model_fields.items():
        if model is RelaySettings and isinstance(info.default, BaseModel):
            yield from _leaves(type(info.default), f"{prefix}{name}.")
        else:
            yield prefix + name, info


def _reflowed(description: str) -> str:
    return "\n".join(" ".join(paragraph.split()) for paragraph in description.split("\n\n"))
