"""The controls that the pages share."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QGridLayout,
    QGroupBox,
    QLineEdit,
    QPushButton,
    QSlider,
    QWidget,
)

from hil.errors import BadInput
from hil.gui.background import Latest
from hil.gui.theme import label
from hil.inputs.validation import validated
from hil.power.ct import CT, load_ct, presets

_SLIDER_STEPS = 200


class Quantity(QWidget):
    """A slider over the usual range, and a box that takes any allowed value."""

    edited = Signal(float)
    """By the user only, in SI units."""

    def __init__(
        self, title: str, unit: str, limits: tuple[float, float], decimals: int, per_si: float = 1.0
    ) -> None:
        """`limits` are in `unit`, of which `per_si` make one SI unit."""
        super().__init__()
        self._per_si, self._usual = per_si, limits
        self.box = _Box(decimals=decimals, suffix=f" {unit}".rstrip())
        self.box.setKeyboardTracking(False)
        self.box.setRange(*limits)
        self.box.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.box.setFixedWidth(112)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(_SLIDER_STEPS)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        grid.addWidget(label(title), 0, 0)
        grid.addWidget(self.box, 0, 1)
        grid.addWidget(self.slider, 1, 0, 1, 2)
        for each in (self.box, self.slider):
            each.setAccessibleName(title)
        self.slider.valueChanged.connect(self._slid)
        self.box.valueChanged.connect(self._typed)

    def set_usual(self, low: float, high: float) -> None:
        self._usual = (low, high)
        self.box.setSingleStep(10 ** math.floor(math.log10((high - low) / 20)))
        self._place_slider()

    def show_value(self, value: float) -> None:
        with QSignalBlocker(self.box):
            self.box.setValue(value * self._per_si)
        self._place_slider()

    def _place_slider(self) -> None:
        low, high = self._usual
        if not self.slider.isSliderDown():
            share = min(max((self.box.value() - low) / (high - low), 0), 1)
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(_SLIDER_STEPS * share))

    def _slid(self, position: int) -> None:
        low, high = self._usual
        self.box.setValue(low + (high - low) * position / _SLIDER_STEPS)

    def _typed(self, value: float) -> None:
        self._place_slider()
        self.edited.emit(round(value / self._per_si, 12))


class _Box(QDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        text, point = super().textFromValue(value), self.locale().decimalPoint()
        return text.rstrip("0").removesuffix(point) if point in text else text


class CTControls(QGroupBox):
    """A CT, its burden and its remanence."""

    changed = Signal()

    def __init__(self, files: Latest, optional: bool = False) -> None:
        super().__init__("Current transformer")
        self._files = files
        self.ct = CT()
        self.in_use = not optional
        self.choice = narrow_combo()
        if optional:
            self.choice.addItem("None: as recorded", None)
        for name, summary in presets().items():
            self.choice.addItem(_title(ct := CT(preset=name)), ct)
            self.choice.setItemData(self.choice.count() - 1, summary, Qt.ItemDataRole.ToolTipRole)
        self._built_in = self.choice.count()
        self.quantities = {
            "burden_ohm": Quantity("Burden resistance", "Ω", (0, 1e4), 3),
            "burden_h": Quantity("Burden inductance", "mH", (0, 1e4), 3, 1e3),
            "remanence": Quantity("Remanence", "%", (-100, 100), 1, 100),
        }
        form = form_in(self)
        browse = file_button("File…", "Open a CT file", "CT files (*.toml)", self.load)
        form.addRow(browse, self.choice)
        self.rating = QLineEdit()
        self.rating.setPlaceholderText("or a class, such as C400 2000:5")
        self.rating.returnPressed.connect(self._take_class)
        self.hysteretic = QCheckBox("Hysteretic core")
        self.hysteretic.clicked.connect(lambda on: self._edit("hysteretic", on))
        form.addRow(self.rating)
        form.addRow(self.hysteretic)
        for key, quantity in self.quantities.items():
            form.addRow(quantity)
            quantity.edited.connect(lambda value, key=key: self._edit(key, value))
        self.choice.activated.connect(lambda: self._choose(self.choice.currentData()))
        self.show_ct(self.ct)

    def load(self, path: Path) -> None:
        self._files.submit(lambda: load_ct(path.absolute()), self._choose)

    def show_ct(self, ct: CT) -> None:
        self.ct = ct
        own = bool(ct.data) or ct.preset not in presets()
        if own:
            self.choice.removeItem(self._built_in)
            self.choice.addItem(_title(ct), ct)
        at = self._built_in if own else self.choice.findText(_title(ct))
        self.hysteretic.setChecked(ct.hysteretic)
        self.hysteretic.setVisible(self.in_use)
        self.choice.setCurrentIndex(at if self.in_use else 0)
        self.quantities["burden_ohm"].set_usual(0, 20 / ct.rated_secondary_a)
        self.quantities["burden_h"].set_usual(0, 40 / ct.rated_secondary_a)
        for key, quantity in self.quantities.items():
            quantity.show_value(getattr(ct, key))
            quantity.setVisible(self.in_use)

    def _choose(self, ct: CT | None) -> None:
        old, self.in_use = self.ct, ct is not None
        self.show_ct(ct.with_burden(remanence=0.0 if ct.hysteretic else old.remanence) if ct else old)
        self.changed.emit()

    def _take_class(self) -> None:
        if text := self.rating.text().strip():
            self._files.submit(lambda: load_ct(text), self._choose)

    def _edit(self, key: str, value: float) -> None:
        try:
            self.ct = validated(CT, {**dict(self.ct), key: value}, "CT")
        except BadInput as error:
            self.show_ct(self.ct)
            self._files.failed.emit(str(error))
            return
        self.changed.emit()


def _title(ct: CT) -> str:
    return f"{ct.name}, {ct.rated_primary_a:g}:{ct.rated_secondary_a:g} A"


def form_in(parent: QWidget) -> QFormLayout:
    form = QFormLayout(parent)
    form.setContentsMargins(0, 4, 0, 0)
    form.setVerticalSpacing(3)
    return form


def narrow_combo() -> QComboBox:
    """Long entries do not widen it."""
    combo = QComboBox(minimumContentsLength=8)
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return combo


def file_button(
    text: str, title: str, kinds: str, use: Callable[[Path], None], saves: bool = False
) -> QPushButton:
    """`kinds` is a Qt name filter. A name saved with no extension gets that of the chosen kind."""
    button = QPushButton(text)
    button.setToolTip(title)

    def ask() -> None:
        dialog = QFileDialog(button, title, filter=kinds)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        # Not modal, so that STOP can still be clicked.
        dialog.setWindowModality(Qt.WindowModality.NonModal)

        def extend_as(kind: str) -> None:
            dialog.setDefaultSuffix(kind.partition("*.")[2].rstrip(")"))

        if saves:
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.filterSelected.connect(extend_as)
            extend_as(kinds.partition(";;")[0])
        else:
            dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.fileSelected.connect(lambda name: use(Path(name)))
        dialog.show()

    button.clicked.connect(ask)
    return button
