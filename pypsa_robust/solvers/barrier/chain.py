"""Kernels that factor and solve the normal equations, along the chain of stages.

Once the local rows are gone, the linking rows form a block tridiagonal matrix. Each stage keeps
the inverse of its Cholesky factor, packed by rows, and its entries towards the next stage.

While a stage is factored, its linking rows are held in strips (see `tiles`). Their columns are the
stage's own linking rows, the next stage's, the identity, and the edge. A spare strip follows.
"""

from typing import NamedTuple

import numpy as np

from pypsa_robust.solvers.barrier.fronts import Pattern
from pypsa_robust.solvers.barrier.local import factor_local, solve_local, solve_outer, subtract
from pypsa_robust.solvers.barrier.simd import HEIGHT, WIDTH, broadcast, if_above, load, store
from pypsa_robust.solvers.barrier.tiles import apply_inverse, eliminate, hand_on
from pypsa_robust.solvers.compiled import dsyrk, helper, kernel

#: BLAS takes about so many rows at once off the edge's own matrix.
DEPTH = 256
#: Entries fade along the chain. Arithmetic on subnormal numbers would be a hundred times slower.
_FADED = 1e-100


class _Local(NamedTuple):
    """One stage's slots, and what `solve_outer` makes of them.

    ``met`` lists the strips that the local rows meet, and ``before`` counts those before each.
    """

    values: np.ndarray
    solved: np.ndarray
    met: np.ndarray
    before: np.ndarray


@helper
def _take_off(
    pattern: Pattern,
    local: _Local,
    outer: int,
    span: tuple[int, int],
    to: tuple[np.ndarray, int, int],
) -> None:
    """Take the local rows' part off an outer row, in a ``span`` of strips.

    ``to`` has the row's array, its place there for the strip 0, and the step from strip to strip.
    """
    (out, at, stride), solved = to, local.solved
    for p in range(pattern.outer_at[outer], pattern.outer_at[outer + 1]):
        row, share = pattern.outer[p, 0], broadcast(local.values, pattern.outer[p, 1])
        for k in range(local.before[span[0]], local.before[span[1]]):
            place, term = (
                at + local.met[k] * stride,
                load(solved, row * solved.shape[1] + k * WIDTH),
            )
            store(out, place, load(out, place) - share * term)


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
    strips, blocks, pivots = np.zeros((count + 1) * length), np.zeros(length), np.ones(rows)
    panel, sums = np.zeros((DEPTH + size, lead)), np.zeros((edge, lead))
    solved, turned = np.zeros((pattern.local, count * WIDTH)), np.empty((WIDTH, len(front)))
    met, before = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    sizes, depth = np.array([edge, 0, max(lead, 1)]), 0
    for stage in range(stages):
        # The stage's own entries join what the stage before has handed on.
        if stage % WIDTH == 0:
            for slot in range(len(front)):
                for t in range(WIDTH):
                    turned[t, slot] = front[slot, stage + t]
        local = _Local(turned[stage % WIDTH], solved, met, before)
        for at in range(own * length, first_edge * length, WIDTH):
            store(strips, at, 0.0)
        for i in range(size):
            pivots[i] = diagonal[pattern.local + i, stage]
            strips[(2 * own + i // WIDTH) * length + i * WIDTH + i % WIDTH] = 1
        for p in range(len(pattern.own)):
            strips[pattern.own[p, 0]] += local.values[pattern.own[p, 1]]

        # Eliminate its local rows.
        for strip in range(count):
            met[before[strip]] = strip
            is_met = pattern.spans[strip, 0] <= stage < pattern.spans[strip, 1]
            before[strip + 1] = before[strip] + is_met
        solve_outer(pattern, local.values, before, solved)
        for i in range(size):
            _take_off(pattern, local, i, (i // WIDTH, count), (strips, i * WIDTH, length))
        for i in range(edge):
            strip, at = first_edge + i // WIDTH, i * lead - first_edge * WIDTH
            if before[strip] < before[strip + 1]:
                _take_off(pattern, local, 2 * size + i, (strip, count), (sums, at, WIDTH))

        # Eliminate its linking rows. What they leave to the next stage's takes their place.
        for p in range(len(pattern.links)):
            links[stage, p] = strips[pattern.links[p, 2]]
        for strip in range(count):
            eliminate(strips, rows, strip, pattern.strip_starts[strip], pivots, blocks)
            if strip >= first_edge:
                for i in range(size):
                    row = load(strips, strip * length + i * WIDTH)
                    row = if_above(row * row, _FADED**2, row, 0.0)
                    store(strips, count * length + i * WIDTH, row)
                    store(panel, (depth + i) * lead + (strip - first_edge) * WIDTH, row)
                hand_on(strips, rows, own, pattern.tile_starts, count, strip)
        for i in range(size):
            at = stage * size * (size + 1) // 2 + i * (i + 1) // 2
            for j in range(i // WIDTH + 1):
                store(inverses, at + j * WIDTH, load(strips, (2 * own + j) * length + i * WIDTH))
        for strip in range(own):
            hand_on(strips, rows, own, pattern.tile_starts, own + strip, strip)
        for i in range(size if before[own] < before[2 * own] else 0):
            at, linking = i * WIDTH, (own + i // WIDTH, 2 * own)
            _take_off(pattern, local, size + i, linking, (strips, at - own * length, length))
            _take_off(pattern, local, size + i, (first_edge, count), (strips, at, length))

        depth += size
        if depth >= DEPTH or stage == stages - 1:
            sizes[1], depth = depth, 0
            _subtract_square(panel, sums, sizes, letters, factors)
    for i in range(edge):
        for j in range(i, edge):
            corner[i, j] += sums[i, j]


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
            for p in range(len(ends) if t else 0):
                right[ends[p, 0]] -= links[t - 1, p] * chain[t - 1, ends[p, 1]]
            apply_inverse(inverses, t * packed, size, right, chain, t * padded)
        for t in range(stages - 1, -1, -1):
            if t < stages - 1:
                for i in range(0, padded, WIDTH):
                    store(right, i, 0.0)
                for p in range(len(ends)):
                    right[ends[p, 1]] -= links[t, p] * chain[t + 1, ends[p, 0]]
                apply_inverse(inverses, t * packed, size, right, chain, t * padded)
            for i in range(size):
                x[local + i, t] = chain[t, i]
        for j in range(2 * size):
            lag = j // size
            for p in range(at[j], at[j + 1]):
                row = x[outer[p, 0]][: stages - lag]
                subtract(row, front[outer[p, 1]], x[local + j % size][lag:])
    solve_local(pattern, front, x[:local])
