"""Firing shots on copies of a simulated bench, in other processes or on a Dask cluster."""

from __future__ import annotations

import concurrent.futures as futures
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from multiprocessing.connection import wait
from typing import Any

import cloudpickle

from hil.bench.assembly import opened
from hil.bench.bench import Bench
from hil.bench.file import BenchFile
from hil.bench.operator import Unattended
from hil.bench.stop import StopSwitch
from hil.errors import BadInput, BenchFault, HilError
from hil.results.model import Equipment
from hil.runs.fingerprints import bench_sha256, file_hashes
from hil.runs.outcome import Order, Outcome, notes_on, outcome_of
from hil.runs.procedure import USER_MODULE_PREFIX

# Windows can wait on no more.
MAX_WORKERS = 61
_LARGEST_CHUNK = 32
_CHUNKS_AHEAD = 4
_RESTARTS = 2
_CONNECT_S = 10
_POLL_S = 0.05
_DESERTED_S = 60.0


class Unsendable(Exception):
    """A shot holds something that cannot be pickled."""


@dataclass(frozen=True)
class _Job:
    file: BenchFile
    equipment: tuple[Equipment, ...]
    version: str
    hashes: dict[str, str]
    orders: Sequence[Order]
    fire: bool


Done = tuple[list[Outcome], Exception | None]
"""The outcomes of a job's first orders, and what broke off the next."""


class Workers:
    """Each shot has its own seed and a relay fresh from power-up, so it matters not who fires it."""

    def __init__(self, file: BenchFile, count: int, cluster: str | None) -> None:
        option = "--cluster" if cluster else "--workers"
        if not 1 <= count <= MAX_WORKERS:
            raise BadInput(f"--workers: must be from 1 to {MAX_WORKERS}, not {count}")
        if file.real_time:
            kind = "is physical" if file.physical else "runs in real time"
            raise BadInput(f"{option}: bench '{file.name}' {kind}, so it fires one shot at a time")
        if cluster and count > 1:
            raise BadInput("--workers: a cluster has its own workers, so give only one of the two")
        self._count, self._cluster = count, cluster
        self._executor: futures.Executor | None = None
        self._client: Any = None
        self._restarts = 0
        self._version = version("hil")

    def __enter__(self) -> Workers:
        if self._cluster:
            self._connect(self._cluster)
        else:
            self._start_pool()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._client is not None:
            with suppress(Exception):
                self._client.close()
        elif self._executor is not None:
            # They hold nothing, and a long shot must not hold up a stop.
            for process in self._processes():
                process.kill()
                process.join()
            # Or the pool would wait for ever on the rest of an answer that was cut short.
            if answers := getattr(self._executor, "_result_queue", None):
                answers._writer.close()
            self._executor.shutdown(wait=False)
        self._client = self._executor = None

    def carry_out(
        self, bench: Bench, orders: Sequence[Order], fire: bool, stop: StopSwitch
    ) -> Iterator[Done]:
        """In the order given. Unless `fire`, the shots are only vetted."""
        file = bench.file
        if file.relay.firmware:
            relay = file.relay.model_copy(update={"firmware": file.relay.firmware.absolute()})
            file = file.model_copy(update={"relay": relay})
        equipment = bench.equipment
        waiting = deque(
            _pickled(_Job(file, equipment, self._version, _hashes(file, chunk), chunk, fire))
            for chunk in self._chunks(orders)
        )
        return self._results(waiting, stop)

    def _chunks(self, orders: Sequence[Order]) -> Iterator[Sequence[Order]]:
        """Ever smaller, so that the workers finish together."""
        first = 0
        while first < len(orders):
            share = (len(orders) - first) // (2 * self._count)
            size = min(max(share, 2), _LARGEST_CHUNK) if len(orders) > 4 else 1
            yield orders[first : first + size]
            first += size

    def _results(self, waiting: deque[bytes], stop: StopSwitch) -> Iterator[Done]:
        sent: deque[futures.Future[bytes]] = deque()
        try:
            while waiting:
                try:
                    assert self._executor
                    while len(sent) < min(len(waiting), _CHUNKS_AHEAD * self._count):
                        sent.append(self._executor.submit(_work, waiting[len(sent)]))
                    self._await(sent[0], stop)
                    done = pickle.loads(sent.popleft().result())
                except futures.BrokenExecutor:
                    sent.clear()
                    stop.check()
                    self._restart()
                    continue
                except HilError:
                    raise
                except (Exception, futures.CancelledError) as error:
                    raise BenchFault(f"a worker failed: {type(error).__name__}: {error}") from None
                waiting.popleft()
                self._restarts = 0
                yield done
        finally:
            # A pool of Python 3.11 trips over a cancelled job when its workers are ended.
            for future in sent if self._cluster else ():
                future.cancel()

    def _await(self, future: futures.Future[bytes], stop: StopSwitch) -> None:
        since, was_deserted = time.monotonic(), False
        while not futures.wait([future], _POLL_S).done and not future.cancelled():
            stop.check()
            if self._client is None:
                # The pool itself misses a worker that dies in the middle of its answer.
                if wait([process.sentinel for process in self._processes()], timeout=0):
                    raise futures.BrokenExecutor
            elif self._client.status != "running":
                raise BenchFault(f"the cluster at {self._cluster} no longer answers")
            elif time.monotonic() - since > _DESERTED_S / 2:
                deserted = not self._client.nthreads()
                if deserted and was_deserted:
                    raise BenchFault(f"the cluster at {self._cluster} has no workers left")
                since, was_deserted = time.monotonic(), deserted

    def _processes(self) -> list[multiprocessing.Process]:
        return list((getattr(self._executor, "_processes", None) or {}).values())

    def _start_pool(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._executor = futures.ProcessPoolExecutor(self._count, context, _follow_parent)
        # Now, so that they load while the procedure plans.
        with _ctrl_c_held_back():
            for _ in range(self._count):
                self._executor.submit(int)

    def _restart(self) -> None:
        self._restarts += 1
        if self._restarts > _RESTARTS:
            raise BenchFault(
                "the workers keep dying. Check the memory; and a script that uses workers "
                "must call run_procedure under `if __name__ == '__main__':`"
            )
        self.close()
        self._start_pool()

    def _connect(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise BadInput("--cluster: needs Dask, so install hil with its extra, as hil[cluster]") from None
        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
            self._client.wait_for_workers(1, timeout=_CONNECT_S)
            self._count = sum(self._client.nthreads().values())
        except Exception as error:
            self.close()
            raise BadInput(f"--cluster: no scheduler with workers answers at {address}: {error}") from None
        self._executor = self._client.get_executor(pure=False)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A process that starts in here inherits that, so Ctrl-C cannot break into its imports."""
    if sys.platform == "win32" or not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _hashes(file: BenchFile, orders: Sequence[Order]) -> dict[str, str]:
    """Of the files that a worker reads for itself."""
    weights = {name: name for order in orders if (name := order.settings.weights)}
    return {"": bench_sha256(file)} | file_hashes(weights)


def _pickled(value: object) -> bytes:
    # A procedure's own file cannot be imported, so its functions travel whole.
    for name, module in list(sys.modules.items()):
        if name.startswith(USER_MODULE_PREFIX):
            cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise Unsendable from error


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _work(pickled_job: bytes) -> bytes:
    job: _Job = pickle.loads(pickled_job)
    outcomes: list[Outcome] = []
    stop = StopSwitch()
    try:
        if job.file.real_time or job.version != version("hil"):
            raise BenchFault(f"a worker has hil {version('hil')}, and takes only its simulated benches")
        if _hashes(job.file, job.orders) != job.hashes:
            raise BenchFault("a worker lacks this run's weights, calibration or profiles, or has others")
        with opened(job.file, Unattended(), stop) as bench:
            if bench.equipment != job.equipment:
                raise BenchFault("a worker has another firmware, relay model or calibration than this run")
            for order in job.orders:
                programme = bench.programme(order.shot, order.settings)
                if job.fire:
                    notes = notes_on(programme)
                    capture = bench.fire(programme, order.seed, stop)
                    outcomes.append(outcome_of(order, bench, programme, capture, notes))
    except Exception as error:
        return _pickled((outcomes, error))
    return pickle.dumps((outcomes, None))
