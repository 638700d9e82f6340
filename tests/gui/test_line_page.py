from PySide6.QtCore import Qt

from hil import load_case
from hil.gui.engine import Engine
from hil.gui.shot.view import ShotView
from hil.results.folder import read_run


def test_a_line_fault_is_previewed_saved_loaded_and_injected(qtbot, tmp_path):
    engine = Engine(tmp_path / "runs")
    engine.bench = "model"
    qtbot.addWidget(view := ShotView(engine))
    view.resize(1366, 640)
    view.show()
    page = view.network_page

    def settle():
        qtbot.wait(30)
        qtbot.waitUntil(lambda: not view.busy and not engine.busy, timeout=90_000)

    view.pages.setCurrentIndex(1)
    qtbot.keyClick(page.kind, Qt.Key.Key_Down)
    qtbot.keyClicks(page.ct_controls.rating, "5P20 15VA 600/1")
    qtbot.keyClick(page.ct_controls.rating, Qt.Key.Key_Return)
    settle()
    assert view.plots.scope.shown.plane.title == "R-X plane, loop B-G"
    view.save_case(tmp_path / "line.toml")
    view.pages.setCurrentIndex(0)
    settle()
    assert load_case(tmp_path / "line.toml").describe() == page.case.describe()
    view.load_case(tmp_path / "line.toml")
    settle()
    assert view.source is page
    qtbot.mouseClick(view.inject_button, Qt.MouseButton.LeftButton)
    settle()
    results = read_run(engine.folder)
    assert (results.verdict, results.shots[-1].stimulus["kind"]) == ("pass", "BG")
    assert "15VA" in results.shots[-1].stimulus["ct"].replace(" ", "")
    assert (view.plots.scope.group, view.plots.scope.shown.plane.title) == ("B", "R-X plane, loop B-G")
