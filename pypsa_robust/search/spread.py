"""The barrier method's blocks, each on the worker that holds its year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pypsa_robust.dispatch.subproblem import Scratch
from pypsa_robust.search.terms import Terms
from pypsa_robust.solvers.barrier.hosts import Calls, Make, Shares
from pypsa_robust.workers.threads import Workers


@dataclass(frozen=True)
class WorkerHost:
    """A `Host` for years whose parts are in their scratch space. They count in this order."""

    workers: Workers
    terms: Mapping[str, Terms]

    def build(self, make: Make) -> list[int | None]:
        """See `Host.build`."""
        return self.workers.each(_build, {k: (terms, make) for k, terms in self.terms.items()})

    def each(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        """See `Host.each`."""
        labels = list(self.terms)
        return self.workers.each(_call, {labels[k]: (function, *own) for k, own in calls.items()})

    def is_uneven(self) -> bool:
        """See `Host.is_uneven`."""
        return self.workers.is_uneven(list(self.terms))

    def shares(self) -> Shares:
        """See `Host.shares`."""
        return self.workers.shares(list(self.terms))

    def release(self) -> None:
        """Free the blocks' memory."""
        self.workers.each(_release, dict.fromkeys(self.terms, ()))


def _build(scratch: Scratch, terms: Terms, make: Make) -> int | None:
    _release(scratch)
    with np.errstate(all="ignore"):
        block = scratch["block"] = make(*terms.stated(scratch))
    return None if block is None else block.size


def _call(scratch: Scratch, function: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):
        return function(scratch["block"], *arguments)


def _release(scratch: Scratch) -> None:
    scratch.pop("block", None)
