"""The least expected cost of more years than one extensive form should hold."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pypsa_robust.search.active import worst_failures
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.search import Search
from pypsa_robust.search.state import Candidate

_FIRST_SAMPLE = 2
#: Unless the gain that a solve promises falls by this factor, the sample is doubled.
_PROGRESS = 4
#: After a solve that gained less than this many times the gap, the next one tries for the proof.
_NEAR = 100
#: A held year's slope is steep if it lies this many times further from the median than most do.
_ODD = 6
#: A capacity without a limit keeps this share of its cost, so that a solve has an optimum.
_LEAST_COST = 0.01
#: Where memory does not hold all years that a solve should have, so many may bring no progress.
_CRAMPED_SOLVES = 4


def propose(search: Search) -> Iterator[Candidate | None]:
    """Yield designs ever closer to the optimum of the active years, if they are many enough."""
    search.activate(search.master.binding_years() if search.goal.direction is None else ())
    yield from Sampling(search).designs(list(search.active))


class Sampling:
    """Extensive forms of the years that have failed, and of a sample that stands for the rest.

    A correction to the capital costs makes the sample's slope that of the years it stands for, at
    the last design. So the optimum of all years is a fixed point, and each solve comes closer.
    """

    def __init__(self, search: Search) -> None:
        self._search, self.engine, self.goal = search, search.engine, search.goal
        self._state, self._gap = search.state, search.bounds.gap

    @property
    def suits(self) -> bool:
        """Whether a sample can stand for all years."""
        goal = self.goal
        return goal.is_plain and not goal.risk.omega and not self.engine.first_stage.integer.any()

    def _solve(self, goal: Goal, labels: Sequence[str]) -> np.ndarray | None:
        form = self._search.extensive_form(goal, dict.fromkeys(labels), self._gap / 4)
        # A year that has failed and is not held would otherwise fail in the same way again.
        rows = self.engine.pool.serving([k for k in goal.weights if k not in labels])
        return replace(form, first_stage=form.first_stage.within(rows)).bounded_design()

    def designs(self, labels: Sequence[str]) -> Iterator[Candidate | None]:
        """Yield designs for these years from the search's centre on, if they do not fit at once."""
        goal, held, x = self.goal, self._state.held, self._state.centre
        if len(labels) <= self.engine.strategy.years_at_once or x is None or not self.suits:
            return
        held[:] = [label for label in held if label in labels]
        costly = [k for k in labels if self.engine.pool.has_costs.get(k) and goal.weights[k]]
        start, size, cramped = x, _FIRST_SAMPLE, 0
        last_gain = least_gain = np.inf
        while not self._search.looks_closed and cramped < _CRAMPED_SOLVES:
            tested = self.engine.evaluate(x, labels)
            failing = [k for k in labels if goal.excess(k, tested[k])]
            # A design from elsewhere may have years on the edge of failing, whose slopes mislead.
            serves_held = bool(held) and not set(failing) & set(held)
            if not serves_held and x is not start:
                return
            held += worst_failures(
                goal, tested, [k for k in failing if k not in held], self.engine.first_stage.typical
            )
            slopes = self._slopes(x, [k for k in labels if k not in failing] if serves_held else [])
            sample = self._sample([k for k in slopes or costly if k in costly], size)
            cramped += len({*held, *sample}) > self.fitting_years
            held[:] = self._fitting(x, failing, sample)
            sample = [label for label in sample if label in held]
            if not sample or set(costly) <= set(held):
                return
            cost = abs(goal.cost(x, tested))
            if not failing and min(last_gain, cost) <= _NEAR * self._gap * cost:
                # With each year at its own weight, the duals prove a bound.
                self._solve(self.stand_in(labels, held, slopes), held)
                yield None
            steering = self.stand_in(labels, held, slopes, sample)
            if (found := self._solve(steering, held)) is None:
                return
            if serves_held and not failing:
                gain = steering.cost(x, {label: tested[label] for label in held})
                gain -= steering.cost(found, self.engine.evaluate(found, held))
                if gain > last_gain / _PROGRESS or gain <= self._gap / _NEAR * cost:
                    size = 2 * len(sample)
                cramped *= not self._gap / _NEAR * cost < gain < least_gain / 2
                last_gain, least_gain = gain, min(gain, least_gain)
            x = found
            yield Candidate(x, is_solved=True)

    @property
    def fitting_years(self) -> float:
        """The number of whole years that fit in memory."""
        return self.engine.strategy.barrier_columns / self.engine.models.shape.columns + 1e-9

    def _fitting(self, x: np.ndarray, failing: Sequence[str], sample: Sequence[str]) -> list[str]:
        """Return the held years and the sample, as far as they fit.

        Years on the edge come first: one that is let go fails badly, and has no cut against that.
        """
        wanted = list(dict.fromkeys([*self._state.held, *sample]))
        if len(wanted) <= self.fitting_years:
            return wanted
        slopes = self.engine.pool.slopes(x)
        usual = self._slopes(x, [k for k in self.goal.weights if k not in failing])
        wanted.sort(key=lambda k: (k in usual, k in failing, slopes.get(k, 0 * x) @ x))
        if not set(sample) & set(wanted[: int(self.fitting_years)]):
            wanted = [*sample[:1], *wanted]
        return wanted[: int(self.fitting_years)]

    def _slopes(self, x: np.ndarray, labels: Sequence[str]) -> dict[str, np.ndarray]:
        """Return the slopes of the years' operating costs at a design, the most usual first.

        A held year that only just passes has a far steeper one, and is left out.
        """
        slopes = {k: slope for k, slope in self.engine.pool.slopes(x).items() if k in labels}
        if not slopes:
            return {}
        usual = np.median(list(slopes.values()), axis=0)
        odd = {
            k: np.linalg.norm((slope - usual) * self.engine.first_stage.typical)
            for k, slope in slopes.items()
        }
        limit = _ODD * np.median(list(odd.values()))
        held = self._state.held
        kept = [label for label in slopes if odd[label] <= limit or label not in held]
        return {label: slopes[label] for label in sorted(kept, key=odd.__getitem__)}

    def _sample(self, able: Sequence[str], size: int) -> list[str]:
        """Return those of these years that are held, and the first others up to this number."""
        held = [label for label in able if label in self._state.held]
        return held + [label for label in able if label not in held][: max(size - len(held), 0)]

    def stand_in(
        self,
        labels: Sequence[str],
        held: Sequence[str],
        slopes: Mapping[str, np.ndarray],
        sample: Sequence[str] = (),
    ) -> Goal:
        """Return a goal for the held years, whose slope is that of all these years."""
        goal, weights = self.goal, dict(self.goal.weights)
        outside = [k for k in labels if self.engine.pool.has_costs[k] and k not in held]
        share = sum(weights[label] for label in outside)
        weights |= {label: weights[label] + share / len(sample) for label in sample}
        known = [label for label in outside if label in slopes and weights[label]]
        if not known:
            return replace(goal, weights=weights)
        slope = np.average([slopes[k] for k in known], 0, [weights[k] for k in known])
        if sample:
            slope -= np.mean([slopes[label] for label in sample], axis=0)
        cost = goal.capital_cost + share * slope
        least = np.minimum(goal.capital_cost, _LEAST_COST * goal.capital_cost)
        is_limited = np.isfinite(self.engine.first_stage.upper)
        cost = np.where(is_limited, cost, np.maximum(cost, least))
        return replace(goal, weights=weights, capital_cost=cost)
