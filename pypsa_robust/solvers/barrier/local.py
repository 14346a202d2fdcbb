"""Kernels for what each stage settles alone, by a sparse factor of its local rows."""

import numpy as np

from pypsa_robust.solvers.barrier.fronts import Pattern
from pypsa_robust.solvers.barrier.simd import WIDTH, broadcast, larger, load, store
from pypsa_robust.solvers.compiled import helper

#: The dual regularisation: a pivot that rounding has eaten keeps this share of its diagonal.
LEAST_PIVOT = 1e-14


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
def solve_outer(pattern: Pattern, values: np.ndarray, before: np.ndarray, x: np.ndarray) -> None:
    """Solve with one stage's local rows, for their entries in the outer columns.

    ``values`` has the stage's slots. In ``x``, a strip comes after so many others ``before`` it,
    and those that meet no local row in this stage are left out.
    """
    at, below, outer = pattern.below_at, pattern.below, pattern.outer
    lead, width = x.shape[1], before[-1] * WIDTH
    for k in range(pattern.local):
        for j in range(0, width, WIDTH):
            store(x, k * lead + j, 0.0)
    for p in range(len(outer)):
        strip = outer[p, 2] // WIDTH
        if before[strip] < before[strip + 1]:
            x[outer[p, 0], before[strip] * WIDTH + outer[p, 2] % WIDTH] = values[outer[p, 1]]
    for k in range(pattern.local):
        for p in range(at[k], at[k + 1]):
            row, factor = below[p, 0] * lead, broadcast(values, below[p, 1])
            for j in range(0, width, WIDTH):
                store(x, row + j, load(x, row + j) - factor * load(x, k * lead + j))
    for k in range(pattern.local - 1, -1, -1):
        for j in range(k * lead, k * lead + width, WIDTH):
            store(x, j, load(x, j) * broadcast(values, k))
        for p in range(at[k], at[k + 1]):
            row, factor = below[p, 0] * lead, broadcast(values, below[p, 1])
            for j in range(0, width, WIDTH):
                store(x, k * lead + j, load(x, k * lead + j) - factor * load(x, row + j))
