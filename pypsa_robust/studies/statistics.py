"""PyPSA's statistics of a design, with a column for each weather year."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd
import pypsa

from pypsa_robust.api.checking import Design
from pypsa_robust.api.sources import Source, Years
from pypsa_robust.errors import InputError
from pypsa_robust.options import Options
from pypsa_robust.program.emissions import emissions_by_carrier
from pypsa_robust.studies.operation import operated
from pypsa_robust.support.names import suggest
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.years.demand import carries_energy

_PRICED = ("prices", "revenue", "market_value")
_OF_PYPSA = (
    *("energy_balance", "supply", "withdrawal", "transmission", "curtailment", "capacity_factor"),
    *("opex", "capex", "installed_capex", "expanded_capex", "overnight_cost", "fom", "system_cost"),
    *("optimal_capacity", "installed_capacity", "expanded_capacity", *_PRICED),
)
_OF_A_RUN = {
    *Options.model_fields,
    "extra_functionality",
    "workers",
    "scheduler",
    "preset",
    "config",
}


def _imports(n: pypsa.Network) -> pd.Series:
    """Return the net MWh that arrive in each country, or else at each place, by their carrier."""
    buses, hours = n.c.buses.static, n.snapshot_weightings["generators"]
    place = buses.get("country", pd.Series("", buses.index)).fillna("")
    if place[place != ""].nunique() < 2:
        place = buses["location"].where(buses["location"] != "", buses.index.to_series())
    flows = [pd.DataFrame({"zone": [], "bus_carrier": [], "mwh": []})]
    for component in ("Line", "Transformer", "Link"):
        c = n.c[component]
        ends = c.static[["bus0", "bus1"]]
        zones, carriers = (
            ends.apply(lambda own, by=by: own.map(by)) for by in (place, buses["carrier"])
        )
        crosses = (zones["bus0"] != zones["bus1"]) & (zones != "").all(axis=1)
        crosses &= (carriers["bus0"] == carriers["bus1"]) & ends["bus0"].map(carries_energy(n))
        for end in "01" if crosses.any() else "":
            mwh = -(hours @ c.dynamic[f"p{end}"]).reindex(ends.index, fill_value=0.0)
            own = {"zone": zones[f"bus{end}"], "bus_carrier": carriers[f"bus{end}"], "mwh": mwh}
            flows.append(pd.DataFrame(own)[crosses])
    return pd.concat(flows).groupby(["zone", "bus_carrier"])["mwh"].sum()


def _unserved(n: pypsa.Network) -> pd.Series:
    return pd.Series({"unserved_mwh": n.meta["pypsa_robust"]["operated"]["unserved_mwh"]})


_OURS: dict[str, Callable[[pypsa.Network], pd.Series]] = {
    "emissions": emissions_by_carrier,
    "imports": _imports,
    "unserved": _unserved,
}


def statistics(
    result: Design,
    source: Source,
    statistic: str = "energy_balance",
    *,
    years: Years | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """Operate a result's design in every year, and return a statistic with a column for each.

    A `Result` keeps its operated years, so further statistics and `operate` solve nothing.

    Parameters
    ----------
    result, source
        As in `operate`.
    statistic : str
        A method of PyPSA's ``n.statistics``, such as ``energy_balance``, ``curtailment``, ``opex``
        or ``prices``; or ``emissions`` in tonnes by carrier, net ``imports`` by country, or
        ``unserved``. Those with prices need a run with ``prices=True``.
    **keywords
        Those of `operate`, and those of PyPSA's method, such as ``groupby`` and ``bus_carrier``.

    Examples
    --------
    >>> from pypsa_robust import load_scenario, robustify
    >>> coarse = load_scenario("demo", {"resolution": 24}, years="2003-2004")
    >>> list(statistics(robustify(coarse), coarse, "curtailment"))
    ['2003', '2004']
    """
    own = {key: keywords.pop(key) for key in list(keywords) if key not in _OF_A_RUN}
    require_known([statistic], own)
    return tables_of(operated(result, source, years, **keywords), [statistic], own)[statistic]


def require_known(names: Sequence[str], arguments: Iterable[str] = ()) -> None:
    """Refuse a statistic or an argument of it that does not exist, before any year is solved."""
    every = [*_OF_PYPSA, *_OURS]
    for name in names:
        if name not in every:
            raise InputError(f"statistic: there is no '{name}'. {suggest(name, every)}")
        known = [] if name in _OURS else _parameters(name)
        if odd := [key for key in arguments if key not in known]:
            hint = suggest(odd[0], [*known, *_OF_A_RUN])
            raise InputError(f"{odd[0]}: `{name}` takes no such argument. {hint}")


def _parameters(name: str) -> list[str]:
    method = getattr(type(pypsa.Network().statistics), name)
    return list(inspect.signature(getattr(method, "func", method)).parameters)


def tables_of(
    networks: Iterable[tuple[str, pypsa.Network]], names: Sequence[str], arguments: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """Return some statistics of operated years, by their names."""
    found: dict[str, dict[str, pd.Series]] = {name: {} for name in names}
    for label, n in networks:
        for name in names:
            if name in _PRICED and n.c.buses.dynamic["marginal_price"].empty:
                raise InputError(
                    f"{name}: the result has no prices for {label}. Pass `prices=True` to the run "
                    "on these years."
                )
            with quiet_libraries():
                own = _OURS[name](n) if name in _OURS else getattr(n.statistics, name)(**arguments)
            if isinstance(own, pd.DataFrame) and not n.has_periods and not own.empty:
                raise InputError(
                    "groupby_time: a year has one column. Use `operate` for its hours."
                )
            found[name][label] = own.stack() if isinstance(own, pd.DataFrame) else own
    return {name: _by_year(own, name) for name, own in found.items()}


def _by_year(columns: dict[str, pd.Series], name: str) -> pd.DataFrame:
    """Join the years. PyPSA drops a row that is 0, but a price that it lacks is none."""
    filled = {label: own for label, own in columns.items() if len(own)}
    table = pd.concat(filled, axis=1) if filled else pd.DataFrame()
    table = table.reindex(columns=pd.Index(list(columns), name="year")).astype(float)
    return table if name == "market_value" else table.fillna(0.0)
