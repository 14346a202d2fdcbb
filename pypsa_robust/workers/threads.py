"""Work on the years' subproblems side by side, each of which stays warm between calls."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from pypsa_robust.dispatch.subproblem import Scratch, Subproblem
from pypsa_robust.solvers.barrier.hosts import Shares
from pypsa_robust.solvers.gurobi import ENVIRONMENTS
from pypsa_robust.solvers.highs import use_one_thread
from pypsa_robust.support.cgroups import available_cores
from pypsa_robust.support.watch import StoppedError, current, settle

Make = Callable[[str], Subproblem]
#: The further arguments of a call, by year.
Calls = Mapping[str, tuple[Any, ...]]


class LostError(Exception):
    """A worker is gone, and with it the scratch space of its years."""


class Workers(Protocol):
    """Hold one `Subproblem` a year, made on first use, and its scratch space."""

    def map(
        self,
        function: Callable[..., Any],
        calls: Calls,
        results: dict[str, Any],
        *,
        anywhere: bool = False,
    ) -> None:
        """Call ``function(subproblem, *arguments)`` for each year.

        What has finished is in ``results`` even if the time runs out or Ctrl-C is pressed.
        A long call that keeps nothing may run ``anywhere``: an idle worker builds its own copy.
        """

    def each(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        """Return ``function(scratch, *arguments)`` for each year, or raise `LostError`.

        The years must have had a call by `map`. No time limit stops these calls.
        """

    def is_uneven(self, labels: Sequence[str]) -> bool:
        """Return whether `prepare` would spread these years better."""

    def shares(self, labels: Sequence[str]) -> Shares:
        """Return how these years are spread. It is empty if any thread can take any year."""

    def prepare(self, labels: Sequence[str]) -> None:
        """Empty every scratch space, and spread these years evenly for a solve."""

    def reset(self) -> None:
        """Forget the subproblems, since they are to be built differently."""

    def close(self) -> None:
        """Release the subproblems and the workers."""


class Threads:
    """The local `Workers`. The solvers release the GIL, so threads use all cores.

    Unlike processes, threads need no ``__main__`` guard, import nothing again and share their
    memory. A year that is new starts from the bases of one that is not. They are copied before
    any solve of a call begins, so they do not depend on which thread is quicker.
    """

    def __init__(self, make: Make, count: int | None = None) -> None:
        self._make = make
        self._held: dict[str, Subproblem] = {}
        self._scratch: dict[str, Scratch] = {}
        self._bases: dict[Any, Any] = {}
        self._aids: dict[str, Any] = {}
        # BLAS's idle threads spin after each small product, and take the cores from the solvers.
        self._blas = threadpool_limits(1, user_api="blas")
        self._executor = ThreadPoolExecutor(
            count or available_cores(), "pypsa-robust", initializer=use_one_thread
        )
        ENVIRONMENTS.keep(self)

    def map(
        self,
        function: Callable[..., Any],
        calls: Calls,
        results: dict[str, Any],
        *,
        anywhere: bool = False,
    ) -> None:
        """See `Workers.map`."""
        bases, aids, watch = dict(self._bases), dict(self._aids), current()
        first, failed = next(iter(calls), None), list[BaseException]()

        def run(label: str) -> None:
            try:
                watch.check()
                if failed:
                    return
                sub = self._held.get(label) or self._make(label)
                if sub.kept:
                    self._held[label] = sub
                sub.bases.update(
                    {key: basis for key, basis in bases.items() if key not in sub.bases}
                )
                sub.aids.update(aids)
                sub.scratch = self._scratch.setdefault(label, {})
                results[label] = function(sub, *calls[label])
                if label == first:
                    self._bases.update(sub.bases)
                    self._aids.update(sub.aids)
                if len(calls) > 1:
                    watch.advance(
                        f"{len(results)} of {len(calls)} years done", len(results) / len(calls)
                    )
            except Exception as error:  # noqa: BLE001 - it is raised again in the caller's thread
                failed.append(error)

        watch.advance(done=0.0)
        settle([self._executor.submit(copy_context().run, run, label) for label in calls])
        watch.advance()
        if failed:
            raise min(failed, key=lambda error: isinstance(error, StoppedError))

    def each(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        """See `Workers.each`."""
        futures = [self._executor.submit(function, self._scratch[k], *calls[k]) for k in calls]
        settle(futures)
        return [future.result() for future in futures]

    def is_uneven(self, labels: Sequence[str]) -> bool:
        """See `Workers.is_uneven`."""
        return False

    def shares(self, labels: Sequence[str]) -> Shares:
        """See `Workers.shares`."""
        return []

    def prepare(self, labels: Sequence[str]) -> None:
        """See `Workers.prepare`."""
        for scratch in self._scratch.values():
            scratch.clear()

    def reset(self) -> None:
        """See `Workers.reset`."""
        for held in (self._held, self._scratch, self._bases, self._aids):
            held.clear()

    def close(self) -> None:
        """See `Workers.close`."""
        self._executor.shutdown(cancel_futures=True)
        self.reset()
        self._blas.restore_original_limits()
        ENVIRONMENTS.release(self)
