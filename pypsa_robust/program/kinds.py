"""A kind is one of linopy's variables or constraints for one asset, through all snapshots."""

import math
from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Kinds:
    """The coordinates of each variable or constraint, but for the snapshots."""

    coordinates: dict[str, list[pd.Index]]

    def name(self, kind: int) -> tuple[str, str]:
        """Return a kind's variable or constraint, and its asset."""
        for name, indexes in self.coordinates.items():
            shape = [len(index) for index in indexes]
            if kind < math.prod(shape):
                at = zip(indexes, np.unravel_index(kind, shape) if shape else (), strict=True)
                return name, " ".join(str(index[k]) for index, k in at)
            kind -= math.prod(shape)
        raise IndexError("The model has no such kind.")


def places_of(
    containers: linopy.Variables | linopy.Constraints, labels: np.ndarray, snapshots: pd.Index
) -> tuple[np.ndarray, np.ndarray, Kinds]:
    """Return each label's snapshot position, or -1; its kind; and what the kinds are."""
    positions, kinds = np.full((2, labels.max(initial=0) + 2), -1, dtype=np.int32)
    used, coordinates = 0, {}
    for name in containers:
        block = containers[name].labels
        coordinates[name] = [block.get_index(dim) for dim in block.dims if dim != "snapshot"]
        values, where = block.to_numpy().reshape(1, -1), np.array([-1])
        if "snapshot" in block.dims:
            values = (
                block.transpose("snapshot", ...).to_numpy().reshape(block.sizes["snapshot"], -1)
            )
            where = snapshots.get_indexer(block.indexes["snapshot"])
        # Masked and unwanted labels all land in the spare last entry.
        values = np.minimum(values, len(positions) - 1)
        positions[values], kinds[values] = where[:, None], used + np.arange(values.shape[1])
        used += values.shape[1]
    return positions[labels], kinds[labels], Kinds(coordinates)
