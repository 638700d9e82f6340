import os
import subprocess
import sys

import pytest
from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QImage

from hil.bench.shot import LiveBlock
from hil.gui.engine import Engine
from hil.gui.window import Window
from hil.results.folder import read_run
from tests.bench.lab import all_off, lab, outputs_live
from tests.support import run_quickly, written

WAIT_MS = 90_000
LONG = """
    from hil import Shot, State, States

    def long(run):
        run.fire(Shot("long", States(60, [State(0.5, 100)]))).expect_no_trip()
"""


@pytest.fixture
def opened(qtbot, tmp_path):
    windows = []

    def open_window(bench="model", settings=None):
        engine = Engine(tmp_path / "runs")
        engine.bench = str(bench)
        windows.append(window := Window(engine, settings))
        qtbot.addWidget(window)
        window.show()
        qtbot.waitUntil(lambda: not window.busy, timeout=WAIT_MS)
        return window

    yield open_window
    for window in windows:
        window.engine.stop()
        window.engine.wait()


def click(qtbot, widget):
    qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)


def answer(qtbot, window, text):
    qtbot.waitUntil(lambda: window.dialog is not None, timeout=WAIT_MS)
    click(qtbot, next(button for button in window.dialog.buttons() if button.text() == text))


def until_idle(qtbot, window):
    qtbot.waitUntil(lambda: not window.engine.busy, timeout=WAIT_MS)


@pytest.mark.slow
def test_stop_in_mid_shot_on_loopback(qtbot, opened, tmp_path):
    window, blocks = opened("loopback"), []
    window.engine.happened.connect(lambda event: isinstance(event, LiveBlock) and blocks.append(event))
    window.engine.run(window.procedure_view, str(written(tmp_path, "long.py", LONG)), {})
    qtbot.waitUntil(lambda: len(blocks) > 10, timeout=WAIT_MS)
    assert (window.header.output.text(), window.header.armed.text()) == ("● OUTPUT LIVE", "ARMED")
    assert "build" in window.header.relay.text()
    click(qtbot, window.header.stop)
    until_idle(qtbot, window)
    assert (window.header.output.text(), window.header.armed.text()) == ("OUTPUT OFF", "NOT ARMED")
    assert "stopped by the operator" in read_run(window.engine.folder).reason


@pytest.mark.parametrize(
    "how",
    ["escape", pytest.param("close", marks=pytest.mark.slow), pytest.param("unplug", marks=pytest.mark.slow)],
)
def test_a_physical_bench_is_armed_by_hand_and_left_safe(qtbot, opened, tmp_path, how):
    with lab(tmp_path) as bench:
        window = opened(bench.path)
        assert window.header.kind.text() == "PHYSICAL"
        window.engine.run(window.procedure_view, str(written(tmp_path, "long.py", LONG)), {})
        answer(qtbot, window, "Arm")
        qtbot.waitUntil(lambda: outputs_live(bench), timeout=WAIT_MS)
        if how == "escape":
            qtbot.keyClick(window.tabs, Qt.Key.Key_Escape)
        else:
            if how == "unplug":
                bench.ni.fail(len(bench.ni.calls) + 1, "disconnect")
            else:
                window.close()
            assert window.isVisible()
        until_idle(qtbot, window)
        assert read_run(window.engine.folder).verdict == "aborted"
        assert window.isVisible() == (how != "close")
        if how == "unplug":
            assert "SAFE STATE NOT CONFIRMED" in window.message.text()
            assert window.header.output.text() == "OUTPUT UNKNOWN"
        else:
            assert all_off(bench)


@pytest.mark.parametrize(("button", "verdict"), [("Done", "fail"), ("Stop", "aborted")])
def test_a_prompt_is_a_dialog_of_plain_text(qtbot, opened, tmp_path, button, verdict):
    window = opened()
    window.engine.run(None, str(written(tmp_path, "p.py", "def p(run): run.ask('<b>Turn</b> it')")), {})
    qtbot.waitUntil(lambda: window.dialog is not None, timeout=WAIT_MS)
    assert (window.dialog.text(), window.dialog.textFormat()) == ("<b>Turn</b> it", Qt.TextFormat.PlainText)
    answer(qtbot, window, button)
    until_idle(qtbot, window)
    assert read_run(window.engine.folder).verdict == verdict


def test_an_error_is_a_message_and_the_window_carries_on(qtbot, opened, tmp_path):
    window = opened()
    window.choose_bench(str(written(tmp_path, "b.toml", 'base = "model"\nlimits.peak = 1')))
    qtbot.waitUntil(lambda: "did you mean 'peak_a'" in window.message.text())
    assert (window.engine.bench, window.header.benches.currentText()) == ("model", "model")
    assert window.tabs.isEnabled()


def test_a_shots_verdict_goes_with_its_bench(qtbot, opened, tmp_path):
    window = opened()
    click(qtbot, window.shot_view.inject_button)
    qtbot.waitUntil(lambda: window.shot_view.badge.text() == "PASS", timeout=WAIT_MS)
    window.choose_bench(str(written(tmp_path, "other.toml", 'base = "model"')))
    qtbot.waitUntil(lambda: not window.busy, timeout=WAIT_MS)
    assert (window.header.benches.currentText(), window.shot_view.badge.text()) == ("other.toml", "PREVIEW")


def test_it_fits_a_small_screen_and_remembers_its_layout(opened, tmp_path):
    settings = QSettings(str(tmp_path / "layout.ini"), QSettings.Format.IniFormat)
    window = opened(settings=settings)
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 700
    window.tabs.setCurrentIndex(1)
    window.close()
    assert opened(settings=settings).tabs.currentIndex() == 1


def hil_gui(*arguments, **variables):
    hidden = ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY")
    environment = {key: value for key, value in os.environ.items() if key not in hidden} | variables
    command = [sys.executable, "-m", "hil", "gui", "--bench", "model", *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def test_a_screenshot_of_an_earlier_run_needs_no_display(tmp_path):
    run_quickly("single-shot", tmp_path / "run")
    done = hil_gui(tmp_path / "run", "--screenshot", tmp_path / "w.png")
    assert done.returncode == 0, done.stderr
    assert QImage(str(tmp_path / "w.png")).width() >= 1366


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
def test_with_no_display_it_says_what_to_do():
    done = hil_gui()
    assert (done.returncode, "--screenshot" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
