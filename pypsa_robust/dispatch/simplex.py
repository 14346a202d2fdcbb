"""Operate a year by the simplex method, from the basis of an earlier solve."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pypsa_robust.dispatch.protocol import Objective, Proposal, proposal, stated
from pypsa_robust.program.demand import bands
from pypsa_robust.program.form import Form
from pypsa_robust.solvers import Basis, Problem, Solution, highs, solver_named
from pypsa_robust.solvers.coarse import Coarsening
from pypsa_robust.solvers.extensive import SIMPLEX_ROWS

Bases = dict[Hashable, Basis | None]

_NEAR = 0.02


class Simplex:
    """A `WholeYear` dispatcher.

    Parameters
    ----------
    form : Form or callable
        One that is seldom needed is made only then.
    bases : dict or None
        Warm starts by kind of solve, which years of one shape lend each other. Without them, the
        solver gets each problem as it stands, with no shortcut.
    """

    def __init__(
        self,
        name: str,
        form: Form | Callable[[], Form],
        solver: str,
        bases: Bases | None,
        tolerance: float = 1e-7,
    ) -> None:
        self.name, self._form, self._solver = name, form, solver
        self._bases, self._tolerance = bases, tolerance
        self._designs: dict[str, np.ndarray] = {}
        #: Digests of the last problem's limits and costs, and its optimum.
        self._latest: tuple[int, int, Solution] | None = None

    @cached_property
    def form(self) -> Form:
        """The year as this solver gets it."""
        return self._form if isinstance(self._form, Form) else self._form()

    def propose(self, x: np.ndarray, objective: Objective) -> Proposal | None:
        """See `Dispatcher.propose`."""
        operation, cost, worth = stated(self.form, objective)
        kind = objective.kind
        found = self._solve(Problem.of(operation, x, cost), kind, near=self._is_near(kind, x))
        if found is None:
            return None
        return proposal(self.form, x, objective, found.values, found.row_duals * worth)

    def place(self, x: np.ndarray, objective: Objective) -> np.ndarray | None:
        """See `WholeYear.place`."""
        form, kind = self.form, objective.kind
        problem = Problem.of(form.operation, x, stated(form, objective)[1])
        if (first := self._solve(problem, kind, near=self._is_near(kind, x))) is None:
            return None
        face, count = _optimal_face(problem, first), len(problem.cost)
        movable = (face.lower < face.upper)[form.shedding]
        shed = np.arange(count)[form.shedding][movable]
        face.upper[shed] = 0
        width, price = (
            a.reshape(len(a), -1)[:, movable]
            for a in bands(form.block.demand, form.block.available(x))
        )
        origin = np.tile(shed, len(width))
        banded = replace(
            face,
            matrix=sparse.hstack([face.matrix, face.matrix[:, origin]], format="csc"),
            cost=np.pad((price * form.hours[movable]).ravel(), (count, 0)),
            lower=np.pad(face.lower, (0, len(origin))),
            upper=np.append(face.upper, width.ravel() / form.frame.column_unit[origin]),
        )
        if (found := self._solve(banded, kind, keep=False)) is None:
            return None
        y = found.values[:count] + np.bincount(origin, found.values[count:], count)
        return form.schedule(x, y)

    def tidy(
        self, x: np.ndarray, shed: np.ndarray, objective: Objective, ties: np.ndarray
    ) -> np.ndarray | None:
        """See `WholeYear.tidy`."""
        form, kind, at = self.form, objective.kind, self.form.shedding
        problem = Problem.of(form.operation, x, stated(form, objective)[1])
        problem.lower[at] = problem.upper[at] = shed / form.frame.column_unit[at]
        if kind == "cost":
            if (first := self._solve(problem, kind, keep=False)) is None:
                return None
            problem = _optimal_face(problem, first)
        found = self._solve(replace(problem, cost=form.cost(ties) * 100), kind, keep=False)
        return None if found is None else form.schedule(x, found.values)

    def _is_near(self, kind: str, x: np.ndarray) -> bool:
        """Return whether the last solve of this kind had nearly these capacities."""
        last, self._designs[kind] = self._designs.get(kind), x
        typical = self.form.block.first_stage.typical
        return last is not None and bool((abs(x - last) <= _NEAR * (x + typical)).all())

    def _solve(
        self, problem: Problem, kind: str, *, near: bool = False, keep: bool = True
    ) -> Solution | None:
        """Solve from the last basis of this kind, and ``keep`` the new one for the next solve.

        Unless the problem is ``near`` the last one, the way by a coarser problem is quicker.
        """
        if self._bases is None:
            problem = replace(problem, tolerance=self._tolerance)
            if self._solver == "highs" and len(problem.row_lower) > SIMPLEX_ROWS:
                return highs.solve(problem, None, {"solver": "ipx"})
            return solver_named(self._solver)(problem, None)
        bases = self._bases if keep else dict(self._bases)
        solve, form = solver_named(self._solver), self.form
        shape = form.operation.matrix.shape
        limits = hash(
            tuple(
                a.tobytes()
                for a in (problem.lower, problem.upper, problem.row_lower, problem.row_upper)
            )
        )
        seasonal = list(form.levels.T[form.seasonal(problem.upper)])
        # If only the costs have changed, no basis is closer than the last one, of whatever kind.
        costs, solution = hash(problem.cost.tobytes()), None
        if self._latest is not None and self._latest[0] == limits:
            _, known, latest = self._latest
            solution = latest if known == costs else solve(problem, latest.basis)
        elif near or (coarsening := Coarsening.of(problem, seasonal)) is None:
            solution = solve(problem, bases.get((kind, shape)))
        else:
            key = kind, shape, coarsening.dropped[::16].tobytes()
            solution, bases[key] = coarsening.solve(problem, bases.get(key), solve)
        if solution is not None and solution.basis is not None:
            bases[kind, shape] = solution.basis
            self._latest = limits, costs, solution
        return solution


def _optimal_face(problem: Problem, optimum: Solution) -> Problem:
    """Return the problem of all optimal solutions: each limit with a dual value stays as it is."""
    held, tight = abs(optimum.column_duals) > 1e-9, abs(optimum.row_duals) > 1e-9
    activity = np.clip(problem.matrix @ optimum.values, problem.row_lower, problem.row_upper)
    return replace(
        problem,
        lower=np.where(held, optimum.values, problem.lower),
        upper=np.where(held, optimum.values, problem.upper),
        row_lower=np.where(tight, activity, problem.row_lower),
        row_upper=np.where(tight, activity, problem.row_upper),
    )
