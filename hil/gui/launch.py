"""Starting the window, or saying why it cannot start. Qt would end the process without a useful word."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from hil.bench.file import load_bench
from hil.bench.stop import stop_signals
from hil.errors import BadInput
from hil.results.folder import read_run

if TYPE_CHECKING:
    from hil.gui.window import Window

_DEBIAN = (
    "On Debian or Ubuntu: apt-get install libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 "
    "libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)
_NO_DISPLAY = (
    "Start it from a desktop, or over `ssh -X`. Without a display, `hil gui --screenshot FILE.png` "
    "draws the window to a file, and `hil run` runs any procedure"
)
_SETTLE_S = 120


def launch(run_dir: Path | None, bench: str, firmware: Path | None, screenshot: Path | None) -> None:
    load_bench(bench, firmware)
    if run_dir:
        read_run(run_dir)
    if screenshot and screenshot.suffix.lower() != ".png":
        raise BadInput(f"{screenshot}: a screenshot's name must end in .png")
    _require_platform(headless_will_do=screenshot is not None)
    try:
        from PySide6.QtCore import QSettings, QTimer, qInstallMessageHandler
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        raise BadInput(f"Qt cannot be loaded: {error}. {_DEBIAN}") from None
    from hil.gui.engine import Engine
    from hil.gui.theme import apply_theme
    from hil.gui.window import Window

    before = qInstallMessageHandler(_explain_fatal)
    app = QApplication.instance() or QApplication(["hil"])
    qInstallMessageHandler(before)
    assert isinstance(app, QApplication)
    apply_theme(app)
    engine = Engine()
    engine.bench, engine.firmware = bench, firmware
    window = Window(engine, None if screenshot else QSettings("hil", "hil"))
    window.show()
    if run_dir:
        window.open_run(run_dir)
    if screenshot:
        return _draw(window, screenshot)

    def survive(kind: type[BaseException], error: BaseException, trace: object) -> None:
        sys.__excepthook__(kind, error, error.__traceback__)
        window.complain(f"The window met an error, and carries on: {kind.__name__}: {error}")

    sys.excepthook = survive
    for number in stop_signals():
        signal.signal(number, lambda *_: QTimer.singleShot(0, window.close))
    # Python runs a signal handler only when it has the floor.
    heartbeat = QTimer(interval=50)
    heartbeat.timeout.connect(lambda: None)
    heartbeat.start()
    try:
        app.exec()
    finally:
        engine.stop()
        engine.wait()


def _require_platform(headless_will_do: bool) -> None:
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM", "xcb") not in ("xcb", ""):
        return
    if headless_will_do:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    elif not os.environ.get("WAYLAND_DISPLAY"):
        if not os.environ.get("DISPLAY"):
            raise BadInput(f"there is no display. {_NO_DISPLAY}")
        _require_x11_libraries()


def _require_x11_libraries() -> None:
    spec = importlib.util.find_spec("PySide6")
    plugin = Path(spec.origin or "").parent / "Qt/plugins/platforms/libqxcb.so" if spec else None
    try:
        if plugin and plugin.exists():
            ctypes.CDLL(str(plugin))
    except OSError as error:
        raise BadInput(f"Qt lacks a system library: {error}. {_DEBIAN}") from None


def _explain_fatal(kind: object, _context: object, text: str) -> None:
    if "Fatal" in str(kind):
        where = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        print(f"error: Qt cannot open the display {where or ''}. {_NO_DISPLAY}", file=sys.stderr, flush=True)
        os._exit(BadInput.exit_code)


def _draw(window: Window, path: Path) -> None:
    from PySide6.QtWidgets import QApplication

    deadline, quiet = time.monotonic() + _SETTLE_S, 0
    while quiet < 10 and time.monotonic() < deadline:
        QApplication.processEvents()
        time.sleep(0.02)
        quiet = 0 if window.busy else quiet + 1
    saved = window.grab().save(str(path))
    window.close()
    if not saved:
        raise BadInput(f"{path}: cannot be written; check that its folder exists")
    print(f"Saved {path}")
