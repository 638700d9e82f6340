"""Slow work off the GUI thread."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from pydantic import ValidationError
from PySide6.QtCore import QObject, Qt, Signal

from hil.errors import HilError
from hil.inputs.validation import explain

T = TypeVar("T")


def message_of(error: BaseException) -> str:
    if isinstance(error, ValidationError):
        return explain(error, "")
    return str(error) if isinstance(error, HilError) else f"{type(error).__name__}: {error}"


class Latest(QObject):
    """Runs one task at a time. Of those that wait, only the newest runs, which suits a slider."""

    failed = Signal(str)
    _finished = Signal(object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1)
        self._waiting: tuple[Callable[[], Any], Callable[[Any], None]] | None = None
        self.busy = False
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def submit(self, work: Callable[[], T], then: Callable[[T], None]) -> None:
        """`then` gets the result on the GUI thread; an exception goes to `failed` as a message."""
        self._waiting = (work, then)
        if not self.busy:
            self._start()

    def _start(self) -> None:
        assert self._waiting
        (work, then), self._waiting, self.busy = self._waiting, None, True
        self._pool.submit(self._work, work, then)

    def _work(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        try:
            result = work()
        except BaseException as error:
            self._finished.emit(None, [message_of(error)])
        else:
            # In a list, since Qt would convert a bare dict or tuple on its way.
            self._finished.emit(then, [result])

    def _deliver(self, then: Callable[[Any], None] | None, boxed: list[Any]) -> None:
        self.busy = False
        if self._waiting:
            self._start()
        (then or self.failed.emit)(boxed[0])
