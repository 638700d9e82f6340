"""The calls that the stand-in serves. Each is named after its RPC, and gives its reply's fields."""
# mypy: disable-error-code="import-untyped"

from __future__ import annotations

from collections.abc import Mapping
from itertools import count
from typing import Any

import numpy as np
from nidaqmx import constants as ni

from instruments.loopback.ni.device import MAX_CONVERT_HZ, Device
from instruments.loopback.ni.tasks import (
    COUNTERS,
    DEVICE,
    Refusal,
    Task,
    channel_numbers,
    counter_of,
    require_device,
)
from instruments.twins.daq import TIMEBASE_HZ

Reply = dict[str, Any] | None
_FIRST_PFI = 32
_LONGEST_WATCHDOG_S = (2**32 - 1) * 8e-9


class SessionRefusal(Exception):
    """The server itself refuses, with the name of a gRPC status."""


def _attribute(request: Any, values: Mapping[int, Any]) -> Any:
    if request.attribute_raw not in values:
        raise Refusal(-200197, f"The stand-in has no property {request.attribute_raw:#x}.")
    return values[request.attribute_raw]


class Calls:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._numbers = count()
        lines = [f"port{port}/line{n}" for port, width in enumerate((32, 8, 8)) for n in range(width)]
        self._properties = {
            0x0631: "USB-6363",
            0x0632: 0x01C0FFEE,
            0x22CA: True,  # simulated
            0x231E: ", ".join(f"{DEVICE}/ai{n}" for n in range(32)),
            0x231F: ", ".join(f"{DEVICE}/ao{n}" for n in range(device.twin.limits.outputs)),
            0x2322: ", ".join(f"{DEVICE}/{line}" for line in lines),
            0x298D: MAX_CONVERT_HZ,
            0x298F: False,  # simultaneous sampling
            0x2997: TIMEBASE_HZ / 35,  # outputs' highest rate
            0x2999: 1e6,  # lines' highest rate
            0x299B: [-5.0, 5.0, -10.0, 10.0],
            0x29A9: ni.ProductCategory.X_SERIES_DAQ.value,
        }

    def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return {"value": _attribute(request, {0x1272: 25, 0x1923: 0, 0x2F22: 0})}

    def GetDeviceAttributeString(self, request: Any) -> dict[str, Any]:
        require_device(request.device_name)
        return {"value": _attribute(request, self._properties)}

    GetDeviceAttributeUInt32 = GetDeviceAttributeBool = GetDeviceAttributeString
    GetDeviceAttributeDouble = GetDeviceAttributeDoubleArray = GetDeviceAttributeString

    def GetDeviceAttributeInt32(self, request: Any) -> Reply:
        return {"value_raw": self.GetDeviceAttributeString(request)["value"]}

    def CreateTask(self, request: Any) -> dict[str, Any]:
        name = request.session_name or f"_unnamedTask<{next(self._numbers)}>"
        new = name not in self._device.tasks
        behaviour = request.initialization_behavior
        if behaviour == (2 if new else 1):
            raise SessionRefusal("FAILED_PRECONDITION" if new else "ALREADY_EXISTS")
        self._device.tasks.setdefault(name, Task(name))
        return {"task": {"name": name}, "new_session_initialized": new}

    def GetTaskAttributeString(self, request: Any) -> Reply:
        task = self._task(request)
        return {"value": _attribute(request, {0x1276: task.name, 0x1273: ", ".join(task.names)})}

    def StartTask(self, request: Any) -> None:
        self._device.start(self._task(request))

    def StopTask(self, request: Any) -> None:
        if failure := self._device.stop(self._task(request)):
            raise failure

    def ClearTask(self, request: Any) -> None:
        self._device.stop(self._task(request))
        del self._device.tasks[request.task.name]

    def TaskControl(self, request: Any) -> None:
        action = ni.TaskMode(request.action_raw)
        if action not in (ni.TaskMode.TASK_COMMIT, ni.TaskMode.TASK_RESERVE, ni.TaskMode.TASK_UNRESERVE):
            raise SessionRefusal("UNIMPLEMENTED")
        task = self._idle(request)
        if action != ni.TaskMode.TASK_UNRESERVE:
            self._device.reserve(task)
        task.reserved = action != ni.TaskMode.TASK_UNRESERVE

    def IsTaskDone(self, request: Any) -> Reply:
        task = self._task(request)
        task.require_sound()
        return {"is_task_done": not task.running or task.clocked == task.samples}

    def WaitUntilTaskDone(self, request: Any) -> None:
        task = self._task(request)
        if task.running:
            self._device.wait(task, lambda: task.clocked == task.samples, request.time_to_wait, -200560)

    def CreateAOVoltageChan(self, request: Any) -> None:
        if not -10 <= request.min_val < request.max_val <= 10:
            raise Refusal(-200077, "The range is not one that the outputs have.")
        task = self._add(request, "ao", request.physical_channel, self._device.twin.limits.outputs)
        task.range_v = (request.min_val, request.max_val)

    def CreateAIVoltageChan(self, request: Any) -> None:
        # Inputs 8 to 15 and 24 to 31 are the negative sides of the differential pairs.
        differential = request.terminal_config_raw == ni.TerminalConfiguration.DIFF.value
        if differential and any(n & 8 for n in channel_numbers(request.physical_channel, "ai", 32)):
            raise Refusal(-200077, "This input cannot be differential.")
        self._add(request, "ai", request.physical_channel, 32)

    def CreateDIChan(self, request: Any) -> None:
        self._add(request, "di", request.lines)

    def CreateDOChan(self, request: Any) -> None:
        self._add(request, "do", request.lines)

    def CreateCOPulseChanFreq(self, request: Any) -> None:
        if not 0 < request.freq <= TIMEBASE_HZ / 4 or not 0 < request.duty_cycle < 1:
            raise Refusal(-200077, "The counter cannot give this pulse.")
        task = self._add(request, "ctr", request.counter, COUNTERS)
        task.rate_hz, task.duty = TIMEBASE_HZ / round(TIMEBASE_HZ / request.freq), request.duty_cycle

    def SetChanAttributeString(self, request: Any) -> None:
        self._idle(request)
        if request.value.lower() != _attribute(request, {0x0339: f"/{DEVICE}/100MHzTimebase".lower()}):
            raise Refusal(-89120, f"'{request.value}' is no timebase of this device.")

    def GetChanAttributeDouble(self, request: Any) -> Reply:
        return {"value": _attribute(request, {0x1178: self._task(request).rate_hz})}

    def CfgImplicitTiming(self, request: Any) -> None:
        if (
            self._idle(request).kind != "ctr"
            or request.sample_mode_raw != ni.AcquisitionType.CONTINUOUS.value
        ):
            raise Refusal(-200077, "The stand-in times only a continuous pulse train this way.")

    def CfgSampClkTiming(self, request: Any) -> None:
        task = self._idle(request)
        if task.kind in ("di", "do") and max(task.channels) >= _FIRST_PFI:
            raise Refusal(-201062, "Only the lines of port 0 can follow a sample clock.")
        if request.sample_mode_raw != ni.AcquisitionType.FINITE.value or request.samps_per_chan < 2:
            raise Refusal(-200077, "The stand-in takes finite tasks of at least 2 samples.")
        task.counter, task.falling = (
            counter_of(request.source),
            request.active_edge_raw == ni.Edge.FALLING.value,
        )
        task.rate_hz, task.samples = request.rate, request.samps_per_chan

    def SetTimingAttributeDouble(self, request: Any) -> None:
        if not 0 < request.value <= _attribute(request, {0x1848: MAX_CONVERT_HZ}):
            raise Refusal(-200077, "The converter cannot run at this rate.")
        self._idle(request).convert_hz = request.value

    def SetBufferAttributeUInt32(self, request: Any) -> None:
        task = self._idle(request)
        if task.kind not in _attribute(request, {0x186C: ("ai", "di"), 0x186D: ("ao",)}):
            raise Refusal(-200452, "The task has no such buffer.")
        task.buffer = request.value

    def SetWriteAttributeInt32(self, request: Any) -> None:
        allowed = _attribute(request, {0x1453: ni.RegenerationMode.ALLOW_REGENERATION.value})
        self._idle(request).regenerates = request.value_raw == allowed

    def WriteAnalogF64(self, request: Any) -> Reply:
        task, samples = self._task(request, "ao"), request.num_samps_per_chan
        volts = np.array(request.write_array, dtype=np.float64)
        if not samples or volts.size != samples * len(task.channels):
            raise Refusal(-200524, "The data do not match the task's channels.")
        self._require_started_or_starting(task, request)
        self._device.write(task, volts.reshape(-1, samples), request.timeout)
        if task.counter is not None and request.auto_start and not task.running:
            self._device.start(task)
        return {"samps_per_chan_written": samples}

    def WriteDigitalLines(self, request: Any) -> Reply:
        task = self._task(request, "do")
        if len(request.write_array) != len(task.channels):
            raise Refusal(-200524, "The data do not match the task's channels.")
        self._require_started_or_starting(task, request)
        self._device.reserve(task)
        self._device.require_watchdog_content(-200678)
        self._device.twin.set_lines(_pfi_levels(task.channels, [bool(byte) for byte in request.write_array]))
        return {"samps_per_chan_written": 1}

    def ReadAnalogF64(self, request: Any) -> Reply:
        return self._read(request, "ai")

    def ReadDigitalU32(self, request: Any) -> Reply:
        return self._read(request, "di")

    def CreateWatchdogTimerTaskEx(self, request: Any) -> Reply:
        require_device(request.device_name)
        reply = self.CreateTask(request)
        if reply["new_session_initialized"]:
            task = self._device.tasks[reply["task"]["name"]]
            task.kind, task.timeout_s = "watchdog", request.timeout
        return reply

    def SetWatchdogAttributeDouble(self, request: Any) -> None:
        if not 0 < request.value <= _attribute(request, {0x21A9: _LONGEST_WATCHDOG_S}):
            raise Refusal(-200668, f"The watchdog's time is at most {_LONGEST_WATCHDOG_S:.0f} s.")
        self._idle(request).timeout_s = request.value

    def CfgWatchdogDOExpirStates(self, request: Any) -> None:
        levels = [state == ni.Level.HIGH.value for state in request.expir_state_array]
        self._idle(request).safe_levels = _pfi_levels(channel_numbers(request.channel_names, "do", 0), levels)

    def ControlWatchdogTask(self, request: Any) -> None:
        self._task(request, "watchdog")
        if request.action_raw == ni.WDTTaskAction.RESET_TIMER.value:
            self._device.require_watchdog_content(-200644)
            self._device.twin.feed_watchdog()
        elif self._device.twin.watchdog_expired:
            self._device.twin.disarm_watchdog()

    def _read(self, request: Any, kind: str) -> Reply:
        block = self._device.read(self._task(request, kind), request.num_samps_per_chan, request.timeout)
        if block.size > request.array_size_in_samps:
            raise Refusal(-200229, "The array is too small for the samples.")
        return {"read_array": block.ravel().tolist(), "samps_per_chan_read": block.shape[1]}

    def _add(self, request: Any, kind: str, names: str, channels: int = 0) -> Task:
        task = self._idle(request)
        numbers = task.channels + channel_numbers(names, kind, channels)
        if task.kind not in ("", kind):
            raise Refusal(-200559, "A task's channels must be of one kind.")
        if len(set(numbers)) < len(numbers):
            raise Refusal(-200489, "The task has this channel already.")
        task.kind, task.channels = kind, numbers
        task.names.append(names)
        return task

    def _task(self, request: Any, kind: str | None = None) -> Task:
        task = self._device.tasks.get(request.task.name)
        if task is None:
            raise Refusal(-200088, "There is no such task.")
        if kind and task.kind != kind:
            raise Refusal(-200452, f"This call needs a task of kind {kind}.")
        return task

    def _idle(self, request: Any) -> Task:
        task = self._task(request)
        if task.running:
            raise Refusal(-200479, "This cannot be done while the task is running.")
        return task

    @staticmethod
    def _require_started_or_starting(task: Task, request: Any) -> None:
        if task.counter is None and not (task.running or request.auto_start):
            raise Refusal(-200846, "Start the task, or write with auto start.")


def _pfi_levels(lines: list[int], levels: list[bool]) -> dict[int, bool]:
    if min(lines) < _FIRST_PFI:
        raise Refusal(-200587, "The stand-in's port 0 is wired as inputs.")
    return {line - _FIRST_PFI: level for line, level in zip(lines, levels, strict=True)}
