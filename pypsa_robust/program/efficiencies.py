"""Put a year's efficiencies of links, such as those of heat pumps, into another year's model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_robust.program.split import Split
from pypsa_robust.years import YearSeries

#: An exchanged year keeps the template's scales, so its values must be within this factor.
SIMILAR = 2


def _ports(series: YearSeries) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the number of each port that has efficiencies, as in ``bus2``, and their table."""
    for (component, attr), table in series.tables.items():
        if component == "Link":
            yield attr.removeprefix("efficiency") or "1", table


def exchanged_matrix(split: Split, n: pypsa.Network, series: YearSeries) -> sparse.csc_array | None:
    """Return the operation's matrix with these efficiencies; the same object if they are equal.

    Returns None unless each is one entry of the matrix, of about the same size.
    """
    matrix, layout, links = split.operation.matrix, split.layout, n.c.links.static
    data = matrix.data
    for port, table in _ports(series):
        own = links.loc[table.columns]
        bus, buses = own[f"bus{port}"], own.filter(regex=r"^bus\d+$")
        is_delayed = own.filter(regex=r"^delay\d*$").fillna(0).to_numpy().any()
        # A port without a bus has no entry, and two ports at one bus share one.
        used = bus[bus.isin(layout.balance_rows.columns)]
        if is_delayed or (buses.eq(bus, axis=0).sum(axis=1)[used.index] > 1).any():
            return None
        rows = layout.balance_rows[used].to_numpy()
        columns, values = layout.columns["Link-p"][used.index].to_numpy(), table[used.index]
        if used.empty:
            continue
        numbered = (np.arange(1, matrix.nnz + 1), matrix.indices, matrix.indptr)
        at = sparse.csc_array(numbered, matrix.shape)[rows.ravel(), columns.ravel()] - 1
        old, new = data[at].reshape(rows.shape), values.to_numpy(dtype=float)
        ratio = abs(new).max(axis=0) / abs(old).max(axis=0)
        is_present = min(at.min(), rows.min(), columns.min()) >= 0 and new.all()
        if not is_present or not ((ratio >= 1 / SIMILAR) & (ratio <= SIMILAR)).all():
            return None
        if (old != new).any():
            data = data.copy()
            data[at] = new.ravel()
    if data is matrix.data:
        return matrix
    return sparse.csc_array((data, matrix.indices, matrix.indptr), matrix.shape)
