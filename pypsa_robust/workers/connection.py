"""Reach a Dask cluster, and learn what its workers have."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any, Self

from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.support.quiet import FALLBACK_LOGGER
from pypsa_robust.support.watch import StoppedError, current
from pypsa_robust.workers.resources import Resources, granted
from pypsa_robust.workers.versions import differences

_PATIENCE_SECONDS = 600
_WAITING = "waiting for Dask workers"
_LACKING = (
    "Too few Dask workers with enough memory have joined {}. Start more, and go on with --resume."
)


class Connection:
    """Use it in a ``with`` block.

    Parameters
    ----------
    scheduler : str or dask.distributed.Client
        An address, or a client, which stays open.

    Attributes
    ----------
    least_threads : int
        With fewer threads in all, the workers could not hold the years.
    least_bytes : float
        What a worker that joins must have for each thread.
    """

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs Dask. Install the extra `cluster`, or `pip install "
                '"dask[distributed]"`.'
            ) from None
        self.least_threads, self.least_bytes = 1, 0.0
        self._memory, self._left_out = dict[str, float](), set[str]()
        self._owned = isinstance(scheduler, str)
        if not self._owned and not isinstance(scheduler, distributed.Client):
            raise InputError("`scheduler` must be an address or a dask.distributed.Client.")
        if not self._owned and scheduler.status in ("closing", "closed"):
            raise InputError("scheduler: the client is closed. Make the call while it is open.")
        try:
            self.client: Any = (
                distributed.Client(scheduler, set_as_default=False) if self._owned else scheduler
            )
        except ValueError as error:
            raise InputError(f"'{scheduler}' is no address like tcp://HOST:PORT: {error}") from None
        except OSError as error:
            raise SolverError(
                f"No Dask scheduler answers at {scheduler}. Check the address, or start one."
            ) from error

    def preload(self, *modules: str) -> None:
        """Have the workers import these modules, and do not wait for them."""

        async def load() -> None:
            # Whatever is wrong with the cluster shows when it is used.
            with suppress(Exception):
                await self.client.run(_load, modules, on_error="ignore")

        self.client.loop.add_callback(load)

    def usable(self) -> dict[str, int]:
        """Return the threads of each worker that has our versions and the memory for its share."""
        threads = self.client.nthreads()
        if new := self._alike([w for w in threads if w not in {*self._memory, *self._left_out}]):
            self._memory |= self.client.run(_memory, workers=new, on_error="ignore")
        for worker in new:
            if self._memory.get(worker, math.inf) < self.least_bytes * threads[worker]:
                self._leave_out(worker, "has too little memory")
        return {w: n for w, n in threads.items() if w in self._memory and w not in self._left_out}

    def _alike(self, workers: list[str]) -> list[str]:
        """Return those of some new workers that have this process's versions.

        Others are refused at the start. One that joins later is left out, and the run goes on.
        """
        found = differences(self.client, workers) if workers else {}
        unlike = {worker: f"has {', '.join(own)}" for worker, own in found.items() if own}
        if unlike and not self._memory:
            raise InputError(
                f"scheduler: the worker at {worker} {reason}. Install the command's versions "
                "there, and start it again."
                for worker, reason in unlike.items()
            )
        for worker, reason in unlike.items():
            self._leave_out(worker, reason)
        return [worker for worker in found if worker not in unlike]

    def _leave_out(self, worker: str, reason: str) -> None:
        FALLBACK_LOGGER.warning("The worker at %s %s, so it gets no years.", worker, reason)
        self._left_out.add(worker)

    def check_on(self, worker: str) -> None:
        """Leave a worker out if Dask has paused it, and it has no task that could free memory."""
        if self.client.run(_is_stuck, workers=[worker], on_error="ignore").get(worker):
            self._leave_out(worker, "is paused for lack of memory")

    def threads(self) -> dict[str, int]:
        """Return the `usable` workers, once they are enough."""
        watch, deadline = current(), time.monotonic() + _PATIENCE_SECONDS
        try:
            while sum((threads := self.usable()).values()) < self.least_threads:
                watch.check()
                if time.monotonic() > deadline:
                    raise SolverError(_LACKING.format(f"in {_PATIENCE_SECONDS} s"))
                watch.detail = _WAITING
                time.sleep(0.2)
        except OSError as error:
            raise SolverError(
                f"The Dask scheduler is gone ({error}). Start it and its workers again, and go on "
                "with --resume."
            ) from error
        finally:
            watch.detail = watch.detail.removesuffix(_WAITING)
        return threads

    def resources(self, limit: float | None) -> Resources:
        """Return what the workers that have joined offer. The ``limit`` holds for each process."""
        try:
            threads = self.threads()
        except StoppedError:
            raise SolverError(_LACKING.format("within the time limit")) from None
        memory = {worker: min(self._memory[worker], limit or math.inf) for worker in threads}
        least = min(threads, key=lambda worker: memory[worker] / threads[worker])
        processes = sum(threads.values()) / threads[least]
        own = Resources.local(threads[least], limit)
        return replace(own, each=memory[least], processes=processes, is_remote=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._owned:
            self.client.close()


def _load(modules: Iterable[str]) -> None:
    for name in modules:
        import_module(name)


def _memory(dask_worker: Any) -> float:
    """Return the bytes that a worker can use before Dask pauses it."""
    own = dask_worker.memory_manager
    return min(granted(), (own.memory_limit or math.inf) * (own.memory_pause_fraction or 1))


def _is_stuck(dask_worker: Any) -> bool:
    return dask_worker.status.name == "paused" and not dask_worker.state.executing_count
