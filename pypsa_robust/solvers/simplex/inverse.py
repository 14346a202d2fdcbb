"""The inverse of a basis: sparse LU factors, and an eta vector for each pivot since.

Rows and basic columns are numbered in the order of elimination. A sparse vector is a dense array
and one bit for each entry that may be other than 0, so a solve takes the time of what it touches.
"""

from typing import NamedTuple

import numpy as np

from pypsa_robust.solvers.compiled import helper, leading_zeros, trailing_zeros

#: The factors by column, and their transposes; and the eta vectors.
LOWER, UPPER, UPPER_BY_ROW, LOWER_BY_ROW, ETAS = range(5)
TINY = 1e-14


class Matrix(NamedTuple):
    """A compressed sparse matrix."""

    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray


class Vector(NamedTuple):
    """A sparse vector."""

    values: np.ndarray
    bits: np.ndarray


class Inverse(NamedTuple):
    """Five compressed matrices, one in each row of these arrays.

    Attributes
    ----------
    pivots : numpy.ndarray
        The inverse of U's diagonal. An eta vector's first entry is its own pivot.
    basic, rows, places : numpy.ndarray
        The column and the row at each place in the order of elimination, and each row's place.
    """

    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray
    pivots: np.ndarray
    basic: np.ndarray
    rows: np.ndarray
    places: np.ndarray


@helper
def mark(bits: np.ndarray, i: int) -> None:
    """Set a bit."""
    bits[i >> 6] |= 1 << (i & 63)


@helper
def add(vector: Vector, i: int, value: float) -> None:
    """Add to an entry."""
    vector.values[i] += value
    mark(vector.bits, i)


@helper
def take(vector: Vector, indices: np.ndarray, values: np.ndarray, count: int) -> int:
    """Move a vector's entries to the end of a list of so many, and return the new length."""
    for word in range(len(vector.bits)):
        bits, vector.bits[word] = vector.bits[word], 0
        while bits:
            i = np.uint32(64 * word + trailing_zeros(bits))
            indices[count], values[count], vector.values[i] = i, vector.values[i], 0.0
            count += abs(values[count]) > TINY
            bits &= -2 << (i & 63)
    return count


@helper
def _sweep(inverse: Inverse, part: int, goes_down: bool, vector: Vector) -> None:
    """Solve with a triangular factor. Only U has a diagonal."""
    starts, indices, values = inverse.starts[part], inverse.indices[part], inverse.values[part]
    x, bits = vector
    for turn in range(len(bits)):
        word = np.uint32(turn if goes_down else len(bits) - 1 - turn)
        left = bits[word]
        while left:
            bit = trailing_zeros(left) if goes_down else 63 - leading_zeros(left)
            k = np.uint32(64 * word + bit)
            if UPPER <= part <= UPPER_BY_ROW:
                x[k] *= inverse.pivots[k]
            value = x[k]
            if abs(value) > TINY:
                for p in range(starts[k], starts[k + 1]):
                    add(vector, indices[p], -values[p] * value)
            later = -2 << bit if goes_down else ~(-1 << bit)
            left = bits[word] & later


@helper
def solve(inverse: Inverse, etas: int, vector: Vector) -> None:
    """Multiply a vector by the inverse, which has so many eta vectors (FTRAN)."""
    _sweep(inverse, LOWER, True, vector)
    _sweep(inverse, UPPER, False, vector)
    starts, indices, values = inverse.starts[ETAS], inverse.indices[ETAS], inverse.values[ETAS]
    for eta in range(etas):
        first = starts[eta]
        value = vector.values[indices[first]]
        if abs(value) > TINY:
            vector.values[indices[first]] = value = value / values[first]
            for p in range(first + 1, starts[eta + 1]):
                add(vector, indices[p], -values[p] * value)


@helper
def solve_transposed(inverse: Inverse, etas: int, vector: Vector) -> None:
    """Multiply a vector by the inverse's transpose (BTRAN)."""
    starts, indices, values = inverse.starts[ETAS], inverse.indices[ETAS], inverse.values[ETAS]
    for eta in range(etas - 1, -1, -1):
        first = starts[eta]
        value = vector.values[indices[first]]
        for p in range(first + 1, starts[eta + 1]):
            value -= values[p] * vector.values[indices[p]]
        vector.values[indices[first]] = 0.0
        if abs(value) > TINY:
            add(vector, indices[first], value / values[first])
    _sweep(inverse, UPPER_BY_ROW, True, vector)
    _sweep(inverse, LOWER_BY_ROW, False, vector)
