"""The way to one device, local or over gRPC, and the tasks that are open on it."""
# mypy: disable-error-code="import-untyped"

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc
import nidaqmx
from nidaqmx import errors
from nidaqmx.system import Device
from nidaqmx.system.watchdog import WatchdogTask

from instruments.base import InstrumentError
from instruments.ni.errors import DriverMissing, NiError

Task = Any
WATCHDOG = "watchdog"

_CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
)

# Warning 200010 says that a finite task was stopped early, which a trip does on purpose.
warnings.filterwarnings("ignore", r"\s*Warning 200010", errors.DaqWarning)


class _Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """nidaqmx sets no deadline, so a silent server would hang it for ever."""

    def __init__(self, deadline_s: float) -> None:
        self._deadline_s = deadline_s

    def intercept_unary_unary(self, proceed: Any, details: Any, request: Any) -> Any:
        waits_s = request.timeout if hasattr(request, "num_samps_per_chan") else 0.0
        return proceed(details._replace(timeout=self._deadline_s + waits_s), request)


class Session:
    """Tasks are known by their role.

    A gRPC server keeps a task after its client has died. There a task is named after its device and role, so
    that any later process can find and clear it.
    """

    def __init__(self, device: str, server: str | None, deadline_s: float) -> None:
        self.device, self.deadline_s, self._server = device, deadline_s, server
        self._channel: Any = None
        self._tasks: dict[str, Task] = {}
        self._setups: dict[str, Hashable] = {}
        self._settings: dict[str, dict[str, Hashable]] = {}
        self._resting: set[str] = set()
        self._absent: set[str] = set()  # known not to exist on the server
        self._touched: set[str] = set()  # may exist, by this process's doing
        self._closed = False
        self.lapses: list[str] = []
        if server is not None:
            address = re.fullmatch(r"([\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", server)
            if not address or not 0 < int(address[2]) < 2**16:
                raise InstrumentError(f"DAQ {device}: the server must be HOST:PORT, not '{server}'")
            channel = grpc.insecure_channel(f"dns:///{server}", _CHANNEL_OPTIONS)
            self._channel = grpc.intercept_channel(channel, _Deadline(deadline_s))

    @contextmanager
    def translating(self) -> Iterator[None]:
        """Turn whatever nidaqmx raises into an InstrumentError."""
        if self._closed:
            raise InstrumentError(f"DAQ {self.device} has been closed")
        try:
            with self._translated():
                yield
        except InstrumentError as error:
            self.lapses.append(str(error))
            raise

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError) as error:
            raise DriverMissing(
                "the NI-DAQmx driver is not installed. On Windows or Linux, run "
                "`python -m nidaqmx installdriver`; or set daq.server to a computer that has it"
            ) from error
        except errors.DaqFunctionNotSupportedError as error:
            raise DriverMissing(f"the NI-DAQmx driver is too old: install a newer one ({error})") from error
        except errors.DaqError as error:
            raise NiError(self.device, error.error_code, str(error)) from error
        except errors.RpcError as error:
            late = error.rpc_code == grpc.StatusCode.DEADLINE_EXCEEDED
            cause = "did not answer in time" if late else f"failed ({error.description})"
            raise InstrumentError(
                f"DAQ {self.device}: the server at {self._server} {cause}. "
                "Check the network, and that NI's gRPC device server is running there"
            ) from error
        # nidaqmx trips over an unset variable when a server fails a call with a warning's code.
        except (errors.Error, UnboundLocalError, OSError) as error:
            raise InstrumentError(f"DAQ {self.device}: nidaqmx failed: {error}") from error

    def describe(self) -> Any:
        return Device(self.device, grpc_options=self._options("AUTO"))

    def task(self, role: str, setup: Hashable, configure: Callable[[Task], None]) -> Task:
        """The role's task. It is kept for as long as `setup` stays the same, since making one is slow."""
        self._resting.discard(role)
        if role in self._setups and self._setups[role] == setup:
            return self._tasks[role]
        if role in self._tasks:
            self.clear(role)
        with self.translating():
            try:
                task = self._create(role, "INITIALIZE_SERVER_SESSION")
            except errors.RpcError as error:
                if error.rpc_code != grpc.StatusCode.ALREADY_EXISTS:
                    raise
                self.clear(role)
                task = self._create(role, "INITIALIZE_SERVER_SESSION")
            configure(task)
        self._setups[role], self._settings[role] = setup, {}
        return task

    def changes(self, role: str, setting: str, value: Hashable) -> bool:
        """Whether the role's task needs this setting. Distrust the role if setting it then fails."""
        before, self._settings[role][setting] = self._settings[role].get(setting), value
        return before != value

    def distrust(self, role: str) -> None:
        """Its state is unknown: look for it when clearing, and make it anew before it is used again."""
        self._setups.pop(role, None)
        self._absent.discard(role)

    def forget(self, role: str) -> None:
        """The device cannot have such a task."""
        self._absent.add(role)

    def rest(self, role: str, stop: Callable[[Task], None]) -> InstrumentError | None:
        """Stop the role's task, or else clear it. Gives the error that it met while it ran or stopped."""
        failure = None
        if role in self._setups:
            try:
                with self.translating():
                    if role not in self._resting:
                        stop(self._tasks[role])
                self._resting.add(role)
                return None
            except InstrumentError as error:
                failure = error
        self.clear(role)
        return failure

    def clear(self, role: str) -> None:
        """Release the role's task, whichever process made it."""
        self._setups.pop(role, None)
        try:
            self._clear(role)
        except InstrumentError:
            self._clear(role)

    def sweep(self, *roles: str) -> None:
        """Release what a dead process left in these roles."""
        for role in roles:
            if role not in self._tasks:
                self.clear(role)

    def close(self, leave: str | None = None) -> None:
        if self._closed:
            return
        try:
            # After two failures the device is out of reach, and each further try would cost a deadline.
            for role in sorted(self._touched - {leave}):
                self.clear(role)
        finally:
            self._closed = True
            if self._channel:
                self._channel.close()

    def _clear(self, role: str) -> None:
        with self.translating():
            if role not in self._tasks and self._channel and role not in self._absent:
                self._create(role, "AUTO")
            if (task := self._tasks.pop(role, None)) is not None:
                task.close()
        self._absent.add(role)
        self._touched.discard(role)

    def _create(self, role: str, behaviour: str) -> Task:
        # Noted first: a call that fails here may still have been carried out there.
        self._absent.discard(role)
        self._touched.add(role)
        name = f"hil-{self.device.lower()}-{role}" if self._channel else ""
        options = self._options(behaviour)
        if role == WATCHDOG:
            self._tasks[role] = WatchdogTask(self.device, name, grpc_options=options)
        else:
            self._tasks[role] = nidaqmx.Task(name, grpc_options=options)
        return self._tasks[role]

    def _options(self, behaviour: str) -> Any:
        if not self._channel:
            return None
        choice = nidaqmx.SessionInitializationBehavior[behaviour]
        return nidaqmx.GrpcSessionOptions(self._channel, "", initialization_behavior=choice)


def attempt_all(*steps: Callable[[], object]) -> None:
    """Try every step, whatever the others do, then raise the first failure."""
    failures: list[BaseException] = []
    for step in steps:
        try:
            step()
        except BaseException as error:
            failures.append(error)
    if failures:
        raise failures[0]
