"""What a Dask worker holds for a run, and the calls that the run makes there."""

import asyncio
import threading
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from cloudpickle import loads
from threadpoolctl import threadpool_limits

from pypsa_robust.dispatch.subproblem import Scratch, Subproblem
from pypsa_robust.solvers.gurobi import ENVIRONMENTS
from pypsa_robust.support.watch import Watch
from pypsa_robust.workers.threads import Calls

#: Makes a year's subproblem from its label and its source.
Build = Callable[[str, Any], Subproblem]


class Lack(Enum):
    """Why a worker could not make a call."""

    YEAR = "it does not hold the year"
    SOURCE = "it cannot build the year"


@dataclass(frozen=True)
class Order:
    """Asks a worker to build a year itself."""

    source: Any


@dataclass
class Resident:
    """One run's state on one worker."""

    executor: ThreadPoolExecutor
    blas: Any
    build: Build | None = None
    held: dict[str, Subproblem] = field(default_factory=dict)
    scratch: dict[str, Scratch] = field(default_factory=dict)
    watches: set[Watch] = field(default_factory=set)


RESIDENTS: dict[str, Resident] = {}
# Neither PyPSA nor netCDF promises to be thread-safe.
_BUILDING = threading.Lock()


async def settle_in(run: str, threads: int, builder: bytes | None) -> bool:
    """Make a place for a run. Return whether this worker can use the run's pickled `Build`."""
    if run not in RESIDENTS:
        executor = ThreadPoolExecutor(threads, "pypsa-robust")
        RESIDENTS[run] = Resident(executor, threadpool_limits(1, user_api="blas"))
        ENVIRONMENTS.keep(executor)
    try:
        RESIDENTS[run].build = None if builder is None else await asyncio.to_thread(loads, builder)
    except Exception:  # noqa: BLE001 - a user's function may need any module
        RESIDENTS[run].build = None
    return RESIDENTS[run].build is not None


def visit(
    run: str,
    label: str,
    sent: Subproblem | Order | None,
    is_guest: bool,
    function: Callable[..., Any],
    args: tuple,
) -> Any:
    """Return ``function(subproblem, *args)``, or a `Lack`. A guest leaves nothing behind."""
    if (own := RESIDENTS.get(run)) is None:
        return Lack.YEAR
    if isinstance(sent, Order):
        try:
            with _BUILDING:
                sent = None if own.build is None else own.build(label, sent.source)
        except Exception:  # noqa: BLE001 - the run builds it instead, and meets any real fault
            sent = None
        if sent is None:
            return Lack.SOURCE
    if sent is not None:
        for other in list(own.held.values())[:1]:
            sent.bases.update(other.bases)
        if sent.kept and not is_guest:
            own.held[label] = sent
    if (sub := sent or own.held.get(label)) is None:
        return Lack.YEAR
    sub.scratch = {} if is_guest else own.scratch.setdefault(label, {})
    with Watch().running(talks=False) as watch:
        own.watches.add(watch)
        try:
            return function(sub, *args)
        finally:
            own.watches.discard(watch)


async def each(run: str, function: Callable[..., Any], calls: Calls) -> list[Any] | Lack:
    """Return ``function(scratch, *arguments)`` for some years, or the error that it raised."""
    own = RESIDENTS.get(run)
    if own is None or not all(own.scratch.get(label) for label in calls):
        return Lack.YEAR
    futures = (own.executor.submit(function, own.scratch[k], *calls[k]) for k in calls)
    return await asyncio.gather(*map(asyncio.wrap_future, futures), return_exceptions=True)


def sweep(run: str) -> None:
    """Empty every scratch space."""
    for scratch in RESIDENTS[run].scratch.values() if run in RESIDENTS else ():
        scratch.clear()


def drop(run: str, labels: list[str]) -> None:
    """Forget these years."""
    if (own := RESIDENTS.get(run)) is not None:
        for label in labels:
            own.held.pop(label, None)
            own.scratch.pop(label, None)


def leave_abandoned(clients: Collection[str]) -> None:
    """Free what killed runs hold. A run's name starts with its client's, and these are alive."""
    for run in [run for run in RESIDENTS if run.rpartition("/")[0] not in clients]:
        stop(run)
        leave(run)


def stop(run: str) -> None:
    """Stop a run's solvers."""
    for watch in list(RESIDENTS[run].watches) if run in RESIDENTS else ():
        watch.allow(0)


def leave(run: str) -> None:
    """Free all that a run holds."""
    if (own := RESIDENTS.pop(run, None)) is not None:
        own.executor.shutdown(wait=False, cancel_futures=True)
        own.blas.restore_original_limits()
        ENVIRONMENTS.release(own.executor)
