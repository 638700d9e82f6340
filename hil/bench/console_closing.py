"""Windows has no hang-up signal. It tells a process that its console is closing, then ends it."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# CTRL_CLOSE_EVENT and CTRL_SHUTDOWN_EVENT. Ctrl-C and Ctrl-Break come as signals.
_CLOSING = (2, 6)
# The process ends as soon as the handler returns, and after 5 s in any case.
_GRACE_S = 5.0


@contextmanager
def on_console_closing(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop`, from another thread, and hold off the end while the block makes the bench safe."""
    if sys.platform == "win32":
        left = threading.Event()

        def handle(event: int) -> bool:
            if event in _CLOSING:
                stop()
                left.wait(_GRACE_S)
            return False

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
        set_handler = ctypes.WinDLL("kernel32").SetConsoleCtrlHandler
        set_handler(handler, True)
        try:
            yield
        finally:
            left.set()
            set_handler(handler, False)
    else:
        yield
