"""What a stored MWh is worth in each long-term store, by week and level."""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_robust.api.checking import Design
from pypsa_robust.api.sources import Source
from pypsa_robust.dispatch.foresight.values import FILLS
from pypsa_robust.errors import InputError
from pypsa_robust.studies.operators import VOLL, Operators, opened

_COLUMNS = ["component", "name", "carrier", "week", "elapsed_hours", "fill", "level", "value"]


def storage_values(
    design: Design, source: Source, *, voll: float = VOLL, **keywords: Any
) -> pd.DataFrame:
    """Return what one more MWh in each long-term store saves, if the coming weather is unknown.

    It is the mean dual of the store's level over all years, by stochastic dynamic programming.
    `constraints.value_storage` gives the table to PyPSA's rolling horizon.

    Parameters
    ----------
    design, source, **keywords
        As in `check_feasibility`.
    voll : float
        What lost load costs in EUR/MWh. It is raised to three times the dearest marginal cost.

    Returns
    -------
    pandas.DataFrame
        For each store (``component``, ``name``, ``carrier``), at the end of each ``week``, when
        ``elapsed_hours`` are over, and for each ``fill`` of its range: the ``level`` in MWh, and
        the ``value`` in EUR/MWh. A store of CO2 counts tonnes.
    """
    if isinstance(voll, bool) or not isinstance(voll, int | float) or not 0 < voll < np.inf:
        raise InputError(f"voll: must be one price above 0 in EUR/MWh, not {voll!r}.")
    with opened(design, source, keywords) as (run, x):
        operators = Operators(run, x, voll)
        stores, block = operators.first.stores, operators.first.block
        if not stores.is_long.any():
            raise InputError("The design has no store that holds days of demand, and so no values.")
        table = operators.values(run.years.labels).table
    hours, carriers = block.demand.hours.sum() / len(table), block.layout.store_carriers
    rows = (
        (
            *(*key, carriers[key[0]][key[1]], week + 1, (week + 1) * hours),
            *(fill, stores.least[k] + fill * stores.span[k], value + 0.0),
        )
        for k, key in enumerate(stores.keys)
        if stores.is_long[k]
        for week, values in enumerate(table[:, k])
        for fill, value in zip(FILLS, values, strict=True)
    )
    return pd.DataFrame(rows, columns=_COLUMNS)
