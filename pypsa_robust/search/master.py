"""The master problem: the best design according to the cuts so far."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from pypsa_robust import proof
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.proof import Boxes, Certificate, Cut, RejectedError
from pypsa_robust.search.branching import Tree, branch_and_bound
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.tail import Tail
from pypsa_robust.solvers import SOLVERS, Basis, Problem, Solution, UnboundedError, inconclusive
from pypsa_robust.solvers.gurobi import LicenceError
from pypsa_robust.support.quiet import FALLBACK_LOGGER

_TOLERANCE, _FAINTEST = 1e-9, 2e-11
#: Solvers take a limit of this size for infinite, and refuse a row that nothing can then meet.
_INFINITE = 1e20
#: Proposals keep this far inside each cut, so that rounding cannot bring a design back.
MARGIN = 2e-8
#: The nodes of branch and bound for each candidate, and for the last proof.
_FEW_NODES, _MOST_NODES = 100, 40_000


@dataclass(frozen=True)
class Relaxed:
    """The master's optimum and its design.

    Attributes
    ----------
    bound : float or None
        What the check accepts as a lower bound on the cost.
    limited : bool
        False if only the master's ``reach`` keeps the value finite.
    margin_cost : float
        The rise in value per unit by which all feasibility cuts are tightened.
    """

    value: float
    x: np.ndarray
    bound: float | None
    limited: bool
    margin_cost: float


class Master:
    """Holds the capacities, one cost variable a year, and the cuts.

    Each capacity is measured in what one ``unit`` of money buys of it, and each cut is divided by
    its largest coefficient. Unscaled, a cut can be broken by less than the solver's tolerance and
    still be far from met, and the search never ends.

    Attributes
    ----------
    reach : float
        Stands in for "no limit" while the cuts do not yet bound the master, in scaled units.
    gap : float
        Where a solver's branch and bound may end.
    """

    def __init__(
        self, first_stage: FirstStage, goal: Goal, cuts: Sequence[Cut], unit: float, solver: str
    ) -> None:
        self.first_stage, self.goal, self.reach, self.gap = first_stage, goal, 1e4, 1e-8
        self._all_cuts, self._solver = cuts, SOLVERS[solver]
        labels, count = list(goal.weights), len(first_stage)
        self._column = {label: count + i for i, label in enumerate(labels)}
        self._tail = tail = Tail.of(goal.risk, np.array(list(goal.weights.values()), dtype=float))
        self._weights = np.append(tail.weights, tail.cost)
        self._rescale(unit)

    def _rescale(self, unit: float) -> None:
        first_stage, self.unit = self.first_stage, unit
        cost, typical = abs(first_stage.cost), first_stage.typical
        bought = np.divide(unit, cost, out=typical.copy(), where=cost > 0)
        self.scale = np.where(first_stage.integer, 1, bought.clip(typical / 1e2, typical * 1e4))
        self._total = np.concatenate([first_stage.cost * self.scale / unit, self._weights])
        own = first_stage.rows.matrix.toarray() * self.scale
        self._own_size = abs(own).max(axis=1, initial=0)
        self._own_size[self._own_size == 0] = 1
        covered = np.hstack([np.eye(len(self._tail.covers), len(self._column)), -self._tail.covers])
        self._own = block_diag(own / self._own_size[:, None], covered)
        # A year's cost stays at 0 until a cut bounds it. The tail's variables need none.
        self._priced = np.arange(len(self._total)) >= len(own.T) + len(self._column)
        self._seen, self._cuts = 0, list[Cut]()
        self._rows: list[tuple[np.ndarray, float, float]] = []
        self._bases: dict[str, Basis | None] = {}

    def row(self, cut: Cut) -> tuple[np.ndarray, float, float] | None:
        """Return a cut as ``coefficients @ columns <= limit``, and its divisor, if of use."""
        goal = self.goal
        if cut.year not in goal.weights or (cut.kind == "cost" and goal.counts != "cost"):
            return None
        coefficients = np.zeros(len(self._total))
        coefficients[: len(self.scale)] = cut.gradient * self.scale
        limit = -cut.constant
        if cut.kind == goal.counts:
            coefficients[self._column[cut.year]] = -self.unit
        elif cut.kind == "unserved":
            limit += goal.allowance.get(cut.year, 0.0)
        size = abs(coefficients).max(initial=0)
        if cut.kind == goal.counts:
            # An error in this row is an error in the cost, so it is not scaled away entirely.
            size = max(self.unit, size / 1e3)
        size = size or abs(limit) or 1.0
        row = coefficients / size
        is_too_steep = cut.kind == goal.counts and self.unit / size < _FAINTEST
        if is_too_steep or abs(limit) >= _INFINITE * size:
            return None
        # A solver would drop the faintest coefficients, and the cut might then rule out too much.
        return np.where(abs(row) < _FAINTEST, -_FAINTEST * (row < -1e-15), row), limit / size, size

    def problem(self, margin: float = 0.0, reach: float = np.inf) -> Problem:
        """Return the master in scaled units. The cuts are its last rows."""
        first_stage, goal, count = self.first_stage, self.goal, len(self.scale)
        for cut in self._all_cuts[self._seen :]:
            if (row := self.row(cut)) is not None:
                self._cuts.append(cut)
                self._rows.append(row)
                self._priced[self._column[cut.year]] |= cut.kind == goal.counts
        self._seen = len(self._all_cuts)
        limits = np.array([limit for _, limit, _ in self._rows]) - margin * self._is_feasibility()
        priced, lower = self._priced[count:], first_stage.lower / self.scale
        upper = np.minimum(first_stage.upper / self.scale, np.maximum(lower, 0) + reach)
        cost = self._total
        if goal.direction is not None:
            cost = np.pad(goal.direction * self.scale / self.unit, (0, len(priced)))
        budget, tail = goal.budget / self.unit - margin, len(self._tail.covers)
        is_free = priced[: len(self._column)] & (goal.counts == "cost")
        least = np.append(np.where(is_free, -np.inf, 0.0), self._tail.lower)
        return Problem(
            matrix=sparse.csc_array(
                np.vstack([self._own, self._total, *(row for row, _, _ in self._rows)])
            ),
            cost=cost,
            lower=np.append(np.maximum(lower, -reach), least),
            upper=np.append(upper, np.where(priced, np.inf, 0.0)),
            row_lower=np.append(
                first_stage.rows.lower / self._own_size, [-np.inf] * (tail + 1 + len(limits))
            ),
            row_upper=np.concatenate(
                [first_stage.rows.upper / self._own_size, [0] * tail, [budget], limits]
            ),
            integer=np.pad(first_stage.integer, (0, len(priced))),
            tolerance=_TOLERANCE,
            gap=self.gap,
        )

    def _is_feasibility(self) -> np.ndarray:
        return np.array([cut.kind != self.goal.counts for cut in self._cuts], dtype=float)

    def design(self, values: np.ndarray) -> np.ndarray:
        """Return the design in a solution, exactly within its limits."""
        x = values[: len(self.scale)] * self.scale
        x = np.where(self.first_stage.integer, x.round(), x)
        return np.clip(x, self.first_stage.lower, self.first_stage.upper) + 0.0

    def _solve(self, problem: Problem, basis: Basis | None) -> Solution | None:
        """Return an optimum. That there is none proves nothing: see `is_impossible`."""
        with inconclusive("the master"):
            try:
                return self._solver(problem, basis)
            except LicenceError:
                FALLBACK_LOGGER.warning("The cuts have outgrown Gurobi's licence. HiGHS goes on.")
                self._solver = SOLVERS["highs"]
                return self._solver(problem, None)
        return None

    def _run(self, name: str, problem: Problem) -> Solution | None:
        solution = self._solve(problem, self._bases.get(name))
        if solution is not None:
            self._bases[name] = solution.basis
        return solution

    def relax(self, margin: float = 0.0, *, quick: bool = False) -> Relaxed | None:
        """Solve the master; return None if the solver finds that the cuts leave no design.

        If ``quick``, only the bound is of use, since many modules are left divisible.
        """
        try:
            solution, limited = (
                self._run("bound", _divisible(problem := self.problem(margin))),
                True,
            )
        except UnboundedError:
            problem, limited = self.problem(margin, self.reach), False
            solution = self._run("bound", _divisible(problem))
        if solution is None:
            return None
        # The first unit is a guess, which an asset that is never built can put far off.
        terms = float(abs(self._total) @ abs(solution.values))
        proves = self.goal.is_plain and not margin
        is_off = terms > 1e-9 and not 1e-3 < terms < 1e4
        if limited and proves and is_off and "scaled" not in self._bases:
            self._rescale(self.unit * terms)
            self._bases["scaled"] = None
            return self.relax(quick=quick)
        self._bases.pop("scaled", None)
        margin_cost = max(-solution.row_duals[len(self._own) + 1 :] @ self._is_feasibility(), 1)
        bound = self._bound(solution) if proves else None
        if problem.is_mip:
            tree = branch_and_bound(problem, self._boxes(), self._certificate, _FEW_NODES)
            if proves and np.isfinite(tree.bound):
                bound = tree.bound
            if not tree.exhausted:
                solution = tree.optimum
            elif not quick:
                # With many modules, the solver's own branch and bound proposes far sooner.
                solution = self._solve(problem, None)
        # Only a slope that is rounding leads so far, and no solver could hold a design there.
        if solution is None or abs(solution.values).max(initial=0) >= _INFINITE:
            return None
        x, value = self.design(solution.values), solution.bound * self.unit
        return Relaxed(value, x, bound, limited or bound is not None, margin_cost * self.unit)

    def branch(self, enough: float) -> Tree:
        """Try at length to prove that no design in whole modules costs less than ``enough``."""
        problem = self.problem()
        return branch_and_bound(
            problem, self._boxes(), self._certificate, _MOST_NODES, enough / self.unit
        )

    def _boxes(self) -> Boxes:
        return Boxes(self.first_stage, self.goal.weights, self.goal.risk, self.goal.allowance)

    def _certificate(self, duals: np.ndarray, values: np.ndarray) -> Certificate:
        """Return the rows' duals as multipliers on the cuts and constraints, in their own units."""
        own, count = len(self._own), len(self.scale)
        used = np.flatnonzero(duals[own + 1 :])
        multipliers = -duals[own + 1 + used] * self.unit / [self._rows[i][2] for i in used]
        row_duals = duals[: len(self._own_size)] * self.unit / self._own_size
        cuts = [self._cuts[i] for i in used]
        return Certificate(cuts, multipliers, row_duals, values[:count] * self.scale)

    def _bound(self, solution: Solution) -> float | None:
        """Return what the check makes of the master's duals."""
        goal, certificate = self.goal, self._certificate(solution.row_duals, solution.values)
        try:
            return proof.check_bound(self.first_stage, goal.weights, goal.risk, certificate)
        except RejectedError as error:
            FALLBACK_LOGGER.debug("The master proves no bound: %s.", error)
            return None

    def is_impossible(self) -> bool:
        """Return whether the check confirms that no design is left, whatever it may cost."""
        master, first_stage = self.problem(), self.first_stage
        if (first_stage.lower > first_stage.upper).any():
            return True
        # Every row may give way, at a price. The duals of the least total are the proof.
        own, columns = len(self._own), len(master.cost)
        counts = np.concatenate([np.ones(own), [0], self._is_feasibility()]) > 0
        give = sparse.hstack([sparse.eye_array(len(counts)), -sparse.eye_array(len(counts))])
        count = give.shape[1]
        loose = replace(
            master, cost=np.zeros(columns), row_upper=np.where(counts, master.row_upper, np.inf)
        )
        elastic = replace(
            loose,
            matrix=sparse.hstack([master.matrix, give], format="csc"),
            cost=np.pad(np.ones(count), (columns, 0)),
            lower=np.pad(master.lower, (0, count)),
            upper=np.append(master.upper, np.full(count, np.inf)),
            integer=None,
        )
        if (solution := self._solve(elastic, None)) is None:
            return False
        solutions: list[Solution | None] = [solution]
        if (solution.values[: len(self.scale)] > self.reach).any():
            # A slope that is only rounding lets a capacity run away. The check sees through that.
            upper = elastic.upper.copy()
            upper[: len(self.scale)] = self.problem(reach=self.reach).upper[: len(self.scale)]
            solutions.insert(0, self._solve(replace(elastic, upper=upper), None))
        boxes = self._boxes()
        for own_solution in filter(None, solutions):
            with suppress(RejectedError):
                boxes.exclude(0, self._certificate(own_solution.row_duals, own_solution.values))
                break
        # It may be only the whole modules that leave no design.
        if boxes.bound < np.inf and master.is_mip:
            branch_and_bound(loose, boxes, self._certificate, _MOST_NODES)
        return boxes.bound == np.inf

    def nearest(
        self, centre: np.ndarray, level: float, margin: float, modules: np.ndarray
    ) -> np.ndarray | None:
        """Return the design nearest to ``centre`` that the cuts value at ``level`` or less.

        The distance is the largest change of any capacity plus a share of all changes. It is
        close to the Euclidean one, and keeps the problem linear. The whole numbers are those of
        the design ``modules``.
        """
        master = self._held(self.problem(max(margin, MARGIN), self.reach), modules)
        count, columns = len(self.scale), len(master.cost)
        pick, unit = sparse.eye_array(count, columns), sparse.eye_array(count)
        here, free = centre / self.scale, np.full(count, np.inf)
        matrix = sparse.block_array(
            [
                [pick, -unit, unit, None],
                [None, unit, unit, -np.ones((count, 1))],
                [master.cost[None, :], None, None, None],
                [master.matrix, None, None, None],
            ],
            format="csc",
        )
        is_size = self.first_stage.is_capacity
        weight = (is_size & ~self.first_stage.integer) / np.sqrt(is_size.sum() or 1)
        problem = replace(
            master,
            matrix=matrix,
            cost=np.concatenate([np.zeros(columns), weight, weight, [1.0]]),
            lower=np.pad(master.lower, (0, 2 * count + 1)),
            upper=np.concatenate([master.upper, free, free, [np.inf]]),
            row_lower=np.concatenate([here, -free, [-np.inf], master.row_lower]),
            row_upper=np.concatenate(
                [here, np.where(weight > 0, 0, np.inf), [level / self.unit], master.row_upper]
            ),
        )
        solution = self._run("nearest", problem)
        return None if solution is None else self.design(solution.values)

    def certificate(self, modules: np.ndarray) -> Certificate | None:
        """Return the optimum's multipliers, with the whole numbers of the design ``modules``."""
        with suppress(UnboundedError):
            if (found := self._solve(self._held(self.problem(), modules), None)) is not None:
                return self._certificate(found.row_duals, found.values)
        return None

    def _held(self, problem: Problem, modules: np.ndarray) -> Problem:
        whole = np.flatnonzero(self.first_stage.integer)
        problem.lower[whole] = problem.upper[whole] = modules[whole]
        return _divisible(problem)

    def binding_years(self) -> list[str]:
        """Return the years whose demand raises the master's optimum, with divisible modules."""
        solution = self._solve(_divisible(self.problem(reach=self.reach)), None)
        if solution is None:
            return []
        binding = {
            cut.year
            for cut, dual in zip(self._cuts, -solution.row_duals[len(self._own) + 1 :], strict=True)
            if dual > 1e-7 and (cut.kind != "cost" or (self.goal.worst and cut.gradient.any()))
        }
        return [label for label in self.goal.weights if label in binding]


def _divisible(problem: Problem) -> Problem:
    return replace(problem, integer=None)
