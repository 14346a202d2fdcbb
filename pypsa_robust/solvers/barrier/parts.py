"""A year as several blocks, each with only the capacities that it meets.

The work on a block grows with the square of its capacities. An investment period meets only the
vintages that stand in it, and a year only its own levels at the turn and its own allowance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pypsa_robust.program.operation import Operation
from pypsa_robust.solvers.barrier.block import Block, Measure, Survey
from pypsa_robust.solvers.barrier.stages import Stages
from pypsa_robust.solvers.barrier.standard import Standard
from pypsa_robust.solvers.barrier.unknowns import Unknowns

_MOST_PERIODS = 30
#: A single block is worth narrowing if it meets less than this share of the capacities.
_NARROW = 0.8


@dataclass(frozen=True)
class Part:
    """A block, and the operation's rows and columns and the unknowns that it has."""

    block: Block
    rows: np.ndarray
    columns: np.ndarray
    met: np.ndarray


def blocks_of(
    operation: Operation, cost: np.ndarray, unknowns: Unknowns, earlier: "Block | Parts | None"
) -> "Block | Parts | None":
    """Return an operation's block or parts, or None if it does not follow time."""
    periods, parts = _periods(operation), []
    before = [p.block for p in earlier.parts] if isinstance(earlier, Parts) else [earlier]
    for number, (rows, columns) in enumerate(periods):
        own = operation if len(periods) == 1 else _from_start(operation.part(rows, columns))
        slopes = own.coupling, own.lower.slope, own.upper.slope
        met = sum(abs(slope).sum(axis=0) for slope in slopes) @ abs(unknowns.spread) > 0
        if is_whole := len(periods) == 1 and met.sum() >= _NARROW * len(met):
            met[:] = True
        if (stages := Stages.of(own, met.sum())) is None:
            return None
        form = Standard(own, stages, cost[columns], unknowns.only(met))
        block = Block(form, None if earlier is None else before[number])
        if is_whole:
            return block
        parts.append(Part(block, rows, columns, met))
    return Parts(parts)


def _periods(operation: Operation) -> list[tuple[np.ndarray, np.ndarray]]:
    """Mark the rows and columns of each stretch of time that has its own assets and no ties."""
    when, kind = operation.column_snapshot, operation.column_kind
    whole = [(np.ones(len(operation.row_lower), dtype=bool), np.ones(len(when), dtype=bool))]
    count, timed = when.max(initial=0) + 1, when >= 0
    begins, ends = np.full(kind.max(initial=0) + 2, count), np.zeros(kind.max(initial=0) + 2, int)
    np.minimum.at(begins, kind[timed], when[timed].astype(int))
    np.maximum.at(ends, kind[timed], when[timed].astype(int) + 1)
    if not len(cuts := np.setdiff1d(np.append(begins, ends), [0, count])):
        return whole
    # Columns without a snapshot go with their rows.
    entries = operation.matrix.tocoo()
    at, met = entries.row[timed[entries.col]], when[entries.col[timed[entries.col]]].astype(int)
    last = operation.row_snapshot.astype(int)
    first = np.where(last < 0, count, last)
    np.minimum.at(first, at, met)
    np.maximum.at(last, at, met)
    crossing = np.subtract(
        *(np.bincount(own[last >= 0] + 1, None, count + 1) for own in (first, last))
    )
    cuts = cuts[crossing.cumsum()[cuts] == 0]
    rows, columns = (np.searchsorted(cuts, own, "right") for own in (last, when))
    columns[entries.col[~timed[entries.col]]] = rows[entries.row[~timed[entries.col]]]
    if not 0 < len(cuts) < _MOST_PERIODS or (columns[entries.col] != rows[entries.row]).any():
        return whole
    return [(rows == period, columns == period) for period in range(len(cuts) + 1)]


def _from_start(operation: Operation) -> Operation:
    columns, rows = operation.column_snapshot, operation.row_snapshot
    first = min(own[own >= 0].min(initial=np.iinfo(own.dtype).max) for own in (columns, rows))
    columns, rows = (np.where(own >= 0, own - first, -1) for own in (columns, rows))
    return replace(operation, column_snapshot=columns, row_snapshot=rows)


class Parts:
    """Answers for some blocks as one `Block` would, which describes each method."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts, self.size = parts, sum(part.block.size for part in parts)

    def _each(self, method: str, *arguments: Any) -> list[Any]:
        return [getattr(part.block, method)(*arguments) for part in self.parts]

    def _at(self, method: str, x: np.ndarray, *arguments: Any) -> list[Any]:
        return [getattr(part.block, method)(x[part.met], *arguments) for part in self.parts]

    def _summed(self, vectors: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros((*vectors[0].shape[:-1], len(self.parts[0].met)))
        for part, own in zip(self.parts, vectors, strict=True):
            total[..., part.met] += own
        return total

    def start(self, x: np.ndarray, target: float) -> bool:
        return all(self._at("start", x, target))

    def measure(self, x: np.ndarray) -> Measure:
        worth, objective, gap, primal, leak = zip(*self._at("measure", x), strict=True)
        return Measure(self._summed(worth), sum(objective), sum(gap), max(primal), max(leak))

    def factor(self, proximal: float, firmness: np.ndarray | None = None) -> np.ndarray:
        total = np.zeros((len(self.parts[0].met),) * 2)
        for part in self.parts:
            own = None if firmness is None else firmness[part.met]
            total[np.ix_(part.met, part.met)] += part.block.factor(proximal, own)
        return total

    def begin(self, *terms: float) -> np.ndarray:
        return self._summed(self._each("begin", *terms))

    def finish(self, dx: np.ndarray) -> Survey:
        return _joined(self._at("finish", dx))

    def survey(self) -> Survey:
        return _joined(self._each("survey"))

    def mark(self) -> None:
        self._each("mark")

    def accept(self) -> None:
        self._each("accept")

    def errors(self) -> tuple[float, np.ndarray]:
        errors, worth = zip(*self._each("errors"), strict=True)
        return max(errors), self._summed(worth)

    def begin_repair(self) -> np.ndarray:
        return self._summed(self._each("begin_repair"))

    def finish_repair(self, dx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        products, worth = zip(*self._at("finish_repair", dx), strict=True)
        return np.sum(products, axis=0), self._summed(worth)

    def separate_repair(self, shares: np.ndarray) -> np.ndarray:
        return np.sum(self._each("separate_repair", shares), axis=0)

    def mix_repair(self, share: float) -> float:
        return max(self._each("mix_repair", share))

    def advance(self, floor: float, mean: float, primal: float, dual: float) -> float:
        return max(self._each("advance", floor, mean, primal, dual))

    def keep(self, columns: bool = True, duals: bool = True) -> None:
        self._each("keep", columns, duals)

    def lend(self, row_duals: np.ndarray) -> None:
        for part in self.parts:
            part.block.lend(row_duals[part.rows])

    def state(self) -> dict[str, np.ndarray]:
        states = enumerate(self._each("state"))
        return {f"{name} {k}": values for k, own in states for name, values in own.items()}

    def restore(self, state: dict[str, np.ndarray]) -> bool:
        return all(
            part.block.restore({key.removesuffix(f" {k}"): own for key, own in state.items()})
            for k, part in enumerate(self.parts)
        )

    def solution(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y, duals = (np.zeros(len(own)) for own in (self.parts[0].columns, self.parts[0].rows))
        for part, found in zip(self.parts, self._at("solution", x), strict=True):
            y[part.columns], duals[part.rows] = found
        return y, duals


def _joined(surveys: Sequence[Survey]) -> Survey:
    reach, gap = zip(*surveys, strict=True)
    return Survey(np.max(reach, axis=0), np.sum(gap, axis=0))
