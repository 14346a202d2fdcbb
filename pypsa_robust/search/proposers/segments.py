"""For a large network: designs on merged snapshots, which bound the cost, and their repair."""

from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace

import numpy as np

from pypsa_robust.dispatch.lulls import Survey, by_need, energy_costs, plan, thinned
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.errors import SolverError
from pypsa_robust.proof import NEUTRAL
from pypsa_robust.search.proposers.repair import Repair, allowed
from pypsa_robust.search.proposers.sample import Sampling
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate
from pypsa_robust.search.strategy import FIRST_ROWS

_SCOUTING_SEGMENTS, _SEGMENTS_A_YEAR = 400, 1000
#: The gap to which segments are solved at least. What it leaves is a margin on every capacity.
_ROUGH = 2.5e-3
#: The rounds whose repair may fail, before more segments count as no help.
_MOST_SETBACKS = 2


def propose(search: Search) -> Iterator[Candidate | None]:
    """Yield designs on ever more segments. Unless the years stay in memory, nothing can follow."""
    merges = len(search.years) >= search.engine.strategy.merges_from
    if search.goal.is_plain and merges and not search.active:
        yield from _Segments(search).designs()


class _Segments:
    def __init__(self, search: Search) -> None:
        self._search, self._engine, self._goal = search, search.engine, search.goal
        self._state, self._gap = search.state, min(search.bounds.gap / 10, _ROUGH)
        self._surveys: dict[str, Survey] = {}
        self._order, self._sampling = list(search.years), Sampling(search)
        self._dearest: str | None = None
        self._fitting = int(
            0.8 * self._engine.models.shape.snapshots * self._sampling.fitting_years
        )
        self._repair = Repair(
            search,
            self._order,
            self._fitting,
            lambda starts, least: self._solve(starts, [], search.bounds.gap / 200, least),
        )

    def designs(self) -> Iterator[Candidate | None]:
        search, state, engine = self._search, self._state, self._engine
        shape, asked = engine.models.shape, engine.options.segments
        first = min(FIRST_ROWS * shape.snapshots // shape.rows, self._fitting)
        state.segments = state.segments or asked or first
        snapshots = shape.snapshots * len(search.years)
        samples = engine.strategy.samples and self._sampling.suits
        has_rounds = samples or state.segments < snapshots
        if has_rounds and state.centre is None and (scouted := self._scout()) is not None:
            state.centre = scouted
            yield Candidate(scouted, years=())
        if has_rounds and state.centre is not None:
            self._surveys = engine.map(_survey, dict.fromkeys(search.years, (state.centre,)))
            self._order[:] = by_need(self._surveys)
            if state.best is not None:
                yield Candidate(state.best, search.years)
            if samples and (yield from self._by_sample()):
                search.is_exhausted = True
                return
            setbacks = 0
            while state.segments < snapshots and (cured := (yield from self._round())) is not None:
                setbacks += not cured
                if asked or setbacks > _MOST_SETBACKS:
                    break
                state.segments, state.repairing = 2 * state.segments, False

        has_design = search.bounds.best is not None
        can_go_on = engine.strategy.keep or state.segments >= snapshots
        search.is_exhausted = bool(asked and has_design) or not can_go_on
        if search.is_exhausted and not has_design:
            if state.centre is None:
                raise SolverError(
                    "No solver finds a design for this large network. Look for limits on the "
                    "capacities that contradict each other, and for supply that can go nowhere. "
                    "With hundreds of buses, memory may be lacking: ask for fewer `segments`."
                )
            self._repair.test_ample(state.centre)

    def _by_sample(self) -> Generator[Candidate | None, None, bool]:
        """Design on as many whole years as fit. Return whether no other way can do better."""
        search, state = self._search, self._state
        if not state.held:
            hardest = self._order[: self._engine.strategy.years_at_once]
            first = self._solve(dict.fromkeys(hardest), hardest, search.bounds.gap / 4)
            if first is None:
                return False
            state.centre, state.held = first, hardest
        if (x := state.centre) is None:
            return False
        yield Candidate(x, search.years, is_solved=True)
        for candidate in self._sampling.designs(search.years):
            if candidate is not None:
                x = state.centre = candidate.x
            yield candidate and replace(candidate, years=search.years)
        if state.best is not x:
            yield from self._repair.designs(x)
        return search.bounds.best is not None and len(search.years) > self._sampling.fitting_years

    def _round(self) -> Generator[Candidate | None, None, bool | None]:
        """Design on this round's segments, and repair. Return whether that cured it, if any."""
        state, count = self._state, self._state.segments or 0
        if not state.repairing:
            whole = self._whole(count)
            if (x := self._solve(plan(self._surveys, whole, count), whole, self._gap)) is None:
                return None
            state.centre, state.repairing = x, self._engine.watch.seconds_left > 0
            yield Candidate(x, years=())
        if state.centre is None:
            return None
        cured = yield from self._repair.designs(state.centre)
        if cured is not None and self._goal.worst and any(self._engine.pool.has_costs.values()):
            found = self._engine.evaluate(cured, self._order)
            self._dearest = max(found, key=lambda label: found[label].operating_cost)
        if self._engine.models.shape.has_costs and self._sampling.suits and state.best is not None:
            self._raise_bound(state.best, count)
            yield None
        return cured is not None

    def _solve(
        self,
        starts: Mapping[str, np.ndarray | None],
        counted: list[str],
        gap: float,
        least: np.ndarray | None = None,
    ) -> np.ndarray | None:
        """Design on segments. The ``counted`` years stand for the operating cost of all."""
        goal, first_stage = self._goal, allowed(self._search)
        weights = np.array([goal.weights[k] * (k in counted) for k in starts])
        if goal.worst and counted:
            dearest = self._dearest if self._dearest in counted else counted[0]
            weights = np.array([float(label == dearest) for label in starts])
        weights *= sum(goal.weights.values()) / (weights.sum() or 1)
        sample = replace(goal, weights=dict(zip(starts, weights, strict=True)), risk=NEUTRAL)
        first_stage = first_stage if least is None else replace(first_stage, lower=least)
        return self._search.extensive_form(sample, starts, gap, first_stage).bounded_design()

    def _scout(self) -> np.ndarray | None:
        """Return a rough design for one year, by which to tell the hard years and hours."""
        years, reference = self._search.years, self._engine.options.reference_year
        label = reference if reference is not None and reference in years else years[0]
        starts = first_segments(self._search, [label], _SCOUTING_SEGMENTS)
        return self._solve(starts, [label], 2e-2)

    def _raise_bound(self, x: np.ndarray, count: int) -> None:
        """Solve again with each year at its own weight, and the rest as their slope at a design."""
        whole = self._whole(count)
        starts = plan(self._surveys, whole, count)
        goal = self._sampling.stand_in(self._search.years, whole, self._engine.pool.slopes(x))
        goal = replace(goal, weights={k: goal.weights[k] * (k in whole) for k in starts})
        first_stage = replace(allowed(self._search), cost=goal.capital_cost)
        self._search.extensive_form(goal, starts, self._gap, first_stage).bounded_design()

    def _whole(self, count: int) -> list[str]:
        """Return the years that are cut into segments all through."""
        order = self._order
        # One year in fine segments is worth more than two in coarse ones.
        whole = order[: max(count // max(len(self._surveys[order[0]].hours) // 2, 1), 1)]
        if any(self._engine.pool.has_costs.values()):
            # The operating cost needs easy years too.
            places = np.linspace(0, len(order) - 1, max(count // _SEGMENTS_A_YEAR, 2)).round()
            whole += [order[int(place)] for place in places]
        return list(dict.fromkeys([*whole, *self._state.active, *filter(None, [self._dearest])]))


def first_segments(search: Search, labels: list[str], count: int) -> dict[str, np.ndarray]:
    """Return the starts of so many segments in each of some years, before any design is known."""
    least = search.master.first_stage.lower.clip(min=0)
    return search.engine.map(_first_segments, dict.fromkeys(labels, (least, count)))


def _first_segments(sub: Subproblem, least: np.ndarray, count: int) -> np.ndarray:
    # In place of a design, all generators are equally large, and ample.
    bare = sub.block.net_load(least)
    supply = bare - sub.block.net_load(least + 1)
    return thinned(energy_costs(bare - supply * (1.4 * bare.sum() / (supply.sum() or 1))), count)


def _survey(sub: Subproblem, x: np.ndarray) -> Survey:
    return Survey(sub.block.net_load(x).astype(np.float32), sub.block.demand.hours)
