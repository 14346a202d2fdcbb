"""Spread the years over a Dask cluster, with each year's solver state kept on its worker."""

import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

import cloudpickle
import dask
from distributed import KilledWorker
from distributed.protocol.pickle import dumps, loads

from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import SolverError
from pypsa_robust.solvers.barrier.hosts import Shares
from pypsa_robust.solvers.gurobi import ENVIRONMENTS
from pypsa_robust.support.quiet import FALLBACK_LOGGER
from pypsa_robust.support.watch import current
from pypsa_robust.workers import resident
from pypsa_robust.workers.connection import Connection
from pypsa_robust.workers.homes import Homes
from pypsa_robust.workers.lines import Lines
from pypsa_robust.workers.resident import Build, Lack, Order
from pypsa_robust.workers.threads import Calls, LostError

_ATTEMPTS, _WAITS_A_CHECK = 5, 20
#: Each call holds its own copy of the builder, which is as large as a year.
_SETTLED_AT_ONCE = 4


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
        self._client, self._connection = connection.client, connection
        self._years, self._homes = years, Homes()
        self._id = f"{self._client.id}/{uuid.uuid4().hex}"
        clients = self._client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.clients])
        self._client.run(resident.leave_abandoned, clients, on_error="ignore")
        #: The years whose subproblem is on their worker, and whether each worker builds its own.
        self._held: set[str] = set()
        self._builds: dict[str, bool] = {}
        self._lines = Lines(self._client)
        ENVIRONMENTS.keep(self)

    def _follow(self) -> dict[str, int]:
        """Note the workers that have come and gone, and return each one's number of threads."""
        threads = self._connection.threads()
        self._evict(self._homes.follow(threads))
        if new := [worker for worker in threads if worker not in self._builds]:
            builder = _pickled(self._years.builder)
            for first in range(0, len(new), _SETTLED_AT_ONCE):
                some = new[first : first + _SETTLED_AT_ONCE]
                calls = {worker: (self._id, threads[worker], builder) for worker in some}
                self._builds |= self._ask(resident.settle_in, calls)
        return threads

    def _ask(self, function: Callable[..., Any], calls: Calls) -> dict[str, Any]:
        """Call a function on some workers at once. Return the answers of those that are left."""
        futures: dict[str, Future[Any]] = {}
        try:
            futures |= {w: self._lines.call(w, function, *own) for w, own in calls.items()}
            awaited = list(futures.values())
            # A call would try for half a minute to reach a worker that is gone.
            while wait(awaited, timeout=0.5).not_done:
                alive = self._client.nthreads()
                awaited = [future for worker, future in futures.items() if worker in alive]
            found = {w: future.result() for w, future in futures.items() if future.done()}
        finally:
            for future in futures.values():
                future.cancel()
        return {worker: answer for worker, answer in found.items() if answer is not None}

    def _evict(self, labels: list[str]) -> None:
        alive = self._client.nthreads() if labels else {}
        for worker, own in self._homes.grouped(labels).items():
            if worker in alive:
                self._client.run(resident.drop, self._id, own, workers=[worker], on_error="ignore")
        for label in labels:
            del self._homes.of[label]
            self._held.discard(label)

    def _submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        # The scheduler would import all that a task names, and search it for further tasks.
        call, key = dumps(partial(function, *arguments)), f"pypsa-robust-{uuid.uuid4().hex}"

        def task() -> Any:
            return loads(call)()

        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
            return self._client.submit(task, key=key, workers=[worker])

    def _result(self, worker: str, future: Any) -> Any:
        """Wait for a task. If its worker is lost, return `Lack.YEAR`."""
        waits = 0
        while True:
            try:
                return future.result(timeout=0.5)
            except TimeoutError:
                current().check()
                is_there = worker in self._connection.usable()
                if is_there and (waits := waits + 1) % _WAITS_A_CHECK == 0:
                    self._connection.check_on(worker)
                if not is_there:
                    future.cancel()
                    return Lack.YEAR
            except (KilledWorker, CancelledError):
                return Lack.YEAR

    def _year(self, label: str, worker: str, *, is_guest: bool) -> Subproblem | Order | None:
        """Return what a worker needs to have a year."""
        if label in self._held and not is_guest:
            return None
        if self._builds.get(worker):
            return Order(self._years.source(label))
        return self._years.subproblem(label)

    def map(
        self,
        function: Callable[..., Any],
        calls: Calls,
        results: dict[str, Any],
        *,
        anywhere: bool = False,
    ) -> None:
        """See `Workers.map`."""
        losses: Counter[str] = Counter()
        while pending := [label for label in calls if label not in results]:
            if lost := [label for label in pending if losses[label] >= _ATTEMPTS]:
                raise SolverError(
                    f"Dask's workers were lost {_ATTEMPTS} times while solving {', '.join(lost)}. "
                    "They may be running out of memory."
                )
            threads, futures, sent = self._follow(), {}, 0
            places = {label: self._homes.place(label, calls) for label in pending}
            hosts = self._homes.hosts(pending) if anywhere else {}
            places |= hosts
            try:
                for label, worker in places.items():
                    current().check()
                    year = self._year(label, worker, is_guest=label in hosts)
                    call = self._id, label, year, label in hosts, function, calls[label]
                    futures[label] = self._submit(worker, resident.visit, *call)
                    # What is sent waits on the scheduler, which cannot hold all years either.
                    sent += isinstance(year, Subproblem)
                    if sent >= sum(threads.values()):
                        break
                for label in list(futures):
                    found = self._result(places[label], futures[label])
                    del futures[label]
                    self._note(label, places[label], found)
                    losses[label] += found is Lack.YEAR
                    if not isinstance(found, Lack):
                        results[label] = found
            finally:
                if unfinished := [future for future in futures.values() if not future.done()]:
                    self._client.cancel(unfinished)
                    self._client.run(resident.stop, self._id, on_error="ignore")

    def _note(self, label: str, worker: str, found: Any) -> None:
        """Note what a call's outcome says of its worker and its year."""
        is_home = worker == self._homes.of[label]
        if found is Lack.YEAR:
            self._held -= {label} if is_home else set()
            self._builds.pop(worker, None)
        elif found is Lack.SOURCE:
            if self._builds.get(worker):
                FALLBACK_LOGGER.info("%s cannot build %s, so its years are sent.", worker, label)
            self._builds[worker] = False
        elif is_home and self._years.keeps:
            self._held.add(label)

    def each(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        """See `Workers.each`."""
        if homeless := [label for label in calls if label not in self._homes.of]:
            raise LostError(f"The worker of {', '.join(homeless)} is lost, or has handed it on.")
        groups = self._homes.grouped(calls)
        own = {w: (self._id, function, {k: calls[k] for k in groups[w]}) for w in groups}
        found = self._ask(resident.each, own)
        if lost := [worker for worker in groups if not isinstance(found.get(worker), list)]:
            raise LostError(f"The worker at {', '.join(lost)} is lost.")
        results = {k: v for w, own in found.items() for k, v in zip(groups[w], own, strict=True)}
        for result in results.values():
            if isinstance(result, BaseException):
                raise result
        return [results[label] for label in calls]

    def is_uneven(self, labels: Sequence[str]) -> bool:
        """See `Workers.is_uneven`."""
        threads = self._connection.usable()
        return bool(threads) and self._homes.is_uneven(labels, threads)

    def shares(self, labels: Sequence[str]) -> Shares:
        """See `Workers.shares`."""
        return self._homes.shares(labels)

    def prepare(self, labels: Sequence[str]) -> None:
        """See `Workers.prepare`."""
        self._follow()
        self._client.run(resident.sweep, self._id, on_error="ignore")
        self._evict(self._homes.surplus(labels))

    def reset(self) -> None:
        """See `Workers.reset`."""
        self._evict(list(self._homes.of))
        self._builds.clear()

    def close(self) -> None:
        """See `Workers.close`."""
        ENVIRONMENTS.release(self)
        with suppress(OSError, RuntimeError):
            self._client.run(resident.leave, self._id, on_error="ignore")


def _pickled(builder: Build) -> bytes | None:
    try:
        return cloudpickle.dumps(builder)
    except Exception as error:  # noqa: BLE001 - a user's function may hold anything
        FALLBACK_LOGGER.info("The years are built here and sent to the workers: %s.", error)
        return None
