"""Text that the view shows or hands over."""

from __future__ import annotations

import html
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from hil.results.wording import title_of

_UNITS = {
    "a": "A", "v": "V", "s": "s", "ms": "ms", "us": "µs", "pct": "%", "hz": "Hz", "deg": "°", "ohm": "Ω",
    "h": "H", "wb": "Wb", "pu": "pu", "ppm": "ppm", "kb": "kB", "bytes": "bytes",
}  # fmt: skip


def caption_of(key: str) -> str:
    """A parameter's name with its unit: "max_delay_ms" reads "Max delay (ms)"."""
    name = key.rpartition(".")[2]
    stem, _, suffix = name.rpartition("_")
    if stem and suffix in _UNITS:
        return f"{title_of(stem)} ({_UNITS[suffix]})"
    return title_of(name)


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is markup, so it is always made markup, with the text escaped."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def command_line(procedure: str, values: Mapping[str, str], bench: str, firmware: Path | None) -> str:
    words = ["hil", "run", procedure, "--bench", bench]
    if firmware:
        words += ["--firmware", str(firmware)]
    for key, value in values.items():
        words += ["--set", f"{key}={value}"]
    return " ".join(map(_quoted_for_windows, words)) if os.name == "nt" else shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    # Commas, semicolons and ampersands mean something to cmd or PowerShell, so they get quotes too.
    if re.fullmatch(r"[\w.:=+/\\-]+", word):
        return word
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def duration(seconds: float) -> str:
    """No finer than an estimate deserves."""
    if seconds < 55:
        return f"{max(5, 5 * round(seconds / 5))} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
