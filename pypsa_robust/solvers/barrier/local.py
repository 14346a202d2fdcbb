"""Kernels for what each stage settles alone, by a sparse factor of its local rows."""

from typing import NamedTuple

import numpy as np

from pypsa_robust.solvers.barrier.fronts import Pattern
from pypsa_robust.solvers.barrier.simd import WIDTH, Vector, broadcast, filled, larger, load, store
from pypsa_robust.solvers.compiled import helper

#: The dual regularisation: a pivot that rounding has eaten keeps this share of its diagonal.
LEAST_PIVOT = 1e-14
#: So many outer columns are solved at once. They stay in the cache, and a row of them in registers.
GROUP = 4 * WIDTH
Row = tuple[Vector, Vector, Vector, Vector]


@helper
def subtract(target: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    """Take ``a * b`` off ``target``."""
    for t in range(len(target)):
        target[t] -= a[t] * b[t]


@helper
def factor_local(pattern: Pattern, front: np.ndarray, diagonal: np.ndarray) -> None:
    """Replace the local rows' entries by their factor L, and their diagonal by D's inverse."""
    stages, updates = front.shape[1], pattern.updates
    for k in range(pattern.local):
        for t in range(k * stages, (k + 1) * stages, WIDTH):
            store(front, t, 1.0 / larger(LEAST_PIVOT * load(diagonal, t), load(front, t)))
        for u in range(pattern.updates_at[k], pattern.updates_at[k + 1]):
            target, a, b = updates[u, 0] * stages, updates[u, 1] * stages, updates[u, 2] * stages
            for t in range(0, stages, WIDTH):
                term = load(front, a + t) * load(front, k * stages + t) * load(front, b + t)
                store(front, target + t, load(front, target + t) - term)
        for p in range(pattern.below_at[k], pattern.below_at[k + 1]):
            slot = pattern.below[p, 1] * stages
            for t in range(0, stages, WIDTH):
                store(front, slot + t, load(front, slot + t) * load(front, k * stages + t))


@helper
def solve_local(pattern: Pattern, front: np.ndarray, x: np.ndarray) -> None:
    """Solve with the local rows of all stages, in place."""
    stages, at, below = x.shape[1], pattern.below_at, pattern.below
    for k in range(pattern.local):
        for p in range(at[k], at[k + 1]):
            subtract(x[below[p, 0]], front[below[p, 1]], x[k])
        for t in range(k * stages, (k + 1) * stages, WIDTH):
            store(x, t, load(x, t) * load(front, t))
    for k in range(pattern.local - 1, -1, -1):
        for p in range(at[k], at[k + 1]):
            subtract(x[k], front[below[p, 1]], x[below[p, 0]])


@helper
def _row(x: np.ndarray, k: int) -> Row:
    at = k * GROUP
    return load(x, at), load(x, at + WIDTH), load(x, at + 2 * WIDTH), load(x, at + 3 * WIDTH)


@helper
def _less(row: Row, factor: Vector, other: Row) -> Row:
    (a, b, c, d), (e, f, g, h) = row, other
    return a - factor * e, b - factor * f, c - factor * g, d - factor * h


@helper
def _put(x: np.ndarray, k: int, row: Row) -> None:
    store(x, k * GROUP, row[0])
    store(x, k * GROUP + WIDTH, row[1])
    store(x, k * GROUP + 2 * WIDTH, row[2])
    store(x, k * GROUP + 3 * WIDTH, row[3])


class Stage(NamedTuple):
    """One stage's number and slots, and room for `solve_outer`: a `GROUP` and a mark a row."""

    number: int
    values: np.ndarray
    solved: np.ndarray
    reached: np.ndarray


@helper
def solve_outer(pattern: Pattern, stage: Stage, first: int, last: int) -> bool:
    """Solve with a stage's local rows, for their entries in a group of outer columns, if any."""
    at, below, outer, spans = pattern.below_at, pattern.below, pattern.outer, pattern.spans
    values, x, reached, zero, is_met = stage.values, stage.solved, stage.reached, filled(0.0), False
    for j in range(first, last):
        is_met |= spans[j, 0] <= stage.number < spans[j, 1]
    if not is_met:
        return False
    for k in range(pattern.local):
        _put(x, k, (zero, zero, zero, zero))
        reached[k] = False
    for j in range(first, last):
        for p in range(pattern.outer_at[j], pattern.outer_at[j + 1]):
            x[outer[p, 0] * GROUP + j - first], reached[outer[p, 0]] = values[outer[p, 1]], True
    for k in range(pattern.local):
        if reached[k]:
            row = _row(x, k)
            for p in range(at[k], at[k + 1]):
                other, reached[below[p, 0]] = below[p, 0], True
                _put(x, other, _less(_row(x, other), broadcast(values, below[p, 1]), row))
    for k in range(pattern.local - 1, -1, -1):
        (a, b, c, d), pivot = _row(x, k), broadcast(values, k)
        row = a * pivot, b * pivot, c * pivot, d * pivot
        for p in range(at[k], at[k + 1]):
            row = _less(row, broadcast(values, below[p, 1]), _row(x, below[p, 0]))
        _put(x, k, row)
    return True


@helper
def take_off(
    pattern: Pattern, stage: Stage, rows: tuple[int, int], to: tuple[np.ndarray, int, int, int]
) -> None:
    """Take the local rows' part off some outer ``rows``, in the columns that were solved last.

    ``to`` has an array of strips, the first row's place in it, their length, and the width.
    """
    (out, at, length, count), outer, zero = to, pattern.outer, filled(0.0)
    for j in range(rows[0], rows[1]):
        if pattern.spans[j, 0] <= stage.number < pattern.spans[j, 1]:
            row = zero, zero, zero, zero
            for p in range(pattern.outer_at[j], pattern.outer_at[j + 1]):
                factor = broadcast(stage.values, outer[p, 1])
                row = _less(row, factor, _row(stage.solved, outer[p, 0]))
            for strip in range(4):
                if strip * WIDTH < count:
                    store(out, at + strip * length, load(out, at + strip * length) + row[strip])
        at += WIDTH
