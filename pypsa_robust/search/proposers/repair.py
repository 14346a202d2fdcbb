"""Enlarge a design that is too small, until it passes every year."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pypsa_robust.dispatch.screening import Finding
from pypsa_robust.dispatch.subproblem import Subproblem
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.search.proposers import enlarging
from pypsa_robust.search.search import Search
from pypsa_robust.search.sizes import at_least, priced_fairly
from pypsa_robust.search.state import Candidate

_MOST_ATTEMPTS, _YEARS_A_STEP = 12, 10
#: If so many times a design still fails, what it lacks is not size.
_AMPLE = 100


def allowed(search: Search) -> FirstStage:
    """Return the capacities, without the designs that are proven to have no schedule."""
    return search.master.first_stage.within(search.engine.pool.operable(search.goal, margin=1e-7))


@dataclass(frozen=True)
class Repair:
    """Tests a design by the quick way, and adds what its failures call for.

    Attributes
    ----------
    order : list of str
        The years, the neediest first.
    fitting : int
        The segments that fit in memory.
    solve : callable
        Returns the cheapest design for some years' segments that is no smaller than a given one.
    """

    search: Search
    order: list[str]
    fitting: int
    solve: Callable[[Mapping[str, np.ndarray], np.ndarray], np.ndarray | None]

    def designs(self, x: np.ndarray) -> Generator[Candidate | None, None, np.ndarray | None]:
        """Yield ever larger designs. Return the one that passes, or None if none does."""
        search, cost = self.search, abs(self.search.master.first_stage.cost)
        dearest = _AMPLE * (cost @ abs(x) + search.master.first_stage.money)
        # The neediest years go first: what they add often cures the others.
        for years in (self.order[:2], self.order):
            labels, attempt = years, 0
            while True:
                x = priced_fairly(x, allowed(search))
                for first in range(0, len(labels), _YEARS_A_STEP):
                    yield Candidate(x, labels[: first + _YEARS_A_STEP], decide=False)
                found = search.engine.screen(x, labels)
                failing = {k: own for k, own in found.items() if not own.evaluation.passes}
                if not failing and labels == years:
                    break
                if failing and attempt == 4:
                    self.test_ample(x)
                    yield None
                if failing:
                    larger = self._larger(x, failing, attempt) if attempt < _MOST_ATTEMPTS else x
                    is_stuck = attempt > 2 and np.allclose(larger, x, rtol=1e-9, atol=0)
                    if is_stuck or (attempt >= 4 and cost @ abs(larger) > dearest):
                        return None
                    x = search.state.centre = larger
                    attempt += 1
                labels = list(failing) or years
        return x

    def _larger(self, x: np.ndarray, failing: dict[str, Finding], attempt: int) -> np.ndarray:
        search, engine, first = self.search, self.search.engine, self.order[0]
        drained = [k for k, own in failing.items() if own.shortfall and own.shortfall.lacks_energy]
        search.state.active = list(dict.fromkeys([*search.state.active, *drained[:1]]))
        first_stage, limits = search.master.first_stage, allowed(search)
        first_stage = replace(
            first_stage, upper=np.where(engine.models.monotone, first_stage.upper, x)
        )
        storage, wanted = engine.map(_seasonal_storage, {first: (x,)})[first], x
        # The neediest year's largest cut is about all of that year, and not just one lull.
        cuts = [c for c in engine.pool.cuts if c.year == first and c.kind != "operability"]
        cut = max(cuts, key=lambda cut: -cut.gradient @ x, default=None)
        for found in failing.values():
            wanted = np.maximum(
                wanted, enlarging.grown(x, first_stage, storage, found, cut, attempt)
            )
        if (least := at_least(wanted, limits)) is None:
            return x
        starts = enlarging.stretches(failing, attempt, self.fitting)
        # Under a limit on several capacities together, no addition may be left to buy.
        if starts and (solved := self.solve(starts, least)) is not None:
            engine.watch.check()
            wanted = least + (1.1 + 0.2 * attempt) * (solved - least)
        larger = at_least(wanted, allowed(search))
        return least if larger is None else larger

    def test_ample(self, x: np.ndarray) -> None:
        """Test a design that is as large as allowed. If even that fails, its cuts rule out all."""
        engine, first_stage = self.search.engine, self.search.master.first_stage
        more = np.maximum(_AMPLE * x, 10 * engine.mean_load * ~first_stage.integer)
        ample = at_least(np.where(engine.models.monotone, more, x), first_stage)
        if ample is not None:
            engine.evaluate(ample, [*self.search.state.active, self.order[0]][:1])


def _seasonal_storage(sub: Subproblem, x: np.ndarray) -> np.ndarray:
    """Return the MWh of seasonal store that a unit of each capacity gives."""
    seasonal = sub.form.seasonal(sub.form.operation.upper.at(x))
    return sub.block.relaxed.upper.slope[sub.block.levels[0, seasonal]].sum(axis=0)
