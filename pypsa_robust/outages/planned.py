"""Plan a design against given draws of outages, with the units that its own sizes have.

A linear program needs the number of units in advance, and that follows from the sizes which it is
to choose. So each asset is planned within a `Range` of units, and the ranges move until the design
lies in them.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pypsa

from pypsa_robust import proof
from pypsa_robust.methods.checkpoint import Checkpoint
from pypsa_robust.methods.exact import exact
from pypsa_robust.methods.run import Run, Step, finite
from pypsa_robust.options import Options, limit_of
from pypsa_robust.postsolve.assemble import proven_bound
from pypsa_robust.postsolve.fleet import Failing
from pypsa_robust.program.outages import Draw, DrawnYears
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.sizes import at_least
from pypsa_robust.support.watch import StoppedError
from pypsa_robust.years.views import ChangedYears

#: An asset of fewer units is planned one unit at a time, which is exact.
_MANY_UNITS = 20
#: The most plans against the same draws, and the share of the capital cost that is worth another.
_MOST_PLANS, _SAVING = 12, 1e-3
#: The first plan's gap, as a share of its capital cost.
_ROUGH = 1e-2
#: A solver's sizes are exact to about this share of a unit.
_TRACE = 1e-4


@dataclass(frozen=True)
class Range:
    """For each asset, the units that are ``built`` for sure, and those that share any ``more``.

    With one more unit, this is just how a design between the two ends fails.
    """

    built: tuple[int, ...]
    more: tuple[int, ...]

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The fewest and the most units."""
        return np.array(self.built, dtype=float), np.add(self.built, self.more, dtype=float)


@dataclass(frozen=True)
class Plan:
    """A design, and what is kept of the run that made it. It holds JSON values only.

    Attributes
    ----------
    meets : bool
        Whether the design meets what was asked, on the draws that it was planned against.
    impossible : bool
        Whether it is proven that no design does.
    about : dict
        The summary's ``outages.planned``.
    """

    design: list[float]
    meets: bool
    impossible: bool
    about: dict[str, Any]
    history: list[dict[str, Any]]

    @property
    def steps(self) -> list[Step]:
        """The run's iterations."""
        return [replace(Step(**step), design=np.array(step["design"])) for step in self.history]


class Memory:
    """The results of finished work, by a digest of its inputs. The checkpoint holds them too.

    A resumed run makes the same decisions again, and finds here all that it has already solved.
    """

    def __init__(self, checkpoint: Checkpoint | None, *, resume: bool) -> None:
        self.checkpoint = checkpoint
        stored = checkpoint.load() if resume and checkpoint is not None else None
        self.done: dict[str, Any] = (stored or {}).get("method_done", {})
        #: The plan that the checkpoint's cuts belong to.
        self.unfinished: str | None = (stored or {}).get("method_plan")
        self.lacks_checkpoint = resume and stored is None

    @staticmethod
    def key(*inputs: Any) -> str:
        """Return the digest of some inputs."""
        return hashlib.sha256(json.dumps(inputs, default=repr).encode()).hexdigest()[:16]

    def keep(self, key: str, result: Any) -> None:
        """Store a result."""
        self.done[key], self.unfinished = result, None
        if self.checkpoint is not None:
            self.checkpoint.save({"method_done": self.done})


class Planner:
    """Plans designs for the years and the options of an engine.

    Attributes
    ----------
    latest : Plan or None
        The last plan, even if it was stopped.
    """

    def __init__(
        self,
        engine: Engine,
        failing: Failing,
        memory: Memory,
        progress: Callable[[Step], None] | None,
    ) -> None:
        self._engine, self._failing, self._memory = engine, failing, memory
        self._progress, self._chosen = progress, failing.chosen
        self._position = self._chosen["position"].to_numpy()
        self._unit = self._chosen["unit"].to_numpy()
        self._most = engine.first_stage.upper[self._position] / self._unit
        self._range: Range | None = None
        self.latest: Plan | None = None

    def derated(self) -> Plan:
        """Return a rough plan in which each asset always lacks the share that is down on average.

        The least lost load is convex in the availability, so by Jensen's inequality no design loses
        less under outages than here. Where this plan is impossible, no number of units helps.
        """
        weights = self._engine.years.weights
        draws = {Draw(label, None): float(weight) for label, weight in weights.items()}
        gap, no_units = _ROUGH, self._around(np.zeros(len(self._unit)))
        while True:
            plan = self._plan(draws, self._engine.options.model_copy(update={"gap": gap}), no_units)
            # Where fuel is most of the cost, a rough cost says little about the sizes.
            needed = _ROUGH * self._spent(plan) / (abs(_cost(plan)) or 1.0)
            if not plan.meets or gap <= max(4 * needed, self._engine.strategy.gap):
                return plan
            gap = max(needed, self._engine.strategy.gap)

    def _spent(self, plan: Plan) -> float:
        """Return what a plan's capacities cost."""
        return float(abs(self._engine.first_stage.cost[: len(plan.design)]) @ np.abs(plan.design))

    def fitted(self, draws: Mapping[Draw, float], options: Options) -> Plan:
        """Return the cheapest plan found that lies in its range, or else one that comes close."""
        if self._range is None:
            units = self._units(self.derated()) if len(self._unit) else np.zeros(0)
            self._range = self._around(units)
        best, waiting, plans = None, [self._range], dict[Range, Plan]()
        while waiting and len(plans) < _MOST_PLANS:
            if (own := waiting.pop(0)) in plans:
                continue
            plan = plans[own] = self._plan(draws, options, own)
            units, high = self._units(plan), own.ends[1]
            if not plan.meets:
                if best is None:
                    self._range = self._grown(own, plans, draws, options)
                    waiting = [self._range]
            elif (above := units > high + _TRACE).any():
                # Too few units share the size, so this plan overstates what is needed.
                halfway = np.maximum((high + units) / 2, high + 0.5)
                waiting.insert(0, self._moved(own, above, halfway))
                self._range = waiting[0] if best is None else self._range
            elif best is None or _cost(plan) < _cost(best) - _SAVING * self._spent(best):
                best, self._range, waiting = plan, own, self._neighbours(own, plan, options)
        meeting = [plan for plan in plans.values() if plan.meets]
        self.latest = (
            best or min(meeting, key=_cost, default=None) or min(plans.values(), key=_lost)
        )
        return self.latest

    def _neighbours(self, own: Range, plan: Plan, options: Options) -> list[Range]:
        """Return the ranges that may hold a cheaper design. The cost is not convex across them."""
        units, (low, high) = self._units(plan), own.ends
        at_low, at_high = (low > 0) & (units < low + _TRACE), units > high - _TRACE
        few = (high - low == 1) & (units > _TRACE)
        found = [self._moved(own, at_low | at_high, np.where(at_low, low - 0.5, high + 0.5))]
        found.append(self._moved(own, few, high + 0.5))
        found += [self._moved(own, few, low - 0.5)] * (options.voll is not None)
        unit_cost = self._engine.first_stage.cost[self._position] * self._unit
        return [other for other in found if unit_cost @ other.built < abs(_cost(plan))]

    def _grown(
        self, own: Range, plans: dict[Range, Plan], draws: Mapping[Draw, float], options: Options
    ) -> Range:
        """Return a range of more units, or the same one if even many more do not serve."""
        high = own.ends[1]
        first = next(iter(plans)).ends[1]
        many = np.minimum(4 * first + 16, np.ceil(self._most - _TRACE)).clip(min=high)
        if (many == high).all():
            return own
        wide = Range((0,) * len(many), tuple(map(int, many)))
        plans[wide] = plan = self._plan(draws, options, wide)
        if not plan.meets:
            return own
        units = self._units(plan)
        return self._moved(own, units > _TRACE, np.maximum(units, high + 0.5))

    def _units(self, plan: Plan) -> np.ndarray:
        return np.array(plan.design)[self._position] / self._unit

    def _moved(self, own: Range, which: np.ndarray, units: np.ndarray) -> Range:
        """Return a range in which some assets lie around other numbers of units."""
        low, high = own.ends
        return self._around(np.where(which, units, (low + high) / 2), own, which)

    def _around(
        self, units: np.ndarray, own: Range | None = None, which: np.ndarray | None = None
    ) -> Range:
        units = np.minimum(units, self._most)
        more = np.where(units < _MANY_UNITS, 1, units // 5)
        built = np.ceil(units - _TRACE + (more - 1) / 2) - more
        if own is not None and which is not None:
            built, more = np.where(which, built, own.built), np.where(which, more, own.more)
        # The built units must keep the constraints between the capacities.
        first_stage = self._engine.first_stage
        wanted = np.zeros(len(first_stage))
        wanted[self._position] = built * self._unit
        if (built > 0).any():
            allowed = at_least(wanted, first_stage)
            room = 0 if allowed is None else allowed[self._position] / self._unit
            built = np.minimum(built, np.floor(room + 1e-9))
        return Range(tuple(map(int, built.clip(min=0))), tuple(map(int, more)))

    def _plan(self, draws: Mapping[Draw, float], options: Options, own: Range) -> Plan:
        """Return the cheapest design for these draws and this range. A limit may stop the run."""
        memory = self._memory
        key = memory.key(list(draws.items()), options.max_eens, options.max_lole, options.gap, own)
        if key in memory.done:
            self.latest = Plan(**memory.done[key])
            return self.latest
        years, watch = self._years(draws, own), self._engine.watch
        first = options.reference_year or self._engine.years.labels[0]
        options = options.model_copy(update={"reference_year": years.label(first)})
        deadline = watch.seconds + watch.seconds_left
        if self.latest is not None:
            watch.check()
        with Engine(years, options, self._engine.compute) as engine:
            run = Run(engine, options, progress=self._progress, checkpoint=memory.checkpoint)
            if memory.unfinished == key or memory.lacks_checkpoint:
                memory.lacks_checkpoint = False
                run.resume()
            run.state |= {"done": memory.done, "plan": key}
            outcome = run.conclude(exact)
            self.latest = _kept(run, outcome.x, draws)
        if outcome.stopped not in (None, "stalled"):
            raise StoppedError(outcome.stopped)
        # Each run grants itself some seconds for its last test, which must not add up.
        watch.allow(deadline - watch.seconds)
        if self.latest.about["eens_mwh"] is None:
            watch.check()
        memory.keep(key, asdict(self.latest))
        return self.latest

    def _years(self, draws: Mapping[Draw, float], own: Range) -> DrawnYears:
        (low, high), years = own.ends, self._engine.years
        built, sizes = np.zeros((2, len(self._engine.first_stage)))
        built[self._position], sizes[self._position] = low, high * self._unit
        floors = self._chosen.assign(floor=low * self._unit)

        def with_floors(n: pypsa.Network) -> None:
            for component, assets in floors[low > 0].groupby("component"):
                static, names = n.c[component].static, assets["name"].to_list()
                given = static.loc[names, "p_nom_min"].to_numpy()
                static.loc[names, "p_nom_min"] = np.maximum(given, assets["floor"].to_numpy())

        years = ChangedYears(years, with_floors) if low.any() else years
        return DrawnYears(years, self._failing.fleet(sizes, built), draws)


def _kept(run: Run, x: np.ndarray, draws: Mapping[Draw, float]) -> Plan:
    """Test a run's design on the draws that it was planned against."""
    final, is_size = run.test(x, last=True), run.engine.first_stage.is_capacity
    eens, lole = run.expected_loss(final)
    passes = all(found.passes for found in final.evaluations.values())
    years = [draw.year for draw in draws if draw.number is not None]
    about = {
        "draws": max(map(years.count, set(years)), default=0),
        "limit": limit_of(run.options),
        "cost": finite(run.goal.cost(final.x, final.evaluations)),
        "lower_bound": proven_bound(run, final),
        "eens_mwh": finite(eens),
        "lole_hours": finite(lole),
    }
    meets = final.robust or proof.meets(run.options, eens, lole, passes=passes)
    history = [vars(step) | {"design": step.design[is_size].tolist()} for step in run.steps]
    return Plan(final.x[is_size].tolist(), bool(meets), run.impossible, about, history)


def _cost(plan: Plan) -> float:
    return np.inf if plan.about["cost"] is None else plan.about["cost"]


def _lost(plan: Plan) -> float:
    return np.inf if plan.about["eens_mwh"] is None else plan.about["eens_mwh"]
