"""The search for a large network: design on segments, test by a rolling horizon, and repair."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from pypsa_robust.dispatch.lulls import Survey, by_need, energy_costs, plan, thinned
from pypsa_robust.dispatch.screening import Finding
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import SolverError
from pypsa_robust.program.capacities import Capacities
from pypsa_robust.proof import NEUTRAL, Evaluation
from pypsa_robust.quiet import FALLBACK_LOGGER
from pypsa_robust.search import repair
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.extensive import ExtensiveForm
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.sampling import Sampling
from pypsa_robust.search.sizes import at_least, priced_fairly
from pypsa_robust.search.state import Observer, Optimum, Round, Search
from pypsa_robust.search.strategy import FIRST_ROWS
from pypsa_robust.solvers import UnboundedError

_SCOUTING_SEGMENTS, _SEGMENTS_A_YEAR = 400, 1000
#: The gap to which segments are solved at least. What it leaves is a margin on every capacity.
_ROUGH = 2.5e-3
#: A round is a setback if so many repairs do not make its design robust.
_MOST_REPAIRS, _MOST_SETBACKS = 12, 2
_YEARS_AT_ONCE = 10


class Refinement:
    """Alternate between designs that are too small, which bound the cost, and their repair."""

    def __init__(self, engine: Engine, goal: Goal, search: Search, observe: Observer) -> None:
        self.engine, self.goal, self.search, self._observe = engine, goal, search, observe
        self._ledger, self._gap = engine.ledger, engine.strategy.gap
        self._capacities, self._labels = engine.ledger.choices(goal), list(goal.weights)
        self._best: float | None = None
        self._years: dict[str, Survey] = {}
        self._order, self._setbacks = self._labels, 0
        self._dearest: str | None = None
        self._sampling = Sampling(engine, goal, search, self._gap, self._is_closed)
        #: The segments that fit in memory.
        self._fitting = int(0.8 * engine.models.shape.snapshots * self._sampling.room)

    def solve(self) -> Optimum | None:
        """Refine until the gap is closed. Return None where the exact search should go on."""
        search, engine, asked = self.search, self.engine, self.engine.options.segments
        shape = engine.models.shape
        first = min(FIRST_ROWS * shape.snapshots // shape.rows, self._fitting)
        search.segments = search.segments or asked or first
        snapshots = shape.snapshots * len(self._labels)
        samples = engine.strategy.samples and self._sampling.suits
        has_rounds = samples or search.segments < snapshots
        if has_rounds and search.centre is None:
            search.centre = self._scout()
            self._report(search.centre, {})
        if has_rounds and search.centre is not None:
            self._years = engine.map(_survey, dict.fromkeys(self._labels, (search.centre,)))
            self._order = by_need(self._years)
            if search.best is not None:
                self._offer(search.best, engine.evaluate(search.best, self._labels))
            if samples and (found := self._by_sample()) is not None:
                return found
            while search.segments < snapshots and not self._is_closed() and self._round():
                search.segments, search.repairing = 2 * search.segments, False

        if search.best is not None and self._best is not None and (asked or self._is_closed()):
            return Optimum("optimal", search.best, self._bound())
        if engine.strategy.keep or search.segments >= snapshots:
            if search.segments < snapshots:
                FALLBACK_LOGGER.info(
                    "Merged snapshots lead no further. The exact search takes over."
                )
            return None
        if search.centre is None:
            raise SolverError(
                "No solver finds a design for this large network. Look for limits on the "
                "capacities that contradict each other, and for supply that can go nowhere. With "
                "hundreds of buses, memory may be lacking: ask for fewer `segments`."
            )
        if search.best is None:
            self._try_ample(search.centre)
            status = "infeasible" if self._ledger.is_hopeless(self.goal) else "stalled"
            return Optimum(status, search.centre, self._bound())  # type: ignore[arg-type]
        return Optimum("stalled", search.best, self._bound())

    def _by_sample(self) -> Optimum | None:
        """Design on as many whole years as fit. Return None where another search should go on."""
        search, engine = self.search, self.engine
        if not search.held:
            hardest = self._order[: engine.strategy.years_at_once]
            if (first := self._solve(dict.fromkeys(hardest), hardest, self._gap / 4)) is None:
                return None
            engine.watch.check()
            search.centre, search.held = first, hardest
        if (x := search.centre) is None:
            return None
        for search.centre in chain([x], self._sampling.designs(self._labels)):
            evaluations = engine.evaluate(x := search.centre, self._labels)
            self._offer(x, evaluations)
            self._report(x, evaluations)
        if not self._is_closed() and search.best is not x and not self._is_hopeless():
            self._repair(x)
        if self._is_closed():
            return Optimum("optimal", search.best, self._bound())
        if self._best is None or len(self._labels) <= self._sampling.room:
            return None
        return Optimum("stalled", search.best, self._bound())

    def _round(self) -> bool:
        """Design on this round's segments, and repair. Return whether more might help."""
        search = self.search
        if not search.repairing:
            if (x := self._design(search.segments or 0)) is None:
                FALLBACK_LOGGER.warning("No design was found on %d segments.", search.segments)
                return False
            search.centre, search.repairing = x, self.engine.watch.seconds_left > 0
            self._report(x, {})
        if search.centre is None or self._is_closed() or self._is_hopeless():
            return False
        self._setbacks += not self._repair(search.centre)
        has_costs = self.engine.models.shape.has_costs and self._sampling.suits
        if has_costs and search.best is not None and not self._is_closed():
            self._raise_bound(search.best, search.segments or 0)
        more = self.engine.options.segments is None and self._setbacks <= _MOST_SETBACKS
        return more and not self._is_hopeless()

    def _bound(self) -> float | None:
        return self._ledger.lower_bound(self.goal)

    def _is_hopeless(self) -> bool:
        return self._ledger.is_hopeless(self.goal)

    def _is_closed(self) -> bool:
        best, bound = self._best, self._bound()
        return best is not None and bound is not None and best - bound <= self._gap * abs(best)

    def _report(self, x: np.ndarray | None, evaluations: dict[str, Evaluation]) -> None:
        if x is not None:
            value = self.goal.cost(x, evaluations)
            self._observe(Round(x, evaluations, value, self._bound(), self._best))

    def _allowed(self) -> Capacities:
        """Return the capacities, without the designs that are proven to have no schedule."""
        return self._capacities.within(self._ledger.operable(self.goal, margin=1e-7))

    def _solve(
        self,
        starts: Mapping[str, np.ndarray | None],
        counted: list[str],
        gap: float,
        least: np.ndarray | None = None,
    ) -> np.ndarray | None:
        """Design on segments. The ``counted`` years stand for the operating cost of all."""
        weights = np.array([self.goal.weights[k] * (k in counted) for k in starts])
        if self.goal.worst and counted:
            dearest = self._dearest if self._dearest in counted else counted[0]
            weights = np.array([float(label == dearest) for label in starts])
        weights *= sum(self.goal.weights.values()) / (weights.sum() or 1)
        sample = replace(self.goal, weights=dict(zip(starts, weights, strict=True)), risk=NEUTRAL)
        capacities = self._allowed() if least is None else replace(self._allowed(), lower=least)
        try:
            solved = ExtensiveForm(self.engine, sample, starts, capacities, gap).solve()
        except UnboundedError:
            return None
        return None if solved is None else solved.x

    def _scout(self) -> np.ndarray | None:
        """Return a rough design for one year, by which to tell the hard years and hours."""
        reference = self.engine.options.reference_year
        label = (
            reference if reference is not None and reference in self._labels else self._labels[0]
        )
        least = self._capacities.lower.clip(min=0)
        bare, one = (self.engine.map(_survey, {label: (x,)})[label] for x in (least, least + 1))
        # No design is known yet. In its place, all generators are equally large, and ample.
        supply = bare.net_load - one.net_load
        net_load = bare.net_load - supply * (1.4 * bare.net_load.sum() / (supply.sum() or 1))
        return self._solve(
            {label: thinned(energy_costs(net_load), _SCOUTING_SEGMENTS)}, [label], 2e-2
        )

    def _design(self, count: int) -> np.ndarray | None:
        whole = self._whole(count)
        return self._solve(plan(self._years, whole, count), whole, min(self._gap / 10, _ROUGH))

    def _raise_bound(self, x: np.ndarray, count: int) -> None:
        """Solve again with each year at its own weight, and the rest as their slope at a design."""
        whole = self._whole(count)
        starts = plan(self._years, whole, count)
        goal = self._sampling.stand_in(self._labels, whole, self._ledger.slopes(x))
        goal = replace(goal, weights={k: goal.weights[k] * (k in whole) for k in starts})
        capacities = replace(self._allowed(), cost=goal.capital_cost)
        with suppress(UnboundedError):
            ExtensiveForm(
                self.engine, goal, starts, capacities, min(self._gap / 10, _ROUGH)
            ).solve()

    def _whole(self, count: int) -> list[str]:
        """Return the years that are cut into segments all through."""
        order = self._order
        # One year in fine segments is worth more than two in coarse ones.
        whole = order[: max(count // max(len(self._years[order[0]].hours) // 2, 1), 1)]
        if any(self._ledger.has_costs.values()):
            # The operating cost needs easy years too.
            places = np.linspace(0, len(order) - 1, max(count // _SEGMENTS_A_YEAR, 2)).round()
            whole += [order[int(place)] for place in places]
        return list(dict.fromkeys([*whole, *self.search.active, *filter(None, [self._dearest])]))

    def _repair(self, x: np.ndarray) -> bool:
        """Enlarge a design until it passes every year; return False if that does not succeed."""
        # The neediest years go first: what they add often cures the others.
        for years in (self._order[:2], self._order):
            labels, attempt = years, 0
            while True:
                x = priced_fairly(x, self._allowed())
                found = self._screen(x, labels)
                failing = {k: own for k, own in found.items() if not own.evaluation.passes}
                if not failing and labels == years:
                    break
                if failing and attempt == 4:
                    self._try_ample(x)
                if failing and self._is_hopeless():
                    return False
                if failing:
                    larger = self._larger(x, failing, attempt) if attempt < _MOST_REPAIRS else x
                    if attempt > 2 and np.allclose(larger, x, rtol=1e-9, atol=0):
                        return False
                    x = self.search.centre = larger
                    attempt += 1
                labels = list(failing) or years
        evaluations = {label: finding.evaluation for label, finding in found.items()}
        if self.goal.worst and any(self._ledger.has_costs.values()):
            self._dearest = max(evaluations, key=lambda label: evaluations[label].operating_cost)
        self._offer(x, evaluations)
        self._report(x, evaluations)
        return True

    def _offer(self, x: np.ndarray, evaluations: dict[str, Evaluation]) -> None:
        value, passes = self.goal.cost(x, evaluations), all(e.passes for e in evaluations.values())
        if passes and (self._best is None or value < self._best):
            self.search.best, self._best = x, value
            self.engine.keep(x, evaluations)

    def _screen(self, x: np.ndarray, labels: list[str]) -> dict[str, Finding]:
        found: dict[str, Finding] = {}
        for first in range(0, len(labels), _YEARS_AT_ONCE):
            found |= self.engine.screen(x, labels[first : first + _YEARS_AT_ONCE])
            self._report(x, {label: finding.evaluation for label, finding in found.items()})
        return found

    def _larger(self, x: np.ndarray, failing: dict[str, Finding], attempt: int) -> np.ndarray:
        engine, first = self.engine, self._order[0]
        drained = [k for k, own in failing.items() if own.shortfall and own.shortfall.lacks_energy]
        self.search.active = list(dict.fromkeys([*self.search.active, *drained[:1]]))
        upper = np.where(engine.models.monotone, self._capacities.upper, x)
        capacities = replace(self._capacities, upper=upper)
        storage, wanted = engine.map(_seasonal_storage, {first: (x,)})[first], x
        # The neediest year's largest cut is about all of that year, and not just one lull.
        cuts = [c for c in self._ledger.cuts if c.year == first and c.kind != "operability"]
        cut = max(cuts, key=lambda cut: -cut.gradient @ x, default=None)
        for found in failing.values():
            wanted = np.maximum(wanted, repair.grown(x, capacities, storage, found, cut, attempt))
        if (allowed := at_least(wanted, self._allowed())) is None:
            return x
        starts = repair.stretches(failing, attempt, self._fitting)
        # Under a limit on several capacities together, no addition may be left to buy.
        if starts and (solved := self._solve(starts, [], self._gap / 200, allowed)) is not None:
            engine.watch.check()
            wanted = allowed + (1.1 + 0.2 * attempt) * (solved - allowed)
        larger = at_least(wanted, self._allowed())
        return allowed if larger is None else larger

    def _try_ample(self, x: np.ndarray) -> None:
        """Test a design that is as large as allowed. If even that fails, its cuts rule out all."""
        capacities = self._capacities
        more = np.maximum(100 * x, 10 * self.engine.mean_load * ~capacities.integer)
        ample = at_least(np.where(self.engine.models.monotone, more, x), capacities)
        if ample is not None and not self._is_hopeless():
            self.engine.evaluate(ample, [*self.search.active, self._order[0]][:1])


def _survey(sub: Subproblem, x: np.ndarray) -> Survey:
    return Survey(sub.year.net_load(x).astype(np.float32), sub.year.demand.hours)


def _seasonal_storage(sub: Subproblem, x: np.ndarray) -> np.ndarray:
    """Return the MWh of seasonal store that a unit of each capacity gives."""
    seasonal = sub.form.seasonal(sub.form.operation.upper.at(x))
    return sub.year.relaxed.upper.slope[sub.year.levels[0, seasonal]].sum(axis=0)
