"""A fault on a line, from sliders or from a case file."""

from __future__ import annotations

from collections.abc import Callable
from typing import get_args

from PySide6.QtWidgets import QCheckBox, QGroupBox

from hil.gui.background import Latest
from hil.gui.shot.case_page import CasePage
from hil.gui.shot.controls import Quantity, form_in, narrow_combo
from hil.gui.shot.source import Preview, preview
from hil.power.ct import CT
from hil.power.network import FaultKind, LineFault, Network
from hil.power.network_case import NetworkCase
from hil.power.network_presets import PRESETS
from relay_under_test.settings import RelaySettings

_OWN_LINE = "From the case file"
_ZONE_1 = 0.8


class NetworkPage(CasePage[NetworkCase]):
    def __init__(self, writer: Latest) -> None:
        ct = CT(preset="5P20 30VA 600/1", burden_ohm=2.0)
        fault = LineFault(location=0.4, duration_s=0.15)
        super().__init__(
            writer, NetworkCase(network=Network(preset="radial"), fault=fault, ct=ct, single_loop=True)
        )
        self.line, self.kind = narrow_combo(), narrow_combo()
        self.line.addItems(list(PRESETS))
        self.line.setPlaceholderText(_OWN_LINE)
        self.kind.addItems(get_args(FaultKind))
        self.three_phases = QCheckBox("Three phases (bench model)")
        self.three_phases.setToolTip(
            "Four outputs carry one CT and one voltage: an A-G fault on a radial line"
        )
        self.quantities = {
            "location": Quantity("Location on the line", "%", (-100, 200), 1, 100),
            "resistance_ohm": Quantity("Fault resistance", "Ω", (0, 1e4), 2),
            "inception_deg": Quantity("Inception angle", "°", (-360, 360), 1),
            "duration_s": Quantity("Duration", "ms", (0.1, 6e5), 1, 1e3),
        }
        for quantity, usual in zip(
            self.quantities.values(), ((0, 120), (0, 40), (-180, 180), (20, 1020)), strict=True
        ):
            quantity.set_usual(*usual)

        group = QGroupBox("Line and fault")
        form = form_in(group)
        form.addRow("Line", self.line)
        form.addRow("Fault type", self.kind)
        form.addRow(self.three_phases)
        for key, quantity in self.quantities.items():
            form.addRow(quantity)
            quantity.edited.connect(lambda value, key=key: self._change_fault(**{key: value}))
        self._lay_out(group)
        self.line.activated.connect(self._choose_line)
        self.kind.activated.connect(lambda: self._change_fault(kind=self.kind.currentText()))
        self.three_phases.clicked.connect(lambda three: self._replace(single_loop=not three))
        self.ct_controls.changed.connect(lambda: self._replace(ct=self.ct_controls.ct))
        self.use(self.case)

    def previewer(self, method: str) -> Callable[[], Preview]:
        case, name = self.case, self._name()

        def work() -> Preview:
            settings = _settings_for(case, method)
            return preview(case, settings, f"{name}, with zone 1 at {100 * _ZONE_1:g} %")

        return work

    def _name(self) -> str:
        return f"{self.case.fault.kind} at {100 * self.case.fault.location:.4g} % of the line"

    def _choose_line(self) -> None:
        network = Network(preset=self.line.currentText())
        self._replace(network=network, single_loop=self.case.single_loop and network.far_end_ohm is None)

    def _change_fault(self, **changes: object) -> None:
        fault = self.case.fault.model_dump(exclude_unset=True) | changes
        self._replace(fault=fault, single_loop=self.case.single_loop and fault.get("kind", "AG") == "AG")

    def _take(self, case: NetworkCase) -> None:
        self.case = case
        preset = case.network.preset
        as_shipped = preset is not None and case.network.model_dump() == Network(preset=preset).model_dump()
        self.line.setCurrentIndex(self.line.findText(preset or "") if as_shipped else -1)
        self.kind.setCurrentText(case.fault.kind)
        self.three_phases.setChecked(not case.single_loop)
        for key, quantity in self.quantities.items():
            quantity.show_value(getattr(case.fault, key))
        self.changed.emit()


def _settings_for(case: NetworkCase, method: str) -> RelaySettings:
    """Zone 1 as `single-shot` sets it for a line, to draw the preview's R-X plane."""
    distance = case.zone1_settings(_ZONE_1, six_loops=not case.single_loop)
    distance |= {"enabled": True, "loops": "single" if case.single_loop else "six"}
    frequency_hz = 50 if case.frequency_hz < 55 else 60
    return RelaySettings.model_validate(
        {"method": method, "frequency_hz": frequency_hz, "distance": distance}
    )
