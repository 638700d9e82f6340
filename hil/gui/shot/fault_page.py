"""A fault through a CT, from sliders or from a case file."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QGroupBox

from hil.gui.background import Latest
from hil.gui.shot.case_page import CasePage
from hil.gui.shot.controls import Quantity, form_in
from hil.gui.shot.source import Preview, preview
from hil.power.case import Case
from hil.power.fault import Fault
from relay_under_test.settings import RelaySettings

# A case says each of these in one of two ways, and a control in only one.
_REPLACES = {"x_over_r": "tau_s", "inception_deg": "offset"}


class FaultPage(CasePage[Case]):
    def __init__(self, writer: Latest) -> None:
        super().__init__(writer, Case(fault=Fault(current_a=4.0)))
        self.quantities = {
            "current_a": Quantity("Current, primary rms", "A", (0.001, 1e6), 3),
            "x_over_r": Quantity("X/R", "", (0.05, 1000), 2),
            "inception_deg": Quantity("Inception angle", "°", (-360, 360), 1),
            "load_a": Quantity("Load, primary rms", "A", (0, 1e6), 3),
            "duration_s": Quantity("Duration", "ms", (0.1, 6e5), 1, 1e3),
            "frequency_hz": Quantity("Frequency", "Hz", (10, 1000), 2),
        }
        for key, usual in (
            ("x_over_r", (1, 51)),
            ("inception_deg", (-180, 180)),
            ("duration_s", (20, 1020)),
            ("frequency_hz", (45, 65)),
        ):
            self.quantities[key].set_usual(*usual)
        self.quantities["frequency_hz"].slider.hide()
        self.quantities["inception_deg"].setToolTip("Of the source voltage; 0° is its rising zero crossing")

        group = QGroupBox("Fault")
        form = form_in(group)
        for key, quantity in self.quantities.items():
            form.addRow(quantity)
            quantity.edited.connect(lambda value, key=key: self._edit(key, value))
        self._lay_out(group)
        self.ct_controls.changed.connect(self._follow_ct)
        self._take(self.case)

    def previewer(self, method: str) -> Callable[[], Preview]:
        case = self.case

        def work() -> Preview:
            settings = RelaySettings(method=method, frequency_hz=50 if case.frequency_hz < 55 else 60)
            times = case.fault.current_a / case.ct.rated_primary_a
            summary = f"{case.fault.current_a:g} A, {times:.3g} times the CT's rating"
            return preview(case, settings, summary)

        return work

    def _name(self) -> str:
        return f"{self.case.fault.current_a:g} A fault"

    def _edit(self, key: str, value: float) -> None:
        if key == "frequency_hz":
            self._change({}, frequency_hz=value)
        else:
            self._change({key: value})

    def _follow_ct(self) -> None:
        """The currents keep their share of the CT's rating."""
        ct, fault = self.ct_controls.ct, self.case.fault
        scale = ct.rated_primary_a / self.case.ct.rated_primary_a
        currents = {key: min(getattr(fault, key) * scale, 1e6) for key in ("current_a", "load_a")}
        self._change({} if scale == 1 else currents, ct=ct)

    def _change(self, of_fault: dict[str, float], **of_case: Any) -> None:
        fault = self.case.fault.model_dump(exclude_unset=True) | of_fault
        for key in of_fault.keys() & _REPLACES:
            fault.pop(_REPLACES[key], None)
        self._replace(fault=fault, **of_case)

    def _take(self, case: Case) -> None:
        self.case, fault, frequency_hz = case, case.fault, case.frequency_hz
        rated_a = case.ct.rated_primary_a
        self.quantities["current_a"].set_usual(0.1 * rated_a, 20.1 * rated_a)
        self.quantities["load_a"].set_usual(0, rated_a)
        shown = dict(fault) | {
            "frequency_hz": frequency_hz,
            "x_over_r": math.tau * frequency_hz * fault.time_constant_s(frequency_hz),
            "inception_deg": fault.angle_deg(frequency_hz),
        }
        for key, quantity in self.quantities.items():
            quantity.show_value(shown[key])
        self.changed.emit()
