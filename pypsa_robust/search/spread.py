"""The barrier method's blocks, each on the worker that holds its year."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pypsa_robust.dispatch.subproblem import Scratch
from pypsa_robust.program.operation import Operation
from pypsa_robust.solvers.barrier.hosts import Calls, Make, Shares
from pypsa_robust.support.heap import release_freed_memory
from pypsa_robust.workers.threads import LostError, Workers


class Statement(Protocol):
    """Says what to solve of a year's part, such as its `Terms`."""

    def stated(self, scratch: Scratch) -> tuple[Operation, np.ndarray]:
        """Return the operation and its objective."""


@dataclass(frozen=True)
class WorkerHost:
    """A `Host` for years whose parts are in their scratch space. They count in this order."""

    workers: Workers
    terms: Mapping[str, Statement]
    #: Where in the scratch space the blocks are.
    key: str = "block"

    def build(self, make: Make) -> list[int | None]:
        """See `Host.build`."""
        calls = {label: (self.key, terms, make) for label, terms in self.terms.items()}
        return self.workers.each(_build, calls)

    def each(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        """See `Host.each`."""
        labels = list(self.terms)
        named = {labels[k]: (self.key, function, *own) for k, own in calls.items()}
        return self.workers.each(_call, named)

    def is_uneven(self) -> bool:
        """See `Host.is_uneven`."""
        return self.workers.is_uneven(list(self.terms))

    def shares(self) -> Shares:
        """See `Host.shares`."""
        return self.workers.shares(list(self.terms))

    def release(self) -> None:
        """Free the blocks' memory."""
        with suppress(LostError):
            self.workers.each(_release, dict.fromkeys(self.terms, (self.key,)))


def _build(scratch: Scratch, key: str, terms: Statement, make: Make) -> int | None:
    with np.errstate(all="ignore"):
        block = scratch[key] = make(*terms.stated(scratch), scratch.pop(key, None))
    release_freed_memory()
    return None if block is None else block.size


def _call(scratch: Scratch, key: str, function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        return function(scratch[key], *arguments)


def _release(scratch: Scratch, key: str) -> None:
    scratch.pop(key, None)
