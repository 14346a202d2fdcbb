"""Random staged linear programs. Each has an optimum, since it is built around feasible points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pypsa_robust.program.first_stage import FirstStage, Rows
from pypsa_robust.program.operation import Affine, Operation
from pypsa_robust.solvers.barrier.chain import DEPTH
from pypsa_robust.solvers.barrier.simd import WIDTH
from pypsa_robust.solvers.extensive import Extensive


@dataclass(frozen=True)
class Recipe:
    """What a program has.

    ``columns`` has a word for the bounds of each kind of column that any row may meet. ``lags`` has
    how far back each kind of row reaches. ``missing`` is the share of rows and columns left out.
    """

    snapshots: int = 5
    first_stage: int = 3
    columns: str = "box upper lower"
    lags: tuple[int, ...] = (0, 0, 0, 1, 1)
    cyclic: bool = False
    budgets: int = 0
    ranged: bool = False
    empty: bool = False
    missing: float = 0.0
    timeless: int = 0


ALL_BOUNDS = "box above below free distant fixed tied lower upper both apart"
_YEAR = {"columns": "both apart", "lags": (0, 0, 1, 1), "cyclic": True, "budgets": 1}
RECIPES = {
    "plain": Recipe(),
    "no linking rows": Recipe(lags=(0, 0, 0), budgets=1),
    "no local rows": Recipe(lags=(1, 1, 1), budgets=1),
    "only budgets": Recipe(lags=(), budgets=2),
    "no rows": Recipe(lags=()),
    "many local rows": Recipe(snapshots=3, columns="box upper both " * 4, lags=(0,) * 12 + (1,)),
    "many linking rows": Recipe(snapshots=4, lags=(0, 0) + (1,) * 9),
    "three strips": Recipe(snapshots=3, first_stage=11, lags=(0,) * 3 + (1,) * 17, cyclic=True),
    "more rows than one panel": Recipe(snapshots=DEPTH // 5 + 3, lags=(0,) + (1,) * 5, budgets=1),
    "a few long lags": Recipe(snapshots=9, lags=(0, 1, 3)),
    "many long lags": Recipe(snapshots=45, columns="upper", lags=(0, 2, 3, 4)),
    "rows that look ahead": Recipe(lags=(0, -1, 1)),
    "cyclic": Recipe(cyclic=True),
    "budgets": Recipe(budgets=3, ranged=True),
    "columns without a snapshot": Recipe(snapshots=3, budgets=2, timeless=4),
    "bounds that follow": Recipe(columns="lower upper both apart"),
    "free and fixed columns": Recipe(columns="free fixed tied above below distant"),
    "ranged rows": Recipe(lags=(0, 0, 0, 0, 1, 1, 1, 1), ranged=True),
    "empty rows": Recipe(empty=True),
    "missing kinds": Recipe(snapshots=9, columns="box upper both apart", missing=0.35),
    "no capacities": Recipe(first_stage=0, columns="box above free", cyclic=True, budgets=1),
    "no edge": Recipe(first_stage=0, columns="box above free"),
    "one stage": Recipe(snapshots=1, budgets=1),
    "two stages": Recipe(snapshots=2, cyclic=True),
    **{
        f"{count} stages": Recipe(snapshots=count, **_YEAR)
        for count in (WIDTH - 1, WIDTH, WIDTH + 1, 2 * WIDTH + 1)
    },
    "missing kinds in many stages": Recipe(snapshots=4 * WIDTH + 1, missing=0.6, **_YEAR),
    "everything": Recipe(
        snapshots=7,
        columns=ALL_BOUNDS,
        lags=(0, 0, 0, 0, 1, 1, 1, 3),
        cyclic=True,
        budgets=2,
        ranged=True,
        empty=True,
        missing=0.15,
        timeless=2,
    ),
}


class Year(NamedTuple):
    """An operation, and what some feasible duals say that each capacity is worth to it."""

    operation: Operation
    worth: np.ndarray


def _signed(rng, size=None):
    return rng.uniform(0.5, 1.5, size) * rng.choice([-1, 1], size)


def _bounds(rng, word, count, size):
    """Return the constants and slopes of both bounds. No design of 0 or more empties the box."""
    low, slopes = rng.uniform(-3, 1, count), np.zeros((2, count, size))
    high = low + rng.uniform(1, 4, count) * (word not in ("fixed", "tied"))
    if word in ("below", "free"):
        low[:] = -np.inf
    if word in ("above", "free"):
        high[:] = np.inf
    if word == "distant":
        high[:] = 1e8
    one, other = np.eye(size)[rng.permutation(size)[:2]] if size else np.zeros((2, 0))
    share = rng.uniform(0.2, 1, (count, 1))
    if word in ("upper", "both", "apart", "tied"):
        slopes[1] = share * one
    if word in ("both", "tied"):
        slopes[0] = share * one * (1 if word == "tied" else rng.uniform(-1, 0.5, (count, 1)))
    if word in ("lower", "apart"):
        slopes[0] = -0.7 * other - 0.3 * share * one
    return np.array([low, high]), slopes


def _entries(rng, recipe, shared):
    """Return the rows by kind and snapshot on the columns by kind and snapshot, and the coupling.

    Each kind of row has a kind of column to itself, as a store has its level, for a full rank.
    """
    count, kinds = recipe.snapshots, len(recipe.lags)
    matrix = np.zeros((kinds, count, shared + kinds, count))
    coupling = np.zeros((kinds, count, recipe.first_stage))
    for kind, lag in enumerate(recipe.lags):
        back = np.roll(np.eye(count), -lag, axis=1) if recipe.cyclic else np.eye(count, k=-lag)
        matrix[kind, :, shared + kind] = 1.2 * np.eye(count) - 0.9 * back * (lag != 0)
        for column in rng.permutation(shared)[: max(2, shared // 3)]:
            # Some coefficients are the same in all snapshots, which are then stored once.
            values = _signed(rng, (count, 1)) if rng.random() < 0.6 else 1.0
            matrix[kind, :, column] = values * (back if rng.random() < 0.4 else np.eye(count))
        if recipe.first_stage and kind % 2 == 0:
            coupling[kind, :, rng.integers(recipe.first_stage)] = _signed(rng, count) / 2
    rows = kinds * count
    return matrix.reshape(rows, (shared + kinds) * count), coupling.reshape(
        rows, recipe.first_stage
    )


def random_year(rng, recipe, x):
    """Return a year that the design ``x`` serves with room to spare."""
    count, size, shared = recipe.snapshots, recipe.first_stage, recipe.columns.split()
    own = ["upper", "box", "above"] * len(recipe.lags)
    words = shared + own[: len(recipe.lags)]
    matrix, coupling = _entries(rng, recipe, len(shared))
    column_kind, column_snapshot = np.divmod(np.arange(matrix.shape[1]), count)
    row_kind, row_snapshot = np.divmod(np.arange(len(matrix)), count)
    bounds = [_bounds(rng, word, count, size) for word in words]
    bounds.append(_bounds(rng, "upper", recipe.timeless, size))
    constants, slopes = (np.concatenate(parts, axis=1) for parts in zip(*bounds, strict=True))

    present = rng.random((len(words), count)) >= recipe.missing
    if recipe.missing:
        present[0, : count // 2] = present[-1, count // 2 :] = False
    columns = np.append(present, np.ones(recipe.timeless, dtype=bool))
    rows = present[len(shared) :].ravel()
    matrix = np.pad(matrix, ((0, 0), (0, recipe.timeless)))[rows][:, columns]
    column_kind = np.append(column_kind, [-1] * recipe.timeless)[columns].astype(int)
    column_snapshot = np.append(column_snapshot, [-1] * recipe.timeless)[columns].astype(int)
    constants, slopes = constants[:, columns], slopes[:, columns]

    # How far below and above its activity at the feasible point each row's limits lie.
    rooms = np.array([[0, 0], [1, 2], [np.inf, 1], [1, np.inf], [np.inf, np.inf]])
    table = [
        (*row, kind, snapshot, rooms[(kind + 1) % 5 * recipe.ranged])
        for *row, kind, snapshot in zip(
            matrix, coupling[rows], row_kind[rows], row_snapshot[rows], strict=True
        )
    ]
    width = matrix.shape[1]
    for number in range(recipe.budgets):
        met = (rng.random(len(words) + 1) < 0.7)[column_kind] | (column_kind <= 0)
        room = rooms[number % 3]
        table.append((_signed(rng, width) * met, _signed(rng, size), -1, -1, room))
    if recipe.empty:
        nothing, between = np.zeros(width), np.eye(size)[0] - 0.5 * np.eye(size)[1]
        table += [(nothing, _signed(rng, size), 102, when, rooms[1]) for when in (count - 1, -1)]
        table.append((nothing, between, 103, rng.choice([0, -1]), rooms[0]))
    table = [table[i] for i in rng.permutation(len(table))]
    matrix, coupling, row_kind, row_snapshot, room = (
        np.array([row[i] for row in table]).reshape(len(table), *shape)
        for i, shape in enumerate([(width,), (size,), (), (), (2,)])
    )

    activity = matrix @ inside(rng, *(constants + slopes @ x)) + coupling @ x
    duals = rng.random((len(room), 2)) * np.isfinite(room) @ [1, -1]
    prices = rng.random(constants.shape) * (abs(constants) < 1e6)
    order = rng.permutation(width)
    operation = Operation(
        matrix=sparse.csc_array(matrix[:, order]),
        coupling=sparse.csr_array(coupling),
        row_lower=activity - room[:, 0],
        row_upper=activity + room[:, 1],
        lower=Affine(constants[0, order], sparse.csr_array(slopes[0, order])),
        upper=Affine(constants[1, order], sparse.csr_array(slopes[1, order])),
        cost=(duals @ matrix + prices[0] - prices[1])[order],
        energy=np.zeros(width),
        column_snapshot=column_snapshot[order],
        row_snapshot=row_snapshot.astype(int),
        column_kind=column_kind[order],
        row_kind=row_kind.astype(int),
    )
    return Year(operation, duals @ coupling + prices[1] @ slopes[1] - prices[0] @ slopes[0])


def inside(rng, lower, upper):
    """Return a point well inside each box, and not far from 0."""
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 2) - 4)
    return low + rng.uniform(0.1, 0.9, len(low)) * np.minimum(upper - low, 8)


def random_extensive(recipe, seed, years=2):
    """Return some years that share capacities, the last of which is held in every other program."""
    rng, size = np.random.default_rng(seed), recipe.first_stage
    x = rng.uniform(1, 3, size)
    operations, worths = zip(*(random_year(rng, recipe, x) for _ in range(years)), strict=True)
    lower, upper = np.zeros(size), np.where(np.arange(size) % 2, 3 * x, np.inf)
    if size and seed % 2:
        lower[-1] = upper[-1] = x[-1]
    first_stage = FirstStage(
        index=pd.MultiIndex.from_product([["capacity"], range(size)]),
        cost=sum(worths) + rng.uniform(0.1, 1, size),
        lower=lower,
        upper=upper,
        integer=np.zeros(size, dtype=bool),
        rows=Rows.none(size),
        typical=rng.uniform(30, 300, size),
    )
    return Extensive(operations, [own.cost for own in operations], first_stage, money=2.0, load=3.0)
