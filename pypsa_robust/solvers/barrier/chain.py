"""Kernels that factor and solve the normal equations, along the chain of stages.

Once the local rows are gone, the linking rows form a block tridiagonal matrix. Each stage keeps
the inverse of its Cholesky factor, packed by rows, and its entries towards the next stage.

While a stage is factored, its linking rows are held in strips (see `tiles`). Their columns are the
stage's own linking rows, the next stage's, the identity, and the edge. A spare strip follows.
"""

import numpy as np

from pypsa_robust.solvers.barrier.fronts import Pattern
from pypsa_robust.solvers.barrier.local import (
    GROUP,
    Stage,
    factor_local,
    solve_local,
    solve_outer,
    subtract,
    take_off,
)
from pypsa_robust.solvers.barrier.simd import HEIGHT, WIDTH, if_above, load, store
from pypsa_robust.solvers.barrier.tiles import apply_inverse, eliminate, hand_on
from pypsa_robust.solvers.compiled import dsyrk, helper, kernel

#: BLAS takes about so many rows at once off the edge's own matrix.
DEPTH = 256
#: Entries fade along the chain. Arithmetic on subnormal numbers would be a hundred times slower.
_FADED = 1e-100


@kernel
def _aligned(count: int) -> np.ndarray:
    """Return zeros that begin at a cache line. A vector across two lines takes two loads."""
    zeros = np.zeros(count + WIDTH)
    return zeros[-np.intp(zeros.ctypes.data) // zeros.itemsize % WIDTH :][:count]


@helper
def _subtract_square(
    panel: np.ndarray, sums: np.ndarray, sizes: np.ndarray, letters: np.ndarray, factors: np.ndarray
) -> None:
    """Take ``panel.T @ panel`` off a top triangle, given its size, the depth and the stride."""
    lower, plain = letters.ctypes.data, letters[1:].ctypes.data
    size, depth, stride = sizes.ctypes.data, sizes[1:].ctypes.data, sizes[2:].ctypes.data
    one, minus = factors.ctypes.data, factors[1:].ctypes.data
    # BLAS reads an array by rows as its transpose.
    dsyrk(
        lower, plain, size, depth, minus, panel.ctypes.data, stride, one, sums.ctypes.data, stride
    )


@kernel
def factor(
    pattern: Pattern,
    front: np.ndarray,
    corner: np.ndarray,
    inverses: np.ndarray,
    links: np.ndarray,
    letters: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Factor the fronts. The top triangle of ``corner`` becomes the edge's Schur complement."""
    size, edge, stages = pattern.linking, len(corner), front.shape[1]
    own, rows, count = -(-size // WIDTH), -(-size // HEIGHT) * HEIGHT, len(pattern.strip_starts)
    first_edge, length, lead = 3 * own, rows * WIDTH, (count - 3 * own) * WIDTH
    diagonal = front[: pattern.local + size].copy()
    factor_local(pattern, front, diagonal)
    strips, blocks, pivots = _aligned((count + 1) * length), np.zeros(length), np.ones(rows)
    panel, sums = _aligned((DEPTH + size) * lead), np.zeros((edge, lead))
    # What the local rows leave to the edge, and to the next stage's linking rows, in strips.
    direct, ahead = _aligned(lead * edge), _aligned(own * length)
    solved, reached = _aligned(pattern.local * GROUP), np.zeros(pattern.local, np.bool_)
    turned, sizes, depth = np.empty((WIDTH, len(front))), np.array([edge, 0, max(lead, 1)]), 0
    for number in range(stages):
        # The stage's own entries join what the stage before has handed on.
        if number % WIDTH == 0:
            for slot in range(len(front)):
                for t in range(WIDTH):
                    turned[t, slot] = front[slot, number + t]
        stage = Stage(number, turned[number % WIDTH], solved, reached)
        for at in range(own * length, first_edge * length, WIDTH):
            store(strips, at, 0.0)
        for i in range(size):
            pivots[i] = diagonal[pattern.local + i, number]
            strips[(2 * own + i // WIDTH) * length + i * WIDTH + i % WIDTH] = 1
        for p in range(len(pattern.own)):
            strips[pattern.own[p, 0]] += stage.values[pattern.own[p, 1]]

        # Eliminate its local rows and then its linking rows, first in the columns of linking rows.
        for first in range(0, size, GROUP):
            last, at = min(first + GROUP, size), first // WIDTH * length
            if solve_outer(pattern, stage, first, last):
                take_off(pattern, stage, (0, last), (strips, at, length, last - first))
            if solve_outer(pattern, stage, size + first, size + last):
                to = strips, own * length + at, length, last - first
                take_off(pattern, stage, (0, size), to)
                take_off(pattern, stage, (size, size + last), (ahead, at, length, last - first))
        for p in range(len(pattern.links)):
            links[number, p] = strips[pattern.links[p, 2]]
        for strip in range(first_edge):
            eliminate(strips, rows, strip, pattern.strip_starts[strip], pivots, blocks)

        # In the edge's columns, what they leave to the next stage's rows takes their place.
        for first in range(0, edge, GROUP):
            last = min(first + GROUP, edge)
            to = strips, (first_edge + first // WIDTH) * length, length, last - first
            is_met = solve_outer(pattern, stage, 2 * size + first, 2 * size + last)
            if is_met:
                take_off(pattern, stage, (0, size), to)
                above = direct, first * edge, edge * WIDTH, last - first
                take_off(pattern, stage, (2 * size, 2 * size + last), above)
            for column in range(first, last, WIDTH):
                strip = first_edge + column // WIDTH
                eliminate(strips, rows, strip, 0, pivots, blocks)
                for i in range(size):
                    row = load(strips, strip * length + i * WIDTH)
                    row = if_above(row * row, _FADED**2, row, 0.0)
                    store(strips, count * length + i * WIDTH, row)
                    store(panel, (depth + i) * lead + column, row)
                hand_on(strips, rows, own, pattern.tile_starts, count, strip)
            if is_met:
                take_off(pattern, stage, (size, 2 * size), to)
        for i in range(size):
            at = number * size * (size + 1) // 2 + i * (i + 1) // 2
            for j in range(i // WIDTH + 1):
                store(inverses, at + j * WIDTH, load(strips, (2 * own + j) * length + i * WIDTH))
        for strip in range(own):
            hand_on(strips, rows, own, pattern.tile_starts, own + strip, strip)
        for at in range(0, own * length, WIDTH):
            store(strips, at, load(strips, at) + load(ahead, at))
            store(ahead, at, 0.0)

        depth += size
        if depth >= DEPTH or number == stages - 1:
            sizes[1], depth = depth, 0
            _subtract_square(panel, sums, sizes, letters, factors)
    for i in range(edge):
        for j in range(i, edge):
            corner[i, j] += sums[i, j] + direct[(j // WIDTH * edge + i) * WIDTH + j % WIDTH]


@helper
def _pass_on(ends: np.ndarray, links: np.ndarray, x: np.ndarray, right: np.ndarray) -> None:
    """Take ``links @ x`` off the next stage's right side."""
    size = len(x)
    if len(ends) < size * size:
        for p in range(len(ends)):
            right[ends[p, 0]] -= links[p] * x[ends[p, 1]]
        return
    for i in range(size):
        row, terms = links[i * size :], 0.0
        for j in range(size):
            terms += row[j] * x[j]
        right[i] -= terms


@helper
def _pass_back(ends: np.ndarray, links: np.ndarray, x: np.ndarray, right: np.ndarray) -> None:
    """Take ``x @ links`` off the right side of the stage before."""
    size = len(x)
    if len(ends) < size * size:
        for p in range(len(ends)):
            right[ends[p, 1]] -= links[p] * x[ends[p, 0]]
        return
    for i in range(size):
        row, factor = links[i * size :], x[i]
        for j in range(size):
            right[j] -= row[j] * factor


@kernel
def solve(
    pattern: Pattern, front: np.ndarray, inverses: np.ndarray, links: np.ndarray, x: np.ndarray
) -> None:
    """Solve with the rows by kind and stage, in place."""
    local, size, stages = pattern.local, pattern.linking, x.shape[1]
    at, outer, ends = pattern.outer_at, pattern.outer, pattern.links
    if size:
        settled = x[:local].copy()
        solve_local(pattern, front, settled)
        for j in range(2 * size):
            for p in range(at[j], at[j + 1]):
                subtract(x[local + j % size][j // size :], front[outer[p, 1]], settled[outer[p, 0]])
        padded, packed = -(-size // WIDTH) * WIDTH, size * (size + 1) // 2
        chain, right = np.zeros((stages, padded)), np.zeros(padded)
        for t in range(stages):
            for i in range(size):
                right[i] = x[local + i, t]
            if t:
                _pass_on(ends, links[t - 1], chain[t - 1][:size], right)
            apply_inverse(inverses, t * packed, size, right, chain, t * padded)
        for t in range(stages - 1, -1, -1):
            if t < stages - 1:
                for i in range(0, padded, WIDTH):
                    store(right, i, 0.0)
                _pass_back(ends, links[t], chain[t + 1][:size], right)
                apply_inverse(inverses, t * packed, size, right, chain, t * padded)
            for i in range(size):
                x[local + i, t] = chain[t, i]
        for j in range(2 * size):
            lag = j // size
            for p in range(at[j], at[j + 1]):
                row = x[outer[p, 0]][: stages - lag]
                subtract(row, front[outer[p, 1]], x[local + j % size][lag:])
    solve_local(pattern, front, x[:local])
