"""The barrier method's mathematics in dense NumPy. It knows nothing of kinds, stages or fronts.

For capacities x, a year is: minimise ``c @ y`` with ``A @ y + C @ x = b`` and the slacks
``s = G @ y + H @ x + h >= 0``. The rows have duals, and the slacks have prices p.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from pypsa_robust.solvers.barrier.steps import DRIFT

#: The dual regularisation of a row without columns, and the band that centring aims for.
GIVE, SPREAD = 1e-7, 10.0


class Iterate(NamedTuple):
    """A point, or a change of one."""

    x: np.ndarray
    y: np.ndarray
    duals: np.ndarray
    slack: np.ndarray
    price: np.ndarray

    def after(self, step, primal, dual):
        lengths = primal, primal, dual, primal, dual
        return Iterate(*(a + length * b for a, length, b in zip(self, lengths, step, strict=True)))


class Dense:
    """An operation as equations and bounds, with capacities counted in ``units``.

    The columns y are the operation's ``columns`` that can move, and then the activities of its
    ``ranged`` rows. The equations are its ``rows`` that have any limit.
    """

    def __init__(self, operation, units):
        constants = np.array([operation.lower.constant, operation.upper.constant])
        slopes = units * np.array([b.slope.toarray() for b in (operation.lower, operation.upper)])
        moves = (constants[0] < constants[1]) | (slopes[0] != slopes[1]).any(axis=1)
        ends = np.array([operation.row_lower, operation.row_upper])
        self.columns, self.rows = np.flatnonzero(moves), np.flatnonzero(np.isfinite(ends).any(0))
        matrix, ends = operation.matrix.toarray()[self.rows], ends[:, self.rows]
        self._held, self._tied = np.where(moves, 0, constants[0]), slopes[0] * ~moves[:, None]
        self._cost = operation.cost

        self.C = operation.coupling.toarray()[self.rows] * units + matrix @ self._tied
        is_equation = ends[0] == ends[1]
        ranged = ~is_equation & (matrix[:, moves].any(axis=1) | self.C.any(axis=1))
        self.ranged = self.rows[ranged]
        self.A = np.hstack([matrix[:, moves], -np.eye(len(matrix))[:, ranged]])
        held = matrix @ self._held
        self.b = np.where(ranged, 0, held.clip(*ends)) - held
        self.c = np.pad(operation.cost[moves], (0, ranged.sum()))

        self.limits = np.hstack([constants[:, moves], ends[:, ranged]])
        self.slopes = np.pad(slopes[:, moves], ((0, 0), (0, ranged.sum()), (0, 0)))
        self.side, self.bounded = np.nonzero(np.isfinite(self.limits))
        sign = 1 - 2 * self.side
        self.G = sign[:, None] * np.eye(len(self.c))[self.bounded]
        self.H = -sign[:, None] * self.slopes[self.side, self.bounded]
        self.h = -sign * self.limits[self.side, self.bounded]
        self.distant = abs(self.limits) > 100 * DRIFT

    def slack(self, x, y):
        return self.G @ y + self.H @ x + self.h

    def schedule(self, point):
        values = self._held + self._tied @ point.x
        values[self.columns] = point.y[: len(self.columns)]
        return values

    def row_errors(self, point):
        return self.b - self.A @ point.y - self.C @ point.x

    def worth(self, duals, price):
        """Return what the duals and prices pay for each capacity."""
        return self.C.T @ duals + self.H.T @ price

    def measure(self, point):
        reduced = self.c - self.A.T @ point.duals
        implied = np.maximum([reduced, -reduced], 0)
        prices = point.price, implied[self.side, self.bounded]
        return {
            "worth": [self.worth(point.duals, own) - self._cost @ self._tied for own in prices],
            "objective": self._cost @ self.schedule(point),
            "gap": point.slack @ point.price,
            "primal": abs(self.row_errors(point)).max(initial=0),
            "leak": implied[self.distant].max(initial=0) / (abs(point.duals).max(initial=0) or 1),
        }


class Newton:
    """The whole Newton system at a point, with nothing eliminated but the slacks.

    A dy + give dduals = b - A y - C x - C dx
    A' dduals + G' dp - proximal dy = c - A' duals - G' p + push
    p (G dy + H dx) + s dp = wanted
    """

    def __init__(self, dense, point, proximal, firmness=None):
        self.dense, self.point = dense, point
        give = GIVE * ~dense.A.any(axis=1)
        if firmness is not None:
            for row in np.flatnonzero((give > 0) & dense.C.any(axis=1)):
                met = dense.C[row] != 0
                give[row] /= (firmness[met] / dense.C[row, met] ** 2).sum()
        (m, n), k = dense.A.shape, len(point.slack)
        # A distant bound's equation would else be far larger than the others, and cost them digits.
        self._size = point.slack + point.price
        by_slack, by_price = point.slack / self._size, point.price / self._size
        system = np.block(
            [
                [-proximal * np.eye(n), dense.A.T, dense.G.T],
                [dense.A, np.diag(give), np.zeros((m, k))],
                [by_price[:, None] * dense.G, np.zeros((k, m)), np.diag(by_slack)],
            ]
        )
        self._factors, self._ends = linalg.lu_factor(system), [n, n + m]

    def _solve(self, columns, rows, bounds):
        right = np.concatenate([columns, rows, (bounds.T / self._size).T])
        return np.split(linalg.lu_solve(self._factors, right), self._ends)

    def schur(self):
        """Return by how much the capacities' worth falls as each of them grows."""
        dense, none = self.dense, np.zeros((len(self.point.y), len(self.point.x)))
        _, duals, price = self._solve(none, dense.C, self.point.price[:, None] * dense.H)
        return dense.worth(duals, price)

    def step(self, wanted, target, dx):
        """Return the step that changes each slack times price by ``wanted``, to first order."""
        dense, point = self.dense, self.point
        push = target / DRIFT * ([-1, 1] @ dense.distant)
        dy, duals, price = self._solve(
            dense.c - dense.A.T @ point.duals - dense.G.T @ point.price + push,
            dense.row_errors(point) - dense.C @ dx,
            wanted - point.price * (dense.H @ dx),
        )
        return Iterate(dx, dy, duals, dense.G @ dy + dense.H @ dx, price)


def predictor(point):
    return -point.slack * point.price


def corrector(point, last, target):
    """Mehrotra's: reach the target, allowing for the last step's second-order term."""
    return target - point.slack * point.price - last.slack * last.price


def centring(point, last, target, primal, dual):
    """Gondzio's: what the last step wanted, and back into the band where it would leave it."""
    trial = point.after(last, primal, dual)
    products = trial.slack * trial.price
    back = products.clip(target / SPREAD, target * SPREAD) - products
    return point.price * last.slack + point.slack * last.price + back.clip(min=-target * SPREAD)


def reach(point, step):
    """Return the inverse of the longest primal and dual length that stays inside."""
    ratios = -step.slack / point.slack, -step.price / point.price
    return [own.max(initial=0) for own in ratios]


def gap_terms(point, step):
    return [step.slack @ point.price, point.slack @ step.price, step.slack @ step.price]


def inequalities(extensive):
    """Return the cost, and all rows and bounds as ``matrix @ (x, *schedules) <= limits``."""
    first_stage = extensive.first_stage
    cost = np.concatenate([first_stage.cost, *extensive.costs])
    ends = np.cumsum([len(first_stage), *map(len, extensive.costs)])
    x, *schedules = np.split(np.eye(len(cost)), ends[:-1])
    parts = [(x, first_stage.upper), (-x, -first_stage.lower)]
    for operation, y in zip(extensive.operations, schedules, strict=True):
        rows = operation.matrix @ y + operation.coupling @ x
        parts += [
            (rows, operation.row_upper),
            (-rows, -operation.row_lower),
            (y - operation.upper.slope @ x, operation.upper.constant),
            (operation.lower.slope @ x - y, -operation.lower.constant),
        ]
    matrix, limits = map(np.concatenate, zip(*parts, strict=True))
    return cost, matrix[np.isfinite(limits)], limits[np.isfinite(limits)]


def optimum(cost, matrix, limits):
    found = optimize.linprog(cost, matrix, limits, bounds=(None, None))
    assert found.success, found.message
    return found.fun
