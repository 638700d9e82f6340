"""A USB-6363 that runs by the wall clock, in front of the simulated DAQ."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.base import Samples
from instruments.loopback.ni.tasks import Queue, Refusal, Task
from instruments.twins.daq import TIMEBASE_HZ, SimulatedDaq

MAX_CONVERT_HZ = 1e6
_TICK_S = 0.003
_LONGEST_BLOCK_S = 0.05
_OUTPUT_DELAY_S = 1e-6


class Device:
    """Hold `lock` around every call but `run` and `halt`."""

    def __init__(self, twin: SimulatedDaq) -> None:
        self.twin = twin
        self.tasks: dict[str, Task] = {}
        self.lock = threading.Condition()
        self.plant_error: Exception | None = None
        self._halted = threading.Event()
        self._rate_hz = TIMEBASE_HZ / 4167
        self._time_s = self._clock_start_s = 0.0
        self._clock: Task | None = None
        self._last_inputs_v: dict[int, float] = {}
        self._waiters: list[Callable[[], bool]] = []

    def run(self) -> None:
        self._time_s = time.perf_counter()
        pause_s = _TICK_S
        while not self._halted.wait(pause_s):
            began_s = time.perf_counter()
            with self.lock:
                self._tick(began_s)
                if any(ready() for ready in self._waiters):
                    self.lock.notify_all()
            # Always a short pause, or calls would never get the lock while the plant catches up.
            pause_s = max(0.0003, self._time_s + _TICK_S - time.perf_counter())

    def halt(self) -> None:
        self._halted.set()
        with self.lock:
            self.lock.notify_all()

    def reserve(self, task: Task) -> None:
        if not task.kind:
            raise Refusal(-200478, "The task has no channels.")
        for other in self.tasks.values():
            if other is not task and (other.reserved or other.running) and other.resources & task.resources:
                raise Refusal(-50103, f"The resource is reserved by task {other.name}.")

    def start(self, task: Task) -> None:
        if task.running:
            raise Refusal(-200479, "The task is running already.")
        self.reserve(task)
        if task.kind == "ao" and task.counter is not None and not task.queue.samples:
            raise Refusal(-200462, "Write samples before starting the generation.")
        if task.kind == "ai" and len(task.channels) * task.rate_hz > MAX_CONVERT_HZ:
            raise Refusal(-200081, "The rate is too high for this many channels.")
        if task.kind == "watchdog":
            self.require_watchdog_content(-201434)
            self.twin.arm_watchdog(task.timeout_s, task.safe_levels)
        if task.kind == "ctr":
            if self._clock:
                raise Refusal(-50103, "The stand-in runs one counter at a time.")
            self._clock, self._clock_start_s = task, time.perf_counter()
        task.running = True

    def stop(self, task: Task) -> Refusal | None:
        """Outputs hold their last value. Gives the error, if any, that the task met while it ran."""
        if task is self._clock:
            self._clock = None
        if task.kind == "watchdog" and task.running and not self.twin.watchdog_expired:
            self.twin.disarm_watchdog()
        failure, task.failure = task.failure, None
        task.running, task.clocked, task.moved, task.queue = False, 0, 0, Queue()
        self.lock.notify_all()
        return failure

    def require_watchdog_content(self, code: int) -> None:
        if self.twin.watchdog_expired:
            raise Refusal(code, "The watchdog timer has expired.")

    def write(self, task: Task, volts: Samples, timeout_s: float) -> None:
        task.require_sound()
        if not task.range_v[0] <= volts.min() <= volts.max() <= task.range_v[1]:
            raise Refusal(-200561, "A value is outside the channel's range.")
        self.reserve(task)
        samples = volts.shape[1]
        if task.counter is None:
            self.twin.hold(dict(zip(task.channels, volts[:, -1], strict=True)))
            return
        task.reserved = True
        if task.buffer is None:
            task.buffer = samples
        if task.moved + samples > task.samples:
            raise Refusal(-200288, "These samples lie beyond the end of the generation.")
        if not task.running and task.queue.samples + samples > task.capacity:
            raise Refusal(-200547, "The buffer is full, and the task has not started.")
        if task.running:
            self.wait(task, lambda: task.queue.samples + samples <= task.capacity, timeout_s, -200292)
        task.queue.put(volts)
        task.moved += samples

    def read(self, task: Task, samples: int, timeout_s: float) -> NDArray[Any]:
        if task.counter is None or samples < 1:
            raise Refusal(-200077, "The stand-in reads only a stated number of clocked samples.")
        if not task.running:
            self.start(task)
        if task.moved + samples > task.samples:
            raise Refusal(-200278, "These samples lie beyond the end of the acquisition.")
        self.wait(task, lambda: task.queue.samples >= samples, timeout_s, -200284)
        task.moved += samples
        return task.queue.take(samples)

    def wait(self, task: Task, ready: Callable[[], bool], timeout_s: float, timeout_code: int) -> None:
        def over() -> bool:
            return ready() or task.failure is not None or not task.running or self._halted.is_set()

        self._waiters.append(over)
        try:
            self.lock.wait_for(over, None if timeout_s < 0 else timeout_s)
        finally:
            self._waiters.remove(over)
        task.require_sound()
        if not task.running:
            raise Refusal(-88709, "The task was aborted.")
        if not ready():
            raise Refusal(timeout_code, "The time ran out.")

    def _tick(self, now_s: float) -> None:
        clock = self._clock
        if clock and self._time_s < self._clock_start_s:
            if (self._clock_start_s - self._time_s) * self._rate_hz >= 1:
                self._advance(self._clock_start_s, None)
            if (self._clock_start_s - self._time_s) * self._rate_hz >= 1:
                return
            self._time_s = self._clock_start_s
        if clock:
            self._rate_hz = clock.rate_hz
        self._advance(now_s, clock)

    def _advance(self, until_s: float, clock: Task | None) -> None:
        samples = min(
            int((until_s - self._time_s) * self._rate_hz), 1 + int(_LONGEST_BLOCK_S * self._rate_hz)
        )
        if samples < 1:
            return
        self._time_s += samples / self._rate_hz
        following = {
            task.kind: task
            for task in self.tasks.values()
            if clock and task.running and task.counter in clock.channels
            if not task.failure and task.clocked < task.samples
        }
        output = following.get("ao")
        waveforms = self._generate(output, samples) if output else {}
        try:
            inputs, lines = self.twin.advance(waveforms, samples, self._rate_hz)
        except Exception as error:
            # Time must go on for the watchdog's sake, so the client learns of it from its next read.
            self.plant_error = error
            for each in following.values():
                each.failure = Refusal(-50150, f"The simulated plant failed: {error}")
            return
        if clock and (task := following.get("ai")):
            self._capture(task, self._convert(task, output, clock, inputs, samples))
        if task := following.get("di"):
            self._capture(task, (lines & np.uint32(sum(1 << line for line in task.channels)))[None, :])
        self._last_inputs_v = {number: volts[-1] for number, volts in inputs.items()}

    def _generate(self, task: Task, samples: int) -> dict[int, Samples]:
        volts = np.empty((len(task.channels), samples))
        wanted, done = min(samples, task.samples - task.clocked), 0
        while done < wanted and task.queue.samples:
            block = task.queue.take(min(wanted - done, task.queue.samples))
            if task.regenerates:
                task.queue.put(block)
            volts[:, done : done + block.shape[1]] = block
            done += block.shape[1]
        task.clocked += done
        if done < wanted:
            task.failure = Refusal(-200290, "The generation stopped, since no new samples had been written.")
        if not done:
            return {}
        volts[:, done:] = volts[:, done - 1 : done]
        return dict(zip(task.channels, volts, strict=True))

    def _convert(
        self, task: Task, output: Task | None, clock: Task, inputs: Mapping[int, Samples], samples: int
    ) -> Samples:
        """An input that the multiplexer reaches after the outputs have moved shows the new sample."""
        high_s = clock.duty / clock.rate_hz
        moved_s = (high_s if output is None or output.falling else 0.0) + _OUTPUT_DELAY_S
        volts = np.zeros((len(task.channels), samples))
        for row, number in enumerate(task.channels):
            if number not in inputs:
                continue
            if task.falling * high_s + row / task.convert_hz > moved_s:
                volts[row] = inputs[number]
            else:
                volts[row, 0], volts[row, 1:] = self._last_inputs_v.get(number, 0.0), inputs[number][:-1]
        return self.twin.quantised(volts)

    @staticmethod
    def _capture(task: Task, block: NDArray[Any]) -> None:
        block = block[:, : task.samples - task.clocked]
        task.clocked += block.shape[1]
        task.queue.put(block)
        if task.queue.samples > task.capacity:
            task.failure = Refusal(-200279, "Samples were overwritten before they were read.")
