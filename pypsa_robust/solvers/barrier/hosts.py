"""Where the years' blocks are, and how the barrier method reaches them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from pypsa_robust.program.operation import Operation

if TYPE_CHECKING:
    from pypsa_robust.solvers.barrier.block import Block

#: Takes an operation, its objective and any block that it has. Makes a new block, or None if the
#: operation does not follow time.
Make = Callable[[Operation, np.ndarray, "Block | None"], "Block | None"]
#: The further arguments of a call, by the number of the year.
Calls = Mapping[int, tuple[Any, ...]]
#: For each worker, the numbers of its years and how many it works on at once.
Shares = Sequence[tuple[list[int], int]]


class Host(Protocol):
    """Holds one block a year. Functions, arguments and results may cross to other processes."""

    def build(self, make: Make) -> list[int | None]:
        """Replace the blocks, and return each one's number of bounds."""

    def each(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        """Return ``function(block, *arguments)`` for some years."""

    def is_uneven(self) -> bool:
        """Return whether the years would be better spread if they were built anew."""

    def shares(self) -> Shares:
        """Return how the years are spread. It is empty if any thread can take any year."""


class UnevenError(Exception):
    """The solve has stored its iterate and ended, so that its years can be spread anew."""


class LocalHost:
    """A `Host` in the calling thread."""

    def __init__(self, operations: Sequence[Operation], costs: Sequence[np.ndarray]) -> None:
        self._pairs = list(zip(operations, costs, strict=True))
        self._blocks: list[Block | None] = [None] * len(self._pairs)

    def build(self, make: Make) -> list[int | None]:
        """See `Host.build`."""
        for year, pair in enumerate(self._pairs):
            self._blocks[year] = make(*pair, self._blocks[year])
        return [None if block is None else block.size for block in self._blocks]

    def each(self, function: Callable[..., Any], calls: Calls) -> list[Any]:
        """See `Host.each`."""
        return [function(self._blocks[year], *arguments) for year, arguments in calls.items()]

    def is_uneven(self) -> bool:
        """See `Host.is_uneven`."""
        return False

    def shares(self) -> Shares:
        """See `Host.shares`."""
        return []
