"""Factor a basis. Nearly all of it is triangular, and the rest is eliminated in its own order."""

import numpy as np

from pypsa_robust.solvers.compiled import kernel, trailing_zeros
from pypsa_robust.solvers.simplex.inverse import (
    LOWER,
    LOWER_BY_ROW,
    TINY,
    UPPER,
    UPPER_BY_ROW,
    Inverse,
    Matrix,
    mark,
)

#: A pivot is at least this large, and at least this share of its column's largest entry.
_LEAST_PIVOT, _THRESHOLD = 1e-9, 0.1


@kernel
def transpose(matrix: Matrix, count: int, wanted: np.ndarray, out: Matrix) -> None:
    """Write the ``wanted`` ones of a matrix's first ``count`` columns by row."""
    starts = out.starts
    for i in range(len(starts)):
        starts[i] = 0
    for j in range(count):
        for p in range(matrix.starts[j], matrix.starts[j + 1] if wanted[j] else 0):
            starts[matrix.indices[p]] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    for j in range(count):
        for p in range(matrix.starts[j], matrix.starts[j + 1] if wanted[j] else 0):
            starts[matrix.indices[p]] -= 1
            at = starts[matrix.indices[p]]
            out.indices[at], out.values[at] = j, matrix.values[p]


@kernel
def _order(matrix: Matrix, columns: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return these columns with the singletons first, and each row's entries in the rest."""
    count = len(columns)
    # For each row, its entries in the columns that are left, and the sum of those columns' numbers.
    entries, sums = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for k in range(count):
        for p in range(matrix.starts[columns[k]], matrix.starts[columns[k] + 1]):
            entries[matrix.indices[p]] += 1
            sums[matrix.indices[p]] += k
    order, is_left = np.empty((count, 2), np.int64), np.ones(count, np.bool_)
    waiting, top, done = np.empty(size + 1, np.int64), 0, 0
    for i in range(size):
        waiting[top] = i
        top += entries[i] == 1
        while top:
            top -= 1
            row = waiting[top]
            if entries[row] == 1:
                k = sums[row]
                order[done, 0], order[done, 1], is_left[k] = columns[k], row, False
                done += 1
                for p in range(matrix.starts[columns[k]], matrix.starts[columns[k] + 1]):
                    other = matrix.indices[p]
                    entries[other] -= 1
                    sums[other] -= k
                    waiting[top] = other
                    top += entries[other] == 1 and other < i
    for is_long in (False, True):
        for k in range(count):
            if (
                is_left[k]
                and (matrix.starts[columns[k] + 1] > matrix.starts[columns[k]] + 1) == is_long
            ):
                order[done, 0], order[done, 1] = columns[k], -1
                done += 1
    return order, entries


@kernel
def factor(matrix: Matrix, columns: np.ndarray, inverse: Inverse) -> int:
    """Factor some columns of a matrix that ends with the rows' own columns.

    Those that depend on others are left out, and rows' own columns fill up. Returns the number of
    such changes, or -1 if the factors find no room.
    """
    size, places = len(inverse.basic), inverse.places
    starts, indices, values = inverse.starts, inverse.indices, inverse.values
    order, entries = _order(matrix, columns, size)
    x, bits = np.zeros(size), np.zeros((size + 63) // 64, np.int64)
    open_rows, is_open = np.empty(size, np.uint32), np.zeros(size, np.bool_)
    for i in range(size):
        places[i] = size
    done = changes = row = low = up = 0
    for turn in range(len(order) + size):
        if turn < len(order):
            column, best = order[turn, 0], order[turn, 1]
        elif places[turn - len(order)] == size:
            best = turn - len(order)
            column, changes = len(matrix.starts) - 1 - size + best, changes + 1
        else:
            continue
        if max(low, up) + size > indices.shape[1]:
            return -1
        # Take the earlier columns off this one, from the first that it meets to the last.
        count, word, last = 0, len(bits), -1
        source, begin, end, share = matrix, matrix.starts[column], matrix.starts[column + 1], 1.0
        while True:
            for p in range(begin, end):
                i = source.indices[p]
                x[i] += share * source.values[p]
                if places[i] < size:
                    mark(bits, places[i])
                    own = places[i] // 64
                    word, last = min(word, own), max(last, own)
                elif not is_open[i]:
                    is_open[i], open_rows[count] = True, i
                    count += 1
            while word <= last and not bits[word]:
                word += 1
            if word > last:
                break
            k = 64 * word + trailing_zeros(bits[word])
            bits[word] &= -2 << (k & 63)
            share, x[inverse.rows[k]] = -x[inverse.rows[k]], 0.0
            source = Matrix(starts[LOWER], indices[LOWER], values[LOWER])
            begin, end = starts[LOWER, k], starts[LOWER, k + (abs(share) > TINY)]
            indices[UPPER, up], values[UPPER, up] = k, -share
            up += abs(share) > TINY
        if best < 0 or abs(x[best]) < _LEAST_PIVOT:
            best, largest = -1, _LEAST_PIVOT / _THRESHOLD
            for p in range(count):
                largest = max(largest, abs(x[open_rows[p]]))
            for p in range(count):
                row = open_rows[p]
                is_sparser = best < 0 or entries[row] < entries[best]
                if abs(x[row]) >= _THRESHOLD * largest and is_sparser:
                    best = row
        pivot = 1 / x[best] if best >= 0 else 0.0
        for p in range(count):
            i = open_rows[p]
            indices[LOWER, low], values[LOWER, low] = i, x[i] * pivot
            low += i != best and abs(x[i] * pivot) > TINY
            x[i], is_open[i] = 0.0, False
        if best < 0:
            changes, up = changes + 1, starts[UPPER, done]
            continue
        for p in range(matrix.starts[column], matrix.starts[column + 1]):
            entries[matrix.indices[p]] -= 1
        inverse.basic[done], inverse.rows[done], inverse.pivots[done] = column, best, pivot
        places[best], done = done, done + 1
        starts[LOWER, done], starts[UPPER, done] = low, up
    for p in range(low):
        indices[LOWER, p] = places[indices[LOWER, p]]
    every = np.ones(size, np.bool_)
    for part, other in ((LOWER, LOWER_BY_ROW), (UPPER, UPPER_BY_ROW)):
        by_row = Matrix(starts[other], indices[other], values[other])
        transpose(Matrix(starts[part], indices[part], values[part]), size, every, by_row)
    return changes
