"""Plan against some draws of outages, and hand the design over to be judged on fresh ones."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.methods.run import Outcome, Run, Step, finite
from pypsa_robust.options import Options
from pypsa_robust.program.outages import DrawnYears
from pypsa_robust.results.assemble import proven_bound
from pypsa_robust.results.draws import failing_assets, fleet_of
from pypsa_robust.results.tables import asset_table, sizes
from pypsa_robust.search.engine import Compute, Engine
from pypsa_robust.search.optimise import optimise
from pypsa_robust.search.state import Search, UnlimitedCostError
from pypsa_robust.watch import StoppedError
from pypsa_robust.years import WeatherYears
from pypsa_robust.years.views import ChangedYears


def against_draws(
    years: WeatherYears, options: Options, compute: Compute
) -> tuple[DrawnYears, Options]:
    """Return the years and the options to plan with.

    A linear program needs the number of units in advance. For an asset whose size is still to
    be chosen, it comes from a rough design of the reference year. Where that has less than a unit,
    the asset is taken to be large enough for a usual bus.
    """
    first = options.reference_year or years.labels[0]
    n = years.network(first)
    failing = failing_assets(n, options.outages or {})
    rough = options.model_copy(update={"outages": None, "max_lole": None, "gap": 1e-2})
    with Engine(ChangedYears(years, only=[first]), rough, Compute(compute.workers)) as engine:
        run, assets = Run(engine, rough), asset_table(n, engine.capacities)
        keys = pd.MultiIndex.from_frame(assets[["component", "name"]])
        unit = failing.set_index(["component", "name"])["unit_size"].reindex(keys)
        capacities, x = engine.capacities, None
        if (unit.notna().to_numpy() & (assets["position"] >= 0)).any():
            engine.watch.phase = "sizing the assets that can fail"
            with suppress(UnlimitedCostError, StoppedError):
                x = optimise(engine, run.goal, Search()).x
        usual = capacities.typical.clip(capacities.lower, capacities.upper)
        reported = sizes(assets, usual if x is None else x).set_axis(keys)
        reported = reported.where(reported >= unit, sizes(assets, usual).set_axis(keys))
    # A resumed run must find the same units again.
    chosen = (assets["position"] >= 0).to_numpy()
    reported[chosen] = [float(f"{size:.2g}") for size in reported[chosen]]
    drawn = DrawnYears(years, fleet_of(failing, reported, options.seed), options.planning_draws)
    return drawn, options.model_copy(update={"reference_year": drawn.label(first)})


@dataclass(frozen=True)
class Planned:
    """What is kept of the run that planned a design, whose engine can then be closed."""

    x: np.ndarray
    stopped: str | None
    impossible: bool
    steps: list[Step]
    about: dict[str, Any]

    @classmethod
    def of(cls, run: Run, outcome: Outcome) -> "Planned":
        """Test a run's design on the draws that it was planned against."""
        final = run.test(outcome.x, last=True)
        eens, lole = run.expected_loss(final)
        about = {
            "draws": run.options.planning_draws,
            "cost": finite(run.goal.cost(final.x, final.evaluations)),
            "lower_bound": proven_bound(run, final),
            "eens_mwh": finite(eens),
            "lole_hours": finite(lole),
        }
        x = final.x[~run.engine.capacities.is_allowance]
        return cls(x, outcome.stopped, run.impossible, run.steps, about)

    def on(self, run: Run) -> tuple[Run, Outcome]:
        """Go on in a run on the weather years themselves."""
        run.steps, run.impossible, run.planned = self.steps, self.impossible, self.about
        return run, Outcome(
            np.pad(self.x, (0, len(run.engine.capacities) - len(self.x))), self.stopped
        )
