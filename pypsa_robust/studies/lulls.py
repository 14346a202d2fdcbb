"""A design's cold dark lulls, ranked."""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.checking import Design, fixed_design
from pypsa_robust.api.sources import Source, Years
from pypsa_robust.errors import InputError, SolverError
from pypsa_robust.methods.run import Run, Tested
from pypsa_robust.paper.inequalities.roles import demand_buses
from pypsa_robust.paper.periods import period_table
from pypsa_robust.paper.weather import Weather, sizes
from pypsa_robust.postsolve.scarcity import scarce_periods
from pypsa_robust.search.engine import Compute
from pypsa_robust.years import ExtraFunctionality

#: With over this share of the demand on other carriers, one carrier's balance tells too little.
_OTHER = 0.05
_OF_THE_BALANCE = ["residual_load_mw", "average_gap_mw", "ran_out"]


def critical_periods(
    design: Design,
    source: Source,
    *,
    years: Years | None = None,
    extra_functionality: ExtraFunctionality | str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Rank the periods in which a design lives on its backup and storage, or sheds load.

    The arguments are those of `check_feasibility`. ``periods_per_year`` and ``backup_carriers``
    are among the options.

    Returns
    -------
    pandas.DataFrame
        By rank: most unserved energy first, and then the lowest average gap. The columns are
        ``year``, ``start``, ``end``, ``hours``; ``residual_load_mw``, the mean of demand less
        generation; ``average_gap_mw``, the mean of supply at full backup less demand;
        ``peak_shortfall_mw``, ``unserved_mwh``; and ``ran_out``, which is ``power``,
        ``stored energy`` or ``nothing``.

        A sector-coupled network is ranked by its unserved energy and then by ``cost``: the EUR that
        the period's demand costs at the duals, above its usual price. ``short_carriers`` names
        the dear ones. The three columns on one carrier's balance are left out if it has no limit.
    """
    compute = Compute(workers, scheduler)
    with fixed_design(design, source, years, extra_functionality, compute, options) as (run, x):
        return ranked(run, run.test(x))


def ranked(run: Run, tested: Tested) -> pd.DataFrame:
    """Return the table of `critical_periods` for a tested design."""
    if broken := [year for year, gaps in tested.gaps.items() if gaps.isna().any(axis=None)]:
        raise InputError(
            f"The design cannot be operated in {', '.join(broken)} even with load shedding, so it "
            "has no gaps to rank. Leave those years out, or look for a minimum load."
        )
    if tested.undecided:
        raise SolverError(
            f"The test of {', '.join(tested.undecided)} is undecided, so its gaps are not known. "
            "Look for extreme numbers in the model, or leave those years out."
        )
    weather, design = Weather(run.years, run.options), sizes(run.engine.first_stage, tested.x)
    labels, scarce = run.years.labels, None
    with np.errstate(invalid="ignore"):
        is_balanced = np.isfinite(weather.balance(labels[0]).margin(design)).all()
        if not is_balanced or _is_sector_coupled(run):
            scarce = scarce_periods(run, tested.x)
        tables = {
            year: period_table(
                weather.balance(year),
                weather.periods(year) if scarce is None else [own.span for own in scarce[year]],
                design,
                tested.gaps.get(year),
            )
            for year in labels
        }
    table = pd.concat(tables, names=["year", None]).reset_index(0)
    if scarce is None:
        table = table.query("residual_load_mw > 0 or unserved_mwh > 0")
        table = table.sort_values(["unserved_mwh", "average_gap_mw"], ascending=[False, True])
    else:
        periods = [own for year in labels for own in scarce[year]]
        table["cost"] = [own.cost for own in periods]
        table["short_carriers"] = [", ".join(own.short) for own in periods]
        table = table.drop(columns=[] if is_balanced else _OF_THE_BALANCE)
        table = table.query("cost > 0 or unserved_mwh > 0")
        table = table.sort_values(["unserved_mwh", "cost"], ascending=False)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))


def _is_sector_coupled(run: Run) -> bool:
    template = run.engine.models.template
    demand = template.split.demand
    mwh = pd.Series(demand.hours @ demand.energy, demand.load.columns)
    return bool(
        mwh.drop(demand_buses(template.network), errors="ignore").sum() > _OTHER * mwh.sum()
    )
