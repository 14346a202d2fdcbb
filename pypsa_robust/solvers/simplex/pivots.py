"""The iterations of the bounded dual simplex method, between two factorisations.

It prices by Devex weights and has the bound-flipping ratio test. Every column is boxed, so any
basis is dual feasible once each nonbasic column is at its cheaper bound.
"""

from typing import NamedTuple

import numpy as np

from pypsa_robust.solvers.compiled import helper, kernel, trailing_zeros
from pypsa_robust.solvers.simplex.inverse import (
    ETAS,
    Inverse,
    Matrix,
    Vector,
    add,
    mark,
    solve,
    solve_transposed,
    take,
)

OPTIMAL, STALE, FAILED = range(3)
#: A row's smaller entries are no candidates for a pivot.
_LEAST_PIVOT = 1e-8
#: The row that leaves is the best of about so many.
_CHOICES = 100
#: A factorisation takes as long as so many entries of eta vectors for each row.
_FACTORING = 60


class Columns(NamedTuple):
    """All columns, with the rows' own ones last.

    Attributes
    ----------
    cost, reduced : numpy.ndarray
        The costs with their perturbation, and the reduced costs.
    move : numpy.ndarray
        1 at the lower bound, -1 at the upper one, and 0 for a basic or fixed column.
    """

    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    reduced: np.ndarray
    values: np.ndarray
    move: np.ndarray
    weights: np.ndarray


@kernel
def apply(inverse: Inverse, right: np.ndarray, transposed: bool) -> None:
    """Multiply a dense vector by a new inverse, or by its transpose."""
    vector = Vector(right, np.zeros((len(right) + 63) // 64, np.int64))
    for i in range(len(right)):
        mark(vector.bits, i)
    if transposed:
        solve_transposed(inverse, 0, vector)
    else:
        solve(inverse, 0, vector)


@helper
def _leaving(merit: np.ndarray, outside: np.ndarray, word: int) -> tuple[int, int]:
    """Return the best place among those ``outside`` their bounds, or -1; and where to go on."""
    best, most, seen = -1, 0.0, 0
    for _ in range(len(outside)):
        word = word + 1 if word + 1 < len(outside) else 0
        bits = outside[word]
        while bits:
            bit = trailing_zeros(bits)
            place = np.uint32(64 * word + bit)
            if merit[place] > most:
                best, most = int(place), merit[place]
            if not merit[place]:
                outside[word] ^= 1 << bit
            bits, seen = bits & (-2 << bit), seen + 1
        if seen >= _CHOICES and best >= 0:
            break
    return best, word


@helper
def _passed(
    candidates: np.ndarray, ratios: np.ndarray, drops: np.ndarray, count: int, slope: float
) -> int:
    """Put those candidates first whose ``drops`` leave some ``slope``, and return their number."""
    low, high = 0, count
    while high - low > 1:
        middle, i, j = ratios[(low + high - 1) // 2], low - 1, high
        while True:
            i, j = i + 1, j - 1
            while ratios[i] < middle:
                i += 1
            while ratios[j] > middle:
                j -= 1
            if i >= j:
                break
            candidates[i], candidates[j] = candidates[j], candidates[i]
            ratios[i], ratios[j], drops[i], drops[j] = ratios[j], ratios[i], drops[j], drops[i]
        dropped = 0.0
        for k in range(low, j + 1):
            dropped += drops[k]
        if dropped < slope:
            low, slope = j + 1, slope - dropped
        else:
            high = j + 1
    return count if count and drops[low] < slope else low


@helper
def _ratio_test(
    c: Columns,
    row: np.ndarray,
    met: np.ndarray,
    slope: float,
    candidates: np.ndarray,
    ratios: np.ndarray,
    drops: np.ndarray,
) -> tuple[int, int]:
    """Return how many of the ``candidates`` flip their bound, and the column that enters or -1."""
    count = 0
    for k in range(len(met)):
        j = candidates[count] = met[k]
        count += c.move[j] * row[j] > _LEAST_PIVOT
    for k in range(count):
        j = candidates[k]
        ratios[k], drops[k] = c.reduced[j] / row[j], abs(row[j]) * (c.upper[j] - c.lower[j])
    flips = _passed(candidates, ratios, drops, count, slope)
    # Of the next ones within a tolerance, the largest pivot is the safest (Harris).
    most, entering, largest = np.inf, -1, 0.0
    for k in range(flips, count):
        most = min(most, ratios[k] + 1e-9 / abs(row[candidates[k]]))
    for k in range(flips, count):
        if ratios[k] <= most and abs(row[candidates[k]]) > largest:
            entering, largest = candidates[k], abs(row[candidates[k]])
    return flips, entering


@helper
def _judge(c: Columns, j: int, tolerance: float) -> float:
    """Return how much a basic column asks to leave."""
    excess = max(c.lower[j] - c.values[j], c.values[j] - c.upper[j])
    return excess * excess / c.weights[j] if excess > tolerance else 0.0


@kernel
def iterate(
    matrix: Matrix, by_row: Matrix, c: Columns, inverse: Inverse, tolerance: float, row: np.ndarray
) -> tuple[int, int]:
    """Pivot until a new factorisation pays. Return how that ended, and the number of pivots.

    ``row`` has a 0 for each column, and is left so.
    """
    size, basic, words = len(inverse.basic), inverse.basic, (len(inverse.basic) + 63) // 64
    starts, indices, values = inverse.starts[ETAS], inverse.indices[ETAS], inverse.values[ETAS]
    vector, outside = Vector(np.zeros(size), np.zeros(words, np.int64)), np.zeros(words, np.int64)
    met, candidates = np.empty(len(row) + 1, np.uint32), np.empty(len(row), np.uint32)
    ratios, drops, merit = np.empty(len(row)), np.empty(len(row)), np.empty(size)
    for place in range(size):
        merit[place] = _judge(c, basic[place], tolerance)
        if merit[place]:
            mark(outside, place)
    word = work = 0
    for etas in range(size):
        place, word = _leaving(merit, outside, word)
        if place < 0:
            return OPTIMAL, etas
        first, leaving = starts[etas], basic[place]
        work += first
        if work > _FACTORING * size or first + size + 2 > len(values):
            return STALE, etas
        sign = 1.0 if c.values[leaving] > c.upper[leaving] else -1.0
        bound = c.upper[leaving] if sign > 0 else c.lower[leaving]

        add(vector, place, sign)
        solve_transposed(inverse, etas, vector)
        length, weight = 0, 0.0
        for p in range(first, take(vector, indices, values, first)):
            i, share = inverse.rows[indices[p]], values[p]
            weight += share * share
            for q in range(by_row.starts[i], by_row.starts[i + 1]):
                j = by_row.indices[q]
                met[length] = j
                length += row[j] == 0
                row[j] = (row[j] + share * by_row.values[q]) or 1e-300

        slope = abs(c.values[leaving] - bound) - tolerance / 2
        flips, entering = _ratio_test(c, row, met[:length], slope, candidates, ratios, drops)
        pivot, step = row[entering], 0.0
        if entering >= 0:
            step = max(c.reduced[entering] / pivot, 0.0)
        for k in range(length):
            j = met[k]
            c.reduced[j] -= step * row[j]
            row[j] = 0.0
        if entering < 0:
            return STALE if etas else FAILED, etas

        # The flipped columns move the basic ones first, and then the one that enters does.
        for is_entering in range(0 if flips else 1, 2):
            for k in range(1 if is_entering else flips):
                j, change = entering, 1.0
                if not is_entering:
                    j = candidates[k]
                    change = (c.upper[j] - c.lower[j]) * c.move[j]
                    c.values[j] = c.upper[j] if c.move[j] > 0 else c.lower[j]
                    c.move[j] = -c.move[j]
                for p in range(matrix.starts[j], matrix.starts[j + 1]):
                    add(vector, inverse.places[matrix.indices[p]], change * matrix.values[p])
            solve(inverse, etas, vector)
            change, scale = 1.0, 0.0
            if is_entering:
                indices[first], values[first] = place, vector.values[place]
                if not abs(values[first] - sign * pivot) < 1e-6 * abs(pivot):
                    return STALE if etas else FAILED, etas
                change, scale = (c.values[leaving] - bound) / values[first], weight / pivot**2
                vector.values[place] = 0.0
            starts[etas + 1] = take(vector, indices, values, first + 1)
            for p in range(first + 1, starts[etas + 1]):
                at = indices[p]
                j = basic[at]
                c.values[j] -= change * values[p]
                c.weights[j] = max(c.weights[j], scale * values[p] ** 2)
                merit[at] = _judge(c, j, tolerance)
                if merit[at]:
                    mark(outside, at)
        c.values[entering] += change
        c.cost[entering] -= c.reduced[entering]
        c.reduced[entering], c.move[entering], c.weights[entering] = 0.0, 0, max(scale, 1.0)
        c.values[leaving], c.reduced[leaving] = bound, -sign * step
        c.move[leaving] = -sign if c.lower[leaving] < c.upper[leaving] else 0
        basic[place], merit[place] = entering, _judge(c, entering, tolerance)
        mark(outside, place)
    return STALE, size
