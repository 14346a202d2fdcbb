"""Which assets can fail in each year, and how a design divides them into units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError, Problems
from pypsa_robust.methods.lookalikes import refusal
from pypsa_robust.options import Outage
from pypsa_robust.postsolve.tables import asset_table
from pypsa_robust.program.first_stage import FirstStage
from pypsa_robust.program.outages import Fleet
from pypsa_robust.search.engine import Engine
from pypsa_robust.support.names import suggest
from pypsa_robust.years.attributes import active_assets
from pypsa_robust.years.problems import named
from pypsa_robust.years.shedding import own_shedding

_MOST_UNITS, _KEY = 1_000_000, ["component", "name"]


@dataclass(frozen=True)
class Failing:
    """The generators and links that can fail.

    Attributes
    ----------
    tables : dict
        For the first year, and each that differs in more than its series: ``component``, ``name``,
        ``rate`` and ``mttr``; the ``size`` of a fixed asset and the ``unit``, both as PyPSA counts
        them; the ``factor`` by which results count them; and the ``position`` in a design, or -1.
    """

    tables: dict[str, pd.DataFrame]
    seed: int

    @classmethod
    def of(cls, engine: Engine) -> "Failing":
        """Read the assets of each year. An asset's name overrules its carrier."""
        years, outages = engine.years, engine.options.outages or {}
        if years.lookalikes:
            # Some draw would call on them, whatever the design.
            raise refusal(years)
        first, tables, known = years.labels[0], {}, dict[str, None]()
        are_alike = years.series(first) is not None
        for label in years.labels:
            if label == first or not are_alike or years.series(label) is None:
                n = years.network(label)
                statics = {"Generator": active_assets(n, "Generator").drop(own_shedding(n))}
                statics["Link"] = active_assets(n, "Link")
                for static in statics.values():
                    known |= dict.fromkeys(filter(None, (*static["carrier"], *static.index)))
                tables[label] = _table(n, statics, outages, engine.first_stage)
        Problems(
            f"outages: '{key}' is no active generator or link, and no carrier of one. "
            f"{suggest(key, list(known))}"
            for key in outages
            if key not in known
        ).raise_if_any()
        # A design has the same units in every year, even where an efficiency differs.
        units = pd.concat(tables.values()).groupby("position")["unit"].first()
        for table in tables.values():
            table["unit"] = table["unit"].where(table["position"] < 0, table["position"].map(units))
        return cls(tables, engine.options.seed)

    @property
    def chosen(self) -> pd.DataFrame:
        """The assets whose number of units depends on the design."""
        every = pd.concat(self.tables.values())
        return every[(every["position"] >= 0) & every["unit"].notna()].drop_duplicates("position")

    def fleet(self, x: np.ndarray, built: np.ndarray | None = None) -> Fleet:
        """Divide the assets into the units of a design, of which some may count as ``built``."""
        tables, sizes = {}, np.append(x, 0.0)
        for label, table in self.tables.items():
            size = table["size"].where(table["position"] < 0, sizes[table["position"]])
            units = (size / table["unit"]).fillna(1.0).round(6).clip(lower=1)
            if (many := units > _MOST_UNITS).any():
                raise InputError(
                    f"outages: {named('asset', pd.Index(table['name'][many]))} would have over "
                    f"{_MOST_UNITS:,} units. Give `unit_size` in MW, or leave it out to let the "
                    "whole asset fail as one."
                )
            tables[label] = table.assign(size=size, units=units)
            if built is not None:
                own = np.append(built, 0.0)[table["position"]]
                tables[label] = tables[label].assign(built=own, floor=own * table["unit"].fillna(0))
        return Fleet(next(iter(tables.values())), self.seed, tables)


def _table(
    n: pypsa.Network,
    statics: Mapping[str, pd.DataFrame],
    outages: Mapping[str, Outage],
    first_stage: FirstStage,
) -> pd.DataFrame:
    rows = [
        (component, name, own.rate, own.mttr, own.unit_size or np.nan, size)
        for component, static in statics.items()
        for name, carrier, size in zip(
            static.index, static["carrier"], static["p_nom"], strict=True
        )
        if (own := outages.get(name, outages.get(carrier))) is not None and own.rate
    ]
    numbers = ["rate", "mttr", "unit", "size"]
    table = pd.DataFrame(rows, columns=[*_KEY, *numbers]).astype(dict.fromkeys(numbers, float))
    keys = pd.MultiIndex.from_frame(table[_KEY])
    factor = asset_table(n, first_stage).set_index(_KEY)["factor"].reindex(keys).fillna(1.0)
    position = first_stage.assets().set_index(_KEY)["position"].reindex(keys).fillna(-1)
    return table.assign(
        unit=table["unit"] / factor.to_numpy(dtype=float),
        factor=factor.to_numpy(dtype=float),
        position=position.to_numpy(dtype=int),
    )
