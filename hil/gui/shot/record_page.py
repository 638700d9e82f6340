"""A recorded fault: which of its channels to replay, when, and through what."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QComboBox, QGroupBox, QLineEdit, QSizePolicy, QVBoxLayout

from hil.errors import BadInput
from hil.gui.shot.controls import CTControls, file_button, form_in, narrow_combo
from hil.gui.shot.source import Preview, Source, preview
from hil.gui.theme import label
from hil.records.files import read_record
from hil.records.mapping import phase_sets, trip_candidates
from hil.records.replay import load_replay
from relay_under_test.settings import RelaySettings

_RECORDS = "Records (*.cfg *.cff *.dat *.csv *.CFG *.CFF *.DAT *.CSV)"
_NUMBERS = {
    "start_s": "From (s)",
    "end_s": "To (s)",
    "inception_s": "Inception (s)",
    "frequency_hz": "Frequency (Hz)",
}
_Options = list[tuple[str, str | None]]


@dataclass(frozen=True)
class _Contents:
    path: Path
    about: str
    currents: _Options
    trips: _Options


class RecordPage(Source):
    def __init__(self) -> None:
        super().__init__()
        self.path: Path | None = None
        self.about = label("COMTRADE or CSV", "muted", wrap=True)
        self.about.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.currents, self.trip = narrow_combo(), narrow_combo()
        self.fields = {key: QLineEdit(placeholderText="automatic") for key in _NUMBERS}
        self.fields["ratio"] = QLineEdit(placeholderText="the record's, or as 300/1")
        self.ct_controls = CTControls(self.files, optional=True)

        channels, window = QGroupBox("Channels"), QGroupBox("Time window")
        form = form_in(channels)
        form.addRow("Currents", self.currents)
        form.addRow("Trip", self.trip)
        form.addRow("CT ratio", self.fields["ratio"])
        form = form_in(window)
        for key, title in _NUMBERS.items():
            form.addRow(title, self.fields[key])
        column = QVBoxLayout(self)
        column.setContentsMargins(10, 6, 10, 0)
        column.addWidget(file_button("Open record…", "Open a record", _RECORDS, self.open))
        column.addWidget(self.about)
        self._groups = (channels, window, self.ct_controls)
        for group in self._groups:
            group.setEnabled(False)
            column.addWidget(group)
        column.addStretch()
        for combo in (self.currents, self.trip):
            combo.activated.connect(self.changed)
        for field in self.fields.values():
            field.textEdited.connect(self.changed)
        self.ct_controls.changed.connect(self.changed)

    def open(self, path: Path) -> None:
        self.files.submit(lambda: _contents(path.absolute()), self._offer)

    def previewer(self, method: str) -> Callable[[], Preview] | None:
        if (path := self.path) is None:
            return None
        mapping, ct = self._mapping(), self.ct_controls.ct if self.ct_controls.in_use else None

        def work() -> Preview:
            try:
                replay = load_replay(path, ct=ct, **mapping)
            except BadInput as error:
                raise BadInput(_for_this_page(str(error).removeprefix(f"{path}: "))) from None
            settings = RelaySettings(
                frequency_hz=replay.frequency_hz,
                method=method if replay.suits(method) else "none",
                max_load_a=min(max(RelaySettings().max_load_a, replay.load_a), 1000),
            )
            summary = (
                f"{replay.channel_name}, {replay.start_s:.3f} to {replay.end_s:.3f} s, "
                f"{replay.fault_a:.3g} A secondary"
            )
            if settings.method != method:
                summary += f"; method '{method}' needs a CT model"
            return preview(replay, settings, summary, replay.notes)

        return work

    def request(self, runs_dir: Path) -> tuple[str, dict[str, Any]]:
        values = {"record": str(self.path), **self._mapping()}
        if self.ct_controls.in_use:
            ct = self.ct_controls.ct
            values |= {key: getattr(ct, key) for key in self.ct_controls.quantities}
            values["ct"] = ct.preset or ct.file
        return "replay", values

    def _mapping(self) -> dict[str, Any]:
        values = {"channels": self.currents.currentData(), "trip_channel": self.trip.currentData()}
        for key, field in self.fields.items():
            if text := field.text().strip():
                values[key] = _number(text, _NUMBERS[key]) if key in _NUMBERS else text
        return {key: value for key, value in values.items() if value is not None}

    def _offer(self, contents: _Contents) -> None:
        self.path = contents.path
        self.about.setText(contents.about)
        _fill(self.currents, contents.currents)
        _fill(self.trip, contents.trips)
        for field in self.fields.values():
            field.clear()
        for group in self._groups:
            group.setEnabled(True)
        self.changed.emit()


def _for_this_page(message: str) -> str:
    """Advice meant for the command line names the page's fields."""
    titles = _NUMBERS | {"ratio": "CT ratio"}
    message = message.replace("with --set channels=NUMBER", "under Currents")
    message = re.sub(r"--set (\w+)=", lambda found: f"{found[1]} = ", message)
    return re.sub(r"\b(\w+)(?=:| = )", lambda found: titles.get(found[1], found[1]), message)


def _number(text: str, title: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise BadInput(f"{title}: '{text:.40}' is not a number") from None


def _fill(combo: QComboBox, options: _Options) -> None:
    combo.clear()
    for text, choice in options:
        combo.addItem(text, choice)
    combo.view().setMinimumWidth(min(combo.view().sizeHintForColumn(0) + 30, 600))


def _contents(path: Path) -> _Contents:
    record = read_record(path)
    sets = sorted(phase_sets(record), key=lambda each: not each.live)
    currents: _Options = [("Automatic", None)] if sum(each.live for each in sets) < 2 else []
    for each in sets:
        names = ", ".join(record.analog[number - 1].name for number in each.numbers)
        currents.append((f"{each.choice}: {names}{'' if each.live else ' (no signal)'}", each.choice))
    offered = {choice for _, choice in currents}
    currents += [
        (f"{number}: {channel.name} [{channel.unit}]", str(number))
        for number, channel in enumerate(record.analog, 1)
        if str(number) not in offered
    ]
    likely = trip_candidates(record, 0, record.duration_s)
    trips: _Options = [("Automatic", None)]
    for number in [*likely, *(n for n in range(1, len(record.status) + 1) if n not in likely)]:
        when = f", at {likely[number]:.3f} s" if number in likely else ""
        trips.append((f"{number}: {record.status[number - 1].name}{when}", str(number)))
    about = (
        f"{path.name}\n{record.duration_s:.3f} s, {len(record.analog)} analog, {len(record.status)} status"
    )
    return _Contents(path, about, currents, trips)
