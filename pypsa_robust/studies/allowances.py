"""Years with an allowance whose size is a capacity, so that one set of cuts fits all sizes."""

from collections.abc import Callable

import linopy
import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.paper.inequalities.roles import Carriers, Roles, demand_buses
from pypsa_robust.paper.inequalities.storage import first_balance_terms
from pypsa_robust.program.first_stage import LEVELS
from pypsa_robust.years import ExtraFunctionality, WeatherYears
from pypsa_robust.years.alignment import consumers_of
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.problems import CYCLIC
from pypsa_robust.years.views import ChangedYears

PREFIX = "pypsa-robust allowance"
#: Two stores that nothing is connected to. Their sizes stand for the MWh and the MW allowed.
ENERGY, POWER = ("Store-e_nom", f"{PREFIX} energy"), ("Store-e_nom", f"{PREFIX} power")


def _relaxed(
    years: WeatherYears,
    change: Callable[[pypsa.Network], None],
    constrain: ExtraFunctionality,
) -> WeatherYears:
    def changed(n: pypsa.Network) -> None:
        n.add("Bus", PREFIX, carrier=PREFIX)
        change(n)

    def constrained(n: pypsa.Network, snapshots: pd.Index) -> None:
        if years.extra_functionality is not None:
            years.extra_functionality(n, snapshots)
        constrain(n, snapshots)

    relaxed = ChangedYears(years, changed)
    relaxed.extra_functionality = constrained
    relaxed.extra_reads_series = years.extra_functionality is not None and years.extra_reads_series
    return relaxed


def _add_size(n: pypsa.Network, key: tuple[str, str]) -> None:
    n.add("Store", key[1], bus=PREFIX, carrier=PREFIX, e_nom_extendable=True, e_max_pu=0)


def _size(n: pypsa.Network, key: tuple[str, str]) -> linopy.Variable:
    return n.model[key[0]].sel(name=key[1], drop=True)


def _supply(n: pypsa.Network) -> linopy.Variable:
    return n.model["Generator-p"].sel(
        name=n.c.generators.static.index[n.c.generators.static["carrier"] == PREFIX]
    )


def _limit_energy(n: pypsa.Network, snapshots: pd.Index) -> None:
    energy = (_supply(n) * n.snapshot_weightings["generators"].to_xarray()).sum()
    n.model.add_constraints(energy <= _size(n, ENERGY), name="Allowance-energy")


def with_imports(years: WeatherYears, price: float, power: float) -> WeatherYears:
    """Let each year import up to `POWER` and `ENERGY`, at the main buses with demand.

    Those are the buses with demand in any year. ``power`` is the most MW that will be allowed.
    """
    first = years.network(years.labels[0])
    buses = demand_buses(first).intersection(consumers_of(first).query("draws")["bus"])

    def change(n: pypsa.Network) -> None:
        n.add(
            "Generator",
            f"{PREFIX} " + buses,
            bus=buses.to_numpy(),
            carrier=PREFIX,
            p_nom=power,
            marginal_cost=price,
        )
        _add_size(n, ENERGY)
        _add_size(n, POWER)

    def constrain(n: pypsa.Network, snapshots: pd.Index) -> None:
        _limit_energy(n, snapshots)
        n.model.add_constraints(_supply(n).sum("name") <= _size(n, POWER), name="Allowance-power")

    return _relaxed(years, change, constrain)


def with_drawdown(years: WeatherYears, carriers: Carriers) -> WeatherYears:
    """Let the cyclic long-term stores together begin each year up to `ENERGY` above its end.

    The level at the start takes the place of the last snapshot's in the first energy balance. So
    it suffers that snapshot's standing loss, and keeps the last snapshot's upper limit.
    """
    # All years have the same stores, and the same ones are cyclic.
    first = years.network(years.labels[0])
    roles = Roles.of(first, storage=carriers)
    roles.require_storage(first)
    cyclic = {
        component: names[first.c[component].static.loc[names, CYCLIC[component]].astype(bool)]
        for component, names in roles.storage.items()
    }
    if not any(map(len, cyclic.values())):
        raise InputError(
            "drawdown: no long-term store is cyclic, so each may end lower already. Make one "
            "cyclic, or name others in `storage_carriers`."
        )

    def constrain(n: pypsa.Network, snapshots: pd.Index) -> None:
        total = sum(_drawn(n, c, names).sum() for c, names in cyclic.items() if len(names))
        n.model.add_constraints(total <= _size(n, ENERGY), name="Allowance-energy")

    return _relaxed(years, lambda n: _add_size(n, ENERGY), constrain)


def _drawn(n: pypsa.Network, component: str, names: pd.Index) -> linopy.Variable:
    """Add and return the MWh by which each of these stores begins the year above its end."""
    model, static, attr = n.model, n.c[component].static.loc[names], NOMINAL[component]
    name = f"Allowance-{component}"
    drawn = model.add_variables(lower=0, coords=[static.index], name=name)
    balance = model.constraints[f"{component}-energy_balance"]
    loss = n.get_switchable_as_dense(component, "standing_loss").iloc[0]
    kept = (1 - loss[balance.labels.indexes["name"]]) ** n.snapshot_weightings["stores"].iloc[0]
    terms = first_balance_terms(n, component, drawn.labels.to_series())
    balance.update(lhs=balance.lhs + terms * kept.rename_axis("name").to_xarray())

    if component == "Store":
        most = n.get_switchable_as_dense(component, "e_max_pu").iloc[-1]
    else:
        most = static["max_hours"]
    level = model[LEVELS[component]].isel(snapshot=-1, drop=True)
    for store in names:
        if static.loc[store, f"{attr}_extendable"]:
            room = model[f"{component}-{attr}"].sel(name=store, drop=True) * float(most[store])
        elif (room := static.loc[store, attr] * most[store] if most[store] else 0.0) == np.inf:
            continue
        start = level.sel(name=store, drop=True) + drawn.sel(name=store, drop=True)
        model.add_constraints(start <= room, name=f"{name} {store}")
    return drawn
