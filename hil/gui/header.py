"""What is always in sight: the bench, its state, the firmware, and STOP."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from hil.bench.file import BenchFile, builtin_benches
from hil.gui.theme import DANGER, fill, label
from hil.results.model import RunHeader

_QUIET, _SIMULATED, _WARNING = "#3a4556", "#0072b2", "#f0b429"
_OUTPUT = {
    "off": ("OUTPUT OFF", _QUIET, "white"),
    "live": ("● OUTPUT LIVE", _WARNING, "black"),
    "unknown": ("OUTPUT UNKNOWN", DANGER, "white"),
    "unchecked": ("NOT CHECKED", _QUIET, "white"),
}
_OTHER_FILE = "Bench file…"


class Header(QWidget):
    bench_chosen = Signal(str)
    firmware_chosen = Signal(object)
    """A Path, or None for the bench's own."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("header")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.benches = QComboBox()
        self.benches.setMinimumWidth(150)
        for name, description in builtin_benches().items():
            self.benches.addItem(name, name)
            self.benches.setItemData(self.benches.count() - 1, description, Qt.ItemDataRole.ToolTipRole)
        self.benches.addItem(_OTHER_FILE)
        self.benches.activated.connect(self._choose_bench)
        self.kind, self.armed, self.output, self.relay = label(), label(), label(), label()
        self.output.setMinimumWidth(135)
        self.output.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.relay.setMinimumWidth(120)
        self.elf = QPushButton("Choose ELF…")
        self.elf.clicked.connect(self._choose_firmware)
        self.stop = QPushButton("STOP")
        self.stop.setObjectName("stop")
        self.stop.setToolTip("Stop, and zero the outputs (Esc)")
        self.stop.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._bench, self._own_elf = "", False

        row = QHBoxLayout(self)
        row.setContentsMargins(12, 5, 10, 6)
        row.setSpacing(18)
        for caption, widgets in (
            ("BENCH", (self.benches, self.kind)),
            ("STATE", (self.armed, self.output)),
            ("RELAY UNDER TEST", (self.relay, self.elf)),
        ):
            column, line = QVBoxLayout(), QHBoxLayout()
            column.setSpacing(1)
            line.setSpacing(6)
            column.addWidget(label(caption, "caption"))
            for widget in widgets:
                line.addWidget(widget)
            column.addLayout(line)
            row.addLayout(column)
        row.addStretch()
        row.addWidget(self.stop)

    def show_bench(self, name: str, file: BenchFile, firmware: str, own_elf: bool) -> None:
        self._bench, self._own_elf = name, own_elf
        if self.benches.findData(name) < 0:
            self.benches.insertItem(self.benches.count() - 1, Path(name).name, name)
        self.restore_choice()
        self.show_kind(file.physical)
        self.relay.setText(firmware)
        self.elf.setText("Use the bench's own" if own_elf else "Choose ELF…")
        self.elf.setVisible(file.relay.driver in ("emulator", "serial"))

    def restore_choice(self) -> None:
        self.benches.setCurrentIndex(max(0, self.benches.findData(self._bench)))

    def show_kind(self, physical: bool) -> None:
        fill(self.kind, *(("PHYSICAL", _WARNING, "black") if physical else ("SIMULATED", _SIMULATED)))

    def show_found(self, header: RunHeader) -> None:
        """What the run found when it opened the bench."""
        for part in header.equipment:
            if part.role == "relay":
                build = part.details.get("build hash")
                self.relay.setText(f"{part.model}, build {build[:12]}" if build else part.model)

    def show_armed(self, armed: bool) -> None:
        fill(self.armed, *(("ARMED", _WARNING, "black") if armed else ("NOT ARMED", _QUIET)))

    def show_output(self, state: str) -> None:
        fill(self.output, *_OUTPUT[state])

    def show_busy(self, busy: bool) -> None:
        self.benches.setEnabled(not busy)
        self.elf.setEnabled(not busy)

    def _choose_bench(self, index: int) -> None:
        name = self.benches.itemData(index)
        name = name or QFileDialog.getOpenFileName(self, "Bench file", "", "Bench files (*.toml)")[0]
        # The list shows the bench in use, so it changes only once the new one has loaded.
        self.restore_choice()
        if name:
            self.bench_chosen.emit(name)

    def _choose_firmware(self) -> None:
        if self._own_elf:
            self.firmware_chosen.emit(None)
        elif name := QFileDialog.getOpenFileName(self, "Firmware", "", "ELF files (*.elf);;All files (*)")[0]:
            self.firmware_chosen.emit(Path(name))
