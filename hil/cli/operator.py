"""Operator prompts in the terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from hil.bench.operator import Operator, Unattended
from hil.errors import BadInput, Stopped

Pause = Callable[[], AbstractContextManager[object]]


def console_operator(yes: bool, paused: Pause = nullcontext) -> Operator:
    """`paused` keeps a progress bar out of the way of a question."""
    return _AtConsole(yes, paused) if sys.stdin and sys.stdin.isatty() else Unattended(yes)


class _AtConsole:
    def __init__(self, armed: bool, paused: Pause) -> None:
        self._armed, self._paused = armed, paused

    def arm(self, warning: str) -> None:
        if not self._armed and self._answer(f"{warning}\nType 'yes' to arm it: ") != "yes":
            raise BadInput("the bench was not armed")

    def ask(self, action: str) -> None:
        if self._answer(f"{action}\nPress Enter when that is done, or type 'stop': ") not in ("", "y", "yes"):
            raise Stopped("stopped by the operator")

    def tell(self, news: str) -> None:
        print(news, file=sys.stderr)

    def _answer(self, question: str) -> str:
        with self._paused():
            print(question, end="", file=sys.stderr, flush=True)
            line = sys.stdin.readline()
        return line.strip().lower() if line else "stop"
