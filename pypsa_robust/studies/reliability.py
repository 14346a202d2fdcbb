"""What it saves to ask for less than serving all demand from the system alone."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.sources import Source
from pypsa_robust.errors import InputError
from pypsa_robust.program.first_stage import ALLOWANCE
from pypsa_robust.search.goal import EensLimit
from pypsa_robust.studies.allowances import ENERGY, POWER, PREFIX, with_drawdown, with_imports
from pypsa_robust.studies.workspace import Setup, Workspace, open_workspace


def price_of_reliability(
    source: Source,
    *,
    unserved_mwh: Iterable[float] = (),
    imports: Iterable[tuple[float, float]] = (),
    drawdown_mwh: Iterable[float] = (),
    eens_mwh: Iterable[float] = (),
    import_price: float = 0.0,
    **keywords: Any,
) -> pd.DataFrame:
    """Find the cheapest design under each of some allowances. All but one hold in each year.

    Parameters
    ----------
    unserved_mwh : list of float
        Energy that may go unserved.
    imports : list of (float, float)
        The MW and the MWh that may be imported, over the buses of the main carrier with demand.
    drawdown_mwh : list of float
        Energy by which the long-term stores may end the year lower than they began. They are
        those for hydrogen, or the option ``storage_carriers``.
    eens_mwh : list of float
        Energy that may go unserved in the mean of the years, as with ``max_eens``.
    import_price : float
        EUR/MWh.
    **keywords
        ``years``, ``workers``, ``solver`` and the others of `robustify`.

    Returns
    -------
    pandas.DataFrame
        One row for each design and carrier: ``allowance`` (``none``, ``unserved``, ``eens``,
        ``import`` or ``drawdown``), ``power_mw``, ``energy_mwh``, ``total_annual_cost``,
        ``saving``, ``carrier``, ``unit``, ``capacity``, ``capital_cost`` and ``gap``. Only the
        design without an allowance is robust. The figures are NaN where there is no design.
    """
    asked: dict[str, list[Any]] = {
        "unserved": [(np.nan, energy) for energy in unserved_mwh],
        "eens": [(np.nan, energy) for energy in eens_mwh],
        "import": [tuple(pair) for pair in imports],
        "drawdown": [(np.nan, energy) for energy in drawdown_mwh],
    }
    _check(asked)
    if not np.isfinite(import_price):
        raise InputError(f"import_price: expected a number of EUR/MWh, not {import_price}.")
    setup = Setup.of(source, keywords)
    relaxed = {
        "import": lambda: with_imports(
            setup.years, import_price, max(power for power, _ in asked["import"])
        ),
        "drawdown": lambda: with_drawdown(setup.years, setup.options.storage_carriers),
    }
    setups = {kind: replace(setup, years=own()) for kind, own in relaxed.items() if asked[kind]}
    # Any limit gives the years their allowances. Each goal then sets its own.
    shedding = replace(setup, options=setup.options.model_copy(update={"max_eens": 1.0}))
    setups = {kind: shedding for kind in ("unserved", "eens") if asked[kind]} | setups
    with open_workspace(setup) as workspace:
        tables = [_rows(workspace, "none", np.nan, 0.0)]
        index, centre = workspace.run.engine.first_stage.index, workspace.search.centre
    for kind, own in setups.items():
        with open_workspace(own, given=[ENERGY, POWER]) as workspace:
            workspace.assets = workspace.assets[~workspace.assets["name"].str.startswith(PREFIX)]
            if centre is not None:
                wider = workspace.run.engine.first_stage.index
                workspace.search.centre = (
                    pd.Series(centre, index).reindex(wider, fill_value=0.0).to_numpy()
                )
            tables += [_rows(workspace, kind, power, energy) for power, energy in asked[kind]]
    table = pd.concat(tables, ignore_index=True)
    table.insert(4, "saving", table["total_annual_cost"].iloc[0] - table["total_annual_cost"])
    return table


def _check(asked: dict[str, list[Any]]) -> None:
    if not any(asked.values()):
        raise InputError("Give at least one allowance: unserved energy, imports or a drawdown.")
    for kind, points in asked.items():
        for point in points:
            sizes = point if kind == "import" else point[1:]
            if len(point) != 2 or not all(0 <= size < np.inf for size in sizes):
                expected = "a pair of MW and MWh" if kind == "import" else "MWh"
                raise InputError(
                    f"{kind}: expected {expected}, finite and not negative, not {sizes}."
                )


def _rows(workspace: Workspace, kind: str, power: float, energy: float) -> pd.DataFrame:
    first_stage, goal = workspace.run.engine.first_stage, replace(workspace.run.goal, eens=None)
    if kind == "eens":
        goal = replace(goal, eens=EensLimit(energy, goal.weights))
    else:
        sizes = {POWER: power, ENERGY: energy}
        fixed = {
            first_stage.index.get_loc(k): v for k, v in sizes.items() if k in first_stage.index
        }
        goal = replace(
            goal, fixed=fixed | dict.fromkeys(first_stage.positions(ALLOWANCE).values(), energy)
        )
    x = workspace.optimum(goal).x
    cost = np.nan if x is None else goal.cost(x, workspace.run.engine.evaluate(x))
    return workspace.rows(
        x, allowance=kind, power_mw=power, energy_mwh=float(energy), total_annual_cost=cost
    ).assign(gap=workspace.gap(goal, cost))
