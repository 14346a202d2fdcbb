"""Kernels that factor and solve the normal equations, along the chain of stages.

Once the local rows are gone, the linking rows form a block tridiagonal matrix. Each stage keeps
the inverse of its Cholesky factor, packed by rows, and its entries towards the next stage.

While a stage is factored, its linking rows are held in strips (see `tiles`). Their columns are the
stage's own linking rows, the next stage's, the identity, and the edge. A spare strip follows.
"""

import numpy as np

from pypsa_robust.solvers.barrier.fronts import Pattern
from pypsa_robust.solvers.barrier.lanes import HEIGHT, WIDTH, broadcast, if_above, load, store
from pypsa_robust.solvers.barrier.local import factor_local, solve_local, solve_outer, subtract
from pypsa_robust.solvers.barrier.tiles import apply_inverse, eliminate, hand_on
from pypsa_robust.solvers.compiled import dsyrk, helper, kernel

#: BLAS takes about so many rows at once off the edge's own matrix.
DEPTH = 256
#: Entries fade along the chain. Arithmetic on subnormal numbers would be a hundred times slower.
_FADED = 1e-100


@helper
def _take_off(
    pattern: Pattern,
    values: np.ndarray,
    solved: np.ndarray,
    met: np.ndarray,
    outer: int,
    first: int,
    stop: int,
    out: np.ndarray,
    at: int,
    stride: int,
) -> None:
    """Take the local rows' part off an outer row, in those of its ``met`` strips in this range."""
    for p in range(pattern.outer_at[outer], pattern.outer_at[outer + 1]):
        factor, row = broadcast(values, pattern.outer[p, 1]), pattern.outer[p, 0] * solved.shape[1]
        for k in range(first, stop):
            to = at + met[k] * stride
            store(out, to, load(out, to) - factor * load(solved, row + k * WIDTH))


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
    local, size, edge, stages = pattern.local, pattern.linking, len(corner), front.shape[1]
    own, rows, count = -(-size // WIDTH), -(-size // HEIGHT) * HEIGHT, len(pattern.strip_starts)
    first_edge, length, lead = 3 * own, rows * WIDTH, (count - 3 * own) * WIDTH
    diagonal = front[: local + size].copy()
    factor_local(pattern, front, diagonal)
    strips, blocks, pivots = np.zeros((count + 1) * length), np.zeros(length), np.ones(rows)
    panel, sums = np.zeros((DEPTH + size, lead)), np.zeros((edge, lead))
    solved, turned = np.zeros((local, count * WIDTH)), np.empty((WIDTH, len(front)))
    # The strips that the local rows meet, and how many of them come before each strip.
    met, before = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    sizes, depth = np.array([edge, 0, max(lead, 1)]), 0
    for stage in range(stages):
        if stage % WIDTH == 0:
            for slot in range(len(front)):
                for t in range(WIDTH):
                    turned[t, slot] = front[slot, stage + t]
        values = turned[stage % WIDTH]
        for at in range(own * length, first_edge * length, WIDTH):
            store(strips, at, 0.0)
        for i in range(size):
            pivots[i] = diagonal[local + i, stage]
            strips[(2 * own + i // WIDTH) * length + i * WIDTH + i % WIDTH] = 1
        for p in range(len(pattern.own)):
            strips[pattern.own[p, 0]] += values[pattern.own[p, 1]]

        for strip in range(count):
            met[before[strip]] = strip
            is_met = pattern.spans[strip, 0] <= stage < pattern.spans[strip, 1]
            before[strip + 1] = before[strip] + is_met
        last = before[count]
        solve_outer(pattern, values, before, solved)
        for i in range(size):
            first = before[i // WIDTH]
            _take_off(pattern, values, solved, met, i, first, last, strips, i * WIDTH, length)
        for i in range(edge):
            strip, at = first_edge + i // WIDTH, i * lead - first_edge * WIDTH
            if before[strip] < before[strip + 1]:
                outer = 2 * size + i
                _take_off(pattern, values, solved, met, outer, before[strip], last, sums, at, WIDTH)
        if not size:
            continue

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
            first, stop, at = before[own + i // WIDTH], before[2 * own], i * WIDTH - own * length
            _take_off(pattern, values, solved, met, size + i, first, stop, strips, at, length)
            _take_off(pattern, values, solved, met, size + i, stop, last, strips, i * WIDTH, length)

        depth += size
        if edge and (depth >= DEPTH or stage == stages - 1):
            # BLAS reads an array by rows as its transpose.
            sizes[1], stride = depth, sizes[2:].ctypes.data
            dsyrk(
                letters.ctypes.data,
                letters[1:].ctypes.data,
                sizes.ctypes.data,
                sizes[1:].ctypes.data,
                factors[1:].ctypes.data,
                panel.ctypes.data,
                stride,
                factors.ctypes.data,
                sums.ctypes.data,
                stride,
            )
        depth *= depth < DEPTH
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
