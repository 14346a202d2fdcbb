"""Reach a Dask cluster, and learn what its workers have."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any, Self

from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.watch import current
from pypsa_robust.workers.room import Room, granted

_PATIENCE_SECONDS = 600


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
    """

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs Dask. Install the extra `cluster`, or `pip install "
                '"dask[distributed]"`.'
            ) from None
        self.least_threads = 1
        self._owned = isinstance(scheduler, str)
        if not self._owned and not isinstance(scheduler, distributed.Client):
            raise InputError("`scheduler` must be an address or a dask.distributed.Client.")
        try:
            self.client: Any = (
                distributed.Client(scheduler, set_as_default=False) if self._owned else scheduler
            )
        except ValueError as error:
            raise InputError(f"'{scheduler}' is no address like tcp://HOST:PORT: {error}") from None
        except OSError as error:
            raise SolverError(
                f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`."
            ) from error

    def preload(self, *modules: str) -> None:
        """Have the workers import these modules, and do not wait for them."""

        async def load() -> None:
            # Whatever is wrong with the cluster shows when it is used.
            with suppress(Exception):
                await self.client.run(_load, modules, on_error="ignore")

        self.client.loop.add_callback(load)

    def threads(self) -> dict[str, int]:
        """Return the number of threads of each worker, once there are enough."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        try:
            while sum((threads := self.client.nthreads()).values()) < self.least_threads:
                current().check()
                if time.monotonic() > deadline:
                    raise TimeoutError(f"too few joined in {_PATIENCE_SECONDS} s")
                time.sleep(0.2)
        except (OSError, TimeoutError) as error:
            raise SolverError(
                f"The Dask cluster lacks workers, or its scheduler is gone ({error}). Start "
                "`dask worker ADDRESS`, and go on with --resume."
            ) from error
        return threads

    def room(self, limit: float | None) -> Room:
        """Return the room of the workers that have joined. The ``limit`` holds for each process."""
        with current().suspended():
            threads = self.threads()
        memory = self.client.run(_memory, on_error="ignore")
        memory = {w: min(memory.get(w) or math.inf, limit or math.inf) for w in threads}
        least = min(threads, key=lambda worker: memory[worker] / threads[worker])
        processes = sum(threads.values()) / threads[least]
        own = Room.local(threads[least], limit)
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
