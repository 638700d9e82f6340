"""A stand-in for NI's gRPC device server with one USB-6363, called Dev1."""
# mypy: disable-error-code="import-untyped"

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Literal, Self, get_args

import grpc
from nidaqmx._stubs import nidaqmx_pb2

from instruments.loopback.ni.calls import Calls, SessionRefusal
from instruments.loopback.ni.device import Device
from instruments.loopback.ni.tasks import Refusal
from instruments.twins.daq import Plant, SimulatedDaq

Fault = Literal["error", "timeout", "disconnect", "late"]
_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    ("grpc.so_reuseport", 0),
)


class NiStandIn:
    """Within `with`, one thread advances the plant by the wall clock, whether or not a task runs."""

    def __init__(self, plant: Plant, outputs: int = 4) -> None:
        self.twin = SimulatedDaq(plant, outputs)
        self.address = ""
        self.calls: list[str] = []
        """The names of the RPCs so far."""
        self._device = Device(self.twin)
        self._faults: dict[int, Fault] = {}
        self._disconnected = False
        self._counting = threading.Lock()

    def __enter__(self) -> Self:
        calls = Calls(self._device)
        handlers = {
            name: grpc.unary_unary_rpc_method_handler(
                partial(self._serve, calls, name),
                getattr(nidaqmx_pb2, f"{name}Request").FromString,
                getattr(nidaqmx_pb2, f"{name}Response").SerializeToString,
            )
            for name in dir(calls)
            if not name.startswith("_")
        }
        service = grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)
        self._workers = ThreadPoolExecutor(8, "ni-stand-in")
        self._server = grpc.server(self._workers, [service], options=_OPTIONS)
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._thread = threading.Thread(target=self._device.run, name="ni-stand-in-clock", daemon=True)
        self._thread.start()
        self._server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._device.halt()
        # With no grace at all, gRPC logs the cut connection on stderr.
        self._server.stop(0.5).wait()
        self._thread.join()
        self._workers.shutdown()

    @property
    def lock(self) -> threading.Condition:
        """Hold it to change the plant from another thread. Time stands still meanwhile, and calls wait."""
        return self._device.lock

    @property
    def tasks(self) -> list[str]:
        """The names of the tasks that have not been cleared."""
        with self.lock:
            return list(self._device.tasks)

    @property
    def plant_error(self) -> Exception | None:
        """What the plant last raised. The transfer that was running fails with its text."""
        return self._device.plant_error

    def fail(self, call_index: int, kind: Fault) -> None:
        """Spoil the RPC that will have this index in `calls`.

        error: it is refused. timeout: it is neither carried out nor answered. late: it is carried out, but
        not answered within its deadline. disconnect: it and all later ones fail, until `heal`.
        """
        if kind not in get_args(Fault):
            raise ValueError(f"a fault is one of {', '.join(get_args(Fault))}, not '{kind}'")
        self._faults[call_index] = kind

    def heal(self) -> None:
        """Reconnect, and drop the faults that are still to come."""
        with self._counting:
            self._faults.clear()
            self._disconnected = False

    def _serve(self, calls: Calls, name: str, request: Any, context: Any) -> Any:
        with self._counting:
            fault = self._faults.pop(len(self.calls), None)
            self.calls.append(name)
            self._disconnected |= fault == "disconnect"
        if self._disconnected:
            context.abort(grpc.StatusCode.UNAVAILABLE, "The connection was lost.")
        try:
            if fault == "error":
                raise Refusal(-50405, "The transfer was aborted.")
            fields = None
            if fault != "timeout":
                with self.lock:
                    fields = getattr(calls, name)(request)
            return getattr(nidaqmx_pb2, f"{name}Response")(**fields or {})
        except Refusal as refusal:
            context.set_trailing_metadata((("ni-error", str(refusal.code)),))
            context.abort(grpc.StatusCode.UNKNOWN, str(refusal))
        except SessionRefusal as refusal:
            context.abort(grpc.StatusCode[str(refusal)], f"{name} was refused.")
        finally:
            if fault in ("timeout", "late"):
                given_up = threading.Event()
                if context.add_callback(given_up.set):
                    given_up.wait()
