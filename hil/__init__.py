"""Hardware-in-the-loop test bench for protective relays.

The names here are the public API; every module beneath is internal. Each is imported on first use, so that
the command line starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from hil import caches as _caches

if TYPE_CHECKING:
    from hil.bench.shot import Capture as Capture
    from hil.bench.shot import Shot as Shot
    from hil.errors import BadInput as BadInput
    from hil.errors import BenchFault as BenchFault
    from hil.errors import HilError as HilError
    from hil.power.case import Case as Case
    from hil.power.case import load_case as load_case
    from hil.power.ct import CT as CT
    from hil.power.ct import load_ct as load_ct
    from hil.power.fault import Fault as Fault
    from hil.power.network import LineFault as LineFault
    from hil.power.network import Network as Network
    from hil.power.network_case import NetworkCase as NetworkCase
    from hil.power.phasors import Phasors as Phasors
    from hil.power.states import Chain as Chain
    from hil.power.states import State as State
    from hil.power.states import States as States
    from hil.power.through_case import ThroughCase as ThroughCase
    from hil.records.replay import Replay as Replay
    from hil.records.replay import load_replay as load_replay
    from hil.results.model import Chart as Chart
    from hil.results.model import Series as Series
    from hil.runs.parameters import Param as Param
    from hil.runs.result import Result as Result
    from hil.runs.run import Run as Run
    from hil.runs.runner import run_procedure as run_procedure
    from hil.scoring.compensation import Compensation as Compensation
    from hil.scoring.compensation import compensate as compensate
    from hil.scoring.compensation import compensators as compensators
    from hil.scoring.curves import retained_progress as retained_progress
    from hil.scoring.ideal_relay import TripWindow as TripWindow
    from hil.scoring.ideal_relay import trip_window as trip_window
    from hil.scoring.timing import Timing as Timing
    from hil.signals import Signals as Signals
    from relay_under_test.settings import RelaySettings as RelaySettings

_EXPORTS = {
    "hil.bench.shot": ("Capture", "Shot"),
    "hil.errors": ("BadInput", "BenchFault", "HilError"),
    "hil.power.case": ("Case", "load_case"),
    "hil.power.ct": ("CT", "load_ct"),
    "hil.power.fault": ("Fault",),
    "hil.power.network": ("LineFault", "Network"),
    "hil.power.network_case": ("NetworkCase",),
    "hil.power.phasors": ("Phasors",),
    "hil.power.through_case": ("ThroughCase",),
    "hil.power.states": ("Chain", "State", "States"),
    "hil.records.replay": ("Replay", "load_replay"),
    "hil.results.model": ("Chart", "Series"),
    "hil.runs.parameters": ("Param",),
    "hil.runs.result": ("Result",),
    "hil.runs.run": ("Run",),
    "hil.runs.runner": ("run_procedure",),
    "hil.scoring.compensation": ("Compensation", "compensate", "compensators"),
    "hil.scoring.curves": ("retained_progress",),
    "hil.scoring.ideal_relay": ("TripWindow", "trip_window"),
    "hil.scoring.timing": ("Timing",),
    "hil.signals": ("Signals",),
    "relay_under_test.settings": ("RelaySettings",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

_caches.place_caches()

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'hil' has no attribute '{name}'")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
