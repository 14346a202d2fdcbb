"""Spread the years over a Dask cluster, with each year's solver state kept on its worker."""

import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import SolverError
from pypsa_robust.quiet import FALLBACK_LOGGER
from pypsa_robust.watch import current
from pypsa_robust.workers import resident
from pypsa_robust.workers.connection import Connection
from pypsa_robust.workers.homes import Homes
from pypsa_robust.workers.resident import Build, Lack, Order
from pypsa_robust.workers.threads import Calls, LostError

_ATTEMPTS = 5


class Years(Protocol):
    """Builds the years here, or tells a worker how to."""

    @property
    def builder(self) -> Build:
        """What each worker gets once."""

    @property
    def keeps(self) -> bool:
        """Whether the workers keep a year between calls."""

    def source(self, label: str) -> Any:
        """Return what the builder needs for a year."""

    def subproblem(self, label: str) -> Subproblem:
        """Build a year here."""


class Cluster:
    """`Workers` that need no shared disk.

    A worker builds its own years. One that it cannot build is built here and sent. Later calls go
    to the worker that holds the year, and if that one is lost, another builds it again.
    """

    def __init__(self, years: Years, connection: Connection) -> None:
        self._client, self._threads = connection.client, connection.threads
        self._years, self._homes = years, Homes()
        self._id = f"{self._client.id}/{uuid.uuid4().hex}"
        clients = self._client.run_on_scheduler(_clients)
        self._client.run(resident.leave_abandoned, clients, on_error="ignore")
        #: The years whose subproblem is on their worker, and whether each worker builds its own.
        self._held: set[str] = set()
        self._builds: dict[str, bool] = {}
        self._callers = ThreadPoolExecutor(256, "pypsa-robust-cluster")

    def _follow(self) -> dict[str, int]:
        """Note the workers that have come and gone, and return each one's number of threads."""
        threads = self._threads()
        self._evict(self._homes.follow(threads), threads)
        if new := [worker for worker in threads if worker not in self._builds]:
            builder = _pickled(self._years.builder)
            futures = {
                w: self._submit(w, resident.settle_in, self._id, threads[w], builder) for w in new
            }
            with current().suspended():
                found = {worker: self._result(worker, own) for worker, own in futures.items()}
            self._builds |= {w: builds for w, builds in found.items() if builds is not Lack.YEAR}
        return threads

    def _evict(self, labels: list[str], threads: dict[str, int]) -> None:
        for worker, own in self._homes.grouped(labels).items():
            if worker in threads:
                self._client.run(resident.drop, self._id, own, workers=[worker], on_error="ignore")
        for label in labels:
            del self._homes.of[label]
            self._held.discard(label)

    def _submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        import dask

        # As arguments of a task, Dask would search the values for further tasks.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
            key = f"pypsa-robust-{uuid.uuid4().hex}"
            return self._client.submit(partial(function, *arguments), key=key, workers=[worker])

    def _result(self, worker: str, future: Any) -> Any:
        """Wait for a task. If its worker is lost, return `Lack.YEAR`."""
        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=0.5)
            except TimeoutError:
                current().check()
                if worker not in self._client.nthreads():
                    future.cancel()
                    return Lack.YEAR
            except (KilledWorker, CancelledError):
                return Lack.YEAR

    def _year(self, label: str, worker: str) -> Subproblem | Order | None:
        """Return what a worker needs to have a year."""
        if label in self._held:
            return None
        if self._builds.get(worker):
            return Order(self._years.source(label))
        return self._years.subproblem(label)

    def map(self, function: Callable[..., Any], calls: Calls, results: dict[str, Any]) -> None:
        """See `Workers.map`."""
        losses: Counter[str] = Counter()
        while pending := [label for label in calls if label not in results]:
            if lost := [label for label in pending if losses[label] >= _ATTEMPTS]:
                raise SolverError(
                    f"Dask's workers were lost {_ATTEMPTS} times while solving {', '.join(lost)}. "
                    "They may be running out of memory."
                )
            threads, futures, sent = self._follow(), {}, 0
            try:
                for label in pending:
                    current().check()
                    worker = self._homes.place(label, calls)
                    year = self._year(label, worker)
                    call = self._id, label, year, function, calls[label]
                    futures[label] = self._submit(worker, resident.visit, *call)
                    # What is sent waits on the scheduler, which cannot hold all years either.
                    sent += isinstance(year, Subproblem)
                    if sent >= sum(threads.values()):
                        break
                for label in list(futures):
                    losses[label] += not self._collect(label, futures[label], results)
                    del futures[label]
            finally:
                if unfinished := [future for future in futures.values() if not future.done()]:
                    self._client.cancel(unfinished)
                    self._client.run(resident.stop, self._id, on_error="ignore")

    def _collect(self, label: str, future: Any, results: dict[str, Any]) -> bool:
        """Wait for a call's result. Return False if its year was lost."""
        worker = self._homes.of[label]
        found = self._result(worker, future)
        if found is Lack.YEAR:
            self._held.discard(label)
            self._builds.pop(worker, None)
        elif found is Lack.SOURCE:
            if self._builds.get(worker):
                FALLBACK_LOGGER.info("%s cannot build %s, so its years are sent.", worker, label)
            self._builds[worker] = False
        else:
            results[label] = found
            self._held |= {label} if self._years.keeps else set()
        return found is not Lack.YEAR

    def each(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        """See `Workers.each`."""
        if homeless := [label for label in calls if label not in self._homes.of]:
            raise LostError(f"The worker of {', '.join(homeless)} is lost, or has handed it on.")
        groups = self._homes.grouped(calls)

        def call(worker: str) -> Any:
            # Unlike a task, such a call does not wait in the scheduler's batches.
            own = {label: calls[label] for label in groups[worker]}
            arguments = resident.each, self._id, function, own
            return self._client.run(*arguments, workers=[worker], on_error="ignore").get(worker)

        futures = {worker: self._callers.submit(call, worker) for worker in groups}
        awaited = list(futures.values())
        # A call would try for half a minute to reach a worker that is gone.
        while wait(awaited, timeout=0.5).not_done:
            alive = self._client.nthreads()
            awaited = [future for worker, future in futures.items() if worker in alive]
        found = {worker: future.result() for worker, future in futures.items() if future.done()}
        if lost := [worker for worker in groups if not isinstance(found.get(worker), list)]:
            raise LostError(f"The worker at {', '.join(lost)} is lost.")
        results = {k: v for w, own in found.items() for k, v in zip(groups[w], own, strict=True)}
        for result in results.values():
            if isinstance(result, BaseException):
                raise result
        return [results[label] for label in calls]

    def is_uneven(self, labels: Sequence[str]) -> bool:
        """See `Workers.is_uneven`."""
        threads = self._client.nthreads()
        return bool(threads) and self._homes.is_uneven(labels, threads)

    def prepare(self, labels: Sequence[str]) -> None:
        """See `Workers.prepare`."""
        threads = self._follow()
        self._client.run(resident.sweep, self._id, on_error="ignore")
        self._evict(self._homes.surplus(labels), threads)

    def reset(self) -> None:
        """See `Workers.reset`."""
        self._evict(list(self._homes.of), self._client.nthreads())
        self._builds.clear()

    def close(self) -> None:
        """See `Workers.close`."""
        self._callers.shutdown(wait=False, cancel_futures=True)
        with suppress(OSError, RuntimeError):
            self._client.run(resident.leave, self._id, on_error="ignore")


def _clients(dask_scheduler: Any) -> list[str]:
    return list(dask_scheduler.clients)


def _pickled(builder: Build) -> bytes | None:
    import cloudpickle

    try:
        return cloudpickle.dumps(builder)
    except Exception as error:  # noqa: BLE001 - a user's function may hold anything
        FALLBACK_LOGGER.info("The years are built here and sent to the workers: %s.", error)
        return None
