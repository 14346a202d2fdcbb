"""Dense arithmetic on one stage's linking rows, which are too few for BLAS to be quick.

The rows are cut into *strips* of `WIDTH` columns, and a strip is stored row by row. A *tile* is
`HEIGHT` rows of a strip, and stays in registers.
"""

import numpy as np

from pypsa_robust.solvers.barrier.local import LEAST_PIVOT
from pypsa_robust.solvers.barrier.simd import (
    HEIGHT,
    WIDTH,
    Vector,
    broadcast,
    filled,
    load,
    store,
    total,
)
from pypsa_robust.solvers.compiled import helper

#: From the position ``WIDTH - n`` on, this keeps the first n lanes.
FIRST_LANES = np.repeat([1.0, 0.0], WIDTH)


@helper
def _product(
    strips: np.ndarray, left: int, right: int, start: int, stop: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return ``A.T @ B`` over some rows, for `HEIGHT` columns at ``left`` and a strip."""
    a = b = c = d = filled(0.0)
    for k in range(start * WIDTH, stop * WIDTH, WIDTH):
        row = load(strips, right + k)
        a += broadcast(strips, left + k) * row
        b += broadcast(strips, left + k + 1) * row
        c += broadcast(strips, left + k + 2) * row
        d += broadcast(strips, left + k + 3) * row
    return a, b, c, d


@helper
def _pivot(left: float, diagonal: float) -> float:
    """Return a pivot; for one that is lost, more than its rounding, lest the chain blow up."""
    least = LEAST_PIVOT * diagonal
    return left if left > least else max(10 * least, -100 * left)


@helper
def _factor_tile(strips: np.ndarray, at: int, diagonal: np.ndarray, row: int) -> None:
    """Factor a block on the diagonal. Its pivots are replaced by their inverses."""
    for i in range(HEIGHT):
        own = at + i * WIDTH
        scale = 1 / np.sqrt(_pivot(strips[own + i], diagonal[row + i]))
        strips[own + i] = scale
        for j in range(i + 1, HEIGHT):
            strips[own + j] *= scale
        for j in range(i + 1, HEIGHT):
            for k in range(j, HEIGHT):
                strips[at + j * WIDTH + k] -= strips[own + j] * strips[own + k]


@helper
def eliminate(
    strips: np.ndarray,
    rows: int,
    strip: int,
    start: int,
    diagonal: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Multiply a strip, which is 0 above the row ``start``, by the inverse of the factor L.

    The first strips hold a symmetric matrix's top triangle. Each in turn becomes its part of
    ``L.T``, whose blocks on the diagonal go to ``blocks``.
    """
    own = strip * rows * WIDTH
    for row in range(start, min(rows, (strip + 1) * WIDTH), HEIGHT):
        at, block = own + row * WIDTH, row * WIDTH + row % WIDTH
        a, b, c, d = _product(strips, row // WIDTH * rows * WIDTH + row % WIDTH, own, start, row)
        a, b = load(strips, at) - a, load(strips, at + WIDTH) - b
        c, d = load(strips, at + 2 * WIDTH) - c, load(strips, at + 3 * WIDTH) - d
        if row // WIDTH == strip:
            store(blocks, row * WIDTH, a)
            store(blocks, (row + 1) * WIDTH, b)
            store(blocks, (row + 2) * WIDTH, c)
            store(blocks, (row + 3) * WIDTH, d)
            _factor_tile(blocks, block, diagonal, row)
        a *= broadcast(blocks, block)
        b -= broadcast(blocks, block + 1) * a
        c -= broadcast(blocks, block + 2) * a
        d -= broadcast(blocks, block + 3) * a
        b *= broadcast(blocks, block + WIDTH + 1)
        c -= broadcast(blocks, block + WIDTH + 2) * b
        d -= broadcast(blocks, block + WIDTH + 3) * b
        c *= broadcast(blocks, block + 2 * WIDTH + 2)
        d -= broadcast(blocks, block + 2 * WIDTH + 3) * c
        d *= broadcast(blocks, block + 3 * WIDTH + 3)
        store(strips, at, a)
        store(strips, at + WIDTH, b)
        store(strips, at + 2 * WIDTH, c)
        store(strips, at + 3 * WIDTH, d)


@helper
def hand_on(
    strips: np.ndarray, rows: int, links: int, starts: np.ndarray, source: int, target: int
) -> None:
    """Set a strip to ``-R.T @ source``, where R begins at the strip ``links``.

    ``starts`` has the first row of each tile's columns of R that is not 0.
    """
    for row in range(0, min(rows, (target + 1) * WIDTH), HEIGHT):
        left = (links + row // WIDTH) * rows * WIDTH + row % WIDTH
        a, b, c, d = _product(strips, left, source * rows * WIDTH, starts[row // HEIGHT], rows)
        at = (target * rows + row) * WIDTH
        store(strips, at, 0.0 - a)
        store(strips, at + WIDTH, 0.0 - b)
        store(strips, at + 2 * WIDTH, 0.0 - c)
        store(strips, at + 3 * WIDTH, 0.0 - d)


@helper
def apply_inverse(
    packed: np.ndarray, at: int, size: int, vector: np.ndarray, out: np.ndarray, to: int
) -> None:
    """Add ``inverse(L @ L.T) @ vector`` to ``out``, given ``inverse(L)`` packed by rows."""
    for i in range(size):
        last = i - i % WIDTH
        tail = load(packed, at + last) * load(FIRST_LANES, WIDTH - 1 - i % WIDTH)
        terms = tail * load(vector, last)
        for j in range(0, last, WIDTH):
            terms += load(packed, at + j) * load(vector, j)
        share = total(terms)
        for j in range(0, last, WIDTH):
            store(out, to + j, load(out, to + j) + load(packed, at + j) * share)
        store(out, to + last, load(out, to + last) + tail * share)
        at += i + 1
