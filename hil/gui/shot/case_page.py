"""What the pages that edit a case file have in common."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any, Generic, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGroupBox, QHBoxLayout, QVBoxLayout

from hil.gui.background import Latest
from hil.gui.shot.controls import CTControls, file_button
from hil.gui.shot.source import Source
from hil.inputs.validation import validated
from hil.power.case import Case, load_case
from hil.power.case_writer import case_text, save_case
from hil.power.network_case import NetworkCase
from hil.saving import save

Kind = TypeVar("Kind", Case, NetworkCase)
_CASES = "Case files (*.toml)"


class CasePage(Source, Generic[Kind]):
    loaded = Signal(object)
    """A case of either kind. The view hands it to the page that can edit it."""

    def __init__(self, writer: Latest, case: Kind) -> None:
        super().__init__()
        self._writer = writer
        self.case: Kind = case
        self.ct_controls = CTControls(self.files)

    def load(self, path: Path) -> None:
        self.files.submit(lambda: load_case(path), self.loaded.emit)

    def save(self, path: Path) -> None:
        case = self.case
        self._writer.submit(lambda: save_case(case, path), lambda _: None)

    def use(self, case: Kind) -> None:
        self.ct_controls.show_ct(case.ct)
        self._take(case)

    def request(self, runs_dir: Path) -> tuple[str, dict[str, Any]]:
        # The file stays, and is never given other contents, so that the run can be repeated.
        text = case_text(self.case).encode()
        folder = runs_dir.absolute() / "cases" / hashlib.sha256(text).hexdigest()[:12]
        save(path := folder / f"{self._name()}.toml", [text])
        return "single-shot", {"case": str(path)}

    def _name(self) -> str:
        raise NotImplementedError

    def _take(self, case: Kind) -> None:
        """Make it the page's case, and show it in the controls."""
        raise NotImplementedError

    def _replace(self, **parts: Any) -> None:
        given = {key: getattr(self.case, key) for key in self.case.model_fields_set}
        try:
            self._take(validated(type(self.case), given | parts, "case"))
        except ValueError as error:
            self.use(self.case)
            self.files.failed.emit(str(error))

    def _lay_out(self, group: QGroupBox) -> None:
        buttons = QHBoxLayout()
        buttons.addWidget(file_button("Load case…", "Load a case", _CASES, self.load))
        buttons.addWidget(file_button("Save case…", "Save the case", _CASES, self.save, saves=True))
        column = QVBoxLayout(self)
        column.setContentsMargins(10, 6, 10, 0)
        column.setSpacing(10)
        column.addLayout(buttons)
        column.addWidget(group)
        column.addWidget(self.ct_controls)
        column.addStretch()
