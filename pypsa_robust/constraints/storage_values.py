"""The storage values in the objective of plain PyPSA's rolling horizon."""

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_robust.errors import InputError
from pypsa_robust.program.first_stage import LEVELS
from pypsa_robust.years import ExtraFunctionality
from pypsa_robust.years.problems import CYCLIC, named

_PIECES = 30


def value_storage(values: pd.DataFrame) -> ExtraFunctionality:
    """Return an ``extra_functionality`` that credits each window with what it leaves in store.

    The credit is concave in each store's last level, with the slopes that `storage_values` gives
    for that time of the year. The network must hold one whole year, with fixed capacities, and
    with these stores not cyclic.

    Examples
    --------
    >>> credit = value_storage(storage_values(result, years))  # doctest: +SKIP
    >>> n.optimize.optimize_with_rolling_horizon(
    ...     horizon=168, overlap=144, extra_functionality=credit
    ... )  # doctest: +SKIP
    """
    needed = {"component", "name", "elapsed_hours", "fill", "level", "value"}
    if not isinstance(values, pd.DataFrame) or not needed <= set(values.columns):
        raise InputError("Expected the table that `storage_values` returns.")
    stores = dict(iter(values.groupby(["component", "name"])))

    def add(n: pypsa.Network, snapshots: pd.Index) -> None:
        hours = n.snapshot_weightings["generators"].cumsum()[snapshots[-1]]
        for number, ((component, name), own) in enumerate(stores.items()):
            static = n.c[component].static
            if name not in static.index or static.at[name, CYCLIC[component]]:
                raise InputError(
                    f"{named(component, [name])} has storage values, so the network needs it, "
                    f"with `{CYCLIC[component]}` off."
                )
            table = own.pivot(index="elapsed_hours", columns="level", values="value")
            now = [np.interp(hours, table.index, table[level]) for level in table]
            span, least = np.polyfit(own["fill"], own["level"], 1)
            middles = least + span * (np.arange(_PIECES) + 0.5) / _PIECES
            slopes = xr.DataArray(
                np.sinh(np.interp(middles, table.columns, np.arcsinh(now))),
                {"piece": range(_PIECES)},
            )
            # PyPSA would take a name with a hyphen for a component's attribute.
            key = f"storage_value_{number}"
            lower, upper = 0 * slopes, 0 * slopes + span / _PIECES
            lower[0], upper[-1] = -np.inf, np.inf
            pieces = n.model.add_variables(lower, upper, name=key)
            level = n.model[LEVELS[component]].isel(snapshot=-1).sel(name=name)
            n.model.add_constraints(pieces.sum() - level == -least, name=key)
            n.model.add_objective(
                n.model.objective.expression - (slopes * pieces).sum(), overwrite=True
            )

    return add
