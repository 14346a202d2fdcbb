"""Turn tables of coefficients into linopy constraints."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_robust.errors import InputError
from pypsa_robust.paper.inequalities.balance import Balance, fixed_sizes
from pypsa_robust.years.attributes import NOMINAL
from pypsa_robust.years.problems import named

#: The first and last snapshot of some periods, by year.
Periods = Mapping[str, Sequence[tuple[Hashable, Hashable]]]
#: The linopy labels of some variables and their factors, by row and term. -1 is no variable.
Terms = tuple[np.ndarray, np.ndarray | float]

#: In a table of coefficients, the column that belongs to no asset.
CONSTANT = ("", "constant")


class UnmeetableError(InputError):
    """A constraint is broken, and holds no capacity that could mend it."""


@dataclass(frozen=True)
class Sums:
    """MWh per unit of each asset, and in the column `CONSTANT`, with one row a period.

    Attributes
    ----------
    surplus, before : pandas.DataFrame
        Generation and inflow less demand: in the period, and in its year up to its start.
    backup, margin : pandas.DataFrame
        What the backup can supply in the period, and that plus generation less demand.
    """

    surplus: pd.DataFrame
    before: pd.DataFrame
    backup: pd.DataFrame
    margin: pd.DataFrame

    @classmethod
    def over(cls, years: Mapping[str, Balance], periods: Periods) -> "Sums | None":
        """Add up each period, in the order of time. Return None if there are none."""
        if unknown := [str(label) for label in periods if label not in years]:
            raise InputError(f"There are periods in {', '.join(unknown)}. Pass those years too.")
        parts = {k: _sums(years[k], listed) for k, listed in periods.items() if len(listed)}
        if not parts:
            return None
        return cls(*(stacked({k: part[i] for k, part in parts.items()}) for i in range(4)))


def _sums(year: Balance, periods: Sequence[tuple[Hashable, Hashable]]) -> list[pd.DataFrame]:
    spans = sorted({(p[0], len(p)) for p in map(year.positions, periods)})
    hours, time = year.hours.to_numpy(), np.arange(len(year.hours))
    inside = np.array([(time - start) % len(time) < length for start, length in spans]) * hours
    earlier = np.array([time < start for start, _ in spans]) * hours
    surplus = with_constant(year.generation, year.inflow - year.demand)
    margin = with_constant(pd.concat([year.generation, year.backup], axis=1), -year.demand)
    pairs = (inside, surplus), (earlier, surplus), (inside, year.backup), (inside, margin)
    return [pd.DataFrame(weights @ t.to_numpy(), columns=t.columns) for weights, t in pairs]


def with_constant(table: pd.DataFrame, constant: np.ndarray | float) -> pd.DataFrame:
    """Return a table of coefficients with the column `CONSTANT` added."""
    values = np.column_stack([table.to_numpy(), np.broadcast_to(constant, len(table))])
    return pd.DataFrame(values, table.index, pd.MultiIndex.from_tuples([*table.columns, CONSTANT]))


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the years' tables as one, indexed by year and row."""
    return pd.concat(tables).fillna(0.0)


def add_rows(n: pypsa.Network, name: str, table: pd.DataFrame, *terms: Terms) -> None:
    """Require that each row of ``table``, times the capacities, plus ``terms``, is not negative."""
    model, sizes = n.model, fixed_sizes(n)
    sizes.loc[CONSTANT] = 1.0
    if (unknown := table.columns.difference(sizes.index)).size:
        raise InputError(
            f"{name}: {named('asset', unknown.get_level_values(1))} of the other years is missing"
            " here. Give all years the same assets."
        )
    factors, sizes = table.to_numpy(dtype=float), sizes.reindex(table.columns)
    chosen = sizes.isna().to_numpy()
    fixed = np.where(factors[:, ~chosen] == 0, 0, sizes[~chosen].to_numpy())
    constant = (factors[:, ~chosen] * fixed).sum(axis=1)
    labels = {
        component: model.variables[f"{component}-{NOMINAL[component]}"].labels.to_series()
        for component in table.columns[chosen].unique(0)
    }
    own = np.array([labels[c][asset] for c, asset in table.columns[chosen]], dtype=int)
    blocks = [(own, factors[:, chosen]), *terms]
    shapes = [(len(table), block[0].shape[-1]) for block in blocks]
    variables, coefficients = (
        np.hstack([np.broadcast_to(b[i], shape) for b, shape in zip(blocks, shapes, strict=True)])
        for i in (0, 1)
    )
    variables = np.where(coefficients == 0, -1, variables)
    empty = (variables < 0).all(axis=1)
    if (constant[empty] < -1e-6).any():
        raise UnmeetableError(f"{name}: supply falls short where no extendable asset can help.")
    if (kept := ~empty & (constant < np.inf)).any():
        dims = (f"{name}-row", "_term")
        data = {"coeffs": (dims, coefficients[kept]), "vars": (dims, variables[kept])}
        rows = {dims[0]: np.flatnonzero(kept)}
        left = linopy.LinearExpression(xr.Dataset(data, rows), model)
        model.add_constraints(left >= xr.DataArray(-constant[kept], rows), name=name)
