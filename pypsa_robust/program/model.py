"""A year's linopy model, as PyPSA and the workflows' solve step would build it."""

import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.program.split import unconnected
from pypsa_robust.years import ExtraFunctionality
from pypsa_robust.years.formulation import Formulation
from pypsa_robust.years.limits import atmosphere_stores


def create_model(n: pypsa.Network, extra_functionality: ExtraFunctionality | None) -> None:
    """Build ``n.model`` as ``n.optimize`` would, with the full capital cost in its objective."""
    formulation = Formulation.carried_by(n)
    # PyPSA's own consistency check does this, and so gives typed transformers their size.
    n.calculate_dependent_values()
    try:
        n.optimize.create_model(
            transmission_losses=formulation.transmission_losses,
            linearized_unit_commitment=formulation.linearized_unit_commitment,
            multi_investment_periods=n.has_periods,
            consistency_check=False,
            include_objective_constant=False,
        )
    except ValueError as error:
        if "Empty LHS with non-zero RHS" in str(error):
            raise unconnected(_bare_buses(n)) from error
        # PyPSA refuses a model without costs, as its last step. A fixed design often has none.
        if "Objective function could not be created" not in str(error):
            raise
        first = n.model.variables[next(iter(n.model.variables))]
        n.model.objective = 0 * first.sum()
    except RuntimeError as error:
        if "max_segments" not in str(error):
            raise
        raise InputError(
            "transmission_losses: some line needs more secants than `max_segments`. Raise that, "
            "`atol` or `rtol`, or lower the largest `s_nom_max`."
        ) from error
    if extra_functionality is not None:
        extra_functionality(n, n.snapshots)
    for name, stores in atmosphere_stores(n).items():
        # The workflow's own function, passed as `extra_functionality`, has added it already.
        if f"GlobalConstraint-{name}" not in n.model.constraints:
            about = n.c.global_constraints.static.loc[name]
            sense, limit, period = about[["sense", "constant", "investment_period"]]
            last = -1
            if n.has_periods and pd.notna(period):
                last = n.snapshots.get_level_values(0).searchsorted(period, "right") - 1
            level = n.model["Store-e"].isel(snapshot=last, drop=True).sel(name=stores)
            # PyPSA's default is an equation, which the workflow has always taken for a cap.
            sense = ">=" if sense == ">=" else "<="
            n.model.add_constraints(level, sense, float(limit), name=f"GlobalConstraint-{name}")


def _bare_buses(n: pypsa.Network) -> pd.Index:
    """Return the buses that have loads and no other active asset."""
    buses = pd.Index(n.c.loads.static["bus"].unique())
    for c in n.components:
        if c.name != "Load" and "active" in c.static:
            ports = c.static[c.static["active"].astype(bool)].filter(regex=r"^bus\d*$")
            buses = buses[~buses.isin(ports.to_numpy().ravel())]
    return buses
