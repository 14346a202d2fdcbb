"""A sparse matrix whose entries repeat from stage to stage, so that products need no indices."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_robust.solvers.compiled import helper, kernel


class Runs(NamedTuple):
    """Maps an array by kind and stage to a flat vector.

    A run is one entry of one kind in all stages. It meets the vector at ``target + stage`` if it
    moves, and else at ``target`` throughout, as for a capacity or a budget.

    Attributes
    ----------
    pointers : numpy.ndarray
        Where each kind's runs begin.
    table : numpy.ndarray
        For each run: its target, whether it moves, its row of ``values``, and the stages from
        which and up to which it is not zero.
    """

    pointers: np.ndarray
    table: np.ndarray
    values: np.ndarray

    @property
    def kinds(self) -> np.ndarray:
        """The kind of each run."""
        return np.repeat(np.arange(len(self.pointers) - 1), np.diff(self.pointers))


def runs_of(
    shape: tuple[int, int],
    places: np.ndarray,
    targets: np.ndarray,
    data: np.ndarray,
    moving_below: int = 0,
) -> Runs:
    """Return the runs of a matrix's entries. Equal runs share their values.

    Parameters
    ----------
    shape, places
        The numbers of kinds and stages, and each entry's flat position in such an array.
    targets, moving_below
        Each entry's position in the vector. Runs move if that is below this one.
    """
    kind, stage = np.divmod(places, shape[1])
    base = int(targets.max(initial=0)) + 1
    keys = kind * base + targets - stage * (targets < moving_below)
    run, keys = pd.factorize(keys, sort=True)
    values = np.zeros((len(keys), shape[1]))
    values[run, stage] = data
    start = (values != 0).argmax(axis=1)
    stop = shape[1] - (values[:, ::-1] != 0).argmax(axis=1)
    known: dict[bytes, int] = {}
    same = np.array([known.setdefault(own.tobytes(), i) for i, own in enumerate(values)], dtype=int)
    distinct, row = np.unique(same, return_inverse=True)
    kind, target = np.divmod(keys, base)
    table = np.column_stack([target, target < moving_below, row, start, stop]).astype(np.int64)
    return Runs(np.searchsorted(kind, np.arange(shape[0] + 1)), table, values[distinct])


@helper
def gather(runs: Runs, kind: int, vector: np.ndarray, out: np.ndarray) -> None:
    """Add one kind's part of ``vector @ matrix`` to ``out``."""
    for run in range(runs.pointers[kind], runs.pointers[kind + 1]):
        target, start, stop = runs.table[run, 0], runs.table[run, 3], runs.table[run, 4]
        values, own = runs.values[runs.table[run, 2]][start:stop], out[start:stop]
        if runs.table[run, 1]:
            met = vector[target + start : target + stop]
            for t in range(len(own)):
                own[t] += values[t] * met[t]
        else:
            factor = vector[target]
            for t in range(len(own)):
                own[t] += values[t] * factor


@helper
def scatter(runs: Runs, kind: int, given: np.ndarray, vector: np.ndarray) -> None:
    """Add ``matrix @ given`` to ``vector``, for the values of one kind."""
    for run in range(runs.pointers[kind], runs.pointers[kind + 1]):
        target, start, stop = runs.table[run, 0], runs.table[run, 3], runs.table[run, 4]
        values, own = runs.values[runs.table[run, 2]][start:stop], given[start:stop]
        if runs.table[run, 1]:
            met = vector[target + start : target + stop]
            for t in range(len(own)):
                met[t] += values[t] * own[t]
        else:
            total = 0.0
            for t in range(len(own)):
                total += values[t] * own[t]
            vector[target] += total


@kernel
def product(runs: Runs, by_kind: np.ndarray, vector: np.ndarray, transposed: bool) -> None:
    """Add ``matrix @ by_kind`` to ``vector``; or, ``transposed``, the other way round."""
    for kind in range(len(by_kind)):
        if transposed:
            gather(runs, kind, vector, by_kind[kind])
        else:
            scatter(runs, kind, by_kind[kind], vector)
