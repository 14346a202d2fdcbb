"""A design for some years from one linear program, and what the check accepts of its solution."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from pypsa_robust.dispatch.screening import Finding
from pypsa_robust.dispatch.subproblem import Scratch
from pypsa_robust.errors import SolverError
from pypsa_robust.program.block import dearest_usual
from pypsa_robust.program.first_stage import RISK, FirstStage, Rows
from pypsa_robust.program.form import TYPICAL, unit_of
from pypsa_robust.program.operation import Operation
from pypsa_robust.search.earnings import Earnings
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.screening import Screening
from pypsa_robust.search.sizes import at_its_cost, at_least
from pypsa_robust.search.spread import WorkerHost
from pypsa_robust.search.tail import Tail
from pypsa_robust.search.terms import (
    Claim,
    Outline,
    Review,
    Terms,
    operability_cuts,
    outline,
    review,
)
from pypsa_robust.solvers import UnboundedError, inconclusive
from pypsa_robust.solvers.barrier.hosts import UnevenError
from pypsa_robust.solvers.barrier.iterates import Iterates
from pypsa_robust.solvers.barrier.solve import solve_barrier
from pypsa_robust.solvers.extensive import SIMPLEX_ROWS, Extensive, Point, solve_whole
from pypsa_robust.support.quiet import FALLBACK_LOGGER
from pypsa_robust.workers.threads import LostError

#: Shedding for an hour costs as much as this many of the dearest capacity do in a year.
_PENALTY = 5.0
#: Beyond this size, HiGHS would not finish what the barrier method cannot.
_MOST_ROWS_FOR_HIGHS = 1_000_000
#: Up to this gap, an extensive form's schedules stand for each year's cheapest.
_NARROW_GAP = 1e-3
#: A solve is given up once it has lost workers so often.
_MOST_LOSSES = 20

Outlines = Mapping[str, Outline]
#: The first stage of an extensive form, which holds no years, and the terms of each year.
Statement = tuple[Extensive, dict[str, Terms]]


@dataclass(frozen=True)
class Solved:
    """The allowed design that follows from an extensive form's solution, if any.

    ``sheds`` is about load that may not be shed. ``claimed`` is the bound of the solver's
    branch and bound, which no check has seen.
    """

    x: np.ndarray | None
    sheds: bool
    claimed: float | None = None


@dataclass(frozen=True)
class ExtensiveForm:
    """Solves some years with the capacities, and enters what that proves in the engine.

    Attributes
    ----------
    starts : mapping
        The years, each with the first snapshots of its segments, or None for all snapshots.
    iterates : Path or None
        The folder in which the barrier method stores its iterate now and then.
    unreduced : bool
        Give HiGHS the years' unreduced models.
    modular : bool
        Keep the modules whole. There are then no cuts.
    penalty : float
        A factor on the price of shedding.
    unbuilt : numpy.ndarray or None
        A guess at the capacities that are not worth building. See `Screening`.
    cleans : bool
        Leave no traces of what is not worth building. A test of such a design does not price those.
    """

    engine: Engine
    goal: Goal
    starts: Mapping[str, np.ndarray | None]
    first_stage: FirstStage
    gap: float
    iterates: Path | None = None
    unreduced: bool = False
    modular: bool = False
    penalty: float = 1.0
    unbuilt: np.ndarray | None = None
    cleans: bool = False

    def bounded_design(self) -> np.ndarray | None:
        """Solve once. Return None if there is no design, or if its cost has no lower limit."""
        with suppress(UnboundedError):
            return (self.solve() or Solved(None, False)).x
        return None

    def design(self) -> Solved | None:
        """Return a design that sheds only if it must, in whole modules if that is affordable.

        Raises
        ------
        UnboundedError
            If the cost of these years has no lower limit.
        """
        form = self
        try:
            solved = self.solve()
        except UnboundedError:
            if self._is_infeasible():
                return None
            raise
        if solved is None and self.unreduced:
            self._rule_out_inoperable()
        while solved is not None and solved.sheds and form.penalty < 1e6:
            if form.penalty > 1 and self._is_infeasible():
                return None
            form = replace(form, penalty=1e3 * form.penalty)
            solved = form.solve() or solved
        if solved is not None and self.first_stage.modular and self._is_small:
            whole = replace(form, unreduced=True, modular=True).solve()
            return solved if whole is None or whole.sheds else whole
        return solved

    def _is_infeasible(self) -> bool:
        """Return whether the duals of the least shedding prove that no design serves."""
        free = np.zeros(len(self.first_stage))
        least = Goal(
            dict.fromkeys(self.starts, 1.0), free, fixed=self.goal.fixed, counts="unserved"
        )
        form = replace(self, goal=least, first_stage=replace(self.first_stage, cost=free))
        form.solve()
        # An interior point leaves a faint slope on each capacity, and some have no limit.
        if self._is_small and not self.unreduced and not self.engine.pool.is_infeasible(self.goal):
            replace(form, unreduced=True).solve()
        return self.engine.pool.is_infeasible(self.goal)

    @property
    def _is_small(self) -> bool:
        return self.engine.models.shape.rows * len(self.starts) <= SIMPLEX_ROWS

    def _rule_out_inoperable(self) -> None:
        """Enter the cuts that tell why no design can operate these years, even if it sheds load."""
        engine = self.engine
        first_stage = replace(engine.pool.choices(self.goal), cost=0 * self.first_stage.cost)
        terms = dict.fromkeys(self.starts, Terms(elastic=True))
        whole = replace(self, starts=dict.fromkeys(self.starts))
        _, point = whole._point(lambda _: (Extensive([], [], first_stage, money=100.0), terms))
        if point is not None:
            calls = {label: (duals,) for label, duals in zip(terms, point.duals, strict=True)}
            engine.map(operability_cuts, calls, lambda _, cuts: engine.pool.cuts.extend(cuts))

    def solve(self) -> Solved | None:
        """Solve once. Return None if no solver finds a design."""
        engine, first_stage = self.engine, self.first_stage
        if (first_stage.lower > first_stage.upper).any():
            return None
        parts, point = self._point(self._stated)
        if point is None:
            return None
        raw = point.x[: len(first_stage)]
        # The margin lets any solver confirm the design.
        margin = min(self.gap, 2e-7) * (engine.models.monotone & ~first_stage.in_rows)
        whole = first_stage.integer & (self.modular or not first_stage.modular)
        wanted = np.where(whole, raw.round(), raw + margin * abs(raw))
        if (x := at_least(wanted, first_stage)) is not None:
            x = at_its_cost(engine, self.goal, x)
        # Rounding up to modules makes a larger design, for which other schedules are cheaper.
        # Nor need those of a branch and bound that ends early be the cheapest.
        is_final = self.gap <= 1e-5 if self.modular else not first_stage.modular
        # At a wide gap, each year's cheapest operation is worth a solve of its own, if it is small.
        is_affordable = engine.strategy.tests_are_cheap or engine.strategy.least_use
        is_final &= self.gap <= _NARROW_GAP or not is_affordable
        offered = point.converged and not self._is_merged and is_final
        calls, price = {}, max(part.price for part in parts.values())
        for number, (label, part) in enumerate(parts.items()):
            duals = point.duals[number] if point.duals else None
            prices = self._prices(label, part, duals, price)
            cheapest = not part.price or (prices[0] > 0 and self.goal.risk.omega < 1)
            claim = Claim(x, point.schedules[number], duals, prices, offered and cheapest)
            calls[label] = self.starts[label], self.unreduced, claim

        def enter(label: str, found: Review) -> None:
            engine.pool.cuts += found.cuts
            if x is not None and found.evaluation is not None:
                engine.remember(x, label, Finding(found.evaluation, found.schedule))

        with engine.watch.suspended():
            reviews = engine.map(review, calls, enter)
        least = max(self.gap, 1e-7) * TYPICAL
        sheds = self.goal.counts != "unserved" and any(
            reviews[label].shed > least * part.shortest and not self.goal.allowance.get(label)
            for label, part in parts.items()
        )
        # Years that are left out only relax the problem, unless they add to the cost.
        left_out = [k for k in self.goal.weights if k not in parts]
        relaxes = self.goal.worst or not any(engine.pool.has_costs.get(k, True) for k in left_out)
        return Solved(x, sheds, point.bound if relaxes else None)

    @property
    def _is_merged(self) -> bool:
        return any(starts is not None for starts in self.starts.values())

    def _stated(self, parts: Outlines) -> Statement:
        goal, first_stage = self.goal, self.first_stage
        first, price = next(iter(parts.values())), max(part.price for part in parts.values())
        yearly = max(part.yearly for part in parts.values())
        dearest = dearest_usual(abs(first_stage.cost) * unit_of(first_stage.typical))
        penalty = self.penalty * (_PENALTY * dearest + 100 * price or 1.0) / min(first.shortest, 1)
        money = max(first_stage.money / TYPICAL, 1e-3 * yearly) or 1.0
        ceilings: dict[str, tuple[int, ...]] = {}
        if goal.risk.omega and goal.counts == "cost" and price > 0:
            first_stage, ceilings = _with_tail(first_stage, goal, parts, TYPICAL * yearly)
        if goal.counts == "unserved":
            money = max(part.energy for part in parts.values())
        terms = {
            label: Terms(
                penalty=float(penalty),
                weight=float((1 - goal.risk.omega) * goal.weights[label]) * (goal.counts == "cost"),
                counts_unserved=goal.counts == "unserved",
                allowance=goal.allowance.get(label) or None,
                ceiling=(len(first_stage), ceilings[label], price) if ceilings else None,
            )
            for label in parts
        }
        return Extensive([], [], first_stage, money, first.load), terms

    def _prices(
        self, label: str, part: Outline, duals: np.ndarray | None, price: float
    ) -> tuple[float, float]:
        """Return what a year's operating cost and each MWh shed count for; 0 if that is open."""
        goal = self.goal
        has_row = duals is not None and len(duals) > part.rows
        last = max(-duals[-1], 0) if duals is not None and has_row else 0.0
        if goal.counts == "unserved":
            return 0.0, 1.0
        if goal.allowance.get(label):
            return 0.0, last / part.energy
        if goal.counts is None or not part.price:
            return 0.0, 0.0
        least, stress = (1 - goal.risk.omega) * goal.weights[label], last / price
        return least + stress * bool(least or stress > 1e-6), 0.0

    def _point(self, state: Callable[[Outlines], Statement]) -> tuple[Outlines, Point | None]:
        """Solve. Years that are lost or moved are made again, and the solve goes on."""
        engine, losses = self.engine, 0
        calls = {label: (starts, self.unreduced) for label, starts in self.starts.items()}
        while losses < _MOST_LOSSES:
            engine.workers.prepare(list(calls))
            parts = engine.map(outline, calls)
            try:
                return parts, self._solved(*state(parts), parts)
            except LostError as error:
                FALLBACK_LOGGER.warning("%s The solve goes on without it.", error)
                losses += 1
            except UnevenError:
                FALLBACK_LOGGER.info("The years are spread over the workers anew.")
        raise SolverError(
            f"Workers were lost {losses} times in one solve. They may be running out of memory."
        )

    def _solved(self, first: Extensive, terms: dict[str, Terms], parts: Outlines) -> Point | None:
        engine, rows = self.engine, sum(part.rows for part in parts.values())
        strategy, columns = engine.strategy, sum(part.columns for part in parts.values())
        suited = rows >= strategy.barrier_rows and all(p.follows_time for p in parts.values())
        if columns > (1.01 * strategy.barrier_columns if suited else strategy.solver_columns):
            FALLBACK_LOGGER.warning(
                "A linear program of %d columns does not fit in memory.", columns
            )
            return None
        if suited:
            if (point := self._by_barrier(first, terms)) is not None or self.unbuilt is not None:
                return point
            FALLBACK_LOGGER.info("The barrier method has stalled. HiGHS takes over.")
        solver = engine.options.year_solver or "highs"
        if columns > strategy.solver_columns or (solver == "highs" and rows > _MOST_ROWS_FOR_HIGHS):
            return None
        stated = engine.workers.each(_stated, {label: (own,) for label, own in terms.items()})
        operations, costs = zip(*stated, strict=True)
        # A general solver's tolerance on costs is absolute, and a snapshot's are small.
        price = max(part.price for part in parts.values()) / len(parts) or np.inf
        money = float(np.clip(price, first.money / 1e6, first.money / 1e2))
        with inconclusive("the extensive form"):
            whole = replace(first, operations=operations, costs=costs, money=money)
            return solve_whole(whole, solver, self.gap if self.modular else None)
        return None

    def _by_barrier(self, first: Extensive, terms: dict[str, Terms]) -> Point | None:
        """Solve, and note in the engine what the capacities earn."""
        engine, count = self.engine, len(self.first_stage)
        host, rough = WorkerHost(engine.workers, terms), self._is_merged

        def iterates(own: FirstStage) -> Iterates | None:
            return self._iterates(replace(first, first_stage=own), terms)

        if self.goal.is_plain and (self.cleans or engine.strategy.screens):
            unbuilt = np.zeros(len(first.first_stage), dtype=bool)
            unbuilt[:count] = False if self.unbuilt is None else self.unbuilt
            is_all = not rough and len(terms) == len(self.goal.weights)
            seed = engine.seed if is_all else None
            known = None
            if engine.earnings is not None and unbuilt.any():
                known = np.pad(engine.earnings.x, (0, len(unbuilt) - count))
            screening = Screening(first, terms, host, self.gap, rough, iterates, seed, known)
            cleans = self.cleans and seed is None
            point, earned = screening.solve(unbuilt, cleans=cleans) or (None, None)
            if earned is not None:
                engine.earnings = Earnings(earned.x[:count], earned.worth[:count])
        else:
            stored = iterates(first.first_stage)
            point = solve_barrier(first, self.gap, rough=rough, host=host, iterates=stored)
        host.release()
        return point

    def _iterates(self, first: Extensive, terms: dict[str, Terms]) -> Iterates | None:
        """Return the place for this problem's iterate. Its gap may differ on resuming."""
        if self.iterates is None:
            return None
        own, rows = first.first_stage, first.first_stage.rows
        digest = hashlib.sha256(repr((terms, first.money, first.load)).encode())
        arrays = own.cost, own.lower, own.upper, rows.matrix.toarray(), rows.lower, rows.upper
        for values in (*arrays, *self.starts.values()):
            digest.update(b"all" if values is None else values.tobytes())
        return Iterates(self.iterates / digest.hexdigest()[:16])


def _with_tail(
    first_stage: FirstStage, goal: Goal, parts: Outlines, typical: float
) -> tuple[FirstStage, dict[str, tuple[int, ...]]]:
    """Add the variables of the `Tail`. Also return the positions of those that cover each year."""
    weights = [goal.weights[label] for label in parts]
    # One more year stands for those that are left out, at no cost.
    tail = Tail.of(goal.risk, np.array([*weights, max(1 - sum(weights), 0)]))
    first, names = len(first_stage), list(map(str, range(len(tail.cost))))
    widened = first_stage.with_variables(RISK, names, tail.cost.clip(min=1e-9), tail.lower, typical)
    if not goal.worst or not all(part.price for part in parts.values()):
        row = sparse.csr_array(np.pad(tail.covers[-1:], ((0, 0), (first, 0))))
        widened = widened.within(Rows(row, np.zeros(1), np.full(1, np.inf)))
    covers = ((first + np.flatnonzero(own)).tolist() for own in tail.covers)
    return widened, {label: (*own,) for label, own in zip(parts, covers, strict=False)}


def _stated(scratch: Scratch, terms: Terms) -> tuple[Operation, np.ndarray]:
    return terms.stated(scratch)
