"""Cut one long network into weather years, or splice calendar years into others."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.support.quiet import quiet_libraries
from pypsa_robust.years.files import read_network
from pypsa_robust.years.labels import NetworkLike, Networks, by_label
from pypsa_robust.years.series import align, gaps
from pypsa_robust.years.unsolved import unsolved_copy

#: A year may lack so many hours, as one without its leap day does.
_SPARE_HOURS = 48


def split_years(networks: NetworkLike | Networks, first_month: int = 1) -> dict[str, pypsa.Network]:
    """Return a network for each whole year from the first of a month on.

    Capital costs and limits such as a CO2 cap are left as they are, so give those of one year.

    Parameters
    ----------
    networks : pypsa.Network, path, mapping or list
        One network whose snapshots are the dates of several years. Or a network or file for each
        of some consecutive calendar years: a year then has the assets of the one that it begins in.
    first_month : int
        From 1 to 12. With 7, no winter is cut in two.

    Returns
    -------
    dict
        Networks by labels such as ``1993``, or ``1993/94`` if they begin later than January. What
        is left over at either end is dropped.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> n.set_snapshots(pd.date_range("1985", "1987-12-31", freq="D"))
    >>> list(split_years(n, first_month=7))
    ['1985/86', '1986/87']
    """
    if first_month not in range(1, 13):
        raise InputError(f"first_month: must be from 1 to 12, not {first_month!r}.")
    is_one = isinstance(networks, str) or hasattr(networks, "__fspath__")
    with quiet_libraries():
        parts = [_read(*own) for own in by_label([networks] if is_one else networks).items()]  # type: ignore[list-item, arg-type]
        parts.sort(key=lambda n: n.snapshots[0])
        times = parts[0].snapshots.append([n.snapshots for n in parts[1:]])
        if not (times.is_unique and times.is_monotonic_increasing):
            raise InputError(
                "The snapshots repeat or are out of order. Give each network the dates of its own "
                "weather year."
            )
        began = times.year - (times.month < first_month)
        whole = [int(year) for year in began.unique() if _is_whole(times, year, first_month)]
        if not whole:
            raise InputError(
                f"The snapshots, from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}, hold no whole "
                f"year from month {first_month} on."
            )
        labels = (f"{y}" if first_month == 1 else f"{y}/{(y + 1) % 100:02d}" for y in whole)
        return {k: _spliced(parts, times[began == y]) for k, y in zip(labels, whole, strict=True)}


def _read(label: str, source: NetworkLike) -> pypsa.Network:
    n = unsolved_copy(source if isinstance(source, pypsa.Network) else read_network(source))
    if n.has_scenarios or not isinstance(n.snapshots, pd.DatetimeIndex):
        raise InputError(f"In {label}: the snapshots must be dates, without periods or scenarios.")
    if problems := list(gaps(n)):
        raise InputError(f"In {label}: {text}" for text in problems)
    return align(n)


def _is_whole(times: pd.DatetimeIndex, year: int, month: int) -> bool:
    """Return whether no stretch of a year is without snapshots, beyond the longest usual step."""
    first, last = (pd.Timestamp(own, month, 1, tz=times.tz) for own in (year, year + 1))
    inside = times[(times >= first) & (times < last)]
    steps = inside.insert(0, first).append(pd.DatetimeIndex([last])).diff()[1:]
    hours = steps / pd.Timedelta(hours=1)
    usual = hours[1:-1].to_numpy()
    return (
        len(usual) > 0
        and hours.max() <= 3 * np.quantile(usual, 0.99, method="lower") + _SPARE_HOURS
    )


def _spliced(parts: list[pypsa.Network], times: pd.DatetimeIndex) -> pypsa.Network:
    used = {k: n for k, n in enumerate(parts) if n.snapshots.isin(times).any()}
    first, *others = used.values()
    n = first.copy(snapshots=first.snapshots[first.snapshots.isin(times)])
    if not others:
        return n
    n.set_snapshots(times.rename("snapshot"))
    n.snapshot_weightings = pd.concat([own.snapshot_weightings for own in used.values()]).loc[times]
    for c in n.components.values():
        varying = [_varying(own, c.name, first) for own in used.values()]
        for attr in {attr for own in varying for attr in own}:
            names = pd.Index([name for own in varying for name in own.get(attr, ())])
            if any(not names.isin(own.c[c.name].static.index).all() for own in used.values()):
                raise InputError(
                    f"The years have different assets of {c.name}, so they cannot be spliced."
                )
            tables = (_dense(own, c.name, attr, names.unique()) for own in used.values())
            c.dynamic[attr] = pd.concat(tables).loc[n.snapshots].rename_axis(columns="name")
    return n


def _varying(n: pypsa.Network, component: str, first: pypsa.Network) -> Mapping[str, pd.Index]:
    """Return, by attribute, the assets that have a series, or another value than at first."""
    c, found = n.c[component], dict[str, pd.Index]()
    for attr, table in c.dynamic.items():
        names = table.columns
        if attr in c.static and attr in first.c[component].static:
            ours, theirs = c.static[attr].align(first.c[component].static[attr], join="inner")
            names = names.union(ours.index[(ours != theirs) & ours.notna()], sort=False)
        found |= {attr: names} if len(names) else {}
    return found


def _dense(n: pypsa.Network, component: str, attr: str, names: pd.Index) -> pd.DataFrame:
    if attr not in n.c[component].static:
        return (
            n.c[component].dynamic.get(attr, pd.DataFrame(index=n.snapshots)).reindex(columns=names)
        )
    return n.get_switchable_as_dense(component, attr, inds=names)[names]
