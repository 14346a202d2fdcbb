"""Systems small enough to work out on paper, and a quick way to run a method on them."""

from contextlib import contextmanager
from types import SimpleNamespace

import pandas as pd
import pypsa

from pypsa_robust.api.methods import find_method
from pypsa_robust.api.sources import open_source
from pypsa_robust.methods.run import Run
from pypsa_robust.search.engine import Engine
from pypsa_robust.search.strategy import settle_solvers
from pypsa_robust.support.quiet import quiet_libraries


def wind_only(wind, load=10.0):
    """One bus with wind at 1 EUR/MW, so that a design's cost is its size."""
    with quiet_libraries():
        n = pypsa.Network()
        n.set_snapshots(range(len(wind)))
        n.add("Bus", "town", carrier="AC")
        n.add("Load", "town", bus="town", p_set=pd.Series(load, n.snapshots, dtype=float))
        n.add(
            "Generator",
            "wind",
            bus="town",
            carrier="wind",
            p_nom_extendable=True,
            capital_cost=1.0,
            p_max_pu=pd.Series(wind, dtype=float),
        )
    return n


def with_hydrogen(wind, load=10.0, fuel="H2"):
    """Wind at 10 EUR/MW, both converters at 1 EUR per MW in and 50%, a cavern at 0.1 EUR/MWh.

    One MWh from the turbine takes 2 MWh from the cavern and 4 MWh of wind.
    """
    n = wind_only(wind, load)
    n.generators["capital_cost"] = 10.0
    with quiet_libraries():
        n.add("Bus", fuel, carrier=fuel)
        n.add(
            "Store",
            "cavern",
            bus=fuel,
            carrier="cavern",
            e_nom_extendable=True,
            e_cyclic=True,
            capital_cost=0.1,
        )
        names = ["electrolysis", "turbine"]
        n.add(
            "Link",
            names,
            bus0=["town", fuel],
            bus1=[fuel, "town"],
            carrier=names,
            efficiency=0.5,
            p_nom_extendable=True,
            capital_cost=1.0,
        )
    return n


@contextmanager
def opened(years, **options):
    with quiet_libraries():
        weather, settings = open_source(years, None, None, options)
        settings = settle_solvers(settings)
        with Engine(weather, settings) as engine:
            yield Run(engine, settings)


def looped(years, method, **options):
    """Run a method from the first year, without the work of making a result."""
    with opened(years, **options) as run:
        outcome = run.conclude(find_method(method))
        steps = [step for step in run.steps if step.stage != "reference"]
        return SimpleNamespace(
            outcome=outcome,
            details=outcome.details,
            lower_bound=run.lower_bound(),
            impossible=run.impossible,
            steps=steps,
            costs=[step.cost for step in steps],
            notes=[step.note for step in steps],
            failing=run.failing(run.engine.evaluate(outcome.x)),
        )
