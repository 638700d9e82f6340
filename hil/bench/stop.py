"""The request to stop, from a button, a signal or another thread."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from hil.bench.console_closing import on_console_closing
from hil.errors import Stopped

# Ctrl-Z stops the run too: a suspended process would leave its last output standing.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


def stop_signals() -> list[signal.Signals]:
    """Those that this system has."""
    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    # A hang-up that is ignored means nohup: the run is meant to outlive its terminal.
    return [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]


class StopSwitch:
    """Shots look at it between blocks, so a stop never breaks into a driver or into making safe."""

    def __init__(self) -> None:
        self._reason: str | None = None
        self._interruptible = False

    def press(self, reason: str = "stopped by the operator") -> None:
        self._reason = self._reason or reason

    @property
    def pressed(self) -> bool:
        return self._reason is not None

    def check(self) -> None:
        if self._reason:
            raise Stopped(self._reason)

    def wait(self, seconds: float) -> None:
        """Sleep, unless the switch is pressed."""
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            self.check()
            time.sleep(min(left_s, 0.02))

    @contextmanager
    def interruptible(self, allowed: bool = True) -> Iterator[None]:
        """Inside, a signal raises at once. That is for a procedure's own code, which may never look."""
        before, self._interruptible = self._interruptible, allowed
        try:
            yield
        finally:
            self._interruptible = before

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """Let Ctrl-C and termination press the switch. Only the main thread can have that."""
        is_main = threading.current_thread() is threading.main_thread()
        numbers = stop_signals() if is_main else []
        before = [signal.signal(number, self._handle) for number in numbers]
        try:
            with on_console_closing(lambda: self.press("stopped by closing the console")):
                yield
        finally:
            for number, handler in zip(numbers, before, strict=True):
                signal.signal(number, handler)

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        self.press("stopped by " + ("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name))
        if self._interruptible:
            self._interruptible = False
            self.check()
