"""A horizon's weather years, with the vintages that earlier horizons have built."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.methods.given import Sizes
from pypsa_robust.pathways.horizon import Horizon
from pypsa_robust.workflow.constraints import SHARES_LAND
from pypsa_robust.years import WeatherYears, YearSeries
from pypsa_robust.years.attributes import LOAD, NOMINAL, outputs
from pypsa_robust.years.problems import named
from pypsa_robust.years.views import ChangedYears

#: PyPSA-Eur's first horizon has heat buses for each of these, which the later ones have merged.
_HEAT_CUSTOMERS = "residential |services "
_SITE_MINIMUM = "site_minimum"
#: How a plant is run, which a horizon may mean for its older vintages too; and what differs little.
_RUNNING = {"marginal_cost": 1.0, "p_max_pu": 1e-6, "p_min_pu": 1e-6}


class HorizonYears(ChangedYears):
    """The last of some horizons, with each vintage as an asset of its own.

    An inherited vintage stays extendable, so that its annuity counts. It has the costs, the
    efficiencies and the series that its own horizon gives it in the same weather year.

    Parameters
    ----------
    sizes : Sizes or None
        Those of the assets that are built already, which are held to them. Without any, all
        vintages are yet to be chosen, and share their site's potential by a constraint.
    """

    is_formulated = True

    def __init__(self, horizons: list[Horizon], sizes: Sizes | None) -> None:
        self._own, self._sizes = horizons[-1], sizes
        super().__init__(self._own.years)
        self._inherited = list(self._standing(horizons))
        self._further = self.extra_functionality
        if sizes is None or self._further is not None:
            self.extra_reads_series &= self._further is not None
            self.extra_functionality = self._constrain

    def _standing(self, horizons: list[Horizon]) -> Iterator[tuple[Horizon, pd.DataFrame]]:
        """Yield each earlier horizon with its vintages that still stand, the latest first."""
        n = self._own.years.network(self.labels[0])
        taken = {(c, name) for c in NOMINAL for name in n.c[c].static.index}
        for horizon in horizons[-2::-1]:
            retires = horizon.assets["retires"]
            assets = horizon.assets[(retires > self._own.year) & (retires < np.inf)]
            keys = list(zip(assets["component"], assets["vintage"], strict=True))
            if clash := [key for key in keys if key in taken]:
                raise InputError(
                    f"{self._own.year} has {named(clash[0][0], [clash[0][1]])}, which is the name "
                    f"of a vintage of {horizon.year}. Pass each horizon without what earlier ones "
                    "build."
                )
            if any(wanted := [self._size(*key) != 0 for key in keys]):
                yield horizon, assets[wanted]

    def _size(self, component: str, name: str) -> float | None:
        return None if self._sizes is None else float(self._sizes[component].get(name, 0.0))

    def network(self, label: str) -> pypsa.Network:
        """See `WeatherYears.network`."""
        n = self._years.network(label)
        for component, assets in self._own.assets.groupby("component"):
            c, new = n.c[component], assets[np.isfinite(assets["retires"])]
            c.static.loc[new["name"], "build_year"] = self._own.year
            _rename(c, _names(new))
        for horizon, assets in self._inherited:
            self._inherit(n, horizon, horizon.years.network(label), assets)
        for component, attr in NOMINAL.items():
            self._limit(n.c[component].static, component, attr)
        return n

    def _inherit(
        self, n: pypsa.Network, horizon: Horizon, old: pypsa.Network, assets: pd.DataFrame
    ) -> None:
        if not np.array_equal(n.snapshot_weightings, old.snapshot_weightings):
            raise InputError(
                f"The snapshots of {horizon.year} and {self._own.year} differ in number or "
                "weighting, so no vintage can keep its series. Give all horizons the same."
            )
        for component, own in assets.groupby("component"):
            theirs, ours, names = old.c[component], n.c[component], _names(own)
            static = theirs.static.loc[own["name"]].drop(columns=outputs(theirs), errors="ignore")
            for port in static.filter(regex=r"^bus\d*$"):
                merged = static[port].str.replace(_HEAT_CUSTOMERS, "", regex=True)
                is_merged = ~static[port].isin(known := n.c.buses.static.index) & merged.isin(known)
                static[port] = static[port].mask(is_merged, merged)
            buses = static.filter(regex=r"^bus\d*$").stack()
            if len(lacking := buses[(buses != "") & ~buses.isin(n.c.buses.static.index)].dropna()):
                raise InputError(
                    f"{self._own.year} lacks {named('Bus', lacking.unique())}, at which assets of "
                    f"{horizon.year} still stand. Keep such buses in all horizons."
                )
            if component == "Generator" and horizon.fuels and self._own.fuels:
                rise = self._own.fuels.rise(horizon.fuels, old.c.carriers.static["co2_emissions"])
                static["marginal_cost"] += static["carrier"].map(rise) / static["efficiency"]
            static = static.assign(build_year=horizon.year).rename(index=names)
            n.add(component, static.index, **dict(static.items()))
            for tables, given in (
                (ours.dynamic, theirs.dynamic),
                (ours.piecewise, theirs.piecewise),
            ):
                for attr, table in given.items():
                    part = table.loc[:, table.columns.get_level_values(0).isin(names)]
                    if len(part.columns):
                        part = part.rename(columns=names, level=0)
                        part = part.set_axis(n.snapshots) if given is theirs.dynamic else part
                        known = tables.get(attr, pd.DataFrame())
                        tables[attr] = (
                            pd.concat([known, part], axis=1) if len(known.columns) else part
                        )
        new = old.c.carriers.static.drop(n.c.carriers.static.index, errors="ignore")
        if len(new):
            n.add("Carrier", new.index, **dict(new.items()))

    def _sites(self, component: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return a component's own extendable assets, and those that it inherits."""
        inherited = pd.concat([self._own.assets.iloc[:0], *(own for _, own in self._inherited)])
        own, earlier = (t[t["component"] == component] for t in (self._own.assets, inherited))
        return own.set_index("vintage"), earlier.set_index("vintage")

    def _limit(self, static: pd.DataFrame, component: str, attr: str) -> None:
        """Hold what is built to its size. A site's limits are for all its vintages together."""
        own, earlier = self._sites(component)
        low, high = f"{attr}_min", f"{attr}_max"
        if own.empty and earlier.empty:
            return
        shared, exact = own.index[own["site"].isin(earlier["site"])], f"{attr}_set"
        for limit in (low, high):
            static.loc[shared, limit] = static.loc[shared, exact].fillna(static[limit])
        static.loc[earlier.index.union(shared), exact] = np.nan
        if self._sizes is None:
            static.loc[earlier.index, low] = 0.0
            if component == "Generator":
                static[SHARES_LAND] = static.index.isin(earlier.index)
            static[_SITE_MINIMUM] = static[low].where(static.index.isin(shared), 0.0)
            static.loc[shared, low] = 0.0
            return
        sizes = self._sizes[component].reindex(static.index, fill_value=0.0)
        standing = sizes[earlier.index].groupby(earlier["site"]).sum()
        standing = own["site"].map(standing).astype(float).fillna(0.0)
        # What lasts for ever has one name in all horizons, and only grows.
        kept = sizes[own.index].where(np.isinf(own["retires"].astype(float)), 0.0)
        least = np.maximum(static.loc[own.index, low].fillna(0) - standing, kept)
        most = np.maximum(static.loc[own.index, high].fillna(np.inf) - standing, least)
        changed = own.index[(standing > 0) | (kept > 0)]
        static.loc[changed, low], static.loc[changed, high] = least[changed], most[changed]
        static.loc[earlier.index, low] = static.loc[earlier.index, high] = sizes[earlier.index]

    def _constrain(self, n: pypsa.Network, snapshots: pd.Index) -> None:
        if self._sizes is None:
            self._share(n)
        try:
            if self._further is not None:
                self._further(n, snapshots)
        except KeyError as error:
            raise InputError(
                f"In {self._own.year}, `extra_functionality` does not find {error}. Assets with "
                f"vintages are named as in 'wind-{self._own.year}'. Choose them by their carrier."
            ) from error

    def _share(self, n: pypsa.Network) -> None:
        """Let the vintages of a site share this horizon's potential and minimum."""
        for component, attr in NOMINAL.items():
            own, earlier = self._sites(component)
            own = own[own["site"].isin(earlier["site"])]
            if own.empty:
                continue
            static, every = n.c[component].static, pd.concat([own, earlier])["site"]
            every = every[every.isin(own["site"])].rename_axis("name").astype(object)
            built = n.model[f"{component}-{attr}"].sel(name=list(every.index)).groupby(every).sum()
            for sense, column in (("<=", f"{attr}_max"), (">=", _SITE_MINIMUM)):
                limits = static.loc[own.index, column].set_axis(pd.Index(own["site"], object))
                limits = limits[np.isfinite(limits) & ((limits > 0) | (sense == "<="))]
                if len(limits):
                    name = f"{component}-vintages-{column}"
                    n.model.add_constraints(built.sel(site=list(limits.index)), sense, limits, name)

    @property
    def provenance(self) -> dict[str, Any]:
        """See `WeatherYears.provenance`."""
        own = super().provenance
        return own | {"caveats": [*own.get("caveats", ()), *self._caveats]}

    @cached_property
    def _caveats(self) -> list[str]:
        """Name what this horizon states of a site, and its older vintages do not keep to."""
        if not self._inherited:
            return []
        n, given = self.network(self.labels[0]), self._years.network(self.labels[0])
        found, year = [], self._own.year
        for component, attr in NOMINAL.items():
            (own, earlier), static = self._sites(component), n.c[component].static
            stated = given.c[component].static.rename(index=own.set_index("name")["site"])
            stated = stated.reindex(earlier["site"]).set_axis(earlier.index)
            differs = {
                key: abs(stated[key] - static.loc[earlier.index, key]) > little
                for key, little in _RUNNING.items()
                if component == "Generator" and not (key == "marginal_cost" and self._own.fuels)
            }
            differs["active"] = stated["active"].eq(False)
            found += [
                f"{named(component, earlier.index[where])}: {year} gives the new vintage another "
                f"`{key}`, and these older ones keep their own."
                for key, where in differs.items()
                if where.any()
            ]
            standing = static.loc[earlier.index, f"{attr}_min"].groupby(earlier["site"])
            most = stated[f"{attr}_set"].fillna(stated[f"{attr}_max"])
            if (is_over := standing.transform("sum") > most * (1 + 1e-4) + 1e-3).any():
                found.append(
                    f"{named(component, earlier.index[is_over])}: more stands than {year} allows "
                    "at that site. Nothing retires early."
                )
        return found

    def series(self, label: str) -> YearSeries | None:
        """See `WeatherYears.series`."""
        if (own := self._years.series(label)) is None:
            return None
        tables = {
            key: [table.rename(columns=_names(self._own.assets, key[0]))]
            for key, table in own.tables.items()
        }
        for horizon, assets in self._inherited:
            if (old := horizon.years.series(label)) is None:
                return None
            for key, table in old.tables.items():
                names = _names(assets, key[0])
                part = table.loc[:, table.columns.isin(names)].rename(columns=names)
                if key != LOAD and len(part.columns):
                    tables.setdefault(key, []).append(part.set_axis(own.snapshots))
        return YearSeries(
            own.snapshots, {k: pd.concat(parts, axis=1) for k, parts in tables.items()}
        )

    def digest(self, label: str) -> str:
        """See `WeatherYears.digest`."""
        return WeatherYears.digest(self, label)

    def fingerprint(self) -> str:
        """See `WeatherYears.fingerprint`."""
        earlier = (f"{own.year} {own.years.fingerprint()}" for own, _ in self._inherited)
        return " ".join([super().fingerprint(), self.digest(self.labels[0]), *earlier])


def _names(assets: pd.DataFrame, component: str | None = None) -> Mapping[str, str]:
    own = assets if component is None else assets[assets["component"] == component]
    return dict(zip(own["name"], own["vintage"], strict=True))


def _rename(c: pypsa.Components, names: Mapping[str, str]) -> None:
    c.static = c.static.rename(index=names)
    for tables in (c.dynamic, c.piecewise):
        for attr, table in list(tables.items()):
            if len(table.columns):
                tables[attr] = table.rename(columns=names, level=0)
