"""Set or scale an attribute of some assets, by a key such as ``Generator.onwind.capital_cost``."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import InputError
from pypsa_robust.support.names import fold, listing, suggest
from pypsa_robust.years.attributes import NOMINAL, outputs

_FACTOR = re.compile(r"\s*(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*x\s*")


def factor_of(value: Any) -> float | None:
    """Return the factor in a value such as ``0.8x``."""
    is_factor = isinstance(value, str) and _FACTOR.fullmatch(value)
    return float(value.strip().removesuffix("x")) if is_factor else None


@dataclass(frozen=True)
class Variation:
    """An attribute of the assets that have the ``selector`` as their name or carrier."""

    key: str
    component: str
    selector: str
    attr: str

    @classmethod
    def of(cls, key: str, n: pypsa.Network) -> "Variation":
        """Read a key, and refuse one that would change nothing in this network."""
        first, _, rest = key.partition(".")
        selector, _, attr = rest.rpartition(".")
        names = {fold(own): c.name for c in n.components.values() for own in (c.name, c.list_name)}
        if not selector:
            raise InputError(
                f"{key}: expected Component.selector.attribute, as in Generator.gas.capital_cost."
            )
        if fold(first) not in names:
            raise InputError(
                f"{key}: '{first}' is no component. {suggest(first, {*names.values()})}"
            )
        found, c = cls(key, names[fold(first)], selector, attr), n.c[names[fold(first)]]
        inputs = [own for own in c.static.columns if own not in outputs(c)]
        if attr not in inputs:
            raise InputError(f"{key}: {c.name} has no input '{attr}'. {suggest(attr, inputs)}")
        if (assets := found.assets(n)).empty:
            choices = [*dict.fromkeys([*c.static.get("carrier", ()), *c.static.index])]
            raise InputError(
                f"{key}: no {c.name} has the name or carrier '{selector}'. "
                f"{suggest(selector, [*filter(None, choices)])}"
            )
        overruled = c.static.get("overnight_cost", pd.Series(np.nan, assets))[assets].dropna()
        if attr == "capital_cost" and len(overruled):
            raise InputError(
                f"{key}: PyPSA takes the `overnight_cost` of {listing(overruled.index)} in its "
                "place. Vary that."
            )
        if (cause := _without_effect(n, c.name, assets, attr)) is not None:
            raise InputError(f"{key}: it would change nothing, since {cause}.")
        if attr in c.piecewise and c.piecewise[attr].columns.unique(0).isin(assets).any():
            raise InputError(f"{key}: it is a piecewise curve. Change it with a function.")
        return found

    def assets(self, n: pypsa.Network) -> pd.Index:
        """Return the names that it selects; with ``*``, all."""
        static = n.c[self.component].static
        is_chosen = (static.index == self.selector) | (self.selector == "*")
        return static.index[is_chosen | (static.get("carrier") == self.selector)]

    def require_fitting(self, n: pypsa.Network, value: Any) -> None:
        """Refuse a value of another kind than the attribute's."""
        kind = n.c[self.component].static[self.attr].dtype.kind
        is_truth = isinstance(value, bool)
        is_number = isinstance(value, Real) and not is_truth and value == value
        expected, fits = {
            "b": ("true or false", is_truth),
            "f": ("a number, or a factor such as 0.8x", is_number or factor_of(value) is not None),
            "i": ("a whole number", is_number and float(value).is_integer()),
        }.get(kind, ("a text", isinstance(value, str)))
        if not fits:
            raise InputError(f"{self.key}: expected {expected}, not {value!r}.")
        c, assets = n.c[self.component], self.assets(n)
        if factor_of(value) not in (None, 0, 1) and kind == "f":
            has_series = assets.isin(c.dynamic.get(self.attr, pd.DataFrame()).columns).any()
            own = c.static.loc[assets, self.attr]
            if not has_series and not (np.isfinite(own) & (own != 0)).any():
                raise InputError(f"{self.key}: it is {own.iloc[0]:g} at any factor. Give numbers.")

    def apply(self, n: pypsa.Network, value: Any) -> None:
        """Change a network. A factor scales a series too, and a number takes its place."""
        c, assets = n.c[self.component], self.assets(n)
        series = c.dynamic.get(self.attr, pd.DataFrame())
        varying = series.columns.intersection(assets)
        if (factor := factor_of(value)) is None or c.static[self.attr].dtype.kind != "f":
            c.static.loc[assets, self.attr] = value
            if len(varying):
                c.dynamic[self.attr] = series.drop(columns=varying)
            return
        own = c.static.loc[assets, self.attr]
        c.static.loc[assets, self.attr] = own * factor if factor else own.mask(own.notna(), 0.0)
        if len(varying):
            series[varying] *= factor


def _without_effect(n: pypsa.Network, component: str, assets: pd.Index, attr: str) -> str | None:
    """Return why no design depends on this attribute of these assets, if that is plain."""
    if (size := NOMINAL.get(component)) is None:
        return None
    static = n.c[component].static.loc[assets]
    is_extendable = static[f"{size}_extendable"].astype(bool)
    if attr == size and is_extendable.all():
        return f"the size is optimised. Vary `{size}_min` or `{size}_max`"
    if attr in (f"{size}_min", f"{size}_max", "capital_cost") and not is_extendable.any():
        return "none of these assets is extendable"
    is_annuity = attr == "discount_rate" or (attr == "lifetime" and not n.has_periods)
    if is_annuity and static["overnight_cost"].isna().all():
        return "it only counts with an `overnight_cost`. Vary `capital_cost`"
    return None
