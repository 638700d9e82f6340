import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

from hil.gui.engine import Engine
from hil.gui.shot.view import ShotView
from hil.power.case import Case, load_case
from hil.records.files import read_record
from hil.records.mapping import si_values

EXAMPLES = Path(__file__).parents[2] / "examples"
WAIT_MS = 90_000


class Operator:
    def __init__(self, qtbot, folder):
        self.qtbot, self.engine = qtbot, Engine(runs_dir=folder)
        self.engine.bench = "model"
        self.view = ShotView(self.engine)
        self.previews, self.messages, self.runs = [], [], []
        self.view.previewed.connect(self.previews.append)
        self.view.failed.connect(self.messages.append)
        self.engine.refused.connect(self.messages.append)
        self.engine.finished.connect(self.runs.append)
        qtbot.addWidget(self.view)
        self.view.resize(1366, 640)
        self.view.show()
        self.settle()

    def settle(self):
        self.qtbot.waitUntil(lambda: not self.view.busy and not self.engine.busy, timeout=WAIT_MS)

    def click(self, button):
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClicks(field, text)
        self.qtbot.keyClick(field, Qt.Key.Key_Return)
        self.settle()

    def inject(self):
        self.click(self.view.inject_button)
        self.settle()
        assert not self.messages
        return self.runs[-1].results

    def do(self, action, path):
        action(path)
        self.settle()


@pytest.fixture
def user(qtbot, tmp_path):
    operator = Operator(qtbot, tmp_path / "runs")
    yield operator
    operator.engine.stop()
    operator.engine.wait()


def test_the_preview_follows_a_slider_off_the_gui_thread(user, monkeypatch):
    threads, signals = set(), Case.signals
    monkeypatch.setattr(Case, "signals", lambda *a: threads.add(threading.current_thread()) or signals(*a))
    current = user.view.fault_page.quantities["current_a"]
    for _ in range(20):
        user.qtbot.keyClick(current.slider, Qt.Key.Key_Right)
    user.settle()
    channels = user.previews[-1].signals.channels
    assert current.box.text() == "6 A"
    assert channels["i1_a"][-128:].std() == pytest.approx(6, rel=1e-3)
    errors = [np.abs(channels[name] - channels["i1_a"]).max() for name in ("compensated_a", "i2_a")]
    assert errors[0] < errors[1] / 5
    assert threads
    assert threading.main_thread() not in threads


def test_an_injection_is_judged_and_its_verdict_goes_with_the_next_change(user, tmp_path):
    view = user.view
    user.type(view.fault_page.ct_controls.quantities["burden_h"].box, "1.5")
    results = user.inject()
    assert results.shots[-1].stimulus["burden_h"] == 0.0015
    assert (results.verdict, view.badge.text()) == ("pass", "PASS")
    assert view.measurements.grid.rowCount() == len(results.shots[-1].measurements) > 0
    with user.qtbot.waitSignal(view.report_requested) as asked:
        user.click(view.report_button)
    assert asked.args[0].is_file()
    user.do(view.export_record, tmp_path / "shot.cff")
    assert "trip" in [channel.name for channel in read_record(tmp_path / "shot.cff").status]

    user.qtbot.keyClick(view.method, Qt.Key.Key_Up)
    assert view.badge.text() == "PREVIEW"
    assert not view.measurements.isVisible()
    assert not view.report_button.isVisible()
    assert user.inject().settings["method"] == "none"
    assert view.badge.text() == "FAIL"

    user.click(view.inject_button)
    assert view.badge.text() == "RUNNING"
    assert not view.inject_button.isEnabled()
    user.engine.stop()
    user.settle()
    assert view.badge.text() in ("ABORTED", "PREVIEW")
    assert view.inject_button.isEnabled()


def test_a_case_that_arrives_in_mid_run_gets_no_verdict(user):
    user.click(user.view.inject_button)
    user.do(user.view.load_case, EXAMPLES / "feeder-fault.toml")
    assert user.runs
    assert user.view.badge.text() == "PREVIEW"


@pytest.mark.parametrize("beside_its_ct", [True, False])
def test_a_case_saves_back_whole(user, tmp_path, beside_its_ct):
    if beside_its_ct:
        shutil.copy(EXAMPLES / "feeder-ct.toml", tmp_path)
    original = load_case(EXAMPLES / "feeder-fault.toml")
    user.do(user.view.load_case, EXAMPLES / "feeder-fault.toml")
    user.type(user.view.fault_page.quantities["current_a"].box, "5000")
    user.do(user.view.save_case, tmp_path / "saved.toml")
    saved = load_case(tmp_path / "saved.toml")
    assert saved.fault == original.fault.model_copy(update={"current_a": 5000})
    assert saved.ct.describe() == original.ct.describe()
    assert (saved.frequency_hz, bool(saved.ct.file)) == (50, beside_its_ct)


def test_an_angle_takes_the_place_of_an_offset_and_reaches_the_relay(user):
    user.do(user.view.load_case, EXAMPLES / "feeder-fault.toml")
    user.type(user.view.fault_page.quantities["inception_deg"].box, "90")
    shot = user.inject().shots[-1]
    assert (shot.stimulus["inception_deg"], shot.stimulus["ct"]) == (90, "Feeder 600/1")
    assert shot.settings["frequency_hz"] == 50


def test_the_currents_follow_the_rating_of_a_ct_file(user):
    page = user.view.fault_page
    user.do(page.ct_controls.load, EXAMPLES / "feeder-ct.toml")
    assert page.case.fault.current_a == 2400
    user.qtbot.keyClick(page.quantities["current_a"].slider, Qt.Key.Key_End)
    assert page.case.fault.current_a == pytest.approx(20 * 600, rel=0.01)
    user.qtbot.keyClick(page.ct_controls.choice, Qt.Key.Key_Home)
    user.settle()
    assert (page.case.ct.name, page.case.fault.current_a) == ("pereira", pytest.approx(20.1))


def test_an_exported_preview_is_mapped_and_replayed(user, tmp_path):
    view, page, path = user.view, user.view.record_page, tmp_path / "fault.cfg"
    user.do(view.export_record, path)
    written = {channel.name: si_values(channel) for channel in read_record(path).analog}
    assert written["i2_a"] == pytest.approx(user.previews[-1].signals.channels["i2_a"], abs=1e-4)
    user.do(view.export_picture, tmp_path / "plots.png")
    assert QImage(str(tmp_path / "plots.png")).width() > 500

    user.do(view.open_record, path)
    user.type(page.fields["end_s"], "soon")
    assert "'soon' is not a number" in view.line.text()
    assert not view.inject_button.isEnabled()
    user.type(page.fields["end_s"], "-1")
    assert view.line.text().startswith("To (s): ")
    user.type(page.fields["end_s"], "0,25")
    user.qtbot.keyClick(page.ct_controls.choice, Qt.Key.Key_Down)
    user.settle()
    assert "compensated_a" in user.previews[-1].signals.channels
    real, twin = user.inject().shots
    assert twin.ideal_ct
    assert (real.stimulus["end_s"], real.stimulus["ct"]) == (pytest.approx(0.25), "pereira")
    assert view.line.text().startswith(f"{real.label}, on simulated bench")

    user.do(view.export_record, path)
    assert "would be overwritten" in user.messages[0]


@pytest.mark.parametrize("action", ["load_case", "open_record"])
def test_a_bad_file_is_named_and_changes_nothing(user, tmp_path, action):
    (path := tmp_path / "broken.cff").write_text("nonsense", encoding="utf-8")
    before = user.view.fault_page.case
    user.do(getattr(user.view, action), path)
    assert "broken.cff" in user.messages[0]
    assert (user.view.fault_page.case, user.view.record_page.path) == (before, None)


def test_the_preview_warns_when_the_weights_are_for_another_burden(user):
    user.view.method.setCurrentText("neural")
    user.settle()
    assert "Warning" not in user.view.line.text()
    user.type(user.view.fault_page.ct_controls.quantities["burden_ohm"].box, "1.2")
    assert "a burden of 2.4 ohm, and the burden here is 1.2 ohm" in user.view.line.text()


def test_a_record_with_no_ct_model_is_previewed_with_its_compensation(user, field_records):
    user.view.method.setCurrentText("neural")
    user.do(user.view.open_record, next((field_records / "line-bg-fault-timestamps").glob("*.cfg")))
    assert "compensated_a" in user.previews[-1].signals.channels
    assert "the CT here is not known" in user.view.line.text()
