"""One year's program: built in full, or made from another year's by exchanging its series."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse

from pypsa_robust.program.demand import Demand, switch_off_shedding
from pypsa_robust.program.efficiencies import SIMILAR, exchanged_matrix
from pypsa_robust.program.first_stage import LEVELS
from pypsa_robust.program.model import create_model
from pypsa_robust.program.operation import Affine
from pypsa_robust.program.split import Split, split_model
from pypsa_robust.years import ExtraFunctionality, YearSeries
from pypsa_robust.years.attributes import AVAILABILITY, INFLOW, LOAD, active_assets
from pypsa_robust.years.shedding import own_shedding


@dataclass(frozen=True)
class Program:
    """A year's split model, and the network whose linopy model it came from.

    For a year made by `with_series`, ``network`` is that of the year that was built in full.
    """

    network: pypsa.Network
    split: Split

    @classmethod
    def build(
        cls,
        n: pypsa.Network,
        extra_functionality: ExtraFunctionality | None,
        order: pd.MultiIndex | None = None,
    ) -> "Program":
        """Build and split the linopy model of a network, which this changes."""
        switch_off_shedding(n)
        demand = Demand.of(n)
        # Building the model gives a store without a carrier that of its bus.
        carriers = {name: n.c[name].static["carrier"].copy() for name in LEVELS}
        create_model(n, extra_functionality)
        split = split_model(n, demand, carriers, order)
        # They are half of the model's memory, and PyPSA reads a dispatch without them.
        n.model.remove_constraints(list(n.model.constraints))
        return cls(n, split)

    @classmethod
    def for_inflows(cls, n: pypsa.Network, own: YearSeries, most: pd.DataFrame) -> "Program | None":
        """Build a year that can spill wherever the ``most`` inflow of any year is positive.

        PyPSA has no spill where nothing flows in. So it builds the model with that inflow, and the
        year's ``own`` series are then put in. Returns None if they cannot be.
        """
        tables = n.c[INFLOW[0]].dynamic
        given, inflow = tables[INFLOW[1]], own.tables[INFLOW]
        tables[INFLOW[1]] = inflow.where((inflow > 0) | (most <= 0), most)
        widened = cls.build(n, None)
        program = widened.with_series(own) if widened.accepts(own) else None
        tables[INFLOW[1]] = given
        return program

    def accepts(self, series: YearSeries) -> bool:
        """Return whether these series reach the model only where `with_series` puts them."""
        n, split = self.network, self.split
        keys = {key for key in series.tables if key != INFLOW and key[0] != "Link"}
        if keys != {AVAILABILITY, LOAD} or len(series.snapshots) != len(n.snapshots):
            return False
        available, ours = series.tables[AVAILABILITY], split.demand.by_bus
        theirs = self._demand(series).by_bus
        return bool(
            split.layout.plain_dispatch
            # A generator of negative availability is demand, in either year.
            and (available.to_numpy() >= 0).all()
            and (n.get_switchable_as_dense(*AVAILABILITY).to_numpy() >= 0).all()
            and own_shedding(n).intersection(available.columns).empty
            and (np.maximum(ours, theirs) <= SIMILAR * np.minimum(ours, theirs)).all()
            and (INFLOW not in series.tables or self._takes(series.tables[INFLOW]))
            and exchanged_matrix(split, n, series) is not None
        )

    def _inflow_places(self, inflow: pd.DataFrame) -> tuple[pd.Index, np.ndarray, np.ndarray]:
        """Return the active storage units, and their balances' rows and their spill's columns."""
        layout = self.split.layout
        names = inflow.columns.intersection(active_assets(self.network, INFLOW[0]).index)
        spill = layout.columns.get("StorageUnit-spill", layout.storage_rows[[]])
        rows, columns = (
            table.reindex(columns=names, fill_value=-1).to_numpy(dtype=int)
            for table in (layout.storage_rows, spill)
        )
        return names, rows, columns

    def _takes(self, inflow: pd.DataFrame) -> bool:
        """Return whether the model has a place for this. PyPSA has no spill where none flows in."""
        names, rows, spill = self._inflow_places(inflow)
        return bool((rows >= 0).all() and (spill[inflow[names].to_numpy() > 0] >= 0).all())

    def _demand(self, series: YearSeries) -> Demand:
        p_set = self.network.get_switchable_as_dense(*LOAD).set_axis(series.snapshots)
        p_set = series.tables[LOAD].reindex(columns=p_set.columns).fillna(p_set)
        return Demand.of(self.network, p_set, self.split.demand.load.columns)

    def with_series(self, series: YearSeries) -> "Program":
        """Return the program of a year that differs in these series alone."""
        split, demand = self.split, self._demand(series)
        operation, layout = split.operation, split.layout
        rows = layout.balance_rows[demand.load.columns].to_numpy()
        row_lower, row_upper = operation.row_lower.copy(), operation.row_upper.copy()
        row_lower[rows[rows >= 0]] = row_upper[rows[rows >= 0]] = demand.load.to_numpy()[rows >= 0]

        upper = self._upper(series.tables[AVAILABILITY])
        upper.constant[len(layout.operation_labels) :] = demand.limit.to_numpy().ravel()
        if (inflow := series.tables.get(INFLOW)) is not None:
            n, (names, rows, spill) = self.network, self._inflow_places(inflow)
            hours = n.snapshot_weightings[["stores"]].to_numpy()
            old, new = (
                t[names].to_numpy(float) for t in (n.get_switchable_as_dense(*INFLOW), inflow)
            )
            row_lower[rows] = row_upper[rows] = row_lower[rows] + old * hours - new * hours
            upper.constant[spill[spill >= 0]] = new[spill >= 0].clip(min=0)
        operation = replace(operation, row_lower=row_lower, row_upper=row_upper, upper=upper)
        if (matrix := exchanged_matrix(split, self.network, series)) is not None:
            operation = replace(operation, matrix=matrix)
        return replace(self, split=replace(split, operation=operation, demand=demand))

    def _upper(self, available: pd.DataFrame) -> Affine:
        """Return the columns' upper bounds with the generators' new availability."""
        upper = self.split.operation.upper
        constant = upper.constant.copy()
        dispatch = self.split.layout.columns.get("Generator-p", pd.DataFrame())
        names = available.columns.intersection(dispatch.columns[(dispatch >= 0).any()])
        if names.empty:
            return Affine(constant, upper.slope)
        columns, factor = dispatch[names].to_numpy(), available[names].to_numpy(dtype=float)
        keys = [("Generator-p_nom", name) for name in names]
        position = self.split.first_stage.index.get_indexer(keys)
        fixed = position < 0
        size = np.where(fixed, self.network.c.generators.static["p_nom"][names], 0)
        # A vintage has no column in the periods in which it does not stand.
        stands, untouched = columns >= 0, np.ones(len(constant))
        constant[columns[stands]] = (factor * np.where(factor > 0, size, 0))[stands]
        untouched[columns[stands]], chosen = 0, stands & ~fixed
        where = columns[chosen], np.broadcast_to(position, columns.shape)[chosen]
        slope = sparse.csr_array((factor[chosen], where), shape=upper.slope.shape)
        return Affine(
            constant, sparse.csr_array(sparse.diags_array(untouched) @ upper.slope + slope)
        )
