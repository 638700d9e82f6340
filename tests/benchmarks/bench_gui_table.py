"""The procedure view under load. Run it with `xvfb-run -a python tests/benchmarks/bench_gui_table.py`."""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication, QTableWidget, QTableWidgetItem

from hil.gui.engine import Engine
from hil.gui.procedure.shot_table import COLUMNS
from hil.gui.procedure.view import ProcedureView
from hil.gui.theme import apply_theme
from hil.results.journal import ShotFinished

ROWS = 10_000
MANY = """
from hil import Shot, State, States

def many(run, shots: int = 1000):
    for n in range(shots):
        run.fire(Shot(f"shot {n}", States(60, [State(0.1, 0.05)]))).expect_no_trip()
"""


def wait_until(done):
    loop, timer = QEventLoop(), QTimer(interval=20)
    timer.timeout.connect(lambda: done() and loop.quit())
    timer.start()
    loop.exec()


def timed_ms(action, *arguments):
    started = time.perf_counter()
    action(*arguments)
    QApplication.processEvents()
    return (time.perf_counter() - started) * 1000


def resident_mb():
    return (
        int(Path("/proc/self/statm").read_text(encoding="utf-8").split()[1])
        * os.sysconf("SC_PAGE_SIZE")
        / 2**20
    )


def memory(view, engine, folder, shots):
    (folder / "many.py").write_text(MANY, encoding="utf-8")
    sizes_mb = []
    engine.happened.connect(lambda event: isinstance(event, ShotFinished) and sizes_mb.append(resident_mb()))
    engine.run(view, str(folder / "many.py"), {"shots": shots})
    wait_until(lambda: not (engine.busy or view.busy))
    assert len(sizes_mb) == shots
    tenth = shots // 10
    early, late = statistics.median(sizes_mb[tenth : 2 * tenth]), statistics.median(sizes_mb[-tenth:])
    print(f"memory, last tenth of {shots} shots: {late:.0f} MB (second tenth {early:.0f} MB; target +10 %)")


def item_table(model):
    table = QTableWidget(ROWS, len(COLUMNS))
    for row in range(ROWS):
        for column in range(len(COLUMNS)):
            table.setItem(row, column, QTableWidgetItem(model.data(model.index(row, column))))


def table(review):
    model, one = review.model, review.model.shots[0]
    shots = [
        one.model_copy(update={"number": n + 1, "verdict": "pass" if n % 7 else "fail"}) for n in range(ROWS)
    ]
    model.load(())
    batches = [
        timed_ms(lambda n=n: [model.put(shot) for shot in shots[n : n + 400]]) for n in range(0, ROWS, 400)
    ]
    print(f"400 rows arriving at once: first {batches[0]:.0f} ms, last {batches[-1]:.0f} ms (target 100 ms)")
    load_ms, baseline_ms = timed_ms(model.load, shots), timed_ms(item_table, model)
    print(f"load {ROWS} rows: {load_ms:.0f} ms (QTableWidget {baseline_ms:.0f} ms; target 100 ms)")
    bar = review.table.verticalScrollBar()
    jumps = [timed_ms(bar.setValue, row) for row in range(0, ROWS, 100)]
    print(f"scroll: median {statistics.median(jumps):.1f} ms, worst {max(jumps):.0f} ms (target 50 ms)")
    print(f"filter: {timed_ms(review.failures_only.click):.0f} ms (target 100 ms)")
    print(f"pick a row: {timed_ms(review.table.selectRow, 700):.0f} ms (target 100 ms)")


def main():
    apply_theme(QApplication([]))
    with tempfile.TemporaryDirectory() as folder:
        engine = Engine(Path(folder))
        engine.bench = "model"
        view = ProcedureView(engine)
        view.resize(1366, 640)
        view.show()
        wait_until(lambda: not view.busy)
        memory(view, engine, Path(folder), int(sys.argv[1]) if sys.argv[1:] else 1000)
        table(view.review)
        wait_until(lambda: not view.busy)


if __name__ == "__main__":
    main()
