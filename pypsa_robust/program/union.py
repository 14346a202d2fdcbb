"""One first stage for models that each have some of its capacities, as a pathway's horizons do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_robust.program.first_stage import FirstStage, Rows
from pypsa_robust.program.split import Split


def _places(own: FirstStage, index: pd.MultiIndex) -> sparse.csr_array:
    at = np.arange(len(own)), index.get_indexer(own.index)
    return sparse.csr_array((np.ones(len(own)), at), shape=(len(own), len(index)))


def union(parts: Sequence[FirstStage], weights: Sequence[float]) -> FirstStage:
    """Return all capacities, within the limits of every part, at the weighted sum of the costs."""
    index = parts[0].index.append([own.index for own in parts[1:]]).unique()
    cost, typical, integer = np.zeros(len(index)), np.ones(len(index)), np.zeros(len(index), bool)
    lower, upper = np.full(len(index), -np.inf), np.full(len(index), np.inf)
    planes = []
    for own, weight in zip(parts, weights, strict=True):
        at, rows = index.get_indexer(own.index), own.rows
        cost[at] += weight * own.cost
        lower[at], upper[at] = np.maximum(lower[at], own.lower), np.minimum(upper[at], own.upper)
        typical[at], integer[at] = own.typical, own.integer
        matrix = (rows.matrix @ _places(own, index)).toarray()
        planes.append(np.column_stack([matrix, rows.lower, rows.upper]))
    distinct = np.unique(np.vstack(planes), axis=0)
    rows = Rows(sparse.csr_array(distinct[:, :-2]), distinct[:, -2], distinct[:, -1])
    return FirstStage(index, cost, lower, upper, integer, rows, typical)


@dataclass(frozen=True)
class Embedding:
    """Puts the years of one ``part`` into the `union` of all."""

    part: FirstStage
    whole: FirstStage

    def applied(self, label: str, split: Split) -> Split:
        """Return a year's model with all capacities. Limits that only this year has stay."""
        own, whole = split.first_stage, self.whole
        places, at = _places(own, whole.index), whole.index.get_indexer(own.index)
        lower, upper, cost = whole.lower.copy(), whole.upper.copy(), whole.cost.copy()
        lower[at], upper[at] = np.maximum(lower[at], own.lower), np.minimum(upper[at], own.upper)
        # `Block.of` refuses a year whose costs are not those of the others.
        cost[at] += own.cost - self.part.cost
        rows = whole.rows
        if not own.rows.same_as(self.part.rows):
            rows = rows.joined(replace(own.rows, matrix=own.rows.matrix @ places))
        first_stage = replace(whole, cost=cost, lower=lower, upper=upper, rows=rows)
        return replace(split, first_stage=first_stage, operation=split.operation.moved(places))
