"""Build the PyPSA networks of a system."""

import numpy as np
import pandas as pd
import pypsa

from tests.tester.system import Curve, Units, Yearly
from tests.tester.units import converted


def year_networks(system, years=None):
    assets, networks, by_length = converted(system), {}, {}
    for year in years or system.years:
        if (like := by_length.get(system.steps[year])) is None:
            networks[year] = by_length[system.steps[year]] = _network(system, assets, year)
        else:
            networks[year] = _other_year(like, assets, year)
    return networks


def stochastic_network(system, networks):
    """Return the years as the scenarios of one network."""
    first = next(iter(networks.values()))
    n = first.copy()
    n.set_scenarios({year: system.weight(year) for year in networks})
    for name in dict.fromkeys(component for component, _ in system.assets):
        years = {year: network.c[name] for year, network in networks.items()}
        levels = ["scenario", "name"]
        n.c[name].static = pd.concat({y: c.static for y, c in years.items()}, names=levels)
        for attr, table in first.c[name].dynamic.items():
            if not table.empty:
                tables = {y: c.dynamic[attr] for y, c in years.items()}
                n.c[name].dynamic[attr] = pd.concat(tables, axis=1, names=levels)
    return n


def source_of(system):
    """Return what a user would pass. Only a stochastic network can state unequal weights."""
    networks = year_networks(system)
    return stochastic_network(system, networks) if system.weights else networks


def supply_of(system):
    """Name the generators that a user would declare: in other units, a fuel's price looks vast."""
    names = [name for component, name in system.assets if component == "Generator"]
    return () if system.units == Units() else tuple(names)


def _network(system, assets, year):
    def of_year(value):
        value = value[year] if isinstance(value, Yearly) else value
        return value[: system.steps[year]] if isinstance(value, np.ndarray) else value

    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2001", periods=system.steps[year], freq="h"))
    for column, values in system.weightings.items():
        n.snapshot_weightings[column] = of_year(values)
    groups = {"Carrier": {}, "Bus": {}}
    for (component, name), asset in assets.items():
        groups.setdefault(component, {})[name] = {k: of_year(v) for k, v in asset.items()}
    for component, group in groups.items():
        curved = [name for name in group if isinstance(group[name].get("capital_cost"), Curve)]
        alone = {name: group.pop(name) for name in curved}
        if group:
            _add_all(n, component, group)
        for name, asset in alone.items():
            n.add(component, name, **asset | {"capital_cost": dict(asset["capital_cost"])})
    return n


def _other_year(like, assets, year):
    """A copy is several times quicker than a new network."""
    n = like.copy()
    for (component, name), asset in assets.items():
        for attr, value in asset.items():
            if isinstance(value, Yearly) and isinstance(value[year], np.ndarray):
                n.c[component].dynamic[attr][name] = value[year][: len(n.snapshots)]
            elif isinstance(value, Yearly):
                n.c[component].static.loc[name, attr] = value[year]
    return n


def _add_all(n, component, group):
    """Add assets in one call, as a call for each would take longer than the oracle."""
    defaults = n.c[component].defaults["default"].to_dict()
    defaults = {"bus2": "", "efficiency2": 1.0, "rate2": 1.0} | defaults
    static, series = {}, {}
    for position, (name, asset) in enumerate(group.items()):
        for attr, value in asset.items():
            if isinstance(value, np.ndarray):
                series.setdefault(attr, {})[name] = value
            else:
                static.setdefault(attr, [defaults[attr]] * len(group))[position] = value
    names = pd.Index(list(group))
    n.add(component, names, **{k: pd.Series(v, names) for k, v in static.items()})
    for attr, columns in series.items():
        table = pd.DataFrame(columns, n.snapshots, dtype=float)
        n.c[component].dynamic[attr] = table.rename_axis(columns="name")
