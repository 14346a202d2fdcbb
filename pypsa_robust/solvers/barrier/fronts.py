"""Which entries the normal equations of a stage have, and in which order they are eliminated.

A stage's front has, in this order: its *local* rows, which meet no other stage; its *linking*
rows, such as a store's balance; those of the next stage; and the *edge*, which is the rows that
span the year and then the capacities. All but the local rows are *outer*. An entry that is not
between two of the edge has a *slot*: a vector with its value in each stage.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pypsa_robust.solvers.barrier.runs import Runs
from pypsa_robust.solvers.barrier.simd import HEIGHT, WIDTH

#: What multiplies a term: a column's weight; the shares by which it follows its lower and its
#: upper bound; and its stiffness between two lower bounds, two upper ones, and one of each.
WEIGHT, FOLLOW, SQUEEZE, ACROSS = 0, 1, 3, 5
#: Entries between two stages are held as a full matrix once one in so many is there.
_DENSE = 4


class Pattern(NamedTuple):
    """A front's structure, for the kernels. The first slots are the diagonal of the rows.

    Attributes
    ----------
    local, linking : int
        The numbers of local and of linking rows.
    below_at, below : numpy.ndarray
        By local row, the (row, slot) of each entry below the diagonal of the factor.
    updates_at, updates : numpy.ndarray
        By local row, each slot that its elimination changes, and the two slots that do.
    outer_at, outer : numpy.ndarray
        By outer row, the (local row, slot) of each of its entries.
    spans : numpy.ndarray
        By outer row, the stages from which and up to which it has such entries.
    own : numpy.ndarray
        The (position in the strips of `chain`, slot) of all other entries.
    links : numpy.ndarray
        The (next stage's row, this stage's row, position) of the entries left between two stages.
    strip_starts, tile_starts : numpy.ndarray
        The first tile's row that is not 0: in each strip, and in each tile's columns of the links.
    """

    local: int
    linking: int
    below_at: np.ndarray
    below: np.ndarray
    updates_at: np.ndarray
    updates: np.ndarray
    outer_at: np.ndarray
    outer: np.ndarray
    spans: np.ndarray
    own: np.ndarray
    links: np.ndarray
    strip_starts: np.ndarray
    tile_starts: np.ndarray


def elimination_order(
    rows: np.ndarray, columns: np.ndarray, lags: np.ndarray, count: int
) -> tuple[np.ndarray, int]:
    """Return each kind of row's rank, and how many are local. Those go by minimum degree."""
    is_linking = np.bincount(rows[lags > 0], minlength=count) > 0
    local = np.flatnonzero(~is_linking)
    rank = np.empty(count, dtype=np.int64)
    rank[is_linking] = np.arange(len(local), count)
    if len(local):
        shape = count, columns.max(initial=0) + 1
        matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)[local]
        normal = (matrix @ matrix.T + sparse.eye_array(len(local))).tocsc()
        options = {"SymmetricMode": True}
        rank[local] = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c
    return rank, len(local)


def _packed(
    groups: Sequence[Sequence[tuple[int, ...]]], width: int
) -> tuple[np.ndarray, np.ndarray]:
    pointers = np.cumsum([0, *map(len, groups)], dtype=np.int64)
    return pointers, _table([item for group in groups for item in group], width)


def _table(items: Sequence[tuple[int, ...]], width: int) -> np.ndarray:
    return np.array(items, dtype=np.int64).reshape(len(items), width)


@dataclass(frozen=True)
class Fronts:
    """How the columns add up to the fronts.

    Attributes
    ----------
    terms_at, terms : numpy.ndarray
        By kind of column, the products to add: the target; by how many stages it is shifted, or
        -1 for a place in the edge's own matrix; two rows of ``values``; the multiplier; and the
        stages from which and up to which the product is not zero.
    edge_at, edge : numpy.ndarray
        As in `Runs`: the entries between the rows and the edge, whose values are slots.
    coupled : numpy.ndarray
        The slot of each run of the coupling.
    """

    pattern: Pattern
    slots: int
    terms_at: np.ndarray
    terms: np.ndarray
    values: np.ndarray
    edge_at: np.ndarray
    edge: np.ndarray
    coupled: np.ndarray

    @classmethod
    def of(
        cls,
        matrix: Runs,
        slopes: tuple[Runs, Runs],
        coupling: Runs,
        local: int,
        sizes: tuple[int, int],
    ) -> "Fronts":
        """Analyse a standard form, which has so many spanning rows and capacities."""
        rows, stages = len(coupling.pointers) - 1, matrix.values.shape[1]
        first_edge, width = 2 * rows - local, sum(sizes)
        spans: dict[tuple[int, int], tuple[int, int]] = {}

        def note(key: tuple[int, int], start: int, stop: int) -> tuple[int, int]:
            known = spans.get(key, (start, stop))
            spans[key] = min(known[0], start), max(known[1], stop)
            return key

        terms = _products(matrix, slopes, rows, local, sizes[0])
        for term in (term for group in terms for term in group):
            i, j, *_, start, stop = term
            # What lies wholly in the next stage is noted there.
            shift = int(rows <= i < first_edge)
            if i >= first_edge:
                term[:2] = (i - first_edge) * width + j - first_edge, -1
            else:
                back = shift * (rows - local)
                key = i - back, j - back * (j < first_edge)
                term[:2] = note(key, start + shift, stop + shift), shift
        coupled = [
            note((row, first_edge + sizes[0] + capacity), start, stop)
            for row, (capacity, _, _, start, stop) in zip(
                coupling.kinds.tolist(), coupling.table.tolist(), strict=True
            )
        ]
        pattern, slot = _pattern(spans, local, rows, width, stages)
        for term in (term for group in terms for term in group if term[1] >= 0):
            term[0] = slot[term[0]]
        edge: list[list[tuple[int, ...]]] = [[] for _ in range(rows)]
        for (i, j), span in spans.items():
            if j >= first_edge:
                edge[i].append((j - first_edge, 0, slot[i, j], *span))
        values = np.vstack([runs.values for runs in (matrix, *slopes)])
        at = np.array([slot[key] for key in coupled], dtype=np.int64)
        return cls(pattern, len(slot), *_packed(terms, 7), values, *_packed(edge, 5), at)


def _products(
    matrix: Runs, slopes: tuple[Runs, Runs], rows: int, local: int, border: int
) -> list[list]:
    """Return, by kind of column, each pair of its entries as a term between two of the front."""
    stages, first_edge = matrix.values.shape[1], 2 * rows - local
    entries: list[list[tuple[int, ...]]] = [[] for _ in matrix.pointers[1:]]
    offset = 0
    for side, runs in enumerate((matrix, *slopes)):
        for kind, (target, moves, row, start, stop) in zip(
            runs.kinds.tolist(), runs.table.tolist(), strict=True
        ):
            place = first_edge + target + (border if side else -rows * stages)
            if moves:
                place = target // stages + target % stages * (rows - local)
            entries[kind].append((place, side, offset + row, start, stop))
        offset += len(runs.values)
    terms: list[list] = []
    for own in entries:
        terms.append([])
        for a, b in combinations_with_replacement(sorted(own), 2):
            start, stop = max(a[3], b[3]), min(a[4], b[4])
            multiplier = FOLLOW + b[1] - 1 if b[1] else WEIGHT
            if a[1]:
                multiplier = SQUEEZE + a[1] - 1 if a[1] == b[1] else ACROSS
            # Both bounds of one capacity meet twice on the diagonal.
            for _ in range((start < stop) * (1 + (a[0] == b[0] and a[1] != b[1]))):
                terms[-1].append([a[0], b[0], a[2], b[2], multiplier, start, stop])
    return terms


@lru_cache(maxsize=2)
def _filled(
    entries: tuple[tuple[int, int], ...], local: int, rows: int
) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray], dict[tuple[int, int], int]]:
    """Return the local rows' part of a `Pattern`, and its slots. Years mostly have the same."""
    slot = {(i, i): i for i in range(rows)}
    later: dict[int, set[int]] = defaultdict(set)
    for i, j in entries:
        later[i].add(j)
    below, updates = [], []
    for k in range(local):
        others = sorted(later[k])
        for i in others[:1]:
            later[i].update(others[1:])
        below.append([(i, slot.setdefault((k, i), len(slot))) for i in others])
        pairs = combinations_with_replacement(others, 2)
        updates.append(
            [(slot.setdefault(p, len(slot)), slot[k, p[0]], slot[k, p[1]]) for p in pairs]
        )
    return (*_packed(below, 2), *_packed(updates, 3)), slot


def _pattern(
    spans: dict[tuple[int, int], tuple[int, int]], local: int, rows: int, width: int, stages: int
) -> tuple[Pattern, dict[tuple[int, int], int]]:
    """Return the pattern with the factor's fill, and the slot of each entry above the diagonal."""
    filled, slot = _filled(tuple((i, j) for i, j in spans if i < j < local), local, rows)
    linking, slot = rows - local, slot.copy()
    outer: list[list[tuple[int, ...]]] = [[] for _ in range(2 * linking + width)]
    padded, height = -(-linking // WIDTH) * WIDTH, -(-linking // HEIGHT) * HEIGHT
    column = [*range(linking), *range(padded, padded + linking)]
    column += range(3 * padded, 3 * padded + width)
    reach = np.tile(np.array([stages, 0], dtype=np.int64), (len(outer), 1))

    def position(row: int, outer_row: int) -> int:
        strip, lane = divmod(column[outer_row], WIDTH)
        return (strip * height + row) * WIDTH + lane

    for (i, j), (start, stop) in spans.items():
        if i < local <= j:
            outer[j - local].append((i, slot.setdefault((i, j), len(slot))))
            span = reach[j - local]
            span[:] = min(span[0], start), max(span[1], stop)
    keys = dict.fromkeys([*((i, i) for i in range(local, rows)), *spans])
    own = [
        (j - local, i - local, slot.setdefault((i, j), len(slot))) for i, j in keys if i >= local
    ]
    now, then = ([i for i in range(linking) if outer[i + shift]] for shift in (0, linking))
    links = {(j - linking, i) for j, i, _ in own if linking <= j < 2 * linking}
    links.update(product(then, now))
    if _DENSE * len(links) > linking**2:
        links.update(product(range(linking), range(linking)))
    tile_starts = np.full(padded // HEIGHT, height, dtype=np.int64)
    for i, j in links:
        tile_starts[i // HEIGHT] = min(tile_starts[i // HEIGHT], j - j % HEIGHT)
    starts = np.zeros(-(-(3 * padded + width) // WIDTH), dtype=np.int64)
    starts[padded // WIDTH : 3 * padded // WIDTH] = np.append(
        tile_starts.reshape(-1, WIDTH // HEIGHT).min(axis=1), np.arange(0, padded, WIDTH)
    )
    pattern = Pattern(
        local,
        linking,
        *filled,
        *_packed(outer, 2),
        reach,
        _table([(position(i, j), own_slot) for j, i, own_slot in own], 2),
        _table([(i, j, position(j, linking + i)) for i, j in sorted(links)], 3),
        starts,
        tile_starts,
    )
    return pattern, slot
