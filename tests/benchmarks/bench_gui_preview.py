"""From a slider's move to the painted preview, beside the bare solver. Run it under xvfb-run."""

import time

import numpy as np
from PySide6.QtCore import QEventLoop
from PySide6.QtWidgets import QApplication

from hil.gui.engine import Engine
from hil.gui.shot.view import ShotView
from hil.gui.theme import apply_theme

TARGET_MS = 30


def main():
    app = QApplication([])
    apply_theme(app)
    view = ShotView(Engine())
    view.resize(1366, 640)
    view.show()
    loop = QEventLoop()
    view.previewed.connect(loop.quit)
    loop.exec()
    slider = view.fault_page.quantities["current_a"].slider
    rows = []
    for position in range(45, 200, 2):
        while view.busy:
            app.processEvents()
        started, cpu_s = time.perf_counter(), time.process_time()
        slider.setValue(position)
        loop.exec()
        handed = time.perf_counter()
        # The scene asks for its repaint in one pass of the event loop, and gets it in the next.
        for _ in range(3):
            app.processEvents()
        painted, cpu_s = time.perf_counter(), time.process_time() - cpu_s
        case = view.fault_page.case
        case.signals(case.sample_rate_hz)
        rows.append((time.perf_counter() - painted, handed - started, painted - started, cpu_s))
    titles = ("bare solver", "slider to plots", f"slider to painted (target {TARGET_MS} ms)", "its CPU time")
    for title, times_ms in zip(titles, 1e3 * np.array(rows[5:]).T, strict=True):
        print(f"{title}: median {np.median(times_ms):.1f} ms, 95 % {np.percentile(times_ms, 95):.1f} ms")


if __name__ == "__main__":
    main()
