"""Whether one year's model can be made from another's by exchanging its weather and load.

A wrong yes gives a wrong answer, and a wrong no only costs time. So values are compared exactly,
and whatever is not known to be irrelevant counts.
"""

import pandas as pd
import pypsa

from pypsa_robust.years.attributes import (
    EXCHANGEABLE,
    INFLOW,
    NOT_MODELLED,
    active_assets,
    definition,
    efficiency_series,
    stated,
)
from pypsa_robust.years.base import YearSeries
from pypsa_robust.years.shedding import own_shedding


def exchangeable_series(n: pypsa.Network, first: pypsa.Network) -> YearSeries | None:
    """Return a year's `EXCHANGEABLE` series and efficiencies, if nothing else sets it apart.

    Both networks must be unsolved and aligned.
    """
    if n is not first and not (
        _same(n.snapshot_weightings, first.snapshot_weightings)
        and all(_same_assets(n, first, name) for name in n.all_components - {*NOT_MODELLED})
    ):
        return None
    # A committable generator's availability is a factor on its status, and no bound.
    if any(
        active_assets(n, name)["committable"].any() for name in ("Generator", "Link", "Process")
    ):
        return None
    keys = [key for key in EXCHANGEABLE if key != INFLOW or len(n.c.storage_units.static)]
    tables = {key: n.get_switchable_as_dense(*key) for key in keys}
    # A static NaN changes which constraints PyPSA builds.
    for (component, _), table in tables.items():
        if table[active_assets(n, component).index].isna().any(axis=None):
            return None
    if (own := own_shedding(n)).size:
        key = "Generator", "p_max_pu"
        if not _same(tables[key][own], first.get_switchable_as_dense(*key)[own]):
            return None
        tables[key] = tables[key].drop(columns=own)
    return YearSeries(n.snapshots, tables | efficiency_series(n))


def _same_assets(n: pypsa.Network, first: pypsa.Network, component: str) -> bool:
    ours, theirs = n.c[component], first.c[component]
    if not ours.static.index.equals(theirs.static.index):
        return False
    if ours.static.empty:
        return True
    exchanged = {attr for owner, attr in EXCHANGEABLE if owner == component}
    varying = _filled(ours.dynamic) | _filled(theirs.dynamic)
    if component == "Link":
        # Where the same links have a series, only their static values are left to compare.
        mine, first_ones = efficiency_series(n), efficiency_series(first)
        varying -= {
            key[1]
            for key, table in mine.items()
            if key in first_ones and set(table) == set(first_ones[key])
        }
        if mine.keys() != first_ones.keys() or any(key[1] in varying for key in mine):
            return False
    own = {attr for attr in varying if definition(ours, attr) is None}
    dense = varying - own - exchanged
    a, b = (
        stated(m, component).drop(columns=[*dense, *exchanged], errors="ignore") for m in (n, first)
    )
    curves = _filled(ours.piecewise)
    return (
        _same(_with_defaults(ours, a, b.columns), _with_defaults(theirs, b, a.columns))
        and all(
            _same(*(m.get_switchable_as_dense(component, attr) for m in (n, first)))
            for attr in dense
        )
        and all(_same_own_series(n, first, component, attr) for attr in own)
        and curves == _filled(theirs.piecewise)
        and all(ours.piecewise[attr].equals(theirs.piecewise[attr]) for attr in curves)
    )


def _same_own_series(n: pypsa.Network, first: pypsa.Network, component: str, attr: str) -> bool:
    """Compare a table of the user's own. It differs unless its rows are the snapshots."""
    a, b = (m.c[component].dynamic.get(attr, pd.DataFrame()) for m in (n, first))
    return a.index.equals(n.snapshots) and b.index.equals(first.snapshots) and _same(a, b)


def _filled(tables: dict[str, pd.DataFrame]) -> set[str]:
    return {attr for attr, table in tables.items() if len(table.columns)}


def _with_defaults(c: pypsa.Components, static: pd.DataFrame, wanted: pd.Index) -> pd.DataFrame:
    """Add the delays of further ports, as PyPSA does when it builds a model."""
    for attr in wanted.difference(static.columns):
        if "delay" in str(attr) and (about := definition(c, attr)) is not None:
            static = static.assign(**{attr: about["default"]})
    return static


def _same(a: pd.DataFrame, b: pd.DataFrame) -> bool:
    """Compare columns by name and rows by position, whatever types hold the values."""
    if a.shape != b.shape or set(a.columns) != set(b.columns) or a.columns.has_duplicates:
        return False
    x, y = a.to_numpy(), b[a.columns].to_numpy()
    empty = pd.isna(x)
    try:
        return bool((empty == pd.isna(y)).all() and (x[~empty] == y[~empty]).all())
    except (TypeError, ValueError):
        # A column of the user's own may hold anything, such as arrays.
        return False
