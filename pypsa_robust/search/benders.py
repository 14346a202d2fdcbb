"""Benders decomposition: the cheapest design that passes a set of years, with a proof."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pypsa_robust.proof import Evaluation, keeps_limits
from pypsa_robust.quiet import FALLBACK_LOGGER
from pypsa_robust.search.active import years_to_add
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.extensive import ExtensiveForm
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.master import MARGIN, Relaxed
from pypsa_robust.search.sampling import Sampling
from pypsa_robust.search.sizes import at_least
from pypsa_robust.search.state import Observer, Optimum, Round, Search, UnlimitedCostError
from pypsa_robust.solvers import UnboundedError, gurobi

#: A candidate's cost lies this share of the gap above the lower bound. While no design has
#: passed, it lies a share of the bound itself above it.
_STEP_OF_GAP, _STEP_OF_BOUND = 0.15, 0.03
#: This share of that step buys a distance from the cuts. A candidate right on them nearly always
#: fails by a hair, which teaches little.
_INSIDE = 0.6
#: A year that has passed this often in a row, at no cost, is tested only when the others pass.
_PATIENCE = 2
#: The candidates after which cuts alone count as too slow: at first, and after an extensive form.
_MOST_CANDIDATES = (150, 25)
#: An extensive form is solved to this share of the gap. The rest is for the design's margin.
_SHARE_OF_GAP = 0.7
#: With more capacities than this, a callback's unstabilised candidates take too long.
_MOST_FOR_CALLBACK = 36
#: The sets of modules that are solved to confirm an optimum which the solver has already claimed.
_MOST_MODULE_SETS = 40


class Benders:
    """Search for the best design, testing a few active years until they pass, then the rest.

    The master's own optimum jumps about, which wastes cuts and warm starts. So each candidate is
    the design nearest to the best one so far that the cuts value a step closer to the lower bound
    (the level method). The active years' extensive form proposes candidates too: at once if the
    strategy says so, and otherwise when the cuts stall.
    """

    def __init__(
        self,
        engine: Engine,
        goal: Goal,
        search: Search | None = None,
        observe: Observer = lambda round_: None,
        gap: float | None = None,
    ) -> None:
        self.engine, self.goal, self.search = engine, goal, search or Search()
        self._observe, self._gap = observe, gap or engine.strategy.gap
        on_gurobi = engine.options.solver == "gurobi" and gap is None
        self.master = engine.ledger.master(goal, "gurobi" if on_gurobi else "highs")
        self.master.gap = self._gap / 4
        self._at_once = engine.strategy.extensive and goal.direction is None
        few = len(engine.capacities) <= _MOST_FOR_CALLBACK
        self._callback = on_gurobi and few and not self._at_once
        self.active = [label for label in self.search.active if label in goal.weights]
        self._incumbent: Round | None = None
        self._robust: Round | None = None
        self._tried: set[bytes] = set()
        self._idle: Counter[str] = Counter()
        #: The extensive forms solved for the active years, and the last one's design.
        self._effort = 0
        self._landing: np.ndarray | None = None
        #: The sets of modules whose extensive form was solved, and the solver's unchecked bound.
        self._module_sets: set[bytes] = set()
        self._claimed = -np.inf
        self._lenient = self._reported = False

    def solve(self) -> Optimum:
        """Search until the gap is closed, no design is left, or nothing moves any more."""
        self._begin()
        closed, added = self._close(0.05 if self._callback else self._gap), None
        if closed and self._callback:
            # The proof rests on the cuts without their margin. Normally this only confirms it.
            with suppress(gurobi.LicenceError):
                added = self._in_callback()
            self._callback, self._incumbent = False, self._robust
            closed = self._close(self._gap)
        if closed and self._robust is not None:
            if not self._reported:
                self._report(self._robust)
            return Optimum("optimal", self._robust.x, self._bound(), added)
        if self._robust is None and self._is_hopeless():
            return Optimum("infeasible", None, callback_cuts=added)
        best = self._robust or self._incumbent
        return Optimum("stalled", self.search.centre if best is None else best.x, self._bound())

    def _close(self, gap: float) -> bool:
        """Close the gap; return False if no design is left, or if no way is."""
        while True:
            if self._at_once and not self._effort and not self._is_closed():
                self._solve_extensive()
            relaxed, best = self._relax(), self._incumbent
            if relaxed is None:
                if self._is_hopeless() or not self._fall_back("the master finds no design"):
                    return False
            elif best is not None and (self._is_within(gap, relaxed.value) or self._gives_up()):
                if not relaxed.limited:
                    if not self._reach_further(best.x):
                        return False
                elif self._callback:
                    return True
                elif self._passes_the_rest(relaxed):
                    if self._is_proven() or self._ends_by_branching():
                        return True
                    if not self._fall_back("the check does not confirm the master's bound"):
                        return False
            elif self._effort and self._solve_modules(relaxed.x):
                continue
            elif self._repeats(x := self._candidate(relaxed)):
                if not self._fall_back("new cuts no longer move the design"):
                    return False
            else:
                self._try(x)
                if self._effort < 2 and len(self._tried) > _MOST_CANDIDATES[self._effort]:
                    self._fall_back("the cuts close the gap too slowly", needed=False)

    def _gives_up(self) -> bool:
        """Return whether the solver's word for an optimum in modules takes too long to confirm."""
        many = len(self._module_sets) > _MOST_MODULE_SETS
        return many and self._is_within(self._gap, self._claimed)

    def _ends_by_branching(self) -> bool:
        """Prove the optimum in whole modules, or as much of it as a limited effort can."""
        if self._incumbent is None or not self.master.capacities.modular:
            return False
        value = self._incumbent.value
        tree = self.master.branch(value - 0.95 * self._gap * self._size(value))
        self.engine.ledger.note_bound(self.goal, tree.bound if np.isfinite(tree.bound) else None)
        if self._is_proven():
            return True
        if self._bound() is None or not (tree.exhausted or self._gives_up()):
            return False
        FALLBACK_LOGGER.info(
            "The solver finds no cheaper design in whole modules, but there are too many to "
            "check that. The lower bound is what has been checked, so the gap is wider."
        )
        return True

    def _solve_modules(self, x: np.ndarray) -> bool:
        """Solve the extensive form for a design's modules; return False if that is nothing new."""
        engine, whole = self.engine, np.flatnonzero(self.master.capacities.integer)
        key = x[whole].tobytes()
        applies = self.goal.direction is None and self.master.capacities.modular
        if not applies or key in self._module_sets:
            return False
        if not self._module_sets and self._claimed > -np.inf and self._landing is not None:
            self._probe(self._landing, whole)
        self._module_sets.add(key)
        goal = replace(self.goal, fixed={**self.goal.fixed, **{int(i): x[i] for i in whole}})
        form = ExtensiveForm.of(engine, goal, self.active, 0.25 * self._gap)
        with suppress(UnboundedError):
            solved = replace(form, careful=self._effort > 1).design()
            if solved is not None and solved.x is not None:
                self._try(solved.x)
        return True

    def _probe(self, x: np.ndarray, whole: np.ndarray) -> None:
        """Test a design with one module less of each asset in turn.

        Other cuts add up the shortfalls of many buses, so the master cannot round each one up.
        """
        capacities = self.master.capacities
        for position in whole[x[whole] > capacities.lower[whole]]:
            upper = capacities.upper.copy()
            upper[position] = x[position] - 1
            if (smaller := at_least(x, replace(capacities, upper=upper))) is not None:
                self.engine.evaluate(smaller, self.active)

    def _reach_further(self, best: np.ndarray) -> bool:
        """Go on where the cuts do not limit the cost. Return False if no way is left."""
        if (
            abs(best - self.master.capacities.lower.clip(min=0))
            < self.master.reach / 2 * self.master.scale
        ).all():
            return self._fall_back("the cuts do not limit the cost")
        if self.master.reach > 1e4:
            raise UnlimitedCostError
        self.master.reach *= 1e2
        return self._effort > 0 or self._fall_back("the best design keeps growing")

    def _fall_back(self, reason: str, *, needed: bool = True) -> bool:
        """Take the next slower way; return False if none is left."""
        if self._effort < 2 and self.goal.direction is None:
            FALLBACK_LOGGER.info("The search solves the extensive form, since %s.", reason)
            self._solve_extensive()
            return True
        if needed and not self._lenient:
            # So far only designs that shed nothing at all were taken.
            self._lenient = True
            self._tried.clear()
            return True
        if needed:
            FALLBACK_LOGGER.warning("The search has stalled: %s. Look for extreme numbers.", reason)
        return False

    def _solve_extensive(self) -> None:
        """Solve the active years as one program: first the quick way, and then the careful one."""
        engine, goal = self.engine, self.goal
        self._join(self.master.binding_years())
        careful, self._effort = self._effort > 0, self._effort + 1
        self._tried.clear()
        if not careful:
            for x in Sampling(engine, goal, self.search, self._gap, self._is_closed).designs(
                self.active
            ):
                self._land(x)
            if self._landing is not None and self._is_closed():
                return
        gap = self._gap * (0.25 if careful or engine.capacities.integer.any() else _SHARE_OF_GAP)
        form = replace(ExtensiveForm.of(engine, goal, self.active, gap), careful=careful)
        try:
            solved = form.design()
        except UnboundedError:
            if not self._join(goal.weights):
                raise UnlimitedCostError from None
            self._solve_extensive()
            return
        if solved is not None and solved.x is not None:
            self._claimed = -np.inf if solved.claimed is None else solved.claimed
            self._land(solved.x)

    def _land(self, x: np.ndarray) -> None:
        self._landing = x
        self._try(x)

    def _relax(self) -> Relaxed | None:
        """Solve the master with all cuts so far, and note the bound that it proves."""
        if (relaxed := self.master.relax()) is None:
            return None
        bound = self.engine.ledger.note_bound(self.goal, relaxed.bound)
        if bound is None or (relaxed.limited and bound <= relaxed.value):
            return relaxed
        return (
            relaxed
            if not self._is_within(self._gap, bound)
            else replace(relaxed, value=bound, limited=True)
        )

    def _bound(self) -> float | None:
        return self.engine.ledger.note_bound(self.goal, None)

    def _is_hopeless(self) -> bool:
        return self.engine.ledger.is_hopeless(self.goal, self.master)

    def _is_closed(self) -> bool:
        """Return whether the cuts leave no design, or none much better than the incumbent."""
        relaxed = self._relax()
        return relaxed is None or (relaxed.limited and self._is_within(self._gap, relaxed.value))

    def _is_within(self, gap: float, value: float) -> bool:
        best = self._incumbent
        return best is not None and best.value - value <= 0.95 * gap * self._size(best.value)

    def _is_proven(self) -> bool:
        self._relax()
        bound = self._bound()
        return not self.goal.is_plain or (
            bound is not None and self._is_within(self._gap / 0.95, bound)
        )

    def _size(self, value: float) -> float:
        if self.goal.direction is not None:
            return self.goal.budget
        return max(abs(value), 1e-3 * self.master.unit)

    def _candidate(self, relaxed: Relaxed) -> np.ndarray:
        centre, best = self.search.centre, self._incumbent
        step = _STEP_OF_BOUND * self._size(relaxed.value)
        if best is not None:
            step = _STEP_OF_GAP * (best.value - relaxed.value)
        for margin in (_INSIDE * step / relaxed.margin_cost, 0.0):
            x = (
                None
                if centre is None
                else self.master.nearest(centre, relaxed.value + step, margin, relaxed.x)
            )
            if x is not None and not self._repeats(x):
                return x
        return self._vertex(relaxed)

    def _vertex(self, relaxed: Relaxed) -> np.ndarray:
        """Return the master's optimum, just inside the cuts unless that costs a whole module."""
        inside = self.master.relax(MARGIN)
        affordable = relaxed.value + self._gap / 2 * self._size(relaxed.value)
        if inside is None or (inside.value > affordable and not self._repeats(relaxed.x)):
            return relaxed.x
        return inside.x

    def _key(self, x: np.ndarray) -> bytes:
        return ((x / self.engine.capacities.typical).round(11) + 0.0).tobytes()

    def _repeats(self, x: np.ndarray) -> bool:
        return self._key(x) in self._tried

    def _begin(self) -> None:
        """Make the first years active, and test the designs that the search starts with."""
        engine, search, labels = self.engine, self.search, list(self.goal.weights)
        start = search.centre = (
            None if search.centre is None else engine.ledger.pinned(search.centre)
        )
        if start is not None and len(labels) > 1:
            self._activate(engine.evaluate(start, self.active or labels))
        engine.introduce(labels)
        # A year whose only cost is lost load may have none.
        is_costly = engine.models.shape.has_costs or engine.options.voll is None
        if self.goal.counts == "cost" and is_costly and (not self.goal.worst or not self.active):
            self._join(label for label in labels if engine.ledger.has_costs[label])
        self.active = self.active or labels[:1]
        # A start for one year comes from another problem, unless it is known to pass.
        if start is not None and len(labels) == 1 and not engine.known(start)[labels[0]].passes:
            start = None
        for x, years in ((start, self.active), (search.best, labels)):
            if x is not None and keeps_limits(self.master.capacities, x):
                self._offer(self._test(x, years))

    def _test(self, x: np.ndarray, labels: Iterable[str]) -> Round:
        evaluations = self.engine.evaluate(x, list(labels))
        tested = Round(x, evaluations, self.goal.value(x, evaluations), self._bound(), None)
        is_complete = len(evaluations) == len(self.goal.weights) and self._accepts(tested)
        if is_complete and (self._robust is None or tested.value < self._robust.value):
            self._robust, self.search.best = tested, x
            self.engine.keep(x, evaluations)
        return tested

    def _serves(self, label: str, evaluation: Evaluation) -> bool:
        return not self.goal.excess(label, evaluation) or (self._lenient and evaluation.passes)

    def _accepts(self, tested: Round) -> bool:
        serves = all(self._serves(*item) for item in tested.evaluations.items())
        budget = self.goal.budget
        return serves and self.goal.cost(tested.x, tested.evaluations) <= budget + 1e-7 * abs(
            budget
        )

    def _offer(self, tested: Round) -> None:
        if self._accepts(tested) and (
            self._incumbent is None or tested.value < self._incumbent.value
        ):
            self._incumbent = tested

    def _report(self, tested: Round) -> None:
        self.search.active, self._reported = list(self.active), True
        best = None if self._robust is None else self._robust.value
        if self._landing is tested.x:
            self._relax()
        self._observe(replace(tested, bound=self._bound(), best=best))

    def _try(self, x: np.ndarray) -> None:
        self._tried.add(self._key(x))
        busy = [label for label in self.active if self._idle[label] < _PATIENCE]
        tested = self._with_allowances(self._test(x, busy or self.active))
        if self._accepts(tested) and len(tested.evaluations) < len(self.active):
            if self._is_dearer(tested):
                self._report(tested)
                return
            tested = self._with_allowances(self._test(tested.x, self.active))
        for label, found in tested.evaluations.items():
            is_idle = self._serves(label, found) and not self.goal.yearly(found) and not found.lost
            self._idle[label] = self._idle[label] + 1 if is_idle else 0
        self._offer(tested)
        self.search.centre = (self._incumbent or tested).x
        self._report(tested)

    def _is_dearer(self, tested: Round) -> bool:
        """Return whether lost load makes a design worse than the best, whatever other years add."""
        best, is_lost = self._incumbent, any(own.lost_cost for own in tested.evaluations.values())
        is_free = not self.engine.models.shape.has_costs
        return is_lost and is_free and best is not None and tested.value > best.value

    def _with_allowances(self, tested: Round) -> Round:
        """Share a design's allowances out anew, if it fails by that alone."""
        if self.goal.eens is None or self._accepts(tested):
            return tested
        x = self.goal.eens.shared_out(tested.x, tested.evaluations, self.master.capacities)
        return tested if x is None else self._test(x, tested.evaluations)

    def _passes_the_rest(self, relaxed: Relaxed) -> bool:
        """Test the incumbent on the other years; if they change the picture, some become active."""
        # The master's own optimum often passes by now, and has no stray small capacities.
        is_new = self._incumbent is not self._robust or len(self.active) == len(self.goal.weights)
        landed = self._incumbent is not None and self._incumbent.x is self._landing
        if is_new and not landed and not self._repeats(x := self._vertex(relaxed)):
            self._try(x)
        if (best := self._incumbent) is None or len(best.evaluations) == len(self.goal.weights):
            return best is not None
        tested = self._test(best.x, self.goal.weights)
        if not (joined := self._activate(tested.evaluations)):
            self._incumbent = tested
        self._report(tested)
        return not joined

    def _activate(self, evaluations: dict[str, Evaluation]) -> bool:
        """Add the years that fail worst and those that add to the cost; return whether any did."""
        failing = [label for label, found in evaluations.items() if not self._serves(label, found)]
        return self._join(
            years_to_add(self.goal, evaluations, failing, self.active, self.master.scale)
        )

    def _join(self, labels: Iterable[str]) -> bool:
        if joining := [label for label in labels if label not in self.active]:
            self.active += joining
            self._incumbent, self._effort = self._robust, 0
            self._module_sets.clear()
            self._tried.clear()
        return bool(joining)

    def _in_callback(self) -> int:
        """Let Gurobi solve the master, and test each of its candidates from a callback."""

        def separate(values: np.ndarray) -> Iterator[gurobi.LazyRow]:
            x = self.master.design(values)
            broken: list[gurobi.LazyRow] = []
            for labels in (self.active, self.goal.weights):
                tested = self._test(x, labels)
                for cut in (cut for found in tested.evaluations.values() for cut in found.cuts):
                    row = self.master.row(cut)
                    if row is not None and row[0] @ values - row[1] > MARGIN / 10:
                        limit = row[1] - MARGIN * (cut.kind != self.goal.counts)
                        broken.append((np.flatnonzero(row[0]), row[0][row[0] != 0], limit))
                self._activate(tested.evaluations)
                self._report(tested)
                if broken or len(labels) == len(self.goal.weights):
                    break
            return iter(broken)

        return gurobi.solve_lazily(self.master.problem(reach=self.master.reach), separate)[1]
