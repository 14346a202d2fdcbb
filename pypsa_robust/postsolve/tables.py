"""Tidy tables about a design and its tests."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.methods.run import Step, Tested
from pypsa_robust.paper.inequalities.roles import ELECTRIC, active, demand_buses
from pypsa_robust.postsolve.dispatch import Dispatch
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.proof import lost_hours
from pypsa_robust.search.engine import Engine
from pypsa_robust.support.carriers import STORES
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.demand import consumption, shares_of, withdrawal
from pypsa_robust.years.periods import snapshot_texts
from pypsa_robust.years.sectors import is_mass, sectors

#: The links that only take a corridor's losses. They are no assets.
_UNLISTED = r".* losses (for|back)ward"
_LULL_DAYS = 14
#: A fixed asset of so many times the whole mean demand stands for one without a limit.
_VAST = 3


def asset_table(n: pypsa.Network, first_stage: FirstStage) -> pd.DataFrame:
    """List the active assets, with what turns a design's entry into a reported capacity.

    Converters are rated on their electric side unless a scenario says otherwise, and a scenario's
    stores by their energy. A fixed asset of infinite size, such as an atmosphere, has no capacity
    to report.
    """
    chosen = first_stage.assets().set_index(["component", "name"])["position"].to_dict()
    electric = n.c.buses.static.index[n.c.buses.static["carrier"].isin(ELECTRIC)]
    # PyPSA-Eur's configuration has a section of this name.
    is_scenario = isinstance(n.meta.get("scenario"), str)
    rated_on = dict.fromkeys(STORES, "energy") | n.meta.get("rated_on", {}) if is_scenario else {}
    tables = []
    for component, attr in NOMINAL.items():
        static = active(n, component)
        carrier = static.get("carrier", pd.Series("", static.index)).astype(str)
        factor, unit = pd.Series(1.0, static.index), pd.Series("MW", static.index)
        if component == "Store":
            unit[:] = "MWh"
        unit[is_mass(n, static)] = "t" if component == "Store" else "t/h"
        rating = carrier.map(rated_on)
        if component == "StorageUnit" and is_scenario:
            by_energy = rating == "energy"
            factor[by_energy], unit[by_energy] = static["max_hours"], "MWh"
        if component == "Link":
            out = ~static["bus0"].isin(electric) & static["bus1"].isin(electric)
            out = (out & (rating != "input")) | (rating == "output")
            # A scenario's converter with a series is rated at its own figure.
            rated = n.get_switchable_as_dense("Link", "efficiency").max()
            factor[out] = static["efficiency"] if is_scenario else rated
        table = {
            "component": component,
            "name": static.index,
            "carrier": carrier.where(
                carrier != "", component if "s_nom" in attr else static.index.to_series()
            ),
            "unit": unit,
            "sector": sectors(n, static),
            "factor": factor,
            "size": static[attr],
            "position": [chosen.get((component, name), -1) for name in static.index],
        }
        has_size = np.isfinite(static[attr]) | (np.array(table["position"]) >= 0)
        is_loss = static.index.astype(str).str.fullmatch(_UNLISTED) & is_scenario
        tables.append(pd.DataFrame(table)[(carrier != "DC losses") & ~is_loss & has_size])
    assets = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    assets["position"] = assets["position"].astype(int)
    # MW and MWh must not be added up under one name.
    mixed = assets.groupby("carrier")["unit"].transform("nunique") > 1
    assets.loc[mixed & (assets["unit"] == "MW"), "carrier"] += " (power)"
    mixed = assets.groupby("carrier")["unit"].transform("nunique") > 1
    assets.loc[mixed & assets["unit"].str.startswith("t"), "carrier"] += " (" + assets["unit"] + ")"
    assets["sector"] = assets.groupby("carrier")["sector"].transform("first")
    return assets


def stand_ins(assets: pd.DataFrame, engine: Engine, x: np.ndarray) -> list[str]:
    """Return the carriers that only stand for a way through: free to build, or vast and fixed."""
    is_fixed, demand = assets["position"] < 0, engine.models.template.split.demand
    hours = np.where(assets["unit"].isin(["MWh", "t"]), demand.hours.sum(), 1)
    is_vast = sizes(assets, x) >= _VAST * demand.mean * hours
    is_free = np.append(engine.first_stage.cost == 0, False)[assets["position"]]
    # Beside a vast asset, the other fixed ones of its carrier add nothing that could be read.
    is_vast = (is_fixed & is_vast).groupby(assets["carrier"]).transform("any")
    marked = (is_free | (is_fixed & is_vast)).groupby(assets["carrier"], sort=False).all()
    return list(marked.index[marked])


def sizes(assets: pd.DataFrame, x: np.ndarray) -> pd.Series:
    """Return each asset's reported capacity in a design."""
    chosen = np.append(x, 0.0)[assets["position"]] + 0.0  # Not -0.0.
    return assets["factor"] * np.where(assets["position"] >= 0, chosen, assets["size"])


def by_carrier(assets: pd.DataFrame, x: np.ndarray) -> pd.Series:
    """Return a design's MW or MWh by carrier."""
    return sizes(assets, x).groupby(assets["carrier"], sort=False).sum()


def capacity_table(
    assets: pd.DataFrame, first_stage: FirstStage, designs: Mapping[str, Tested]
) -> pd.DataFrame:
    """Return the capacity and annual capital cost of each asset, in each design."""
    about = assets[["component", "name", "carrier", "unit"]].assign(
        extendable=assets["position"] >= 0
    )
    return _by_design(
        {
            name: about.assign(
                capacity=sizes(assets, tested.x),
                capital_cost=np.append(first_stage.spending(tested.x), 0.0)[assets["position"]],
            )
            for name, tested in designs.items()
        }
    )


def _by_design(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["design", None]).reset_index(0).reset_index(drop=True)


def year_table(designs: Mapping[str, Tested]) -> pd.DataFrame:
    """Return each year's demand, unserved energy, peak shortfall and loss-of-load hours."""
    return _by_design({name: by_year(tested).reset_index() for name, tested in designs.items()})


def by_year(tested: Tested) -> pd.DataFrame:
    """Return one design's test, with one row a year."""
    rows = {}
    for label, found in tested.evaluations.items():
        peak = hours = 0.0 if found.serves else np.nan
        if (gaps := tested.gaps.get(label)) is not None:
            peak = float(gaps.sum(axis=1, skipna=False).to_numpy().max())
            hours = lost_hours(gaps, found.hours)
        rows[label] = {
            "passes": found.serves,
            "demand_mwh": found.demand,
            "unserved_mwh": found.shed,
            "peak_shortfall_mw": peak,
            "loss_of_load_hours": hours,
            "operating_cost": found.operating_cost - found.lost_cost,
        }
        if any(np.isfinite(own.emissions) for own in tested.evaluations.values()):
            rows[label]["emissions_t"] = found.emissions
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("year")


def days_of(hours: pd.Series) -> np.ndarray:
    """Return the day that each snapshot starts in, counting from 1."""
    return ((hours.cumsum() - hours) // 24).to_numpy(dtype=int) + 1


def unserved_table(designs: Mapping[str, Tested]) -> pd.DataFrame:
    """Return one row for each snapshot and bus in which a design sheds load."""
    columns = {
        "design": str,
        "year": str,
        "day": int,
        "snapshot": str,
        "bus": str,
        "unserved_mw": float,
        "unserved_mwh": float,
    }
    tables = [pd.DataFrame(columns=list(columns))]
    for name, tested in designs.items():
        for label, gaps in tested.gaps.items():
            hours, power = tested.evaluations[label].hours, gaps.to_numpy()
            when, where = np.nonzero(power > 0)
            values = (
                name,
                label,
                days_of(hours)[when],
                snapshot_texts(gaps.index)[when],
                gaps.columns[where],
                power[when, where],
                power[when, where] * hours.to_numpy()[when],
            )
            tables.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
    return pd.concat(tables, ignore_index=True).astype(columns)


def level_table(tested: Tested) -> pd.DataFrame:
    """Return the MWh in store at the end of each day of each year, by carrier."""
    columns = {"year": str, "day": int, "carrier": str, "level_mwh": float}
    tables = [pd.DataFrame(columns=list(columns))]
    for label, found in tested.evaluations.items():
        if found.levels is not None and not found.levels.empty:
            daily = found.levels.groupby(days_of(found.hours)).last().rename_axis("day")
            long = daily.reset_index().melt("day", var_name="carrier", value_name="level_mwh")
            tables.append(long.assign(year=label))
    return pd.concat(tables, ignore_index=True).astype(columns)


def worst_lull(tested: Tested) -> tuple[str, slice] | None:
    """Return the year and the fortnight around the three days in which a design sheds most."""
    worst, found = 0.0, None
    for label, gaps in tested.gaps.items():
        hours = tested.evaluations[label].hours
        days = days_of(hours)
        energy = (gaps.sum(axis=1) * hours).groupby(days).sum()
        spell = energy.rolling(3, center=True, min_periods=1).sum()
        if spell.max() > worst:
            first = max(min(spell.idxmax() - _LULL_DAYS // 2, days[-1] + 1 - _LULL_DAYS), 1)
            worst, found = (
                spell.max(),
                (label, slice(*np.searchsorted(days, [first, first + _LULL_DAYS]))),
            )
    return found


def lull_table(label: str, window: slice, dispatches: Mapping[str, Dispatch]) -> pd.DataFrame:
    """Return what each carrier supplies (positive) or draws in a window, in each design.

    It covers the buses of the carrier that has the most demand. ``demand`` and ``unserved`` are
    listed beside the carriers, both positive.
    """
    return _by_design(
        {name: _balance(found, window).assign(year=label) for name, found in dispatches.items()}
    )


def _balance(dispatch: Dispatch, window: slice) -> pd.DataFrame:
    n = dispatch.network
    buses, demand, fed = demand_buses(n), consumption(n), -withdrawal(n).clip(upper=0)
    demand = demand.loc[:, demand.columns.get_level_values("bus").isin(buses)]
    served = (demand - shares_of(dispatch.unserved, demand)).droplevel("bus", axis=1)
    fed = fed.loc[:, n.c.loads.static["bus"][fed.columns].isin(buses)]
    flows = [fed.iloc[window].sum(axis=1).to_frame("negative loads")]
    for component in ("Generator", "StorageUnit", "Store", "Link", "Process"):
        static, dynamic = n.c[component].static, n.c[component].dynamic
        carrier = static["carrier"].where(static["carrier"] != "", static.index.to_series())
        for bus in static.filter(regex=r"^bus\d*$"):
            table = dynamic.get(bus.replace("bus", "p"), pd.DataFrame())
            names = static.index[static[bus].isin(buses)].intersection(table.columns)
            sign = static.loc[names, "sign"] if bus == "bus" else -1
            supplied = table[names] * sign
            if component in served:
                # What it must take is listed as demand.
                supplied = supplied.add(served[component], fill_value=0.0)
            flows.append(supplied.iloc[window].rename(columns=carrier))
    power = pd.concat(flows, axis=1).T.groupby(level=0, sort=False).sum().T
    power = power.loc[:, power.abs().max() > 1e-6]
    series = {
        "carrier": power,
        "demand": demand.iloc[window].sum(axis=1).to_frame("demand"),
        "unserved": dispatch.unserved.filter(buses).iloc[window].sum(axis=1).to_frame("unserved"),
    }
    tables = [
        table.set_axis(snapshot_texts(table.index).rename("snapshot"))
        .melt(ignore_index=False, var_name="carrier", value_name="power_mw")
        .assign(kind=kind)
        for kind, table in series.items()
    ]
    return pd.concat(tables).reset_index()


def history_table(steps: Sequence[Step], assets: pd.DataFrame) -> pd.DataFrame:
    """Return one row an iteration, with the design's capacities by carrier at the end."""
    numbers = ("seconds", "cost", "lower_bound", "upper_bound", "gap")
    rows = [
        {
            "iteration": step.iteration,
            "stage": step.stage,
            **{key: getattr(step, key) for key in numbers},
            "years_tested": step.tested,
            "years_failing": len(step.failing),
            "unserved_mwh": sum(np.inf if v is None else v for v in step.failing.values()),
            "failing": " ".join(step.failing),
            "note": step.note,
            **by_carrier(assets, step.design).add_prefix("capacity: "),
        }
        for step in steps
    ]
    if not rows:
        return pd.DataFrame(columns=["iteration", "stage", *numbers])
    return pd.DataFrame(rows).astype(dict.fromkeys((*numbers, "unserved_mwh"), float))
