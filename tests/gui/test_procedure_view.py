import shlex
from pathlib import Path

import pytest
from PySide6.QtCore import QSettings, Qt
from PySide6.QtGui import QGuiApplication

from hil.gui.engine import Engine
from hil.gui.procedure.pace import Precedent, precedent, progress
from hil.gui.procedure.shot_table import COLUMNS
from hil.gui.procedure.view import ProcedureView
from hil.results.folder import JOURNAL, REPORT, read_journal, read_run
from hil.results.journal import RecordKept
from hil.runs.procedure import shipped_procedures
from tests.runs import breakable
from tests.support import run_quickly, written

WAIT_MS = 90_000
THREE = '''
    from typing import Annotated
    from hil import Param, Shot, State, States

    def three(run, limit_a: Annotated[float, Param("<b>Largest</b>", gt=0)] = 10, note: str = "", wait=False):
        """Three shots."""
        with run.section("Levels"):
            for level in (1, 3, 2):
                result = run.fire(Shot(f"<i>{level}</i>", States(60, [State(0.1, 0.05)])))
                result.check("level_a", level, unit="A", high=limit_a)
                if wait and level == 3:
                    run.ask("Go on")
            run.table("Summary", ["Level"], [[1.5]])
'''


@pytest.fixture
def engine(qapp, tmp_path):
    engine = Engine(runs_dir=tmp_path / "runs")
    engine.bench = "model"
    yield engine
    engine.stop()
    engine.wait()


@pytest.fixture
def three(tmp_path):
    return written(tmp_path, "my three.py", THREE)


@pytest.fixture
def view(qtbot, engine, three):
    view = ProcedureView(engine)
    qtbot.addWidget(view, before_close_func=lambda view: settle(qtbot, view))
    view.resize(1366, 640)
    view.show()
    view.open_procedure(three)
    settle(qtbot, view)
    return view


def settle(qtbot, view):
    qtbot.waitUntil(lambda: not view.busy, timeout=WAIT_MS)


def click(qtbot, widget):
    qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)


def click_row(qtbot, view, row):
    table = view.review.table
    middle = table.visualRect(table.model().index(row, 2)).center()
    qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=middle)


def type_in(qtbot, view, key, text):
    field = view.setup.form.fields[key]
    qtbot.keyClick(field.editor, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    qtbot.keyClicks(field.editor, text)
    return field


def run_by(qtbot, engine, button):
    with qtbot.waitSignal(engine.finished, timeout=WAIT_MS):
        click(qtbot, button)


def column(view, name):
    model = view.review.model
    return [model.index(row, COLUMNS.index(name)).data() for row in range(model.rowCount())]


@pytest.mark.slow
def test_a_resumed_run_opens_and_a_shot_without_a_record_is_fired_again(qtbot, view, engine, tmp_path):
    run_quickly(breakable.FILE, tmp_path / "run")
    lines = (tmp_path / "run" / JOURNAL).read_bytes().splitlines(keepends=True)
    (tmp_path / "run" / JOURNAL).write_bytes(b"".join(lines[:8]))
    (tmp_path / "run/manifest.sha256").unlink()
    results = run_quickly(breakable.FILE, tmp_path / "run", resume=True)
    assert (len(results.resumed), results.shots[5].record) == (1, None)
    view.open_run(tmp_path / "run")
    settle(qtbot, view)
    click_row(qtbot, view, 5)
    settle(qtbot, view)
    assert view.review.shot.number == 6
    with qtbot.waitSignal(engine.finished, timeout=WAIT_MS) as ended:
        view._repeat()
    (again,) = ended.args[0].results.shots
    assert (again.measurements, again.record) == (results.shots[5].measurements, "shots/0001.cfg")


@pytest.mark.slow
def test_a_record_that_is_kept_later_reaches_the_table(view, tmp_path):
    events = []
    run_quickly(breakable.FILE, tmp_path / "run", {"shots": 2}, listener=events.append)
    ledger = read_journal(tmp_path / "run")
    without = ledger.shots[4].model_copy(update={"record": None})
    for shot in (*ledger.shots[:4], without):
        view.review.model.put(shot)
    view.review.follow(next(event for event in events if isinstance(event, RecordKept)), ledger)
    assert view.review.model.shots[4].record == "shots/0005.cfg"


def test_every_shipped_form_starts_unchanged(qtbot, view):
    for name in shipped_procedures():
        view.open_procedure(name)
        settle(qtbot, view)
        assert view.setup.command.toPlainText() == f"hil run {name} --bench model"
        assert view.setup.run_button.isEnabled() == (name != "replay")


@pytest.mark.parametrize(
    ("key", "bad", "why"),
    [
        ("limit_a", "-1", "greater than 0"),
        ("seed", "x", "integer"),
        ("frequency_hz", "400", "65"),
        ("ct", "periera", "pereira"),
        ("instantaneous.pickup_a", "nan", "finite"),
    ],
)
def test_a_bad_value_is_marked_as_it_is_typed(qtbot, view, key, bad, why):
    click(qtbot, view.setup.form.fold)
    field = type_in(qtbot, view, key, bad)
    assert [f.key for f in view.setup.form.fields.values() if f.editor.property("invalid")] == [key]
    assert why in field.problem.text()
    assert not view.setup.run_button.isEnabled()
    click(qtbot, view.setup.reset_button)
    assert not field.editor.property("invalid")
    assert view.setup.run_button.isEnabled()


def test_the_bench_gives_the_defaults_and_the_command_only_the_changes(qtbot, view, engine, three, tmp_path):
    type_in(qtbot, view, "note", "it's $5; ok")
    stated = 'base = "model"\n[relay.settings]\nfrequency_hz = 50'
    engine.bench = str(written(tmp_path, "our bench.toml", stated))
    view.bench_changed()
    settle(qtbot, view)
    assert view.setup.form.fields["frequency_hz"].text == "50"
    click(qtbot, view.setup.copy_button)
    words = shlex.split(QGuiApplication.clipboard().text())
    assert words == ["hil", "run", str(three), "--bench", engine.bench, "--set", "note=it's $5; ok"]


def test_a_failed_shot_is_found_and_fired_again(qtbot, view, engine):
    type_in(qtbot, view, "limit_a", "2,5")
    run_by(qtbot, engine, view.setup.run_button)
    first = read_run(engine.folder)
    assert first.invocation.values == {"limit_a": "2,5"}
    assert precedent(first, engine.runs_dir).shots == 3
    assert column(view, "Verdict") == ["Pass", "Fail", "Pass"]
    assert (view.banner.verdict.text(), view.review.picked) == ("FAIL", 2)
    assert view.banner.simulated.isVisible()
    assert view.review.summaries.grid.item(0, 0).text() == "1.5"
    click(qtbot, view.review.failures_only)
    assert (column(view, "Value"), column(view, "Limits")) == (["3 A"], ["≤ 2.5 A"])
    click(qtbot, view.review.failures_only)
    click_row(qtbot, view, 2)
    assert view.review.measurements.grid.item(0, 1).text() == "2 A"

    for _ in range(2):
        run_by(qtbot, engine, view.review.again_button)
        assert (column(view, "Shot"), view.banner.verdict.text()) == (["<i>2</i>"], "PASS")
        assert "verdict stands: FAIL" in view.banner.notice.text()
    click(qtbot, view.banner.back_button)
    assert (view.banner.verdict.text(), view.review.picked) == ("FAIL", 3)
    assert not view.banner.notice.isVisible()


@pytest.mark.parametrize(("bench", "firmware"), [("firmware", None), ("model", Path("other.elf"))])
def test_a_shot_is_not_fired_again_under_another_benchs_name(qtbot, view, engine, bench, firmware):
    run_by(qtbot, engine, view.setup.run_button)
    engine.bench, engine.firmware = bench, firmware
    with qtbot.waitSignal(engine.refused, timeout=WAIT_MS) as refused:
        click(qtbot, view.review.again_button)
    assert "that run was on bench 'model', and" in refused.args[0]
    assert not engine.folder.exists()
    assert (len(column(view, "Verdict")), view.banner.notice.isVisible()) == (3, False)


def test_no_modal_dialog_can_block_stop_in_anothers_run(qtbot, view, engine, three):
    openers = (view.setup.file_button, view.setup.form, view.banner.open_button)
    with qtbot.waitSignal(engine.asked, timeout=WAIT_MS):
        engine.run(object(), str(three), {"wait": True})
    assert not any(each.isEnabled() for each in openers)
    with qtbot.waitSignal(engine.finished, timeout=WAIT_MS):
        engine.stop()
    assert all(each.isEnabled() for each in openers)


def test_the_table_fills_live_and_a_picked_row_holds(qtbot, view, engine):
    qtbot.keyClick(view.setup.form.fields["wait"].editor, Qt.Key.Key_Space)
    type_in(qtbot, view, "limit_a", "2.5")
    with qtbot.waitSignal(engine.asked, timeout=WAIT_MS) as asked:
        click(qtbot, view.setup.run_button)
    assert (column(view, "Verdict"), view.banner.verdict.text()) == (["Pass", "Fail"], "RUNNING")
    assert view.review.caption.text().startswith("Live, shot 2")
    assert not view.setup.run_button.isEnabled()
    click_row(qtbot, view, 0)
    with qtbot.waitSignal(engine.finished, timeout=WAIT_MS):
        asked.args[0].answer(True)
    assert view.review.caption.text() == "Shot 1: <i>1</i>"


def test_a_killed_run_opens_and_gets_its_report(qtbot, view, three, tmp_path):
    run_quickly(three, folder := tmp_path / "killed")
    (folder / JOURNAL).write_bytes((folder / JOURNAL).read_bytes()[:-10])
    (folder / REPORT).unlink(missing_ok=True)
    with qtbot.waitSignal(view.run_opened, timeout=WAIT_MS):
        view.open_run(folder)
    assert (view.banner.verdict.text(), view.review.picked) == ("ABORTED", 3)
    with qtbot.waitSignal(view.report_requested, timeout=WAIT_MS) as report:
        click(qtbot, view.banner.report_button)
    assert "aborted" in report.args[0].read_text(encoding="utf-8").lower()


def test_what_cannot_be_opened_or_run_leaves_the_view_as_it_was(qtbot, view, engine, three, tmp_path):
    run_by(qtbot, engine, view.setup.run_button)
    for opener, path in ((view.open_run, tmp_path), (view.open_procedure, written(tmp_path, "b.py", "def"))):
        with qtbot.waitSignal(view.failed, timeout=WAIT_MS) as failed:
            opener(path)
        assert str(path) in failed.args[0]
    Path(three).unlink()
    with qtbot.waitSignal(engine.refused, timeout=WAIT_MS):
        click(qtbot, view.setup.run_button)
    assert column(view, "No.") == ["1", "2", "3"]


def test_the_layout_is_remembered(view, tmp_path):
    settings = QSettings(str(tmp_path / "layout.ini"), QSettings.Format.IniFormat)
    sizes = view.review.sizes()
    view.save_layout(settings)
    view.review.setSizes([sizes[0] - 50, sizes[1] + 50])
    assert view.review.sizes() != sizes
    view.restore_layout(settings)
    assert view.review.sizes() == sizes


def test_time_left_claims_no_more_than_is_known():
    assert progress(1, 10, 9, None) == (10, "1 of 10 shots planned so far")
    assert progress(4, 10, 20, None)[1].endswith("about 30 s left for those")
    assert progress(4, 10, 20, Precedent(50, 200)) == (50, "4 of about 50 shots, about 3 min left")
    assert progress(60, 60, 300, Precedent(50, 200)) == (60, "60 of 60 shots planned so far")
