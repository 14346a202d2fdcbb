"""Perfect foresight: the vintages of all horizons, chosen in one search."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace

import pandas as pd

from pypsa_robust.errors import InputError
from pypsa_robust.methods.checkpoint import Checkpoint
from pypsa_robust.methods.given import Sizes
from pypsa_robust.methods.lookalikes import refusal
from pypsa_robust.methods.run import Outcome, Run, Step, Tested
from pypsa_robust.methods.search import no_design, search
from pypsa_robust.options import Options
from pypsa_robust.pathways.horizon import Horizon
from pypsa_robust.pathways.vintages import HorizonYears
from pypsa_robust.postsolve.binding import binding_years
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.search.goal import EensLimit
from pypsa_robust.search.joint import JointYears
from pypsa_robust.search.sizes import sized
from pypsa_robust.search.strategy import settle_solvers
from pypsa_robust.support.watch import StoppedError
from pypsa_robust.years.attributes import NOMINAL

#: What all horizons must agree on, since one search serves them.
_SHARED = ("voll", "max_eens", "tolerance", "gap", "solver", "year_solver", "engine", "route")


@dataclass(frozen=True)
class Joint:
    """The size of every vintage, and what the search has proven of them.

    Attributes
    ----------
    bound : float or None
        The least mean of the horizons' annual costs, at their discounted weights.
    binding : dict
        The years that decide each horizon.
    """

    sizes: Sizes
    bound: float | None
    binding: dict[int, list[str]]
    stopped: str | None
    is_impossible: bool


def foresee(
    horizons: list[Horizon],
    options: Mapping[int, Options],
    shares: Mapping[int, float],
    compute: Compute,
    checkpoint: Callable[[Engine, Options], Checkpoint] | None,
    *,
    resume: bool,
    progress: Callable[[Step], None] | None,
) -> Joint:
    """Minimise the horizons' costs at these shares. Each year of each horizon is a block."""
    settings = _common(list(options.values()))
    parts = {own.year: HorizonYears(horizons[: k + 1], None) for k, own in enumerate(horizons)}
    if any(own.lookalikes for own in parts.values()):
        raise refusal(next(own for own in parts.values() if own.lookalikes))
    years = JointYears(parts, shares)
    with ExitStack() as stack:
        engine = stack.enter_context(Engine(years, settings, compute))
        stored = None if checkpoint is None else checkpoint(engine, settings)
        run = Run(engine, settings, progress=progress, checkpoint=stored)
        if run.goal.eens is not None:
            run.goal = replace(run.goal, eens=_in_each_horizon(run.goal.eens, years))
        if resume:
            run.resume()
        if stored is not None:
            stack.enter_context(stored.tidying(resume=resume))
        limit = settings.time_limit
        engine.watch.allow(None if limit is None else limit - engine.watch.seconds)
        outcome = run.conclude(_searched)
        engine.watch.allow(None)
        x, tested = sized(engine, outcome.x, engine.evaluate(outcome.x))
        found = binding_years(run, outcome, Tested(x, tested, {}))[0]
        assets = engine.first_stage.assets().assign(size=lambda own: x[own["position"]])
        by_component = {c: own.set_index("name")["size"] for c, own in assets.groupby("component")}
        return Joint(
            {
                component: by_component.get(component, pd.Series(dtype=float))
                for component in NOMINAL
            },
            None if run.impossible else engine.pool.lower_bound(run.goal),
            {part: [years.places[k][1] for k in years.of(part) if k in found] for part in parts},
            outcome.stopped,
            run.impossible,
        )


def _searched(run: Run) -> Outcome:
    found = search(run, "exact", run.goal, None, run.options.max_iterations)
    if found.status == "infeasible":
        return no_design(run, found.x)
    if found.status == "stalled" or found.x is None:
        raise StoppedError("stalled")
    return Outcome(found.x, optimal_for=run.goal)


def _in_each_horizon(limit: EensLimit, years: JointYears) -> EensLimit:
    first, *others = (
        EensLimit(own.mwh, dict(zip(years.of(part), weather.weights, strict=True)), own.zone)
        for part, weather in years.parts.items()
        for own in (limit, *limit.further)
    )
    return replace(first, further=(*others,))


def _common(options: list[Options]) -> Options:
    first, problems = options[0], []
    unsuited = {
        "max_lole": lambda own: own.max_lole,
        "outages": lambda own: own.outages,
        "prices": lambda own: own.prices,
        "carry_over": lambda own: own.carry_over != "none",
        "method": lambda own: own.method != "exact",
        "objective": lambda own: own.objective != "expected",
        "risk_omega": lambda own: own.risk_omega,
    }
    problems += [
        f"{key}: perfect foresight cannot take this. Remove it, or use myopic foresight."
        for key, is_set in unsuited.items()
        if any(map(is_set, options))
    ]
    problems += [
        f"{key}: under perfect foresight, it must be the same in all horizons."
        for key in _SHARED
        if any(getattr(own, key) != getattr(first, key) for own in options)
    ]
    if problems:
        raise InputError(problems)
    return settle_solvers(first).model_copy(update={"reference_year": None})
