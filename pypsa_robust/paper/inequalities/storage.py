"""Inequalities that reach into the long-term storage of the year being solved."""

from collections.abc import Mapping
from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_robust.paper.inequalities.balance import Weather, balances
from pypsa_robust.paper.inequalities.roles import Carriers, Roles
from pypsa_robust.paper.inequalities.rows import Periods, Sums, Terms, add_rows, with_constant
from pypsa_robust.program.first_stage import LEVELS
from pypsa_robust.years.problems import CYCLIC

#: Each component's attribute for the initial level.
_INITIAL = {"Store": "e_initial", "StorageUnit": "state_of_charge_initial"}


@dataclass(frozen=True)
class _Stores:
    """The long-term stores of a model, with one entry a store.

    Attributes
    ----------
    last, reserve : numpy.ndarray
        The labels of the level at the year's end, and of the part of it that is set aside.
    room : pandas.Series
        MWh per unit of size, by component and name.
    initial : float
        MWh that the stores start with which are not cyclic.
    """

    last: np.ndarray
    reserve: np.ndarray
    cyclic: np.ndarray
    room: pd.Series
    initial: float

    @classmethod
    def of(cls, n: pypsa.Network, roles: Roles, name: str, *, reserve: bool) -> "_Stores":
        """Look up the stores, and with ``reserve`` give each a variable for it."""
        roles.require_storage(n)
        last, kept, cyclic, room, initial = [], [], [], {}, 0.0
        for component, cycles in CYCLIC.items():
            static = n.c[component].static.loc[roles.storage[component]]
            if static.empty:
                continue
            labels = n.model.variables[LEVELS[component]].labels.isel(snapshot=-1)
            last.append(labels.sel(name=static.index).to_numpy())
            cyclic.append(static[cycles].to_numpy(dtype=bool))
            initial += float(static[_INITIAL[component]][~cyclic[-1]].sum())
            kept.append(
                _set_aside(n, component, static[cycles], f"{name}-{component}")
                if reserve
                else np.full(len(static), -1)
            )
            room[component] = (
                n.get_switchable_as_dense("Store", "e_max_pu")[static.index].iloc[-1]
                if component == "Store"
                else static["max_hours"]
            )
        stores = cls(np.hstack(last), np.hstack(kept), np.hstack(cyclic), pd.concat(room), initial)
        if reserve:
            pairs = np.column_stack([stores.last, stores.reserve]), np.array([1.0, -1.0])
            add_rows(n, f"{name}-held", _constants(np.zeros(len(stores.last))), pairs)
        return stores

    def size(self, index: pd.Index) -> pd.DataFrame:
        """Return the MWh that the stores hold when full, as a table of coefficients."""
        return pd.DataFrame(np.tile(self.room, (len(index), 1)), index, self.room.index)


def first_balance_terms(
    n: pypsa.Network, component: str, by_store: pd.Series
) -> linopy.LinearExpression:
    """Return the variables with these labels, each placed in its store's first energy balance."""
    balance = n.model.constraints[f"{component}-energy_balance"]
    coords = {dim: balance.labels.indexes[dim] for dim in ("snapshot", "name")}
    labels = np.full((*map(len, coords.values()), 1), -1)
    labels[0, :, 0] = by_store.reindex(coords["name"], fill_value=-1)
    dims = (*coords, "_term")
    terms = xr.Dataset({"vars": (dims, labels), "coeffs": (dims, 1.0 * (labels >= 0))}, coords)
    return linopy.LinearExpression(terms, n.model)


def _set_aside(n: pypsa.Network, component: str, cyclic: pd.Series, name: str) -> np.ndarray:
    """Add a variable a store for energy that the year's start does not get back."""
    balance = n.model.constraints[f"{component}-energy_balance"]
    reserve = n.model.add_variables(lower=0, coords=[cyclic.index], name=name).labels.to_series()
    balance.update(
        lhs=balance.lhs - first_balance_terms(n, component, reserve[cyclic.astype(bool)])
    )
    return reserve.to_numpy()


def _constants(values: np.ndarray) -> pd.DataFrame:
    return with_constant(pd.DataFrame(index=range(len(values))), values)


def _total(*tables: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(tables, axis=1).T.groupby(level=[0, 1], sort=False).sum().T


def add_storage_reserve(
    n: pypsa.Network,
    energy: float,
    *,
    storage_carriers: Carriers = None,
    name: str = "Robust-reserve",
) -> None:
    """Require that the long-term storage ends the year fuller than it began (the paper's MOD 6).

    A store that is not cyclic must hold its part of the reserve at the end.

    Parameters
    ----------
    n : pypsa.Network
        The network being solved. Its ``n.model`` gains the constraints.
    energy : float
        MWh in store, over all long-term stores.
    storage_carriers : str or list of str, optional
        As in `Balance`.
    name : str
        The start of the names in the model.
    """
    stores = _Stores.of(n, Roles.of(n, storage=storage_carriers), name, reserve=True)
    needed = _constants(np.array([-energy]))
    add_rows(n, name, needed, (stores.reserve, 1.0))
    # Implied, but it tells a decomposition in advance which designs cannot be operated.
    add_rows(n, f"{name}-room", _total(stores.size(needed.index), needed))


def add_hydrogen_balance(
    n: pypsa.Network,
    years: Weather,
    periods: Periods,
    *,
    reserve: bool = True,
    delivered: Mapping[str, float] | None = None,
    name: str = "Robust-hydrogen",
) -> None:
    """Require backup and stored energy for other years' periods (the paper's MOD 3B and MOD 3).

    Each period T of a year j gets a variable ``sigma[j, T] >= 0``, the MWh from backup. With
    ``surplus`` for generation less demand, and s0 for the initial level of the long-term storage:

    - ``surplus(T) + sigma[j, T] >= 0``
    - ``sigma[j, T] <= backup(T)``
    - ``eta * s0 + alpha * surplus(before T) >= sum of sigma[j] up to and with T``

    ``eta`` is the efficiency out of the storage and ``alpha`` that of the round trip.

    Parameters
    ----------
    n, years, periods, name
        As in `add_period_balance`.
    reserve : bool
        Also set aside what the neediest year's periods take, as `add_storage_reserve` does.
    delivered : mapping, optional
        MWh by year to leave out of the reserve. The year being solved makes fuel for its own
        lulls anyway, so a reserve of all that another year needs counts most of it twice.
    """
    found = balances(years)
    if (sums := Sums.over(found, periods)) is None:
        return
    year = next(iter(found.values()))
    year.roles.require_backup()
    stores = _Stores.of(n, year.roles, f"{name}-reserve", reserve=reserve)
    eta, alpha = year.discharging, year.discharging * year.charging

    index = sums.surplus.index
    coords = [pd.Index([f"{label} {k}" for label, k in index], name=f"{name}-period")]
    sigma = n.model.add_variables(lower=0, coords=coords, name=f"{name}-use").labels.to_numpy()
    add_rows(n, f"{name}-local", sums.surplus, (sigma[:, None], 1.0))
    # The least sigma is always the best one, so this is its limit by the backup's size. Stated on
    # the capacities alone, a decomposition's master knows it from the start.
    add_rows(n, f"{name}-backup", _total(sums.surplus, sums.backup))

    number = index.get_level_values(1).to_numpy()
    back = np.arange(number.max() + 1)
    earlier = sigma[np.maximum(np.arange(len(sigma))[:, None] - back, 0)]
    so_far = np.where(back <= number[:, None], earlier, -1)
    start: list[Terms] = [
        (stores.last, eta * stores.cyclic),
        (stores.reserve, -eta * stores.cyclic),
    ]
    given = with_constant(pd.DataFrame(index=index), eta * stores.initial)
    gained = _total(alpha * sums.before, given)
    add_rows(n, f"{name}-cumulative", gained, (so_far, -1.0), *start)

    # The rows named "room" are implied. They spare a decomposition most inoperable designs.
    room, by_year = eta * stores.size(index), sums.surplus.groupby(level=0, sort=False)
    drawn = [gained, by_year.cumsum()]
    if reserve:
        ends = np.append(number[1:] == 0, True)
        kept = (so_far[ends], -1.0), (stores.reserve, eta)
        spared = np.array([(delivered or {}).get(label, 0.0) for label, _ in index])
        add_rows(n, f"{name}-reserve", _constants(spared[ends]), *kept)
        whole = _total(by_year.transform("sum"), _constants(spared).set_axis(index))
        add_rows(n, f"{name}-reserve-room", _total(room, whole)[ends])
        drawn += [whole] if stores.cyclic.all() else []
    add_rows(n, f"{name}-room", _total(room, *drawn))
