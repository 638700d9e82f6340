"""What the shot view asks of a page of controls, and the preview that a page gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from hil.gui.background import Latest
from hil.scoring.offline import aligned
from hil.scoring.weights_notes import weights_notes
from hil.signals import COMPENSATED, Signals, Stimulus, prefixes_of
from relay_under_test.compensation.methods import METHODS, build
from relay_under_test.nameplate import Nameplate
from relay_under_test.settings import RelaySettings

_SAMPLES_PER_CYCLE = 128


@dataclass(frozen=True)
class Preview:
    signals: Signals
    settings: RelaySettings
    summary: str
    notes: tuple[str, ...] = ()


class Source(QWidget):
    """A page that describes a stimulus."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.files = Latest(self)
        """Reads what the user opens."""

    def previewer(self, method: str) -> Callable[[], Preview] | None:
        """Work for another thread, which must touch no widget. None if there is nothing to inject yet."""
        raise NotImplementedError

    def request(self, runs_dir: Path) -> tuple[str, dict[str, Any]]:
        """The procedure that injects the stimulus, and its values."""
        raise NotImplementedError


def preview(
    stimulus: Stimulus, settings: RelaySettings, summary: str, notes: tuple[str, ...] = ()
) -> Preview:
    """With the same notes on the method's weights that a shot would get."""
    nameplate = stimulus.nameplate() or Nameplate()
    of_weights = weights_notes(settings, nameplate, stimulus.describe())
    return Preview(_simulated(stimulus, settings, nameplate), settings, summary, (*of_weights, *notes))


def _simulated(stimulus: Stimulus, settings: RelaySettings, nameplate: Nameplate) -> Signals:
    """The waveforms, with what the method makes of them if it measures them without error."""
    signals = stimulus.signals(_SAMPLES_PER_CYCLE * stimulus.frequency_hz)
    if settings.method == "none":
        return signals
    channels = dict(signals.channels)
    for ct in prefixes_of(signals.channels):
        own = {name: signals.channels[ct + name] for name in METHODS[settings.method].needs}
        channels[ct + COMPENSATED] = aligned(build(settings, nameplate, signals.rate_hz), own)
    return replace(signals, channels=channels)
