"""What the studies share: one warm engine, searches that reuse its cuts, and tidy rows."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.sources import Source, open_source
from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.methods.lookalikes import refuse_if_optimum_differs
from pypsa_robust.methods.run import Run, relative_gap
from pypsa_robust.options import RELIABILITY, Options
from pypsa_robust.postsolve.tables import asset_table, by_carrier
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.search.goal import Goal
from pypsa_robust.search.loop import optimise, rough_start
from pypsa_robust.search.models import Keys
from pypsa_robust.search.sizes import sized
from pypsa_robust.search.state import Optimum, SearchState
from pypsa_robust.search.strategy import settle_solvers
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.years import WeatherYears


@dataclass(frozen=True)
class Setup:
    """A study's years, options and workers."""

    years: WeatherYears
    options: Options
    compute: Compute

    @classmethod
    def of(cls, source: Source, keywords: Mapping[str, Any], *, robust: bool = True) -> "Setup":
        """Read a source with the keywords of `robustify`, but for its checkpoints.

        A study of ``robust`` designs refuses a standard and outages.
        """
        rest = dict(keywords)
        compute = Compute(rest.pop("workers", None), rest.pop("scheduler", None))
        labels, extra = rest.pop("years", None), rest.pop("extra_functionality", None)
        with quiet_libraries():
            years, options = open_source(source, labels, extra, rest)
        if robust and (asked := [k for k in RELIABILITY if getattr(options, k)]):
            raise InputError(
                f"{key}: this study is about robust designs. Remove the key, or use `sweep`."
                for key in asked
            )
        if robust and options.carry_over != "none":
            raise InputError(
                "carry_over: this study takes the years one by one. Remove the key, or use `sweep`."
            )
        options = options.model_copy(update={"prices": False})
        return cls(years, settle_solvers(options), compute)


def proven_optimum(engine: Engine, goal: Goal, search: SearchState) -> Optimum:
    """Return a goal's optimum, or the proof that it has none. A study can use nothing less."""
    engine.watch.phase = f"searching for a design for {len(goal.weights)} of the years"
    found = optimise(engine, goal, search)
    if found.status == "stalled":
        raise SolverError(
            "A search of this study has stalled before it could prove its answer. Look for extreme "
            "numbers in the model, or raise `gap`."
        )
    if goal.is_plain and not goal.fixed and goal.eens is None:
        refuse_if_optimum_differs(engine, goal, found.x)
    if found.x is None:
        return found
    return replace(found, x=sized(engine, found.x, engine.evaluate(found.x, list(goal.weights)))[0])


@dataclass
class Workspace:
    """An open engine. No cut depends on a goal, so each search makes the next one shorter."""

    run: Run
    assets: pd.DataFrame
    search: SearchState = field(default_factory=SearchState)

    @property
    def is_large(self) -> bool:
        """Whether the network takes the route for large ones."""
        return not self.run.engine.strategy.tests_are_cheap

    def refuse_large(self, what: str) -> None:
        """Raise an `InputError` if the network is too large for a search by cuts alone."""
        if self.is_large:
            raise InputError(
                f"{what} is found by cuts alone, which takes hundreds of tests of each year, and "
                "this network is too large for that. Make it smaller with `nodes`, `regions` or "
                "`resolution`, or insist with `route: small`."
            )

    def gap(self, goal: Goal, cost: float) -> float:
        """Return the share by which a goal's optimum may lie below a cost; NaN if unproven."""
        found = relative_gap(self.run.engine.pool.note_bound(goal, None), cost)
        return np.nan if found is None or np.isnan(cost) else found

    def optimum(self, goal: Goal) -> Optimum:
        """Search from where the last search ended."""
        run = self.run
        if self.search.centre is None and not self.is_large:
            first = run.reference if run.reference in goal.weights else next(iter(goal.weights))
            self.search.centre = rough_start(run.engine, goal, first)
        self.search.best, self.search.segments, self.search.repairing = None, None, False
        found = proven_optimum(run.engine, goal, self.search)
        self.search.centre = self.search.centre if found.x is None else found.x
        return found

    def robust_optimum(self) -> tuple[np.ndarray, float]:
        """Return the cheapest robust design and its cost, which a study needs to exist."""
        goal = self.run.goal
        x = self.optimum(goal).x
        if x is None:
            raise InputError(
                "No design is robust, so there is nothing to study. `pypsa-robust run` names the "
                "years at fault and the energy missing."
            )
        return x, goal.cost(x, self.run.engine.evaluate(x))

    def rows(
        self, x: np.ndarray | None, cost: np.ndarray | None = None, **about: Any
    ) -> pd.DataFrame:
        """Return one row a carrier, with its capacity and capital cost after the columns given."""
        assets = self.assets
        x = np.full(len(self.run.engine.first_stage), np.nan) if x is None else x
        spent = np.append(self.run.engine.first_stage.spending(x, cost), 0.0)
        table = pd.DataFrame(
            {
                "unit": assets.groupby("carrier", sort=False)["unit"].first(),
                "capacity": by_carrier(assets, x),
                "capital_cost": pd.Series(spent[assets["position"]])
                .groupby(assets["carrier"].to_numpy())
                .sum(),
            },
            index=pd.Index(assets["carrier"].unique(), name="carrier"),
        ).reset_index()
        if np.isnan(x).any():
            table[["capacity", "capital_cost"]] = np.nan
        return pd.concat([pd.DataFrame([about] * len(table)), table], axis=1)


@contextmanager
def open_workspace(setup: Setup, given: Keys = ()) -> Iterator[Workspace]:
    """Yield a workspace on a setup's years. For ``given``, see `Models`."""
    with (
        quiet_libraries(),
        Engine(setup.years, setup.options, setup.compute, given=given) as engine,
    ):
        run = Run(engine, setup.options)
        yield Workspace(run, asset_table(setup.years.network(run.reference), engine.first_stage))
