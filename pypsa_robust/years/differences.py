"""How the years' assets may differ, and the one cost and the limits that a design then has."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pypsa

from pypsa_robust.errors import Problems
from pypsa_robust.years.attributes import NOMINAL, active_assets, definition, only_active, stated
from pypsa_robust.years.demand import carries_energy
from pypsa_robust.years.problems import named
from pypsa_robust.years.shedding import is_shedding

_BUSMAP = (
    "Years may differ in their series, but must share their buses and assets. In PyPSA-Eur, "
    "cluster all years with one shared busmap."
)
#: Constant in a year, but no part of the asset itself.
_OF_THE_YEAR = {
    *("e_initial", "state_of_charge_initial", "e_sum_min", "e_sum_max", "p_init"),
    *("up_time_before", "down_time_before"),
}
#: What a linear model never reads, and what only one with investment periods does.
_UNREAD = {
    *("weight", "control", "terrain_factor", "g", "b", "model"),
    *("maintenance_duration", "maintenance_events"),
}
_OF_PERIODS = {
    *("build_year", "e_initial_per_period", "state_of_charge_initial_per_period"),
    *("e_cyclic_per_period", "cyclic_state_of_charge_per_period"),
}
_COMMITMENT = ("min_up_time", "min_down_time", "start_up_cost", "shut_down_cost")

MEAN, LEAST, MOST = "its weighted mean counts", "the lowest counts", "the highest counts"
OWN, IGNORED = "each year keeps its own", "the model does not read it"


@dataclass(frozen=True)
class Settlement:
    """What counts where the years differ.

    Attributes
    ----------
    stated : dict
        By component, attribute and rule: the costs and limits that differ, by asset and year.
    weights : pandas.Series
        Those of the years that count.
    own_sizes : dict
        By component, the fixed assets whose size belongs to the year and not to a design.
    """

    stated: dict[tuple[str, str, str], pd.DataFrame]
    weights: pd.Series
    own_sizes: dict[str, list[str]]

    def apply(self, n: pypsa.Network) -> pypsa.Network:
        """Give a year's network the costs and limits that count, and return it."""
        for (component, attr, rule), table in self.stated.items():
            static, own = n.c[component].static, table[self.weights.index]
            if rule == MEAN:
                values = own @ self.weights
            else:
                values = own.min(axis=1) if rule == LEAST else own.max(axis=1)
            static[attr] = static[attr].astype(float).mask(static.index.isin(values.index), values)
        return n


@dataclass
class Differences:
    """Compares each year's assets with the first year's, and then settles what may differ.

    Attributes
    ----------
    has_extra : bool
        Whether there are further constraints, which may read the user's own columns.
    """

    has_extra: bool
    _first: tuple[str, pypsa.Network] | None = None
    #: By component, attribute and rule: the first year's values, and any others by year.
    _values: dict[tuple[str, str, str], dict[str, pd.Series]] = field(
        default_factory=lambda: defaultdict(dict)
    )

    def compare(self, label: str, n: pypsa.Network) -> Iterator[str]:
        """Yield each difference that no design can bridge.

        In all that will be settled or ignored, ``n`` is then made to equal the first year.
        """
        self._first = self._first or (label, n)
        first_label, first = self._first
        if n is first or n.has_scenarios or first.has_scenarios:
            return
        ours, theirs = (own.investment_period_weightings.astype(float) for own in (n, first))
        if (n.has_periods or first.has_periods) and not ours.equals(theirs):
            yield f"The investment periods or their weightings are not those of {first_label}."
        yield from _other_length(n, first, first_label)
        for component in ("Bus", *NOMINAL):
            if not n.c[component].static.equals(first.c[component].static):
                yield from self._compare(label, n, component)

    def _compare(self, label: str, n: pypsa.Network, component: str) -> Iterator[str]:
        first_label, first = self._first or (label, n)
        ours, theirs = (_assets(m, component) for m in (n, first))
        if (extra := ours.index.difference(theirs.index)).size:
            yield f"{named(component, extra)}: missing or inactive in {first_label}. {_BUSMAP}"
        if (lacking := theirs.index.difference(ours.index)).size:
            yield f"{named(component, lacking)}: active only in {first_label}. {_BUSMAP}"
        common = theirs.index.intersection(ours.index)
        if component == "Bus":
            yield from _other_buses(n, first, common, first_label)
        if component == "Bus" or common.empty:
            return
        ours, theirs, static = ours.loc[common], theirs.loc[common], n.c[component].static
        for attr in theirs.columns.intersection(ours.columns):
            if not (differs := _differs(ours[attr], theirs[attr])).any():
                continue
            rules = self._rules(first, component, attr, theirs)[differs]
            if (refused := rules.index[rules.isna()]).size:
                a, b = (m.c[component].static.loc[refused[0], attr] for m in (n, first))
                where = f"{named(component, refused)}: `{attr}`"
                yield f"{where} is {a}, but {b} in {first_label}. {_BUSMAP}"
            for rule, names in rules[rules != ""].groupby(rules).groups.items():
                known = self._values[component, attr, rule]
                known[first_label], known[label] = theirs[attr], ours.loc[names, attr]
                if rule != OWN:
                    static[attr] = static[attr].mask(static.index.isin(names), theirs[attr])

    def _rules(
        self, n: pypsa.Network, component: str, attr: str, assets: pd.DataFrame
    ) -> pd.Series:
        """Return how each asset's value is settled: None if it must not differ, "" if it may."""
        size, about = NOMINAL[component], definition(n.c[component], attr)
        chosen = assets[f"{size}_extendable"].astype(bool)
        limits = set(n.c.global_constraints.static["type"])
        is_typed = component in ("Line", "Transformer")

        def either(condition: pd.Series | bool, then: str | None, other: str | None) -> pd.Series:
            marked = np.broadcast_to(condition, len(assets))
            return pd.Series([then if own else other for own in marked], assets.index, dtype=object)

        if about is None:
            return either(self.has_extra, "", IGNORED)
        if attr in _COMMITMENT and not about["varying"]:
            return either(assets.get("committable", False), None, IGNORED)
        if about["varying"] or attr in _OF_THE_YEAR:
            return either(True, "", "")
        if attr in _OF_PERIODS or (attr == "lifetime" and n.has_periods):
            return either(n.has_periods, None, IGNORED)
        if attr in _UNREAD or (attr == "type" and not is_typed):
            return either(True, IGNORED, None)
        if attr == "length":
            is_read = chosen & ("transmission_volume_expansion_limit" in limits)
            return either(is_read | (is_typed & (assets["type"] != "")), None, IGNORED)
        if attr in ("discount_rate", "lifetime"):
            return either(chosen & assets["overnight_cost"].notna(), None, IGNORED)
        settled = {"capital_cost": MEAN, "overnight_cost": MEAN, "fom_cost": MEAN}
        settled |= {f"{size}_max": LEAST, f"{size}_min": MOST}
        if attr in settled or attr == f"{size}_set":
            return either(chosen, settled.get(attr), IGNORED)
        if attr == size:
            return either(chosen, "" if self.has_extra else IGNORED, OWN)
        return either(chosen | (attr != "max_hours"), None, OWN)

    def _by_year(self, key: tuple[str, str, str], labels: pd.Index) -> pd.DataFrame:
        """Return the values that differ, by asset and year."""
        first, *others = self._values[key].values()
        names = first.index[first.index.isin(np.concatenate([own.index for own in others]))]
        table = pd.DataFrame(dict.fromkeys(labels, first[names]), dtype=object)
        for label, own in self._values[key].items():
            table.loc[own.index.intersection(names), label] = own
        return table

    def settle(self, weights: pd.Series) -> tuple[Settlement, dict[str, bool]]:
        """Return what counts, or raise `InputError`.

        Also return a line on each attribute that differs, with whether the design depends on it.
        """
        settled, notes, problems = Settlement({}, weights, {}), {}, Problems()
        for key in self._values:
            component, attr, rule = key
            table = self._by_year(key, weights.index)
            note = (
                f"{named(component, table.index, 3)}: `{attr}` differs between the years; {rule}. "
                f"{_largest_difference(table)}"
            )
            notes[note] = rule != IGNORED
            if rule == OWN and attr == NOMINAL[component]:
                settled.own_sizes[component] = list(table.index)
            if rule in (OWN, IGNORED):
                continue
            values = table.astype(float)
            # PyPSA reads a missing limit as none, and a missing fixed cost as 0.
            values = values.fillna(0) if attr == "fom_cost" else values
            settled.stated[key] = values
            if rule == MEAN and (empty := values.isna()).any(axis=None):
                assets = named(component, values.index[empty.any(axis=1)])
                problems.append(
                    f"In {empty.any().idxmax()}: {assets}: `{attr}` has no value, though other "
                    "years have one. Give it in all or in none."
                )
        problems += self._crossed_limits(weights.index)
        problems.raise_if_any()
        return settled, notes

    def _crossed_limits(self, labels: pd.Index) -> Iterator[str]:
        for component, size in NOMINAL.items():
            keys = (component, f"{size}_min", MOST), (component, f"{size}_max", LEAST)
            if self._first is None or not any(key in self._values for key in keys):
                continue
            static = _assets(self._first[1], component).query(f"{size}_extendable")
            least, most = (pd.DataFrame(dict.fromkeys(labels, static[key[1]])) for key in keys)
            for table, key in zip((least, most), keys, strict=True):
                if key in self._values:
                    table.update(self._by_year(key, labels).astype(float))
            for name in static.index[least.max(axis=1) > most.min(axis=1)][:8]:
                low, high = least.loc[name], most.loc[name]
                yield (
                    f"{named(component, [name])}: `{size}_min` is {low.max():g} in {low.idxmax()}, "
                    f"but `{size}_max` is {high.min():g} in {high.idxmin()}. One design must keep "
                    "both: lower the one, or raise the other."
                )


def _assets(n: pypsa.Network, component: str) -> pd.DataFrame:
    assets = only_active(stated(n, component))
    return assets[~is_shedding(n, assets)] if component == "Generator" else assets


def _other_buses(
    n: pypsa.Network, first: pypsa.Network, common: pd.Index, first_label: str
) -> Iterator[str]:
    """Yield the buses that carry something else than in the first year."""
    carriers = (m.c.buses.static["carrier"][common] for m in (n, first))
    other = _differs(*carriers) | (carries_energy(n)[common] != carries_energy(first)[common])
    if other.any():
        buses = named("Bus", common[other])
        yield f"{buses}: the `carrier` or `unit` is not as in {first_label}. {_BUSMAP}"


def _other_length(n: pypsa.Network, first: pypsa.Network, first_label: str) -> Iterator[str]:
    """Yield the assets whose annuity PyPSA would scale by another length than the first year's."""
    ours, theirs = (m.snapshot_weightings["objective"].sum() for m in (n, first))
    if np.isclose(ours, theirs, rtol=1e-9, atol=0):
        return
    for component, size in NOMINAL.items():
        assets = active_assets(n, component)
        scaled = assets[f"{size}_extendable"].astype(bool) & (assets["overnight_cost"].abs() > 0)
        if scaled.any():
            yield (
                f"{named(component, assets.index[scaled])}: PyPSA scales `overnight_cost` by the "
                f"year's hours, which are {ours:g} here but {theirs:g} in {first_label}. Drop the "
                "leap day, scale `snapshot_weightings.objective` to one sum, or give "
                "`capital_cost` in its place."
            )


def _differs(a: pd.Series, b: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(a) and pd.api.types.is_numeric_dtype(b):
        return ~np.isclose(a.astype(float), b.astype(float), rtol=1e-9, atol=0, equal_nan=True)
    a, b = (own.astype(object).fillna("").astype(str) for own in (a, b))
    return (a != b).to_numpy(copy=True)


def _largest_difference(table: pd.DataFrame) -> str:
    """Describe the asset whose values lie furthest apart, or else the first one."""
    numbers = table.map(lambda v: float(v) if isinstance(v, int | float | np.number) else np.nan)
    spread = (numbers.max(axis=1) - numbers.min(axis=1)).fillna(0)
    if spread.any():
        own = numbers.loc[spread.idxmax()]
        return (
            f"It differs most for {own.name!r}, by {spread.max():g}: from {own.min():g} in "
            f"{own.idxmin()} to {own.max():g} in {own.idxmax()}."
        )
    own = table.iloc[0].map(str).drop_duplicates()
    return f"For {own.name!r} it is {' and '.join(f'{v!r} in {k}' for k, v in own[:2].items())}."
