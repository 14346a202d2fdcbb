"""One year's part of the interior-point method: its iterate, and its share of each Newton step.

What goes in and out of a block is no larger than the capacities' own system.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pypsa_robust.solvers.barrier import steps
from pypsa_robust.solvers.barrier.normal import Normal
from pypsa_robust.solvers.barrier.runs import product
from pypsa_robust.solvers.barrier.standard import Standard
from pypsa_robust.solvers.barrier.steps import Columns, Step

#: A typical flow is about 100. A bound beyond this one is left out, and a proposal that needs it
#: is rejected.
_FAR = 1e11
#: A column that the rows force onto its bound, such as a fuel that nothing burns, would get a price
#: without end. Its bound gives way instead, once the price is so many times the largest cost; in
#: each step by so little that the check will not mind.
_VAST_PRICE, _GIVE = 100, 1e-10


class Measure(NamedTuple):
    """A block's part of `Progress`.

    ``worth`` is what its duals say that each capacity is worth: by the bounds' own prices, and
    then by the reduced costs, as a cut does.
    """

    worth: np.ndarray
    objective: float
    gap: float
    primal: float
    leak: float


class Survey(NamedTuple):
    """The inverse of a step's longest lengths, and how it changes the gap. See `steps.finish`."""

    reach: np.ndarray
    gap: np.ndarray


class _Earlier(NamedTuple):
    """An iterate of another form, in this one's layout. It has only the ``known`` columns."""

    known: np.ndarray
    y: np.ndarray
    slack: np.ndarray
    price: np.ndarray
    duals: np.ndarray


class Block:
    """An iterate of a standard form. It holds the accepted step, and one on trial."""

    def __init__(self, form: Standard, earlier: "Block | None" = None) -> None:
        """``earlier`` is the same operation's block with other capacities, to go on from."""
        self.form, self.normal = form, Normal(form)
        self._lent: np.ndarray | float = 0.0
        self._marked: dict[str, np.ndarray] = {}
        self._earlier = None if earlier is None else earlier._iterate_for(form)
        self._bounded = form.limits * [[-1], [1]] < _FAR
        self._vast_price = _VAST_PRICE * abs(form.cost).max(initial=0) or np.inf
        #: The number of bounds.
        self.size = int(self._bounded.sum())

    def start(self, x: np.ndarray, target: float) -> bool:
        """Start where each slack times its price is ``target``; return False if a box is empty."""
        form, bounded = self.form, self._bounded
        limits = np.where(bounded, form.limits, [[-np.inf], [np.inf]])
        distant = (abs(limits) > 100 * steps.DRIFT).astype(np.int8)
        lower, upper, grows = limits[:, 0].copy(), limits[:, 1].copy(), np.zeros(form.shape)
        product(form.lower, lower, x, True)
        product(form.upper, upper, x, True)
        product(form.upper, grows, np.ones(len(x)), True)
        if ((width := upper - lower) <= 0).any():
            return False
        # A seasonal store that starts nearly empty takes a hundred short steps to fill.
        deepest = np.select([grows != 0, np.isfinite(width)], [np.inf, steps.DRIFT], 100)
        depth = np.minimum(width / 2, deepest)
        depth = np.minimum(depth, target / np.maximum(abs(form.cost), 1e-100))
        y = np.clip(0.0, lower + depth, upper - depth)
        slack = np.where(bounded, np.stack([y - lower, upper - y], axis=1), 1.0)
        price, self.duals = target / slack * bounded, np.zeros(len(form.right))
        if self._earlier is not None:
            y, slack, price = self._continued(self._earlier, x, lower, upper, target)
        data = form.matrix, form.lower, form.upper, form.cost, distant, form.sheds
        self.columns = Columns(*data, y, slack, price, 0 * y, 0 * y)
        self._step, self._trial = (Step(x, 0 * y, self.duals, 0 * slack) for _ in range(2))
        del self._bounded, form.limits, self._earlier
        return True

    def mark(self) -> None:
        """Have a block with other capacities go on from this iterate, and not from a later one."""
        self._marked = {name: values.astype(np.float32) for name, values in self.state().items()}

    def _iterate_for(self, form: Standard) -> "_Earlier":
        """Return what a form with other capacities can take over of this iterate."""
        state, take = self._marked or self.state(), partial(form.taken_from, self.form)
        slack, price = (
            np.stack([take(own[:, 0]), take(own[:, 1])], axis=1)
            for own in (state["slack"], state["price"])
        )
        duals = form.placed(self.form.row_duals(state["duals"]) + self._lent)
        return _Earlier(take(np.ones(self.form.shape)) > 0, take(state["y"]), slack, price, duals)

    def lend(self, row_duals: np.ndarray) -> None:
        """Take what these duals add to the kept ones, for a block that goes on from this one.

        This one takes no further step, and frees the memory that is needed to build the other.
        """
        self._lent = row_duals - self.form.row_duals(self._kept_duals)
        del self.normal, self._step, self._trial, self._kept_columns

    def _continued(
        self, earlier: "_Earlier", x: np.ndarray, lower: np.ndarray, upper: np.ndarray, mu: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return columns, slacks and prices that go on from an earlier iterate.

        A column keeps its prices and its place in its box. A new one is where both of its products
        are ``mu``, at its reduced cost.
        """
        form, bounded, self.duals = self.form, self._bounded, earlier.duals
        paid, width, is_boxed = np.zeros(form.shape), upper - lower, bounded.all(axis=1)
        product(form.matrix, paid, self.duals, True)
        tilt = ((form.cost - paid) * width / (2 * mu))[:, None] * [[1], [-1]]
        central = width[:, None] / (1 + np.exp(np.arcsinh(tilt)))
        wanted = form.slacks_at(self._coupled(x) - form.right)
        open_ended = np.stack([wanted - lower, upper - wanted], axis=1)
        is_inside = (open_ended > 0).all(axis=1) & (wanted != 0)
        new = np.where((is_boxed & ~is_inside)[:, None], central, open_ended.clip(min=1e-6))
        old = earlier.slack * np.where(is_boxed, width / earlier.slack.sum(axis=1), 1)[:, None]
        known = earlier.known[:, None]
        slack = np.where(bounded, np.where(known, old, new), 1.0)
        is_low = bounded[:, 0] & (~bounded[:, 1] | (slack[:, 0] < slack[:, 1]))
        ends = lower + slack[:, 0], upper - slack[:, 1]
        y = np.select([is_low, bounded[:, 1]], ends, earlier.y)
        return y, slack, np.where(known, earlier.price, mu / slack) * bounded

    def _coupled(self, x: np.ndarray) -> np.ndarray:
        """Return ``coupling @ x``."""
        form = self.form
        staged = np.zeros((form.row_kinds, form.shape[1]))
        product(form.coupling, staged, x, True)
        return np.append(staged, form.border_coupling @ x)

    def _worth(self, duals: np.ndarray) -> np.ndarray:
        """Return ``duals @ coupling``."""
        form = self.form
        inner = form.row_kinds * form.shape[1]
        worth = duals[inner:] @ form.border_coupling
        product(form.coupling, duals[:inner].reshape(-1, form.shape[1]), worth, False)
        return worth

    def measure(self, x: np.ndarray) -> Measure:
        """Update the residuals."""
        form, rows, bounds = self.form, self._coupled(x), np.zeros((2, 2, len(x)))
        leak = np.zeros(form.shape[1])
        cost, gap = steps.measure(self.columns, self.duals, rows, bounds, leak)
        self._residual = form.right - rows
        return Measure(
            self._worth(self.duals) + bounds[:, 1] - bounds[:, 0] - form.tied_cost,
            cost + form.tied_cost @ x + form.offset,
            gap,
            abs(self._residual).max(initial=0),
            leak.max() / (abs(self.duals).max(initial=0) or 1),
        )

    def factor(self, proximal: float, firmness: np.ndarray | None = None) -> np.ndarray:
        """Factor the Newton system, and return this year's part of that of the capacities.

        Parameters
        ----------
        proximal : float
            The primal regularisation, which every column's stiffness gains.
        firmness : numpy.ndarray, optional
            The diagonal of the other years' parts.
        """
        return self.normal.factor(self.columns, proximal, firmness)

    def begin(
        self, aim: int, settles: bool, target: float, primal: float = 1.0, dual: float = 1.0
    ) -> np.ndarray:
        """Begin a trial step, and return this year's part of the capacities' right side.

        See `steps.begin`.
        """
        rows, worth = np.zeros(len(self.duals)), np.zeros(len(self._step.dx))
        terms = aim, bool(settles), float(target), float(primal), float(dual)
        steps.begin(self.columns, *terms, self._step, self._trial, rows, worth)
        return self.normal.reduce(self._residual - rows) + worth

    def finish(self, dx: np.ndarray) -> Survey:
        """Finish the trial step, for this change of the capacities."""
        self._trial = self._trial._replace(dx=dx, duals=self.normal.finish(dx))
        return self._survey(self._trial, True, np.zeros(0))[0]

    def accept(self) -> None:
        """Make the trial step the accepted one."""
        self._step, self._trial = self._trial, self._step

    def _survey(self, step: Step, completes: bool, rows: np.ndarray) -> tuple[Survey, np.ndarray]:
        bounds = np.zeros((2, len(step.dx)))
        found = np.array(steps.finish(self.columns, step, completes, rows, bounds))
        return Survey(found[:3], found[3:]), bounds[1] - bounds[0]

    def _effect(self, step: Step, completes: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return by how much a full step changes the rows, and the capacities' worth."""
        rows = self._coupled(step.dx)
        worth = self._survey(step, completes, rows)[1]
        return rows, worth + self._worth(step.duals)

    def errors(self) -> tuple[float, np.ndarray]:
        """Return the largest error that the step leaves in a row, and its change of the worth."""
        rows, worth = self._effect(self._step, False)
        self._left, self._repairs = self._residual - rows, list[tuple[Step, np.ndarray]]()
        return abs(self._left).max(initial=0), worth

    def begin_repair(self) -> np.ndarray:
        """Begin a step that only removes those errors. See `begin`."""
        return self.normal.reduce(self._left.copy())

    def finish_repair(self, dx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return its rows' products with the earlier repairs', and its change of the worth."""
        self._trial.pull.fill(0)
        repair = Step(
            dx.copy(), np.zeros(self.form.shape), self.normal.finish(dx), self._trial.pull
        )
        rows, worth = self._effect(repair, True)
        products = np.array([rows @ known for _, known in self._repairs])
        self._repairs.append((repair, rows))
        return products, worth

    def separate_repair(self, shares: np.ndarray) -> np.ndarray:
        """Take the earlier repairs off the last. Return its products with the errors and itself."""
        *earlier, (repair, rows) = self._repairs
        for share, (other, known) in zip(shares, earlier, strict=True):
            for own, part in zip((*repair[:3], rows), (*other[:3], known), strict=True):
                own -= share * part  # noqa: PLW2901
        return np.array([rows @ self._left, rows @ rows])

    def mix_repair(self, share: float) -> float:
        """Add a share of the last repair to the step, and return the largest error that is left."""
        repair, rows = self._repairs[-1]
        self._step = self._step._replace(dx=self._step.dx + share * repair.dx)
        self._step.y[:] += share * repair.y
        self._step.duals[:] += share * repair.duals
        self._left -= share * rows
        return abs(self._left).max(initial=0)

    def survey(self) -> Survey:
        """Survey the accepted step again."""
        return self._survey(self._step, False, np.zeros(0))[0]

    def advance(self, floor: float, mean: float, primal: float, dual: float) -> float:
        """Take the accepted step, given the ``mean`` slack times price. See `steps.advance`."""
        self.duals, self._repairs = self.duals + dual * self._step.duals, []
        least = min(_GIVE, mean / self._vast_price)
        return steps.advance(self.columns, self._step, primal, dual, floor, least)

    def state(self) -> dict[str, np.ndarray]:
        """Return the arrays that make up the iterate."""
        columns = self.columns
        return {"y": columns.y, "slack": columns.slack, "price": columns.price, "duals": self.duals}

    def restore(self, state: dict[str, np.ndarray]) -> bool:
        """Take over a `state`, once started. Return False if it is not of this form."""
        own = self.state()
        if any(np.shape(state.get(name, ())) != values.shape for name, values in own.items()):
            return False
        for name, values in own.items():
            values[:] = state[name]
        return True

    def keep(self, columns: bool = True, duals: bool = True) -> None:
        """Hold on to this iterate's columns and duals, for `solution`."""
        if columns:
            self._kept_columns = self.columns.y.copy()
        if duals:
            self._kept_duals = self.duals

    def solution(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the operation's schedule and the duals of its rows, at the kept iterate."""
        return self.form.schedule(x, self._kept_columns), self.form.row_duals(self._kept_duals)
